"""The signal of a model that reads wrist movement."""

from ...dsp.channels.source import Header, Layout, Source
from ...dsp.modalities.actigraphy import ACTIGRAPHY, PERIODS, Activity, DayNight, describe
from ...dsp.views import Context, Sliding, load_view
from ..text.wording import duration
from . import ViewSpec, WindowedSignal


class ActivitySignal(WindowedSignal):
    """Wrist movement, as windows of activity. Its two bands are the day and the night.

    Args:
        modality: Always "actigraphy".
        activity: The epoch, the windows' length and hop, and the hours of the night.
    """

    title = "Actigraphy"
    stream_types = ("Accelerometer", "Accel", "ACC", "Acceleration", "Activity", "Actigraphy")

    modality: str = ACTIGRAPHY
    activity: Activity

    @staticmethod
    def describe(header: Header, layout: Layout) -> Source:
        return describe(header, layout)

    @property
    def bands(self) -> tuple[str, ...]:
        return PERIODS

    @property
    def channels(self) -> tuple[str, ...]:
        """The one channel, "activity", to which all of a source's axes are reduced."""
        return ("activity",)

    @property
    def timing(self) -> tuple[float, float]:
        return self.activity.size * self.activity.step, self.activity.stride * self.activity.step

    def windower(self, source: Source) -> DayNight:
        """Return a new windower that cuts windows within the day and within the night.

        Args:
            source: The source, as `describe` found it.
        """
        return DayNight(source, self.activity)

    def transform(self, view: ViewSpec) -> Sliding:
        sfreq = 1 / self.activity.step
        context = Context(self.channels, sfreq, self.activity.size, (0.0, sfreq / 2))
        transform = load_view(view.kind, view.options).build(context)
        return lambda signals, position: transform(signals[0])

    def summary(self) -> str:
        activity, (seconds, hop) = self.activity, self.timing
        return (
            f"Wrist {activity.measure} in epochs of {activity.step:g} s. Windows of {duration(seconds)}, every "
            f"{duration(hop)}, each within the day or within the night, which lasts from {activity.night_from:g} to "
            f"{activity.night_until:g} o'clock."
        )


SIGNAL = ActivitySignal
