"""Gives a function derivatives of its own in both of JAX's modes.

`custom_vjp` forbids forward mode, and JAX cannot transpose a `custom_jvp` that holds a loop of
unknown length. So the derivative is one linear operation, which knows its own transpose. Only the
direction that is used is ever traced.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

Map = Callable[[Sequence[Any], Sequence[Any]], Sequence[Any]]  # of what was kept, and linear parts


def with_derivatives(
    function: Callable[..., Any],
    keep: Callable[..., tuple[Any, Any]],
    push: Callable[..., Any],
    pull: Callable[..., Any],
) -> Callable[..., Any]:
    """`function(static, *arguments)`, with these derivatives.

    `keep(static, *arguments)` gives its result, and what the others need. Then
    `push(static, kept, tangents)` gives the result's tangent, and `pull(static, kept, cotangent)`
    those of the arguments. Either may give None for an array that has none.
    """
    differentiable = jax.custom_jvp(function, nondiff_argnums=(0,))

    def derivative(static: Any, arguments: Any, tangents: Any) -> tuple[Any, Any]:
        result, kept = keep(static, *arguments)
        kept, kept_tree = jax.tree.flatten(kept)
        whole = partial(jax.tree.unflatten, kept_tree)
        moving = [not isinstance(each, SymbolicZero) for each in jax.tree.leaves(tangents)]
        inputs = _Part(arguments, moving)
        outputs = _Part(result, [_is_float(each) for each in jax.tree.leaves(result)])

        def forward(kept: Sequence[Any], given: Sequence[Any]) -> list[Any]:
            return outputs.of(push(static, whole(kept), inputs.whole(given)))

        def backward(kept: Sequence[Any], given: Sequence[Any]) -> list[Any]:
            return inputs.of(pull(static, whole(kept), outputs.whole(given)))

        maps = {"forward": forward, "backward": backward, "kept": len(kept)}
        pushed = _linear.bind(*kept, *inputs.of(tangents), shapes=outputs.shapes, **maps)
        return result, outputs.whole(pushed)

    differentiable.defjvp(derivative, symbolic_zeros=True)
    return differentiable


class _Part:
    """Some of a tree's arrays, as a list. The others are zero."""

    def __init__(self, tree: Any, chosen: list[bool]) -> None:
        leaves = jax.tree.leaves(tree)
        self._tree: Any = jax.tree.structure(tree)
        self._types = [(jnp.shape(each), _is_float(each)) for each in leaves]
        self._places = [i for i, wanted in enumerate(chosen) if wanted and self._types[i][1]]
        self.shapes = tuple(self._types[i][0] for i in self._places)

    def of(self, tree: Any) -> list[Any]:
        leaves = self._tree.flatten_up_to(tree)
        return [self._zero(i) if leaves[i] is None else leaves[i] for i in self._places]

    def whole(self, part: Sequence[Any]) -> Any:
        given = dict(zip(self._places, part, strict=True))
        return self._tree.unflatten(
            given[i] if i in given else self._zero(i) for i in range(len(self._types))
        )

    def _zero(self, place: int) -> Any:
        shape, is_float = self._types[place]
        return jnp.zeros(shape) if is_float else np.zeros(shape, jax.dtypes.float0)


def _is_float(array: Any) -> bool:
    return jnp.issubdtype(jnp.result_type(array), jnp.floating)


def _apply(*arrays: Any, forward: Map, kept: int, **_: Any) -> Sequence[Any]:
    return forward(arrays[:kept], arrays[kept:])


def _types(*_: Any, shapes: Sequence[tuple[int, ...]], **__: Any) -> list[Any]:
    return [jax.core.ShapedArray(shape, jnp.float64) for shape in shapes]


def _transpose(cotangents: Any, *arrays: Any, backward: Map, kept: int, **_: Any) -> list[Any]:
    pulled = backward(arrays[:kept], list(map(ad.instantiate_zeros, cotangents)))
    pairs = zip(arrays[kept:], pulled, strict=True)
    return [None] * kept + [
        each if ad.is_undefined_primal(given) else None for given, each in pairs
    ]


def _batch(arrays: Any, axes: Any, *, forward: Map, backward: Map, kept: int, shapes: Any) -> Any:
    size = next(
        each.shape[axis] for each, axis in zip(arrays, axes, strict=True) if axis is not None
    )
    linear = [
        jnp.broadcast_to(each, (size, *each.shape)) if axis is None else jnp.moveaxis(each, axis, 0)
        for each, axis in zip(arrays[kept:], axes[kept:], strict=True)
    ]

    def batched(one: Map) -> Map:
        return lambda saved, given: jax.vmap(one, (tuple(axes[:kept]), 0))(tuple(saved), given)

    maps = {"forward": batched(forward), "backward": batched(backward), "kept": kept}
    shapes = tuple((size, *shape) for shape in shapes)
    return _linear.bind(*arrays[:kept], *linear, shapes=shapes, **maps), [0] * len(shapes)


def _second_derivative(arrays: Any, tangents: Any, **settings: Any) -> Any:
    tangents = list(map(ad.instantiate_zeros, tangents))
    return jax.jvp(partial(_apply, **settings), list(arrays), tangents)


_linear = Primitive("derivative")
_linear.multiple_results = True
_linear.def_impl(_apply)
_linear.def_abstract_eval(_types)
mlir.register_lowering(_linear, mlir.lower_fun(_apply, multiple_results=True))
ad.primitive_transposes[_linear] = _transpose
ad.primitive_jvps[_linear] = _second_derivative
batching.primitive_batchers[_linear] = _batch
