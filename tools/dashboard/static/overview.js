// Every station at a glance.

import { h } from "./dom.js";
import { chance } from "./format.js";
import { empty, simulatedPill, stalePill, statePill } from "./parts.js";
import { head, summary } from "./scalp.js";
import { timeLeft } from "./sitting.js";
import { situation, subjectOf } from "./station.js";
import { active, isEeg, models, simulated, staleness, stateOf, stations } from "./store.js";
import { caveat, decision, decisionOf, explanation, gathered } from "./verdict.js";

export const address = (station) => `#/station/${station.id}`;

function verdict(model) {
  const word = decisionOf(model.rolling);
  return h("div", "brief",
    h("div", "row", decision(model.rolling), h("span", "aside", `${model.name} · ${chance(model.rolling.probability)}`)),
    word === "pending" && gathered(model),
    ["withheld", "inconclusive"].includes(word) || model.rolling.unfamiliar_allowed ? h("p", "why", explanation(model.rolling, model.info)) : null,
    caveat(model));
}

function tile(station) {
  const finished = stateOf(station) === "waiting" && models(station).every((model) => model.result);
  const quality = (finished && station.quality?.screening) || !isEeg(station) ? null : station.quality; // a final result does not go stale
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
