"""Every check of `hcvjax verify`, in order."""

from collections.abc import Callable

import pandas as pd

from hcvjax.batch.kernel import shapes
from hcvjax.errors import InputError
from hcvjax.progress import Progress, silent
from hcvjax.simulation.study import Study
from hcvjax.verification import effects, gradients, identities, people
from hcvjax.verification.evidence import Evidence, Verdict, not_checked

FIRST = "gives_a_result"
CHECKS: dict[str, Callable[[Evidence], Verdict]] = {
    "people_add_up": people.people_add_up,
    "none_is_negative": people.none_is_negative,
    "qalys_within_life_years": identities.qalys_within_life_years,
    "full_health_gives_life_years": identities.full_health_gives_life_years,
    "no_prices_no_cost": identities.no_prices_no_cost,
    "no_discounting_is_undiscounted": identities.no_discounting_is_undiscounted,
    "identical_strategies_tie": identities.identical_strategies_tie,
    "parts_add_up": identities.parts_add_up,
    "independent_solver_agrees": people.second_solver_agrees,
    "gradients_match_differences": gradients.gradients_match_differences,
    "parameters_have_effects": effects.parameters_have_effects,
}


def verify(study: Study, progress: Progress = silent) -> pd.DataFrame:
    """`check, passed, detail, tested`. A check that could not be made has not passed."""
    progress("Compiling the model", 0, None)
    shapes(study.program())  # a model that cannot even be built is bad input, not a failed check
    try:
        found = Evidence(study)
    except InputError as error:
        verdicts = {FIRST: Verdict(False, f"At the base values, {error}.")}
        verdicts |= dict.fromkeys(CHECKS, not_checked("there is no result"))
    else:
        verdicts = {FIRST: Verdict(True, "At the base values, every rule of the study holds.")}
        for done, (name, check) in enumerate(CHECKS.items()):
            progress("Checking", done, len(CHECKS))
            try:
                verdicts[name] = check(found)
            except InputError as error:
                verdicts[name] = not_checked(error)
    rows = [(name, bool(each.passed), *each[1:]) for name, each in verdicts.items()]
    return pd.DataFrame(rows, columns=["check", *Verdict._fields])
