// The only code on the page that words a verdict. `wording` has the same pieces as Python's `VerdictText`, in
// tools/results/verdict_text.py, and a test compares the two.

import { h } from "./dom.js";
import { capital, chance, forOperator, known, roundedDuration, spaced } from "./format.js";
import { icon, note, pill, progress } from "./parts.js";
import { store } from "./store.js";

const SHAPES = { pending: "clock", positive: "up", negative: "down", inconclusive: "level", withheld: "barred" };
const MOST_WARNINGS = 12;

const sentence = (name) => (Object.hasOwn(store.about.words, name) ? store.about.words[name] : "There is no verdict.");

/** Whether the model's measured accuracy does not hold for this signal. */
const unmeasured = (rolling) =>
  rolling.unfamiliar || rolling.reason === "unfamiliar_signal" || rolling.unfamiliarity > 1 || rolling.setup === "other";

/**
 * The pieces in which a verdict is shown. A piece that does not apply is null.
 * Wherever `decision` is shown, `caveat` has to be shown too.
 * `rolling` is the verdict, `info` the model's description from a status, and `result` the result if there is one.
 */
export function wording({ rolling: given, info, result }) {
  const rolling = given ?? { decision: "pending", usable_seconds: 0, usable_windows: 0 };
  const { decision, low, high, usable_windows: count } = rolling;
  const decided = !["pending", "withheld"].includes(decision);
  const allowed = rolling.unfamiliar_allowed && unmeasured(rolling) && decision !== "withheld";
  const duration = roundedDuration(rolling.usable_seconds);
  const windows = known(count) ? `${count} window${count === 1 ? "" : "s"}` : null;
  const warnings = result?.warnings?.length ? result.warnings : (info?.warnings ?? []);
  const shown = known(rolling.probability) && decision !== "withheld";
  return {
    decision,
    explanation: rolling.detail || sentence(rolling.reason || decision).replaceAll("{label}", () => info?.label ?? "case"),
    caveat: allowed ? sentence("overridden") : null,
    probability: shown ? chance(rolling.probability) : null,
    interval: shown && known(low) && known(high) && !(low === 0 && high === 1) ? `${chance(low)} to ${chance(high)}` : null,
    duration,
    windows,
    amount: `${duration} of usable signal${windows ? ` in ${windows}` : ""}`,
    subtype: rolling.subtype ? rolling.subtype.label || "inconclusive" : null,
    accuracy: result?.claim || (unmeasured(rolling) ? sentence("unmeasured") : (info?.claim ?? null)),
    warnings: (decided ? warnings : (result?.outcome?.warnings ?? [])).slice(0, MOST_WARNINGS),
  };
}

// The rest lays out those pieces. `text` is what `wording` returns.

export const decisionLabel = ({ decision }) =>
  h("span", { class: `decision ${decision}`, "data-decision": decision }, icon(SHAPES[decision]), capital(decision));

/** The decision, and whether it is final. One that may still change is set in grey, and says so. */
export const standing = (text, result) =>
  h("div", `standing ${result ? "final" : "provisional"}`,
    decisionLabel(text),
    result ? pill("solid", null, "Final") : !["pending", "withheld"].includes(text.decision) && pill("plain dashed", null, "Provisional"));

export const explanation = (text) => forOperator(text.explanation);

export const caveatNote = ({ caveat }) => caveat && note("warn allowed", "alert", caveat);

export function subtypeSentence(text, rolling) {
  if (!text.subtype) return null;
  const shares = Object.entries(rolling.subtype.probabilities).map(([name, share]) => `${spaced(name)} ${chance(share)}`);
  return `Subtype: ${text.subtype} (${shares.join(", ")}).`;
}

export const accuracySentence = ({ accuracy }) => accuracy ?? "This model’s accuracy has not been received.";

/** The research notice, the accuracy and the card's warnings. */
export const smallPrint = (text) =>
  h("p", "caveat",
    h("b", "", store.about.notice), " ", accuracySentence(text),
    text.warnings.map((warning) => h("span", "limit", icon("alert"), warning)));

/** A bar of the usable signal, against the amount that a verdict needs. */
export function usableSignal(text, { rolling, info }) {
  const [have, need] = [rolling?.usable_seconds ?? 0, info?.min_seconds];
  if (!known(need)) return progress("Usable signal", text.duration, 0);
  // While there is too little, round down, so that 29.5 s does not look like the 30 s that are needed.
  const shown = have >= need ? text.duration : roundedDuration(Math.floor(have));
  return progress("Usable signal", `${shown} · ${roundedDuration(need)} needed`, have / need);
}
