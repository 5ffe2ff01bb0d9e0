// The results in the state folder: searched, paged and exported by the server.

import { ask, withQuery } from "./connection.js";
import { byId, h, show } from "./dom.js";
import { empty, note } from "./parts.js";
import { table } from "./results.js";
import { store } from "./store.js";

const TYPING_MS = 200;

let skip = 0;
let more = false;
let asked = 0; // counts the requests, so that the answer to an outdated one is ignored
let revision; // that of the store when the list was asked for
let typing;

const filters = () => ({
  [byId("exact").checked ? "subject" : "search"]: byId("words").value.trim(),
  from: byId("from").value,
  to: byId("to").value,
  discarded: Number(byId("discarded").checked),
});

/** The exports follow the filters at once, so that a quick click never exports more than was asked for. */
function pointExports() {
  for (const form of ["csv", "xlsx", "json"]) byId(form).href = withQuery(`/results.${form}`, filters());
}

async function load() {
  pointExports();
  const [query, own] = [filters(), ++asked];
  const answer = await ask(withQuery("/results", { ...query, skip }));
  if (own !== asked) return;
  more = Boolean(answer.more);
  const nothing = Object.values(query).some(Boolean) ? "No stored result matches." : "No screening has ended yet.";
  show(byId("found"), answer.ok ? h("div", "card", answer.results.length ? table(answer.results) : empty(nothing)) : note("bad", "alert", answer.reason));
  byId("pages").hidden = !skip && !more;
  byId("newer").setAttribute("aria-disabled", !skip);
  byId("older").setAttribute("aria-disabled", !more);
}

function goToRow(to) {
  skip = to;
  load();
}

/** Show or hide the list. It is read when it comes into view, when a screening ends, and after a correction. */
export function showStored(visible) {
  const due = visible && (byId("stored").hidden || revision !== store.revision);
  byId("stored").hidden = !visible;
  revision = store.revision;
  if (due) load();
}

byId("search").addEventListener("submit", (event) => event.preventDefault());
byId("search").addEventListener("input", () => {
  pointExports();
  clearTimeout(typing);
  typing = setTimeout(goToRow, TYPING_MS, 0);
});
byId("newer").addEventListener("click", () => skip && goToRow(skip - store.about.limits.rows));
byId("older").addEventListener("click", () => more && goToRow(skip + store.about.limits.rows));
