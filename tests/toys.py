"""Small studies whose answers are known in closed form."""

import jax.numpy as jnp

import hcvjax as hx

health = hx.Axis("health", ["well", "ill"])
CHOICES = [
    hx.Parameter("discount_rate", 0.03),
    hx.Parameter("horizon_years", 10, range="(0, 100]"),
    hx.Parameter("willingness_to_pay", 20000),
]


def recovery_model(p):
    """The ill recover or stay ill; a round cures those whom it reaches."""
    return hx.Model(
        [health],
        [hx.Flow("recovery", health["ill"], health["well"], p.recovery_rate)],
        [
            hx.Reward("qalys", health.by({"well": 1.0, "ill": p.utility_ill})),
            hx.Reward("cost", health["ill"] * p.care_cost),
            hx.Reward("cost", p.price, on="cure"),
            hx.Reward("recoveries", on="recovery"),
        ],
        [
            hx.Event(
                "treatment", [hx.Flow("cure", health["ill"], health["well"], share=p.cure_share)]
            )
        ],
        [hx.Measure("prevalence", health["ill"], among=hx.EVERYONE)],
    )


study = hx.Study(
    "recovery",
    hx.Simulation(recovery_model, lambda p: health.by({"ill": p.people})),
    [
        hx.Parameter("recovery_rate", 0.2, "gamma(mean=0.2, se=0.04)", unit="per year"),
        hx.Parameter("utility_ill", 0.7, "beta(70, 30)", "[0, 1]"),
        hx.Parameter("care_cost", 500, "gamma 300 to 750"),
        hx.Parameter("price", 15000),
        hx.Parameter("cure_share", 0.9, "45 of 50", "[0, 1]"),
        hx.Parameter("people", 100),
        *CHOICES,
    ],
    [hx.Strategy("wait"), hx.Strategy("treat", [hx.Round("treatment", coverage=0.5, cost=1000)])],
    currency="€",
    scenarios={"cheap": {"price": 5000}},
    levers=[hx.CoverageLever("treatment", lambda p, coverage: 400_000 * coverage**2)],
)


def increments(p):
    """Of `treat` over `wait`: cost and QALYs."""
    decay = p["recovery_rate"] + jnp.log1p(p["discount_rate"])
    ill_years = p["people"] * -jnp.expm1(-decay * p["horizon_years"]) / decay
    spared = 0.5 * p["cure_share"] * ill_years
    drugs = 0.5 * p["cure_share"] * p["people"] * p["price"]
    return 1000 + drugs - spared * p["care_cost"], spared * (1 - p["utility_ill"])


def formula_study(benefit, *parameters, derive=None):
    """A study in which the net benefit of `new` over `old` is `benefit(p)`."""

    def model(p):
        return hx.Model([health], [], [hx.Reward("qalys", p.used * benefit(p))])

    one_year = {"discount_rate": 0, "willingness_to_pay": 1, "used": 0}
    return hx.Study(
        "formula",
        hx.Simulation(model, lambda p: health["well"], hx.Cycles(), horizon=1.0, derive=derive),
        [*parameters, *(hx.Parameter(*pair) for pair in one_year.items())],
        [hx.Strategy("old"), hx.Strategy("new", changes=[hx.Change("used", 1.0)])],
    )


def plain_study(model, start, *parameters, strategies=None, **simulation):
    steps = hx.Simulation(model, start, **simulation)
    return hx.Study("plain", steps, [*parameters, *CHOICES], strategies or [hx.Strategy("only")])


def waning_model(p):
    """The ill recover at a rate, and nothing else happens."""
    return hx.Model(
        [health],
        [hx.Flow("recovery", health["ill"], health["well"], p.rate)],
        [
            hx.Reward("qalys", health["well"]),
            hx.Reward("cost", health["ill"] * p.care_cost),
            hx.Reward("recoveries", on="recovery", discount="health"),
        ],
        measures=[
            hx.Measure("prevalence", health["ill"], among=hx.EVERYONE),
            hx.Ratio("per_100", "recoveries", per="life_years", times=100),
        ],
    )


# From 2022, when all 100 are ill, prevalence is exp(−∑ rate). The horizon is 2030.
waning = hx.Study(
    "waning",
    hx.Simulation(waning_model, lambda p: health.by({"ill": 100}), first_year=2025, run_in=3),
    [
        hx.Parameter("rate", 0.1, "uniform(0.05, 0.15)"),
        hx.Parameter("care_cost", 0),
        hx.Parameter("effort", 1000),
        hx.Parameter("horizon_years", 5, range="(0, 100]"),
        hx.Parameter("discount_rate", 0.1),
        hx.Parameter("willingness_to_pay", 100),
    ],
    [
        hx.Strategy("usual"),
        hx.Strategy("faster", [hx.Round(None, every=1, cost=90)], [hx.Change("rate", factor=3)]),
    ],
    levers=[hx.ParameterLever("rate", 0, 1, "effort * value * value", by_year=True)],
    goals=[
        hx.Goal("low", "prevalence", 2030, at_most=0.25),
        hx.Goal("soon", "prevalence", 2027, fall=0.55, since=2024),
        hx.Goal("many", "per_100", 2026, at_least=10),
    ],
)
