"""The figures in the supplement to Roberts et al. 2020, beside ours."""

import math

import jax
import numpy as np

import hcvjax as hx

_OPEN = "The supplement leaves open repeat referral and the care costs of the undiagnosed"
_NORMS = "The supplement gives no population norms; ours are those of Kind 1999"
_BOTH = "Follows from the differences in cost and QALYs"
_UNPRINTED = "The supplement prints no number"
# The control arm's cost and QALYs, the intervention arm's, the two increments and the ICER.
_TABLE_S9 = {
    "base case": (417, 16.2207, 424, 16.2218, 7.45, 0.00108, 6916),
    "higher_antibody_yield": (417, 16.2207, 429, 16.2223, 12.14, 0.00159, 7635),
    "more_rna_positive": (732, 16.1298, 742, 16.1318, 10.43, 0.00193, 5396),
    "age_dependent_progression": (655, 16.1843, 658, 16.1862, 2.13, 0.00196, 1089),
}
_ANCOVA_DRAWS = 2000


def comparisons(study: hx.Study) -> list[hx.Comparison]:
    parts = (scenario_results, thresholds, variance_shares, trial_results)
    return [row for part in parts for row in part(study)]


def scenario_results(study: hx.Study) -> list[hx.Comparison]:
    rows = []
    for scenario, published in _TABLE_S9.items():
        outcomes = study.evaluate(study.scenarios.get(scenario))
        figures = [
            (f"{label}, {arm}", outcomes.total(output, arm), why)
            for arm in ("control", "intervention")
            for label, output, why in (("Cost", "cost", _OPEN), ("QALYs", "qalys", _NORMS))
        ]
        figures += [
            ("Cost, difference", outcomes.increment("cost", "intervention"), _OPEN),
            ("QALYs, difference", outcomes.increment("qalys", "intervention"), _OPEN),
            ("Cost per QALY", outcomes.icer("intervention"), _BOTH),
        ]
        rows += [
            hx.Comparison(f"{name}, {scenario}", theirs, float(ours), "Table S9", why)
            for (name, ours, why), theirs in zip(figures, published, strict=True)
        ]
    unprinted = [
        (name, values, "Sensitivity analyses")
        for name, values in study.scenarios.items()
        if name not in _TABLE_S9
    ]
    unprinted += [
        (f"daa_price {price:,}", {"daa_price": price}, "Figure S2A")
        for price in range(5000, 35001, 5000)
    ]
    for name, values, source in unprinted:
        icer = float(study.evaluate(values).icer("intervention"))
        rows.append(hx.Comparison(f"Cost per QALY, {name}", math.nan, icer, source, _UNPRINTED))
    return rows


def thresholds(study: hx.Study) -> list[hx.Comparison]:
    """Where the intervention stops being worth its cost, with equal linkage to care."""

    def root(parameter: str, search: tuple[float, float]) -> float:
        equal = study.with_scenario("equal_linkage")
        roots = hx.find_thresholds(equal, parameter, "intervention", search=search).roots
        return roots[0] if roots else math.nan

    rise = 100 * (root("testing_rate_ratio", (1.0, 3.0)) - 1)
    reinfection = 100 * root("reinfection_rate", (0.0, 1.0))
    source = "Sensitivity analyses"
    cheaper = "Our cost per QALY is lower, so a smaller effect is enough"
    lost = "The supplement does not say how the reinfected are found; here most are never treated"
    return [
        hx.Comparison("Least rise in testing at equal linkage, %", 53, rise, source, cheaper),
        hx.Comparison(
            "Most reinfection at equal linkage, % a year", 9.1, reinfection, source, lost
        ),
    ]


def variance_shares(study: hx.Study) -> list[hx.Comparison]:
    # A draw at a time runs the program that the base case has already compiled.
    table = hx.sample(study.parameters, _ANCOVA_DRAWS)
    results = []
    for row in table.to_numpy():
        outcomes = study.evaluate(dict(zip(table.columns, row, strict=True)))
        results.append(jax.device_get((outcomes.cost, outcomes.qalys)))
    cost, qalys = np.stack(results, axis=1)
    draws = hx.Draws(study.strategy_names, cost, qalys, table)
    wtp = study.base_values["willingness_to_pay"]
    shares = hx.assess(draws, wtp, "control", evppi=False).tables()["ancova.csv"]
    shares = shares.set_index("parameter")

    def percent(column: str, *names: str) -> float:
        return 100 * float(shares[column].reindex(names).sum())

    after_cure = [name for name in table if name.startswith("utility_") and "svr" in name]
    screening = percent("cost_share", "screening_cost")
    referral = percent("qalys_share", "referral_control", "referral_intervention")
    gain = percent("qalys_share", *after_cure)
    why = f"Ours is from {_ANCOVA_DRAWS:,} draws; the supplement does not list its groups"
    return [
        hx.Comparison("Variance of cost from screening_cost, %", 48, screening, "Figure S2B", why),
        hx.Comparison("Variance of QALYs from referral, %", 54, referral, "Figure S2B", why),
        hx.Comparison("Variance of QALYs from SVR utilities, %", 24, gain, "Figure S2B", why),
    ]


def trial_results(study: hx.Study) -> list[hx.Comparison]:
    # Imported here so that `python -m` on that module does not find it already loaded.
    from hcvjax.studies.hepcatt.trial import testing_posterior

    posterior = testing_posterior()
    lower, middle, upper = posterior["testing_rate_ratio"].quantile([0.025, 0.5, 0.975])
    usual = 100 * float(posterior["testing_probability"].mean())
    why = "Ours is fitted to practices' totals, with an assumed cut for high earlier testing"
    return [
        hx.Comparison("Trial: rate ratio", 1.59, middle, "Table S4", why),
        hx.Comparison("Trial: rate ratio, lower 95% limit", 1.21, lower, "Table S4", why),
        hx.Comparison("Trial: rate ratio, upper 95% limit", 2.08, upper, "Table S4", why),
        hx.Comparison("Trial: tested in a year under control, %", 9.7, usual, "Table S4", why),
    ]
