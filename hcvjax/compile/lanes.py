"""Strategies are solved side by side, each in a lane. They share every array that they can."""

from collections.abc import Callable, Mapping
from typing import Any

import equinox as eqx
import jax
from jaxtyping import Array, Float, PyTree


class ByLane(eqx.Module):
    """Marks an array that has a leading axis of lanes; before that, one of phases, if any."""

    array: Any


def _is_marked(node: object) -> bool:
    return isinstance(node, ByLane)


def _map_marked(marked: Callable[..., Any], shared: Callable[..., Any], *trees: PyTree) -> PyTree:
    def either(node: Any, *others: Any) -> Any:
        return marked(node.array, *others) if _is_marked(node) else shared(node, *others)

    return jax.tree.map(either, *trees, is_leaf=_is_marked)


def in_lanes(function: Callable[..., Any], item: PyTree, *by_lane: PyTree) -> Any:
    """`function(item, *by_lane)` in every lane, with that lane's part of the marked arrays."""
    axes = _map_marked(lambda _: 0, lambda _: None, item)
    plain = _map_marked(lambda array: array, lambda array: array, item)
    return jax.vmap(function, in_axes=(axes, *[0] * len(by_lane)))(plain, *by_lane)


def gather(item: PyTree, cotangents: PyTree) -> PyTree:
    """The cotangent of `item`, from one for each lane."""

    def summed(_: Any, each: Any) -> Any:
        # Written out, the sum fuses with its terms; `sum(axis=0)` would store them first.
        return None if each is None else sum(each[1:], each[0])

    return _map_marked(lambda _, each: ByLane(each), summed, item, cotangents)


def in_phase(item: PyTree, phase: Array | int) -> PyTree:
    return _map_marked(lambda array: ByLane(array[phase]), lambda array: array, item)


def vary(
    build: Callable[[dict[str, Array]], PyTree], changes: Mapping[str, Float[Array, "phases lanes"]]
) -> PyTree:
    """`build` for each phase and lane. Arrays that `changes` do not reach are made only once."""
    shape = next(iter(changes.values())).shape
    built: list[Any] = []

    def reached(changes: dict[str, Array]) -> dict[int, Array]:
        built.extend(jax.tree.flatten(build(changes)))
        batched = type(next(iter(changes.values())))  # vmap wraps only what depends on its inputs
        return {i: leaf for i, leaf in enumerate(built[0]) if type(leaf) is batched}

    varied = jax.vmap(reached)({name: each.ravel() for name, each in changes.items()})
    leaves, structure = built
    for i, leaf in varied.items():
        leaves[i] = ByLane(leaf.reshape(*shape, *leaf.shape[1:]))
    return jax.tree.unflatten(structure, leaves)
