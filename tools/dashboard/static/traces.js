// The last seconds of each channel, before and after cleaning.

import { h, s } from "./dom.js";
import { along, clamp, clock, known } from "./format.js";
import { card, empty, key } from "./parts.js";
import { hasSignalOfSitting, staleness, store } from "./store.js";

const ROW = 100; // a channel's height, in the plot's own units
const drawn = new WeakMap(); // the plot, by the latest message in it

/** The signal's size for one row: a round number that a typical channel stays within. */
function rowScale(seconds) {
  // Every seventh sample is enough to find the median size.
  const sizes = seconds.flatMap((second) => second.raw.flat().filter((_, index) => index % 7 === 0)).map(Math.abs);
  const wanted = 7 * (sizes.sort((a, b) => a - b)[sizes.length >> 1] || 1);
  const decade = 10 ** Math.floor(Math.log10(wanted));
  return decade * ([1, 2, 5].find((step) => step * decade >= wanted) ?? 10);
}

/** The SVG path of all channels' `raw` or `cleaned` traces. `seconds` are `signal` messages, and a gap breaks the line. */
function path(seconds, kind, rows, start, scale) {
  const pieces = [];
  for (let row = 0; row < rows; row++) {
    let reached = null;
    for (const second of seconds) {
      const values = second[kind]?.[row];
      if (!values?.length) continue;
      const { start: from, end } = second.window;
      const points = values.map((value, index) => {
        const x = (from - start + ((end - from) * index) / values.length) * 1000;
        const y = clamp(row + 0.5 - clamp(value / scale, -2, 2), -0.7, rows + 0.3) * ROW;
        return `${known(x) ? Math.round(x) : 0} ${known(y) ? Math.round(y) : 0}`;
      });
      pieces.push(reached !== null && Math.abs(from - reached) < 0.01 ? "L" : "M", points.join("L"));
      reached = end;
    }
  }
  return pieces.join("");
}

function plot(signal) {
  const { channels, window, unit } = signal.at(-1);
  const [names, span] = [channels.slice(0, 32), store.about.limits.seconds];
  const start = Math.max(0, window.end - span);
  const seconds = signal.filter((second) => second.window.start > start - 0.5);
  const scale = rowScale(seconds);
  const cleaned = seconds.some((second) => second.cleaned);
  const ticks = Array.from({ length: span }, (_, index) => Math.ceil(start) + index);
  const x = (time) => along((time - start) / span);
  return h("div", "chart",
    s("svg", { class: "plot", height: Math.max(120, names.length * 17), role: "img", "aria-label": `The last ${span} seconds of EEG` },
      ticks.map((time) => [
        s("line", { class: "grid", x1: x(time), x2: x(time), y2: "100%" }),
        time % 2 === 0 && s("text", { x: x(time), y: "100%", dy: 17, "text-anchor": "middle" }, clock(time)),
      ]),
      names.map((name, row) => s("text", { x: -8, y: along((row + 0.5) / names.length), dy: 4, "text-anchor": "end" }, name.slice(0, 6))),
      s("svg", { class: cleaned ? "lines" : "lines alone", viewBox: `0 0 ${span * 1000} ${Math.max(1, names.length) * ROW}`, preserveAspectRatio: "none" },
        s("path", { class: "raw", d: path(seconds, "raw", names.length, start, scale) }),
        s("path", { class: "cleaned", d: path(seconds, "cleaned", names.length, start, scale) }))),
    h("div", "legend",
      key("raw", cleaned ? "Raw, where it differs" : "Raw"),
      cleaned ? key("line", "Cleaned") : h("span", "", "Cleaning begins after calibration"),
      h("span", "", `Rows are ${Number(scale.toPrecision(1))} ${unit === "uV" ? "µV" : "units"} apart`)));
}

export function tracesPanel(station) {
  const { signal, quality } = station;
  const last = signal.at(-1);
  if (last ? !last.preview && !hasSignalOfSitting(station) : quality?.preview) return null;
  if (!last) {
    return card("traces", "Signal", null, null,
      empty(quality ? "This station sends no traces. Run its daemon with --signal to see them." : "No signal yet."));
  }
  if (!drawn.has(last)) drawn.set(last, plot(signal));
  return card("traces", "Signal", `Last ${store.about.limits.seconds} s`, staleness(station, last), drawn.get(last).cloneNode(true));
}
