"""The HepCATT cohort against a plain NumPy solution and its reference values."""

from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pytest

from hcvjax.model.life_table import LifeTable
from hcvjax.parameters.sampling import sample
from hcvjax.sensitivity.contrast import Contrast
from hcvjax.studies.hepcatt import published, study

STAGES = ("mild", "moderate", "cirrhosis")


def half_yearly(exits):
    total = sum(exits.values())
    return {to: each / total * (1 - (1 - total) ** 0.5) for to, each in exits.items() if each}


def states(v, age):
    """Each state's utility, cost for a cycle, and exits in a cycle."""

    def progress(name):
        band = min(max(age // 10 * 10, 30), 70)
        return v[f"{name}_age_{band}"] if v["age_dependent_progression"] else v[name]

    table = dict.fromkeys(("negative", "cleared", "tested"), (1, 0, {}))
    for stage, worse in zip(STAGES, (*STAGES[1:], None), strict=True):
        utility, cost = v[f"utility_{stage}"], v[f"cost_{stage}"] / 2
        late = {} if worse else {to: progress(f"cirrhosis_to_{to}") for to in ("dc", "hcc")}
        for care in ("undiagnosed", "diagnosed", "failed"):
            exits = late or {(care, worse): progress(f"{stage}_to_{worse}")}
            paid = v["undiagnosed_cost_share"] if care == "undiagnosed" else 1
            table[care, stage] = (utility, cost * paid, half_yearly(exits))
        group = "mild_moderate" if worse else "cirrhosis"
        for care, svr, price, otherwise in (
            ("treated", v[f"svr_{group}"], v["daa_price"], "retreated"),
            ("retreated", v[f"svr_retreatment_{group}"], v["retreatment_price"], "failed"),
        ):
            exits = {("cured", stage): svr, (otherwise, stage): 1 - svr}
            table[care, stage] = (utility, cost + v["monitoring_cost"] + price * svr, exits)
        exits = {to: chance * v[f"svr_{to}_relative_risk"] for to, chance in late.items()}
        exits = half_yearly(exits | {("undiagnosed", stage): 1 - np.exp(-v["reinfection_rate"])})
        table["cured", stage] = (v[f"utility_{stage}_svr"], v[f"cost_{stage}_svr"] / 2, exits)
    for state, targets in {
        "dc": ("hcc", "transplant", "death"),
        "hcc": ("transplant", "death"),
        "post_transplant": ("death",),
    }.items():
        exits = half_yearly({to: v[f"{state}_to_{to}"] for to in targets})
        table[state] = (v[f"utility_{state}"], v[f"cost_{state}"] / 2, exits)
    lives = (1 - v["transplant_to_death"]) ** 0.5
    utility, cost = v["utility_transplant_year"], v["cost_transplant_year"] / 2
    return table | {
        "transplant": (utility, cost + v["cost_transplant"], {"later": lives, "death": 1 - lives}),
        "later": (utility, cost, {"post_transplant": lives, "death": 1 - lives}),
    }


def offer_tests(p, people, invited, first_year):
    """Moves those who are tested in one cycle, and returns what it costs."""
    chance = 1 - (1 - p.testing_probability) ** ((p.testing_rate_ratio if invited else 1) / 2)
    referral = p.referral_intervention if invited else p.referral_control
    referral = p.referral_combined if first_year and p.equal_linkage else referral
    more = p.antibody_yield_ratio if invited else 1
    fewer = (1 - more * p.antibody_prevalence) / (1 - p.antibody_prevalence)
    cost = 0
    for state in ("negative", "cleared", *(("undiagnosed", stage) for stage in STAGES)):
        tested = people[state] * chance * (fewer if state == "negative" else more)
        people[state] -= tested
        cost += tested * (p.appointment_cost + p.antibody_test_cost)
        cost += tested * p.pcr_test_cost * (state != "negative")
        if isinstance(state, str):
            people["tested"] += tested
        else:
            cost += tested * referral * (p.outpatient_cost + p.further_outpatient_cost)
            people["treated", state[1]] += tested * referral * p.treated_share
            people["diagnosed", state[1]] += tested * (1 - referral * p.treated_share)
    return cost


def reference(changes, intervention):
    """Cost and QALYs."""
    values, life = study.base_values | changes, LifeTable.fitted("UK")
    p = SimpleNamespace(**values)
    chronic = p.antibody_prevalence * p.rna_positive_share
    people = defaultdict(float, negative=1 - p.antibody_prevalence)
    people["cleared"] = p.antibody_prevalence - chronic
    for stage in STAGES:
        share = values[f"initial_{stage}"] / sum(values[f"initial_{each}"] for each in STAGES)
        people["undiagnosed", stage] = chronic * share
    cost, qalys = intervention * (p.training_cost + p.screening_cost), 0
    for cycle in range(round(2 * (p.end_age - p.start_age))):
        age, discount = int(p.start_age) + cycle // 2, (1 + p.discount_rate) ** (-cycle / 2)
        cost += discount * offer_tests(p, people, intervention and cycle < 2, cycle < 2)
        band = 18 if age < 25 else min((age - 5) // 10 * 10 + 5, 75)
        norm = values[f"population_norm_age_{band}"] * p.utility_multiplier
        men, women = (np.interp(age, life.ages, rates) for rates in (life.male, life.female))
        survival, after = np.exp(-(women + p.male_share * (men - women)) / 2), defaultdict(float)
        for state, (utility, price, exits) in states(values, age).items():
            cost += discount * people[state] * price
            qalys += discount * people[state] * utility * norm / 2
            for target, chance in [*exits.items(), (state, 1 - sum(exits.values()))]:
                after[target] += people[state] * survival * chance
        people = after
    return np.array([cost, qalys])


def increments(changes):
    return reference(changes, True) - reference(changes, False)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, (340.4468, 16.616093, 6.207154, 0.00140411, 4421)),
        ({"rna_positive_share": 0.723}, (595.4967, 16.532088, 8.218921, 0.00251903, 3263)),
    ],
)
def test_reference_values(changes, expected):
    outcomes = study.evaluate(changes)
    gains = [outcomes.increment(output, "intervention") for output in ("cost", "qalys")]
    ours = (outcomes.cost[0], outcomes.qalys[0], *gains, outcomes.icer("intervention"))
    assert tuple(map(round, map(float, ours), (4, 6, 6, 8, 0))) == expected


@pytest.mark.parametrize(
    "changes",
    [
        *study.scenarios.values(),
        {"reinfection_rate": 0.1, "undiagnosed_cost_share": 0.4, "male_share": 0.9},
        {"start_age": 22, "end_age": 77, "age_dependent_progression": 1, "discount_rate": 0},
        *sample(study.parameters, 2, seed=1).to_dict("records"),
    ],
)
def test_other_settings_match_numpy(changes):
    outcomes = study.evaluate(changes)
    ours = np.array([outcomes.cost, outcomes.qalys])
    assert ours[:, 0] == pytest.approx(reference(changes, False), rel=1e-10)
    assert ours[:, 1] - ours[:, 0] == pytest.approx(increments(changes), rel=1e-8)


def test_every_gradient_matches_differences():
    def worth(values):
        return float(study.evaluate(values).net_benefit("intervention"))

    def gradient(values):
        # The thresholds compile the same program.
        contrast = Contrast(study, study.program(), "intervention", "control")
        _, slopes = contrast.slope(contrast.row(values))
        return dict(zip(contrast.names, slopes, strict=True))

    # Young enough to pass through every age band, with every switch half on.
    halves = ("equal_linkage", "age_dependent_progression", "undiagnosed_cost_share")
    values = study.base_values | dict.fromkeys(halves, 0.5)
    values |= {"start_age": 23.0, "end_age": 77.75, "reinfection_rate": 0.05}
    values |= {"utility_multiplier": 0.9}
    for name, slope in gradient(values).items():
        step = 1e-4 * values[name]
        above, below = (worth(values | {name: values[name] + side}) for side in (step, -step))
        assert slope != 0, name
        assert slope == pytest.approx((above - below) / (2 * step), rel=1e-3), name

    at_base = gradient(study.base_values)
    assert np.isfinite(list(at_base.values())).all()
    rise = worth({"reinfection_rate": 1e-7}) - worth({})
    assert at_base["reinfection_rate"] == pytest.approx(rise / 1e-7, rel=1e-3)
    # A slightly shorter horizon leaves room for the step below 45 in the same compiled program.
    older, younger = (worth({"start_age": 45 + side, "end_age": 99.99}) for side in (1e-4, -1e-4))
    assert at_base["start_age"] == pytest.approx((older - younger) / 2e-4, rel=1e-3)


def test_draws_have_the_printed_means_and_a_dirichlet_of_stages():
    draws = sample(study.parameters, 4000, seed=2)
    for name in study.parameters.uncertain():
        tolerance = 0.25 if name == "svr_dc_relative_risk" else 0.05  # its value is a median
        assert draws[name].mean() == pytest.approx(study.base_values[name], rel=tolerance), name
    mild = draws["initial_mild"] / draws.filter(like="initial_").sum(axis=1)
    assert mild.var() == pytest.approx(0.559 * 0.441 / 101, rel=0.07)


def test_scenarios_and_drug_prices_stand_beside_the_published():
    rows = {row.figure: row for row in published.scenario_results(study)}
    assert rows["Cost per QALY, base case"].published == 6916
    assert rows["Cost per QALY, equal_linkage"].ours == pytest.approx(14_600, abs=50)
    cost, qalys = increments({"daa_price": 35_000})
    assert rows["Cost per QALY, daa_price 35,000"].ours == pytest.approx(cost / qalys)


def test_both_thresholds_are_roots_of_the_numpy_solution():
    rise, reinfection = (row.ours / 100 for row in published.thresholds(study))
    assert rise == pytest.approx(0.32, abs=0.01)
    for changes in ({"testing_rate_ratio": 1 + rise}, {"reinfection_rate": reinfection}):
        cost, qalys = increments(changes | {"equal_linkage": 1})
        assert cost / qalys == pytest.approx(20_000, rel=1e-5)


def test_the_share_of_variance_from_screening_is_its_variance_over_the_total():
    screening = published.variance_shares(study)[0]
    draws = sample(study.parameters, 300).to_dict("records")
    total = np.var([study.evaluate(draw).increment("cost", "intervention") for draw in draws])
    assert screening.ours == pytest.approx(100 * 0.8879 / 0.431**2 / total, rel=0.2)
