// A table of results, and the panel of those that have arrived since the dashboard started.

import { h } from "./dom.js";
import { capital, shortEnding, spaced, when } from "./format.js";
import { card, note, pill, simulatedPill } from "./parts.js";
import { store } from "./store.js";
import { accuracySentence, caveatNote, decisionLabel, explanation, subtypeSentence, wording } from "./verdict.js";

const COLUMNS = ["Ended", "Station", "Subject", "Verdict", "Probability", "Meaning"];
const under = (text) => h("small", "", text);

export const reportLink = (result, text, kind) =>
  store.about.stored && h("a", { class: kind, href: `/reports/${encodeURIComponent(result.screening)}`, target: "_blank" }, text);

export const personAddress = (code) => `#/person/${encodeURIComponent(code.trim().toWellFormed())}`;

/** A code that leads to its person's page, if there is one. */
export function personLink(code) {
  const text = h("bdi", "subject", code ?? "–");
  return store.about.stored && code?.trim() ? h("a", { class: "link", href: personAddress(code) }, text) : text;
}

/** What a stored result has to say of itself, beside its verdict. */
export const storedNotes = (result) => ["trained_on", "outdated"].map((flag) => result[flag] && note("warn", "alert", store.about.words[flag]));

/** How a result's sitting ended, in a word or two. An older release stored only `ended`. */
const ending = ({ outcome, ended }) => (outcome?.cut_short ? pill("warn", "alert", shortEnding(outcome)) : capital(spaced(outcome?.reason ?? ended)));

function row(result) {
  const { rolling, info, interpolated } = result;
  const text = wording({ rolling, info, result });
  return h("tr", "",
    h("td", "", when(result.time), under(ending(result)), reportLink(result, "Report", "link")),
    h("td", "", result.station, under(result.model.name), result.rescored && under(pill("plain", null, "Scored again"))),
    h("td", "", personLink(result.subject)),
    h("td", "", decisionLabel(text), result.discarded && under(pill("bad", "barred", "Discarded")), result.simulated && under(simulatedPill())),
    h("td", "", text.probability ?? "–", under(text.interval ?? "–"), text.interval && h("small", "kind", text.intervalName)),
    h("td", "", result.discarded && note("bad", "barred", "Discarded: ", h("bdi", "", result.discarded)), result.outcome?.cut_short && h("b", "", `${result.outcome.text} `), explanation(text), ` From ${text.amount}. `, subtypeSentence(text, rolling),
      interpolated.length > 0 && ` Rebuilt: ${interpolated.join(", ")}.`,
      caveatNote(text), storedNotes(result),
      under([text.intervalMeaning, !result.trained_on && accuracySentence(text), ...text.warnings, store.about.notice].filter(Boolean).join(" "))));
}

export const table = (shown) =>
  h("div", { class: "scroll", tabindex: 0, role: "group", "aria-label": "Results" },
    h("table", "",
      h("thead", "", h("tr", "", COLUMNS.map((name) => h("th", { scope: "col" }, name)))),
      h("tbody", "", shown.map(row))));

export function results(station) {
  const shown = store.results.filter((result) => !station || result.station === station.id);
  return shown.length > 0 && card("results", "Results", "Since this dashboard started", null, table(shown));
}
