"""The supplement's figures beside ours."""

from typing import Any

import hcvjax as hx
from hcvjax.studies.dublin import costing

_INPUTS = "The paper's table of inputs is not available; ours are partly assumed."
_ROUNDS = "As above; and the paper's repeated rounds hold something that its equations do not."
# Table S15: incremental cost and QALYs.
_INCREMENTS = {
    "hepcheck": (36_592, 3.8),
    "yearly": (739_969, 271.1),
    "three_yearly": (-610_177, 188.1),
    "yearly_fixed_team": (-187_291, 271.1),
    "three_yearly_fixed_team": (-891_068, 188.1),
}


def comparisons(study: hx.Study) -> list[hx.Comparison]:
    ours = study.evaluate()
    figures: list[tuple[str, float, Any, str]] = [
        ("standard_of_care: cost", 378_500_602, ours.total("cost", "standard_of_care"), _INPUTS),
        ("standard_of_care: QALYs", 856_646, ours.total("qalys", "standard_of_care"), _INPUTS),
        ("hepcheck: ICER", 9_552, ours.icer("hepcheck"), _INPUTS),
    ]
    for name, (cost, qalys) in _INCREMENTS.items():
        reason = _INPUTS if name == "hepcheck" else _ROUNDS
        figures.append((f"{name}: extra cost", cost, ours.increment("cost", name), reason))
        figures.append((f"{name}: extra QALYs", qalys, ours.increment("qalys", name), reason))
    return [
        hx.Comparison(figure, published, float(value), "Table S15", reason)
        for figure, published, value, reason in figures
    ] + costing.comparisons()
