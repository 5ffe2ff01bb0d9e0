"""Alpha reactivity: how much of the posterior alpha power goes when the eyes open."""

import math
from collections.abc import Iterable
from statistics import median
from typing import NamedTuple

FEWEST_SECONDS = 10  # of each condition


class Reactivity(NamedTuple):
    """The posterior alpha power under both conditions.

    Args:
        closed: The median power with closed eyes, in the stream's unit squared.
        opened: The median power with open eyes, in the same unit.
    """

    closed: float
    opened: float

    @property
    def fall(self) -> float:
        """(closed - open) / closed. It is 0 without a change, 1 if all alpha goes, and negative if alpha rises."""
        return (self.closed - self.opened) / self.closed


def alpha_reactivity(closed: Iterable[float], opened: Iterable[float]) -> Reactivity | None:
    """Compare the medians of two conditions, which a few seconds of movement hardly shift.

    Args:
        closed: The posterior alpha power of each second with closed eyes.
        opened: The same with open eyes.

    Returns:
        None if either condition has fewer than `FEWEST_SECONDS` powers that are finite and above zero.
    """
    first, second = ([power for power in powers if 0 < power < math.inf] for powers in (closed, opened))
    if min(len(first), len(second)) < FEWEST_SECONDS:
        return None
    return Reactivity(median(first), median(second))
