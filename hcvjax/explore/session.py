"""What happens in one browser tab.

The page sends its settings with a rising version, and sends no more until they are solved. So a
drag is never queued up, and the page can drop marks that were found for earlier settings.
"""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from htmltools import TagChild, TagList, tags
from shiny import Inputs, Session, reactive, render, ui

from hcvjax.decision.draws import Draws
from hcvjax.errors import InputError
from hcvjax.explore import page, plots, results
from hcvjax.explore.background import Abandoned, Job
from hcvjax.explore.flips import stretches
from hcvjax.explore.live import WTP, LiveStudy, Solved
from hcvjax.explore.saving import ScenarioStore
from hcvjax.explore.sliders import Slider, input_slider
from hcvjax.jobs import analysis
from hcvjax.tables.numbers import parse_number

_PAUSE = 0.25  # seconds without a move, before the search for flips takes a core


@dataclass(frozen=True)
class Explorer:
    """What all tabs share."""

    live: LiveStudy
    layout: page.Layout
    store: ScenarioStore
    draws: int
    seed: int

    def serve(self, input: Inputs, output: Any, session: Session) -> None:
        sliders = reactive.value(self.layout.sliders)

        @reactive.calc
        def solved() -> Solved | InputError:
            try:
                return self.live.solve(self._read(input.settings()["moved"]))
            except InputError as error:
                return error

        @reactive.effect
        @reactive.event(input.add)
        def add_a_slider() -> None:
            if input.add() in self.layout.others and all(s.name != input.add() for s in sliders()):
                sliders.set([*sliders(), added := input_slider(self.live, input.add())])
                ui.insert_ui(page.slider(added), "#inputs", immediate=True)
            ui.update_select("add", selected="")

        self._show(input, output, solved, self._draw_on_request(input, session, solved))
        self._mark_sliders(input, session, solved, sliders)
        self._save_on_request(input, solved)

    def _read(self, moved: Sequence[tuple[str, Any]]) -> dict[str, float]:
        settings = {}
        for name, given in moved:
            if name not in self.live.coverages:
                self.live.study.parameters.find(name)
            try:
                settings[name] = parse_number(given) if isinstance(given, str) else float(given)
            except InputError as error:
                labels = self.layout.others | {s.name: s.label for s in self.layout.sliders}
                raise InputError(f"{labels.get(name, name)}: {error}") from error
        return settings

    def _show(
        self,
        input: Inputs,
        output: Any,
        solved: Callable[[], Solved | InputError],
        psa: Callable[[], Draws | None],
    ) -> None:
        def show(name: str, view: Callable[[Solved], TagChild]) -> None:
            @output(id=name)
            @render.ui
            def part() -> TagChild:
                return view(now) if isinstance(now := solved(), Solved) else None

        @render.ui
        def decision() -> TagChild:
            now = solved()
            return (
                results.decision(self.live, now)
                if isinstance(now, Solved)
                else results.refusal(now)
            )

        show("table", lambda now: results.table(self.live, now, psa()))
        show("plane", lambda now: plots.plane(self.live, now, psa()))
        show("budget", partial(plots.budget, self.live))
        show("epidemic", lambda now: plots.epidemic(self.live, now, input.following()))

    def _mark_sliders(
        self,
        input: Inputs,
        session: Session,
        solved: Callable[[], Solved | InputError],
        sliders: Callable[[], Sequence[Slider]],
    ) -> None:
        jobs, tasks, labels = [Job()], set(), plots.strategy_labels(self.live.study)
        marked_at: dict[str, int] = {}
        session.on_ended(lambda: jobs[0].abandon())

        async def search(job: Job, now: Solved, version: int, wanted: Sequence[Slider]) -> None:
            await asyncio.sleep(_PAUSE)
            with suppress(Abandoned):
                for each in [each for each in wanted if marked_at.get(each.name) != version]:
                    job.check_in()
                    found = await job.run(partial(stretches, self.live, now, each, job.check_in))
                    band = results.band(found, labels)
                    message = {"version": version, "name": each.name, "band": band}
                    await session.send_custom_message("flips", message)
                    marked_at[each.name] = version

        @reactive.effect(priority=-1)
        async def answer() -> None:
            jobs.pop().abandon()
            jobs.append(Job())
            now, version, values = solved(), input.settings()["version"], []
            if has_flips := isinstance(now, Solved) and len(labels) > 1:
                tasks.add(task := asyncio.create_task(search(jobs[0], now, version, sliders())))
                task.add_done_callback(tasks.discard)
            if isinstance(now, Solved):
                values = [(s.name, page.as_typed(self.live.value(s.name, now))) for s in sliders()]
            message = {"version": version, "values": values, "searching": has_flips}
            await session.send_custom_message("solved", message)

    def _draw_on_request(
        self, input: Inputs, session: Session, solved: Callable[[], Solved | InputError]
    ) -> Callable[[], Draws | None]:
        """Gives the draws, for as long as they belong to the settings."""
        asked: reactive.Value[_Request | None] = reactive.value(None)

        @reactive.extended_task
        async def drawing(request: _Request) -> tuple[_Request, analysis.Run | InputError | None]:
            work = partial(analysis.run, request.at.study, self.draws, self.seed)
            try:
                return request, await request.job.run(partial(work, progress=request.job.report))
            except InputError as error:
                return request, error
            except Abandoned:
                return request, None

        @reactive.effect(priority=2)
        def drop_what_is_stale() -> None:
            if (request := asked()) and not request.holds_at(solved()):
                request.job.abandon()
                asked.set(None)

        @reactive.effect(priority=1)
        @reactive.event(input.draw)
        def start() -> None:
            if isinstance(now := solved(), Solved) and not asked():
                asked.set(request := _Request(now))
                session.on_ended(request.job.abandon)
                drawing(request)

        @reactive.calc
        def finished() -> analysis.Run | InputError | None:
            if asked() is None or drawing.status() == "running":
                return None
            request, outcome = drawing.result()
            return outcome if request is asked() else None

        @render.ui
        def uncertainty() -> TagChild:
            request, now, outcome = asked(), solved(), finished()
            if request is None or not isinstance(now, Solved):
                return None
            if outcome is None:
                reactive.invalidate_later(0.3)
                job = request.job
                bar = tags.progress({"value": job.done, "max": job.total} if job.total else None)
                return TagList(tags.p(f"{job.task}…"), bar)
            if isinstance(outcome, InputError):
                return tags.p(f"No draws: {outcome}", class_="fault")
            return results.uncertainty(outcome, now)

        return lambda: run.assessment.draws if isinstance(run := finished(), analysis.Run) else None

    def _save_on_request(self, input: Inputs, solved: Callable[[], Solved | InputError]) -> None:
        said: reactive.Value[TagChild] = reactive.value(None)

        @reactive.effect(priority=1)
        @reactive.event(input.settings)
        def forget() -> None:
            said.set(None)

        @reactive.effect
        @reactive.event(input.scenario)
        def save() -> None:
            try:
                if not isinstance(now := solved(), Solved):
                    raise InputError("the study refuses these values")
                path, command = self.store.save(str(input.scenario()), now.settings)
                said.set(tags.p(f"Saved in {path}. For its full report: ", tags.code(command)))
            except (InputError, OSError) as error:
                said.set(tags.p(f"Not saved: {error}.", class_="fault"))

        @render.ui
        def saved() -> TagChild:
            return said()


@dataclass(frozen=True, eq=False)
class _Request:
    """For draws at some settings."""

    at: Solved
    job: Job = field(default_factory=Job)

    def holds_at(self, now: Solved | InputError) -> bool:
        """The willingness to pay may move, unless the model itself reads it."""
        return (
            isinstance(now, Solved)
            and _but_wtp(now.settings) == _but_wtp(self.at.settings)
            and np.array_equal(now.draws.cost, self.at.draws.cost)
            and np.array_equal(now.draws.qalys, self.at.draws.qalys)
        )


def _but_wtp(settings: Mapping[str, float]) -> dict[str, float]:
    return {name: value for name, value in settings.items() if name != WTP}
