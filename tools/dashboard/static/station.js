// A station's page.

import { attention } from "./attention.js";
import { h } from "./dom.js";
import { clock, hertz } from "./format.js";
import { idlePanel, modelPanel } from "./model.js";
import { normsPanel } from "./norms.js";
import { card, empty, note, person, simulatedPill } from "./parts.js";
import { personState } from "./person.js";
import { scalpPanel } from "./scalp.js";
import { sensorPanel } from "./sensor.js";
import { sittingBoxes, statePill } from "./sitting.js";
import { spectralPanel } from "./spectral.js";
import { description, hasSignalOfSitting, isEeg, models, presentBlock, simulated, sittingOf } from "./store.js";
import { tracesPanel } from "./traces.js";

export function title(station) {
  const stream = station.status?.stream ?? description(station)?.stream;
  const facts = [
    stream && `${stream.name}, ${stream.channels.length} channel${stream.channels.length > 1 ? "s" : ""} at ${hertz(stream.sfreq)}`,
    sittingOf(station).phase === "recording" && station.quality?.screening && `${clock(station.quality.window.end)} since it began`,
  ];
  return [
    h("div", "titles", h("h1", "", station.id), statePill(station), simulated(station) && simulatedPill()),
    h("p", "facts", facts.filter(Boolean).map((fact) => h("span", "", fact))),
  ];
}

/** What the person is to do, from each model's card. During a sitting, a task for another condition would mislead. */
function tasks(station) {
  const all = (station.status?.models ?? []).slice(0, 8).filter(({ task }) => task);
  const now = sittingOf(station).phase === "recording" && (presentBlock(station) ?? sittingOf(station)).condition;
  const applies = ({ condition }) => !now || (condition ? condition === now : !presentBlock(station));
  return all.filter(applies).map(({ name, task }) => note("plain task", "eye", h("b", "", all.length > 1 ? `Task for ${name}: ` : "Task: "), task));
}

function modelPanels(station) {
  const { phase, subject } = sittingOf(station);
  const hasVerdict = (model) => phase === "recording" || (phase === "ended" && (model.result || model.latest));
  const shown = models(station).map((model) => (hasVerdict(model) ? modelPanel(model, person(subject)) : idlePanel(model)));
  return shown.length ? shown : card("model", "Model", null, null, empty("This station reports no model."));
}

export function panels(station) {
  const ofSitting = () => hasSignalOfSitting(station) && [spectralPanel(station), normsPanel(station)];
  return [
    h("div", "situation", sittingBoxes(station), attention(station), personState(station), tasks(station)),
    h("div", "panels",
      h("div", "models", modelPanels(station)),
      isEeg(station) ? [scalpPanel(station), tracesPanel(station), ofSitting()] : sensorPanel(station)),
  ];
}
