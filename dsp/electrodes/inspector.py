"""Running all the tests of single electrodes on one second of signal, and combining their findings."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..base.ahead import computed_ahead
from ..base.arrays import Bools, Floats
from ..channels.source import Source
from .amplitude_and_bridging import AmplitudeAndBridging
from .contact import Contact
from .faults import Cause
from .history import History
from .masks import ElectrodeMasks
from .reference import ReferenceFinder
from .settings import BadChannelSettings
from .spectra import Analyser, Frame
from .waveform import CLIPPED, FLAT, HELD, Waveforms

_WAVEFORM_CAUSES: dict[int, Cause] = {FLAT: "flat", CLIPPED: "clipped", HELD: "held"}


class Inspector:
    """Tests every electrode, and writes one cause for each faulty electrode into the history.

    Args:
        source: The source of the signal, with the reference and the bad channels that it states.
        settings: The limits of the tests.
        masks: The judge's masks, which are updated after each second.
        history: Where the findings are written.

    Attributes:
        contact: The test of contact.
        amplitudes: The tests of amplitude and bridging.
    """

    def __init__(self, source: Source, settings: BadChannelSettings, masks: ElectrodeMasks, history: History) -> None:
        self.contact = Contact(masks.preferred, settings.min_correlation)
        self.amplitudes = AmplitudeAndBridging(masks, self.contact, settings.max_deviation)
        self._source, self._masks, self._history = source, masks, history
        self._waveforms = Waveforms(len(masks.labels), source.sfreq)
        self._analyser = Analyser(round(source.sfreq), len(masks.labels))
        self._finder = ReferenceFinder(masks.labels, source.reference, source.marked_bad)
        self._marked_bad = np.array([label in source.marked_bad for label in masks.labels])
        self._reference_without_column = None if source.electrodes == source.labels else source.reference

    @property
    def reference(self) -> str | None:
        """The reference electrode's label. A stated reference that is not among the electrodes cannot be tested."""
        if self._finder.index is not None:
            return self._masks.labels[self._finder.index]
        return None if self._source.reference in self._masks.labels else self._source.reference

    def frames(self, seconds: Sequence[Floats]) -> Iterator[Frame]:
        """Yield the spectra of the coming seconds, each (samples, channels). Ask for each just before it is inspected."""
        return computed_ahead(seconds, self._analyser.frames, lambda: self._masks.usual)

    def inspect(self, second: Floats, new: Floats, frame: Frame | None = None) -> Frame:
        """Judge the history's open interval.

        Args:
            second: The latest second of unfiltered signal, (samples, channels).
            new: The part of it that was not in the second before, (samples, channels).
            frame: The second's spectra, if `frames` has given them.

        Returns:
            The second's spectra.
        """
        masks = self._masks
        shapes = self._waveforms.inspect(new)
        flat = masks.none if shapes is None else shapes == FLAT
        frame = frame or self._analyser.frame(second, masks.usual)
        if not self._finder.ruled_out:
            self._find_reference(frame, flat, new[0])
        reference = self._finder.index
        column = -1 if reference is None else reference
        if reference is not None and shapes is not None and not flat.all():  # its column is zero by definition
            flat[reference] = shapes[reference] = 0
        marked_bad = self._source.marked_bad and self._source.marked_bad - {self.reference}
        if marked_bad:  # like flat electrodes, these are not used to judge the others
            flat = flat | (self._marked_bad & (np.arange(len(flat)) != column))
        self.contact.add(frame.rows, masks.all if flat is masks.none else ~flat, masks.sound, column)
        self.amplitudes.add(frame.amplitude, flat, reference)

        # Where an electrode fails several tests, the cause that is entered last is the one reported.
        faults = dict(self.amplitudes.faults)
        if self.contact.off:
            faults |= {masks.labels[i]: "no_contact" for i in np.flatnonzero(~self.contact.touching)}
            faults |= {label: cause for label, cause in self.amplitudes.faults.items() if cause == "flat"}
        if shapes is not None:
            in_waveform = {masks.labels[i]: _WAVEFORM_CAUSES[shapes[i]] for i in np.flatnonzero(shapes)}
            self._history.wait_for_filters(in_waveform)
            faults |= in_waveform
        if marked_bad:
            faults |= dict.fromkeys(marked_bad, "marked_bad")
        if reference is None and self._reference_without_column in faults:
            faults[str(self._reference_without_column)] = "missing"
        if self._history.record(faults):
            masks.update(faults)
        return frame

    def _find_reference(self, frame: Frame, flat: Bools, sample: Floats) -> None:
        """Update the evidence about the reference, and correct the history if the answer has changed."""
        before = self._finder.index
        self._finder.add(frame, flat, sample, self._masks.sound)
        if self._finder.index == before:
            return
        if before is not None and flat[before]:
            self._history.mark_flat_throughout(self._masks.labels[before])
        if label := self.reference:
            self._history.clear_faults_of(label)
