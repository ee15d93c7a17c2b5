"""Dirichlet shares, correlations and random walks, against closed forms."""

import re
import warnings
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import hcvjax as hx
from hcvjax.jobs.posterior import adopt
from hcvjax.parameters.joint import Joint
from hcvjax.study_files.template import study_files
from hcvjax.tables.folders import write_folder
from tests import toys

DRAWS = 40_000
COUNTS = {"a": 10, "b": 6, "c": 4}
SHARES = [hx.Parameter(n, k / 20, f"dirichlet({k})", share_of="stage") for n, k in COUNTS.items()]
OTHERS = [
    hx.Parameter("x", 10, "normal(10, 2)"),
    hx.Parameter("y", 1, "lognormal(0, 0.5)"),
    hx.Parameter("z", 0.3, "beta(3, 7)", "[0, 1]"),
    hx.Parameter("rate", 2),
    hx.Parameter("cover", 0.5, range="[0, 1]"),
]
study = toys.formula_study(lambda p: p.x, *SHARES, *OTHERS)


@pytest.fixture
def table(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return tmp_path / "table.csv"

    return write


def drawn(study, count=DRAWS):
    return hx.sample(study.parameters, count, seed=1)


def walking(distribution, values=None, name="rate"):
    return study.with_series({name: values or {0: 2, 1: 3, 5: 1}}, {name: distribution})


def scores(study, draws, names):
    laws = [study.parameters[name] for name in names]
    return np.array([special.ndtri(draws[row.name].map(row.random_number)) for row in laws])


def test_independent_draws_are_those_of_the_first_release():
    expected = [0.13316791922925614, 0.7065588716805871, 534.237280835459]
    first = hx.sample(toys.study.parameters, 1, seed=3).iloc[0, :3]
    assert first.tolist() == pytest.approx(expected, rel=1e-10)


def test_shares_have_a_dirichlet_distribution():
    draws, means = drawn(study)[list(COUNTS)], np.array([0.5, 0.3, 0.2])
    assert draws.sum(axis=1).to_numpy() == pytest.approx(1, abs=1e-12)
    covariance = (np.diag(means) - np.outer(means, means)) / 21
    assert draws.cov().to_numpy() == pytest.approx(covariance, rel=0.06)
    assert stats.kstest(draws["b"], stats.beta(6, 14).cdf).pvalue > 0.001
    assert study.parameters["b"].quantile(0.975) == pytest.approx(stats.beta(6, 14).ppf(0.975))


def test_fixing_a_share_rescales_the_others():
    one = study.with_values(a=0.75)
    assert [one.base_values[name] for name in "bc"] == pytest.approx([0.15, 0.1])
    before, after = drawn(study, 50), drawn(one, 50)
    assert after["b"].tolist() == pytest.approx(0.25 * before["b"] / (1 - before["a"]))
    assert one.parameters["b"].quantile(0.1) == pytest.approx(0.25 * stats.beta(6, 4).ppf(0.1))
    two = one.with_values(b=0.05)
    assert (two.base_values["a"], two.base_values["c"]) == pytest.approx((0.75, 0.2))
    assert not set(COUNTS) & set(two.parameters.uncertain())
    assert study.with_values(a=1).with_values(a=0.5).base_values == pytest.approx(study.base_values)
    with pytest.raises(hx.InputError, match=r"\(a, b\) already add up to 1.05"):
        one.with_values(b=0.3)
    with pytest.raises(hx.InputError, match=r"add up to 1.01, and not to 1"):
        two.with_values(c=0.21)


def test_shares_from_a_table(table):
    text = "name,value,distribution,alpha,share_of\na,0.33,Dirichlet,3,s\nb,0.66,dirichlet(6),,s"
    with pytest.warns(UserWarning, match="add up to 0.99, and are scaled to 1"):
        rows = hx.read_parameters(table(text))
    assert rows.base_values() == pytest.approx({"a": 1 / 3, "b": 2 / 3})
    changed = hx.read_parameters(table("name,value\nc,0.6"), study.parameters)
    assert (changed["a"].value, changed["a"].distribution) == (pytest.approx(0.25), "dirichlet(10)")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,1,dirichlet(3),", "row 2: a: say which rows make up the Dirichlet"),
        ('a,1,"dirichlet(3, 4)",s', "give each row its own count"),
        ("a,1,dirichlet(0),s", "give each row its own count"),
        ("a,0.5,dirichlet(5),s\nb,0.4,dirichlet(4),s", "add up to 0.9, and not to 1"),
        ("a,0.5,dirichlet(5),s\nb,0.5,5 of 10,s", "row 3: b: as a share of 's' it cannot have"),
        ("a,0.5,dirichlet(90),s\nb,0.5,dirichlet(10),s", "row 2: a: the value 0.5 contradicts"),
        ("a,0.5,dirichlet(5),s,weight\nb,0.5,dirichlet(5),s", "must all have the unit 'weight'"),
        ('a,0.5,dirichlet(5),s,,"[0, 0.6]"\nb,0.5,dirichlet(5),s', "cannot be cut to [0, 0.6]"),
        ("a,1,dirichlet(5),s\nb,1,,,,,a", "row 3: b: a Dirichlet share or a step of a walk cannot"),
        ("a[1],1,dirichlet(5),s", "cannot be given by year"),
        ("a,1,walk(0.1)", "only a parameter that is given by year"),
    ],
)
def test_a_fault_in_dependent_rows(rows, message, table):
    lines = [line + "," * (6 - re.sub('".*"', "", line).count(",")) for line in rows.split("\n")]
    head = "name,value,distribution,share_of,unit,range,same_draw_as"
    with pytest.raises(hx.InputError, match=re.escape(message)):
        hx.read_parameters(table("\n".join([head, *lines])))


def test_nothing_may_move_a_share_alone():
    with pytest.raises(hx.InputError, match="by year the shares would not add up"):
        study.with_series({"a": {0: 0.5}})
    with pytest.raises(hx.InputError, match="strategy 'new' changes a alone"):
        replace(study, strategies=[hx.Strategy("new", changes=[hx.Change("a", 0.4)])])
    with pytest.raises(hx.InputError, match="subgroup 'old' changes c alone"):
        replace(study, subgroups=[hx.Subgroup("old", 1, {"c": 0.5})])
    with pytest.raises(hx.InputError, match="a lever changes b alone"):
        replace(study, levers=[hx.ParameterLever("b", 0, 1)])


def test_the_built_in_weights_keep_their_old_meaning(table):
    hepcatt = hx.load("hepcatt")
    names = ["initial_mild", "initial_moderate", "initial_cirrhosis"]
    assert [hepcatt.with_values(initial_mild=80).base_values[n] for n in names] == [80, 33.9, 10.2]
    old = "".join(f'{n},{v},"gamma({v}, 1)",%\n' for n in names for v in [hepcatt.base_values[n]])
    stored = hx.read_parameters(table(f"name,value,distribution,unit\n{old}"), hepcatt.parameters)
    assert stored.base_values() == hepcatt.base_values
    gammas, weights = (
        hx.sample(each, 20)[names].to_numpy() for each in (stored, hepcatt.parameters)
    )
    assert np.ptp(gammas.sum(axis=1)) > 1
    assert weights == pytest.approx(100 * gammas / gammas.sum(axis=1, keepdims=True))


def test_a_copula_keeps_the_marginals():
    joined = study.with_correlations({("x", "y"): 0.6, ("z", "y"): -0.5})
    draws = drawn(joined, 10_000)
    expected = [[1, 0.6, 0], [0.6, 1, -0.5], [0, -0.5, 1]]
    assert np.corrcoef(scores(joined, draws, "xyz")) == pytest.approx(np.array(expected), abs=0.03)
    assert stats.kstest(draws["z"], stats.beta(3, 7).cdf).pvalue > 0.001
    assert draws["a"].equals(drawn(study, 10_000)["a"])
    later = hx.sample(joined.parameters, 5, seed=1, first=7)
    assert later.to_numpy() == pytest.approx(draws[7:12].to_numpy())
    assert drawn(joined.with_values(y=1), 9)["z"].equals(drawn(study, 9)["z"])


def test_perfect_correlation_and_shared_draws():
    rows = [
        hx.Parameter("falling", 0.7, "-ln(p), p beta(5, 5)", same_draw_as="z"),
        hx.Parameter("rising", 2, "gamma(2, 1)", same_draw_as="z"),
    ]
    linked = replace(study, parameters=study.parameters.updated(rows))
    joined = linked.with_correlations({("x", "y"): -1, ("x", "falling"): 1, ("y", "falling"): -1})
    ranks = drawn(joined, 50)[["x", "y", "falling", "z", "rising"]].corr("spearman")["x"]
    assert ranks.tolist() == pytest.approx([1, -1, 1, -1, -1])
    with pytest.raises(hx.InputError, match="z and rising share a draw"):
        linked.with_correlations({("z", "rising"): 0.5})


@pytest.mark.parametrize(
    "text",
    [
        "name,other,correlation\nx,y,0.6\nZ,y,-0.5",
        "Parameter 1;Parameter 2;rho\nx;y;0,6\ny;z;-0,5\ny;x;0,6",
        '"","x","y","z"\n"x",1,0.6,0\n"y",0.6,1,-0.5\n"z",0,-0.5,1',
        "Correlations\nname,x,y\ny,0.6,\nz,,-0.5",
        "x,name,y,Remarks\n0.6,y,,checked\n,z,-0.5,",
        "x,y,z\n1,,\n0.6,1,\n0,-0.5,1",
    ],
)
def test_layouts_of_correlations(text, table):
    expected = study.with_correlations({("x", "y"): 0.6, ("z", "y"): -0.5})
    assert drawn(study.with_correlations(table(text)), 9).equals(drawn(expected, 9))


def test_a_covariance_matrix(table):
    matrix = pd.DataFrame(
        [[4, -0.3, 0.4], [-0.3, 0.09, 0], [0.4, 0, 0.25]], *[["x", "rate", "y"]] * 2
    )
    draws = drawn(study.with_correlations(matrix))
    found = draws.assign(y=np.log(draws["y"]))[["x", "rate", "y"]].cov()
    assert found.to_numpy() == pytest.approx(matrix.to_numpy(), rel=0.05, abs=0.003)
    assert drawn(study.with_correlations(table(matrix.to_csv()))).equals(draws)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",x,y,z\nx,1,.9,.9\ny,.9,1,-.9\nz,.9,-.9,1", "among x, y, z cannot all hold"),
        (",x,y\nx,1,.5\ny,.4,1", "row 3: y with x is 0.4 here, and 0.5 before"),
        (",x,rate,cover\nx,1,.5,.1", "row 2: only uncertain parameters can be correlated"),
        (",x,y\nx,1,1.5", "row 2: x and y would have a correlation of 1.5"),
        (",x,y\nx,0.9,.1\ny,.1,1", "so these are covariances"),
        (",x,y\nx,4,.1", "y needs a variance"),
        (",x,why\nx,1,.1", "row 1: unknown parameter 'why'"),
        (",x,y\nx,1,high", "row 2, y: "),
        ("x,y\n1,.5", "is not square"),
        ("name,other,correlation\nx,a,.5", "row 2: a is a share of a whole"),
        ("name,other,correlation\nx,x,.5", "with itself must be 1"),
        ("name,other,correlation\nx,y,", "row 2: the pair has no correlation"),
        ("name,other,correlation\n", "there are no correlations"),
        ("one,two,correlation\nx,y,.5", "has no column 'name' or 'other'"),
    ],
)
def test_one_message_for_a_bad_matrix(text, message, table):
    with pytest.raises(hx.InputError, match=f"table.csv.*{re.escape(message)}") as caught:
        study.with_correlations(table(text))
    assert len(caught.value.problems) == 1


@pytest.mark.parametrize(("flavour", "medians"), [("", [2, 3, 1]), (", no drift", [2, 2, 2])])
def test_a_walk_has_the_covariance_of_brownian_motion(flavour, medians):
    walk = walking(f"lognormal({np.log(2)}, 0.3), then walk(0.2{flavour})")
    logs, years = np.log(drawn(walk).filter(like="rate[")), np.array([0, 1, 5])
    assert logs.mean().tolist() == pytest.approx(np.log(medians), abs=0.012)
    assert logs.cov().to_numpy() == pytest.approx(
        0.09 + 0.04 * np.minimum.outer(years, years), rel=0.04
    )
    last = walk.parameters["rate[5]"]
    assert last.quantile(special.ndtr(1)) == pytest.approx(medians[2] * np.exp(0.29**0.5))
    assert last.value == 1


def test_a_walk_from_any_first_value_and_inside_a_range():
    walk = walking("beta(5, 5), then walk(20%)", {0: 0.5, 4: 0.9, 8: 0.9}, "cover")
    with pytest.warns(UserWarning, match=r"cover\[8\]: 'walk\(20%\)' is kept inside its range"):
        draws = drawn(walk)
    assert stats.kstest(draws["cover[0]"], stats.beta(5, 5).cdf).pvalue > 0.001
    room = -np.log(draws["cover[4]"]) / 0.4
    steps = np.log(draws["cover[8]"] / draws["cover[4]"]) / 0.4
    assert stats.kstest(special.ndtr(steps) / special.ndtr(room), "uniform").pvalue > 0.001
    shares = np.array([0.025, 0.5, 0.975])
    marginal = walk.parameters["cover[8]"].quantile(shares)
    assert marginal == pytest.approx(np.quantile(draws["cover[8]"], shares), rel=0.04)


def test_walks_from_a_known_value_from_zero_and_with_no_steps():
    walk = walking("walk(0.1)", {0: 0, 1: 0, 2: 3, 6: 6})
    assert [n for n in walk.parameters.uncertain() if "[" in n] == ["rate[2]", "rate[6]"]
    logs = np.log(drawn(walk)[["rate[2]", "rate[6]"]] / [3, 6])
    assert logs.var().tolist() == pytest.approx([0.01, 0.05], rel=0.04)
    pinned = np.log(drawn(walking("walk(0.1, no drift)").with_values({"rate[1]": 7}))["rate[5]"])
    assert (pinned.mean(), pinned.std()) == pytest.approx((np.log(7), 0.2), abs=0.005)
    level = drawn(walking("gamma(4, 0.5), then walk(0)"), 9)
    assert level["rate[1]"].tolist() == pytest.approx(1.5 * level["rate[0]"])


@pytest.mark.parametrize(
    "text",
    [
        'name,distribution,-1,0,1,5\nrate,"gamma(4, 0.5), then walk(0.2)",,2,3,1',
        'name,year,value,distribution\nrate,5,1,\nrate,0,2,"gamma(4, 0.5) walk(0.2)"\nrate,1,3,',
        "name;year;value;distribution\nrate;0;2,0;gamma(4, 0,5)\nrate;1;3;walk(0,2)\nrate;5;1;",
    ],
)
def test_a_walk_in_a_table(text, table):
    expected = drawn(walking("gamma(4, 0.5), then walk(0.2)"), 9)
    assert drawn(study.with_series(table(text)), 9).equals(expected)


def test_faults_in_a_walk(table):
    with pytest.raises(hx.InputError, match=r"^[^\n]*'many' is not a number[^\n]*$"):
        study.with_series(table("name,distribution,1,2\nrate,walk(0.1),1,many"))
    for text, values, message in [
        ("walk(0.1)", {0: 1}, "needs two or more years"),
        ("walk(10)", None, "must be at most 3"),
        ("walk(0.1, drift)", None, "cannot be read"),
        ("normal -1 to 5, then walk(0.1)", None, "cannot start from"),
    ]:
        with pytest.raises(hx.InputError, match=message):
            walking(text, values)


@pytest.mark.parametrize("fewest", [False, True])
def test_sources_give_the_base_case_and_the_same_values_in_jax(fewest):
    mixed = walking("gamma(4, 0.5), then walk(0.2, no drift)")
    mixed = mixed.with_series({"cover": {0: 0.5, 3: 0.9}}, {"cover": "walk(0.3)"})
    mixed = mixed.with_correlations({("y", "rate[0]"): 0.5, ("y", "z"): 0.3})
    joint = Joint(mixed.parameters.values(), fewest=fewest)
    base = joint.values({name: row.value for name, row in joint.sources.items()})
    assert base == pytest.approx({name: mixed.base_values[name] for name in joint.names})
    sources = {name: row.quantile(0.9) for name, row in joint.sources.items()}
    traced = jax.jit(lambda given: joint.values(given, traced=True))(sources)
    assert jax.device_get(traced) == pytest.approx(joint.values(sources), rel=1e-6)


def test_a_folder_gives_the_same_draws(tmp_path, table):
    own = "name,value,distribution,share_of\n" + "".join(
        f"{name},{count / 10},dirichlet({count}),made up\n"
        for name, count in {"dc_to_death": 2, "dc_to_hcc": 3, "hcc_to_death": 5}.items()
    )
    spain = hx.load("spain")
    spain = replace(spain, parameters=hx.read_parameters(table(own), spain.parameters))
    spain = spain.with_series({"daa_price": {0: 9, 4: 5}}, {"daa_price": "gamma(9, 1), walk(0.1)"})
    pairs = {("daa_price[0]", "svr_share"): 0.4, ("svr_share", "monitoring_cost"): 0.2}
    spain = spain.with_correlations(pairs).with_values(dc_to_hcc=0.4, monitoring_cost=1)
    write_folder(tmp_path / "study", study_files(spain))
    with warnings.catch_warnings(action="error"):
        opened = hx.load(tmp_path / "study")
    assert drawn(opened, 9).equals(drawn(spain, 9))
    assert opened.with_values(dc_to_hcc=0.3).base_values["dc_to_death"] == pytest.approx(0.2)


def test_a_posterior_of_some_shares_leaves_the_rest_to_the_others():
    posterior = pd.DataFrame({"a": np.random.default_rng(0).beta(80, 20, 4000)})
    centred, used = adopt(study, posterior)
    assert used["a"].tolist() == pytest.approx(posterior["a"])
    assert used.sum(axis=1).to_numpy() == pytest.approx(1)
    assert (used["b"] / (1 - used["a"])).var() == pytest.approx(0.24 / 11, rel=0.1)
    assert centred.parameters["a"].uncertainty.mean == pytest.approx(0.8, abs=0.005)
    with pytest.warns(UserWarning, match="fixed a value: c = 0.5"):
        _, kept = adopt(study.with_values(c=0.5), used)
    assert kept["a"].tolist() == pytest.approx(0.5 * used["a"] / (used["a"] + used["b"]))
    with pytest.raises(hx.InputError, match="do not add up to 1"):
        adopt(study, used.assign(c=0.5))
    with pytest.warns(UserWarning, match="the posterior lacks y"):
        adopt(study.with_correlations({("x", "y"): 0.5}), pd.DataFrame({"x": [9.0, 11.0]}))
