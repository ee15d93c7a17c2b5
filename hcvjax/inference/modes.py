"""Tells separate modes of a posterior from points on one ridge, and looks for more of them."""

from collections.abc import Sequence

import numpy as np

from hcvjax.inference.density import Data, Density
from hcvjax.inference.descent import Descent, Mode
from hcvjax.inference.diagnostics import listed

# Heights are of the loss, which is minus the logarithm of the density.
_NEGLIGIBLE = float(np.log(1000))
_BARRIER = 1.0
_RIPPLE = 0.05
_ALONG = np.array([4, 2, 6, 1, 3, 5, 7]) / 8
_SCOUTS = 24
_MOST_FRUITLESS = 2
_MOST_NAMED = 6


def separate_modes(descent: Descent, reached: Sequence[Mode], data: Data, seed: int) -> list[Mode]:
    """The modes that matter, best first: those that were `reached`, and those that scouts find.

    A scout is a draw from the priors. It descends only if its way to each known end is not
    downhill, so a posterior with one mode costs few gradients.
    """
    ends, fruitless = [end for end in reached if np.isfinite(end.local.jacobian).all()], 0
    modes = _distinct(descent, [], ends, data)
    scouts = [(descent.loss(point, data), point) for point in descent.scatter(_SCOUTS, seed + 1)]
    for loss, point in sorted((s for s in scouts if np.isfinite(s[0])), key=lambda s: s[0]):
        known = [*modes, *(end for end in ends if end.loss > modes[0].loss + _BARRIER)]
        if any(_is_downhill(descent, point, loss, end, data) for end in known):
            continue
        end, before = descent.descend(point, data), modes
        if np.isfinite(end.local.jacobian).all():
            ends.append(end)
            modes = _distinct(descent, modes, [end], data)
        fruitless += all(mode is not end for mode in modes) or len(modes) == len(before)
        if fruitless == _MOST_FRUITLESS:
            break
    return modes


def are_joined(descent: Descent, one: Mode, other: Mode, data: Data) -> bool:
    """Every path between them crosses each plane between them. So they are separate if one of
    those planes is high everywhere, and a curved ridge is not mistaken for a barrier."""
    way, level = other.local.point - one.local.point, max(one.loss, other.loss) + _BARRIER
    for share in _ALONG:
        point = one.local.point + share * way
        if descent.loss(point, data) < level:
            continue
        if len(way) == 1 or not descent.descend(point, data, across=way, enough=level).loss < level:
            return False
    return True


def in_words(density: Density, modes: Sequence[Mode], remarks: Sequence[str]) -> str:
    """Each mode by the parameters in which they differ, with its remark."""
    values = density.of_namesakes(np.array([mode.local.values for mode in modes]))
    gaps = np.ptp(values, axis=0) / [density.joint.rows[name].spread for name in density.names]
    differing = np.flatnonzero(gaps >= 0.02 * gaps.max()).tolist()
    named = [
        f"{listed([f'{density.names[i]} = {row[i]:.4g}' for i in differing])} ({remark})"
        for row, remark in zip(values, remarks, strict=True)
    ]
    return "; ".join(named[:_MOST_NAMED] + ["and others"] * (len(named) > _MOST_NAMED))


def _distinct(
    descent: Descent, modes: Sequence[Mode], ends: Sequence[Mode], data: Data
) -> list[Mode]:
    """`modes`, which are known to be separate, with those `ends` that add to them."""
    kept = list(modes)
    for end in sorted(ends, key=lambda end: end.loss):
        if kept and not _matters(descent, end, kept[0], data):
            continue
        twin = next((mode for mode in kept if are_joined(descent, mode, end, data)), None)
        if twin is None or end.loss < twin.loss - _RIPPLE:
            kept = sorted([*(m for m in kept if m is not twin), end], key=lambda mode: mode.loss)
    return [mode for mode in kept if _matters(descent, mode, kept[0], data)]


def _matters(descent: Descent, mode: Mode, best: Mode, data: Data) -> bool:
    """By its height, or by its mass: a low mode may be a wide one."""

    def narrowness(mode: Mode) -> float:
        strengths = np.linalg.eigvalsh(descent.quadratic(mode.local, data)[2])
        return float(np.log(np.maximum(strengths, 0.25)).sum() / 2)

    return mode.loss - best.loss + min(narrowness(mode) - narrowness(best), 0) < _NEGLIGIBLE


def _is_downhill(descent: Descent, point: np.ndarray, loss: float, end: Mode, data: Data) -> bool:
    for share in np.sort(_ALONG):
        lower = descent.loss(point + share * (end.local.point - point), data)
        if not end.loss - _RIPPLE < lower < loss + _RIPPLE:
            return False
        loss = min(loss, lower)
    return True
