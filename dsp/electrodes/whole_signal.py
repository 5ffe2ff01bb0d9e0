"""Following the signal as a whole: its profile, and whether it comes from a head, and still from the same one."""

from collections.abc import Sequence

import numpy as np

from .change import ChangeDetector
from .contact import Contact
from .masks import ElectrodeMasks
from .noise import NoiseDetector
from .profile import Profiler
from .spectra import DISTANCES, Frame


class WholeSignal:
    """Builds the profile of the present person's signal, and starts again when the signal changes to another source.

    Args:
        masks: The judge's masks.
        contact: The test of contact, which supplies the correlations between the electrodes.
        columns: Each electrode's index among the source's electrodes.

    Attributes:
        profiler: Holds the profile of the signal since the latest change.
    """

    def __init__(self, masks: ElectrodeMasks, contact: Contact, columns: Sequence[int]) -> None:
        self._masks, self._contact, self._columns = masks, contact, columns
        self._noise = NoiseDetector([masks.labels[i] for i in masks.watched])
        self._start_again()

    @property
    def is_noise(self) -> bool:
        """Whether the latest signal is noise with no head. Nothing is learnt from it, and it is no change of person."""
        return self._noise.unstructured

    def add(self, frame: Frame) -> bool:
        """Take a frame whose electrodes have been judged, and return whether the signal has changed to another source."""
        masks, contact, noise = self._masks, self._contact, self._noise
        if masks.enough_are_sound and not contact.disturbed and not self.is_noise:
            self.profiler.add(frame, masks.sound)
        compared = masks.sound
        if contact.off:
            # If many electrodes have lost only their pattern of correlations, the pattern may be another person's.
            lost_pattern = contact.sharing & ~contact.touching
            if np.count_nonzero(lost_pattern) > np.count_nonzero(contact.sharing) / 4:
                compared = compared | lost_pattern
        if not masks.enough_are_sound and not masks.are_enough(compared):
            return False
        correlations, rows = contact.latest, frame.rows[DISTANCES]
        if len(masks.watched) < len(compared):
            correlations = correlations.take(masks.watched, axis=0).take(masks.watched, axis=1)
            compared, rows = compared[masks.watched], rows[masks.watched]
        was_noise = self.is_noise
        noise.add(rows.astype(np.float32), compared)
        self.profiler.note_noise(noise.unproven)
        if self.is_noise:
            if not was_noise:
                self._forget_noise()
            return False
        # Noise also differs from the earlier signal, and that may show a little sooner than that it is noise.
        if changed := self._detector.add(correlations, compared, rows) and not noise.latest_are_noise():
            noise.another_source()
            self._start_again()
        return changed

    def expect_change(self) -> None:
        """Compare later signal only with what follows now, because the same person has been told to do something else."""
        self._detector = ChangeDetector(len(self._masks.watched))

    def _forget_noise(self) -> None:
        """Drop what was learnt while the noise had not been found yet."""
        if self._noise.seen_head:
            self._detector.drop_recent()
        else:
            self._start_again()

    def _start_again(self) -> None:
        self._contact.forget()
        self._detector = ChangeDetector(len(self._masks.watched))
        self.profiler = Profiler(self._masks.labels, self._columns)
