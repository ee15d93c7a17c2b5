"""The files of `hcvjax run`."""

import time
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hcvjax.batch.kernel import find_devices
from hcvjax.decision.draws import Draws
from hcvjax.decision.summary import summarise
from hcvjax.errors import InputError
from hcvjax.inference.posterior_files import POSTERIOR
from hcvjax.jobs import year_sections
from hcvjax.jobs.by_year import YearlyTables
from hcvjax.jobs.extras import Extras, Sensitivity, compile_ahead, explore
from hcvjax.jobs.findings import Findings, Psa
from hcvjax.jobs.goals import goal_results
from hcvjax.jobs.opening import Opening
from hcvjax.jobs.record import save
from hcvjax.jobs.reporting_table import reporting_table
from hcvjax.parameters.sobol import SCRAMBLINGS
from hcvjax.progress import Progress, silent
from hcvjax.report import budget, cheers, decision, diagram, gradients, outputs, sweeps, thresholds
from hcvjax.report.page import Section, render
from hcvjax.report.workbook import results_workbook
from hcvjax.simulation.outcomes import Outcomes


def save_run(
    run: Findings,
    folder: str | PathLike[str],
    extras: Extras | None = None,
    device: str = "auto",
    progress: Progress = silent,
) -> Path:
    return save_with_years(YearlyTables(run), folder, extras, device, progress)


def save_with_years(
    by_year: YearlyTables,
    folder: str | PathLike[str],
    extras: Extras | None = None,
    device: str = "auto",
    progress: Progress = silent,
) -> Path:
    """`save_run`, for a caller that needs the tables by year too."""
    run, study, psa = by_year.run, by_year.study, by_year.run.psa
    compile_ahead(run, device)
    base = Draws.from_totals(study.strategy_names, run.base.totals, study.outcome)
    files: dict[str, Any] = {
        **by_year.tables(),
        **run.assessment.tables(),
        "base_case.csv": summarise(base, run.assessment.wtp, study.comparator),
        "psa.csv": _by_draw_and_strategy(run),
        "draws.csv": _inputs_by_draw(run),
        "outputs.csv": _other_outputs(run),
        "over_time.csv": _over_time(run, by_year.shapes),
        "derived.csv": pd.DataFrame(
            {
                "name": list(run.base.derived),
                "value": [each[0] for each in run.base.derived.values()],
            }
        ),
    }
    found = explore(run, extras or Extras(), device, progress)
    progress("Writing the report", 0, None)
    files |= found.tables()
    if run.posterior is not None:
        files[POSTERIOR] = run.posterior
    if run.targets:
        files["predictions.csv"] = run.targets.table
    if run.calibration:
        files |= {"calibration.csv": run.calibration.table, "fit.csv": run.calibration.targets}
    files |= _for_people(by_year, found, files)
    draws = len(psa.inputs) if psa else 0
    repeat = f"hcvjax run FOLDER --draws {draws} --seed {run.seed}"
    repeat += " --sampling sobol" * bool(psa and psa.sampling == "sobol")
    path = save(
        folder,
        "run",
        files,
        study,
        seed=run.seed,
        draws=draws,
        rejected=psa.rejected if psa else 0,
        failed=psa.failed if psa else 0,
        acceptance=_acceptance(psa) if psa else None,
        solver_error={"base_case": run.base_error, "draws": psa.error if psa else None},
        device=psa.device if psa else find_devices(device)[0].platform,
        seconds=round(time.monotonic() - run.started, 2),
        repeat=repeat + " --posterior FOLDER" * (run.posterior is not None),
    )
    if found.refusal:
        raise InputError(f"{found.refusal}. The rest of the run is saved in {path}")
    return path


def _for_people(
    by_year: YearlyTables, found: Sensitivity, tables: dict[str, Any]
) -> dict[str, Any]:
    """The report and the workbook, and the tables that are made along with them."""
    run, study, label = by_year.run, by_year.study, by_year.study.labeller
    drawn = [] if run.posterior is None else list(run.posterior)
    remarks = [
        f"{remark.replace(name, label.quoted(name, 'parameter'), 1)}."
        for name, row in study.parameters.items()
        if name not in drawn
        for remark, _ in row.remarks
    ]
    notes = [
        *(run.calibration.warnings if run.calibration else ()),
        *study.notes,
        *by_year.shapes.cautions,
        *outputs.target_notes(run.targets),
    ]
    opening, method = Opening(by_year, found), how_it_was_run(run)
    files, goal_sections = goal_results(run)
    files["cheers.csv"] = reporting_table(opening, method, notes)
    totals, over_time = tables["outputs.csv"], tables["over_time.csv"]
    sections = [
        *opening.sections(),
        *goal_sections,
        *decision.choice_sections(run.assessment, study.currency, label),
        *year_sections.sections(by_year, found.strategy),
        *outputs.sections(totals, over_time, label, uncertain=run.psa is not None),
        *([outputs.target_section(run.targets, label)] if run.targets else []),
        *_sensitivity_sections(run, found),
        *decision.research_sections(run.assessment, study.currency, label),
        diagram.section(by_year.axes, by_year.shapes.moves, label),
        *outputs.input_sections(study, tables["derived.csv"], method, remarks),
        cheers.section(files["cheers.csv"]),
    ]
    title, outcome = study.title or study.name, run.assessment.draws.outcome
    every = {**tables, **files, "parameters.csv": study.parameters.to_frame()}
    return {
        **files,
        **render(title, opening.answer, sections, notes, opening.front()),
        **results_workbook(every, title, label, study.currency, outcome),
    }


def how_it_was_run(run: Findings) -> list[str]:
    sentences, psa = [], run.psa
    if psa:
        sentences.append(f"{len(psa.inputs):,} draws with seed {run.seed}; {psa.failed:,} failed.")
        if psa.rejected:
            sentences.append(
                f"The study's rules accepted {_acceptance(psa):.0%} of candidates; the other "
                f"{psa.rejected:,} were replaced."
            )
        if psa.sampling == "sobol":
            errors = ", whose spread gives the Monte Carlo errors" * (run.posterior is None)
            sentences.append(f"They are Sobol points in {SCRAMBLINGS} scramblings{errors}.")
        if run.posterior is not None and (clusters := run.assessment.clusters) is not None:
            sentences.append(
                f"They reuse {clusters.max() + 1:,} rows of the posterior, and the Monte Carlo "
                "errors allow for that."
            )
    if error := max(run.base_error, psa.error if psa else 0):
        sentences.append(f"The solver's error is about {error:.0e} of an increment.")
    return sentences


def _acceptance(psa: Psa) -> float:
    return len(psa.inputs) / (len(psa.inputs) + psa.rejected)


def _sensitivity_sections(run: Findings, found: Sensitivity) -> list[Section]:
    study, sections = run.study, []
    if found.tornado is not None:
        base = run.base_net_benefits()[study.strategy_names.index(found.strategy)]
        sections.append(sweeps.tornado_section(study, found.tornado, base))
    if found.two_way is not None:
        sections.append(sweeps.two_way_section(study, found.two_way))
    if found.scenarios is not None:
        sections.append(sweeps.scenario_section(study, found.scenarios))
    if found.elasticities is not None:
        sections.append(gradients.elasticity_section(study, found.elasticities, found.strategy))
        sections.append(gradients.reversal_section(found.reversal, study.labeller))
    sections += [thresholds.section(study, each) for each in found.thresholds]
    return sections + ([budget.section(study, found.optimum)] if found.optimum else [])


def _output_names(run: Findings) -> list[str]:
    return list(dict.fromkeys(["cost", "qalys", *run.base.totals]))


def _by_draw_and_strategy(run: Findings) -> pd.DataFrame:
    count, names = len(run.psa.inputs) if run.psa else 0, run.study.strategy_names
    return pd.DataFrame(
        {
            "draw": np.repeat(np.arange(1, count + 1), len(names)),
            "strategy": pd.Categorical.from_codes(np.tile(np.arange(len(names)), count), names),
            **{name: run.results.totals[name][:count].ravel() for name in _output_names(run)},
            "failed": np.repeat(~run.results.ok[:count], len(names)).astype(int),
        }
    )


def _inputs_by_draw(run: Findings) -> pd.DataFrame:
    inputs = run.psa.inputs if run.psa else pd.DataFrame(columns=list(run.study.parameters))
    table = run.study.parameters
    inputs = inputs.drop(
        columns=[n for n in table.expand(table.series) if not table[n].uncertainty]
    )
    derived = {name: each[: len(inputs)] for name, each in run.results.derived.items()}
    return pd.DataFrame({"draw": np.arange(1, len(inputs) + 1), **dict(inputs.items()), **derived})


def _summarised(values: np.ndarray) -> dict[str, np.ndarray]:
    lower, upper = np.quantile(values, [0.025, 0.975], axis=0)
    return {"mean": values.mean(axis=0).ravel(), "lower": lower.ravel(), "upper": upper.ravel()}


def _other_outputs(run: Findings) -> pd.DataFrame:
    results = run.results
    return pd.concat(
        pd.DataFrame(
            {
                "output": name,
                "strategy": run.study.strategy_names,
                **_summarised(results.totals[name][results.ok]),
            }
        )
        for name in _output_names(run)
    )


def _over_time(run: Findings, shapes: Outcomes) -> pd.DataFrame:
    study, tables = run.study, []
    times = np.array(shapes.times)
    for name in shapes.measures:
        values = run.results.measures[name][..., : len(times)]
        usable = run.results.ok[: len(values)]
        values = (
            values[usable]
            if usable.any() and values.shape[-1] == len(times)
            else run.base.measures[name]
        )
        labels = {
            "measure": name,
            "strategy": np.repeat(study.strategy_names, len(times)),
            "time": np.tile(
                np.minimum(times, study.simulation.first_year + study.horizon()),
                len(study.strategies),
            ),
        }
        tables.append(pd.DataFrame(labels | _summarised(values)))
    columns = ["measure", "strategy", "time", "mean", "lower", "upper"]
    return pd.concat(tables) if tables else pd.DataFrame(columns=columns)
