// The event stream from the server, reopened whenever it breaks or falls silent; and requests to it.

import { store, take } from "./store.js";

const SILENCE_MS = 8000;
const RETRY_MS = 1500;

/** Keep the store up to date, and call `changed` after each batch of events. */
export function connect(changed) {
  const socket = new WebSocket(`${location.origin.replace("http", "ws")}/events`);
  let watchdog = setTimeout(lost, SILENCE_MS);

  function lost() {
    clearTimeout(watchdog);
    socket.onmessage = socket.onclose = null;
    socket.close();
    store.server = false;
    changed();
    setTimeout(connect, RETRY_MS, changed);
    if (store.about?.token) askForTokenIfSignedOut();
  }

  socket.onclose = lost;
  socket.onmessage = ({ data }) => {
    clearTimeout(watchdog);
    watchdog = setTimeout(lost, SILENCE_MS);
    JSON.parse(data).forEach(take);
    changed();
  };
}

/** A login that has expired, or was given up in another tab, must not leave people's results on the screen. */
const askForTokenIfSignedOut = () =>
  fetch("/", { method: "HEAD" }).then(({ status }) => status === 401 && location.reload(), () => {});

/** Resolves to the server's JSON, which has `ok` and, if that is false, a `reason`. */
export const ask = (path, request) =>
  fetch(path, request)
    .then((response) => response.json())
    .catch(() => ({ ok: false, unanswered: true, reason: "The dashboard’s server did not answer." }));

/** A path with the query's values that are not empty. */
export const withQuery = (path, query) => `${path}?${new URLSearchParams(Object.entries(query).filter(([, value]) => value))}`;

export const post = (path, body) => ask(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });

export const send = (station, command) => post(`/stations/${encodeURIComponent(station)}/command`, command);
