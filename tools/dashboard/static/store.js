// What the page knows, from the server's events. The server has checked them, left out repetitions, and decided
// which windows count: the page only mirrors it.

import { useZone } from "./format.js";

const STALE_SECONDS = 4;
const RESUMING_SECONDS = 10; // from the start of a model's block until its predictions flow again

// `revision` counts the events after which what is stored may have changed.
export const store = { server: null, broker: false, about: null, stations: new Map(), results: [], revision: 0 };

const now = () => performance.now() / 1000;
const newScreening = (screening) => ({ screening, described: null, quality: null, markers: null, signal: [], tracks: new Map() });

/** Apply one event from the server. */
export function take(event) {
  if (["hello", "changed", "result"].includes(event.type)) store.revision += 1;
  if (event.type === "hello") {
    Object.assign(store, { server: true, about: event, stations: new Map(), results: [] });
    useZone(event.zone);
  } else if (event.type === "reset") Object.assign(store, { stations: new Map(), results: [] }); // all is sent again, corrected
  else if (event.type === "link") store.broker = event.broker;
  else if (event.type === "forget") store.stations.delete(event.station);
  else if (event.type === "result") store.results = [event, ...store.results].slice(0, store.about.limits.results);
  else if (event.type !== "changed") takeLive({ ...event, heard: now() - event.age });
}

function takeLive(event) {
  if (!store.stations.has(event.station)) store.stations.set(event.station, { id: event.station, ...newScreening(null) });
  const station = store.stations.get(event.station);
  if (event.screening !== null && event.screening !== station.screening) Object.assign(station, newScreening(event.screening));
  // A station with no model has no result to announce that a sitting has been stored.
  if (event.type === "status" && event.sitting?.phase !== station.status?.sitting?.phase) store.revision += 1;
  if (event.type === "prediction") takePrediction(station, event);
  else if (event.type === "signal") takeSignal(station, event);
  else station[event.type] = event;
  if (event.type === "status" && event.screening && event.state !== "offline") station.described = event;
}

/** The traces begin anew when their time does, as it does with each preview. */
function takeSignal(station, event) {
  const continues = event.window.start > (station.signal.at(-1)?.window.start ?? Infinity);
  station.signal = [...(continues ? station.signal : []), event].slice(-store.about.limits.seconds);
}

/** A prediction comes with the chart's whole `history`, with one `point` to append, or with neither. */
function takePrediction(station, event) {
  const points = event.history ?? station.tracks.get(event.model.name)?.points ?? [];
  if (event.point) points.push(event.point);
  station.tracks.set(event.model.name, { latest: event, points });
}

/** Whether the page reaches the server, and the server reaches the broker. */
export const linked = () => Boolean(store.server && store.broker);
export const stateOf = (station) => (linked() && station.status?.state) || "unknown";
export const reachable = (station) => !["offline", "unknown"].includes(stateOf(station));
/** Whether a sitting is getting samples. */
export const active = (station) => sittingOf(station).phase === "recording" && ["calibrating", "running"].includes(stateOf(station));
/** Whether the messages that the page holds of a screening are those of the sitting that is shown. */
export const hasSignalOfSitting = (station) => station.screening !== null && station.screening === sittingOf(station).screening;
/** The status that describes the stream and the models of the sitting that is shown. */
export const description = (station) => (hasSignalOfSitting(station) && station.described) || station.status;
export const secondsSince = (event) => now() - event.heard;

/** The sitting to show. The daemon keeps it; for an older daemon, it is put together from the latest screening. */
export function sittingOf({ id, status, described, screening }) {
  if (status?.sitting) return status.sitting;
  if (status?.awaits_marker) return { phase: "fitting", waits_for: "marker", subject: status.subject };
  if (!screening) return { phase: "fitting" };
  const [result] = resultsOf(id, { screening });
  const isOver = result || (status && !status.screening && status.state !== "offline");
  const { subject = result?.subject, duration } = described ?? {};
  return { phase: isOver ? "ended" : "recording", screening, subject, duration, ended: result?.time, outcome: result?.outcome };
}

/** A sitting's results: its own once it has ended, or else those that have come by themselves. */
export const resultsOf = (stationId, { results, screening }) =>
  (results?.length ? results : store.results.filter((each) => each.station === stationId && screening && each.screening === screening)).slice(0, 8);

/** The latest `quality` message, or null if it is out of date. */
export const liveQuality = (station) => (station.quality && staleness(station, station.quality) === null ? station.quality : null);

/** How far the sitting's signal has come, in seconds since its first sample. */
export const reached = (station) => (hasSignalOfSitting(station) && station.quality?.screening && station.quality.window.end) || 0;

/** The block that is being recorded, if the sitting has blocks. */
export function presentBlock(station) {
  const { phase, blocks } = sittingOf(station);
  return phase === "recording" ? (blocks?.find(({ end }) => reached(station) < end) ?? blocks?.at(-1)) : undefined;
}

/** Whether a model with this condition is "waiting" for a block, is "done" with its own, or is "resuming". Otherwise null. */
function turnOf(station, condition) {
  const [block, own] = [presentBlock(station), sittingOf(station).blocks?.filter((each) => each.condition === condition)];
  if (!block || !own.length) return null;
  if (own.includes(block)) return reached(station) < block.start + RESUMING_SECONDS ? "resuming" : null;
  return own.at(-1).start > block.start ? "waiting" : "done";
}

/** Why a sitting that is getting samples gathers nothing of them, or null. */
export const paused = (station) => (active(station) && liveQuality(station)?.screening && station.quality.paused) || null;

export const stations = () => [...store.stations.values()].sort((a, b) => a.id.localeCompare(b.id, [], { numeric: true }));

/** A message's age in seconds if it is out of date, and otherwise null. `period` is the seconds between such messages. */
export function staleness(station, event, period = event?.type === "quality" ? event.window.end - event.window.start : 1) {
  if (!event) return null;
  const age = secondsSince(event);
  const isPreview = event.screening === null && Boolean(station.status?.stream) && ["waiting", "calibrating", "running"].includes(stateOf(station));
  return !(active(station) || isPreview) || age > STALE_SECONDS + period ? age : null;
}

export const isEeg = (station) => (description(station)?.stream?.modality ?? "eeg") === "eeg";

export const simulated = (station) =>
  sittingOf(station).simulated || description(station)?.stream?.simulated || models(station).some(({ latest }) => latest?.simulated);

/** Each model of the sitting that is shown: its description, its chart's points, and its latest verdict. */
export function models(station) {
  const sitting = sittingOf(station);
  const infos = new Map((description(station)?.models ?? []).slice(0, 8).map((info) => [info.name, info]));
  const tracks = hasSignalOfSitting(station) ? station.tracks : new Map();
  const results = new Map(resultsOf(station.id, sitting).map((result) => [result.model.name, result]));
  const names = sitting.phase === "ended" && results.size ? results.keys() : new Set([...infos.keys(), ...tracks.keys()]);
  return [...names].map((name) => {
    const { latest, points = [] } = tracks.get(name) ?? {};
    const [info, result] = [infos.get(name), results.get(name)];
    const windowSeconds = latest ? latest.window.end - latest.window.start : 0;
    const pause = windowSeconds > 60 ? 2 * windowSeconds : 0; // actigraphy's windows pause between day and night
    const turn = turnOf(station, info?.condition);
    const stale = result || (turn && active(station)) ? null : staleness(station, latest, Math.max(info?.hop_seconds ?? 1, pause));
    // If it is known that the verdict will be withheld, it is not shown as pending until the first prediction says so.
    const foreseen = info?.no_verdict && { decision: "withheld", detail: info.no_verdict, setup: info.setup, usable_seconds: 0, usable_windows: 0 };
    return { name, info, latest, points, result, stale, turn, rolling: (result ?? latest)?.rolling ?? foreseen };
  });
}
