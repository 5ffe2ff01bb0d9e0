// A verdict, with what always has to stand beside it.

import { h } from "./dom.js";
import { capital, chance, duration, fixed, known, spaced } from "./format.js";
import { icon, progress } from "./parts.js";
import { store } from "./store.js";

const SHAPES = { pending: "clock", positive: "up", negative: "down", inconclusive: "level", withheld: "barred" };

export const decisionOf = (rolling) => rolling?.decision ?? "pending";

const unmeasured = (rolling) => rolling?.unfamiliar || rolling?.reason === "unfamiliar_signal" || rolling?.unfamiliarity > 1;

export function decision(rolling) {
  const word = decisionOf(rolling);
  return h("span", { class: `decision ${word}`, "data-decision": word }, icon(SHAPES[word]), capital(word));
}

export function explanation(rolling, info) {
  const words = new Map(Object.entries(store.about.words));
  if (rolling?.detail) return rolling.detail;
  const text = words.get(rolling?.reason ?? decisionOf(rolling)) ?? "There is no verdict.";
  const overridden = rolling?.unfamiliar_allowed && unmeasured(rolling) && !rolling.reason;
  return text.replaceAll("{label}", () => info?.label ?? "case") + (overridden ? ` ${words.get("overridden")}` : "");
}

export const interval = (rolling) => (known(rolling?.low) ? `${chance(rolling.low)} to ${chance(rolling.high)}` : "–");

export function subtype(rolling) {
  if (!rolling?.subtype) return null;
  const { label, probabilities } = rolling.subtype;
  const shares = Object.entries(probabilities).map(([name, share]) => `${spaced(name)} ${chance(share)}`);
  return `Subtype: ${label ?? "inconclusive"} (${shares.join(", ")}).`;
}

/** What is known of this verdict's accuracy. A daemon from before `claim` sent no rates of the rule in use. */
export function accuracy({ rolling, info, result }) {
  if (result?.claim) return result.claim;
  if (unmeasured(rolling)) return store.about.words.unmeasured;
  if (!info) return "This model’s accuracy has not been received.";
  const { auc, auc_ci: [low, high], n_subjects: people } = info.accuracy;
  const who = `${people} ${info.trained_on_simulation ? "SIMULATED " : ""}people it never saw`;
  return info.claim ?? `On ${who}: AUC ${fixed(auc)} (${fixed(low)} to ${fixed(high)}). ${low <= 0.5 ? store.about.words.unproven : ""}`;
}

/** The card's warnings, which go wherever a verdict does. */
export const warnings = ({ rolling, info, result }) =>
  ["pending", "withheld"].includes(decisionOf(rolling)) ? [] : (result?.warnings?.length ? result.warnings : info?.warnings ?? []).slice(0, 12);

export const caveat = (model) =>
  h("p", "caveat", h("b", "", store.about.notice), " ", accuracy(model), warnings(model).map((text) => h("span", "limit", icon("alert"), text)));

export function gathered({ rolling, info }) {
  const [have, need] = [Math.floor(rolling?.usable_seconds ?? 0), info?.min_seconds];
  const amount = have >= need ? `${duration(have, need)} · ${duration(need)} needed` : `${duration(have, need ?? 0).slice(0, -2)} of ${duration(need)}`;
  return progress("Clean signal", amount, have / need);
}
