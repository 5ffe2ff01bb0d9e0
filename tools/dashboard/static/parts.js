// Small pieces that several panels use. Every state has a word and a shape as well as a colour.

import { h, s } from "./dom.js";
import { ago, along } from "./format.js";

const ICONS = {
  check: "M3 8.5l3.2 3.2L13 4.8",
  cross: "M4 4l8 8M12 4l-8 8",
  alert: "M8 3v6M8 12.6v.2",
  eye: "M1.5 8S4 3.5 8 3.5 14.5 8 14.5 8 12 12.5 8 12.5 1.5 8 1.5 8M8 7.9v.2",
  pause: "M5.5 4v8M10.5 4v8",
  wave: "M1.5 8.5h3l2-5 3 9 2-4h3",
  clock: "M8 2a6 6 0 100 12A6 6 0 008 2M8 5v3.2l2 1.3",
  up: "M8 13V3M3.5 7.5L8 3l4.5 4.5",
  down: "M8 3v10M3.5 8.5L8 13l4.5-4.5",
  level: "M3 6h10M3 10h10",
  speech: "M2.5 3h11v7.5H7.5l-3 3v-3h-2z",
  barred: "M8 2a6 6 0 100 12A6 6 0 008 2M3.8 12.2l8.4-8.4",
};

// Why a model makes no predictions at present, by its `turn`.
export const BETWEEN_BLOCKS = new Map([["waiting", "Waiting for its block"], ["done", "Its block is over"]]);

export const icon = (name) => s("svg", { class: "icon", viewBox: "0 0 16 16", "aria-hidden": true }, s("path", { d: ICONS[name] }));
export const pill = (tone, shape, text) => h("span", `pill ${tone}`, shape && icon(shape), text);
/** A person's code, which may be in any script. */
export const person = (code) => (code ? h("bdi", "subject", code) : h("span", "nameless", "a person with no code"));
export const simulatedPill = () => pill("warn outline", null, "SIMULATED");
export const stalePill = (age) => age !== null && pill("warn", "clock", `Not live · ${ago(age)} old`);
export const note = (tone, shape, ...text) => h("p", `note ${tone}`, icon(shape), h("span", "", text));
export const empty = (text) => h("p", "empty", text);
export const figure = (name, value) => h("div", "", h("dt", "", name), h("dd", "", value));

export const meter = (share, label) =>
  s("svg", { class: "meter", role: "img", "aria-label": label },
    s("rect", { class: "track", width: "100%", height: "100%", rx: 3 }),
    s("rect", { class: "level", width: along(share), height: "100%", rx: 3 }));

export const progress = (name, amount, share) =>
  h("div", "progress", h("span", "", name), h("b", "", amount), meter(share, `${name}: ${amount}`));

/** A panel. With an age in `stale`, its body is greyed and says how old it is. */
export const card = (name, title, aside, stale, ...body) =>
  h("section", `card ${name}${stale === null ? "" : " stale"}`,
    h("header", "", h("h2", "", title), stale === null ? h("span", "aside", aside) : stalePill(stale)),
    h("div", "body", body));

/** One entry of a legend. */
export const key = (kind, text) => h("span", "key", h("i", kind), text);
