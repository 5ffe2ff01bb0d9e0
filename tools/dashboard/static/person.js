// The person's state as the daemon estimates it, and what to say to them about it.

import { h } from "./dom.js";
import { forOperator, known, percent } from "./format.js";
import { note, pill } from "./parts.js";
import { liveQuality } from "./store.js";

const MOST_ADVICE = 4;
const UNKNOWN = "cannot tell";

export const adviceOf = (station) => [...new Set(liveQuality(station)?.advice ?? [])].filter(Boolean).slice(0, MOST_ADVICE);

export function adviceNote(station) {
  const advice = adviceOf(station);
  return advice.length > 0 && note("warn attention advice", "speech", h("b", { role: "status" }, advice.map(forOperator).join(" ")));
}

/** The three estimates, while they are live. */
export function personState(station) {
  const { person, condition } = liveQuality(station) ?? {};
  if (!person) return null;
  const { eyes, drowsy, muscle } = person;
  const eyesAreWrong = eyes && ["eyes_open", "eyes_closed"].includes(condition) && condition !== `eyes_${eyes}`;
  const estimate = (name, text, isWrong) =>
    h("li", "", pill(isWrong ? "warn" : text ? "accent" : "plain dashed", isWrong && "alert", `${name}: ${text || UNKNOWN}`));
  return h("ul", { class: "person", "aria-label": "The person’s state, estimated from the signal" },
    estimate("Eyes", eyes, eyesAreWrong),
    estimate("Drowsy", drowsy === null ? null : drowsy ? "yes" : "no", drowsy),
    estimate("Muscle tension", known(muscle) && percent(muscle), false));
}
