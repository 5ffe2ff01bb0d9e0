// A model's probability over the screening, with its interval and thresholds.

import { h, s } from "./dom.js";
import { along, capital, chance, clock, fixed, known } from "./format.js";
import { key } from "./parts.js";
import { intervalName } from "./verdict.js";

// The candidate distances between ticks on the time axis, in seconds.
const TICKS = [10, 15, 30, 60, 120, 300, 600, 1800, 3600];

const zoneName = (kind, share, bound) => [
  s("text", { class: `zone-name ${kind}`, x: "100%", dx: 9, y: along(1 - share), dy: -3 }, capital(kind)),
  s("text", { x: "100%", dx: 9, y: along(1 - share), dy: 12 }, bound),
];

/** Each point is [time, the window's own probability or null if it does not count, rolling probability, low, high]. */
export function chart({ points, info, rolling }) {
  const end = Math.max(60, (points.at(-1)?.[0] ?? 0) * 1.02);
  const step = TICKS.find((seconds) => end / seconds <= 7) ?? Math.ceil(end / 21600) * 3600;
  // The curves are drawn in a box of 1000 by 1000, which is stretched over the plot.
  const x = (time) => ((time / end) * 1000).toFixed(1);
  const at = (time, share) => `${x(time)} ${((1 - share) * 1000).toFixed(1)}`;
  const rolled = points.filter((point) => point.slice(2).every(known));
  const curve = (column) => rolled.map((point) => at(point[0], point[column]));
  const windows = points.filter((point) => known(point[1])).map(([time, share]) => `M${at(time, share)}h.01`);
  const unusable = points.map(([time, share], index) => {
    const before = x(points[index - 1]?.[0] ?? 0);
    return known(share) ? "" : `M${before} 0H${x(time)}V1000H${before}z`; // a shaded strip since the point before
  });
  const rule = (kind, share) => s("line", { class: kind, x2: "100%", y1: along(1 - share), y2: along(1 - share) });
  const last = rolled.at(-1);

  return h("div", "chart",
    s("svg", { class: "plot", role: "img", "aria-label": `The probability over time; now ${chance(rolling?.probability)}` },
      info && [
        s("rect", { class: "zone positive", width: "100%", height: along(1 - info.positive_above) }),
        s("rect", { class: "zone negative", width: "100%", y: along(1 - info.negative_below), height: along(info.negative_below) }),
        rule("threshold", info.positive_above),
        rule("threshold", info.negative_below),
      ],
      [0, 0.5, 1].map((share) => s("text", { x: -8, y: along(1 - share), dy: 4, "text-anchor": "end" }, fixed(share, 1))),
      Array.from({ length: Math.floor(end / step) + 1 }, (_, index) =>
        s("text", { x: along((index * step) / end), y: "100%", dy: 17, "text-anchor": "middle" }, clock(index * step, end))),
      s("svg", { viewBox: "0 0 1000 1000", preserveAspectRatio: "none" },
        s("path", { class: "unusable", d: unusable.join("") }),
        s("path", { class: "windows", d: windows.join("") }),
        last && s("path", { class: "band", d: `M${[...curve(3), ...curve(4).reverse()].join("L")}z` }),
        last && s("path", { class: "rolling", d: `M${curve(2).join("L")}` })),
      info && [
        zoneName("positive", (1 + info.positive_above) / 2, `over ${fixed(info.positive_above)}`),
        zoneName("negative", info.negative_below / 2, `under ${fixed(info.negative_below)}`),
      ],
      last && s("circle", { class: "now", cx: along(last[0] / end), cy: along(1 - last[2]), r: 4.5 })),
    h("div", "legend", key("line", "Rolling"), key("band", intervalName(rolling)), key("dot", "One window"), key("gap", "Unusable or retracted")));
}
