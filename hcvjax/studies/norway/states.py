"""The states and the calendar of the Norwegian model."""

import numpy as np

import hcvjax as hx

EPIDEMIC_START = 1973
FIRST_YEAR = FIRST_ANTIVIRAL_YEAR = 2016
LAST_TRANSMISSION_YEAR = 2030
YOUNGEST, OLDEST = 11, 99

# Age matters only to mortality, so five birth years share a state. That takes a fifth of the
# states that single years of age would, and nobody has to be moved as they grow older.
BIRTH_YEARS = np.arange(1930, 2020).reshape(-1, 5)
cohort = hx.Axis("born", [f"{years[0]}–{years[-1]}" for years in BIRTH_YEARS])
age = hx.Axis("age", range(YOUNGEST, OLDEST + 1))

group = hx.Axis("group", ["active", "temporary_former", "permanent_former"])
interferon = hx.Axis("interferon", ["responder", "non_responder"])
disease = hx.Axis(
    "disease",
    [
        "susceptible",
        "acute",
        "chronic",
        "treated_chronic",
        "cirrhosis",
        "treated_cirrhosis",
        "cured_cirrhosis",
        "HCC",
        "transplanted",
    ],
)

active = group["active"]
infectious = disease["acute", "chronic", "cirrhosis"]
infected = infectious | disease["HCC"]
on_treatment = disease["treated_chronic", "treated_cirrhosis"]
cirrhotic = disease["cirrhosis", "treated_cirrhosis", "cured_cirrhosis"]
