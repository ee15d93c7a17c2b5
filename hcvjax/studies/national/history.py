"""The epidemic of `flows.py` again, as a few small arrays, for calibration.

A posterior takes some 50,000 gradients. This form has no prices and no strategies, and merges the
stopped with the others, who move alike. A test holds it to the full model.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

import hcvjax as hx
from hcvjax.studies.national.flows import STAGES_OF_OTHERS, service_rates, unprotected_share
from hcvjax.studies.national.states import liver

OUTPUTS = (
    *("injector_years", "infected_years", "rna_positive_share", "antibody_positive_share"),
    *("infections", "first_infections", "infections_per_100_at_risk", "diagnoses", "treatments"),
    *("treatments_per_chronic_injector", "cancers", "liver_deaths"),
)
_STEPS_A_YEAR = 2
_FASTEST_RATE = 4.0  # that steps of that length can follow

_STAGE = dict(zip(liver.levels, np.eye(len(liver.levels)), strict=True))
_TREATABLE = 1 - _STAGE["HCC"] - _STAGE["transplanted"]
_INJECTING, _PAUSED, _REST = np.eye(3)
_NEW_INJECTOR = np.outer(_INJECTING, _STAGE["F0"])
_OTHER_CASE = np.outer(_REST, sum(share * _STAGE[at] for at, share in STAGES_OF_OTHERS.items()))


class People(NamedTuple):
    never_infected: Float[Array, "*years group"]
    cleared: Float[Array, "*years group"]
    undiagnosed: Float[Array, "*years group liver"]
    diagnosed: Float[Array, "*years group liver"]
    cured: Float[Array, "*years group liver"]


class Rates(NamedTuple):
    """A matrix has the rate from each row to each column, and minus all exits on its diagonal."""

    groups: Float[Array, "*years group group"]
    liver: Float[Array, "*years liver liver"]
    cured_liver: Float[Array, "*years liver liver"]
    testing: Float[Array, "*years group 1"]
    curing: Float[Array, "*years group liver"]
    transmission: Float[Array, "*years"]
    clearance: Float[Array, "*years"]
    repeat_clearance: Float[Array, "*years"]
    new_injectors: Float[Array, "*years"]
    new_other_cases: Float[Array, "*years"]


def history(p: hx.Values) -> tuple[dict[str, Float[Array, " years"]], hx.Check]:
    """Each of `OUTPUTS` by year. Each value in `p` is an array, by year from the first."""
    rates = _rates(p)
    injectors, share = p.first_injectors[0], p.first_chronic_share[0]
    infected = injectors * share * _NEW_INJECTOR + p.first_other_cases[0] * _OTHER_CASE
    first = People(
        injectors * (1 - share) * _INJECTING, jnp.zeros(3), infected, 0 * infected, 0 * infected
    )
    quick = {name: getattr(rates, name) for name in ("testing", "curing", "transmission")}
    fastest = jnp.stack([each.max() for each in quick.values()]).max()
    # Beyond the rule the steps would blow up, and a sampler would diverge against that wall.
    rates = rates._replace(**{n: jnp.minimum(each, _FASTEST_RATE) for n, each in quick.items()})
    person_years, infections = jax.lax.scan(_year, first, rates)[1]
    rule = hx.Check(
        fastest < _FASTEST_RATE,
        f"testing, cure or transmission reaches {{:.3g}} a year; the most is {_FASTEST_RATE:g}",
        fastest,
    )
    return _counts(p, rates, person_years, infections), rule


def _rates(p: hx.Values) -> Rates:
    def by_group(service: str) -> Array:
        injectors, others = service_rates(p, service)
        return jnp.stack([injectors, others, others], axis=1)[..., None]

    groups = _matrix(
        (_INJECTING, _PAUSED, p.pausing_rate),
        (_INJECTING, _REST, p.stopping_rate),
        (_PAUSED, _INJECTING, p.relapse_rate),
        (_INJECTING, 0, p.excess_death_rate),
        *((each, 0, p.background_death_rate) for each in np.eye(3)),
    )
    f0, f1, f2, f3, f4, dc, hcc, transplanted = _STAGE.values()
    to_dc, to_hcc = p.complication_factor * p.rate_f4_dc, p.complication_factor * p.rate_hcc
    late = [
        (dc, hcc, to_hcc),
        *((stage, transplanted, p.rate_transplant) for stage in (dc, hcc)),
        (dc, 0, p.death_rate_dc),
        (hcc, 0, p.death_rate_hcc),
        (transplanted, 0, p.death_rate_transplanted),
    ]
    fibrosis = [
        (here, there, p.fibrosis_factor * p[f"rate_f{stage}_f{stage + 1}"])
        for stage, (here, there) in enumerate([(f0, f1), (f1, f2), (f2, f3), (f3, f4)])
    ]
    after_cure = (
        (f4, dc, to_dc * p.svr_relative_risk_dc),
        (f4, hcc, to_hcc * p.svr_relative_risk_hcc),
    )
    return Rates(
        groups,
        _matrix(*fibrosis, (f4, dc, to_dc), (f4, hcc, to_hcc), *late),
        _matrix(*after_cure, *late),
        by_group("testing"),
        by_group("treatment") * p.cure_share[:, None, None] * _TREATABLE,
        p.transmission_rate * unprotected_share(p),
        p.spontaneous_clearance,
        p.repeat_clearance,
        p.new_injectors,
        p.new_other_cases,
    )


def _matrix(*moves: tuple[Any, Any, Array]) -> Array:
    """From each move's source, its target or 0 for death, and its rate by year."""
    patterns = np.stack([np.outer(source, target - source) for source, target, _ in moves])
    return jnp.einsum("my,mij->yij", jnp.stack([rate for *_, rate in moves]), patterns)


def _change(rates: Rates, people: People) -> tuple[People, Array]:
    """And the rates of first infections and of all."""

    def mixed(those: Array) -> Array:
        return (those[:, None] * rates.groups).sum(0)

    def moved(those: Array, stages: Array) -> Array:
        between_groups = (those[:, None] * rates.groups[..., None]).sum(0)
        return between_groups + (those[..., None] * stages).sum(1)

    never, cleared, undiagnosed, diagnosed, cured = people
    chronic = (undiagnosed[0] + diagnosed[0]).sum()
    at_risk = never[0] + cleared[0] + cured[0].sum()
    force = rates.transmission * chronic / (chronic + at_risk)
    lasting, repeated = (1 - rates.clearance) * force, (1 - rates.repeat_clearance) * force
    found, cures = rates.testing * undiagnosed, rates.curing * diagnosed
    again = lasting * _INJECTING[:, None] * cured
    new = (lasting * never[0] + repeated * cleared[0]) * _NEW_INJECTOR
    change = People(
        mixed(never) + _INJECTING * (rates.new_injectors - force * never),
        mixed(cleared) + _INJECTING * ((force - lasting) * never - repeated * cleared),
        moved(undiagnosed, rates.liver) + new + rates.new_other_cases * _OTHER_CASE + again - found,
        moved(diagnosed, rates.liver) + found - cures,
        moved(cured, rates.cured_liver) + cures - again,
    )
    return change, force * jnp.stack([never[0], at_risk])


def _year(people: People, rates: Rates) -> tuple[People, tuple[People, Array]]:
    """By the classical Runge–Kutta method, a stage at a time, so that little has to be compiled."""

    def plus(base: Any, factor: Any, more: Any) -> Any:
        return jax.tree.map(lambda one, other: one + factor * other, base, more)

    def stage(carried: Any, tableau: Array) -> tuple[Any, None]:
        (start, here, end, sums), (weight, ahead, is_last) = carried, tableau
        change, infections = _change(rates, here)
        end, sums = plus(end, weight, change), plus(sums, weight, (here, infections))
        start = plus(start, is_last, plus(end, -1, start))
        return (start, plus(start, ahead, change), end, sums), None

    step = 1 / _STEPS_A_YEAR
    stages = [
        [step / 6, step / 2, 0],
        [step / 3, step / 2, 0],
        [step / 3, step, 0],
        [step / 6, 0, 1],
    ]
    nothing = jax.tree.map(jnp.zeros_like, people), jnp.zeros(2)
    first = people, people, people, nothing
    *_, end, sums = jax.lax.scan(stage, first, jnp.array(stages * _STEPS_A_YEAR))[0]
    return end, sums


def _counts(p: hx.Values, rates: Rates, years: People, infections: Array) -> dict[str, Array]:
    def total(those: Any) -> Array:
        return those.sum((1, 2))

    chronic = years.undiagnosed + years.diagnosed
    infected, never = chronic[:, 0].sum(1), years.never_infected[:, 0]
    at_risk = never + years.cleared[:, 0] + years.cured[:, 0].sum(1)
    courses = rates.curing * years.diagnosed / p.cure_share[:, None, None]
    stages = [(chronic.sum(1), rates.liver), (years.cured.sum(1), rates.cured_liver)]
    moves = sum(those[..., None] * matrix for those, matrix in stages)
    to_cancer = np.outer(1 - _STAGE["HCC"], _STAGE["HCC"])
    return {
        "injector_years": infected + at_risk,
        "infected_years": total(chronic),
        "rna_positive_share": infected / (infected + at_risk),
        "antibody_positive_share": 1 - never / (infected + at_risk),
        "infections": infections[:, 1],
        "first_infections": infections[:, 0],
        "infections_per_100_at_risk": 100 * infections[:, 1] / at_risk,
        "diagnoses": total(rates.testing * years.undiagnosed),
        "treatments": total(courses),
        "treatments_per_chronic_injector": courses[:, 0].sum(1) / infected,
        "cancers": total(moves * to_cancer),
        "liver_deaths": -total(moves),  # all other moves cancel
    }
