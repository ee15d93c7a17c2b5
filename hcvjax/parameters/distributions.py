"""Distributions: quantiles in SciPy for seeded draws, and log densities in JAX for priors."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import scipy

Family = Literal["uniform", "normal", "gamma", "beta"]
# How the parameter follows from a draw x of the family.
Link = Literal["x", "exp(x)", "-ln(1-p)", "-ln(p)"]


@dataclass(frozen=True)
class Distribution:
    """`first` and `second` are the family's ends; mean and sd; shape and scale; or α and β.

    `remark` says how it differs from what `text` would lead one to expect, and `remedy` what to do.
    """

    family: Family
    first: float
    second: float
    link: Link = "x"
    text: str = ""
    remark: str = ""
    remedy: str = ""

    def __str__(self) -> str:
        return self.text

    @property
    def falling(self) -> bool:
        """Whether the parameter falls as the underlying draw rises."""
        return self.link == "-ln(p)"

    @property
    def mean(self) -> float:
        """To about three figures."""
        if (self.family, self.link) == ("normal", "exp(x)"):  # its tail outweighs any grid
            return float(np.exp(self.first + self.second**2 / 2))
        return float(np.mean(self.quantile((np.arange(2000) + 0.5) / 2000)))

    def quantile(self, share: Any) -> Any:
        share, a, b = (1 - share if self.falling else share), self.first, self.second
        x = {
            "uniform": lambda: a + share * (b - a),
            "normal": lambda: a + b * scipy.special.ndtri(share),
            "gamma": lambda: b * scipy.special.gammaincinv(a, share),
            "beta": lambda: scipy.special.betaincinv(a, b, share),
        }[self.family]()
        with np.errstate(divide="ignore"):
            return {
                "x": lambda: x,
                "exp(x)": lambda: np.exp(x),
                "-ln(1-p)": lambda: -np.log1p(-x),
                "-ln(p)": lambda: -np.log(x),
            }[self.link]()

    def cdf(self, value: float) -> float:
        with np.errstate(divide="ignore"):
            x = self._unlink(value if self.link == "x" else max(value, 0.0), np)[0]
        a, b = self.first, self.second
        share = {
            "uniform": lambda: np.clip((x - a) / (b - a), 0, 1),
            "normal": lambda: scipy.special.ndtr((x - a) / b),
            "gamma": lambda: scipy.special.gammainc(a, max(x, 0) / b),
            "beta": lambda: scipy.special.betainc(a, b, np.clip(x, 0, 1)),
        }[self.family]()
        return float(1 - share if self.falling else share)

    def log_density(self, value: Any) -> Any:
        """Of the underlying draw, up to a constant. Add `log_slope` for the parameter's own."""
        import jax.numpy as jnp

        x, a, b = self._unlink(value, jnp)[0], self.first, self.second
        return {
            "uniform": lambda: 0 * x,
            "normal": lambda: -0.5 * ((x - a) / b) ** 2,
            "gamma": lambda: (a - 1) * jnp.log(x) - x / b,
            "beta": lambda: (a - 1) * jnp.log(x) + (b - 1) * jnp.log1p(-x),
        }[self.family]()

    def log_slope(self, value: Any) -> Any:
        import jax.numpy as jnp

        return self._unlink(value, jnp)[1]

    def _unlink(self, value: Any, arrays: Any) -> tuple[Any, Any]:
        """The underlying draw, and the logarithm of its slope against the parameter."""
        if self.link == "x":
            return value, 0.0
        if self.link == "exp(x)":
            return arrays.log(value), -arrays.log(value)
        return (arrays.exp(-value) if self.falling else -arrays.expm1(-value)), -value
