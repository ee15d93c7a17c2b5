"""The states and the calendar of the Norwegian model."""

import hcvjax as hx

EPIDEMIC_START = 1973
FIRST_ANTIVIRAL_YEAR = 2014
FIRST_YEAR = 2016
LAST_TRANSMISSION_YEAR = 2030
YOUNGEST, OLDEST = 15, 99

age = hx.Axis("age", range(YOUNGEST, OLDEST + 1))
group = hx.Axis("group", ["active", "temporary_former", "permanent_former"])
disease = hx.Axis(
    "disease",
    ["susceptible", "acute", "chronic", "cirrhosis", "cured_cirrhosis", "HCC", "transplanted"],
)

active = group["active"]
infected = disease["acute", "chronic", "cirrhosis", "HCC"]
