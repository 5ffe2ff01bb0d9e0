// Where a sitting stands: fitting the cap, waiting to begin, or recording. Its ending is in ending.js.

import { h } from "./dom.js";
import { ending } from "./ending.js";
import { clock, conditionName, duration, known, percent, shortEnding } from "./format.js";
import { instruction } from "./instruction.js";
import { icon, person, pill, progress } from "./parts.js";
import { hasSignalOfSitting, isEeg, paused, reachable, reached, secondsSince, sittingOf, stateOf } from "./store.js";

/** The station's condition in a word or two, with its colour and icon. Only a sitting that gathers signal is green. */
export function headline(station) {
  const [state, sitting] = [stateOf(station), sittingOf(station)];
  const as = (tone, shape, text) => ({ tone, shape, text });
  if (state === "unknown") return as("plain", "barred", "Unknown");
  if (state === "offline") return as("bad", "cross", "Offline");
  if (state === "error") return as("bad", "alert", "Error");
  if (sitting.waits_for) return as("accent", "clock", "Waiting to start");
  if (sitting.phase === "ended") return sitting.outcome?.cut_short ? as("warn", "alert", shortEnding(sitting.outcome)) : as("plain", "check", "Ended");
  if (state === "stalled") return as("warn", "alert", "Stalled");
  if (sitting.phase === "fitting") return station.status.stream ? as("accent", "eye", "Preview") : as("plain", "pause", "Waiting");
  if (paused(station)) return as("warn", "pause", "Gathering nothing");
  return state === "calibrating" ? as("accent", "clock", "Calibrating") : as("good", "wave", "Recording");
}

export function statePill(station) {
  const { tone, shape, text } = headline(station);
  return h("span", { "data-state": stateOf(station) }, pill(tone, shape, text));
}

/** The usable seconds that the sitting still needs. It has to have a duration. */
export const secondsLeft = (station) =>
  (hasSignalOfSitting(station) && station.quality?.screening ? station.quality.remaining_seconds : null) ?? sittingOf(station).duration;

const box = (kind, shape, heading, ...body) => h("section", `sitting ${kind}`, h("h2", "", icon(shape), h("span", "", heading)), body);
const aside = (...text) => h("p", "aside", text);

function fitting(station, brief) {
  const { stream, follows_markers, operator } = station.status ?? {};
  if (!reachable(station) || !stream) return box("fitting plain", "pause", "No sitting yet");
  const start = follows_markers ? "Then enter the person’s code and press Start, before the start marker is sent." : "Then enter the person’s code and press Start.";
  return box("fitting accent", "eye", isEeg(station) ? "Fitting the cap" : "Fitting the sensor",
    aside(!brief && `Fit it until no fault is shown. ${start} `, (operator || follows_markers) && "This is a preview: nothing is stored, and there is no verdict."));
}

function waiting(sitting, brief) {
  const what = sitting.waits_for === "marker" ? "at the next start marker" : "as soon as there is a stream";
  const first = sitting.blocks?.[0] ?? sitting;
  return box("waiting accent", "clock", ["Waiting to start the sitting of ", person(sitting.subject)],
    aside(`It begins ${what}.`, !brief && " Press Cancel if somebody else is next."),
    first.condition && aside(`${first === sitting ? "Condition" : "First block"}: ${conditionName(first.condition)}.`));
}

function bars(station, sitting) {
  const [total, share] = [sitting.duration, station.status?.progress ?? 0];
  const left = secondsLeft(station);
  const end = sitting.blocks?.at(-1)?.end;
  return h("div", "bars",
    stateOf(station) === "calibrating" && h("div", "calibration", progress("Calibrating: keep still", percent(share), share)),
    known(total) && h("div", "time-left", progress("Time left", clock(Math.ceil(left), total), 1 - left / total)),
    sitting.blocks?.length > 1 && h("div", "time-left", progress("Time left in all", clock(Math.max(0, Math.ceil(end - reached(station))), end), reached(station) / end)));
}

/** The sentence about when a sitting whose stream is silent will end. */
function countdown({ status }) {
  if (!known(status.ends_in)) return null;
  const left = Math.max(0, Math.ceil(status.ends_in - secondsSince(status)));
  return h("p", "countdown", "The sitting ends in ", h("b", "", duration(left)), " unless the stream returns.");
}

function recording(station, sitting, brief) {
  const [who, state] = [person(sitting.subject), stateOf(station)];
  if (!reachable(station)) {
    return box("recording unreachable bad", "cross", ["Contact was lost during the sitting of ", who],
      aside("If the daemon has stopped, the sitting is interrupted. How it ended is shown here when the station is back."));
  }
  if (state === "stalled" || state === "error") {
    return box("recording stalled warn", "alert", ["No signal is arriving for ", who], countdown(station), instruction(station, sitting, brief), bars(station, sitting));
  }
  if (paused(station)) return box("recording paused warn", "pause", ["Nothing is being gathered for ", who], instruction(station, sitting, brief), bars(station, sitting));
  const end = known(sitting.duration)
    ? `It ends by itself after ${duration(sitting.duration)} of usable signal.${state === "calibrating" ? " The first seconds count once calibration is over." : ""}`
    : !sitting.blocks?.length && "It runs until it is stopped.";
  return box(`recording ${state === "calibrating" ? "accent" : "good"}`, "wave", ["Recording ", who],
    instruction(station, sitting, brief),
    bars(station, sitting),
    sitting.by_itself && brief && aside("It began by itself."),
    !brief && (sitting.by_itself || end) && aside(sitting.by_itself && "It began by itself and is stored, because this station runs without --operator. ", end));
}

/** The station's sitting. `brief` is for a tile, which has less room and no buttons. */
export function sittingBoxes(station, brief = false) {
  const sitting = sittingOf(station);
  const previous = station.status?.previous_sitting;
  const boxes = {
    fitting: () => (sitting.waits_for ? waiting(sitting, brief) : fitting(station, brief)),
    recording: () => recording(station, sitting, brief),
    ended: () => ending(station, sitting, brief),
  };
  return [previous && ending(station, previous, brief), boxes[sitting.phase]()];
}
