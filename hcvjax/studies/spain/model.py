"""The Markov cohort of Figure 1, with the probabilities, utilities and costs of Table 1."""

from jaxtyping import Array

import hcvjax as hx

FIBROSIS = ("F0", "F1", "F2", "F3", "F4")
# Each counted event, and the flow that it is.
EVENTS = {
    "dc_cases": "decompensation",
    "hcc_cases": "cancer",
    "transplants": "transplant",
    "liver_deaths": "liver_death",
}

# From DC on, past treatment makes no difference, so those stages share one level of care.
care = hx.Axis("care", ["untreated", "failed", "cured", "advanced"])
liver = hx.Axis(
    "liver",
    [*FIBROSIS, "newly_regressed", "regressed", "DC", "HCC", "LT", "newly_post_LT", "post_LT"],
)
chronic, cured = care["untreated", "failed"], care["cured"]
regressed, post_transplant = liver["newly_regressed", "regressed"], liver["newly_post_LT":]
to_dc, to_hcc = care["advanced"] & liver["DC"], care["advanced"] & liver["HCC"]

MEASURES = [
    hx.Measure("alive", hx.EVERYONE),
    hx.Measure("cured_share", cured, among=hx.EVERYONE),
    hx.Measure("advanced_disease_share", care["advanced"], among=hx.EVERYONE),
]


def model(p: hx.Values) -> hx.Model:
    return hx.Model([care, liver], flows(p), rewards(p), [treatment(p)], MEASURES)


def start(p: hx.Values) -> hx.Quantity:
    """One person. The published shares sum to 99%, so they are taken as weights."""
    weights = {stage: p[f"initial_{stage.lower()}"] for stage in FIBROSIS}
    return care["untreated"] * liver.by(weights) / sum(weights.values())


def flows(p: hx.Values) -> list[hx.Flow]:
    def death(time: Array) -> Array:
        return hx.probability_from_rate(p.life_table.hazard(p.start_age + time, p.male_share))

    return [
        hx.Flow("background_death", hx.EVERYONE, None, share=hx.varying(death)),
        hx.Flow("fibrosis", chronic & liver["F0"], liver["F1"], probability=p.f0_to_f1),
        hx.Flow("fibrosis", chronic & liver["F1"], liver["F2"], probability=p.f1_to_f2),
        hx.Flow("fibrosis", chronic & liver["F2"], liver["F3"], probability=p.f2_to_f3),
        hx.Flow("fibrosis", chronic & liver["F3"], liver["F4"], probability=p.f3_to_f4),
        hx.Flow("cancer", chronic & liver["F3"], to_hcc, probability=p.f3_to_hcc),
        hx.Flow("cancer", cured & liver["F3"], to_hcc, probability=p.svr_f3_to_hcc),
        hx.Flow("decompensation", chronic & liver["F4"], to_dc, probability=p.f4_to_dc),
        hx.Flow("cancer", chronic & liver["F4"], to_hcc, probability=p.f4_to_hcc),
        hx.Flow("decompensation", cured & liver["F4"], to_dc, probability=p.svr_f4_to_dc),
        hx.Flow("cancer", cured & liver["F4"], to_hcc, probability=p.svr_f4_to_hcc),
        hx.Flow(
            "regression",
            cured & liver["F4"],
            liver["newly_regressed"],
            probability=p.svr_f4_to_regressed,
        ),
        hx.Flow("cancer", liver["DC"], liver["HCC"], probability=p.dc_to_hcc),
        hx.Flow("transplant", liver["DC"], liver["LT"], probability=p.dc_to_transplant),
        hx.Flow("liver_death", liver["DC"], None, probability=p.dc_to_death),
        hx.Flow("transplant", liver["HCC"], liver["LT"], probability=p.hcc_to_transplant),
        hx.Flow("liver_death", liver["HCC"], None, probability=p.hcc_to_death),
        hx.Flow("liver_death", liver["LT"], None, probability=p.transplant_to_death),
        hx.Flow("liver_death", post_transplant, None, probability=p.post_transplant_to_death),
        *hx.tunnel("a_year_passes", liver, ["LT", "newly_post_LT", "post_LT"]),
        *hx.tunnel("a_year_passes", liver, ["newly_regressed", "regressed"]),
    ]


def treatment(p: hx.Values) -> hx.Event:
    return hx.Event(
        "treatment",
        [
            hx.Flow("cure", care["untreated"], cured, share=p.svr_share),
            hx.Flow("failure", care["untreated"], care["failed"], share=1 - p.svr_share),
        ],
    )


def utility(p: hx.Values) -> hx.Quantity:
    return (
        chronic * liver.by({stage: p[f"utility_{stage.lower()}"] for stage in FIBROSIS})
        + cured * liver.by({stage: p[f"utility_svr_{stage.lower()}"] for stage in FIBROSIS})
        + regressed * p.utility_regressed
        + liver.by({"DC": p.utility_dc, "HCC": p.utility_hcc, "LT": p.utility_transplant})
        + post_transplant * p.utility_post_transplant
    )


def care_cost(p: hx.Values) -> hx.Quantity:
    return (
        chronic * liver.by({stage: p[f"cost_{stage.lower()}"] for stage in FIBROSIS})
        + cured * liver.by({"F3": p.cost_svr_f3, "F4": p.cost_svr_f4})
        + liver["newly_regressed"] * p.cost_regressed_first_year
        + liver.by({"DC": p.cost_dc, "HCC": p.cost_hcc, "LT": p.cost_transplant})
        + liver["newly_post_LT"] * p.cost_post_transplant_first_year
        + liver["post_LT"] * p.cost_post_transplant
    )


def rewards(p: hx.Values) -> list[hx.Reward]:
    listed = [
        hx.Reward("cost", care_cost(p), category="liver care"),
        hx.Reward(
            "cost", liver["F0":"F2"] * p.cost_svr_f0_to_f2_once, on="cure", category="liver care"
        ),
        hx.Reward("qalys", utility(p)),
        hx.Reward("life_years_discounted", discount="health"),
    ]
    for course in ("cure", "failure"):
        listed += [
            hx.Reward("cost", p.daa_price, on=course, category="drugs"),
            hx.Reward("cost", p.monitoring_cost, on=course, category="delivery"),
            hx.Reward("courses_discounted", on=course, discount="cost"),
        ]
    for event, flow in EVENTS.items():
        listed += [
            hx.Reward(f"cohort_{event}_undiscounted", p.cohort_size, on=flow),
            hx.Reward(f"cohort_{event}_discounted", p.cohort_size, on=flow, discount="health"),
        ]
    return listed


def events_avoided(p: hx.Values, outcomes: hx.Outcomes) -> dict[str, Array]:
    """In the whole cohort, against the comparator."""
    avoided = {}
    for event in EVENTS:
        for label in ("undiscounted", "discounted"):
            name = f"cohort_{event}_{label}"
            usual = outcomes.total(name, outcomes.comparator)
            avoided[f"cohort_{event}_avoided_{label}"] = usual - outcomes.totals[name]
    return avoided
