// What the page knows, from the server's events. The server has checked them and left out repetitions.

const STALE_SECONDS = 4;

export const store = { server: null, broker: false, about: null, stations: new Map(), results: [] };

const now = () => performance.now() / 1000;
const sitting = (screening) => ({ screening, described: null, quality: null, markers: null, signal: [], tracks: new Map() });

export function take(event) {
  if (event.type === "hello") Object.assign(store, { server: true, about: event, stations: new Map(), results: [] });
  else if (event.type === "link") store.broker = event.broker;
  else if (event.type === "forget") store.stations.delete(event.station);
  else if (event.type === "result") store.results = [event, ...store.results].slice(0, store.about.limits.results);
  else takeLive({ ...event, heard: now() - event.age });
}

function takeLive(event) {
  if (!store.stations.has(event.station)) store.stations.set(event.station, { id: event.station, ...sitting(null) });
  const station = store.stations.get(event.station);
  if (event.screening !== null && event.screening !== station.screening) Object.assign(station, sitting(event.screening));
  if (event.type === "prediction") takePrediction(station, event);
  else if (event.type === "signal") station.signal = [...station.signal, event].slice(-store.about.limits.seconds);
  else station[event.type] = event;
  if (event.type === "status" && event.screening && event.state !== "offline") station.described = event;
}

function takePrediction(station, event) {
  let { points, spacing } = station.tracks.get(event.model.name) ?? { points: event.history ?? [], spacing: 0 };
  const { rolling, window, retracted } = event;
  const most = store.about.limits.points;
  for (const point of retracted ? points : []) if (retracted.start <= point[0] && point[0] <= retracted.end) point[1] = null;
  if (!points.length || window.end > points.at(-1)[0] + spacing) {
    points.push([window.end, event.probability, rolling.probability, rolling.low, rolling.high]);
  }
  if (points.length > most) [points, spacing] = [points.filter((_, index) => index % 2 === 0), (2 * window.end) / most];
  station.tracks.set(event.model.name, { latest: event, points, spacing });
}

export const linked = () => Boolean(store.server && store.broker);
export const stateOf = (station) => (linked() && station.status?.state) || "unknown";
export const active = (station) => ["calibrating", "running"].includes(stateOf(station));
export const description = (station) => station.described ?? station.status;
export const stations = () => [...store.stations.values()].sort((a, b) => a.id.localeCompare(b.id, [], { numeric: true }));

/** How old a message is in seconds, if it no longer tells the present; otherwise null. */
export function staleness(station, event, period = event?.type === "quality" ? event.window.end - event.window.start : 1) {
  if (!event) return null;
  const age = now() - event.heard;
  const live = active(station) || (event.screening === null && stateOf(station) === "waiting"); // contact between screenings
  return !live || age > STALE_SECONDS + period ? age : null;
}

export const isEeg = (station) => (description(station)?.stream?.modality ?? "eeg") === "eeg";

export const simulated = (station) =>
  description(station)?.stream?.simulated || [...station.tracks.values()].some((track) => track.latest.simulated);

/** Each model of the present or last screening: its description, its course, and its last word. */
export function models(station) {
  const infos = new Map((description(station)?.models ?? []).slice(0, 8).map((info) => [info.name, info]));
  return [...new Set([...infos.keys(), ...station.tracks.keys()])].map((name) => {
    const { latest, points = [] } = station.tracks.get(name) ?? {};
    const result = store.results.find(
      (r) => r.station === station.id && r.screening === station.screening && r.model.name === name,
    );
    const span = latest ? latest.window.end - latest.window.start : 0; // day and night windows pause for up to this
    const stale = result ? null : staleness(station, latest, Math.max(infos.get(name)?.hop_seconds ?? 1, span > 60 ? 2 * span : 0));
    return { name, info: infos.get(name), latest, points, result, stale, rolling: (result ?? latest)?.rolling };
  });
}
