"""Checking each second of EEG for what the operator has to be warned of, whether or not `quality` is published."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...dsp.base.arrays import Bools, Floats, middle
from ...dsp.base.sliding import Slider
from ...dsp.cleaning.calibrator import Filtered
from ...dsp.cleaning.cleaner import Cleaner
from ...dsp.electrodes.amplitude import steady_amplitude
from ...dsp.electrodes.faults import VOIDS, Cause
from ...dsp.intake.intake import Block
from ...dsp.intake.loss_detection import UNITS
from ...dsp.pipeline import Pipeline
from ...dsp.windowing.reviewer import changed_at
from ..messages import Span
from .warnings import QualityWarnings

_PLAUSIBLE_MICROVOLTS = (0.5, 500.0)
_MUCH_LOST = 0.15  # the share of samples from which their loss is warned of


class Seconds:
    """Cuts a cleaner's output into one window each second, starting anew after a gap.

    Args:
        seconds: The length of a window.
        sfreq: The signal's rate in Hz.
    """

    def __init__(self, seconds: float, sfreq: float) -> None:
        self._size, self._sfreq = round(seconds * sfreq), sfreq
        self._slider, self._origin = Slider(self._size, sfreq), 0.0

    def cut(self, data: Floats, start: float, first: bool) -> Iterator[tuple[Span, Floats]]:
        """Yield the span and the (samples, channels) of each window that a piece of signal completes.

        Args:
            data: The piece, (samples, channels).
            start: Its start, in seconds since the screening's first sample.
            first: Whether it begins an unbroken stretch of signal.
        """
        if first:
            self._slider, self._origin = Slider(self._size, self._sfreq), start
        for index, window in self._slider.process(data):
            begin = self._origin + index / self._sfreq
            yield Span(start=round(begin, 6), end=round(begin + self._size / self._sfreq, 6)), window


class CheckedSecond(NamedTuple):
    """What the checks have measured of one second.

    Args:
        span: The second.
        mended: The share of its samples that were filled in, from 0 to 1.
        faults: The cause for each faulty or missing electrode, by label.
        good: Which of the checked channels are sound apart from mains hum, (channels,).
        amplitude: The typical RMS of those after filtering, in the source's unit.
    """

    span: Span
    mended: float
    faults: dict[str, Cause]
    good: Bools
    amplitude: float


class SignalChecks:
    """Warns of gaps, an implausible unit or rate, lost samples, and signal that is not one person's EEG.

    Args:
        pipeline: The screening's pipeline.
        cleaner: The pipeline's cleaner whose channels are checked.
        warnings: Where the warnings go.

    Attributes:
        labels: The labels of the checked channels.
        missing: The labels of the channels that a model reads and the source lacks.
    """

    def __init__(self, pipeline: Pipeline, cleaner: Cleaner, warnings: QualityWarnings) -> None:
        self._pipeline, self._source, self._columns = pipeline, pipeline.source, cleaner.columns
        self._judge, self._warnings = cleaner.judge, warnings
        self.labels = [self._source.labels[column] for column in cleaner.columns]
        read = {label for each in pipeline.cleaners.values() for label in each.labels}
        self.missing = sorted(read - set(self._judge.labels))
        self._all = np.ones(len(self.labels), dtype=bool)
        self._seconds, self._end = Seconds(1, cleaner.cleaning.sfreq), 0.0
        if mixed := self._source.mixed(self._source.labels):
            warnings.add("references", mixed, standing=True)

    def check(self, block: Block, piece: Filtered) -> Iterator[CheckedSecond]:
        """Check each second that a block completes, and yield it once its warnings have been added.

        Args:
            block: Half a second of signal, before any filter.
            piece: The same after the cleaner's filters.
        """
        if block.first and self._end:
            self._warnings.note_gap(self._end, block.start)
        self._end = block.end
        for span, window in self._seconds.cut(piece.data, piece.start, piece.first):
            facts = self._pipeline.timeline.facts(span.start, span.end)
            faults: dict[str, Cause] = self._judge.faults | dict.fromkeys(self.missing, "missing")
            good = np.array([faults.get(label, "mains") == "mains" for label in self.labels]) if faults else self._all
            any_good = not faults or good.any()
            typical = middle(steady_amplitude(window)[good if any_good else ~facts.flat[self._columns]])
            cap_is_off = not any_good and "no_contact" in faults.values()
            self._check(0.0 if cap_is_off else typical, block)  # An open lead's amplitude says nothing about the unit.
            self._check_signal(facts.mended)
            yield CheckedSecond(span, facts.mended, faults, good, typical)

    def _check(self, amplitude: float, block: Block) -> None:
        low, high = _PLAUSIBLE_MICROVOLTS
        if self._source.in_microvolts and amplitude and not low <= amplitude <= high:
            self._warnings.add(
                "unit",
                f"An amplitude of {amplitude:.3g} µV is implausible for EEG. Check the unit of the samples, and set "
                "it with --unit if it is wrong.",
            )
        if unit := UNITS.get(self._pipeline.intake.stamp_unit or 1.0):
            self._warnings.add(
                "stamps", f"The time stamps count {unit}, and are converted to the seconds that LSL expects."
            )
        if not block.rate_ok and block.rate:
            self._warnings.add(
                "rate",
                f"Samples arrive at {block.rate:.4g} Hz, not at the stated {self._source.sfreq:g} Hz. Check the "
                "connection to the amplifier, or set the true rate with --sfreq.",
            )

    def _check_signal(self, lost: float) -> None:
        judge, profile = self._judge, self._judge.profile
        if profile and (text := profile.wrong_order or profile.not_eeg):
            self._warnings.add("order", text)
        if judge.void:
            self._warnings.add(judge.void, VOIDS[judge.void])
        if judge.changes:
            self._warnings.add("change", changed_at(judge.changes[-1]))
        if lost > _MUCH_LOST:
            self._warnings.add(
                "lost",
                "Samples are being lost, or replaced by copies of the previous sample. Check the connection to the "
                "amplifier.",
            )
