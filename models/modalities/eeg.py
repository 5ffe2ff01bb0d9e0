"""The signal of a model that reads EEG."""

from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import model_validator

from ...dsp.base.arrays import Floats
from ...dsp.channels.conditions import ConditionName, eyes_of
from ...dsp.channels.regions import Regions, regions_of
from ...dsp.channels.setup import Setup, setup_of
from ...dsp.channels.source import EEG, Header, Layout, Source, describe
from ...dsp.cleaning.settings import BlockCleaning, CleaningSettings
from ...dsp.measures.spectral import MeanSpectralMeasures
from ...dsp.pipeline import Route
from ...dsp.views import Batched, Context, Sliding, load_view
from ...dsp.windowing.framer import FramingSettings, WatchedFraming
from . import ALL_BANDS, SignalSpec, ViewSpec


class EegSignal(SignalSpec):
    """EEG that is cleaned, split into bands and cut into sliding windows.

    Args:
        modality: Always "eeg".
        cleaning: The channels, the sampling rate, the filters, the artefact removal and the reference.
        framing: The bands, the windows' length and hop, and the quality gate.
        condition: What the cohort was asked to do, if that was stated: `eyes_closed`, `eyes_open`, or a task's name.
        watch_person: Whether the person's eyes, drowsiness and muscle tension bear on the verdict. In older bundles
            they do not.
    """

    title = "EEG"
    stream_types = ("EEG", "ExG")
    signal_path = EEG

    modality: str = EEG
    cleaning: CleaningSettings
    framing: FramingSettings
    condition: ConditionName | None = None
    watch_person: bool = False

    @model_validator(mode="after")
    def _bands_fit(self) -> Self:
        for band in self.framing.bands:
            if band.high >= self.cleaning.sfreq / 2:
                raise ValueError(
                    f"the band {band.name} reaches half of sfreq, so lower the band's upper edge or raise sfreq"
                )
            if band.design == "wavelet":
                band.level(self.cleaning.sfreq)  # raises if no wavelet level has these edges
        return self

    @staticmethod
    def describe(header: Header, layout: Layout) -> Source:
        return describe(header, layout)

    @property
    def stated_condition(self) -> str | None:
        return self.condition

    @property
    def bands(self) -> tuple[str, ...]:
        return (*self.framing.band_names, ALL_BANDS) if self.framing.bands else self.framing.band_names

    @property
    def channels(self) -> tuple[str, ...]:
        """The labels of the electrodes that the model reads, in its order."""
        return self.cleaning.channels

    @property
    def regions(self) -> Regions | None:
        """The regions that a dense cap is averaged into, or None if the views read the electrodes themselves."""
        return regions_of(self.channels, self.framing.regions)

    @property
    def view_channels(self) -> tuple[str, ...]:
        return self.regions.labels if self.regions else self.channels

    @property
    def timing(self) -> tuple[float, float]:
        return self.framing.seconds, self.framing.hop

    def route(self, source: Source, annotations: bool = False) -> Route:
        """Return how this model's windows are made of a source. Of a sitting with blocks, it reads only its own.

        Args:
            source: The source, as `describe` found it.
            annotations: Whether to honour rest and bad periods, whatever the recipe says.
        """
        cleaning, framing = self.cleaning, self.framing.annotated() if annotations else self.framing
        if self.watch_person:
            framing = WatchedFraming(**dict(framing), eyes=eyes_of(self.condition))
        if self.condition and source.blocks:
            cleaning = BlockCleaning(**dict(cleaning), condition=self.condition)
        return cleaning, framing

    def edges(self, band: str) -> tuple[float, float]:
        """Return a band's (low, high) edges in Hz.

        Args:
            band: The name of one of the framing's bands. Any other name gives the cleaning's pass band.
        """
        for named in self.framing.bands:
            if named.name == band:
                return named.low, named.high
        return self.cleaning.highpass, self.cleaning.lowpass

    @property
    def frequencies(self) -> tuple[tuple[float, float], ...]:
        named = self.framing.band_names[1:]
        read = {
            load_view(view.kind, view.options).frequencies(self.edges(band))
            for view in self.views
            for band in (named if view.band == ALL_BANDS else [view.band])
        }
        passed = self.cleaning.highpass, self.cleaning.lowpass
        return tuple(sorted((max(low, passed[0]), min(high, passed[1])) for low, high in read))

    def example(self) -> Floats:
        shape = len(self.framing.band_names), round(self.framing.seconds * self.cleaning.sfreq), len(self.view_channels)
        return np.sin(np.arange(np.prod(shape), dtype=np.float64) ** 2).reshape(shape)

    def setup(self, source: Source) -> Setup:
        return setup_of(source, self.channels, rereferenced=self.cleaning.reference != "none")

    def spectral_measures(self, in_microvolts: bool) -> MeanSpectralMeasures:
        return MeanSpectralMeasures(self.cleaning, self.framing.seconds, in_microvolts)

    def transform(self, view: ViewSpec) -> Sliding:
        compute = self._batched(view).compute
        return lambda signals, position: compute([signals], [position])[0]

    def batched(self, view: ViewSpec) -> Batched:
        # A subclass with its own `transform` computes something else.
        return self._batched(view) if type(self).transform is EegSignal.transform else super().batched(view)

    def calls(self) -> list[tuple[tuple[ViewSpec, ...], Batched]]:
        """Log-covariances of successive bands share a call, since the eigensolver takes four matrices as fast as one."""
        names, runs = self.framing.band_names, [[self.views[0]]]
        successive = set(pairwise(names)) if type(self).transform is EegSignal.transform else set()
        for before, view in pairwise(self.views):
            alike = before.kind == view.kind == "log-covariance" and before.options == view.options
            if alike and (before.band, view.band) in successive:
                runs[-1].append(view)
            else:
                runs.append([view])
        return [(tuple(run), self._batched(run[0], len(run)) if run[1:] else self.batched(run[0])) for run in runs]

    def _batched(self, view: ViewSpec, count: int = 1) -> Batched:
        """Build a view for all bands if it reads all, and otherwise for `count` bands from its own."""
        names, sfreq = self.framing.band_names, self.cleaning.sfreq
        bands = slice(1, None) if view.band == ALL_BANDS else slice(at := names.index(view.band), at + count)
        size = round(self.framing.seconds * sfreq)
        contexts = [Context(self.view_channels, sfreq, size, self.edges(band)) for band in names[bands]]
        compute, remembers = load_view(view.kind, view.options).build_batched(contexts, self.framing.hop * sfreq)
        return Batched(lambda windows, positions: compute([each[bands] for each in windows], positions), remembers)

    def summary(self) -> str:
        cleaning, framing = self.cleaning, self.framing
        asr = f"ASR at cutoff {cleaning.asr.cutoff:g}" if cleaning.asr else "no ASR"
        gain = "gain divided out" if cleaning.normalise_gain else "in microvolts"
        regions = f", averaged into {framing.regions} regions" if self.regions else ""
        return (
            f"{', '.join(cleaning.channels)}{regions}. Resampled to {cleaning.sfreq:g} Hz; {cleaning.highpass:g} to "
            f"{cleaning.lowpass:g} Hz; {asr}; reference: {cleaning.reference}; {gain}. Windows of {framing.seconds:g} s, "
            f"every {framing.hop:g} s."
        )


def as_eeg(signal: SignalSpec) -> EegSignal:
    """Narrow a signal's type to `EegSignal`, in code that runs only for EEG."""
    assert isinstance(signal, EegSignal)
    return signal


SIGNAL = EegSignal
