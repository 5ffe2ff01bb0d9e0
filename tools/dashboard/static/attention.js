// Whatever needs the operator now, the most urgent first. It stands above the panels, so that it is on the first screen.

import { h } from "./dom.js";
import { forOperator } from "./format.js";
import { note } from "./parts.js";
import { adviceNote, adviceOf } from "./person.js";
import { faultsOf, hasNoContact } from "./scalp.js";
import { active, isEeg, liveQuality, models, paused, reachable, sittingOf, stateOf, stations } from "./store.js";

const MOST_WARNINGS = 8;
const AWAITS_MARKER = "Waiting for the marker `start`."; // A reason that says more than this is trouble with the markers.

const alarm = (tone, shape, lead, rest) => note(`${tone} attention`, shape, lead && h("b", "", `${lead} `), rest && forOperator(rest));

/** What is left of a text without the advice, which has a note of its own. */
const beyondAdvice = (station, text) => adviceOf(station).reduce((rest, sentence) => rest.replaceAll(sentence, ""), text ?? "").trim();

/** What is wrong with the station or its stream. */
function aboutStation(station) {
  const state = stateOf(station);
  const { reason, stream, follows_markers, screening } = station.status ?? {};
  if (state === "offline") return alarm("bad", "cross", "The station is offline.", `${reason ?? ""} Check that eegscreen is running on its computer.`.trim());
  if (state === "error") return alarm("bad", "alert", "The station cannot screen.", reason);
  if (state === "stalled") return alarm("warn", "alert", "Check the amplifier, its cable and its software.", reason);
  if (state === "waiting" && !stream) return alarm("plain", "pause", "No stream. Switch the amplifier on, and start its LSL connector.", reason);
  if (state === "waiting") return follows_markers && reason && reason !== AWAITS_MARKER && alarm("warn", "alert", null, reason);
  return state !== "unknown" && screening && reason !== paused(station) && beyondAdvice(station, reason) && alarm("warn", "alert", null, beyondAdvice(station, reason));
}

/** Stations that name the same stream may both read it, but then one person is screened under two codes. */
function aboutSharing(station) {
  const identity = (each) => reachable(each) && each.status.stream && JSON.stringify(["name", "source_id", "host"].map((key) => each.status.stream[key]));
  const recordsAnother = (each) => sittingOf(each).phase === "recording" && sittingOf(each).subject && sittingOf(each).subject !== sittingOf(station).subject;
  const other = identity(station) && stations().find((each) => each !== station && identity(each) === identity(station) && recordsAnother(each));
  const isOwnUnderWay = sittingOf(station).phase !== "recording" || sittingOf(station).subject;
  return other && isOwnUnderWay && alarm("bad", "alert", `Station ${other.id} is recording this same stream under another code.`, "Check which amplifier each station reads.");
}

/** The models that will give no verdict on this stream, or are withholding it now. Each comes with its `cause`. */
function withoutVerdict(station) {
  const shown = new Map(models(station).map((model) => [model.name, model]));
  return (reachable(station) ? station.status.models.slice(0, 8) : []).flatMap(({ name, no_verdict }) => {
    const { rolling, result } = shown.get(name) ?? {};
    if (no_verdict) return result?.rolling.detail?.includes(no_verdict) ? [] : { lead: `No verdict will come from ${name}.`, cause: no_verdict };
    const isWithheld = active(station) && !paused(station) && rolling?.decision === "withheld" && rolling.detail;
    return isWithheld ? { lead: `The verdict of ${name} is being withheld.`, cause: rolling.detail } : [];
  });
}

function aboutElectrodes(quality) {
  if (hasNoContact(quality)) return alarm("bad", "alert", "No electrode has contact.", "Put the cap on, and add gel.");
  const faults = faultsOf(quality);
  return faults.length > 0 && note("bad attention", "alert", faults.map(({ names, name, cure }) => [h("b", "", `${names}: ${name}. `), `${cure} `]));
}

/** The notes for a station. With `brief`, for a tile, the electrodes are left to its picture of the head. */
export function attention(station, brief = false) {
  const [quality, pause, verdictless] = [liveQuality(station), paused(station), withoutVerdict(station)];
  const said = [pause, station.status?.reason, ...verdictless.map(({ cause }) => cause), ...(sittingOf(station).outcome?.warnings ?? [])].join(" ");
  const losses = sittingOf(station).phase === "recording" ? (sittingOf(station).warnings ?? []) : [];
  const unsaid = [...new Set([...losses, ...(quality?.warnings ?? [])])].filter((warning) => !said.includes(warning));
  const warnings = unsaid.map((warning) => beyondAdvice(station, warning)).filter(Boolean).slice(0, MOST_WARNINGS);
  const pauseNamesElectrodes = pause && (hasNoContact(quality) || faultsOf(quality).some(({ cure }) => cure && pause.includes(cure)));
  return [
    aboutStation(station),
    aboutSharing(station),
    adviceNote(station),
    beyondAdvice(station, pause) && alarm("bad", "pause", null, beyondAdvice(station, pause)),
    !brief && quality && isEeg(station) && !pauseNamesElectrodes && aboutElectrodes(quality),
    verdictless.map(({ lead, cause }) => alarm("warn", "barred", lead, beyondAdvice(station, cause))),
    warnings.length > 0 && alarm("warn", "alert", null, warnings.join(" ")),
  ];
}
