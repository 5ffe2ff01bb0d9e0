// One model's panel: the verdict, its course, and the base models' votes.

import { chart } from "./chart.js";
import { h, s } from "./dom.js";
import { along, fixed, forOperator, spaced } from "./format.js";
import { BETWEEN_BLOCKS, card, empty, figure, note } from "./parts.js";
import { caveatNote, explanation, smallPrint, standing, subtypeSentence, usableSignal, wording } from "./verdict.js";

// Why a window is being skipped, by its prediction's reason.
const UNUSABLE = new Map([
  ["artefact", "movement or another artefact"],
  ["eyes_open", "open eyes"],
  ["eyes_closed", "closed eyes"],
  ["drowsy", "drowsiness"],
  ["muscle", "muscle tension"],
  ["flat", "a flat signal"],
  ["bad_channels", "faulty electrodes"],
  ["not_worn", "the sensor is off the wrist"],
  ["lost_samples", "lost samples"],
  ["not_eeg", "noise with no head"],
  ["repeated", "a signal that repeats in a loop"],
  ["rate_mismatch", "a sampling rate that is not the stated one"],
]);

/** One base model's probability, as a bar from one half. */
function vote([name, share]) {
  return h("li", { title: name },
    h("span", "name", spaced(name)),
    h("b", "", fixed(share)),
    s("svg", { class: "meter", "aria-hidden": true },
      s("rect", { class: "track", width: "100%", height: "100%", rx: 3 }),
      s("rect", { class: share > 0.5 ? "positive" : "negative", x: along(Math.min(share, 0.5)), width: along(Math.abs(share - 0.5)), height: "100%" }),
      s("line", { x1: "50%", x2: "50%", y1: -2, y2: 8 })));
}

/** A model's panel while there is no sitting to give a verdict on. */
export const idlePanel = (model) =>
  card("model", `Model · ${model.name}`, null, null,
    empty(model.info?.no_verdict ? "This model will give no verdict on this stream." : "There is no verdict outside a sitting."),
    smallPrint(wording(model)));

/** `owner` says whose verdict it is. A withheld one gets no figure, curve or votes, since each would show a probability. */
export function modelPanel(model, owner) {
  const { name, info, rolling, latest, points, result, stale, turn } = model;
  const text = wording(model);
  const withheld = text.decision === "withheld";
  const hasChart = !withheld && (points.length > 0 || !result); // The curve of an earlier sitting is in its report.
  const isYetToBegin = turn === "waiting" && !latest && !withheld;
  const skipped = !result && latest && !latest.usable;
  const aside = result ? "Final result" : BETWEEN_BLOCKS.has(turn) ? BETWEEN_BLOCKS.get(turn) : skipped ? `Skipping: ${UNUSABLE.get(latest.reason) ?? latest.reason}` : latest && "So far";
  return card("model", [`Model · ${name} · `, owner], aside, stale,
    h("div", hasChart ? "evidence" : "evidence alone",
      h("div", "verdict",
        standing(text, result),
        h("p", "why", isYetToBegin ? "It scores only its own block, which is still to come." : explanation(text), " ", subtypeSentence(text, rolling)),
        !withheld && h("dl", "figures", figure("Probability", text.probability ?? "–"), figure(text.intervalName, text.interval ?? "–")),
        usableSignal(text, model),
        text.windows && h("div", "progress counted", h("span", "", "Evidence"), h("b", "", text.windows))),
      hasChart && chart(model)),
    caveatNote(text),
    rolling?.setup === "other" && info?.setup_detail && !rolling.detail?.includes(info.setup_detail) && note("warn", "alert", forOperator(info.setup_detail)),
    result?.interpolated.length > 0 && note("plain", "alert", `Rebuilt from other electrodes: ${result.interpolated.join(", ")}.`),
    smallPrint(text, true),
    !withheld && latest?.votes.length > 0 && [
      h("h3", "", "Votes", h("span", "aside", `Last few seconds · left: control, right: ${info?.label ?? "case"}`)),
      h("ul", "votes", latest.votes.map(vote)),
    ]);
}
