// What the page knows, from the server's events. The server has checked them, left out repetitions, and decided
// which windows count: the page only mirrors it.

const STALE_SECONDS = 4;

export const store = { server: null, broker: false, about: null, stations: new Map(), results: [] };

const now = () => performance.now() / 1000;
const newScreening = (screening) => ({ screening, described: null, quality: null, markers: null, signal: [], tracks: new Map() });

/** Apply one event from the server. */
export function take(event) {
  if (event.type === "hello") Object.assign(store, { server: true, about: event, stations: new Map(), results: [] });
  else if (event.type === "link") store.broker = event.broker;
  else if (event.type === "forget") store.stations.delete(event.station);
  else if (event.type === "result") store.results = [event, ...store.results].slice(0, store.about.limits.results);
  else takeLive({ ...event, heard: now() - event.age });
}

function takeLive(event) {
  if (!store.stations.has(event.station)) store.stations.set(event.station, { id: event.station, ...newScreening(null) });
  const station = store.stations.get(event.station);
  if (event.screening !== null && event.screening !== station.screening) Object.assign(station, newScreening(event.screening));
  if (event.type === "prediction") takePrediction(station, event);
  else if (event.type === "signal") station.signal = [...station.signal, event].slice(-store.about.limits.seconds);
  else station[event.type] = event;
  if (event.type === "status" && event.screening && event.state !== "offline") station.described = event;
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
export const active = (station) => ["calibrating", "running"].includes(stateOf(station));
export const description = (station) => station.described ?? station.status;
export const stations = () => [...store.stations.values()].sort((a, b) => a.id.localeCompare(b.id, [], { numeric: true }));

/** A message's age in seconds if it is out of date, and otherwise null. `period` is the seconds between such messages. */
export function staleness(station, event, period = event?.type === "quality" ? event.window.end - event.window.start : 1) {
  if (!event) return null;
  const age = now() - event.heard;
  const isPreview = event.screening === null && stateOf(station) === "waiting"; // electrode contact between screenings
  return !(active(station) || isPreview) || age > STALE_SECONDS + period ? age : null;
}

export const isEeg = (station) => (description(station)?.stream?.modality ?? "eeg") === "eeg";

export const simulated = (station) =>
  description(station)?.stream?.simulated || [...station.tracks.values()].some((track) => track.latest.simulated);

/** Each model of the present or last screening: its description, its chart's points, and its latest verdict. */
export function models(station) {
  const infos = new Map((description(station)?.models ?? []).slice(0, 8).map((info) => [info.name, info]));
  return [...new Set([...infos.keys(), ...station.tracks.keys()])].map((name) => {
    const { latest, points = [] } = station.tracks.get(name) ?? {};
    const result = store.results.find(
      (r) => r.station === station.id && r.screening === station.screening && r.model.name === name,
    );
    const windowSeconds = latest ? latest.window.end - latest.window.start : 0;
    const pause = windowSeconds > 60 ? 2 * windowSeconds : 0; // actigraphy's windows pause between day and night
    const stale = result ? null : staleness(station, latest, Math.max(infos.get(name)?.hop_seconds ?? 1, pause));
    return { name, info: infos.get(name), latest, points, result, stale, rolling: (result ?? latest)?.rolling };
  });
}
