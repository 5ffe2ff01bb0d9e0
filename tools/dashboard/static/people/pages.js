// The pages on people: which one the address names, reading it from the server, and carrying out its buttons.

import { ask, withQuery } from "../connection.js";
import { byId, h, show } from "../dom.js";
import { forOperator } from "../format.js";
import { note, progress } from "../parts.js";
import { store } from "../store.js";
import { ACTIONS } from "./actions.js";
import { changesBody, peopleBody, peopleHead, withoutCodeBody } from "./lists.js";
import { personBody, personHead } from "./person.js";

const TYPING_MS = 200;
const POLL_MS = 700;

const titled = (title) => () => h("h1", "", title);
const LISTS = {
  "#/people": { path: "/people", head: peopleHead, body: peopleBody },
  "#/changes": { path: "/changes", head: titled("Log of changes"), body: changesBody },
  "#/without-code": { path: "/screenings/without-code", head: titled("Screenings with no code"), body: withoutCodeBody },
};

let address = null; // of the page that is shown
let data = null; // what the server gave for it
let revision;
let skip = 0;
let asked = 0; // counts the requests, so that the answer to an outdated one is ignored
let done = null; // the answer to the last action, with the address `at` which it is shown
let scoring = null; // the progress of recordings that are being scored again
let typing, polling;

function pageAt(hash) {
  const [, code] = hash.match(/^#\/person\/(.+)/) ?? [];
  if (!code) return Object.hasOwn(LISTS, hash) ? LISTS[hash] : null;
  return { path: "/person", code: new URLSearchParams(`code=${code}`).get("code"), head: personHead, body: personBody };
}

function showDone() {
  const { ok, text, reason, warnings = [], download, at } = done ?? {};
  show(byId("done"),
    scoring && h("div", "card", progress("Scoring recordings again", scoring.total === null ? "Starting" : `${scoring.done} of ${scoring.total}`, scoring.done / scoring.total)),
    at === address && [
      ok ? text && note("good", "check", h("bdi", "", text), download && [" ", h("a", { class: "link", href: download, download: "" }, "Download it")]) : note("bad", "alert", forOperator(reason)),
      warnings.map((warning) => note("warn", "alert", h("bdi", "", warning))),
    ]);
}

async function load() {
  const [page, own] = [pageAt(address ?? ""), ++asked];
  if (!page) return;
  const filters = address === "#/people" && { search: byId("find_words").value.trim(), exact: Number(byId("find_exact").checked) };
  const query = { code: page.code, skip, ...filters };
  const answer = await ask(withQuery(page.path, query));
  if (own !== asked) return;
  data = answer.ok ? answer : null;
  show(byId("people_head"), data || !page.code ? page.head(data) : h("h1", "", "Person"));
  show(byId("people_body"), data ? page.body(data, query) : note("bad", "alert", forOperator(answer.reason)));
}

/** Show the progress of scoring until it has ended, also if it began before this page was opened. */
async function followScoring() {
  clearTimeout(polling);
  const answer = await ask("/rescore");
  const { running, outcome } = answer.scoring ?? {};
  if (scoring && !running) {
    done = { ...(outcome ?? { ok: false, reason: "Scoring was cut off. What was done is kept, so score again for the rest." }), at: address };
    load();
  }
  scoring = running ? answer.scoring : null;
  clearTimeout(polling);
  if (scoring) polling = setTimeout(followScoring, POLL_MS);
  showDone();
}

/** Show the page that the address names, and return whether there is one. It is read again after any change. */
export function showPeople() {
  const wanted = store.about?.stored && pageAt(location.hash) ? location.hash : null;
  const isNew = wanted !== address;
  if (isNew) {
    [address, data, skip] = [wanted, null, 0];
    if (done?.at !== address) done = null;
    for (const id of ["people_head", "people_body"]) show(byId(id));
    byId("edit").close();
    byId("people").hidden = !address;
    byId("find").hidden = address !== "#/people";
    showDone();
    if (address) followScoring();
  }
  if (isNew || revision !== store.revision) load();
  revision = store.revision;
  return Boolean(address);
}

let acting = false;

async function act({ action, screening }) {
  const visit = (data?.person ?? data)?.visits?.find((each) => each.screening === screening);
  acting = true;
  const answer = await ACTIONS[action]({ ...data, visit }).finally(() => (acting = false));
  if (!answer) return;
  done = { ...answer, at: answer.next ?? address };
  if (done.at !== address) return location.replace(done.at); // The old address may name somebody who is gone.
  if (answer.scoring) {
    scoring = answer.scoring;
    followScoring();
  }
  showDone();
  scrollTo(0, 0);
  load();
}

function turnTo(row) {
  skip = row;
  load();
}

byId("people").addEventListener("click", ({ target }) => {
  const button = target.closest("button:not([aria-disabled=true])");
  if (button?.dataset.turn) turnTo(Math.max(0, skip + button.dataset.turn * store.about.limits.rows));
  else if (button?.dataset.action && !acting) act(button.dataset);
});
byId("find").addEventListener("submit", (event) => event.preventDefault());
byId("find").addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(turnTo, TYPING_MS, 0);
});
