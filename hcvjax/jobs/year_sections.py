"""Chooses what the report and the terminal show of a run's tables by year."""

from hcvjax.decision.labels import Labels
from hcvjax.decision.outcome import Outcome
from hcvjax.jobs.by_year import YearlyTables
from hcvjax.report import parts, years
from hcvjax.report.page import Section, TableBlock

_MOST_OUTPUTS = 2


def headline_tables(found: YearlyTables, label: Labels) -> list[TableBlock]:
    """The first years' cost, and the subgroups' results."""
    study = found.study
    if len(study.strategies) == 1:
        return []
    together = found.cost_in_first(years.FIRST_YEARS)
    table = years.first_years_table(
        found.budget_impact, together, study.comparator, study.currency, label
    )
    tables = [
        TableBlock(table, years.budget_caption(label.quoted(study.comparator), found.entrants))
    ]
    if study.subgroups:
        outcome = found.run.assessment.draws.outcome
        tables.append(
            parts.subgroup_table(found.subgroups, outcome, study.comparator, study.currency, label)
        )
    return tables


def sections(found: YearlyTables, strategy: str) -> list[Section]:
    """`strategy` is the one that single plots set against the comparator."""
    study, listed = found.study, []
    comparator, currency, label = study.comparator, study.currency, study.labeller
    if headline := headline_tables(found, label):
        listed += [
            years.budget_section(found.budget_impact, headline[0], strategy, currency, label),
            *(Section("Subgroups", tables=[each]) for each in headline[1:]),
            years.payback_section(found.payback, study.strategy_names, comparator, currency, label),
        ]
    if shown := _outputs_to_plot(found):
        listed.append(
            years.outputs_section(found.by_year, shown, study.simulation.first_year, label)
        )
    split = parts.breakdown_section(study, found.breakdown, found.trace, strategy)
    return listed + [split] * bool(split.tables or split.figures)


def _outputs_to_plot(found: YearlyTables) -> list[str]:
    """A ratio, then harms such as infections and deaths, then whatever else is counted."""
    names = [name for name in found.shapes.yearly if name not in ("cost", "qalys", "life_years")]
    ratios = [name for name in names if name not in found.shapes.totals]
    harms = [name for name in names if name != "dalys" and Outcome.named(name, names).sign < 0]
    deaths = [name for name in harms if "death" in name]
    return list(dict.fromkeys([*(ratios or harms)[:1], *deaths, *harms, *names]))[:_MOST_OUTPUTS]
