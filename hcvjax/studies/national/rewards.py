"""Costs, QALYs and DALYs in the national model."""

from typing import Any

import jax.numpy as jnp

import hcvjax as hx
from hcvjax.studies.national.flows import background_death, coverage, service_rates
from hcvjax.studies.national.states import care, group, injecting, liver, never_chronic

_BANDS = {
    "mild": ("F0", "F1"),
    "moderate": ("F2", "F3"),
    "cirrhosis": "F4",
    "dc": "DC",
    "hcc": "HCC",
    "transplanted": "transplanted",
}


def with_outreach(p: hx.Values, reached: Any) -> Any:
    """The mean cost of a person, against that of the first, when a share is `reached`.

    The cost of one more rises with the square of the share, to `last_person_cost_factor`.
    """
    return 1 + (p.last_person_cost_factor - 1) * reached**2 / 3


def _outreach_at(p: hx.Values, service: str) -> hx.Quantity:
    """For testing or treatment, where the share is of those who are reached within a year."""
    rates = service_rates(p, service)
    return injecting.where(*(with_outreach(p, -jnp.expm1(-rate)) for rate in rates))


def tests(p: hx.Values) -> list[hx.Reward]:
    """An antibody test, and one for RNA if it is positive. Cured injectors have the second alone.

    The model holds no uninfected "others", so each who is there stands for those tested beside.
    """
    antibody = ~care["diagnosed", "cured"] + group["other"] * p.tested_per_other_case
    rna = care["cleared", "undiagnosed"] | (injecting & care["cured"])
    price = antibody * p.antibody_test_cost + rna * p.rna_test_cost
    return [
        *(hx.Reward("tests", antibody + rna, on=flow) for flow in ("testing", "screened")),
        hx.Reward("cost", price * _outreach_at(p, "testing"), on="testing", category="testing"),
        hx.Reward("cost", price, on="screened", category="testing"),
    ]


def costs(p: hx.Values) -> list[hx.Reward]:
    def harm_reduction(service: str) -> hx.Quantity:
        covered = coverage(p, service)
        return injecting * (covered * p[f"{service}_cost"] * with_outreach(p, covered))

    by_stage = liver.by({stages: p[f"cost_{band}"] for band, stages in _BANDS.items()})
    in_care = care["diagnosed"] | liver["DC":] | (care["cured"] & liver["F4"])
    delivery = p.delivery_cost * _outreach_at(p, "treatment")
    return [
        hx.Reward("cost", by_stage * in_care, category="liver care"),
        hx.Reward("cost", p.cost_transplant, on="transplant", category="liver care"),
        # Failed courses are paid for too.
        hx.Reward("cost", (p.daa_price + delivery) / p.cure_share, on="cure", category="treatment"),
        hx.Reward("cost", harm_reduction("needle"), category="needles"),
        hx.Reward("cost", harm_reduction("opioid"), category="opioid treatment"),
    ]


def health(p: hx.Values) -> list[hx.Reward]:
    by_stage = liver.by({stages: p[f"utility_{band}"] for band, stages in _BANDS.items()})
    after_cure = liver.by(
        {_BANDS[band]: p[f"utility_{band}_svr"] for band in ("mild", "moderate", "cirrhosis")}
    )
    ever_chronic = (care["cured"] & liver["F0":"F4"]).where(after_cure, by_stage)
    utility = never_chronic.where(p.utility_uninfected_former, ever_chronic) * injecting.where(
        p.utility_uninfected_injecting / p.utility_uninfected_former, 1.0
    )
    disability = liver.by({"DC": p.disability_weight_dc, "HCC": p.disability_weight_hcc})
    return [
        hx.Reward("qalys", utility),
        hx.Reward("dalys", disability, category="disability"),
        hx.Reward("dalys", on="liver_death", lasting=background_death(p), category="life lost"),
    ]
