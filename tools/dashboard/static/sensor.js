// The condition of a signal that is not EEG, such as a wrist's movement.

import { h } from "./dom.js";
import { fixed, hertz, percent } from "./format.js";
import { card, empty, figure, note } from "./parts.js";
import { staleness } from "./store.js";

export function sensorPanel(station) {
  const { quality } = station;
  if (!quality) return card("electrodes", "Sensor", null, null, empty("No signal yet."));
  return card("electrodes", "Sensor", "Last epoch", staleness(station, quality),
    quality.warnings.length ? note("warn", "alert", "See the warnings at the top of the page.") : note("good", "check", "Samples are arriving."),
    h("dl", "figures small",
      figure("Activity", fixed(quality.amplitude, 0)),
      figure("Lost", percent(quality.mended)),
      figure("Rate", hertz(quality.measured_rate))));
}
