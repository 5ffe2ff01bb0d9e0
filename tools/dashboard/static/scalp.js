// The electrodes on a head seen from above, and which of them to fix.

import { h, s } from "./dom.js";
import { hertz, known, percent, spaced } from "./format.js";
import { card, empty, figure, note } from "./parts.js";
import { staleness, store } from "./store.js";

// The sign with which a faulty electrode is flagged, by the fault's cause.
const SIGNS = new Map(Object.entries({ flat: "−", held: "−", clipped: "▲", bridged: "=", no_contact: "×", mains: "~", missing: "?", marked_bad: "×" }));
const MOST_NAMED = 12;

/** Each electrode's name, state and cause. An older daemon sends no causes. */
const channelsOf = (quality) =>
  Object.entries(quality.channels).slice(0, 512).map(([name, state]) =>
    [name, state, state !== "good" && Object.hasOwn(quality.faults ?? {}, name) ? quality.faults[name] : state]);
const faultOf = (cause) =>
  Object.hasOwn(store.about.faults, cause) ? store.about.faults[cause] : { name: spaced(cause), cure: "" };

/** Whether the electrode of a [name, ...] entry has a known position. */
export const placed = ([name]) => Object.hasOwn(store.about.positions, name);
const named = (names) =>
  names.slice(0, MOST_NAMED).join(", ") + (names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : "");

/** An electrode's place in the azimuthal equidistant projection. The circle through Fpz and Oz gets the radius `ring`. */
function project(name, ring) {
  const [x, y, z] = store.about.positions[name];
  const scale = (ring * Math.acos(Math.min(1, z))) / (0.4 * Math.PI) / (Math.hypot(x, y) || 1);
  return [x * scale, -y * scale];
}

/** Where these electrodes are drawn, and how far they have to shrink so as not to overlap. */
export function arranged(names) {
  // Electrodes below the circle through Fpz and Oz need room outside it.
  const ring = names.some((name) => store.about.positions[name][2] < 0.1) ? 74 : 82;
  const points = names.map((name) => project(name, ring));
  const gaps = points.flatMap(([x, y], index) => points.slice(0, index).map(([u, v]) => Math.hypot(x - u, y - v)));
  return { ring, points, size: Math.max(0.55, Math.min(12.5, ...gaps.map((gap) => gap * 0.48)) / 12.5) };
}

export const skull = () => [
  s("path", { class: "skull", d: "M-11-99L0-112 11-99M-99-16c-13-5-13 37 0 32M99-16c13-5 13 37 0 32" }),
  s("circle", { class: "skull", r: 100 }),
];

export function head(quality) {
  const channels = channelsOf(quality).filter(placed);
  if (!channels.length) return null;
  const { ring, points, size } = arranged(channels.map(([name]) => name));
  const electrodes = channels.map(([name, state, cause], index) =>
    s("g", { class: `electrode ${state}${name === quality.reference ? " reference" : ""}`, "data-name": name, "data-cause": cause,
              transform: `translate(${points[index].map((v) => v.toFixed(1))}) scale(${size.toFixed(2)})` },
      s("title", "", `${name}: ${faultOf(cause).name}${name === quality.reference ? ", the reference" : ""}`),
      state === "good" ? s("circle", { r: 12 }) : s("rect", { x: -12, y: -12, width: 24, height: 24, rx: 4 }),
      s("text", { dy: 3 }, name),
      state !== "good" && s("g", { class: "flag", transform: "translate(11 -11)" }, s("circle", { r: 6 }), s("text", { dy: 3 }, SIGNS.get(cause) ?? "!"))));
  return s("svg", { class: "scalp", viewBox: "-114 -114 228 220", role: "img", "aria-label": summary(quality) },
    skull(),
    s("path", { class: "guide", d: `M0-100V100M-100 0H100M${-ring} 0a${ring} ${ring} 0 1 0 0-.01` }),
    s("text", { class: "side", x: -100, y: -84 }, "Left"),
    s("text", { class: "side", x: 100, y: -84 }, "Right"),
    electrodes);
}

export function hasNoContact(quality) {
  const channels = channelsOf(quality);
  return channels.length > 0 && channels.every(([, , cause]) => cause === "no_contact");
}

export function summary(quality) {
  const channels = channelsOf(quality);
  const bad = channels.filter(([, state]) => state !== "good").map(([name]) => name);
  if (hasNoContact(quality)) return "No electrode has contact";
  return bad.length ? `Fix ${named(bad)}` : `All ${channels.length} electrodes are good`;
}

/** The faulty electrodes by cause, each cause with their `names`, its own `name` and its `cure`. */
export function faultsOf(quality) {
  const faulty = channelsOf(quality).filter(([, state]) => state !== "good");
  return [...new Set(faulty.map(([, , cause]) => cause))].sort().slice(0, 10).map((cause) =>
    ({ names: named(faulty.filter(([, , own]) => own === cause).map(([name]) => name)), ...faultOf(cause) }));
}

export function scalpPanel(station) {
  const { quality } = station;
  if (!quality) return card("electrodes", "Electrodes", null, null, empty("No signal yet."));
  const channels = channelsOf(quality);
  const unplaced = channels.filter((channel) => !placed(channel));
  const good = channels.filter(([, state]) => state === "good").length;
  return card("electrodes", "Electrodes", `${quality.screening ? "" : "Now · "}${good} of ${channels.length} good`, staleness(station, quality),
    head(quality),
    unplaced.length > 0 && h("ul", { class: "chips", "aria-label": "Electrodes with no known position" },
      unplaced.map(([name, state, cause]) => h("li", `pill ${state === "good" ? "good" : "bad"}`, state === "good" ? name : `${name}: ${faultOf(cause).name}`))),
    good === channels.length && note("good", "check", `All ${good} electrodes are good.`),
    faultsOf(quality).map(({ names, name, cure }) => note("bad", "alert", h("b", "", names), `: ${name}. ${cure}`)),
    quality.interpolated.length > 0 && note("plain", "alert", `Rebuilt from others: ${named(quality.interpolated)}.`),
    h("dl", "figures small",
      figure("Repaired", percent(quality.repaired)),
      figure("Lost", percent(quality.mended)),
      figure("Mains", known(quality.mains.frequency) ? `${quality.mains.frequency} Hz` : "–"),
      figure("Rate", hertz(quality.measured_rate)),
      quality.reference && figure("Reference", quality.reference)));
}
