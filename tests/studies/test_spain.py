"""The Spanish cohort against a plain NumPy solution and its reference values."""

import math
from collections import defaultdict
from dataclasses import replace
from types import SimpleNamespace

import jax
import numpy as np
import pytest

from hcvjax.model.life_table import LifeTable
from hcvjax.parameters.sampling import sample
from hcvjax.sensitivity import sweeps
from hcvjax.studies.spain import study

STAGES = ["f0", "f1", "f2", "f3", "f4"]
EVENTS = {
    "dc": "dc_cases",
    "hcc": "hcc_cases",
    "transplant": "transplants",
    "death": "liver_deaths",
}


def states(p):
    """Each state's utility, yearly cost and exits."""
    table = {}
    for care in ("", "failed_"):
        for stage, exits in {
            "f0": {care + "f1": p.f0_to_f1},
            "f1": {care + "f2": p.f1_to_f2},
            "f2": {care + "f3": p.f2_to_f3},
            "f3": {care + "f4": p.f3_to_f4, "hcc": p.f3_to_hcc},
            "f4": {"dc": p.f4_to_dc, "hcc": p.f4_to_hcc},
        }.items():
            table[care + stage] = (vars(p)[f"utility_{stage}"], vars(p)[f"cost_{stage}"], exits)
    svr_f4 = {"dc": p.svr_f4_to_dc, "hcc": p.svr_f4_to_hcc, "regressing": p.svr_f4_to_regressed}
    dc = {"hcc": p.dc_to_hcc, "transplant": p.dc_to_transplant, "death": p.dc_to_death}
    hcc = {"transplant": p.hcc_to_transplant, "death": p.hcc_to_death}
    transplant = {"death": p.transplant_to_death, "post_1": 1 - p.transplant_to_death}
    post = {"death": p.post_transplant_to_death, "post": 1 - p.post_transplant_to_death}
    return table | {
        "svr_f0": (p.utility_svr_f0, 0, {}),
        "svr_f1": (p.utility_svr_f1, 0, {}),
        "svr_f2": (p.utility_svr_f2, 0, {}),
        "svr_f3": (p.utility_svr_f3, p.cost_svr_f3, {"hcc": p.svr_f3_to_hcc}),
        "svr_f4": (p.utility_svr_f4, p.cost_svr_f4, svr_f4),
        "regressing": (p.utility_regressed, p.cost_regressed_first_year, {"regressed": 1}),
        "regressed": (p.utility_regressed, 0, {}),
        "dc": (p.utility_dc, p.cost_dc, dc),
        "hcc": (p.utility_hcc, p.cost_hcc, hcc),
        "transplant": (p.utility_transplant, p.cost_transplant, transplant),
        "post_1": (p.utility_post_transplant, p.cost_post_transplant_first_year, post),
        "post": (p.utility_post_transplant, p.cost_post_transplant, post),
    }


def reference(values, treat):
    p, life, totals = SimpleNamespace(**values), LifeTable.fitted("Spain"), defaultdict(float)
    weights = np.array([values[f"initial_{stage}"] for stage in STAGES])
    people, table = defaultdict(float, zip(STAGES, weights / weights.sum(), strict=True)), states(p)
    for year in range(round(p.end_age - p.start_age)):
        now, then = (1 + p.discount_rate) ** -np.array([year, year + 1.0])
        for stage in STAGES if treat and year < 2 else ():
            treated = people[stage] * (1 if year else p.first_year_share)
            people[stage] -= treated
            people[f"svr_{stage}"] += treated * p.svr_share
            people[f"failed_{stage}"] += treated * (1 - p.svr_share)
            follow_up = p.svr_share * p.cost_svr_f0_to_f2_once * (stage < "f3")
            totals["cost"] += now * treated * (p.daa_price + p.monitoring_cost + follow_up)
        men, women = (np.interp(p.start_age + year, life.ages, s) for s in (life.male, life.female))
        survival, after = np.exp(-women - p.male_share * (men - women)), defaultdict(float)
        for state, (utility, cost, exits) in table.items():
            totals["cost"] += now * people[state] * cost
            totals["qalys"] += now * people[state] * utility
            totals["life_years_discounted"] += now * people[state]
            after[state] += people[state] * survival * (1 - sum(exits.values()))
            for target, chance in exits.items():
                after[target] += (moved := people[state] * survival * chance)
                if event := EVENTS.get(target):
                    totals[f"cohort_{event}_undiscounted"] += p.cohort_size * moved
                    totals[f"cohort_{event}_discounted"] += p.cohort_size * moved * then
        people = after
    return totals


def test_reference_values():
    outcomes = study.evaluate()
    assert outcomes.cost.tolist() == pytest.approx([22021.91, 24640.94], abs=0.006)
    assert outcomes.qalys.tolist() == pytest.approx([15.7845, 21.2115], abs=5e-5)
    years = outcomes.totals["life_years_discounted"].tolist()
    assert years == pytest.approx([18.8177, 22.9810], abs=5e-5)
    assert outcomes.icer("treatment") == pytest.approx(482.6, abs=0.05)
    counts = [outcomes.totals[f"cohort_{event}_discounted"] for event in EVENTS.values()]
    assert np.round(counts).T.tolist() == [[1097, 829, 157, 1337], [97, 158, 21, 195]]


@pytest.mark.parametrize(
    "changes",
    [
        {"male_share": 0.3, "discount_rate": 0.0, "first_year_share": 0.2, "cohort_size": 10},
        {"start_age": 57, "end_age": 90},
        *sample(study.parameters, 2, seed=1).to_dict("records"),
    ],
)
def test_other_settings_match_numpy(changes):
    outcomes, values = study.evaluate(changes), study.base_values | changes
    usual, treated = reference(values, treat=False), reference(values, treat=True)
    for name in usual:
        assert outcomes.totals[name].tolist() == pytest.approx([usual[name], treated[name]], 1e-10)
    avoided = usual["cohort_hcc_cases_undiscounted"] - treated["cohort_hcc_cases_undiscounted"]
    ours = outcomes.total("cohort_hcc_cases_avoided_undiscounted", "treatment")
    assert ours == pytest.approx(avoided)


def test_every_gradient_matches_central_differences():
    def worth(values):
        outcomes = study.evaluate(values)
        return outcomes.net_benefit("treatment") + outcomes.totals["cohort_dc_cases_discounted"][0]

    # Off the ends of the valid ranges, and with the horizon inside a cycle.
    inside = {"male_share": 0.9, "utility_svr_f0": 0.99, "utility_svr_f1": 0.99, "end_age": 99.5}
    values = study.base_values | inside
    for name, slope in jax.grad(worth)(values).items():
        step = 1e-5 * values[name]
        above, below = (worth(values | {name: values[name] + side}) for side in (step, -step))
        assert slope != 0, name
        assert float(slope) == pytest.approx(float(above - below) / (2 * step), rel=1e-3), name


def test_another_life_table_is_followed():
    immortal = replace(study.simulation, life_table=LifeTable((0,), (0,), (0,)))
    no_liver_deaths = {name: 0 for name in study.parameters if name.endswith("_to_death")}
    outcomes = replace(study, simulation=immortal).evaluate(no_liver_deaths, discount_rate=0)
    assert outcomes.totals["life_years_discounted"].tolist() == pytest.approx([60, 60])


def test_the_tornado_moves_f4_to_the_papers_shares():
    for scenario, share in {"f4_share_low": 0.15, "f4_share_high": 0.25}.items():
        values = study.with_scenario(scenario).base_values
        weights = [values[f"initial_{stage}"] for stage in STAGES]
        assert weights[-1] / sum(weights) == pytest.approx(share)


def test_a_grid_of_ages_shares_the_tornados_program_and_keeps_its_own_horizons(monkeypatch):
    horizons, runner = [], sweeps.LocalRunner

    def noting(program, *given, **named):
        horizons.append(program.years)
        return runner(program, *given, **named)

    monkeypatch.setattr(sweeps, "LocalRunner", noting)
    sweeps.one_way(study)
    grid = sweeps.two_way(study, ["start_age", "discount_rate"])
    assert set(horizons) == {80}
    oldest = grid.iloc[-1]
    alone = study.evaluate(start_age=oldest["start_age"], discount_rate=oldest["discount_rate"])
    assert oldest["net_benefit_treatment"] == pytest.approx(float(alone.net_benefit("treatment")))


def test_published_figures_stand_beside_ours():
    rows = {row.figure: row for row in study.published(study)}
    assert all(math.isfinite(row.ours) and row.source and row.reason for row in rows.values())
    assert (rows["Cost per QALY"].published, round(rows["Cost per QALY"].ours)) == (690, 483)
    assert rows["DC cases, avoided"].ours == pytest.approx(1097 - 97, abs=1)
    dearer = study.base_values | {"daa_price": 1.2 * 20594}
    usual, treated = reference(dearer, treat=False), reference(dearer, treat=True)
    icer = (treated["cost"] - usual["cost"]) / (treated["qalys"] - usual["qalys"])
    assert rows["Tornado, highest cost per QALY"].ours == pytest.approx(icer)
