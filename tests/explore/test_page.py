"""`hcvjax explore` on a user's folder, in a real browser. The answers are known in closed form."""

import http.client
import os
import re
import socket
import sys
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect
from pytest import approx

import hcvjax as hx
from hcvjax.parameters.sampling import sample
from hcvjax.report.formats import money, percent
from tests import toys
from tests.browser import chromium, exploring, find_chromium

MARKUP = "<img src=x onerror=alert(1)><b>Treat</b> & co"
SETTINGS = f"""# My own words, which must survive.
format = 1
model = "mine.py:study"
title = "</title>{MARKUP}"

[labels]
treat = "{MARKUP}"
price = "Price {MARKUP}"
prevalence = "Ill {MARKUP}"
"""
BASE = toys.study.base_values
expect.set_options(timeout=60_000)


def increments(**values):
    return map(np.asarray, toys.increments(BASE | values))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("city")
    (folder / "mine.py").write_text("from tests.toys import study\n")
    (folder / "study.toml").write_text(SETTINGS)
    return folder


@pytest.fixture(scope="module")
def address(folder, repository):
    quick = {"JAX_DISABLE_MOST_OPTIMIZATIONS": "1", "PYTHONPATH": str(repository)}
    with exploring(folder, "--draws", 40, env=os.environ | quick) as address:
        yield address


@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        stop = pytest.fail if os.environ.get("HCVJAX_REQUIRE_BROWSER") else pytest.skip
        stop("no browser: install Chromium, or name one in HCVJAX_BROWSER")
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser, address):
    """No test may meet a script's error, or a request to anywhere else."""
    page, faults = browser.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda said: said.type == "error" and faults.append(said.text))
    page.on("request", lambda sent: sent.url.startswith(address) or faults.append(sent.url))
    page.goto(address)
    expect(page.locator(".answer")).to_be_visible()
    yield page
    page.close()
    assert not faults


def slider(page, name):
    return page.locator(f'.slider[data-name="{name}"]')


def drag(page, name, value):
    slider(page, name).locator("[type=range]").fill(str(value))


def type_in(page, name, text):
    slider(page, name).locator("[type=text]").fill(text)
    page.keyboard.press("Enter")


def expect_cost(page, cost):
    expect(page.locator("tbody tr").nth(1).locator("td").first).to_have_text(money(cost, "€"))


def flip(page, name):
    return float(slider(page, name).locator(".flip").get_attribute("data-start"))


def test_the_numbers_the_plots_and_the_marks_follow_the_sliders(page):
    cost, gain = increments()
    expect_cost(page, cost)
    assert flip(page, "willingness_to_pay") == approx(cost / gain, rel=1e-5)
    assert flip(page, "price") == approx(15000 + (20000 * gain - cost) / 45, rel=1e-5)
    plots = {name: page.inner_html(f"#{name} svg") for name in ("plane", "budget", "epidemic")}

    slider(page, "price").locator("[type=range]").focus()
    page.keyboard.press("Home")
    drag(page, "price", 9000)
    drag(page, "cure_share", 0.6)
    cost, gain = increments(price=9000, cure_share=0.6)
    expect_cost(page, cost)
    assert flip(page, "willingness_to_pay") == approx(cost / gain, rel=1e-5)
    for name, before in plots.items():
        assert page.inner_html(f"#{name} svg") != before

    drag(page, "willingness_to_pay", 5000)
    expect(page.locator(".answer strong")).to_have_text("Wait")
    page.get_by_text("Reset all").click()
    expect_cost(page, next(increments()))


def test_a_mark_goes_as_soon_as_another_slider_moves(page):
    flip(page, "price"), flip(page, "willingness_to_pay")
    left = page.evaluate("""() => {
        const price = document.querySelector("[data-name=price] [type=range]");
        price.value = 9000;
        price.dispatchEvent(new Event("input", { bubbles: true }));
        const marks = [...document.querySelectorAll(".flip")];
        return marks.map((each) => each.closest(".slider").dataset.name);
    }""")
    assert left == ["price"]


def test_labels_that_hold_markup_stay_text(page):
    expect(page.locator(".answer strong")).to_have_text(MARKUP)
    expect(slider(page, "price")).to_contain_text(f"Price {MARKUP}")
    expect(slider(page, "willingness_to_pay").locator(".flips")).to_contain_text("to “Wait”")
    drag(page, "willingness_to_pay", 100)
    expect(slider(page, "willingness_to_pay").locator(".flips")).to_contain_text(MARKUP)
    expect(page.locator("#epidemic svg")).to_have_attribute("aria-label", f"Ill {MARKUP}")
    assert page.title() == f"</title>{MARKUP}" and page.locator("img, b").count() == 0


def test_a_refused_value_shows_its_message_and_the_page_lives_on(page):
    page.select_option("#add", "horizon_years")
    for name, text, message in [
        ("cure_share", "1.5", "1.5 is out of range"),
        ("price", "<b>cheap</b>", "Price " + MARKUP + ": '<b>cheap</b>'"),
        ("price", "1e308", "not a finite number"),
        ("treat.treatment_coverage", "2", "must be from 0 to 1"),
        ("horizon_years", "30", "can go up to 10"),
    ]:
        type_in(page, name, text)
        expect(page.locator(".answer")).to_contain_text(message)
        expect(page.locator("table")).to_have_count(0)
        slider(page, name).get_by_role("button").click()
    type_in(page, "horizon_years", "4")
    type_in(page, "cure_share", "80%")
    expect_cost(page, next(increments(cure_share=0.8, horizon_years=4)))


def test_an_answer_does_not_wipe_what_is_being_typed(page):
    box = slider(page, "cure_share").locator("[type=text]")
    box.fill("0.7")
    page.select_option("#add", "horizon_years")
    expect(slider(page, "horizon_years").locator(".flips span").first).to_be_visible()
    assert box.input_value() == "0.7"
    box.press("Enter")
    expect_cost(page, next(increments(cure_share=0.7)))


def test_the_uncertainty_is_for_the_present_settings_only(page):
    drag(page, "utility_ill", 0.8)
    page.click("#draw")
    draws = sample(toys.study.with_values(utility_ill=0.8).parameters, 40, seed=0)
    cost, gain = increments(**{name: column.to_numpy() for name, column in draws.items()})
    chance = page.locator("tbody tr").nth(1).locator("td").nth(5)
    for wtp in (20000, 15000):
        drag(page, "willingness_to_pay", wtp)
        expect(chance).to_have_text(percent(np.mean(wtp * gain > cost)))
    assert 0 < np.mean(15000 * gain > cost) < np.mean(20000 * gain > cost)
    drag(page, "price", 9000)
    expect(page.locator("#uncertainty")).to_be_empty()
    expect(chance).to_have_count(0)


def test_a_saved_scenario_gives_what_the_page_showed(page, folder):
    drag(page, "price", 9000)
    drag(page, "treat.treatment_coverage", 0.75)
    # Half as many again are reached, and the lever's cost goes with the square of that.
    cost = 1.5 * (next(increments(price=9000)) - 1000) + 1000 * 1.5**2
    expect_cost(page, cost)
    page.fill("#name", "wide reach")
    page.click("#save")
    expect(page.locator("#saved code")).to_have_text(re.compile(r"run .* --scenario .wide reach."))
    page.click("#save")
    expect(page.locator("#saved")).to_contain_text("already has a scenario named")
    assert (folder / "study.toml").read_text().startswith(SETTINGS)
    saved = hx.load(folder).with_scenario("wide reach").evaluate()
    assert saved.increment("cost", "treat") == approx(cost, rel=1e-6)


_SOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "a" * 22 + "==",
}


@pytest.mark.parametrize(
    ("path", "usual", "welcome"), [("/", {}, 200), ("/websocket/", _SOCKET, 101)]
)
def test_requests_from_other_sites_are_refused(address, path, usual, welcome):
    own = urlsplit(address)

    def status(headers):
        connection = http.client.HTTPConnection(own.hostname, own.port)
        connection.request("GET", path, headers=usual | headers)
        found = connection.getresponse().status
        connection.close()
        return found

    assert own.hostname == "127.0.0.1"
    assert status({}) == status({"Origin": f"http://{own.netloc}"}) == welcome
    for headers in (
        {"Origin": "https://elsewhere.example"},
        {"Origin": "null"},
        {"Origin": f"http://127.0.0.1:{own.port + 1}"},
        {"Host": "elsewhere.example", "Origin": "http://elsewhere.example"},
        {"Host": "localhost.elsewhere.example"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"},
    ):
        assert status(headers) == 403, headers


def test_a_busy_port_and_a_missing_extra_get_a_message(cli, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port}" in cli("explore", "mine.py", "--port", port, code=2).stderr
    monkeypatch.setitem(sys.modules, "shiny", None)
    assert ".[explore]" in cli("explore", "mine.py", code=2).stderr
