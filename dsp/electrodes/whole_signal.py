"""Following the signal as a whole: its profile, and whether it still comes from the same person."""

from collections.abc import Sequence

import numpy as np

from .change import ChangeDetector
from .contact import Contact
from .masks import ElectrodeMasks
from .profile import Profiler
from .spectra import Frame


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
        self._start_again()

    def add(self, frame: Frame) -> bool:
        """Take a frame whose electrodes have been judged, and return whether the signal has changed to another source."""
        masks, contact = self._masks, self._contact
        if masks.enough_are_sound and not contact.disturbed:
            self.profiler.add(frame, masks.sound)
        compared = masks.sound
        if contact.off:
            # If many electrodes have lost only their pattern of correlations, the pattern may be another person's.
            lost_pattern = contact.sharing & ~contact.touching
            if np.count_nonzero(lost_pattern) > np.count_nonzero(contact.sharing) / 4:
                compared = compared | lost_pattern
        if not masks.enough_are_sound and not masks.are_enough(compared):
            return False
        correlations = contact.latest
        if len(masks.watched) < len(compared):
            correlations = correlations.take(masks.watched, axis=0).take(masks.watched, axis=1)
            compared = compared[masks.watched]
        if changed := self._detector.add(correlations, compared):
            self._start_again()
        return changed

    def _start_again(self) -> None:
        self._contact.forget()
        self._detector = ChangeDetector(len(self._masks.watched))
        self.profiler = Profiler(self._masks.labels, self._columns)
