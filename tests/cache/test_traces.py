"""A study that is loaded again is not traced again, unless anything has changed."""

import os
import subprocess
import sys
import time

import pytest

import hcvjax as hx
from hcvjax.batch.accuracy import solve_base_case
from hcvjax.cache import installation, store, traces
from hcvjax.simulation import simulate

MODEL = """
from pathlib import Path
import hcvjax as hx
import rates

TABLE = Path(__file__).with_name("table.csv")
HERE, PRICE = str(TABLE), hx.read_parameters(TABLE)["price"].value
health = hx.Axis("health", ["ill"])

def model(p):
    rewards = [hx.Reward("cost", 1 * PRICE * rates.FACTOR * p.x), hx.Reward("Costs")]
    return hx.Model([health], [], rewards)

def derive(p):
    return hx.Derived({}, [hx.Check(p.x < 5, lambda x: f"{x:g} is too many", p.x)])

values = {"x": 1, "discount_rate": 0, "willingness_to_pay": 1}
study = hx.Study(
    "kept",
    hx.Simulation(model, lambda p: health["ill"], hx.Cycles(), horizon=1, derive=derive),
    [hx.Parameter(*each) for each in values.items()],
    [hx.Strategy("only")],
)
"""


class Project:
    def __init__(self, folder):
        self.folder, self.traced = folder, 0
        for name, text in {
            "model.py": MODEL,
            "rates.py": "FACTOR = 10",
            "table.csv": "name,value\nprice,100",
        }.items():
            (folder / name).write_text(text)

    def edit(self, name, old, new):
        text = (self.folder / name).read_text()
        assert old in text
        (self.folder / name).write_text(text.replace(old, new))

    def cost(self, **values):
        """And whether that took a trace."""
        before, study = self.traced, hx.load(str(self.folder / "model.py")).with_values(values)
        traces._seen.clear()  # as in a new process
        with pytest.warns(UserWarning, match="'Costs' is left out of the ICER"):
            cost = solve_base_case(study).results.totals["cost"].item()
        return cost, self.traced > before


@pytest.fixture
def project(tmp_path, monkeypatch):
    (tmp_path / "cache").mkdir()
    monkeypatch.setattr(traces, "cache_folder", lambda: tmp_path / "cache")
    project, begin = Project(tmp_path), simulate.begin

    def counted(*arguments):
        project.traced += 1
        return begin(*arguments)

    monkeypatch.setattr(simulate, "begin", counted)
    return project


def test_a_trace_is_kept_until_something_is_edited(project):
    assert project.cost() == (1000, True)
    assert project.cost() == (1000, False)
    assert project.cost(x=2) == (2000, False)
    for edit, cost in [
        (("model.py", "1 * PRICE", "2 * PRICE"), 2000),
        (("rates.py", "10", "30"), 6000),
        (("table.csv", "100", "500"), 30_000),
    ]:
        project.edit(*edit)
        assert project.cost() == (cost, True)
    with pytest.warns(UserWarning), pytest.raises(hx.InputError, match=r"^7 is too many$"):
        solve_base_case(hx.load(str(project.folder / "model.py")).with_values(x=7))


def test_a_table_that_is_read_inside_the_model_is_read_each_time(project):
    project.edit("model.py", "1 * PRICE", "hx.read_parameters(HERE)['price'].value")
    assert project.cost() == (1000, True)
    project.edit("table.csv", "100", "500")
    assert project.cost() == (5000, True)


def test_an_upgrade_is_seen(project, monkeypatch):
    record = project.folder / "packages" / "equinox-0.13.0.dist-info"
    record.mkdir(parents=True)
    monkeypatch.syspath_prepend(record.parent)

    def in_a_new_process():
        monkeypatch.setattr(installation, "STARTED", time.time() + 1)
        installation._installed.cache_clear()
        return project.cost()[1]

    try:
        assert [in_a_new_process(), in_a_new_process()] == [True, False]
        record.rename(record.with_name("equinox-0.13.1.dist-info"))
        assert in_a_new_process()
    finally:
        installation._installed.cache_clear()


def test_hcvjax_is_known_by_its_files_and_not_at_all_once_they_change(tmp_path, monkeypatch):
    def known_as(code, started):
        (tmp_path / "solver.py").write_text(code)
        monkeypatch.setattr(installation, "STARTED", time.time() + started)
        return installation._installed.__wrapped__()

    monkeypatch.setattr(installation, "_PACKAGE", tmp_path)
    assert known_as("a = 1", 1) == known_as("a = 1", 1) != known_as("a = 2", 1)
    assert known_as("a = 1", -1) is None


def test_a_damaged_entry_is_replaced(project):
    project.cost()
    first, second = (project.folder / "cache" / "traces").iterdir()
    whole = first.read_bytes()
    first.write_bytes(whole[:-9])
    second.write_bytes(whole)
    assert project.cost() == (1000, True)
    assert project.cost() == (1000, False)


def test_the_least_used_entries_make_room(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_MOST_BYTES", 2500)
    for age, name in enumerate(["used", "unused"]):
        store.write(tmp_path, name, os.urandom(1000))
        os.utime(tmp_path / name, (age, age))
    store.read(tmp_path, "used")
    store.write(tmp_path, "new", os.urandom(1000))
    assert {each.name for each in tmp_path.iterdir()} == {"used", "new"}


def test_a_warm_command_neither_traces_nor_imports_what_it_does_not_use(tmp_path):
    code = (
        "import sys; from hcvjax.cli import main; from hcvjax.simulation import simulate\n"
        "if sys.argv[1] == 'warm': simulate.begin = None\n"
        "main(['run', 'spain', '--draws', '0', '--out', sys.argv[1]], standalone_mode=False)\n"
        "print(*sys.modules)"
    )
    for name in ("cold", "warm"):
        done = subprocess.run(
            [sys.executable, "-c", code, name], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
    unused = {"scipy.stats", "scipy.optimize", "optax", "numpyro", "arviz", "matplotlib.pyplot"}
    assert unused.isdisjoint(done.stdout.split())
    assert len({(tmp_path / name / "summary.csv").read_text() for name in ("cold", "warm")}) == 1
