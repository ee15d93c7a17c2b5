"""Each load of a model file sees that model's own helpers, as they now are."""

import importlib
import os
import sys

import pytest

import hcvjax as hx
from hcvjax.study_files import neighbours

MODEL = """
import hcvjax as hx
{top}
health = hx.Axis("health", ["alive"])
alive = health["alive"]

def model(p):
    {inside}
    model.price = prices.PRICE
    rewards = [hx.Reward("cost", prices.PRICE * alive), hx.Reward("qalys", 1.0 * alive)]
    return hx.Model([health], [], rewards)

values = dict(horizon_years=10, discount_rate=0, willingness_to_pay=1)
study = hx.Study(
    "priced",
    hx.Simulation(model, lambda p: 1.0 * alive, hx.Cycles()),
    [hx.Parameter(*pair) for pair in values.items()],
    [hx.Strategy("only")],
)
"""
USUAL = {"top": "import prices", "inside": ""}
TABLE = "import pathlib\nPRICE = float(pathlib.Path(__file__).with_name('price.txt').read_text())\n"
# How the model reaches its price, and the files that hold it. The first holds the number.
WAYS = {
    "import": ({}, {"prices.py": "PRICE = {}"}),
    "inside a function": ({"top": "", "inside": "import prices"}, {"prices.py": "PRICE = {}"}),
    "importlib": (
        {"top": "import importlib\nprices = importlib.import_module('prices')"},
        {"prices.py": "PRICE = {}"},
    ),
    "through another": ({}, {"deep.py": "PRICE = {}", "prices.py": "from deep import PRICE"}),
    "package": (
        {},
        {"prices/drugs.py": "PRICE = {}", "prices/__init__.py": "from .drugs import PRICE"},
    ),
    "bare folder": ({"top": "from tables import prices"}, {"tables/prices.py": "PRICE = {}"}),
    "added to the path": (
        {"top": "import sys\nsys.path.append(__file__[:-8] + 'lib')\nimport prices"},
        {"lib/prices.py": "PRICE = {}"},
    ),
    "table": ({}, {"price.txt": "{}", "prices.py": TABLE}),
}


def write_model(folder, price, way="import"):
    """Every version has the same size and date, as Python's own .pyc files cannot tell."""
    code, files = WAYS[way]
    texts = {name: text.replace("{}", str(price)) for name, text in files.items()}
    for name, text in {"model.py": MODEL.format(**USUAL | code), **texts}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
        os.utime(folder / name, (1e9, 1e9))
    return f"{folder / 'model.py'}:study"


def price_in(study):
    """Without compiling: the model's function notes the price that it reads."""
    study.simulation.model(None)
    return study.simulation.model.price


@pytest.fixture(autouse=True)
def forget_helpers(monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    yield
    for name in list(sys.modules):
        if name.partition(".")[0] in ("prices", "deep", "tables"):
            del sys.modules[name]


def test_two_models_whose_helpers_share_a_name(tmp_path):
    studies = [hx.load(write_model(tmp_path / str(price), price)) for price in (100, 700)]
    assert [float(each.evaluate().cost[0]) for each in studies] == pytest.approx([1000, 7000])


@pytest.mark.parametrize("way", WAYS)
def test_each_load_has_its_own_helpers_and_keeps_a_copy(tmp_path, way):
    path = list(sys.path)
    loads = [("a", 100), ("b", 700), ("b", 300)]  # the last is an edit
    studies = [hx.load(write_model(tmp_path / name, price, way)) for name, price in loads]
    for study, (_, price) in zip(studies, loads, strict=True):
        assert price_in(study) == price
        files = WAYS[way][1]
        assert set(study.origin.files) == {f"model/{name}" for name in ("model.py", *files)}
        assert str(price).encode() in study.origin.files[f"model/{next(iter(files))}"]
    assert sys.path == path


def test_the_programs_own_module_of_that_name_is_left_alone(tmp_path, monkeypatch):
    write_model(tmp_path / "mine", 100)
    monkeypatch.syspath_prepend(tmp_path / "mine")
    mine = importlib.import_module("prices")
    assert price_in(hx.load(write_model(tmp_path / "theirs", 700))) == 700
    assert sys.modules["prices"] is mine and mine.PRICE == 100


def test_a_helper_that_the_program_imported_is_shared_until_it_is_edited(tmp_path, monkeypatch):
    model = write_model(tmp_path, 100)
    monkeypatch.syspath_prepend(tmp_path)
    importlib.import_module("prices").PRICE = 500
    with monkeypatch.context() as patch:
        patch.setattr(neighbours, "STARTED", float("inf"))  # the files are older than the program
        assert price_in(hx.load(model)) == 500
    with pytest.warns(UserWarning, match="prices.PRICE = 700.* not the 500"):
        assert price_in(hx.load(write_model(tmp_path, 700))) == 700


def test_a_value_set_on_an_earlier_loads_helper_is_not_dropped_in_silence(tmp_path):
    model = write_model(tmp_path, 100)
    hx.load(model)
    sys.modules["prices"].PRICE = 500
    with pytest.warns(UserWarning, match="prices.PRICE = 100.* not the 500"):
        assert price_in(hx.load(model)) == 100


def test_a_fault_in_a_helper_is_placed_and_can_be_mended(tmp_path):
    with pytest.raises(hx.InputError, match=r"prices.py, line 1: ZeroDivisionError"):
        hx.load(write_model(tmp_path, "1/0"))
    assert price_in(hx.load(write_model(tmp_path, 100))) == 100
