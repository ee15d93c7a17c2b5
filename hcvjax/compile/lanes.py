"""Strategies are solved side by side, each in a lane. They share every array that they can."""

from collections.abc import Callable, Mapping
from typing import Any

import equinox as eqx
import jax
from jaxtyping import Array, Float, PyTree


class ByLane(eqx.Module):
    """Marks an array that has a leading axis of lanes; before that, one of phases, if any."""

    array: Any


class ByPhase(eqx.Module):
    """Marks an array that has a leading axis of phases, and that all lanes share."""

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
    def pick(node: Any) -> Any:
        if isinstance(node, ByPhase):
            return node.array[phase]
        return ByLane(node.array[phase]) if _is_marked(node) else node

    return jax.tree.map(pick, item, is_leaf=lambda node: isinstance(node, ByLane | ByPhase))


def vary(
    build: Callable[[dict[str, Array]], PyTree],
    by_phase: Mapping[str, Float[Array, " phases"]],
    by_lane: Mapping[str, Float[Array, "phases lanes"]],
) -> PyTree:
    """`build` for each phase and lane. An array is made only as often as it can differ."""
    built: list[Any] = []

    def in_lane(shared: dict[str, Array], own: dict[str, Array]) -> dict[int, Array]:
        built.extend(jax.tree.flatten(build(shared | own)))
        return _following(own, built[0])

    def in_a_phase(shared: dict[str, Array], own: dict[str, Array]) -> Any:
        lanes = jax.vmap(in_lane, (None, 0))(shared, own) if own else in_lane(shared, own)
        return _following(shared, built[0]), lanes

    varied = jax.vmap(in_a_phase)(dict(by_phase), dict(by_lane))
    leaves, structure = built
    for mark, arrays in zip((ByPhase, ByLane), varied, strict=True):
        for i, array in arrays.items():
            leaves[i] = mark(array)
    return jax.tree.unflatten(structure, leaves)


def trace_of(value: Any) -> object:
    """The innermost transformation that reaches `value`: vmap wraps only what its inputs do."""
    return value._trace if isinstance(value, jax.core.Tracer) else None


def _following(inputs: dict[str, Array], leaves: list[Any]) -> dict[int, Array]:
    traces = [trace_of(each) for each in inputs.values()][:1]
    return {i: leaf for i, leaf in enumerate(leaves) if any(trace_of(leaf) is t for t in traces)}
