// Start and stop. The buttons are marked, not disabled, so that they keep the keyboard's focus.

import { send } from "./connection.js";
import { byId, show } from "./dom.js";
import { note } from "./parts.js";
import { stateOf } from "./store.js";

const FIELDS = ["subject", "age", "sex"];

let station = null;
let busy = false;

const reachable = () => station && !busy && !["offline", "unknown"].includes(stateOf(station));
const possible = { start: reachable, stop: () => reachable() && station.status.screening };

async function order(command) {
  if (!possible[command]()) return;
  const { id } = station;
  const [subject, age, sex] = FIELDS.map((name) => (command === "start" && byId(name).value.trim()) || null);
  busy = true;
  show(byId("reply"));
  control(station);
  const { ok, reason } = await send(id, { command, subject, age: age && Number(age), sex });
  busy = false;
  if (!ok) show(byId("reply"), note("bad", "alert", reason));
  else if (command === "start" && station?.id === id) byId("controls").reset();
  control(station);
}

/** Point the controls at this station. A code typed for one station is never sent to another. */
export function control(shown) {
  if (shown?.id !== station?.id) {
    byId("controls").reset();
    show(byId("reply"));
  }
  station = shown;
  const needed = (station?.status?.models ?? []).flatMap((model) => [...model.needs, model.norms_by_age && "age"]);
  for (const name of FIELDS.slice(1)) byId(name).hidden = !needed.includes(name);
  show(byId("start"), new Text(station?.status?.screening ? "Start next" : "Start"));
  for (const command of ["start", "stop"]) byId(command).setAttribute("aria-disabled", !possible[command]());
}

byId("stop").addEventListener("click", () => order("stop"));
byId("controls").addEventListener("submit", (event) => {
  event.preventDefault();
  order("start");
});
