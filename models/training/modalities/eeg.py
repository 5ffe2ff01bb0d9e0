"""Training on EEG."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Literal, Self

import numpy as np

from ....dsp.base.arrays import Floats, Floats32
from ....dsp.base.errors import InputError, listing
from ....dsp.channels.conditions import ConditionName
from ....dsp.channels.source import Layout, Source
from ....dsp.cleaning.settings import CleaningSettings
from ....dsp.filtering.mains import line_power
from ....dsp.pipeline import Pipeline
from ....dsp.windowing.framer import FramingSettings
from ....dsp.windowing.ledger import WindowLedger
from ....dsp.windowing.window import Window
from ...modalities.eeg import as_eeg
from ..recipe import Recipe
from . import RecordingPass

_COMMON = 0.8  # a channel is used if this share of the recordings has it
_CHOOSE = "Choose one with --condition NAME. The recordings of the other conditions are then left out."
_TRACE_SFREQ, _TRACE_SECONDS = 16.0, 1200


class EegRecipe(Recipe):
    """A recipe with the tables `[cleaning]` and `[framing]`, and the keys `condition` and `watch_person` of `EegSignal`."""

    signal_tables = ("cleaning", "framing", "condition", "watch_person")

    modality: Literal["eeg"] = "eeg"
    cleaning: CleaningSettings = CleaningSettings()
    framing: FramingSettings = FramingSettings()
    condition: ConditionName | None = None
    watch_person: bool = True

    def with_channels(self, labels: Sequence[str], layout: Layout) -> tuple[Self, Layout]:
        return self.changed({"cleaning.channels": [label for label in labels if label.strip()]}), layout

    def completed(self, sources: Sequence[Source]) -> Self:
        """Give a recipe that names no channels those that most of the cohort has."""
        if self.cleaning.channels:
            return self
        counts = Counter(label for montage in sorted(source.electrodes for source in sources) for label in montage)
        common = [label for label, count in counts.items() if count >= _COMMON * len(sources)]
        if not common:
            raise InputError("The recordings have no channel in common. Name the model's channels with --channels.")
        return self.changed({"cleaning.channels": common})

    def with_condition(self, sources: Sequence[Source]) -> Self:
        return self if self.condition else self.changed({"condition": stated_condition(sources, _CHOOSE)})


def stated_condition(sources: Sequence[Source], cure: str) -> str | None:
    """Return the one condition that these sources state, or None if they state none.

    Raises:
        InputError: They state several. The message ends with the `cure`.
    """
    stated = sorted(
        {name for source in sources for name in ([source.condition] if source.condition else source.conditions)}
    )
    if len(stated) > 1:
        raise InputError(
            f"The recordings have the conditions {listing(stated)}, but a model is valid for only one condition. {cure}"
        )
    return stated[0] if stated else None


class EegPass(RecordingPass):
    """A pass that runs a recording through the daemon's own `Pipeline`."""

    agreement = 0.65  # unrelated EEG stays under 0.4, and a copy cut between two samples above 0.75

    def windows(self) -> Iterator[Window]:
        source, signal = self.recording.source, as_eeg(self.signal)
        route = cleaning, _ = signal.route(source)
        pipeline = Pipeline(source, [route])
        cleaner = pipeline.cleaners[cleaning]
        powers, lines, trace = [], [], []
        ledger: WindowLedger[None] = WindowLedger()
        # The trace is of one fixed mixture of the channels.
        mixture = np.cos(1.0 + np.flatnonzero(cleaner.present) ** 2)
        for step in pipeline.steps(self.recording.chunks()):
            if (since := step.retracted.get(route)) is not None:
                self.retracted.update(entry.end for entry in ledger.take_back(since))
            for window in step.windows[route]:
                ledger.record(window.start, window.end, window.reason, None, window.facts)
                yield window
            if (block := step.block) and (filtered := step.outputs[cleaning].filtered):
                if cleaner.seconds <= _TRACE_SECONDS:
                    trace.append(filtered.data @ mixture)
                if len(block.data) > 0.2 * source.sfreq and len(filtered.data):
                    powers.append((filtered.data**2).mean(axis=0))
                    lines.append(line_power(block.data, source.sfreq).max(axis=0)[cleaner.columns])
        if power := float(np.median(powers)) if powers else 0.0:
            self.gain, self.mains = power**0.5, float(np.median(lines)) / power
        reviewer = pipeline.framers[route].reviewer
        self.seconds, self.failure, self.source_change = cleaner.seconds, reviewer.trouble(), reviewer.source_change
        self.trace = _slow(np.concatenate([np.empty(0), *trace]), signal.cleaning.sfreq)


def _slow(wave: Floats, sfreq: float) -> Floats32:
    """Return the sign of the waveform under about 4 Hz. With signs, one large artefact cannot decide a comparison."""
    if len(wave) < sfreq:
        return np.empty(0, np.float32)
    smooth = np.convolve(wave, np.hanning(round(sfreq / 4)), "same")
    return np.asarray(np.sign(smooth[np.arange(0, len(wave) - 1, sfreq / _TRACE_SFREQ).astype(int)]), np.float32)


RECIPE, PASS = EegRecipe, EegPass
