"""Telling open eyes from closed ones, over a few seconds or over a whole sitting."""

import math
from typing import Literal, NamedTuple

Eyes = Literal["open", "closed"]

# The weights of a logistic regression on `EyeSigns.features`, rounded. `python -m benchmarks.states` fits them again.
WEIGHTS, OFFSET = (6.5, -3.5, -1.65), 0.4
OPEN_FOR_A_SITTING = 0.7  # the log-odds from which the eyes are taken for open
OPEN_FOR_A_MOMENT = 1.25  # the same for a few seconds, in which one twitch of a closed lid weighs more
_CLOSED, _CLEAR_ALPHA = -1.5, 0.55  # closed eyes need log-odds under the first, and alpha above the second
_UNLIKE_CLOSED = -1.0


class EyeSigns(NamedTuple):
    """The means of the signs of the eyes over a stretch of signal. One that could not be measured is NaN.

    Args:
        blinking: The share of the stretch that lies within 4 s after a blink. A flurry so weighs less than a habit.
        alpha: The mean of `Signs.alpha`.
        roving: The mean of `Signs.roving`. Closed eyes drift slowly, and open ones hold still between their jumps.
    """

    blinking: float
    alpha: float
    roving: float

    @property
    def features(self) -> tuple[float, float, float]:
        """The signs, each limited to the range in which it tells the two states apart."""
        blinking = 0.0 if math.isnan(self.blinking) else math.sqrt(max(self.blinking, 0.0))
        alpha = _CLEAR_ALPHA / 2 if math.isnan(self.alpha) else max(self.alpha, 0.0)
        return blinking, alpha, 1.0 if math.isnan(self.roving) else min(max(self.roving, 0.3), 2.0)

    @property
    def log_odds(self) -> float:
        """The log-odds that the eyes are open."""
        blinking, alpha, roving = self.features
        return OFFSET + WEIGHTS[0] * blinking + WEIGHTS[1] * alpha + WEIGHTS[2] * roving

    @property
    def unlike_closed(self) -> bool:
        """Whether there is neither alpha nor roving. The eyes may be open and staring, or the person has little alpha."""
        return not math.isnan(self.alpha) and self.log_odds > _UNLIKE_CLOSED

    def eyes(self, open_from: float) -> Eyes | None:
        """Return the state of the eyes, or None if it cannot be told.

        Some healthy people have little alpha, so the eyes are never taken for open without a blink.

        Args:
            open_from: The log-odds from which they are taken for open.
        """
        (blinking, alpha, _), log_odds = self.features, self.log_odds
        if blinking and log_odds >= open_from:
            return "open"
        return "closed" if log_odds < _CLOSED and alpha > _CLEAR_ALPHA else None
