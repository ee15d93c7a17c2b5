"""What each column of a life table holds, judged by its name and by the headings above it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from hcvjax.model.life_table_files.labels import (
    BOTH,
    MEASURE_NAMES,
    SEX_NAMES,
    measure_in,
    read_measure,
    read_period,
    read_sex,
)
from hcvjax.tables.cells import Row
from hcvjax.tables.header import Header, HeaderSearch, normalise


def _dimension(name: str) -> tuple[str, ...]:
    return name, f"{name}_(code)", f"{name}_(display)"


# Best first. Those with brackets, and those from "dim1" on, are the WHO's.
_NAMES = {
    "age": (
        *("age", "x", "ages", "age_group", "age_(years)", "age_years", "age_(x)", "age_x"),
        *("exact_age", *_dimension("agegroup"), "dim2"),
    ),
    "sex": (*_dimension("sex"), "gender", "dim1"),
    "year": (*_dimension("year"), "years", "period", "calendar_year", "timedim"),
    "indicator": ("indicatorcode", "indicator_code", "indicator", *_dimension("gho")),
    "value": ("numeric", "factvaluenumeric", "numericvalue", "value", "display_value"),
}
_SEX_AND_MEASURE = {
    spelling: (sex, measure)
    for word, sex in SEX_NAMES.items()
    for name, measure in MEASURE_NAMES.items()
    if sex != BOTH
    for spelling in (f"{word}_{name}", f"{name}_{word}", f"{name}_({word})")
}
_HEADING_ROWS = 3
_FEWEST_AGES_ACROSS = 10


class Series(NamedTuple):
    """A column of values. What is None here is told by each row, by a title, or not at all."""

    position: int
    measure: str | None = None
    sex: str | None = None
    period: str | None = None
    age: str | None = None


class Layout(NamedTuple):
    """`labels` gives the positions of the age, sex, year and indicator columns."""

    series: list[Series]
    labels: dict[str, list[int]]
    title: str


def read_layout(header: Header, file_name: str) -> Layout:
    names = [normalise(cell) for cell in header.spellings]
    headings = header.above[-_HEADING_ROWS:]
    # "Exact age" may stand a row above the other names.
    over = dict(enumerate(headings[-1])) if headings else {}
    labelled = [name or normalise(over.get(at, "")) for at, name in enumerate(names)]
    labels = {role: _positions(labelled, spellings) for role, spellings in _NAMES.items()}
    title = "\n".join(" ".join(filter(None, cells)) for cells in header.above)

    series = _named_series(header.spellings, names)
    if labels["indicator"] and not any(each.measure for each in series):
        series = series or [Series(at) for at in labels["value"]]
    elif not labels["age"] and labels["year"]:
        series = _ages_across(names)
    for cells in reversed(headings):
        series = _under(cells, series, "sex", read_sex)
        series = _under(cells, series, "period", read_period)
        series = _under(cells, series, "measure", read_measure)
    if any(each.measure for each in series):
        series = [each for each in series if each.measure]
    elif not labels["indicator"]:
        measure = measure_in(title, file_name)
        series = [each._replace(measure=measure) for each in series if measure]
    return Layout(series, labels, title)


def _positions(names: Sequence[str], spellings: Sequence[str]) -> list[int]:
    best = next((spelling for spelling in spellings if spelling in names), None)
    return [at for at, name in enumerate(names) if name == best]


def _named_series(spellings: Sequence[str], names: Sequence[str]) -> list[Series]:
    series = []
    for at, (spelling, name) in enumerate(zip(spellings, names, strict=True)):
        sex, measure = _SEX_AND_MEASURE.get(name.replace(".", "_"), (None, read_measure(spelling)))
        proper = f"{sex}_{measure}" if sex else measure
        # Beside a column with the proper name, one with another spelling is just an extra.
        if measure and (name == proper or proper not in names):
            series.append(Series(at, measure, sex))
    if len({each.sex for each in series}) == 2 and any(each.sex is None for each in series):
        return [each for each in series if each.sex is None]  # everyone's, beside one sex's
    return series or [
        Series(at, sex=read_sex(cell), period=read_period(cell))
        for at, cell in enumerate(spellings)
        if read_sex(cell) or read_period(cell)
    ]


def _ages_across(names: Sequence[str]) -> list[Series]:
    """US Social Security's death probabilities have a row a year and a column an age."""
    series = [Series(at, age=name) for at, name in enumerate(names) if name.isdigit()]
    return series if len(series) >= _FEWEST_AGES_ACROSS else []


def _under(
    cells: list[str], series: list[Series], field: str, read: Callable[[str], str | None]
) -> list[Series]:
    """Give each column the heading that it stands under, if `cells` has headings of this kind."""
    texts = {at: cell for at, cell in enumerate(cells) if cell}
    headings = {at: heading for at, cell in texts.items() if (heading := read(cell))}
    # One heading over one table is part of its title, as in "England, Males".
    is_one_table = len({each[1:] for each in series}) == len(series)
    if not headings or len(texts) == 1 or (len(headings) == 1 and is_one_table):
        return series
    result = []
    for each in series:
        alike = [other for other in series if other[1:] == each[1:]]
        if len(alike) == len(headings) > 1:  # in order, even if they are centred
            position = list(headings)[alike.index(each)]
        else:
            position = max((at for at in texts if at <= each.position), default=-1)
        given: dict[str, Any] = {field: getattr(each, field) or headings.get(position)}
        result.append(each._replace(**given))
    return result


@dataclass(frozen=True)
class LifeTableSearch(HeaderSearch):
    """Recognises a life table's header, for which the names alone are not enough."""

    file_name: str

    def best(self, rows: Iterable[Row]) -> Header:
        """Below a title about death rates, 'Age, Males, Females' may yet be only the headings."""
        header = super().best(rows := iter(rows))
        if header.missing or any(map(read_measure, header.spellings)):
            return header
        lower = self.read(next(rows, (0, [])), (*header.above, list(header.spellings)))
        return header if lower.missing or not any(map(read_measure, lower.spellings)) else lower

    def read(self, row: Row, above: Sequence[list[str]] = ()) -> Header:
        header = super().read(row, above)
        series, labels, _ = read_layout(header, self.file_name)
        has_ages = labels["age"] or any(each.age for each in series)
        # Bare "male" and "female" columns do not say whether they hold rates or probabilities.
        by_sex = any("male" in name for name in header.columns)
        wanted = "male_qx and female_qx, or male_mx and female_mx" if by_sex else "qx or mx"
        return replace(header, missing=("age",) * (not has_ages) + (wanted,) * (not series))
