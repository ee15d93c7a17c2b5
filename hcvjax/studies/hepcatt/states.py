"""The states of Figure S1."""

import hcvjax as hx

CYCLE = 0.5  # years
EARLY = ("mild", "moderate", "cirrhosis")

care = hx.Axis(
    "care",
    [
        "antibody_negative",  # not yet tested
        "cleared",  # antibody-positive, RNA-negative, not yet tested
        "tested_uninfected",
        "undiagnosed",
        "diagnosed",
        "treated",
        "retreated",
        "cured",
        "failed",
        "advanced",  # from DC on, the infection is known and past treatment makes no difference
    ],
)
liver = hx.Axis("liver", ["healthy", *EARLY, "DC", "HCC", "LT", "LT_second_half", "post_LT"])

cured = care["cured"]
progressing = care["undiagnosed", "diagnosed", "failed"]
first_year_after_transplant = liver["LT", "LT_second_half"]
