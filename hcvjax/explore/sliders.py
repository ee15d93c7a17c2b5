"""Which sliders a study gets, and how far each goes."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hcvjax.batch.runner import as_rows
from hcvjax.decision.acceptability import wtp_grid
from hcvjax.decision.labels import in_a_sentence
from hcvjax.errors import InputError
from hcvjax.explore.live import WTP, LiveStudy, Settings
from hcvjax.parameters import shares
from hcvjax.parameters.series import plain_name
from hcvjax.parameters.table import Parameter
from hcvjax.sensitivity.contrast import totals_and_gradients
from hcvjax.sensitivity.sweeps import plausible_range
from hcvjax.simulation.coverage import Coverage

MOST_INPUTS = 8
_WHAT_IF = 0.5  # a fixed value, such as a list price, is asked about this far either way
_POSITIONS = 200  # at least, along a slider


@dataclass(frozen=True)
class Slider:
    name: str
    label: str
    unit: str
    low: float
    high: float
    step: float
    value: float
    note: str = ""


def wtp_slider(live: LiveStudy) -> Slider:
    base, currency = live.base, live.study.currency
    unit = f"{currency} per {base.draws.outcome.unit}".strip()
    top = max(3 * base.wtp, wtp_grid(base.draws, base.wtp)[-1])
    return replace(_parameter(live, WTP, 0.0, top), label="Willingness to pay", unit=unit)


def input_slider(live: LiveStudy, name: str) -> Slider:
    """As far each way as the value is from 0, or from the further end of its 95% interval."""
    row = live.study.parameters[name]
    ends = _worth_asking(row, live.study.calibrate_first)
    reach = max(abs(row.value), *np.abs(np.subtract(ends, row.value))) or 1.0
    low, high = row.value - reach, row.value + reach
    if name in live.study.horizon_parameters:  # a longer horizon than its own is not compiled
        low, high = (
            row.value if live.study.horizon({name: end}) > live.program.years else end
            for end in (low, high)
        )
    return _parameter(live, name, low, high)


def coverage_sliders(live: LiveStudy, opening: Settings) -> list[Slider]:
    """A coverage that is simply a parameter gets that one's slider, unless `opening` sets it."""
    if stuck := opening.keys() - live.coverages.keys():
        raise InputError(
            f"the scenario sets {min(stuck)}, which is not one number, so has no slider"
        )
    sliders, table = {}, live.study.parameters
    for name, each in live.coverages.items():
        if isinstance(each.setting, str) and each.setting in table and name not in opening:
            sliders[each.setting] = _parameter(live, each.setting, *each.bounds)
        else:
            step = _step(*each.bounds)
            value, words = live.value(name, live.base), _words(live, each)
            sliders[name] = Slider(name, *words[:2], *each.bounds, step, value, words[2])
    return list(sliders.values())


def most_influential(live: LiveStudy) -> list[str]:
    """The parameters, by how much of the best strategy's lead over any rival their plausible
    range can close. With one strategy, by how far it moves the net benefit. A series has only its
    foremost year, so that it crowds out nothing else."""
    base, table = live.base, live.study.parameters
    benefit = base.wtp * base.draws.qalys[0] - base.draws.cost[0]
    leads, scores = benefit[base.best] - benefit, {}
    rivals = leads > 1e-12 * np.abs(benefit).max()
    for name, slopes in _slopes(live).items():
        if name not in (WTP, "horizon_years"):
            ends = _worth_asking(table[name], live.study.calibrate_first)
            swings = (
                slopes * np.ptp(ends) if np.isfinite(slopes).all() else _swing(live, name, ends)
            )
            closed = np.abs(swings[base.best] - swings)[rivals] / leads[rivals]
            scores[name] = closed.max() if rivals.any() else np.abs(swings).max()
    foremost: dict[str, str] = {}
    for name in sorted((name for name in scores if scores[name] > 0), key=lambda n: -scores[n]):
        foremost.setdefault(plain_name(name), name)
    return list(foremost.values())


def _is_vague(row: Parameter, awaits_a_fit: bool) -> bool:
    """A series' prior is wide so as to leave the fit free, and says little of what is plausible."""
    return awaits_a_fit and row.name != plain_name(row.name) and row.value != 0


def _worth_asking(row: Parameter, awaits_a_fit: bool) -> tuple[float, float]:
    if row.uncertainty is not None and not _is_vague(row, awaits_a_fit):
        return plausible_range(row)
    reach = _WHAT_IF * abs(row.value)
    return max(row.value - reach, row.valid.least), min(row.value + reach, row.valid.most)


def _slopes(live: LiveStudy) -> dict[str, np.ndarray]:
    """Of each strategy's net benefit. The program is the elasticities', to share its code."""
    study, count = live.study, len(live.study.strategies)
    program = replace(study.program(), keeps_rejected=True)
    row, mixes = as_rows(study, program, {})[0], np.roll(np.eye(3 * count), count, axis=0)
    rows = totals_and_gradients(program, row, np.float64(live.base.refinement), mixes, count)[1]
    alone = dict(zip(dict(program.ranges), np.asarray(rows)[:count].T, strict=True))
    moves = {name: shares.direction(study.parameters.values(), name) for name in alone}
    return {
        name: np.array([*moves[name].values()]) @ [*map(alone.get, moves[name])] for name in alone
    }


def _swing(live: LiveStudy, name: str, ends: tuple[float, float]) -> np.ndarray:
    """From real runs, for a parameter that has no gradient."""
    found = [live.base.net_benefit] * 2
    for side, end in enumerate(ends):
        with suppress(InputError):
            found[side] = live.solve({name: end}, live.base.refinement).net_benefit
    return found[1] - found[0]


def _parameter(live: LiveStudy, name: str, low: float, high: float) -> Slider:
    row = live.study.parameters[name]
    low, high = max(low, row.valid.lower), min(high, row.valid.upper)
    step = _step(low, high)
    low, high = (
        round(f(round(end / step, 6)) * step, 14)
        for f, end in ((math.floor, low), (math.ceil, high))
    )
    low, high = low + step * (low not in row.valid), high - step * (high not in row.valid)
    return Slider(name, live.study.label(name, "parameter"), row.unit, low, high, step, row.value)


def _step(low: float, high: float) -> float:
    return 10.0 ** math.floor(math.log10((high - low or 1.0) / _POSITIONS))


def _words(live: LiveStudy, coverage: Coverage) -> tuple[str, str, str]:
    """Its label, its unit, and a note on its cost."""
    study, lever = live.study, coverage.lever
    strategy = study.label(coverage.strategy.name, "strategy")
    if not coverage.is_round:
        number = f" ({coverage.number})" * (coverage.number > 1)
        unit = study.parameters[lever.name].unit if lever.name in study.parameters else ""
        return (
            f"{strategy}: {in_a_sentence(study.label(lever.name, 'parameter'))}{number}",
            unit,
            "",
        )
    held = coverage.strategy.rounds[coverage.place]
    event, start = study.label(str(held.event), "event"), study.simulation.first_year
    if sum(each.event == held.event for each in coverage.strategy.rounds) > 1:
        times = np.atleast_1d(start if held.at is None else held.at)
        is_once = held.every is None and len(times) == 1
        event += f" {'in' if is_once else 'from'} year {times.min():g}"
    is_fixed = coverage.cost != 0 and not (lever.cost and live.value(coverage.name, live.base))
    note = "The round's fixed cost stays as it is." * is_fixed
    return f"{strategy}: {in_a_sentence(event)}", "share reached", note
