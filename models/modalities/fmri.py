"""The signal of a model that reads resting-state fMRI."""

from ...dsp.channels.source import Header, Layout, Source
from ...dsp.modalities.fmri import FMRI, Scan, WholeScan, describe
from ...dsp.views import Context, Sliding, load_view
from . import ViewSpec, WindowedSignal


class ScanSignal(WindowedSignal):
    """Resting-state fMRI, as the time series of an atlas's regions.

    Args:
        modality: Always "fmri".
        scan: The number of regions, the time between volumes, and the share of regions that may be bad.
    """

    title = "fMRI"

    modality: str = FMRI
    scan: Scan

    @staticmethod
    def describe(header: Header, layout: Layout) -> Source:
        return describe(header, layout)

    @property
    def channels(self) -> tuple[str, ...]:
        """The regions' numbers as text, counted from 1."""
        return tuple(str(region + 1) for region in range(self.scan.regions or 0))

    @property
    def timing(self) -> None:
        return None

    def windower(self, source: Source) -> WholeScan:
        """Return a new windower that makes one window of the whole scan.

        Args:
            source: The source, as `describe` found it.
        """
        return WholeScan(source, self.scan)

    def transform(self, view: ViewSpec) -> Sliding:
        sfreq = 1 / self.scan.repetition
        transform = load_view(view.kind, view.options).build(Context(self.channels, sfreq, 0, (0.0, sfreq / 2)))
        return lambda signals, position: transform(signals[0])

    def summary(self) -> str:
        return (
            f"The time series of {self.scan.regions} regions, in the order of the training cohort's atlas, with a "
            f"volume every {self.scan.repetition:g} s. A scan is one window."
        )


SIGNAL = ScanSignal
