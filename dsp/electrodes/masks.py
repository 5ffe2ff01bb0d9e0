"""Which electrodes the judge's tests can rely on at present."""

from collections.abc import Mapping

import numpy as np

from ..base.arrays import Bools
from .contact import representatives
from .faults import Cause
from .profile import spread_over_scalp


class ElectrodeMasks:
    """Boolean masks, (channels,), that all the tests share. A mask is replaced and never changed, so a test may keep it.

    Args:
        labels: The electrodes, in the order of the masks' entries.

    Attributes:
        all: True for every electrode.
        none: False for every electrode.
        watched: The indices of up to 19 electrodes that are spread over the scalp.
        preferred: The same electrodes as a mask. They represent the cap for as long as enough of them are sound.
        sound: The electrodes that had no fault at the latest judgement, apart from mains hum.
        usual: The electrodes that represent the cap at present. The others are compared with their median.
        enough_are_sound: Whether enough electrodes are sound for the signal as a whole to be followed.
    """

    def __init__(self, labels: list[str]) -> None:
        self.labels = labels
        self.all, self.none = np.ones(len(labels), dtype=bool), np.zeros(len(labels), dtype=bool)
        self.watched = spread_over_scalp(labels)
        self.preferred = np.isin(np.arange(len(labels)), self.watched)
        self.sound, self.usual = self.all, self.preferred
        self.enough_are_sound = True

    def update(self, faults: Mapping[str, Cause]) -> None:
        """Take the latest findings.

        Args:
            faults: The cause for each faulty electrode, by label.
        """
        causes = [faults.get(label) for label in self.labels]
        self.sound = np.array([cause in (None, "mains") for cause in causes])
        live = np.array([cause not in ("flat", "marked_bad") for cause in causes])
        self.usual = representatives(self.preferred, self.sound, live)
        self.enough_are_sound = self.are_enough(self.sound)

    def are_enough(self, mask: Bools) -> bool:
        """Return whether the mask holds more than half as many electrodes as are watched.

        Args:
            mask: Some of the electrodes, (channels,).
        """
        return int(np.count_nonzero(mask)) > len(self.watched) / 2
