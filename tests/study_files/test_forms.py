"""Another country, from a workbook. Nothing here compiles the whole model."""

from pathlib import Path

import jax
import numpy as np
import openpyxl
import pytest

import hcvjax as hx
from hcvjax.inference.problem import problem_for
from hcvjax.jobs.posterior import warn_if_unfitted
from hcvjax.studies.national.calibration import past
from hcvjax.studies.national.priors import MEANINGS
from hcvjax.study_files.template import init, study_files
from hcvjax.tables.folders import write_folder


def sparse(size=1):
    return [
        ["injectors", 2019, 3000 * size],
        ["rna_positive_share", 2016, "55%", 300],
        ["rna_positive_share", 2023, 0.4, 250],
        *(["treatments", 2020 + year, (150 + 20 * year) * size] for year in range(5)),
    ]


@pytest.fixture(scope="module")
def norway():
    return hx.load("national")


@pytest.fixture
def country(norway, tmp_path):
    """Overwrites the sheets that it is given rows for, and opens the folder."""
    folder = init(norway, tmp_path / "elsewhere", xlsx=True)

    def fill(inputs=None, observations=None):
        book = openpyxl.load_workbook(folder / "country.xlsx")
        for title, rows in {"yearly inputs": inputs, "observations": observations}.items():
            if rows is not None:
                book[title].delete_rows(2, 1000)
                for number, row in enumerate(rows, 2):
                    for column, value in enumerate(row, 1):
                        book[title].cell(number, column, value)
        book.save(folder / "country.xlsx")
        return hx.load(folder)

    return fill


def test_the_untouched_workbook_is_norway(norway, country):
    opened = country()
    assert dict(opened.parameters) == dict(norway.parameters)
    assert (opened.targets, opened.goals) == (norway.targets, tuple(norway.goals))
    assert (opened.title, opened.calibrate_first) == (norway.title, True)


def test_nothing_of_norway_is_left_in_a_sparse_country(country):
    study = country([[2020, 2e6]], sparse())
    assert (study.title, study.simulation.first_year) == ("elsewhere", 2025)
    assert len(study.targets) == len(sparse())
    own = [row for name, row in study.parameters.items() if name.split("[")[0] in MEANINGS]
    assert {row.status for row in study.parameters.values()}.isdisjoint({"fitted", "published"})
    assert [row.name for row in own if not row.uncertainty and row.value] == ["population[2020]"]
    assert {row.name for row in own if row.uncertainty} == {
        row.name for row in problem_for(study).priors
    }
    with pytest.warns(UserWarning, match="only a guess"):
        warn_if_unfitted(study)


def test_priors_scale_with_the_country_and_are_wide(country):
    def infections(size):
        study = country([[2020, 2e6 * size]], sparse(size))
        draws = hx.sample(study.parameters, 200)[study.parameters.uncertain()]
        outputs, rule = jax.vmap(past(study, 2024)[1])({k: v.to_numpy() for k, v in draws.items()})
        return np.stack([outputs[name][rule.holds, -1] for name in ("infections", "liver_deaths")])

    small, large = infections(1), infections(100)
    np.testing.assert_allclose(large, 100 * small, rtol=0.02)
    low, high = np.quantile(small, [0.05, 0.95], axis=1)
    assert (high > 10 * low).all()


def test_a_saved_country_opens_without_norway(country, tmp_path):
    study = country([[2020, 2e6, None, 0.3]], sparse())
    write_folder(tmp_path / "saved", study_files(study))
    saved = hx.load(tmp_path / "saved")
    assert dict(saved.parameters) == dict(study.parameters)
    assert (saved.targets, saved.simulation) == (study.targets, study.simulation)


def test_an_input_that_begins_late_is_not_carried_back(country):
    table = country([[2020, 2e6, None, 0.6, None, 0.95]], sparse()).parameters
    assert table.values_in(1980)["needle_coverage"] == 0
    assert table.values_in(2024)["needle_coverage"] == 0.6
    assert table.values_in(1995)["cure_share"] < 0.5


def test_figures_left_from_the_example_are_named(country):
    with pytest.warns(UserWarning, match=r"example's figures: population .* needle_coverage"):
        study = country(observations=sparse())
    assert "example's figures" in study.notes[-1]


def test_an_update_of_the_example_is_not_warned_of(norway, repository):
    study = hx.load(repository / "calibration" / "national-forecast")
    assert study.notes == list(norway.notes)
    assert {each.time for each in study.targets if each.held_out} == {2017, 2018, 2020, 2021, 2022}


@pytest.mark.parametrize(
    ("inputs", "row", "message"),
    [
        ([[2020, None, 0.01]], None, "give the population"),
        ([[2020, 2.5]], None, "not in thousands or millions"),
        ([[2020, 2e6], [2020, 3e6]], None, "row 3: population has two values for 2020"),
        ([[2020, 2e6, None, 60]], None, r"row 2: needle_coverage\[2020\]"),
        ([[None, 2e6]], None, "row 2: '' is not a whole year"),
        (None, ["injector", 2020, 5], "row 10: .*'injector'"),
        (None, ["rna_positive_share", 2020, 0.3], "row 10: rna_positive_share needs people_surv"),
        (None, ["rna_positive_share", 2020, 30, 100], "row 10: .*a share from 0 to 1"),
        (None, ["rna_positive_share", 2020, 0.3, 100, 0.1], "row 10: a survey's error"),
        (None, ["treatments", 2010, 30, 100], "row 10: treatments takes no people_surveyed"),
        (None, ["treatments", 1985, 30], "row 10: the model has treatments from 1990"),
        (None, ["treatments", 2010, 30, None, 20], "row 10: an error is a share"),
        (None, ["treatments", 2010, "lots"], "row 10, value"),
        (None, ["treatments", 2010, 30, None, None, "maybe"], "row 10: held_out"),
    ],
)
def test_bad_figures_are_refused_by_row(country, inputs, row, message):
    with pytest.raises(hx.InputError, match=message):
        country(inputs or [[2020, 2e6]], [*sparse(), *[row] * bool(row)])


def test_a_head_count_is_required(country):
    with pytest.raises(hx.InputError, match="number of injectors"):
        country([[2020, 2e6]], sparse()[1:])


def test_a_misspelt_heading_is_no_gap(cli):
    cli("init", "national", "here")
    path = Path("here/yearly_inputs.csv")
    path.write_text(path.read_text().replace("needle_coverage", "needle_cover"))
    with pytest.raises(hx.InputError, match="needle_cover'"):
        hx.load("here")


def test_only_a_study_with_a_form_takes_one(tmp_path):
    keys = 'yearly_inputs = "a.csv"\nobservations = "b.csv"'
    (tmp_path / "study.toml").write_text(f'format = 1\nmodel = "spain"\n{keys}')
    with pytest.raises(hx.InputError, match="spain takes no yearly_inputs"):
        hx.load(tmp_path)
