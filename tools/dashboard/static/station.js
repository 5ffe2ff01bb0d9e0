// A station's page.

import { h } from "./dom.js";
import { capital, clock, hertz, percent } from "./format.js";
import { modelPanel } from "./model.js";
import { normsPanel } from "./norms.js";
import { card, empty, note, progress, simulatedPill, statePill } from "./parts.js";
import { scalpPanel } from "./scalp.js";
import { sensorPanel } from "./sensor.js";
import { ended, instructions, timeLeft } from "./sitting.js";
import { spectralPanel } from "./spectral.js";
import { description, isEeg, models, simulated, stateOf } from "./store.js";
import { tracesPanel } from "./traces.js";

const SITUATIONS = {
  waiting: ["plain", "pause", "No screening is under way."],
  stalled: ["warn", "alert", "No samples are arriving. Check the device."],
  error: ["bad", "alert", "The station cannot screen."],
  offline: ["bad", "cross", "The station is offline: its daemon has stopped, or lost the broker."],
};

export function subjectOf(station) {
  const subject = description(station)?.subject;
  const past = station.screening && station.status && !station.status.screening;
  return subject ? [past ? "Last subject " : "Subject ", h("bdi", "subject", subject)] : "No subject code";
}

export function title(station) {
  const stream = description(station)?.stream;
  const facts = [
    subjectOf(station),
    station.quality?.screening && `${clock(station.quality.window.end)} recorded`,
    stream && `${stream.name}, ${stream.channels.length} channel${stream.channels.length > 1 ? "s" : ""} at ${hertz(stream.sfreq)}`,
  ];
  return [
    h("div", "titles", h("h1", "", station.id), statePill(stateOf(station)), simulated(station) && simulatedPill()),
    h("p", "facts", facts.filter(Boolean).map((fact) => h("span", "", fact))),
  ];
}

/** What the operator has to know about the state, if anything. */
export function situation(station) {
  const state = stateOf(station);
  if (state === "unknown") return null;
  const reason = station.status.reason && capital(station.status.reason);
  if (state === "calibrating") {
    const share = station.status.progress ?? 0;
    return h("div", "calibration", progress("Calibrating: keep still", percent(share), share), reason && h("p", "", reason));
  }
  if (state === "running") return reason && note("warn", "alert", reason);
  const [tone, shape, text] = SITUATIONS[state];
  return note(tone, shape, h("b", "", text), " ", reason);
}

export function panels(station) {
  const shown = models(station).map(modelPanel);
  const endedNote = ended(station);
  // After a plain stop, the note that the screening has ended says all that "waiting" would.
  const stopped = endedNote && stateOf(station) === "waiting" && station.status.stream && !station.status.follows_markers;
  return [
    h("div", "situation", h("div", "beside", !stopped && situation(station), timeLeft(station), endedNote), instructions(station)),
    h("div", "panels",
      h("div", "models", shown.length ? shown : card("model", "Model", null, null, empty("This station reports no model."))),
      isEeg(station) ? [scalpPanel(station), tracesPanel(station), spectralPanel(station), normsPanel(station)] : sensorPanel(station)),
  ];
}
