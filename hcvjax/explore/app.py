"""Puts the parts together as a Shiny app."""

import warnings

from shiny import App

from hcvjax.explore.live import LiveStudy, Settings
from hcvjax.explore.page import Layout
from hcvjax.explore.saving import ScenarioStore
from hcvjax.explore.session import Explorer
from hcvjax.jobs.posterior import warn_if_unfitted
from hcvjax.progress import Progress
from hcvjax.simulation.study import Study


def make_app(
    study: Study, store: ScenarioStore, opening: Settings, draws: int, seed: int, progress: Progress
) -> App:
    """`opening` has the coverages that start as moved."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        warn_if_unfitted(study)
        progress("Compiling the model", 0, None)
        live = LiveStudy(study)
    cautions = dict.fromkeys(str(each.message) for each in caught if each.category is UserWarning)
    for caution in cautions:
        warnings.warn(caution, stacklevel=2)
    progress("Finding the inputs that matter most", 0, None)
    layout = Layout(live, draws, opening)
    return App(layout.page(list(cautions)), Explorer(live, layout, store, draws, seed).serve)
