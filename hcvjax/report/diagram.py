"""The report's picture of the model, drawn from its own flows, an axis at a time."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from hcvjax.decision.labels import Labels, in_a_sentence
from hcvjax.report.formats import together
from hcvjax.report.graphics.boxes import Arrow, Box, Diagram
from hcvjax.report.page import Plot, Section
from hcvjax.simulation.moves import Move

_MOST_BOXES = 18
_MOST_LISTED = 8
_IN_A_ROUND = (4, 3)


def section(axes: Mapping[str, Sequence[str]], moves: Sequence[Move], label: Labels) -> Section:
    """`axes` has each one's levels."""
    if not moves:
        return Section("The model", ["The model has no flows: nobody enters, moves or leaves."])
    text, plots = [in_words(axes, label)], []
    for axis, levels in axes.items():
        own = [move for move in moves if move.axis == axis]
        if len(axes) == 1 or any(None not in (move.source, move.target) for move in own):
            plots.append(_plot(axis, levels, own, label))
        else:
            names = [label.quoted(level, axis) for level in levels[:_MOST_LISTED]]
            names += [f"{len(levels) - _MOST_LISTED} more"] * (len(levels) > _MOST_LISTED)
            text.append(f"Nobody changes level of {label.quoted(axis, 'axis')}: {together(names)}.")
    if len(plots) > 1:
        text.append(
            "Each person is in one box of each diagram. A flow that changes two things at once "
            "is in both diagrams."
        )
    return Section("The model", text, figures=plots)


def in_words(axes: Mapping[str, Sequence[str]], label: Labels) -> str:
    each = [
        f"{label.quoted(axis, 'axis')} ({len(levels)} level{'s' * (len(levels) > 1)})"
        for axis, levels in axes.items()
    ]
    return f"The model divides people by {together(each)}."


def _plot(axis: str, levels: Sequence[str], moves: Sequence[Move], label: Labels) -> Plot:
    titles, places = _boxes(axis, levels, label)
    joined = defaultdict[tuple[int | None, int | None], list[Move]](list)
    for move in moves:
        ends = (None if level is None else places[level] for level in (move.source, move.target))
        joined[next(ends), next(ends)].append(move)
    # Saying so once keeps what all levels share, such as death, out of every box.
    reached = {place for ends in joined for place in ends} - {None}
    exits = [{move.flow for move in joined.get((place, None), ())} for place in reached]
    everywhere = set.intersection(*exits) if len(exits) > 1 else set()

    def notes(place: int) -> list[str]:
        leaving = [move for move in joined.get((place, None), ()) if move.flow not in everywhere]
        both = {"In": joined.get((None, place), ()), "Out": leaving}
        return [f"{way}: {in_a_sentence(_words(own, label))}" for way, own in both.items() if own]

    arrows = [
        Arrow(source, target, _words(own, label), _IN_A_ROUND * all(m.is_event for m in own))
        for (source, target), own in joined.items()
        if source is not None and target is not None and source != target
    ]
    boxes = [Box(title, notes(place)) for place, title in enumerate(titles)]
    is_numbered = any(each.target != each.source + 1 for each in arrows)
    reading = ["Arrows show how people move."] * bool(arrows)
    reading += ["The key names the numbered ones."] * is_numbered
    reading += ["Dashed ones happen only in a round."] * any(each.dash for each in arrows)
    reading += ["“In” and “Out” are ways into and out of the model."] * any(b.notes for b in boxes)
    if everywhere:
        flows = together([label.quoted(name, "flow") for name in sorted(everywhere)])
        reading.append(f"People can leave the model from every box, by {flows}.")
    return Plot(f"model_{axis}", Diagram(label(axis, "axis"), boxes, arrows), " ".join(reading))


def _boxes(axis: str, levels: Sequence[str], label: Labels) -> tuple[list[str], dict[str, int]]:
    """Their titles, and each level's box. The middle of a long axis, such as age, shares one."""
    titles = [label(level, axis) for level in levels]
    places = list(range(len(levels)))
    if len(levels) > _MOST_BOXES:
        titles[3:-2] = [f"{titles[3]} to {titles[-3]} ({len(levels) - 5} levels)"]
        places = [0, 1, 2, *[3] * (len(levels) - 5), 4, 5]
    return titles, dict(zip(levels, places, strict=True))


def _words(moves: Iterable[Move], label: Labels) -> str:
    first, *others = dict.fromkeys(label(move.flow, "flow") for move in moves)
    return " or ".join([first, *map(in_a_sentence, others)])
