"""The national model."""

import hcvjax as hx
from hcvjax.studies.national import flows, indicators, rewards
from hcvjax.studies.national.states import AXES, injecting


def model(p: hx.Values) -> hx.Model:
    return hx.Model(
        AXES,
        [*flows.all_flows(p), flows.testing(p)],
        [
            *rewards.costs(p),
            *rewards.health(p),
            *indicators.counts(p),
            *rewards.tests(p),
            *indicators.rates_per_inhabitant(p),
        ],
        [flows.screening("screening", injecting), flows.screening("wider_screening", ~injecting)],
        indicators.MEASURES,
    )
