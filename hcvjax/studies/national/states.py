"""The 4 × 5 × 8 states of the national model, and the year in which its history begins."""

import hcvjax as hx

HISTORY_FROM = 1973

# The paused may relapse. The others were infected some other way, or abroad, and infect nobody.
group = hx.Axis("group", ["injecting", "paused", "stopped", "other"])
care = hx.Axis("care", ["never_infected", "cleared", "undiagnosed", "diagnosed", "cured"])
liver = hx.Axis("liver", ["F0", "F1", "F2", "F3", "F4", "DC", "HCC", "transplanted"])
AXES = (group, care, liver)

injecting = group["injecting"]
never_chronic = care["never_infected", "cleared"]
chronic = care["undiagnosed", "diagnosed"]
treatable = care["diagnosed"] & liver["F0":"DC"]
