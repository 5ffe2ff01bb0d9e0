"""The cleaning chain: resampling, notch and band-pass filters, repair, ASR, ICA and re-referencing.

Each sample passes through it once. ICA and the reference are matrices of the calibration, which the framer applies.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.errors import InputError, listing
from ..channels.advice import labelling_advice
from ..channels.montage import read_montage
from ..channels.source import BIPOLAR, Source
from ..electrodes.history import Interval
from ..electrodes.judge import Judge
from ..intake.block_gate import BlockGate
from ..intake.intake import Block
from .asr.stream import Asr
from .calibration import Calibration, Failure
from .calibrator import Calibrator, Filtered
from .front_end import FrontEnd
from .ica import check_ica
from .repairer import Repairer
from .settings import BlockCleaning, CleaningSettings


@dataclass(frozen=True, slots=True)
class Cleaned:
    """A piece of signal after repair and ASR. The calibration's matrices turn it into all of the model's channels.

    Args:
        data: The samples at the model's rate, (samples, good channels), in the source's unit and under its reference.
        start: The time of its first sample, in seconds since the first sample of the screening.
        first: Whether it begins an unbroken stretch.
        repaired: Whether ASR changed each sample, (samples,).
        calibration: The calibration that it was cleaned with. The cleaner may have a newer one by now.
    """

    data: Floats
    start: float
    first: bool
    repaired: Bools
    calibration: Calibration | None = None


class CleanerOutput(NamedTuple):
    """What a cleaner makes of one block.

    Args:
        filtered: The block after resampling and filtering, before repair and ASR. It is None at the end of a recording,
            and outside the cleaner's own blocks.
        cleaned: The pieces that are ready. There are none until calibration succeeds, and then the whole backlog comes
            at once.
    """

    filtered: Filtered | None
    cleaned: Sequence[Cleaned]


class Cleaner:
    """Cleans a source's signal for the models that share one set of cleaning settings.

    It holds the signal back until it is calibrated, and then cleans that backlog too, so that no signal is lost.

    Args:
        source: The source of the blocks.
        cleaning: The model's channels, and how to clean them.
        judge: A judge that is shared with other cleaners. The caller must give it each block before the cleaner gets
            that block. By default the cleaner makes and feeds its own.

    Attributes:
        labels: The source's labels for the model's channels, in the model's order.
        present: Whether the source has each of those channels, (channels,).
        columns: The indices of the present channels among the source's EEG channels.
        person: How many changes of person the judge had found when the present calibration's signal began.
        delay: The seconds by which the output lags the input, because of resampling and ASR's look-ahead.
        seconds: The seconds of signal that it has taken in, without the gaps and the blocks of other conditions.

    Raises:
        InputError: If the source lacks too many channels or is sampled too slowly, or if ICA cannot run on these
            channels.
    """

    def __init__(self, source: Source, cleaning: CleaningSettings, judge: Judge | None = None) -> None:
        self.cleaning = cleaning
        self.judge, self._shares_judge = judge or Judge(source, cleaning.bad_channels), judge is not None
        # A model may have been trained under labels like Fp1-Cz or RAW_TP9.
        sites = read_montage(dict(enumerate(cleaning.channels)), {}).names
        self.labels = [
            name if name in source.labels else sites.get(i, name) for i, name in enumerate(cleaning.channels)
        ]
        self.present: Bools = np.isin(self.labels, source.labels)
        self._known = np.isin(self.labels, self.judge.labels)  # those present, and a reference that has no column
        _check_source(source, cleaning, self._known)
        if cleaning.ica:
            check_ica(cleaning.ica, cleaning.channels)
        self.columns = np.array([source.labels.index(label) for label in self.labels if label in source.labels])
        self.person = 0
        self._no_column = np.flatnonzero(~self.present[self._known])  # where that reference's zeros are inserted
        self._front_end = FrontEnd(source.sfreq, self.columns, cleaning)
        self._calibrator = Calibrator(cleaning, self.judge, self.labels)
        self._repairer = Repairer(self.judge, self.labels, cleaning.sfreq)
        self._in_use: Calibration | None = None
        self._asr: Asr | None = None
        self._cleaned_at = 0.0, 0  # the unbroken stretch's start in seconds, and how many of its samples are cleaned
        self.delay = self._front_end.delay + (cleaning.asr.lookahead if cleaning.asr else 0.0)
        self.seconds = 0.0
        self._gate = None
        if isinstance(cleaning, BlockCleaning):
            self._gate = BlockGate(source.blocks, cleaning.condition, source.sfreq)

    @property
    def idle(self) -> bool:
        """Whether the sitting is outside the blocks of the model's condition, so that nothing is being cleaned."""
        return bool(self._gate and not self._gate.inside)

    @property
    def calibration(self) -> Calibration | None:
        """The present person's calibration, or None until it has succeeded."""
        return self._calibrator.calibration

    @property
    def failure(self) -> Failure | None:
        """What is holding up the first calibration, or None if nothing is."""
        return self._calibrator.failure

    @property
    def progress(self) -> float:
        """The share of calibration's signal that has come, from 0 to 1. It is 1 only after success."""
        share = self._calibrator.eeg_seconds / self.cleaning.calibration_seconds
        return 1.0 if self.calibration else min(0.99, share)

    @property
    def may_calibrate(self) -> bool:
        """Whether one of the next blocks may start a calibration, and so take much longer than usual."""
        return self._calibrator.may_calibrate

    @property
    def interpolated(self) -> list[str]:
        """The labels of the channels that are being rebuilt from the others at present."""
        if not self.calibration:
            return [label for label, known in zip(self.labels, self._known, strict=True) if not known]
        failed = self.judge.intervals[-1].rebuild
        return [
            label for label, good in zip(self.labels, self.calibration.good, strict=True) if not good or label in failed
        ]

    def waited_for(self) -> str | None:
        """Describe the faults that spoilt much of the backlog, and their cure. Return None if there were none."""
        return self._calibrator.waited_for()

    def replaced(self, interval: Interval) -> frozenset[str]:
        """Return the labels of the channels that were rebuilt during an interval because of a fault.

        Args:
            interval: One of the judge's intervals. If it lies in the backlog, its backdated findings count too.
        """
        return self._repairer.replaced(interval)

    def rebuilt(self, piece: Cleaned) -> Floats:
        """Fill in the channels that calibration left out, by spherical splines.

        Args:
            piece: A piece of this cleaner's output.

        Returns:
            All of the model's channels after ASR, (samples, channels), in the source's unit and under its reference.
        """
        calibration = piece.calibration or self.calibration
        assert calibration is not None
        return piece.data if piece.data.shape[1] == len(self.present) else piece.data @ calibration.rebuild

    def process(self, block: Block) -> CleanerOutput:
        """Filter one block, and clean it if there is a calibration.

        Args:
            block: The source's next block of unfiltered signal.
        """
        if not self._shares_judge:
            self.judge.push(block)
        if not self._gate:
            return self._process(block)
        was_idle = self.idle
        output = self._process(own) if (own := self._gate.cut(block)) else CleanerOutput(None, [])
        if self.idle and (own or not was_idle):
            # A block ends as a recording does. By the next one, the judge may have forgotten what is still held back.
            output = CleanerOutput(output.filtered, [*output.cleaned, *self.end().cleaned])
            self._calibrator.take_backlog()
        return output

    def _process(self, block: Block) -> CleanerOutput:
        self.seconds += block.end - block.start
        piece = filtered = self._front_end.process(block)
        if len(self._no_column):
            piece = replace(piece, data=np.insert(piece.data, self._no_column, 0.0, axis=1))
        if self.person != len(self.judge.changes):  # another person needs another calibration
            self.person, self._in_use = len(self.judge.changes), None
            self._calibrator = Calibrator(self.cleaning, self.judge, self.labels)
            piece = replace(piece, first=True)
        cleaned = [self._clean(piece, self._in_use)] if self._in_use else []
        self._calibrator.add(piece)
        return CleanerOutput(filtered, cleaned + self._adopt_calibration(piece.last))

    def end(self) -> CleanerOutput:
        """End the recording. If it was too short for a full calibration, calibrate on what there is and clean that."""
        self._calibrator.finish()
        return CleanerOutput(None, self._adopt_calibration(ended=True))

    def _adopt_calibration(self, ended: bool) -> list[Cleaned]:
        """Start using a new calibration, if there is one.

        Return the cleaned backlog, or what the old ASR still held.
        """
        before, calibration = self._in_use, self.calibration
        if not calibration or calibration is before:
            return []
        self._in_use = calibration
        backlog = self._calibrator.take_backlog()
        if not before:
            self._repairer.backlog_end = self._calibrator.end
            return [self._clean(piece, calibration) for piece in backlog]
        rest = [self._timed(*self._asr.flush(), False, before)] if self._asr and not ended else []
        self._start_asr(calibration)
        return rest

    def _start_asr(self, calibration: Calibration) -> None:
        if calibration.asr and self.cleaning.asr:
            self._asr = Asr(calibration.asr, self.cleaning.sfreq, self.cleaning.asr)

    def _clean(self, piece: Filtered, calibration: Calibration) -> Cleaned:
        if piece.first:
            self._cleaned_at = piece.start, 0
            self._start_asr(calibration)
        data = self._repairer.process(piece, calibration)
        if self._asr:
            data, repaired = self._asr.process(data)
            if piece.last:
                rest, rest_repaired = self._asr.flush()
                data, repaired = np.concatenate([data, rest]), np.concatenate([repaired, rest_repaired])
        else:
            repaired = np.zeros(len(data), dtype=bool)
        return self._timed(data, repaired, piece.first, calibration)

    def _timed(self, data: Floats, repaired: Bools, first: bool, calibration: Calibration) -> Cleaned:
        """Wrap the next cleaned samples in a piece that knows its start."""
        origin, count = self._cleaned_at
        self._cleaned_at = origin, count + len(data)
        return Cleaned(data, origin + count / self.cleaning.sfreq, first, repaired, calibration)


def _check_source(source: Source, cleaning: CleaningSettings, present: Bools) -> None:
    """Raise an InputError if the source lacks too many of the model's channels, or is sampled too slowly."""
    missing = [label for label, there in zip(cleaning.channels, present, strict=True) if not there]
    allowed = int(cleaning.bad_channels.max_share * len(present) + 1e-9)
    if len(missing) > allowed and source.bipolar:
        raise InputError(
            f"{source.name} has {listing(source.labels, most=3)}, but the model needs {listing(missing, most=3)}. "
            f"{BIPOLAR}"
        )
    if len(missing) > allowed:
        raise InputError(
            f"{source.name} is missing the channels {listing(missing)}, and at most {allowed} can be interpolated. "
            f"{labelling_advice(source)}, "
            "or train a model for this headset with `eegscreen train --channels`."
        )
    if source.sfreq < 2 * cleaning.lowpass:
        raise InputError(
            f"{source.name} is sampled at {source.sfreq:g} Hz, too slowly for a model that uses frequencies up to "
            f"{cleaning.lowpass:g} Hz. Set the amplifier to {2.5 * cleaning.lowpass:g} Hz or more."
        )
