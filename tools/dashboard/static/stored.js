// The results in the state folder: searched, paged and exported by the server.

import { ask } from "./connection.js";
import { byId, h, show } from "./dom.js";
import { empty, note } from "./parts.js";
import { table } from "./results.js";
import { store } from "./store.js";

const TYPING_MS = 200;

let skip = 0;
let more = false;
let asked = 0; // counts the requests, so that the answer to an outdated one is ignored
let newest; // the latest live result when the list was asked for
let typing;

async function load() {
  const [search, own] = [byId("words").value.trim(), ++asked];
  for (const form of ["csv", "json"]) byId(form).href = `/results.${form}?${new URLSearchParams({ search })}`;
  const answer = await ask(`/results?${new URLSearchParams({ search, skip })}`);
  if (own !== asked) return;
  more = Boolean(answer.more);
  const nothing = search ? "No stored result matches." : "No screening has ended yet.";
  show(byId("found"), answer.ok ? h("div", "card", answer.results.length ? table(answer.results) : empty(nothing)) : note("bad", "alert", answer.reason));
  byId("pages").hidden = !skip && !more;
  byId("newer").setAttribute("aria-disabled", !skip);
  byId("older").setAttribute("aria-disabled", !more);
}

function goToRow(to) {
  skip = to;
  load();
}

/** Show or hide the list. It is read when it comes into view, and when a screening ends. */
export function showStored(visible) {
  const due = visible && (byId("stored").hidden || newest !== store.results[0]);
  byId("stored").hidden = !visible;
  newest = store.results[0];
  if (due) load();
}

byId("search").addEventListener("submit", (event) => event.preventDefault());
byId("words").addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(goToRow, TYPING_MS, 0);
});
byId("newer").addEventListener("click", () => skip && goToRow(skip - store.about.limits.rows));
byId("older").addEventListener("click", () => more && goToRow(skip + store.about.limits.rows));
