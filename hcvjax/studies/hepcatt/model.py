"""The HepCATT model, and the cohort that it starts from."""

import hcvjax as hx
from hcvjax.studies.hepcatt.flows import background_death, disease, testing, treatment
from hcvjax.studies.hepcatt.rewards import MEASURES, rewards
from hcvjax.studies.hepcatt.states import EARLY, care, liver


def model(p: hx.Values) -> hx.Model:
    flows = [background_death(p), *disease(p), *treatment(p)]
    return hx.Model([care, liver], flows, rewards(p), [testing(p)], MEASURES)


def start(p: hx.Values) -> hx.Quantity:
    """One untested person who has been flagged as at high risk."""
    chronic = p.antibody_prevalence * p.rna_positive_share
    uninfected = care.by(
        {"antibody_negative": 1 - p.antibody_prevalence, "cleared": p.antibody_prevalence - chronic}
    )
    weights = {stage: p[f"initial_{stage}"] for stage in EARLY}
    stages = liver.by(weights) / sum(weights.values())
    return uninfected * liver["healthy"] + care["undiagnosed"] * stages * chronic
