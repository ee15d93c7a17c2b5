"""The 9 × 7 × 9 states of the Dublin model."""

import hcvjax as hx

care = hx.Axis(
    "care",
    [
        "susceptible",  # S
        "cleared",  # E: antibody-positive, RNA-negative
        "undiagnosed",  # C
        "diagnosed",  # D
        "lost",  # L: to follow-up
        "engaged",  # N
        "on_treatment",  # T
        "cured",  # V
        "failed",  # F
    ],
)
group = hx.Axis(
    "group",
    [
        "never_in_prison",  # 0
        "in_prison",  # 1
        "recently_released",  # 2
        "released",  # 3
        "former_never_in_prison",  # 4
        "former_in_prison",  # 5
        "former_released",  # 6
    ],
)
liver = hx.Axis(
    "liver", ["F0", "F1", "F2", "F3", "F4", "DC", "HCC", "transplant", "post_transplant"]
)

injecting = group["never_in_prison":"released"]
prison = group["in_prison", "former_in_prison"]
never_chronic = care["susceptible", "cleared"]
infectious = care["undiagnosed", "diagnosed", "lost", "engaged", "failed"]
treated = care["on_treatment", "cured"]
treatable = liver["F0":"DC"]
