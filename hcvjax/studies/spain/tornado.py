"""The paper's one-way analyses (Methods and Figure 3), as scenarios."""

from collections.abc import Mapping

from hcvjax.studies.spain.model import FIBROSIS


def tornado_scenarios(base: Mapping[str, float]) -> dict[str, dict[str, float]]:
    """A `_low` and a `_high` scenario for each bar."""
    others = sum(base[f"initial_{stage.lower()}"] for stage in FIBROSIS[:-1])
    bars = {
        "svr": {"svr_share": (0.93, 0.98)},
        # The weights that make F4 15% and 25% of the cohort.
        "f4_share": {"initial_f4": (others * 15 / 85, others * 25 / 75)},
        "dc_to_transplant": {"dc_to_transplant": (0.01, 0.06)},
        "hcc_to_transplant": {"hcc_to_transplant": (0.0, 0.14)},
        "svr_utilities": {
            "utility_svr_f0": (0.98, 1.0),
            "utility_svr_f1": (0.98, 1.0),
            "utility_svr_f2": (0.92, 1.0),
            "utility_svr_f3": (0.82, 0.90),
            "utility_svr_f4": (0.79, 0.87),
        },
        "drug_price": {"daa_price": (0.8 * base["daa_price"], 1.2 * base["daa_price"])},
        "transplant_cost": {
            "cost_transplant": (0.8 * base["cost_transplant"], 1.2 * base["cost_transplant"])
        },
        "discount_rate": {"discount_rate": (0.0, 0.05)},
    }
    return {
        f"{bar}_{label}": {name: ends[end] for name, ends in ranges.items()}
        for bar, ranges in bars.items()
        for end, label in enumerate(("low", "high"))
    }
