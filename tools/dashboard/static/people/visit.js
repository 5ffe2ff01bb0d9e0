// One visit, with its results and what can be done to it.

import { h } from "../dom.js";
import { capital, when } from "../format.js";
import { note, pill, simulatedPill } from "../parts.js";
import { reportLink, storedNotes } from "../results.js";
import { accuracySentence, caveatNote, decisionLabel, explanation, wording } from "../verdict.js";
import { years } from "./choices.js";
import { action, modelTitle } from "./parts.js";

// What to do about a recording that the manifest lacks or contradicts, by the kind of difference.
const CURES = {
  no_label: "Choose a label under Edit details.",
  contradicted: "If it is somebody else’s, move it. Otherwise correct the details, or list it.",
  not_listed: "Discard it, or list it.",
  other_code: "If that is right, move it. Otherwise list it.",
  other_details: "If those are right, edit the details. Otherwise list it.",
};

function resultRow(result) {
  const text = wording({ rolling: result.rolling, result });
  return h("div", "result",
    h("div", "",
      decisionLabel(text), result.simulated && simulatedPill(),
      h("small", "", modelTitle(result.model)),
      result.rescored && h("small", "", `Scored again on ${when(result.rescored)}`)),
    h("div", "", text.probability && h("b", "", text.probability), text.interval && [h("small", "", text.interval), h("small", "", text.intervalName)]),
    h("div", "",
      result.outcome?.cut_short && h("b", "", `${result.outcome.text} `), explanation(text), ` From ${text.amount}.`,
      caveatNote(text), storedNotes(result),
      h("small", "", [!result.trained_on && accuracySentence(text), ...text.warnings].filter(Boolean).join(" "))));
}

export function visitCard(visit, number) {
  const { discarded, manifest, results } = visit;
  const facts = [visit.station, visit.condition && capital(visit.condition), visit.recording ? "Recorded" : "No recording", `Screening ${visit.screening.slice(0, 8)}`];
  return h("section", { class: `card visit${discarded ? " discarded" : ""}`, "data-visit": visit.screening },
    h("header", "",
      h("div", "",
        h("div", "titles", h("h2", "", number && `Visit ${number} · `, when(visit.began)), discarded && pill("bad", "barred", "Discarded")),
        h("p", "facts", facts.filter(Boolean).map((fact) => h("span", "", fact)))),
      h("span", "actions",
        reportLink(visit, "Report", "button"),
        action("move", "Move", visit),
        manifest && manifest.kind !== "no_label" && action("restore", "List it", visit),
        discarded ? action("restore", "Restore", visit) : action("discard", "Discard", visit))),
    discarded && note("bad", "barred", "Discarded: ", h("bdi", "", discarded)),
    visit.other_age && note("warn", "alert", `Its age, ${years(visit.age)}, does not fit this person’s. If it is somebody else’s, move it. Otherwise save the right age under Edit details.`),
    manifest && note("warn", "alert", `${manifest.text} ${CURES[manifest.kind] ?? ""}`),
    results.length ? results.map(resultRow) : h("p", "aside", "It has no model’s result."));
}
