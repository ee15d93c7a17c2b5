// Sends the sliders' settings to the server, and draws the marks that come back.
"use strict";

const moved = new Map(); // by name: a number from a drag, or text that was typed
const bands = new Map(); // by slider: the best strategy along it, for the present settings
let version = 0;
let sent = -1;
let waiting = true;
let typing = null; // the box whose text is not yet entered, which an answer must leave alone

const sliders = () => [...document.querySelectorAll(".slider")];
const named = (name) => sliders().find((each) => each.dataset.name === name);
const range = (slider) => slider.querySelector("[type=range]");
const box = (slider) => slider.querySelector("[type=text]");

function send() {
  if (sent === version) return;
  [sent, waiting] = [version, true];
  Shiny.setInputValue("settings", { version, moved: [...moved] }, { priority: "event" });
}

// A slider's own marks do not depend on where it stands, so they stay while it is dragged.
function changed(slider) {
  version += 1;
  for (const each of sliders()) {
    each.classList.toggle("moved", moved.has(each.dataset.name));
    if (each !== slider) bands.delete(each);
    mark(each);
  }
  document.body.classList.add("solving");
  if (!waiting) send();
}

Shiny.addCustomMessageHandler("solved", (answer) => {
  if (answer.version !== sent) return;
  waiting = false;
  if (sent !== version) return send();
  document.body.classList.remove("solving");
  document.body.classList.toggle("searching", answer.searching);
  for (const [name, value] of answer.values) {
    const slider = named(name);
    if (!slider || (moved.has(name) && typeof moved.get(name) !== "string")) continue;
    range(slider).value = value;
    if (!moved.has(name) && box(slider) !== typing) box(slider).value = value;
    mark(slider);
  }
});

Shiny.addCustomMessageHandler("flips", (found) => {
  const slider = named(found.name);
  if (found.version !== version || !slider) return;
  bands.set(slider, found.band);
  mark(slider);
});

// Draws a slider's band, and says what happens at the nearest flip on each side of its value.
function mark(slider) {
  const band = bands.get(slider) ?? [];
  const { min, max, valueAsNumber } = range(slider);
  const stretches = band.map(({ start, at, best, colour }, place) => {
    const stretch = span("");
    stretch.classList.toggle("flip", place > 0 && best !== null && band[place - 1].best !== null);
    stretch.style.left = `${(100 * (start - min)) / (max - min)}%`;
    stretch.style.background = colour;
    stretch.title = `From ${at}: ${best ?? "no result"}`;
    stretch.dataset.start = start;
    return stretch;
  });
  const here = Math.max(band.findLastIndex((each) => each.start <= valueAsNumber), 0);
  const flip = (side, at, { best }) =>
    best === null ? `No result ${side} ${at}` : `Flips ${side} ${at} to “${best}”`;
  const lines = [
    here > 0 && flip("below", band[here].at, band[here - 1]),
    here + 1 < band.length && flip("above", band[here + 1].at, band[here + 1]),
    band.length === 1 && "No flip along this slider",
  ];
  slider.querySelector(".band").replaceChildren(...stretches);
  slider.querySelector(".flips").replaceChildren(...lines.filter(Boolean).map(span));
}

function span(words) {
  return Object.assign(document.createElement("span"), { textContent: words, title: words });
}

const controls = document.getElementById("controls");

controls.addEventListener("input", ({ target }) => {
  if (target.type === "text") typing = target;
  if (target.type !== "range") return;
  const slider = target.closest(".slider");
  box(slider).value = target.value;
  moved.set(slider.dataset.name, target.valueAsNumber);
  changed(slider);
});

controls.addEventListener("change", ({ target }) => {
  if (target.type !== "text") return;
  typing = null;
  const slider = target.closest(".slider");
  if (target.value.trim()) moved.set(slider.dataset.name, target.value);
  else moved.delete(slider.dataset.name);
  changed(slider);
});

controls.addEventListener("focusout", () => (typing = null));

controls.addEventListener("click", ({ target }) => {
  if (target.tagName !== "BUTTON") return;
  const slider = target.closest(".slider");
  if (slider) moved.delete(slider.dataset.name);
  else moved.clear();
  changed(slider);
});

// Both buttons act on the latest settings, even if the answer to earlier ones is still awaited.
document.getElementById("draw").addEventListener("click", send, true);
document.getElementById("saving").addEventListener("submit", (event) => {
  event.preventDefault();
  send();
  Shiny.setInputValue("scenario", document.getElementById("name").value, { priority: "event" });
});

for (const slider of document.querySelectorAll(".slider.moved")) {
  moved.set(slider.dataset.name, box(slider).value);
}
delete document.documentElement.dataset.shinyBusySpinners; // they would flicker in a drag
delete document.documentElement.dataset.shinyBusyPulse;
$(document).on("shiny:sessioninitialized", send);
$(document).on("shiny:disconnected", () => {
  document.getElementById("stopped").hidden = false;
});
