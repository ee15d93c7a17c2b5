"""The built-in studies. Each package has a `study`, which is made when it is first imported.

They are written with the public API alone, since users copy them. Their titles are repeated here
so that they can be listed without being loaded.
"""

BUILT_IN = {
    "dublin": "Mass screening in Dublin's prisons, with transmission (Ward et al. 2021)",
    "spain": "Treating every infected prisoner in Spain (Marco et al. 2020)",
    "hepcatt": "Finding cases in English general practice (Roberts et al. 2020)",
    "norway": "Screening against harm reduction in Norway (Wisløff et al. 2018)",
    "italy": "Which birth cohorts to screen first in Italy (Kondili et al. 2020)",
    "national": "Norway against the WHO's targets, from its own surveillance",
}

# Each correction that changed a model's numbers, oldest first; each begins a new revision. The
# study's `revision_N.csv` has the defaults of revision N that the next one changed.
CORRECTIONS = {"norway": ("to follow the published model of Meijerink et al. 2017",)}
