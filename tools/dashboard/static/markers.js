// Band powers and the markers that need no model.

import { h } from "./dom.js";
import { capital, fixed, known, percent } from "./format.js";
import { card, empty, figure, meter } from "./parts.js";
import { staleness } from "./store.js";

const power = (value) => (known(value) ? Number(value.toPrecision(3)).toLocaleString() : "–");

export function markersPanel(station) {
  const { markers } = station;
  if (!markers) return card("markers", "Band power", null, null, empty("No signal yet."));
  const bands = Object.entries(markers.relative_power ?? {}).slice(0, 12);
  const unit = markers.unit === "uV^2" ? "µV²" : "power";
  return card("markers", "Band power", `${markers.cleaned ? "Share and" : "Uncleaned · share and"} ${unit}`, staleness(station, markers),
    bands.length
      ? h("ul", "bands", bands.map(([name, share]) =>
          h("li", "", h("span", "name", capital(name)), meter(share, name), h("b", "", percent(share)), h("span", "aside", power(markers.band_power?.[name])))))
      : empty("There are no good electrodes to measure."),
    h("dl", "figures small",
      figure("Theta/beta", fixed(markers.theta_beta)),
      figure("Alpha peak", known(markers.alpha_peak) ? `${fixed(markers.alpha_peak, 1)} Hz` : "–"),
      figure("Frontal asymmetry", fixed(markers.frontal_alpha_asymmetry))));
}
