"""One compiled call for a block of draws, laid out for the devices that run it."""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import ClosedJaxpr
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array

from hcvjax.cache.traces import kept, remembered
from hcvjax.errors import InputError
from hcvjax.simulation.outcomes import Outcomes
from hcvjax.simulation.simulate import Program, simulate

# On a CPU, draws solved side by side must fit in the cache, and a block should take long enough
# to hide its dispatch. Both are counted in states.
_CPU_STATES_AT_ONCE = 2048
_CPU_STATES_A_BLOCK = 60_000
_CPU_NUMBERS_A_CALL = 500_000  # its results are allocated and cleared, however few are wanted
_WIDEST = 16_384
_COPIES_OF_THE_STATE = 64  # the operator's diagonals, the registers and XLA's temporaries


class Plan(NamedTuple):
    """Each device takes `steps` turns of `width` draws, side by side under `vmap`. A block is
    `calls` times that."""

    width: int
    steps: int
    devices: tuple[Any, ...]
    calls: int = 1

    @property
    def draws(self) -> int:
        return self.width * self.steps * len(self.devices)


def find_devices(kind: str = "auto") -> tuple[Any, ...]:
    """`kind` is "cpu", "gpu", or "auto" for the best there is."""
    try:
        return tuple(jax.local_devices(backend=None if kind == "auto" else kind))
    except RuntimeError as error:
        raise InputError(
            f"JAX finds no {kind.upper()} here. Use --device cpu; or, with an NVIDIA GPU, install "
            f'hcvjax with its cuda extra: pip install ".[cuda]"'
        ) from error


def trace(program: Program) -> tuple[ClosedJaxpr, Outcomes]:
    """One draw's computation, and the shapes of its outcomes."""
    number = jax.ShapeDtypeStruct((), jnp.float64)
    return jax.make_jaxpr(lambda *given: simulate(program, *given), return_shape=True)(
        {name: number for name, _ in program.ranges}, number, jax.ShapeDtypeStruct((), bool)
    )


@lru_cache(maxsize=32)
def shapes(program: Program) -> Outcomes:
    return remembered(_shapes, program)


def _shapes(program: Program) -> Outcomes:
    return trace(program)[1]


def plan_blocks(program: Program, devices: Sequence[Any], draws: int) -> Plan:
    one = shapes(program)
    if devices[0].platform == "cpu":
        width = _power_of_two(_CPU_STATES_AT_ONCE / one.states)
        turns = _power_of_two(_CPU_STATES_A_BLOCK / (width * one.states))
        steps = min(turns, _power_of_two(_CPU_NUMBERS_A_CALL / (width * _size(_apart(one)[0]))))
        return Plan(width, steps, tuple(devices), turns // steps)
    memory = (devices[0].memory_stats() or {}).get("bytes_limit", 2**32)
    numbers = _COPIES_OF_THE_STATE * one.states + 4 * _size(one)
    most = min(memory / 2 / (8 * numbers), _WIDEST, 2 * draws / len(devices))
    return Plan(_power_of_two(most), 1, tuple(devices))


class Block:
    """Solves up to `plan.draws` rows of values, each in the order of `program.ranges`."""

    def __init__(self, program: Program, plan: Plan) -> None:
        self._solve, self._shape = _jitted(program, plan), (plan.draws, len(program.ranges))
        self._compiling: Future[Any] | None = None
        self._is_compiled = False

    def __call__(self, rows: np.ndarray, refinement: float) -> Outcomes:
        """Rows past those given are filler. The breakdown and the trace are of the first."""
        full = np.pad(rows, ((0, self._shape[0] - len(rows)), (0, 0)), mode="edge")
        return self._solve(full, np.float64(refinement), np.int64(len(rows)))

    def compile_ahead(self) -> None:
        """The model's own code runs in this thread. Another waits for the compiler."""
        if not self._is_compiled and self._compiling is None:
            pool = ThreadPoolExecutor(1)
            self._compiling = pool.submit(self._solve.lower(*self._no_draws()).compile)
            pool.shutdown(wait=False)

    def compile(self) -> None:
        if self._compiling:
            wait([self._compiling])  # if that failed, so will this
        if not self._is_compiled:
            self._solve(*self._no_draws())
            self._is_compiled = True

    def _no_draws(self) -> tuple[Any, ...]:
        return np.zeros(self._shape), np.float64(1), np.int64(0)


@lru_cache(maxsize=32)
def compile_block(program: Program, plan: Plan) -> Block:
    return Block(program, plan)


def _jitted(program: Program, plan: Plan) -> Any:
    if len(plan.devices) == 1:
        return kept(solve_block, program, plan.width, device=plan.devices[0])
    split, whole = PartitionSpec("draws"), PartitionSpec()
    return jax.jit(
        jax.shard_map(
            partial(solve_block, program, plan.width),
            mesh=Mesh(np.array(plan.devices), ("draws",)),
            in_specs=(split, whole, whole),
            out_specs=split,
            check_vma=False,
        )
    )


def solve_block(
    program: Program, width: int, rows: Array, refinement: Array, wanted: Array
) -> Outcomes:
    """In turns of `width` draws."""
    names = [name for name, _ in program.ranges]

    def one(row: Array, tracing: Array) -> Outcomes:
        outcomes = simulate(program, dict(zip(names, row, strict=True)), refinement, tracing)
        measures = {name: outcomes.series[name] for name in outcomes.measures}
        return replace(outcomes, series=measures, smooth=None)  # only gradients need `smooth`

    def side_by_side(rows: Array, tracing: Array) -> Outcomes:
        if width == 1:  # vmap would add a select to every loop
            return jax.tree.map(lambda leaf: leaf[None], one(rows[0], tracing))
        return jax.vmap(one, in_axes=(0, None))(rows, tracing)

    def turn(number: Array, found: tuple[Outcomes, Any]) -> tuple[Outcomes, Any]:
        first = number * width
        is_first = first == np.int64(0)
        new, details = _apart(side_by_side(lax.dynamic_slice_in_dim(rows, first, width), is_first))
        return (
            jax.tree.map(partial(_put, first), found[0], new),
            jax.tree.map(lambda old, new: jnp.where(is_first, new[:1], old), found[1], details),
        )

    each, details = _apart(jax.eval_shape(one, rows[0], wanted > 0))
    turns = -(-jnp.minimum(wanted, len(rows)) // width)
    results, details = lax.fori_loop(0, turns, turn, (_empty(len(rows), each), _empty(1, details)))
    return replace(results, **details)


def _apart(outcomes: Outcomes) -> tuple[Outcomes, dict[str, Any]]:
    """What is kept of every draw, and what of the first alone."""
    details = {"breakdown": outcomes.breakdown, "trace": outcomes.trace}
    return replace(outcomes, breakdown=None, trace=None), details


def _empty(rows: int, like: Any) -> Any:
    return jax.tree.map(lambda leaf: jnp.zeros((rows, *leaf.shape), leaf.dtype), like)


def _put(first: Array, old: Array, new: Array) -> Array:
    return lax.dynamic_update_slice_in_dim(old, new, first, 0)


def _size(outcomes: Outcomes) -> int:
    return sum(leaf.size for leaf in jax.tree.leaves(outcomes))


def _power_of_two(most: float) -> int:
    return 2 ** max(int(np.log2(max(most, 1))), 0)
