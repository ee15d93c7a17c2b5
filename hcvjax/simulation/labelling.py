"""Checks a study's labels, and finds what can stand in for those that it lacks."""

from collections import defaultdict
from collections.abc import Mapping

from hcvjax.parameters.series import plain_name
from hcvjax.parameters.table import Parameters

_LONGEST_STAND_IN = 60


def label_problems(labels: object) -> list[str]:
    if not isinstance(labels, Mapping):
        return ['labels go by name, as in labels={"daa_price": "Price of a course"}']
    return [
        f"the label of {name!r} must be text, and so must its name; it is {label!r}"
        for name, label in labels.items()
        if not (isinstance(name, str) and isinstance(label, str))
    ]


def table_labels(table: Parameters) -> dict[str, str]:
    """Those in the parameter table. Any year of a series may give the label of them all."""
    rows = (table.optional | dict(table)).items()
    return {f"parameter.{plain_name(name)}": row.label for name, row in rows if row.label}


def short_descriptions(table: Parameters) -> dict[str, str]:
    """By parameter. A description that several share does not say which is meant."""
    owners = defaultdict[str, set[str]](set)
    for name, row in (table.optional | dict(table)).items():
        owners[" ".join(row.description.split())].add(plain_name(name))
    return {
        names.pop(): text
        for text, names in owners.items()
        if len(names) == 1 and 0 < len(text) <= _LONGEST_STAND_IN
    }
