"""The judge's tests of amplitude and of bridging, which run once a second on the last few seconds."""

import numpy as np

from ..base.arrays import Bools, Floats, middle
from ..base.compiled import loop_kernel
from .amplitude import ChannelState, channel_states
from .contact import FEWEST, FRAMES, Contact, find_bridges
from .faults import Cause
from .masks import ElectrodeMasks

# All channels carry one signal if the amplitude as recorded is this many times that of the differences between them.
_SAME_SIGNAL_RATIO = 20.0


@loop_kernel
def _all_alike(amplitude: Floats, most: float) -> bool:
    """Return whether a frame's amplitudes, (3, channels), lie so close together that no test of amplitude can fail."""
    close = True
    for i in range(amplitude.shape[1]):
        for j in range(amplitude.shape[1]):
            close &= (amplitude[0, i] < most * amplitude[0, j]) & (amplitude[1, i] < most * amplitude[1, j])
            quieter = amplitude[0, j] if amplitude[0, j] < amplitude[1, j] else amplitude[1, j]
            close &= (amplitude[2, i] < 5 * quieter) | (amplitude[2, i] < 5 * amplitude[2, j])
    return close


class AmplitudeAndBridging:
    """Finds the electrodes that are far too quiet or too loud, that carry mains hum, or that are bridged.

    Args:
        masks: The judge's masks.
        contact: The test of contact, which also sums the electrical distances between the electrodes.
        max_deviation: How many times the median channel's amplitude a sound channel may have.

    Attributes:
        faults: The latest findings, by label.
    """

    def __init__(self, masks: ElectrodeMasks, contact: Contact, max_deviation: float) -> None:
        self.faults: dict[str, Cause] = {}
        self._masks, self._contact, self._max_deviation = masks, contact, max_deviation
        self._amplitudes = np.zeros((FRAMES, 3, len(masks.labels)))  # a ring buffer of the latest frames
        self._frames = 0
        self._bridged = masks.none

    @property
    def all_carry_one_signal(self) -> bool:
        """Whether the channels hardly differ from each other, as with an amplifier's test signal."""
        recorded, against_median, _ = self._amplitudes.max(axis=0)
        return middle(recorded) > _SAME_SIGNAL_RATIO * middle(against_median)

    def add(self, amplitude: Floats, flat: Bools, reference: int | None) -> None:
        """Take one frame, after the test of contact has seen it. Every second frame renews `faults`.

        Args:
            amplitude: The frame's RMS amplitudes, (3, channels); see `Frame`.
            flat: The channels that are constant or marked bad, (channels,). They get no finding here.
            reference: The index of the reference electrode, if it is known.
        """
        self._amplitudes[self._frames % FRAMES] = amplitude
        self._frames += 1
        if self._frames % 2 == 0:
            return
        faults: dict[str, Cause] = {}
        labels, candidates = self._masks.labels, self._contact.sharing
        if self.faults or not _all_alike(amplitude, self._max_deviation):  # this spares the full test most of the time
            states = self._states(flat, reference)
            faults = {labels[i]: state for i, state in enumerate(states) if state != "good" and not flat[i]}
            candidates = candidates & np.array([state != "flat" for state in states])
        self._bridged = find_bridges(self._contact.distances, candidates, self._masks.preferred, self._bridged)
        self.faults = faults | {labels[i]: "bridged" for i in self._bridged.nonzero()[0]}

    def _states(self, flat: Bools, reference: int | None) -> list[ChannelState]:
        """Go by the amplitudes that three quarters of the latest frames reach, so that a movement fails no electrode."""
        seen, usual = min(self._frames, FRAMES), self._masks.usual & ~flat
        ordered = np.sort(self._amplitudes[:seen], axis=0)
        recorded, against_median, hum = ordered[seen // 4]
        upper_quartile = ordered[-1 - seen // 4, 0]
        too_quiet = upper_quartile < middle(recorded[usual]) / (2 * self._max_deviation)
        max_deviation = self._max_deviation if seen > 1 else np.inf  # a single frame may hold a blink
        amplitude = against_median if len(flat) >= FEWEST else recorded
        states = channel_states(amplitude, hum**2, flat | too_quiet, max_deviation, usual)
        if reference is not None and states[reference] == "flat":
            states[reference] = "good"
        return states
