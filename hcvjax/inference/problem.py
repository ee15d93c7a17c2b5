"""A calibration, stated once for every method: free parameters, priors and targets."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from hcvjax.errors import InputError, unknown
from hcvjax.inference.reach import moving
from hcvjax.inference.targets import Target, contradictions
from hcvjax.model.checks import Check
from hcvjax.parameters.table import Parameter, Parameters
from hcvjax.simulation.outcomes import Outcomes
from hcvjax.simulation.simulate import simulate
from hcvjax.simulation.study import LONGEST_HORIZON, Study

# (free values, solver refinement) to each target's output, and the rules that must hold.
Predict = Callable[[Mapping[str, Array], Array], tuple[Sequence[Any], Sequence[Check]]]
ALL = "all"
_INCREMENT = "incremental_"


@dataclass(frozen=True, eq=False)
class CalibrationProblem:
    """A study's own calibration, which the function in `Study(calibration=...)` returns.

    `for_study` makes one of the whole model. Build one directly to fit a smaller model.

    Args:
        priors: The free parameters, each with a distribution.
        targets: What they are fitted to.
        predict: `predict(values, refinement)` gives a list with each target's output, and a list
            of `Check`s. `values` has the free parameters; `refinement` is a factor on the number
            of solver steps, which a closed form ignores.
        uncertain: Parameters that are free in a posterior, and keep their values in a point fit.
        largest_miss: A point fit that misses a target by more than this share is rejected.
        samples: The usual length of a chain. Unless a user sets one, a chain has from a quarter
            of this to four times as many draws, and ends when the chains have mixed.
        outputs: For a smaller model, the names of all that it can predict.
        predict_for: Makes the `predict` for a user's own targets on those outputs.
        table: Parameters here that share a draw with a free one move with it.
    """

    priors: Sequence[Parameter]
    targets: Sequence[Target]
    predict: Predict
    uncertain: Sequence[Parameter] = ()
    largest_miss: float = math.inf
    samples: int = 1000
    # For a sub-model: the names of its outputs, and its `predict` for other targets on them.
    outputs: Sequence[str] = ()
    predict_for: Callable[[Sequence[Target]], Predict] | None = None
    table: Sequence[Parameter] = ()

    def __post_init__(self) -> None:
        problems = self._about_noise() + [
            f"{row.name} is fixed, so it has no prior: give it a distribution in a parameter table"
            for row in self.priors
            if row.uncertainty is None
        ]
        if not self.priors:
            problems.append("no parameter is free: name some with --free")
        if all(target.held_out for target in self.targets):
            problems.append("there is no target to fit")
        if problems:
            raise InputError(*problems)

    @property
    def base_values(self) -> dict[str, float]:
        return {row.name: row.value for row in (*self.table, *self.uncertain, *self.priors)}

    def _about_noise(self) -> list[str]:
        free = {row.name: row for row in (*self.uncertain, *self.priors)}
        rows = {row.name: row for row in self.table} | free
        naming = {t.noise_parameter: t for t in reversed(self.targets) if t.noise_parameter}
        problems = []
        for name, target in naming.items():
            if name not in rows:
                fault = f"its sd or dispersion is no number: {unknown('parameter', name, rows)}"
                problems.append(target.complaint(fault))
            elif not rows[name].value > 0 or rows[name].quantile(0.0) < 0:
                fault = f"{name} is its sd or dispersion, so its value and range must be above 0"
                problems.append(target.complaint(fault))
        fixed = {name: row.value for name, row in rows.items() if name not in free}
        return problems or contradictions(self.targets, fixed)

    @classmethod
    def for_study(
        cls, study: Study, targets: Sequence[Target], free: Sequence[str] | None = None
    ) -> "CalibrationProblem":
        """The problem of fitting a study's whole model.

        Args:
            study: Its table's distributions are the priors.
            targets: What is fitted.
            free: By default, the uncertain parameters that are neither published nor borrowed.
                "all" stands for every uncertain one that the targets depend on.
        """
        if _means_all(study, free):
            return _with_all_free(study, cls.for_study(study, targets), free)
        table = without_links_of_old_fits(study)
        if free is None:
            unsourced = [
                n for n in table.uncertain() if table[n].status not in ("published", "borrowed")
            ]
            free = unsourced or table.uncertain()
        # A series' fixed years stay as they are, unless it has no others.
        free = [
            member
            for name in free
            for member in [n for n in table.series.get(name, ()) if table[n].uncertainty]
            or table.expand([name])[:1]
        ]
        problems = [unknown("parameter", name, table) for name in free if name not in table]
        if problems := problems + _unknown_strategies(study, targets):
            raise InputError(*problems)
        priors = [table[name] for name in dict.fromkeys(free)]
        predict = predictor(study, targets)
        problem = cls(priors, tuple(targets), predict, table=list(table.values()))
        jax.eval_shape(predict, {}, jnp.ones(()))  # unknown outputs are named before any compiling
        return problem


def predictor(study: Study, targets: Sequence[Target]) -> Predict:
    """From the study's whole model."""
    if problems := _unknown_strategies(study, targets):
        raise InputError(*problems)
    strategies = [target.strategy or study.comparator for target in targets]
    own_start = [each.name for each in study.strategies if each.outset]
    for target, strategy in zip(targets, strategies, strict=True):
        if target.time == "steady" and target.strategy and strategy in own_start:
            reason = f"'steady' is the study's own start, and '{strategy}' has another: give a year"
            raise InputError(target.complaint(reason))
    times = [target.time for target in targets if isinstance(target.time, int | float)]
    if any(target.time is None for target in targets):
        needed = study.with_strategies(study.comparator, *strategies)
    else:
        # Nothing after the last target matters, so it is not solved.
        years = max(times, default=-math.inf) + 1 - study.simulation.first_year
        horizon = float(math.ceil(min(max(years, 1), LONGEST_HORIZON)))
        shortened = replace(study.simulation, horizon=horizon, finish=None)
        needed = replace(study.with_strategies(*strategies), simulation=shortened)
    base = study.base_values
    program = replace(
        needed.program(), also_at=(*times, *(time + 1 for time in times)), keeps_rejected=True
    )

    def predict(values: Mapping[str, Array], refinement: Array) -> Any:
        fixed = {name: np.float64(value) for name, value in base.items()}
        outcomes = simulate(program, fixed | dict(values), refinement * study.refinement)
        return _read_all(
            targets, lambda target: _read(outcomes, target, study.comparator)
        ), outcomes.checks

    return predict


def problem_for(
    study: Study, targets: Sequence[Target] | None = None, free: Sequence[str] | None = None
) -> CalibrationProblem:
    """The study's own calibration, with these targets or free parameters in place of its own."""
    targets, free = targets or study.targets or None, free or study.free or None
    if _means_all(study, free):
        return _with_all_free(study, problem_for(replace(study, free=()), targets), free)
    own = study.calibration(study) if study.calibration else None
    if targets is None:
        if own is None:
            raise InputError(f"{study.name} has no targets of its own: give a table with --targets")
        targets = own.targets
    if own and own.predict_for and all(target.output in own.outputs for target in targets):
        noise = {target.noise_parameter for target in targets}
        noisy = [study.parameters[n] for n in study.parameters.uncertain() if n in noise]
        priors = {row.name: row for row in (*noisy, *own.priors, *own.uncertain)}
        stated = {row.name for row in (*own.priors, *own.uncertain)}
        usual = [*own.priors, *(row for row in noisy if row.name not in stated)]
        if problems := [
            unknown("free parameter", name, priors) for name in free or () if name not in priors
        ]:
            raise InputError(*problems)
        chosen = [priors[name] for name in free] if free else usual
        uncertain = [row for row in own.uncertain if row not in chosen]
        return replace(
            own,
            priors=chosen,
            uncertain=uncertain,
            targets=targets,
            predict=own.predict_for(targets),
            table=list(without_links_of_old_fits(study).values()),
        )
    if own and not own.predict_for and free is None:
        return own if targets is own.targets else CalibrationProblem.for_study(study, targets)
    return CalibrationProblem.for_study(study, targets, free)


def _means_all(study: Study, free: Sequence[str] | None) -> bool:
    return ALL not in study.parameters and (free == ALL or ALL in list(free or ()))


def _with_all_free(
    study: Study, usual: CalibrationProblem, free: Sequence[str] | None
) -> CalibrationProblem:
    table = without_links_of_old_fits(study)
    rows = dict(table) | {row.name: row for row in (*usual.priors, *usual.uncertain)}
    named = table.expand([] if free == ALL else [name for name in free or () if name != ALL])
    if problems := [unknown("parameter", name, rows) for name in named if name not in rows]:
        raise InputError(*problems)
    found = [row.name for row in moving(list(rows.values()), usual.targets, usual.predict)]
    if not (priors := [rows[name] for name in dict.fromkeys([*found, *named])]):
        raise InputError("the targets depend on no uncertain parameter: give one a distribution")
    return replace(usual, priors=priors, uncertain=(), table=list(table.values()))


def _unknown_strategies(study: Study, targets: Sequence[Target]) -> list[str]:
    return [
        target.complaint(unknown("strategy", str(target.strategy), study.strategy_names))
        for target in targets
        if target.strategy not in (None, *study.strategy_names)
    ]


def without_links_of_old_fits(study: Study) -> Parameters:
    """A fitted row's `same_draw_as` sums up the correlation in a fit that this one replaces."""
    models = study.origin.study.parameters if study.origin else study.parameters
    return study.parameters.updated(
        replace(row, same_draw_as="")
        for name, row in study.parameters.items()
        if row.same_draw_as and "fitted" in (row.status, models.get(name, row).status)
    )


def _read_all(targets: Sequence[Target], read: Callable[[Target], Array]) -> list[Array]:
    outputs, problems = [], []
    for target in targets:
        try:
            outputs.append(read(target))
        except InputError as error:
            problems.append(target.complaint(error))
    if problems:
        raise InputError(*problems)
    return outputs


def _read(outcomes: Outcomes, target: Target, comparator: str) -> Array:
    name, strategy = target.output, target.strategy or comparator
    known = [*outcomes.totals, *outcomes.series, *outcomes.yearly, *outcomes.derived]
    known += [_INCREMENT + total for total in outcomes.totals]
    if name not in known:
        raise InputError(unknown("output", name, known))
    if name in outcomes.derived:
        return outcomes.derived[name]
    if target.time == "steady":
        if name not in outcomes.initial:
            raise InputError(f"{name} adds up over time, so it needs a year, not 'steady'")
        return outcomes.initial[name]
    if target.time is not None:
        return outcomes.at(name, float(target.time))[outcomes.strategies.index(strategy)]
    if name in outcomes.measures or (name in outcomes.yearly and name not in outcomes.totals):
        raise InputError(f"{name} changes over time: give a year, or 'steady'")
    if name in outcomes.totals:
        return outcomes.total(name, strategy)
    return outcomes.increment(name.removeprefix(_INCREMENT), strategy)


Problem = CalibrationProblem  # as models copied from the first built-in studies import it
