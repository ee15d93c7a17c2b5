"""The draws are of the distribution that was typed, or a warning says how they differ."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hcvjax as hx
from hcvjax.parameters.table import Parameters
from hcvjax.studies import BUILT_IN

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
EVEN = (np.arange(20_000) + 0.5) / 20_000
ENDS = np.array([0.025, 0.975])


def draws(*rows, **options):
    return hx.sample(Parameters(rows), 200, **options)


def read(tmp_path, text, *base):
    (tmp_path / "p.csv").write_text(text, encoding="utf-8")
    return hx.read_parameters(tmp_path / "p.csv", Parameters(base) if base else None)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.05, "normal -0.15 to 0.25"),
        (0.05, "95% CI −15% to 25%"),
        (0.05, "normal(0.05, 0.1)"),
        (0.05, "normal(se=0.1)"),
        (0.2, "normal(lower=-0.01, upper=0.41)"),
        (4, "uniform(-1, 9)"),
        (-3, "normal(-3, 1)"),
    ],
)
def test_no_default_range_cuts_what_was_typed_to_go_negative(value, text):
    row = hx.Parameter("x", value, text)
    assert row.quantile(EVEN).mean() == pytest.approx(value)
    assert draws(row)["x"].min() < 0
    assert row.fixed_at(-1).value == -1


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ((0.05, "normal -0.15 to 0.25", "[0, inf)"), r"cuts off 31\.2%.*mean of 0\.102, not 0\.05"),
        ((0.2, "normal(2e-1, 1e-1)"), r"default range \[0, inf\) cuts off 2\.3%"),
        ((0.9, "lognormal(se=0.1)", "[0, 1]"), r"range \[0, 1\] cuts off 15\.\d%"),
        ((100, "gamma 20 to 500"), r"runs from 0\.18\d* to 480.*write '95% CI 20 to 500'"),
        ((0.26, "beta 0.07 to 0.89"), "runs from"),
        ((0.26, "95% CI 0.07 to 0.89", "(-inf, inf)"), r"has a mean of 0\.48"),
        ((12, "normal(mean=12, lower=10, upper=30)"), "has a mean of 20"),
        ((0.5, "gamma(se=20%)"), r"write se=0\.1 "),
        ((0.01, "gamma(se=2%)"), r"write se=0\.0002 "),
    ],
)
def test_a_difference_is_named_unless_it_is_meant(row, words):
    value, text, *valid = row
    with pytest.warns(UserWarning, match=f"x: .*{words}"):
        warned = draws(hx.Parameter("x", *row))
    assert draws(hx.Parameter("x", value, f"{text}, as meant", *valid)).equals(warned)


def test_a_slight_cut_passes_unremarked():
    assert draws(hx.Parameter("x", 0.3, "normal(0.3, 0.1)"))["x"].min() >= 0


@pytest.mark.parametrize(
    ("value", "text", "law"),
    [
        (0.05, "5% of 40", stats.beta(2, 38)),
        (0.05, "0.05 of 40", stats.beta(2, 38)),
        (0.6, "beta(events=60%, n=50)", stats.beta(30, 20)),
        (0.0125, "0.5 of 40", stats.beta(0.5, 39.5)),
        (500, "gamma(se=20%)", stats.gamma(25, scale=20)),
        (0.5, "normal(se=2%)", stats.norm(0.5, 0.02)),
        (0.5, "normal(50%, 10%)", stats.norm(0.5, 0.1)),
    ],
)
def test_a_percentage_is_of_the_right_thing(value, text, law):
    row = hx.Parameter("x", value, text)
    assert row.quantile(ENDS) == pytest.approx(law.ppf(ENDS), rel=1e-4) and not row.warnings


def test_a_percentage_in_a_column_of_its_own(tmp_path):
    rows = ["name,value,distribution,se,events,of", "a,500,gamma,20%,,", "b,0.05,beta,,5%,40"]
    table = read(tmp_path, "\n".join(rows))
    assert [row.uncertainty.first for row in table.values()] == pytest.approx([25, 2])


@pytest.mark.parametrize(
    ("row", "plain", "shape"),
    [
        ("0,3;1.200 of 4.000", "0,3;1200 of 4000", 1200),
        ("6000,0;gamma(se=1.200)", "6000,0;gamma(se=1200)", 25),
    ],
)
def test_a_point_that_may_part_thousands_is_not_guessed_at(tmp_path, row, plain, shape):
    head = "name;value;distribution\ny;10,5;gamma(se=1.250)\nx;"
    with pytest.raises(hx.InputError, match=r"row 3: .* can be read two ways"):
        read(tmp_path, head + row)
    assert read(tmp_path, head + plain)["x"].uncertainty.first == pytest.approx(shape)


@pytest.mark.parametrize(
    ("value", "lower", "upper", "valid"),
    [
        (0.26, 0.07, 0.89, ""),
        (0.26, 0.07, 0.89, "[0, 1]"),
        (100, 20, 500, ""),
        (0.023, 0.01, 0.06, "[0, 1]"),
        (2.5, 1.1, 40, "(0, inf)"),
    ],
)
def test_an_interval_with_no_family_meets_its_ends(value, lower, upper, valid):
    row = hx.Parameter("x", value, f"95% CI {lower} to {upper}", valid)
    assert row.quantile(ENDS) == pytest.approx([lower, upper], rel=1e-3)


@pytest.mark.parametrize(
    ("text", "median"), [("beta(200, 3)", 0.98681), ("lognormal 0.4 to 0.9", 0.6)]
)
def test_a_value_may_lie_outside_its_distribution_if_that_is_meant(tmp_path, text, median):
    with pytest.raises(hx.InputError, match=r"as meant|does not contain"):
        hx.Parameter("x", 1, text)
    row = read(tmp_path, f'name,value,distribution\nx,1,"{text}, as meant"\n')["x"]
    assert (row.value, row.quantile(0.5)) == (1, pytest.approx(median, rel=1e-4))


def test_a_table_may_widen_a_default_range_but_not_a_stated_one(tmp_path):
    text = 'name,value,range\nx,-1,"(-inf, inf)"\n'
    assert read(tmp_path, text, hx.Parameter("x", 1))["x"].value == -1
    with pytest.raises(hx.InputError, match="wider than the model's"):
        read(tmp_path, text, hx.Parameter("x", 1, range="[0, inf)"))
    effect = hx.Parameter("x", 0.05, "normal -0.15 to 0.25")
    assert read(tmp_path, "name,value\nx,-0.1\n", effect)["x"].value == -0.1


@pytest.mark.parametrize(
    "links", [("b", "a", "a"), ("", "a", "b"), ("b", "c", ""), ("b", "c", "a")]
)
def test_linked_parameters_share_their_draw(links):
    table = draws(
        *(
            hx.Parameter(name, 0.5, "uniform(0, 1)", same_draw_as=link)
            for name, link in zip("abc", links, strict=True)
        )
    )
    assert table["a"].nunique() == 200 and (table.nunique(axis=1) == 1).all()


@pytest.mark.parametrize("fitted", "ab")
def test_a_partner_follows_the_posterior(fitted):
    rows = (
        hx.Parameter("a", 0.5, "uniform(0, 1)"),
        hx.Parameter("b", 1, "uniform(0, 2)", same_draw_as="a"),
    )
    table = draws(*rows, posterior=pd.DataFrame({fitted: np.linspace(0.2, 0.4, 50)}))
    np.testing.assert_allclose(table["b"], 2 * table["a"])
    assert table[fitted].between(0.2, 0.4).all()


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_built_in_tables_draw_without_a_warning(name):
    assert len(hx.sample(hx.load(name).parameters, 2)) == 2


def test_so_does_a_folder_that_copied_one(repository):
    study = hx.load(repository / "tests" / "study_files" / "format_1" / "study")
    assert len(hx.sample(study.parameters, 2)) == 2
