// The list of people, the log of changes, and the screenings that belong to nobody.

import { h } from "../dom.js";
import { counted, when } from "../format.js";
import { empty, note, pill } from "../parts.js";
import { personLink } from "../results.js";
import { sexName, years } from "./choices.js";
import { action, table } from "./parts.js";
import { visitCard } from "./visit.js";

const pager = (skip, more) =>
  (skip > 0 || more) && h("div", "actions pager",
    h("button", { type: "button", "data-turn": -1, "aria-disabled": String(!skip) }, "Previous"),
    h("button", { type: "button", "data-turn": 1, "aria-disabled": String(!more) }, "Next"));

export const peopleHead = () => [
  h("h1", "", "People"),
  h("span", "actions", action("add", "Add a person"), action("rescore", "Score again"), action("bids", "Export BIDS"), h("a", { class: "button", href: "#/changes" }, "Log of changes")),
];

const personRow = ({ code, label, age, sex, n_visits, last_visit }) =>
  [personLink(code), label ?? pill("warn", null, "No label"), age === null ? "–" : years(age), sexName(sex) ?? "–", n_visits, last_visit ? when(last_visit) : "–"];

export const peopleBody = ({ people, more, n_without_code: nameless, erasing }, { skip, search }) => [
  erasing && note("warn", "clock", "An erasure is not complete. It goes on by itself, and the server’s log says what holds it up."),
  nameless > 0 && note("warn", "alert", h("a", { class: "link", href: "#/without-code" }, `${counted(nameless, "screening")} with no code`), " can be moved to a person, or discarded."),
  h("div", "card", people.length
    ? table("People", ["Code", "Label", "Age", "Sex", "Visits", "Latest visit"], people.map(personRow))
    : empty(search ? "Nobody matches." : "Nobody has been screened yet.")),
  pager(skip, more),
];

export const changesTable = (changes) =>
  table("Changes", ["When", "What", "Why"], changes.map(({ time, text, reason }) => [when(time), h("bdi", "", text), h("bdi", "", reason ?? "–")]));

export const changesBody = ({ changes, more }, { skip }) => [
  h("div", "card", changes.length ? changesTable(changes) : empty("Nothing has been changed.")),
  pager(skip, more),
];

export const withoutCodeBody = ({ visits }) =>
  visits.length ? visits.toReversed().map((visit) => visitCard(visit)) : h("div", "card", empty("Every screening has a code."));
