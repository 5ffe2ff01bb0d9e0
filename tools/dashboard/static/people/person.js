// A person's page: their details, their visits over time, and whether they changed by more than repeats normally differ.

import { h, s } from "../dom.js";
import { along, capital, fixed, percent, when } from "../format.js";
import { card, key, note, pill } from "../parts.js";
import { store } from "../store.js";
import { wording } from "../verdict.js";
import { sexName, years } from "./choices.js";
import { changesTable } from "./lists.js";
import { action, modelTitle, table } from "./parts.js";
import { visitCard } from "./visit.js";

const MOST_DRAWN = 8; // the latest visits

const day = (visit) => when(visit.began).slice(0, 10);
const isSame = (one, other) => one?.name === other?.name && one?.version === other?.version;

export function personHead({ person }) {
  const { code, label, age, sex } = person;
  return [
    h("div", "",
      h("div", "titles", h("h1", "", h("bdi", "", code)), label ? pill("accent", null, label) : pill("warn", null, "No label")),
      h("p", "facts", h("span", "", age === null ? "Age not known" : `${years(age)} years`), h("span", "", sexName(sex) ?? "Sex not known"))),
    h("span", "actions", action("details", "Edit details"), action("rename", "Change the code"), action("rescore", "Score again"), action("erase", "Erase")),
  ];
}

/** One model's probability at each visit, with its interval. A hollow point needs its visit's notes to be read. */
function course(points) {
  return h("div", "chart",
    s("svg", { class: "plot", role: "img", "aria-label": points.map(({ visit, text }) => `Visit ${visit.number}: ${text.probability ?? text.decision}`).join(". ") },
      [0, 0.5, 1].map((share) => [
        s("line", { class: "grid", x2: "100%", y1: along(1 - share), y2: along(1 - share) }),
        s("text", { x: -8, y: along(1 - share), dy: 4, "text-anchor": "end" }, fixed(share, 1)),
      ]),
      points.map(({ visit, result, text }, place) => {
        const [x, { probability, low, high }] = [along((place + 0.5) / points.length), result.rolling];
        const hasNotes = text.cautioned || text.caveat || result.trained_on || result.outdated;
        return s("g", `point ${hasNotes ? "warn hollow" : text.decision}`,
          text.interval && s("line", { class: "range", x1: x, x2: x, y1: along(1 - low), y2: along(1 - high) }),
          text.probability && s("circle", { cx: x, cy: along(1 - probability), r: 5.5 }),
          s("text", { x, y: along(1 - (text.probability ? probability : 0.55)), dx: text.probability && 15, dy: 4, "text-anchor": text.probability ? "start" : "middle" }, text.probability ?? capital(text.decision)),
          s("text", { x, y: "100%", dy: 18, "text-anchor": "middle" }, `Visit ${visit.number}`),
          s("text", { x, y: "100%", dy: 32, "text-anchor": "middle" }, day(visit)));
      })),
    h("div", "legend", key("band", "Interval"), h("span", "", "A hollow point has a caution or a note: see its visit.")));
}

function findings(comparisons, visits) {
  const number = (screening) => visits.find((visit) => visit.screening === screening).number;
  const isRepeated = ({ larger, text }, place, all) => larger === null && all[place - 1]?.text === text;
  return comparisons.slice(1 - MOST_DRAWN).toReversed().filter((...each) => !isRepeated(...each)).map(({ earlier, later, larger, text }) =>
    note(`finding ${larger ? "warn" : "plain"}`, larger ? "alert" : larger === null ? "barred" : "level", h("b", "", `Visit ${number(earlier)} to ${number(later)}. `), text));
}

function modelCards(visits, comparisons) {
  const models = new Map(visits.flatMap(({ results }) => results.map(({ model }) => [JSON.stringify(model), model])));
  return [...models.values()].map((model) => {
    const points = visits
      .map((visit) => ({ visit, result: visit.results.findLast((result) => isSame(result.model, model)) }))
      .filter(({ result }) => result)
      .slice(-MOST_DRAWN)
      .map((point) => ({ ...point, text: wording({ rolling: point.result.rolling, result: point.result }) }));
    return card("course", "Probability", modelTitle(model), null, course(points), findings(comparisons.filter((each) => isSame(each.model, model)), visits));
  });
}

function powersCard(visits, comparisons) {
  const shown = visits.filter((visit) => visit.band_powers).slice(-MOST_DRAWN);
  const bands = [...new Set(shown.flatMap((visit) => Object.keys(visit.band_powers)))];
  const rows = shown.map((visit) => [[`Visit ${visit.number}`, h("small", "", day(visit))], ...bands.map((band) => percent(visit.band_powers[band]))]);
  return shown.length > 0 && card("powers", "Band power", "Mean share of the power", null,
    table("Band power", ["Visit", ...bands.map(capital)], rows), findings(comparisons.filter(({ model }) => !model), visits));
}

export function personBody({ person }) {
  const visits = person.visits.map((visit, place) => ({ ...visit, number: place + 1 }));
  const kept = visits.filter((visit) => !visit.discarded);
  return [
    person.notes && h("p", { class: "card notes", dir: "auto" }, person.notes),
    kept.length > 0 && h("div", "over-time", modelCards(kept, person.comparisons), powersCard(kept, person.comparisons)),
    h("p", "caveat", h("b", "", store.about.notice), visits.length ? "" : " This person has had no visit yet."),
    visits.toReversed().map((visit) => visitCard(visit, visit.number)),
    person.changes.length > 0 && card("changes", "Changes", null, null, changesTable(person.changes)),
  ];
}
