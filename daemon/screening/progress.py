"""How far a screening has come: its usable signal, and what is left of its duration or of its blocks."""

from collections.abc import Sequence

from ...dsp.channels.source import Source
from ...dsp.windowing.reviewer import PAUSE_SECONDS
from ...models.scoring.scorer import Scorer
from ..messages import Quality

# With no model, a second is usable if at least this share of electrodes is good, and at most this share of samples lost.
_GOOD_SHARE, _MOST_MENDED = 0.75, 0.15
_WHY_POOR = "Too many electrodes are faulty, or too many samples are being lost."


def has_signal(own: str | None, blocks: Sequence[str]) -> bool:
    """Return whether a model with the condition `own` gets any signal, given the conditions of a sitting's `blocks`."""
    return not (own and blocks) or own in blocks


class Progress:
    """Counts a screening's seconds. A model that lacks an age, a sex or a block of its own is not waited for.

    Args:
        source: The signal, with its blocks.
        scorers: Each model's scorer.
        duration: The usable seconds that are asked for. Blocks take its place.

    Attributes:
        duration: The usable seconds after which the screening is to end, or None.
        reached: How far the signal has come, in seconds since the first sample. Gaps count as time.
    """

    def __init__(self, source: Source, scorers: Sequence[Scorer], duration: float | None) -> None:
        self.duration = None if source.blocks else duration
        self.reached = 0.0
        self._end = source.blocks[-1].end if source.blocks else None
        stated = [block.condition for block in source.blocks]
        self._scorers = [scorer for scorer in scorers if has_signal(scorer.bundle.condition, stated)]
        self._good_seconds = self._poor_seconds = 0.0  # with no model: in all, and since the last good second

    @property
    def by_models(self) -> bool:
        """Whether the models say which signal is usable. Otherwise the electrodes' states do."""
        return bool(self._seconds_of_models())

    @property
    def usable_seconds(self) -> float:
        """The usable signal of the model that has the least. With no model, it is the seconds with good electrodes."""
        return min(self._seconds_of_models(), default=self._good_seconds)

    @property
    def remaining(self) -> float | None:
        """The seconds until the last block ends, or the usable seconds that the duration needs. None with neither."""
        if self._end is not None:
            return max(0.0, round(self._end - self.reached, 6))
        return None if self.duration is None else max(0.0, round(self.duration - self.usable_seconds, 6))

    def count(self, quality: Quality) -> str | None:
        """Count the next second. With no model, return why none is being counted as usable, if that has lasted.

        Args:
            quality: The second's message.
        """
        self.reached = quality.window.end
        if self.by_models:
            return None
        states = [state for state in quality.channels.values() if state != "missing"]
        seconds = quality.window.end - quality.window.start
        if states.count("good") >= _GOOD_SHARE * len(states) and quality.mended <= _MOST_MENDED:
            self._good_seconds, self._poor_seconds = self._good_seconds + seconds, 0.0
        else:
            self._poor_seconds += seconds
        return _WHY_POOR if self._poor_seconds >= PAUSE_SECONDS else None

    def _seconds_of_models(self) -> list[float]:
        return [seconds for scorer in self._scorers if (seconds := scorer.usable_seconds) is not None]
