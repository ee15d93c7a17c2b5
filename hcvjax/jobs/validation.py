"""Published figures beside ours, computed now."""

from dataclasses import asdict, replace

import pandas as pd

from hcvjax.errors import InputError
from hcvjax.simulation.study import Study


def validate(study: Study) -> pd.DataFrame:
    """`study, figure, published, ours, difference, relative_difference, source, reason`."""
    if study.published is None:
        raise InputError(f"{study.name} has no published figures to compare with")
    own = study.origin.study if study.origin else study
    as_published = replace(
        study,
        strategies=own.strategies,
        comparator=own.comparator,
        scenarios=own.scenarios,
        outcome=own.outcome,
    )
    table = pd.DataFrame(map(asdict, study.published(as_published)))
    size = table["published"].abs()
    table.insert(0, "study", study.name)
    table.insert(4, "difference", table["ours"] - table["published"])
    table.insert(5, "relative_difference", table["difference"] / size.where(size > 0))
    return table
