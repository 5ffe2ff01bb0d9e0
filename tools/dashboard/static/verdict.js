// A verdict, with what always has to stand beside it.

import { h } from "./dom.js";
import { capital, chance, duration, fixed, known, percent, spaced } from "./format.js";
import { icon, progress } from "./parts.js";
import { store } from "./store.js";

const SHAPES = { pending: "clock", positive: "up", negative: "down", inconclusive: "level", withheld: "barred" };

export const decisionOf = (rolling) => rolling?.decision ?? "pending";

export function decision(rolling) {
  const word = decisionOf(rolling);
  return h("span", { class: `decision ${word}`, "data-decision": word }, icon(SHAPES[word]), capital(word));
}

export function explanation(rolling, info) {
  const words = new Map(Object.entries(store.about.words));
  if (rolling?.detail) return rolling.detail;
  const text = words.get(rolling?.reason ?? decisionOf(rolling)) ?? "There is no verdict.";
  const overridden = rolling?.unfamiliar_allowed && rolling.unfamiliarity > 1;
  return text.replaceAll("{label}", () => info?.label ?? "case") + (overridden ? ` ${words.get("overridden")}` : "");
}

export const interval = (rolling) => (known(rolling?.low) ? `${chance(rolling.low)} to ${chance(rolling.high)}` : "–");

export function subtype(rolling) {
  if (!rolling?.subtype) return null;
  const { label, probabilities } = rolling.subtype;
  const shares = Object.entries(probabilities).map(([name, share]) => `${spaced(name)} ${chance(share)}`);
  return `Subtype: ${label ?? "inconclusive"} (${shares.join(", ")}).`;
}

export function accuracy(info, brief = false) {
  if (!info) return "This model’s accuracy has not been received.";
  const { auc, auc_ci: [low, high], sensitivity, specificity, n_subjects: people } = info.accuracy;
  const who = `${people} ${info.trained_on_simulation ? "SIMULATED " : ""}people it never saw`;
  const doubt = low <= 0.5 ? ` ${store.about.words.unproven}` : "";
  if (brief) return `AUC ${fixed(auc)} on ${who}.${doubt}`;
  const rates = `sensitivity ${percent(sensitivity)}, specificity ${percent(specificity)}`;
  return `On ${who}: AUC ${fixed(auc)} (${fixed(low)} to ${fixed(high)}), ${rates}.${doubt}`;
}

export const caveat = (info, brief) => h("p", "caveat", h("b", "", store.about.notice), " ", accuracy(info, brief));

export function gathered({ rolling, info }) {
  const [have, need] = [Math.floor(rolling?.usable_seconds ?? 0), info?.min_seconds];
  const amount = have >= need ? `${duration(have, need)} · ${duration(need)} needed` : `${duration(have, need ?? 0).slice(0, -2)} of ${duration(need)}`;
  return progress("Clean signal", amount, have / need);
}
