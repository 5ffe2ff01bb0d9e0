// Every station at a glance.

import { attention } from "./attention.js";
import { h } from "./dom.js";
import { when } from "./format.js";
import { BETWEEN_BLOCKS, empty, person, simulatedPill, stalePill } from "./parts.js";
import { personState } from "./person.js";
import { head, summary } from "./scalp.js";
import { sittingBoxes, statePill } from "./sitting.js";
import { isEeg, liveQuality, models, reachable, simulated, sittingOf, stations } from "./store.js";
import { caveatNote, explanation, smallPrint, standing, usableSignal, wording } from "./verdict.js";

export const address = (station) => `#/station/${station.id}`;

function verdict(model, sitting) {
  const { name, result, stale } = model;
  const text = wording(model);
  return h("div", `brief${stale === null ? "" : " outdated"}`,
    h("div", "row", standing(text, result), h("span", "aside", [name, text.probability, text.windows, BETWEEN_BLOCKS.get(model.turn)].filter(Boolean).join(" · "))),
    result && h("p", "whose", "For ", person(result.subject), `, ${when((result.interrupted && sitting.began) || result.time)}.`),
    stale !== null && h("p", "", stalePill(stale)),
    text.decision === "pending" && usableSignal(text, model),
    (text.decision === "inconclusive" || (result && text.decision === "withheld")) && h("p", "why", explanation(text)),
    caveatNote(text),
    smallPrint(text));
}

function tile(station) {
  const quality = isEeg(station) && liveQuality(station);
  const sitting = sittingOf(station);
  const shown = models(station).filter((model) => (sitting.phase === "recording" ? model.rolling : model.result ?? model.latest));
  return h("a", { class: "card tile", href: address(station) },
    h("header", "", h("h2", "", station.id), h("span", "titles", simulated(station) && simulatedPill(), statePill(station))),
    sittingBoxes(station, true),
    attention(station, true),
    personState(station),
    h("div", "body",
      quality && h("div", "contact", head(quality), h("b", "", summary(quality))),
      shown.map((model) => verdict(model, sitting))));
}

export function overview(wanted) {
  const all = stations();
  const recording = all.filter((station) => reachable(station) && sittingOf(station).phase === "recording");
  return [
    h("div", "head", h("div", "",
      h("h1", "", "Stations"),
      h("p", "facts", wanted ? `There is no station “${wanted}” at the broker.` : `${recording.length} of ${all.length} recording`))),
    all.length ? h("div", "tiles", all.map(tile)) : h("div", "card", empty("No station has reported yet. Start one with “eegscreen run”.")),
  ];
}
