"""The labels of `study.toml`, and its setting, perspective and price year."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from hcvjax.simulation.goals import Goal
from hcvjax.simulation.labelling import table_labels
from hcvjax.simulation.strategy import Strategy
from hcvjax.simulation.study import Study
from hcvjax.study_files.settings import Settings

CONTEXT = {
    "setting": "where the decision is taken, and for whom",
    "perspective": "whose costs are counted",
    "price_year": "the year whose prices the costs are in",
}
LABEL_HELP = """\
# What the report calls a strategy, parameter, output, goal or anything else that has a name.
# These add to the model's own. If you change what a strategy does, change its label too."""


def given_in(
    settings: Settings, own: Study, strategies: Sequence[Strategy], goals: Sequence[Goal]
) -> dict[str, Any]:
    """The study's fields that only people read."""
    flat = dict[str, Any]()
    for key, value in settings.top.get("labels", {}).items():
        # TOML reads goal.diagnosed = "..." as a table within the table.
        inner = value if isinstance(value, dict) else {None: value}
        flat |= {key if name is None else f"{key}.{name}": text for name, text in inner.items()}
    given = settings.checked(flat, dict.fromkeys(flat, "text"), "labels: ")
    outdated = {
        *_redefined("strategy", own.strategies, strategies),
        *_redefined("goal", own.goals, goals),
    }
    inherited = {key: label for key, label in own.labels.items() if key not in outdated}
    context = {key: settings.top.get(key, getattr(own, key)) for key in CONTEXT}
    return context | {"price_year": context["price_year"] or None, "labels": inherited | given}


def labels_to_write(study: Study, own: Study) -> dict[str, str]:
    """Those that are not the model's, and those of what the folder spells out."""
    spelt_out = {
        *_keys("strategy", study.strategy_names),
        *_keys("goal", [goal.name for goal in study.goals]),
    }
    removed: Mapping[str, str] = dict.fromkeys(own.labels.keys() - study.labels.keys(), "")
    of_series = {  # their file has no column for it
        key: label
        for key, label in table_labels(study.parameters).items()
        if key.partition(".")[2] in study.parameters.series
    }
    return {
        key: label
        for key, label in {**study.labels, **dict(sorted(removed.items())), **of_series}.items()
        if key in spelt_out or label != own.labels.get(key)
    }


def _redefined(kind: str, own: Sequence[Any], listed: Sequence[Any]) -> list[str]:
    """The model's label would misdescribe something else that has taken the name."""
    before = {each.name: replace(each, description="") for each in own}
    changed = [each for each in listed if before.get(each.name) != replace(each, description="")]
    return _keys(kind, [each.name for each in changed if each.name in before])


def _keys(kind: str, names: Sequence[str]) -> list[str]:
    return [key for name in names for key in (name, f"{kind}.{name}")]
