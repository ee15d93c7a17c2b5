"""The joint distribution of a table, as a function of independent sources.

A parameter that depends on no other is its own source. A step of a walk and a correlated parameter
each have a standard normal score, and a Dirichlet share has a gamma weight. Draws, a calibration's
unknowns and the search for a reversal all move the sources, and report the parameters.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from hcvjax.parameters import correlations, shares, walks
from hcvjax.parameters.distributions import Distribution
from hcvjax.parameters.row import Parameter
from hcvjax.parameters.series import listed_years, name_in
from hcvjax.parameters.shared_draws import stream_names

_TINY = 1e-300
# JAX has no gamma or beta quantiles, so there they are tabulated against the score.
_SCORES = np.linspace(-7, 7, 7001)


@dataclass(frozen=True)
class _Stick(Distribution):
    """The part that a share takes of what the earlier ones left. `others` come after it.

    Its density is stated for the shares themselves, so that a point fit finds their mode.
    """

    others: int = 1

    def log_density(self, value: Any) -> Any:
        return super().log_density(value) - self.log_slope(value)

    def log_slope(self, value: Any) -> Any:
        import jax.numpy as jnp

        return (self.others - 1) * jnp.log1p(-value)


class Joint:
    """`names` are the uncertain parameters: all, or those that move with any of `among`.

    `sources` are rows, each named after the parameter that it chiefly moves, whose values give the
    base case. With `fewest`, a Dirichlet's sources are one fewer than its shares, so that a fit
    has no direction that changes nothing.
    """

    def __init__(
        self, rows: Iterable[Parameter], among: Sequence[str] | None = None, *, fewest: bool = False
    ) -> None:
        self.rows = table = {row.name: row for row in rows}
        self.streams, self._fewest = stream_names(table.values()), fewest
        uncertain = [name for name, row in table.items() if row.uncertainty]
        pools = [shares.counts(each) for each in shares.wholes(table[name] for name in uncertain)]
        strides = [
            stride
            for name, years in listed_years(table).items()
            for stride in walks.strides([table[name_in(name, year)] for year in years])
        ]
        copulas = correlations.copulas(table)
        sharing: dict[str, list[str]] = {}
        for name in uncertain:
            sharing.setdefault(self.streams[name], []).append(name)
        self.links = [
            *map(list, pools),
            *([each.previous, each.row.name] for each in strides if each.previous),
            *(each.names for each in copulas),
        ]
        self.names = uncertain
        if among is not None:
            reached = _reached(among, [*self.links, *sharing.values()])
            self.names = list(dict.fromkeys([*among, *filter(reached.__contains__, uncertain)]))

        self._pools = [pool for pool in pools if pool and next(iter(pool)) in self.names]
        self._strides = [each for each in strides if each.row.name in self.names]
        self._copulas = [each for each in copulas if each.names[0] in self.names]
        self._partners = {
            name: sharing[self.streams[name]] for each in self._copulas for name in each.names
        }
        self.dependent = {
            *(name for pool in self._pools for name in pool),
            *(each.row.name for each in self._strides),
            *(name for names in self._partners.values() for name in names),
        }
        helpers = {row.name: row for row in self._helpers()}
        self.sources = {
            name: helpers.get(name, table[name])
            for name in self.names
            if name in helpers or name not in self.dependent
        }

    def values(self, sources: Mapping[str, Any], *, traced: bool = False) -> dict[str, Any]:
        """Each of `names`, from a number or an array for each source. If `traced`, in JAX."""
        xp, normal = _libraries(traced)
        values = dict(sources)
        for names, factor in self._copulas:
            for name, loads in zip(names, factor.tolist(), strict=True):
                score = sum(load * sources[n] for n, load in zip(names, loads, strict=True) if load)
                for row in map(self.rows.__getitem__, self._partners[name]):
                    sign = 1 if row.falls == self.rows[name].falls else -1
                    values[row.name] = _at_score(row, sign * score, xp)
        for stride in self._strides:
            score = sources[stride.row.name] if stride.sd else 0.0
            values[stride.row.name] = stride.value(values, score, xp, normal)
        for pool in self._pools:
            total = sum(self.rows[name].value for name in pool)
            for name, part in self._parts(list(pool), sources, xp).items():
                valid = self.rows[name].valid
                values[name] = xp.clip(total * part, valid.least, valid.most)
        return {name: values[name] for name in self.names}

    def _parts(self, names: list[str], sources: Mapping[str, Any], xp: Any) -> dict[str, Any]:
        if not self._fewest:
            weights = {name: xp.maximum(sources[name], _TINY) for name in names}
            total = sum(weights.values())
            return {name: weight / total for name, weight in weights.items()}
        parts, left = {}, 1.0
        for name in names[:-1]:
            parts[name], left = left * sources[name], left * (1 - sources[name])
        return parts | {names[-1]: left}

    def _helpers(self) -> Iterable[Parameter]:
        base = {name: row.value for name, row in self.rows.items()}
        for names, factor in self._copulas:
            own = [self.rows[name] for name in names]
            quantiles = [
                1 - u if row.falls else u for row in own for u in [row.random_number(row.value)]
            ]
            scores = np.linalg.lstsq(
                factor, scipy.special.ndtri(np.clip(quantiles, 1e-6, 1 - 1e-6)), rcond=None
            )[0]
            yield from (_score(name, scores[i]) for i, name in enumerate(names) if factor[i, i])
        yield from (_score(each.row.name, each.score(base)) for each in self._strides if each.sd)
        for pool in self._pools:
            names, alphas = list(pool), list(pool.values())
            for i, name in enumerate(names[: -1 if self._fewest else None]):
                if self._fewest:
                    left = max(sum(base[each] for each in names[i:]), _TINY)
                    ends = alphas[i], sum(alphas[i + 1 :])
                    row = Parameter(name, base[name] / left, f"beta{ends}, as meant", "[0, 1]")
                    yield row.with_marginal(_Stick("beta", *ends, others=len(names) - i - 1))
                else:
                    weight = sum(alphas) * base[name] / sum(base[each] for each in names)
                    yield Parameter(name, weight, f"gamma({alphas[i]}, 1), as meant")


def jacobian_of(function: Callable[[np.ndarray], Any], point: np.ndarray, steps: Any) -> np.ndarray:
    """By differences, for a cheap function of an array's last axis."""
    moves = np.diag(steps * np.ones(len(point)))
    return (function(point + moves) - function(point - moves)).T / (2 * np.diag(moves))


def _score(name: str, value: float) -> Parameter:
    return Parameter(name, value, "normal(0, 1), as meant", "(-inf, inf)")


def _at_score(row: Parameter, score: Any, xp: Any) -> Any:
    if moments := row.log_moments:
        return xp.exp(moments[0] + moments[1] * score)
    if xp is np:
        return row.quantile(np.clip(scipy.special.ndtr(score), 1e-16, 1 - 1e-16))
    table = row.quantile(scipy.special.ndtr(_SCORES))
    value = xp.interp(score, _SCORES, table, left="extrapolate", right="extrapolate")
    return xp.clip(value, row.quantile(0.0), row.quantile(1.0))


def _reached(names: Iterable[str], groups: Sequence[Sequence[str]]) -> set[str]:
    reached, size = set(names), 0
    while size < len(reached):
        size = len(reached)
        for group in groups:
            if not reached.isdisjoint(group):
                reached.update(group)
    return reached


def _libraries(traced: bool) -> tuple[Any, Any]:
    if not traced:
        return np, scipy.special
    import jax.numpy as jnp
    import jax.scipy.special

    return jnp, jax.scipy.special
