"""Conditions that are tested inside compiled code, come back as data and are raised outside."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient
from jaxtyping import Array, ArrayLike, Bool

from hcvjax.errors import InputError

Consequence: TypeAlias = Literal["rejected", "failed", "invalid"]


class Check(eqx.Module):
    """A condition, and the message for when it does not hold. It works in compiled code.

    Args:
        holds: One true or false value.
        message: A format string or a function, which is given `details` as plain numbers.
        *details: Numbers for the message.
        consequence: In a PSA, a draw that breaks the condition is replaced if this is "rejected",
            is flagged and counted if it is "failed", and stops the run if it is "invalid".

    Example:
        >>> share = 0.6
        >>> check = hx.Check(share < 0.5, "{:.0%} are in prison, which is too many", share)
        >>> bool(check.holds), check.explain()
        (False, '60% are in prison, which is too many')
    """

    holds: Bool[Array, ""]
    message: str | Callable[..., str] = eqx.field(static=True)
    details: tuple[Array, ...]
    consequence: Consequence = eqx.field(static=True)

    def __init__(
        self,
        holds: ArrayLike,
        message: str | Callable[..., str],
        *details: ArrayLike,
        consequence: Consequence = "rejected",
    ) -> None:
        self.holds = stop_gradient(jnp.asarray(holds))
        self.message, self.consequence = message, consequence
        self.details = tuple(stop_gradient(jnp.asarray(detail)) for detail in details)

    def explain(self, index: int | tuple[Any, ...] = ()) -> str:
        """The message, with its details.

        Args:
            index: For a batch of checks, as from `jax.vmap`, which one.
        """
        numbers = [np.asarray(detail)[index].item() for detail in self.details]
        return (self.message.format if isinstance(self.message, str) else self.message)(*numbers)


def all_hold(checks: Sequence[Check]) -> Bool[Array, "..."]:
    # XLA works a reduction out once. A chain of `&` it would copy into everything that uses it.
    return jnp.stack(jnp.broadcast_arrays(True, *(check.holds for check in checks))).all(axis=0)


def raise_first_broken(checks: Sequence[Check]) -> None:
    """Say why there is no result. Later checks often fail only because the first did."""
    for check in checks:
        holds = np.asarray(check.holds)
        if not holds.all():
            raise InputError(check.explain(np.unravel_index(holds.argmin(), holds.shape)))
