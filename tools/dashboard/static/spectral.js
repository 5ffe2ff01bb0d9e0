// The spectral measures, which need no model. They arrive in messages of the type `markers`.

import { h } from "./dom.js";
import { capital, fixed, known, percent } from "./format.js";
import { card, empty, figure, meter } from "./parts.js";
import { staleness } from "./store.js";

const power = (value) => (known(value) ? Number(value.toPrecision(3)).toLocaleString() : "–");

export function spectralPanel(station) {
  const measures = station.markers;
  if (!measures) return card("markers", "Band power", null, null, empty("No signal yet."));
  const bands = Object.entries(measures.relative_power ?? {}).slice(0, 12);
  const unit = measures.unit === "uV^2" ? "µV²" : "power";
  return card("markers", "Band power", `${measures.cleaned ? "Share and" : "Uncleaned · share and"} ${unit}`, staleness(station, measures),
    bands.length
      ? h("ul", "bands", bands.map(([name, share]) =>
          h("li", "", h("span", "name", capital(name)), meter(share, name), h("b", "", percent(share)), h("span", "aside", power(measures.band_power?.[name])))))
      : empty("There are no good electrodes to measure."),
    h("dl", "figures small",
      figure("Theta/beta", fixed(measures.theta_beta)),
      figure("Alpha peak", known(measures.alpha_peak) ? `${fixed(measures.alpha_peak, 1)} Hz` : "–"),
      figure("Frontal asymmetry", fixed(measures.frontal_alpha_asymmetry))));
}
