"""The actogram, and occlusion maps over time and frequency for this person and for the cohort's cases and controls."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from ....dsp.base.arrays import Floats
from ....dsp.windowing.window import run
from ....models.bundle.load import Bundle
from ....models.explain.image_maps import MAPS_FILE, occlusion_map
from ....models.modalities.actigraphy import ActivitySignal
from ....models.scoring.features import Extractor
from ...readers import Recording
from ..figures.style import ACCENT, AMBER, DIVERGING, RULE, WIDTH, embedded, short
from . import Findings

_BIN_SECONDS, _DAY_BINS, _MOST_DAYS = 300, 288, 14
_MAPPED_WINDOWS = 32


@dataclass(frozen=True)
class Maps:
    """One base model's occlusion maps: changes in log-odds, each of shape (frequencies, times).

    Args:
        person: The map of the person who was screened.
        cases: The mean map of the cohort's cases.
        controls: The mean map of its controls.
        highest: The top of the frequency axis, which is half the rate of the epochs, in cycles a minute.
        minutes: The length of the time axis, which is that of a window.
    """

    person: Floats
    cases: Floats
    controls: Floats
    highest: float
    minutes: float

    def band(self, effects: Floats) -> tuple[float, float]:
        """Return the edges, in cycles a minute, of the row of a map that has the largest total effect."""
        row, height = int(np.abs(effects.sum(axis=1)).argmax()), self.highest / len(effects)
        return row * height, (row + 1) * height

    @property
    def contrast(self) -> Floats:
        """The cases' map minus the controls'."""
        return self.cases - self.controls


class ActivityFindings(Findings):
    """The actogram, and each model's occlusion maps."""

    def __init__(
        self, recording: Recording, bundles: Sequence[Bundle], decided: Sequence[Bundle], annotated: Sequence[str] = ()
    ) -> None:
        self.maps = {bundle.name: _maps(recording, bundle) for bundle in decided}
        self._recording, self._signal = recording, _signal(bundles[0]) if bundles else None

    def actogram(self) -> str | None:
        """Return the figure of the activity by day and time of day, or None if no model can read the recording."""
        if not self._signal:
            return None
        source, activity = self._recording.source, self._signal.activity
        sums = np.zeros((3, _MOST_DAYS * _DAY_BINS))  # for each bin: epochs, their activity, and those off the wrist
        for step in run(self._signal.windower(source), self._recording.chunks()):
            place = int(((source.clock or 0) + step.start) // _BIN_SECONDS)
            if step.amplitude is not None:
                bins = slice(place, place + max(1, round(activity.step / _BIN_SECONDS)))
                sums[:, bins] += np.array([1, step.amplitude, bool(step.flat)])[:, None]
        days = int(np.flatnonzero(sums[0]).max(initial=0)) // _DAY_BINS + 1
        level, off = (sums[1:] / np.maximum(sums[0], 1)).reshape(2, -1, _DAY_BINS)[:, :days]
        figure, hours = Figure((WIDTH, 0.6 + 0.36 * days)), np.arange(_DAY_BINS) * 24 / _DAY_BINS
        axes, top = figure.subplots(), max(float(np.quantile(level, 0.995)), 1e-9)
        night = (hours - activity.night_from) % 24 < (activity.night_until - activity.night_from) % 24
        axes.fill_between(hours, 0, days, where=night.tolist(), step="post", color=RULE, alpha=0.6, linewidth=0)
        for day in range(days):
            height = 0.9 * np.minimum(level[day] / top, 1)
            axes.fill_between(hours, day + 1, day + 1 - height, step="post", color=ACCENT, linewidth=0)
            axes.fill_between(
                hours, day + 1, day + 1 - 0.9 * off[day], step="post", color=AMBER, alpha=0.6, linewidth=0
            )
        axes.set(xlim=(0, 24), ylim=(days, 0), xticks=range(0, 25, 3), xlabel="Time of day (hours)")
        axes.set_yticks(np.arange(days) + 0.5, [f"Day {day + 1}" for day in range(days)])
        return embedded(figure)

    def figure(self, model: str, label: str) -> str:
        """Return the figure of the maps of the model with this name, whose positive group is called `label`."""
        views = self.maps[model]
        figure = Figure((WIDTH, 0.3 + 1.9 * len(views)))
        titles = "This person", f"Unseen {short(label)} cases", "Unseen controls", "Cases minus controls"
        for row, (view, maps) in zip(
            figure.subplots(len(views), 4, sharey=True, squeeze=False), views.items(), strict=True
        ):
            images = maps.person, maps.cases, maps.controls, maps.contrast
            most, extent = max(1e-3, float(np.abs(images).max())), (0, maps.minutes, 0, maps.highest)
            for axes, image, title in zip(row, images, titles, strict=True):
                drawn = axes.imshow(
                    image,
                    DIVERGING,
                    vmin=-most,
                    vmax=most,
                    origin="lower",
                    extent=extent,
                    aspect="auto",
                    interpolation="none",
                )
                axes.set(title=title, xlabel="Minutes into the window")
            row[0].set_ylabel(f"{short(view).capitalize()}: cycles a minute")
            figure.colorbar(drawn, ax=row, label="Log-odds", pad=0.02)
        return embedded(figure)


def _signal(bundle: Bundle) -> ActivitySignal:
    assert isinstance(bundle.spec.signal, ActivitySignal)
    return bundle.spec.signal


def _maps(recording: Recording, bundle: Bundle) -> dict[str, Maps]:
    if MAPS_FILE not in bundle.spec.checksums:
        return {}
    signal, stored = _signal(bundle), json.loads((bundle.folder / MAPS_FILE).read_bytes())
    extract, steps = Extractor(signal), run(signal.windower(recording.source), recording.chunks())
    windows = [extract(window) or {} for step in steps for window in step.windows if not window.reason]
    maps = {}
    for view, file in bundle.spec.stage.base.items():
        if file in stored:
            reference, cases, controls = (np.array(stored[file][key]) for key in ("reference", "cases", "controls"))
            person = occlusion_map(
                bundle.models[file], np.array([w[view] for w in windows if view in w]), reference, _MAPPED_WINDOWS
            )
            maps[view] = Maps(person, cases, controls, 30 / signal.activity.step, signal.timing[0] / 60)
    return maps


FINDINGS = ActivityFindings
