// The course of a sitting: the task to set, the time left, and the report at its end.

import { h } from "./dom.js";
import { clock, duration, known } from "./format.js";
import { icon, note, progress } from "./parts.js";
import { reportLink } from "./results.js";
import { active, models, store } from "./store.js";

export function timeLeft(station) {
  const total = station.status?.duration;
  if (!active(station) || !known(total)) return null;
  const left = (station.quality?.screening && station.quality.remaining_seconds) ?? total;
  return h("div", "calibration time-left",
    progress("Time left", clock(Math.ceil(left), total), 1 - left / total),
    h("p", "", `It ends by itself after ${duration(total)} of usable signal. The first seconds count once calibration is over.`));
}

/** The note that the screening has ended, with the link to its report. */
export function ended(station) {
  const result = !station.status?.screening && store.results.find((each) => each.screening === station.screening);
  return result && h("p", "note accent ended", icon("check"),
    h("span", "", "The screening", result.subject && [" of ", h("bdi", "subject", result.subject)], " has ended."),
    reportLink(result, "Open the report", "button primary"));
}

function awaitedPerson({ status }) {
  const who = status?.subject ? h("bdi", "subject", status.subject) : "a person with no code";
  return status?.awaits_marker && note("accent", "clock", "The next start marker begins the screening of ", who, ".");
}

function tasks(station) {
  const all = models(station).filter(({ info }) => info?.task);
  return all.map(({ name, info }) => note("plain task", "eye", h("b", "", all.length > 1 ? `Task for ${name}: ` : "Task: "), info.task));
}

export const instructions = (station) => [awaitedPerson(station), tasks(station)];
