"""The calendar, the subgroups and the budget's population in `study.toml`."""

from collections.abc import Mapping, Sequence
from typing import Any

from hcvjax.errors import InputError
from hcvjax.simulation.study import Study
from hcvjax.simulation.subgroup import Subgroup
from hcvjax.simulation.uptake import Uptake
from hcvjax.study_files.settings import Settings

_SUBGROUP = {
    "name": "text",
    "share": "a number or a formula",
    **dict.fromkeys(("values", "start"), "a table"),
}


def on_its_calendar(settings: Settings, study: Study) -> Study:
    top = settings.top
    if "first_year" in top or "history_from" in top:
        with settings.at("history_from" if "history_from" in top else "first_year"):
            year = top.get("first_year", study.simulation.first_year)
            return study.with_first_year(year, top.get("history_from"))
    return study


def calendar_keys(study: Study, own: Study) -> tuple[dict[str, float], Study]:
    """The keys that put the model's `own` study on the calendar of `study`; and it, so put."""
    year, run_in = study.simulation.first_year, study.simulation.run_in
    keys, is_relabelled = {"first_year": year} if year else {}, own.simulation.own_start == 0
    if isinstance(run_in, int | float) and (
        run_in != own.simulation.run_in or (run_in and not is_relabelled)
    ):
        keys["history_from"] = year - run_in
    return keys, own.with_first_year(year, keys.get("history_from"))


def subgroups_in(settings: Settings, own: Sequence[Subgroup]) -> Sequence[Subgroup]:
    if "subgroups" not in settings.top:
        return own
    subgroups = []
    for _, given, place in settings.tables("subgroup", _SUBGROUP, ("name",)):
        values = given.get("values", {})
        values = settings.checked(values, dict.fromkeys(values, "a number or a formula"), *place)
        with settings.at("name" if "name" in given else "subgroups", *place):
            if not given.get("name"):
                raise InputError("each subgroup needs a name of its own")
            if not all(
                isinstance(each, str | int | list) for each in given.get("start", {}).values()
            ):
                raise InputError(
                    'start gives levels by axis, as in start = { liver = ["F3", "F4"] }'
                )
            subgroups.append(Subgroup(**dict[str, Any](given, values=values)))
    return subgroups


def subgroup_tables(study: Study, own: Study) -> list[dict[str, Any]] | None:
    """None where the model's own serve."""
    if list(study.subgroups) == list(own.subgroups):
        return None
    rows = ({key: getattr(each, key) for key in _SUBGROUP} for each in study.subgroups)
    return [{key: value for key, value in row.items() if value not in (None, {})} for row in rows]


def uptake_in(settings: Settings, own: Uptake | None) -> Uptake | None:
    if "budget" not in settings.top:
        return own
    table = settings.top["budget"]
    kinds = {
        key: "a table" if isinstance(table.get(key), dict) else "a number"
        for key in ("population", "uptake")
    }
    given, before = settings.checked(table, kinds, "budget: "), len(settings.problems)
    with settings.at("budget"):
        if "population" not in table:
            raise InputError("budget needs a population")
        numbers = {key: _by_year(settings, key, each) for key, each in given.items()}
        if len(given) == len(table) and len(settings.problems) == before:
            return Uptake(numbers["population"], numbers.get("uptake", 1.0))
    return None


def _by_year(settings: Settings, key: str, given: Any) -> Any:
    if not isinstance(given, Mapping):
        return given
    numbers = settings.checked(given, dict.fromkeys(given, "a number"), f"budget, {key}: ")
    if wrong := [year for year in numbers if not (year.isascii() and year.isdigit())]:
        raise InputError(f"the {key} is listed by whole years, and '{wrong[0]}' is not one")
    return {int(year): number for year, number in numbers.items()}
