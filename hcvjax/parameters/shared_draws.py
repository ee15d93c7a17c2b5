"""Parameters that share one random number, through `same_draw_as`."""

from collections.abc import Iterable, Mapping

import pandas as pd

from hcvjax.parameters.row import Parameter


def stream_names(rows: Iterable[Parameter]) -> dict[str, str]:
    """Whose random number each row takes: the end of its chain, or the first name of a loop."""
    links = {row.name: row.same_draw_as or row.name for row in rows}
    streams = {}
    for name in links:
        path = [name]
        while (following := links.get(path[-1], path[-1])) not in path:
            path.append(following)
        streams[name] = min(path[path.index(following) :])
    return streams


def with_partners(posterior: pd.DataFrame, parameters: Mapping[str, Parameter]) -> pd.DataFrame:
    """Adds a column for each uncertain parameter that shares its draw with one that is there."""
    streams, added = stream_names(parameters.values()), {}
    leaders = {streams[name]: name for name in reversed(list(posterior)) if name in streams}
    for name, row in parameters.items():
        if not row.uncertainty or name in posterior or streams[name] not in leaders:
            continue
        leader = parameters[leaders[streams[name]]]
        column = posterior[leader.name]
        if leader.uncertainty and column.between(leader.quantile(0), leader.quantile(1)).all():
            numbers = column.map(leader.random_number)
        else:  # no random number gives these values, so only their order can be shared
            numbers = (column.rank(ascending=not leader.falls) - 0.5) / len(column)
        added[name] = row.drawn_by(numbers.to_numpy())
    return posterior.assign(**added)
