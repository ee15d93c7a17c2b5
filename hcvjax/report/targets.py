"""A calibration's targets in plain words."""

import re

import pandas as pd

from hcvjax.decision.labels import Labels


def target_labels(targets: pd.DataFrame, label: Labels) -> list[str]:
    return [target_label(name, label) for name in targets["target"]]


def target_label(name: str, label: Labels) -> str:
    found = re.fullmatch(r"(.+?)( at (?:steady state|-?[\d.]+))?(?: \((.*)\))?", name)
    if not found:
        return name
    strategy = f" ({label.strategy(found[3])})" if found[3] else ""
    when = re.sub(r"^ at (?=\d{4}$)", " in ", found[2] or "")
    return f"{label.output(found[1])}{when}{strategy}"
