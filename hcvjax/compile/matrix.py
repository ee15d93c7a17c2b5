"""Sparse matrices in the forms that XLA multiplies quickly."""

from dataclasses import replace
from functools import partial, reduce
from typing import Any, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from hcvjax.compile.bands import overlap
from hcvjax.compile.layout import VECTOR_LANES

Vector: TypeAlias = Float[Array, " states"]
_SHORT, _MOST_SLICES = 32, 16


def largest(vector: Vector) -> Float[Array, ""]:
    """`vector.max()`, a register at a time. XLA's own goes number by number."""
    while (size := len(vector)) > _SHORT:
        width = max(_SHORT, -(-size // _MOST_SLICES))
        slices = (vector[min(first, size - width) :][:width] for first in range(0, size, width))
        vector = reduce(jnp.maximum, slices)
    return vector.max()


class Diagonals(eqx.Module):
    """`(A @ y)[i] = Σ coefficients[d][i] * y[i - offsets[d]]`: one loop, with no indexing.

    No offset is further than `reach`. Matrices of one reach share their padded copy of `y`.
    `extents` has the rows outside which each diagonal is 0; a transpose has none.
    """

    offsets: tuple[int, ...] = eqx.field(static=True)
    reach: int = eqx.field(static=True)
    coefficients: tuple[Any, ...]
    extents: tuple[range, ...] = eqx.field(static=True, default=())

    def shifted(self, vector: Vector) -> list[Vector]:
        margin = self.reach + -self.reach % VECTOR_LANES
        # Without the barrier XLA fuses the padding into the loop, as a branch for each element.
        padded = lax.optimization_barrier(jnp.pad(vector, margin))
        return [padded[margin - offset :][: len(vector)] for offset in self.offsets]

    def __matmul__(self, vector: Vector) -> Vector:
        first, *others = map(jnp.multiply, self.coefficients, self.shifted(vector))
        return sum(others, first)

    def product_in(self, band: range, vector: Vector) -> Array | None:
        """Those rows of the product; None if they are 0."""
        rows = slice(band.start, band.stop)
        diagonals = zip(self.coefficients, self.shifted(vector), self.extents, strict=True)
        terms = [each[rows] * y[rows] for each, y, extent in diagonals if overlap(extent, band)]
        return sum(terms[1:], terms[0]) if terms else None

    def transposed(self) -> "Diagonals":
        # What rolls round the end is zero, since no flow crosses it.
        rolled = tuple(
            jax.tree.map(partial(jnp.roll, shift=-offset, axis=-1), diagonal)
            for diagonal, offset in zip(self.coefficients, self.offsets, strict=True)
        )
        return Diagonals(tuple(-offset for offset in self.offsets), self.reach, rolled)


class Edges(eqx.Module):
    """A matrix as a list of entries, for flows too irregular to lie on a few diagonals."""

    sources: tuple[int, ...] = eqx.field(static=True)
    targets: tuple[int, ...] = eqx.field(static=True)
    coefficients: Any

    def __matmul__(self, vector: Vector) -> Vector:
        moved = self.coefficients * vector[jnp.asarray(self.sources)]
        return jnp.zeros_like(vector).at[jnp.asarray(self.targets)].add(moved)


class _WithTranspose(eqx.Module):
    matrix: Diagonals
    transpose: Diagonals

    def __matmul__(self, vector: Vector) -> Vector:
        return _product(self.matrix, self.transpose, vector)


@jax.custom_vjp
def _product(matrix: Diagonals, transpose: Diagonals, vector: Vector) -> Vector:
    return matrix @ vector


def _product_forward(matrix: Diagonals, transpose: Diagonals, vector: Vector) -> tuple[Vector, Any]:
    return matrix @ vector, (matrix, transpose, vector)


def _product_backward(saved: Any, cotangent: Vector) -> tuple[Diagonals, None, Vector]:
    matrix, transpose, vector = saved
    by_diagonal = tuple(cotangent * shifted for shifted in matrix.shifted(vector))
    return replace(matrix, coefficients=by_diagonal), None, transpose @ cotangent


_product.defvjp(_product_forward, _product_backward)


def _is_diagonals(node: object) -> bool:
    return isinstance(node, Diagonals)


def transposes_in(tree: Any) -> list[Diagonals]:
    nodes = jax.tree.leaves(tree, is_leaf=_is_diagonals)
    return [node.transposed() for node in nodes if _is_diagonals(node)]


def with_transposes(tree: Any, transposes: list[Diagonals]) -> Any:
    """`tree` for use under `jax.vjp`. JAX's own transpose of a product is several times slower."""
    remaining = iter(transposes)
    return jax.tree.map(
        lambda node: _WithTranspose(node, next(remaining)) if _is_diagonals(node) else node,
        tree,
        is_leaf=_is_diagonals,
    )
