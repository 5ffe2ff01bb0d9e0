from ...dsp.channels.source import Header, Layout, Source
from ...dsp.modalities.fmri import FMRI, Scan, WholeScan, describe
from ...dsp.views import Context, Sliding, load_view
from . import ViewSpec, WindowedSignal


class ScanSignal(WindowedSignal):
    """Resting-state fMRI: the time series of an atlas's regions."""

    title = "fMRI"

    modality: str = FMRI
    scan: Scan

    @staticmethod
    def describe(header: Header, layout: Layout) -> Source:
        return describe(header, layout)

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(str(region + 1) for region in range(self.scan.regions or 0))

    @property
    def timing(self) -> None:
        return None

    def windower(self, source: Source) -> WholeScan:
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
