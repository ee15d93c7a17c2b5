import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import hcvjax as hx
from hcvjax.studies import BUILT_IN
from tests import toys

STORED = Path(__file__).parent / "format_1"
NAME = "=1+[bold]<b>$x$"


def edit(path, old, new):
    text = Path(path).read_text(encoding="utf-8")
    assert old in text
    Path(path).write_text(text.replace(old, new, 1), encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "options"), [*((name, []) for name in BUILT_IN), ("dublin", ["--xlsx"])]
)
def test_a_new_folder_is_the_study_it_came_from(cli, name, options):
    cli("init", name, "city", *options)
    original, opened = hx.load(name), hx.load("city")
    assert opened.program() == original.program()
    assert dict(opened.parameters) == dict(original.parameters)
    assert (opened.scenarios, opened.targets) == (original.scenarios, tuple(original.targets))
    assert "left alone" in cli("init", name, "city", code=2).stderr


def test_a_workbook_and_a_new_strategy_with_text_that_stays_text(cli):
    cli("init", f"{toys.__file__}:study", "city", "--xlsx")
    book = openpyxl.load_workbook("city/parameters.xlsx")
    book.active["B5"] = "€12,500.50"
    book.active.append(["campaign", 700, "uniform(600, 800)", None, "@unit", None, "-source"])
    book.save("city/parameters.xlsx")
    edit("city/study.toml", "discount_rate = 0.03", 'discount_rate = "0%"')
    with Path("city/study.toml").open("a") as file:
        file.write(f"""
[[strategies]]
name = "{NAME}"
rounds = [
    {{ event = "treatment", coverage = "50%", cost = "2 * campaign" }},
    {{ at = [1, 2], cost = 10 }},
]
changes = [{{ parameter = "price", factor = 0.5 }}]
""")
    assert NAME in cli("run", "city", "--draws", 60, "--out", "out").stdout

    values = toys.study.base_values | {"price": 6250.25, "discount_rate": 0}
    row = hx.open_run("out")["base_case"].set_index("strategy").loc[NAME]
    assert row["incremental_cost"] == pytest.approx(float(toys.increments(values)[0]) + 420)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "<b>$x$" not in page and "&lt;b&gt;$x$" in page
    for path in Path("out").glob("*.csv"):
        cells = pd.read_csv(path, header=None, dtype=str).stack().dropna()
        assert not cells[pd.to_numeric(cells, errors="coerce").isna()].str.match("[=+@-]").any(), (
            path
        )
    shutil.rmtree("city")
    assert hx.load("out").strategy_names[-1] == NAME


def test_all_problems_are_listed_at_once_by_file_and_place(cli):
    cli("init", "dublin", "city")
    edit("city/study.toml", "currency =", "curency =")
    edit("city/study.toml", "horizon_years = 50", "horizon_years = -5")
    edit("city/study.toml", "every = 3", "evry = 3")
    edit("city/parameters.csv", "svr_share,0.93", "svr_share,93")
    edit("city/parameters.csv", "pwid_population,9000", "pwid_population,20000")
    message = cli("run", "city", code=2).stderr
    lines = Path("city/study.toml").read_text(encoding="utf-8").splitlines()
    expected = [
        "5 problems",
        "study.toml, line 5: unknown key 'curency'. Did you mean 'currency'",
        "horizon_years: -5 is out of range",
        f"line {lines.index('evry = 3') + 1}: strategy 'three_yearly': unknown key 'evry'",
        "parameters.csv, row 22: svr_share: 93 is out of range",
        "parameters.csv, row 2: pwid_population: the value 20000 contradicts",
    ]
    assert [words for words in expected if words not in message] == []


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", "format = 2", "upgrade hcvjax"),
        ("format = 1", "format = ", "not valid TOML"),
        ('name = "treat"', 'name = "wait"', "a name of its own"),
        ("coverage = 0.5", "coverage = 50", "from 0 to 1"),
        ("coverage = 0.5", "coverage = nan", "must be a number"),
        ("cost = 1000", 'cost = "prise * 2"', "Did you mean 'price'"),
        ("cost = 1000", 'cost = "open(price)"', "not a formula"),
        ('\nevent = "treatment"', '\nevent = "treatmnt"', "Did you mean 'treatment'"),
        (
            'name = "treat"',
            'name = "treat"\nchanges = [{ parameter = "people", factor = 2 }]',
            "would do nothing",
        ),
        (
            'name = "treat"',
            'name = "treat"\nchanges = [{ parameter = "prise", factor = 2 }]',
            "Did you mean 'price'",
        ),
        (
            'name = "treat"',
            'name = "treat"\nchanges = [{ parameter = "cure_share", factor = 2 }]',
            "cure_share: 1.8 is out of range",
        ),
        ('name = "treat"', 'name = "treat"\nwillingness_to_pay = 1', "belongs above"),
        ("price = 5000", "prise = 5000", "scenario 'cheap': unknown parameter"),
    ],
)
def test_a_fault_in_the_settings_is_named(cli, old, new, words):
    cli("init", f"{toys.__file__}:study", "city")
    edit("city/study.toml", old, new)
    assert words in cli("run", "city", "--draws", 0, code=2).stderr


def test_a_run_keeps_the_files_that_its_model_read(cli):
    Path("source").mkdir()
    Path("source/prices.csv").write_text("name,value\nprice,7000\n")
    Path("source/unrelated.txt").write_text("private")
    Path("source/mine.py").write_text(
        "from dataclasses import replace\nfrom pathlib import Path\nimport hcvjax as hx\nfrom "
        "tests import toys\n"
        "table = hx.read_parameters(Path(__file__).with_name('prices.csv'), "
        "toys.study.parameters)\n"
        "study = replace(toys.study, parameters=table)\n"
    )
    cli("run", "source/mine.py:study", "--draws", 0, "--out", "out")
    shutil.rmtree("source")
    assert sorted(each.name for each in Path("out/model").iterdir()) == ["mine.py", "prices.csv"]
    assert hx.load("out").base_values["price"] == 7000


def test_a_users_life_table_is_used_and_kept(cli):
    Path("immortal.csv").write_text("age,rate\n" + "".join(f"{age},0\n" for age in range(111)))
    cli("run", "spain", "--life-table", "immortal.csv", "--draws", 0, "--out", "out")
    assert hx.open_run("out")["summary"]["qalys"][0] > 16.5  # 15.78 with Spain's own
    assert "has no ages" in cli("run", "dublin", "--life-table", "immortal.csv", code=2).stderr
    assert not any(hx.load("out").simulation.life_table.male)


def test_a_stored_format_1_study_opens_whole_and_gives_its_stored_run(cli):
    study, stored = hx.load(STORED / "study"), hx.open_run(STORED / "run")
    assert (study.title, study.currency, study.comparator) == ("A smaller city", "£", "usual")
    assert study.strategy_names == ("usual", "hepcheck", "campaign")
    assert study.scenarios == {"generic": {"daa_price": 2000}} and study.free == ("treatment_rate",)
    assert study.targets == (hx.Target("chronic_prevalence", 0.35, "binomial", size=300, time=1),)
    assert (study.base_values["horizon_years"], study.base_values["discount_rate_health"]) == (
        20,
        0.015,
    )
    assert all(len(stored[name].columns) for name in stored.tables)
    assert hx.load(STORED / "run").program() == study.program()

    again = hx.run(hx.load(STORED / "run"), stored.record["draws"], stored.record["seed"])
    assert again.results.totals["cost"].ravel().tolist() == pytest.approx(
        stored["psa"]["cost"].tolist(), rel=1e-6
    )
    assert again.summary["icer"][1:].tolist() == pytest.approx(
        stored["summary"]["icer"][1:].tolist(), rel=1e-4
    )


def test_a_change_from_the_outset_is_read_and_written(cli):
    cli("init", f"{toys.__file__}:study", "city")
    with Path("city/study.toml").open("a") as file:
        file.write('[[strategies]]\nname = "fewer"\n')
        file.write('changes = [{ parameter = "people", factor = 0.5, from_outset = true }]\n')
    cli("init", "city", "copy")
    assert hx.load("copy").strategies[-1].changes == (
        hx.Change("people", factor=0.5, from_outset=True),
    )
