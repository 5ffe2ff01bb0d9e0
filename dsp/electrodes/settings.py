"""The limits beyond which an electrode is bad."""

from ..base.settings import Settings


class BadChannelSettings(Settings):
    """When a channel is bad, and how many may be."""

    flat_seconds: float = 5.0  # of a calibration's signal, from which on a faulty channel may be left out of it
    min_correlation: float = 0.3  # with another channel, to be taken back; it fails under about 0.6 of this
    max_deviation: float = 8.0  # times larger, or twice this many times smaller, than the median channel
    max_share: float = 0.2  # of a model's channels that may be bad or missing

    @property
    def of_the_judge(self) -> "BadChannelSettings":
        """Only the settings that the judge reads, so that models which differ in the others can share one."""
        return BadChannelSettings(min_correlation=self.min_correlation, max_deviation=self.max_deviation)
