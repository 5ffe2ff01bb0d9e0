// The condition of a signal that is not EEG, such as a wrist's movement.

import { h } from "./dom.js";
import { fixed, hertz, percent } from "./format.js";
import { card, empty, figure, note } from "./parts.js";
import { staleness } from "./store.js";

export function sensorPanel(station) {
  const { quality } = station;
  if (!quality) return card("electrodes", "Sensor", null, null, empty("No signal yet."));
  const warnings = quality.warnings.slice(0, 8).map((warning) => note("warn", "alert", warning));
  return card("electrodes", "Sensor", "Last epoch", staleness(station, quality),
    warnings.length ? warnings : note("good", "check", "Samples are arriving."),
    h("dl", "figures small",
      figure("Activity", fixed(quality.amplitude, 0)),
      figure("Lost", percent(quality.mended)),
      figure("Rate", hertz(quality.measured_rate))));
}
