// The spectral measures' z-scores against a bundle's controls, on the scalp.

import { h, s } from "./dom.js";
import { capital, clamp, fixed, known } from "./format.js";
import { card, figure } from "./parts.js";
import { arranged, placed, skull } from "./scalp.js";
import { staleness } from "./store.js";

const entries = (table, most) => (table && typeof table === "object" ? Object.entries(table).slice(0, most) : []);
const signed = (z) => `${z > 0 ? "+" : ""}${fixed(z, 1)}`;

/** One head, with a disc for each electrode. `table` has the z-scores by electrode, and those beyond `limit` are labelled. */
function scalpMap(title, table, limit) {
  const scores = entries(table, 256).filter((entry) => placed(entry) && known(entry[1]));
  if (!scores.length) return null;
  const { points, size } = arranged(scores.map(([name]) => name));
  const beyond = scores.filter(([, z]) => Math.abs(z) > limit).map(([name, z]) => `${name} ${signed(z)}`);
  const discs = scores.map(([name, z], index) =>
    s("g", { class: `z ${z > 0 ? "positive" : "negative"}${Math.abs(z) > limit ? " beyond" : ""}`, "data-name": name,
              transform: `translate(${points[index].map((v) => v.toFixed(1))}) scale(${size.toFixed(2)})` },
      s("title", "", `${name}: z = ${signed(z)}`),
      s("circle", { r: 16, "fill-opacity": (0.6 * clamp(Math.abs(z) / limit / 1.5)).toFixed(2) }),
      Math.abs(z) > limit && s("text", { dy: 4.5 }, signed(z))));
  return h("li", "",
    s("svg", { viewBox: "-114 -114 228 220", role: "img", "aria-label": `${title}: ${beyond.join(", ") || "none"} beyond the limit` }, skull(), discs),
    h("span", "", title));
}

export function normsPanel(station) {
  const { z, norm } = station.markers ?? {};
  if (!z || !norm) return null;
  const byBand = (table, word) => entries(table, 8).map(([band, scores]) => scalpMap(`${capital(band)} ${word}`, scores, norm.limit));
  return card("norms", "Against healthy controls", `z-scores so far · ${norm.model}`, staleness(station, station.markers),
    h("p", "why", norm.text),
    h("ul", "maps", byBand(z.relative_power, "share"), scalpMap("Theta/beta", z.theta_beta, norm.limit), byBand(z.band_power, "power")),
    h("dl", "figures small",
      figure("Alpha peak", signed(z.alpha_peak)),
      figure("Frontal asymmetry", signed(z.frontal_alpha_asymmetry)),
      h("div", "legend",
        h("span", "key", h("i", "z positive"), "Above the controls"),
        h("span", "key", h("i", "z negative"), "Below"),
        h("span", "", "Nose up, left on the left"))));
}
