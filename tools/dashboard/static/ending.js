// How a sitting ended: whose it was, whether it finished, whether its verdict stands, and what to do next.

import { h } from "./dom.js";
import { forOperator, roundedDuration, spaced, when } from "./format.js";
import { icon, note, person } from "./parts.js";
import { reportLink } from "./results.js";
import { resultsOf, sittingOf, store } from "./store.js";
import { caveatNote, decisionLabel, explanation, wording } from "./verdict.js";

const isClear = ({ rolling }) => ["positive", "negative"].includes(rolling.decision);

/** A model's decision, and for a sitting that was cut short whether it stands. */
function verdict(station, sitting, result) {
  const info = station.status?.models.find(({ name, version }) => name === result.model.name && version === result.model.version);
  const text = wording({ rolling: result.rolling, info, result });
  const needs = info ? `, and the model needs ${roundedDuration(info.min_seconds)}` : "";
  const stands = `The verdict stands: it rests on ${text.duration} of usable signal${needs}. A full sitting would be more certain.`;
  const words = text.decision === "withheld" ? `There is no verdict. ${explanation(text)}` : isClear(result) && !text.cautioned && sitting.outcome?.cut_short ? stands : explanation(text);
  return h("div", "outcome", h("p", "", h("b", "", `${result.model.name}: `), decisionLabel(text), " ", words), caveatNote(text));
}

/** After a crash, the time of the ending is only that of the restart, so the beginning is given in its place. */
function times({ began, ended, outcome }) {
  if (began && outcome?.reason === "daemon_restarted") return `Began ${when(began)}.`;
  return ended ? `Ended ${when(ended)}.` : "";
}

function nextStep(sitting, results) {
  const again = sitting.subject ? "enter the code again and press Start" : "press Start";
  const goOn = "For the next person, fit the cap, enter their code and press Start.";
  const curable = results.filter(({ rolling }) => rolling.reason !== "unfamiliar_signal" || rolling.cautions?.length > 0);
  if (results.length && !curable.length) return `Recording again is unlikely to give a verdict. ${goOn}`;
  if (curable.some(({ rolling }) => rolling.decision === "withheld" || rolling.cautions?.length)) return `Put that right. Then, to repeat the sitting, ${again}.`;
  return sitting.outcome?.cut_short ? `To repeat the sitting in full, ${again}. Otherwise go on to the next person.` : goOn;
}

/** The box of an ended sitting. With `brief`, it leaves the verdicts of the last sitting to the tile that it is on. */
export function ending(station, sitting, brief) {
  const { outcome } = sitting;
  const results = resultsOf(station.id, sitting);
  const isLast = sitting.screening === sittingOf(station).screening;
  const wentWrong = outcome?.cut_short || (!outcome && results.some(({ ended }) => ended !== "stop" && ended !== "next_start"));
  const hasVerdicts = results.every(({ rolling }) => rolling.decision !== "withheld" && !rolling.cautions?.length);
  const how = outcome?.text ?? (results.length ? `Ended: ${spaced(results[0].ended)}.` : "The sitting has ended.");
  const who = sitting.subject ? person(sitting.subject) : "No subject code";
  return h("section", `sitting ended ${wentWrong || !hasVerdicts ? "warn" : "accent"}${isLast ? "" : " previous"}`,
    h("div", "row",
      h("div", "",
        h("h2", "", icon(wentWrong || !hasVerdicts ? "alert" : "check"), h("span", "", who, " · ", how)),
        h("p", "aside", !isLast && "This was the sitting before. ", times(sitting), sitting.simulated && " The signal was SIMULATED.",
          !(brief && isLast) && results.length > 0 && ` ${store.about.notice}`)),
      !brief && results.length > 0 && reportLink(results[0], "Open the report", "button primary")),
    !(brief && isLast) && results.map((result) => verdict(station, sitting, result)),
    brief && isLast && outcome?.cut_short && results.some(isClear) && hasVerdicts && h("p", "", "The verdict stands, on less signal than was planned."),
    outcome?.warnings.slice(0, 8).map((warning) => note("warn", "alert", forOperator(warning))),
    !brief && isLast && h("p", "next", h("b", "", "Next: "), nextStep(sitting, results)));
}
