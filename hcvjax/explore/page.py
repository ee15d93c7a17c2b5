"""The page's layout. Its sliders are the browser's own, since Shiny's wait until a drag pauses."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from htmltools import HTML, HTMLDependency, Tag, tags
from shiny import ui

from hcvjax import __version__
from hcvjax.explore import plots
from hcvjax.explore.live import LiveStudy, Settings
from hcvjax.explore.sliders import (
    MOST_INPUTS,
    Slider,
    coverage_sliders,
    input_slider,
    most_influential,
    wtp_slider,
)
from hcvjax.report.formats import in_full

_COST_FOLLOWS = "A round's cost follows its coverage, unless its slider says otherwise."
_NOT_REFITTED = "Moving one does not fit the model to its observations again."
_SCRIPTS_GO_HERE = "<!-- scripts -->"
_FILES = HTMLDependency(
    "hcvjax-explore",
    __version__,
    source={"subdir": str(Path(__file__).with_name("static"))},
    script={"src": "explore.js", "defer": ""},
    stylesheet={"href": "explore.css"},
)


class Layout:
    """`sliders` are those that the page opens with; `others` are the parameters to be added."""

    def __init__(self, live: LiveStudy, draws: int, opening: Settings) -> None:
        self._live, self._draws, self._opening = live, draws, opening
        self._wtp, self._coverage = wtp_slider(live), coverage_sliders(live, opening)
        taken = {each.name for each in (self._wtp, *self._coverage)}
        ranked = [name for name in most_influential(live) if name not in taken]
        self._inputs = [input_slider(live, name) for name in ranked[:MOST_INPUTS]]
        self.sliders = [self._wtp, *self._inputs, *self._coverage]
        taken |= {each.name for each in self._inputs}
        others = {
            n: live.study.label(n, "parameter") for n in live.study.parameters if n not in taken
        }
        self.others = dict(sorted(others.items(), key=lambda pair: pair[1].lower()))

    def page(self, cautions: Sequence[str]) -> Any:
        study = self._live.study
        title = study.title or study.name
        head = tags.head(
            tags.meta(charset="utf-8"),
            tags.title(title),
            tags.meta(name="viewport", content="width=device-width, initial-scale=1"),
            tags.link(rel="icon", href="data:,"),
            HTML(_SCRIPTS_GO_HERE),
        )
        header = tags.header(
            tags.h1(title),
            tags.p(
                "Drag a slider, or type a value. The band under it has the colour of the best "
                "strategy, and a black mark is where the decision flips.",
                class_="note",
            ),
            *(tags.p(each, class_="fault") for each in cautions),
        )
        body = tags.main(
            ui.output_ui("decision", aria_live="polite"),
            self._controls(),
            self._results(),
        )
        stopped = tags.p(
            "hcvjax explore has stopped. Start it again, and open the address that it gives.",
            id="stopped",
            hidden=True,
            role="alert",
        )
        text = f"<!DOCTYPE html>{tags.html(head, tags.body(header, body, stopped), lang='en')}"
        return ui.page_html(text, extra_deps=[_FILES], deps_replace_pattern=_SCRIPTS_GO_HERE)

    def _controls(self) -> Tag:
        def shown(sliders: Sequence[Slider]) -> list[Tag]:
            return [slider(each, self._opening.get(each.name)) for each in sliders]

        is_priced = any(each.lever.cost and each.cost for each in self._live.coverages.values())
        adding = ui.input_select(
            "add", "Add another input", {"": "Choose…"} | self.others, width="100%"
        )
        return tags.section(
            *shown([self._wtp]),
            tags.a("Go to the strategies' coverage ↓", href="#coverage")
            if self._coverage
            else None,
            tags.h2("The inputs that matter most"),
            tags.p(_NOT_REFITTED, class_="note") if self._live.study.calibrate_first else None,
            tags.div(*shown(self._inputs), id="inputs"),
            adding if self.others else None,
            tags.h2("The strategies' coverage", id="coverage") if self._coverage else None,
            tags.p(_COST_FOLLOWS, class_="note") if is_priced else None,
            *shown(self._coverage),
            tags.button("Reset all", id="reset", type="button"),
            id="controls",
            aria_label="Settings",
        )

    def _results(self) -> Tag:
        study = self._live.study
        has_rivals, is_uncertain = len(study.strategies) > 1, bool(study.parameters.uncertain())
        choices = plots.epidemic_choices(self._live).items()
        following = tags.select(
            *(tags.option(label, value=name) for name, label in choices),
            id="following",
            class_="shiny-input-select",
            aria_label="What to follow over time",
        )
        uncertainty = tags.div(
            tags.h2("How sure is it?"),
            ui.input_action_button("draw", "Run the uncertainty", disabled=not is_uncertain),
            ui.output_ui("uncertainty", aria_live="polite"),
            tags.p(
                f"This solves the model {self._draws:,} times, with the uncertain inputs drawn at "
                "random. One that you have moved is held at your value."
                + " The model is first fitted again, which takes minutes."
                * study.calibrate_first
                if is_uncertain
                else "No input has a distribution, so there is nothing to draw.",
                class_="note",
            ),
        )
        saving = tags.form(
            tags.h2("Keep these settings, under a name"),
            tags.input(id="name", value="explored", aria_label="Name of the scenario"),
            tags.button("Save as a scenario", id="save"),
            ui.output_ui("saved", aria_live="polite"),
            id="saving",
        )
        return tags.section(
            ui.output_ui("table"),
            tags.div(plots.legend(study), class_="on-a-phone"),
            tags.div(
                ui.output_ui("plane") if has_rivals else None,
                ui.output_ui("budget"),
                tags.div(following, ui.output_ui("epidemic")),
                class_="columns",
            ),
            tags.div(uncertainty, saving, class_="columns"),
            *(tags.p(each, class_="note") for each in study.notes),
            id="results",
            aria_label="Results",
        )


def slider(given: Slider, moved_to: float | None = None) -> Tag:
    value = as_typed(given.value) if moved_to is None else repr(moved_to)
    ends: dict[str, Any] = {
        "min": f"{given.low:.12g}",
        "max": f"{given.high:.12g}",
        "step": f"{given.step:g}",
    }
    return tags.div(
        tags.label(
            tags.span(f"{given.label} ", tags.small(f"({given.unit})") if given.unit else None),
            tags.input(type="text", inputmode="decimal", value=value, autocomplete="off"),
        ),
        tags.input(ends, type="range", value=value, aria_label=given.label, autocomplete="off"),
        tags.div(class_="band"),
        tags.div(
            tags.span(in_full(given.low, 4)),
            tags.button(f"Reset to {as_typed(given.value)}", type="button"),
            tags.span(in_full(given.high, 4)),
            class_="ends",
        ),
        tags.p(class_="flips"),
        tags.p(given.note, class_="note") if given.note else None,
        class_="slider" + " moved" * (moved_to is not None),
        data_name=given.name,
    )


def as_typed(value: float) -> str:
    digits = max(4, len(f"{abs(value):.0f}"))
    return np.format_float_positional(value + 0.0, digits, fractional=False, trim="-")
