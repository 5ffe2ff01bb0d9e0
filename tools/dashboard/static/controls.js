// Start and stop. The buttons use aria-disabled and not disabled, so that they keep the keyboard's focus.

import { send } from "./connection.js";
import { byId, h, show } from "./dom.js";
import { note } from "./parts.js";
import { stateOf } from "./store.js";

const PERSON = ["subject", "label", "age", "sex"]; // cleared for the next person, while the duration stays

let station = null;
let busy = false;

const reachable = () => station && !busy && !["offline", "unknown"].includes(stateOf(station));
const possible = { start: reachable, stop: () => reachable() && (station.status.screening || station.status.awaits_marker) };
const asked = (name) => !byId(name).parentElement.hidden;

/** The fields of a `start` command, from the inputs that are shown. */
function startFields() {
  const [subject, label, age, sex, duration] = [...PERSON, "duration"].map((name) => (asked(name) && byId(name).value.trim()) || null);
  const further = { label, duration: duration && Number(duration), at_marker: asked("at_marker") && byId("at_marker").checked };
  return { subject, age: age && Number(age), sex, ...Object.fromEntries(Object.entries(further).filter(([, value]) => value)) };
}

async function sendCommand(command) {
  if (!possible[command]()) return;
  const { id } = station;
  busy = true;
  show(byId("reply"));
  control(station);
  const { ok, reason } = await send(id, { command, ...(command === "start" && startFields()) });
  busy = false;
  if (station?.id === id) {
    show(byId("reply"), !ok && note("bad", "alert", reason));
    if (ok && command === "start") for (const name of PERSON) byId(name).value = "";
  }
  control(station);
}

/** Point the controls at this station. A code typed for one station is never sent to another. */
export function control(shown) {
  if (shown?.id !== station?.id) {
    byId("controls").reset();
    show(byId("reply"));
  }
  station = shown;
  const { models = [], recording, follows_markers, default_duration, screening } = station?.status ?? {};
  const needed = models.flatMap((model) => [...model.needs, model.norms_by_age && "age"]);
  for (const name of PERSON.slice(1)) byId(name).parentElement.hidden = !recording && !needed.includes(name);
  byId("subject").required = asked("label") && byId("label").value.trim() !== ""; // a manifest's row needs both
  byId("at_marker").parentElement.hidden = !follows_markers;
  show(byId("labels"), [...new Set(["control", ...models.map((model) => model.label)])].map((value) => h("option", { value })));
  byId("duration").min = Math.max(1, ...models.map((model) => model.min_seconds)); // a shorter screening gives no verdict
  byId("duration").placeholder = default_duration ?? "Until Stop";
  show(byId("start"), new Text(screening ? "Start next" : "Start"));
  for (const command of ["start", "stop"]) byId(command).setAttribute("aria-disabled", !possible[command]());
}

byId("label").addEventListener("input", () => control(station));
byId("stop").addEventListener("click", () => sendCommand("stop"));
byId("controls").addEventListener("submit", (event) => {
  event.preventDefault();
  sendCommand("start");
});
