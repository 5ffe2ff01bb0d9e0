"""The limits beyond which an electrode is bad."""

from ..base.settings import Settings


class BadChannelSettings(Settings):
    """When a channel is bad, and how many channels may be.

    Args:
        flat_seconds: A channel may be left out of a calibration once it is faulty for this many seconds of its signal.
        min_correlation: The correlation with another channel that an electrode needs to regain contact. It loses
            contact below about 0.6 times this. With 0, contact is not tested.
        max_deviation: A channel is bad if it is this many times larger, or twice this many times smaller, than the
            median channel.
        max_share: The share of a model's channels that may be bad or missing, from 0 to 1.
    """

    flat_seconds: float = 5.0
    min_correlation: float = 0.3
    max_deviation: float = 8.0
    max_share: float = 0.2

    @property
    def of_the_judge(self) -> "BadChannelSettings":
        """Only the settings that the judge reads, so that models which differ in the others can share one."""
        return BadChannelSettings(min_correlation=self.min_correlation, max_deviation=self.max_deviation)
