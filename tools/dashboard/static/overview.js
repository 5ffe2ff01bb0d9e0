// Every station at a glance.

import { h } from "./dom.js";
import { empty, simulatedPill, stalePill, statePill } from "./parts.js";
import { head, summary } from "./scalp.js";
import { timeLeft } from "./sitting.js";
import { situation, subjectOf } from "./station.js";
import { active, isEeg, models, simulated, staleness, stateOf, stations } from "./store.js";
import { caveatNote, decisionLabel, smallPrint, usableSignal, wording } from "./verdict.js";

export const address = (station) => `#/station/${station.id}`;

function verdict(model) {
  const text = wording(model);
  return h("div", "brief",
    h("div", "row", decisionLabel(text), h("span", "aside", [model.name, text.probability ?? "–", text.windows].filter(Boolean).join(" · "))),
    text.decision === "pending" && usableSignal(text, model),
    ["withheld", "inconclusive"].includes(text.decision) && h("p", "why", text.explanation),
    caveatNote(text),
    smallPrint(text));
}

function tile(station) {
  const finished = stateOf(station) === "waiting" && models(station).every((model) => model.result);
  // The electrodes of a finished screening are left out, since they would grey the tile, and a result does not go stale.
  const quality = (finished && station.quality?.screening) || !isEeg(station) ? null : station.quality;
  const stale = staleness(station, quality);
  return h("a", { class: `card tile${stale === null ? "" : " stale"}`, href: address(station) },
    h("header", "", h("h2", "", station.id), statePill(stateOf(station))),
    h("p", "facts", h("span", "", subjectOf(station)), simulated(station) && simulatedPill(), stalePill(stale)),
    situation(station),
    timeLeft(station),
    h("div", "body",
      quality && h("div", "contact", head(quality), h("b", "", summary(quality))),
      models(station).filter((model) => model.rolling).map(verdict)));
}

export function overview(wanted) {
  const all = stations();
  return [
    h("div", "head", h("div", "",
      h("h1", "", "Stations"),
      h("p", "facts", wanted ? `There is no station “${wanted}” at the broker.` : `${all.filter(active).length} of ${all.length} screening`))),
    all.length ? h("div", "tiles", all.map(tile)) : h("div", "card", empty("No station has reported yet. Start one with “eegscreen run”.")),
  ];
}
