"""A run's first page, workbook and reporting table, against closed forms."""

import html
import io
import re
import zipfile
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from pytest import approx

import hcvjax as hx
from hcvjax.jobs.by_year import YearlyTables
from hcvjax.jobs.extras import Extras, explore
from hcvjax.jobs.opening import Opening
from hcvjax.jobs.reporting_table import reporting_table
from hcvjax.report import doubts, first_page
from hcvjax.sensitivity.sweeps import OneWay
from hcvjax.tables.sheets import Column, workbook
from tests import toys

TREAT, PRICE = '=HYPERLINK("x") <b>Treat</b>', "+A <i>course</i>"
WTP = 12_000
STUDY = replace(
    toys.study.with_values(willingness_to_pay=WTP),
    title="<script>A trial</script>",
    setting="@A <u>town</u>",
    perspective="The payer",
    price_year=2021,
    labels={"treat": TREAT, "price": PRICE, "utility_ill": "Quality of life"},
)
COST, QALYS = map(float, toys.increments(STUDY.base_values))
# The round, 45 courses, and less care for those 45 while they would have been ill.
FIVE_YEARS = 1000 + 45 * 15000 - 500 * 45 * (1 - np.exp(-1)) / 0.2


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return hx.open_run(hx.run(STUDY, 200).save(tmp_path_factory.mktemp("runs") / "out"))


@pytest.fixture(scope="module")
def page(saved):
    return (saved.folder / "report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def book(saved):
    return openpyxl.load_workbook(saved.folder / "results.xlsx")


def opening_of(study):
    run = hx.run(study, 0)
    return Opening(YearlyTables(run), explore(run, Extras()))


def first_words(page):
    front = page.partition("<header")[2].partition("</header>")[0]
    return " ".join(html.unescape(re.sub("<.*?>", " ", front)).split())


def columns(sheet):
    return {heading.value: cells for heading, *cells in sheet.columns}


def test_the_answer_and_its_figures_at_the_base_values():
    opening = opening_of(STUDY)
    assert "2 options" in opening.question and "€12,000 per QALY" in opening.question
    assert opening.answer == (
        f"The best value is “{TREAT}”. Against “Wait” it gains {QALYS:.1f} QALYs and costs "
        f"€{COST:,.0f} more: €{COST / QALYS:,.0f} per QALY gained."
    )
    sure, cost, health = first_page.facts(opening.headlines)
    assert sure.figure == "Not tested" and "95%" not in cost.detail + health.detail
    assert cost.figure == f"€{FIVE_YEARS:,.0f} more" and "5 years" in cost.heading
    assert health.figure == f"{QALYS:.1f} more QALYs"
    assert f"€{COST / QALYS:,.0f} or more per QALY" in opening.doubts[0].text[0]


def test_when_the_comparator_is_best_the_figures_are_its_rival_s():
    opening = opening_of(STUDY.with_values(willingness_to_pay=5000))
    assert opening.answer.startswith(f"The best value is “Wait”. The nearest rival, “{TREAT}”")
    assert first_page.facts(opening.headlines)[1].figure == f"€{FIVE_YEARS:,.0f} more"
    assert f"up to €{COST / QALYS:,.0f} per QALY" in opening.doubts[0].text[0]


def test_a_saving_is_called_one():
    opening = opening_of(STUDY.with_values(price=0))
    assert "saves" in opening.answer and "better on both counts" in opening.answer
    assert first_page.facts(opening.headlines)[1].figure == f"€{675_000 - FIVE_YEARS:,.0f} less"


def test_the_first_page_gives_the_share_of_draws_and_their_range(saved, page):
    cost, qalys = toys.increments(
        STUDY.base_values | {name: each.to_numpy() for name, each in saved["draws"].items()}
    )
    share, (lower, upper) = np.mean(WTP * qalys > cost), np.quantile(qalys, [0.025, 0.975])
    words = first_words(page)
    assert 0.55 < share < 0.95 and f"How sure it is {share:.0%}" in words
    assert f"95% of draws: {lower:.3g} to {upper:.3g}." in words
    assert "@A <u>town</u> · Perspective: The payer · 2021 prices" in words


def test_the_three_doubts_are_the_inputs_that_cut_the_lead_most(saved, page):
    def worst(name, *ends):
        both = (toys.increments(STUDY.base_values | {name: end}) for end in ends)
        return min((WTP * q - c, end) for (c, q), end in zip(both, ends, strict=True))

    rows = saved["tornado"][["parameter", "value_low", "value_high"]].to_numpy()
    ranked = sorted((*worst(*row), row[0]) for row in rows)
    words = first_words(page).partition("What could change the answer")[2]
    named = re.findall(r"as (?:low|high) as ([\d.,]+)[a-z ]*, “Wait” takes the lead", words)
    assert [float(each.replace(",", "")) for each in named] == approx(
        [end for _, end, _ in ranked[:3]], rel=5e-3
    )
    places = [words.index(STUDY.label(name)) for *_, name in ranked[:3]]
    assert places == sorted(places) and STUDY.label(ranked[3][2]) not in words
    flips = sum(lead < 0 for lead, *_ in ranked)
    assert f"and {flips} of them can change the best option" in words


@pytest.mark.parametrize(
    ("assumed", "said"), [((), "none is an assumption"), (("price",), "1 is an assumption")]
)
def test_it_says_which_doubts_are_assumed(assumed, said):
    rows = [
        replace(row, status="assumed" if name in assumed else "published")
        for name, row in STUDY.parameters.items()
    ]
    run = hx.run(replace(STUDY, parameters=rows), 8)
    (section,) = Opening(YearlyTables(run), explore(run, Extras())).doubts
    table = section.tables[0].frame
    assert said in section.text[0]
    marked = table["Input"][table["Its basis"].map(str) == "Assumed"]
    assert marked.tolist() == [STUDY.label(name) for name in assumed]


def test_a_series_is_one_doubt_and_values_are_in_their_units():
    study = STUDY.with_series({"price": {0: 15000, 5: 15000}})
    units = {"price[0]": "€ a course", "cure_share": "share", "utility_ill": "utility"}
    rows = [replace(study.parameters[name], unit=unit) for name, unit in units.items()]
    study = replace(study, parameters=study.parameters.updated(rows))
    ends = {"price[5]": 2e4, "price[0]": 3e4, "cure_share": 0.5, "utility_ill": 0.8}
    increments = np.zeros((4, 2, 2, 2))
    increments[:, :, 0, 1] = [[-100, 10], [-100, 20], [-25, -200], [-100, -50]]
    one_way = OneWay(list(ends), np.repeat([*ends.values()], 2).reshape(4, 2), increments)
    assessment = hx.assess(hx.Draws(["wait", "treat"], [0, -100], [0, 0]), WTP)
    section = doubts.section(study, assessment, np.array([0.0, 100]), one_way, None)
    assert "1 of them can change" in section.text[0]
    assert section.tables[0].frame["What happens"].tolist() == [
        "If it is as high as €30,000 a course, “Wait” takes the lead.",
        "If it is as low as 50%, the lead over “Wait” shrinks by 75%.",
        "If it is as high as 0.8, the lead over “Wait” shrinks by 50%.",
    ]


def test_markup_stays_text_and_the_files_keep_their_names(saved, page):
    assert not re.search("<(b|i|u|script)>", page)
    assert all(html.escape(text) in page for text in (TREAT, PRICE, STUDY.title, STUDY.setting))
    assert "utility_ill" not in first_words(page)
    assert saved["summary"]["strategy"].tolist() == ["wait", "treat"]


def test_the_workbook_has_the_files_figures_with_labels_units_and_formats(saved, book):
    base = columns(book["Base case"])
    assert [cell.value for cell in base["Strategy"]] == ["Wait", TREAT]
    assert base["Extra cost (€)"][1].value == approx(COST, rel=1e-6)
    assert base["ICER (€ per QALY)"][1].value == approx(COST / QALYS, rel=1e-6)
    assert base["Extra cost (€)"][1].number_format == "#,##0"
    assert columns(book["Summary"])["Chance of being best"][0].number_format == "0.0%"
    listed = [row for row in book["Contents"].iter_rows(min_row=2, values_only=True) if row[0]]
    assert [title for title, *_ in listed] == book.sheetnames[1:] and len(listed) > 15
    for title, _, file in listed:
        table = saved[file.removesuffix(".csv")]
        shown = [[cell.value for cell in cells] for cells in columns(book[title]).values()]
        for name, values in table.select_dtypes(float).dropna(axis=1).items():
            assert any(own == approx(values.tolist(), rel=1e-12) for own in shown), (file, name)


def test_no_cell_of_the_workbook_is_a_formula(book):
    cells = [cell for sheet in book for row in sheet for cell in row]
    risky = [cell for cell in cells if cell.value in (TREAT, PRICE, STUDY.setting)]
    assert len({cell.value for cell in risky}) == 3
    assert all(cell.data_type == "s" and cell.quotePrefix for cell in risky)
    assert not any(cell.data_type == "f" for cell in cells)


def test_a_workbook_takes_any_text_and_any_number():
    texts = ["a\x00b", "<&>", None, True, "x" * 40_000]
    numbers = np.array([np.nan, np.inf, -np.inf, 1e-300, 0.1 + 0.2])
    wide = [Column(str(i), np.array([float(i)])) for i in range(30)]
    file = workbook({"A": [Column("", texts), Column("n", numbers)], "B": wide})
    book = openpyxl.load_workbook(io.BytesIO(file))
    read, counted = zip(*book["A"].iter_rows(min_row=2, values_only=True), strict=True)
    assert read == ("a b", "<&>", None, "yes", "x" * 32_767)
    assert counted == (None, "∞", "-∞", 1e-300, 0.1 + 0.2) and book["B"]["AD2"].value == 29
    assert {each.date_time[0] for each in zipfile.ZipFile(io.BytesIO(file)).infolist()} == {1980}


def test_the_reporting_table_says_what_the_run_knows_and_no_more(saved, page, book):
    table = saved["cheers"].set_index("item").fillna("")
    said = table["from_the_run"]
    assert table.index.tolist() == list(range(1, 29))
    assert (said[6], said[8], said[9]) == (STUDY.setting, "The payer", "10 years.")
    assert said[10] == "3% a year for costs, and 3% for health."
    assert "€" in said[15] and "2021" in said[15] and "100 people" in said[5]
    assert "draws of 4 uncertain inputs" in said[20] and "200 draws with seed 0" in said[17]
    assert said[23] in html.unescape(page.partition("<nav")[0])
    only_the_author_s = [2, 4, 19, 21, 25, 27, 28]
    assert not said[only_the_author_s].any() and table["for_the_author"][only_the_author_s].all()
    assert len(re.findall('<td class="[a-z]+ blank"', page)) == sum(table["for_the_author"] != "")
    assert {cell.value for cell in columns(book["CHEERS 2022"])["The author's text"]} == {None}


def test_the_reporting_table_asks_for_what_the_study_does_not_set():
    table = reporting_table(opening_of(toys.study), [], []).set_index("item")
    for item, key in {6: "setting", 8: "perspective", 15: "price_year"}.items():
        assert f"set {key} in study.toml" in table["for_the_author"][item]
    assert table["from_the_run"][[6, 8, 20]].tolist() == [
        "",
        "",
        "Uncertainty was not tested in this run.",
    ]
