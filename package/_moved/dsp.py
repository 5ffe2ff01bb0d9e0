"""The released names of `eegscreen.dsp` that have moved, and the adapters for those that were replaced."""

from collections.abc import Iterator
from typing import Any

from .adapters import FactsArguments, deprecated

MOVED = {
    "dsp.arrays": "dsp.base.arrays",
    "dsp.asr": "dsp.cleaning.asr.stream",
    "dsp.asr_calibration": "dsp.cleaning.asr.calibration",
    "dsp.asr_calibration:calibrate": "calibrate_asr",
    "dsp.asr_statistics": "dsp.cleaning.asr.robust",
    "dsp.asr_subspace": "dsp.cleaning.asr.stream",
    "dsp.bad_channels": "dsp.cleaning.bad_channels",
    "dsp.calibration": "dsp.cleaning.calibration",
    "dsp.caps": "dsp.channels.caps",
    "dsp.cleaner": "dsp.cleaning.cleaner",
    "dsp.cleaner:BACKLOG_SECONDS": "dsp.cleaning.calibrator:BACKLOG_SECONDS",
    "dsp.cleaner:Cleaner.cleaned": "_moved.dsp:EMPTY",
    "dsp.cleaner:Cleaner.filtered": "_moved.dsp:NOTHING",
    "dsp.cleaner:Cleaner.finish": "_moved.dsp:cleaner_finish",
    "dsp.cleaner:Cleaner.push": "_moved.dsp:cleaner_push",
    "dsp.cleaning": "dsp.cleaning.settings",
    "dsp.cleaning:Cleaning": "CleaningSettings",
    "dsp.cleaning.bad_channels:BadChannelSettings": "dsp.electrodes.settings:BadChannelSettings",
    "dsp.compiled": "dsp.base.compiled",
    "dsp.compiled:kernel": "_moved.dsp:kernel",
    "dsp.day_night": "dsp.modalities.actigraphy",
    "dsp.design": "dsp.filtering.iir",
    "dsp.electrodes.judge:Interval": "dsp.electrodes.history:Interval",
    "dsp.electrodes.judge:STEP": "dsp.electrodes.history:STEP",
    "dsp.epochs": "dsp.modalities.actigraphy",
    "dsp.errors": "dsp.base.errors",
    "dsp.filters": "dsp.filtering.iir",
    "dsp.framing": "dsp.windowing.framer",
    "dsp.framing:Framer.windows": "_moved.dsp:framer_windows",
    "dsp.framing:Framing": "FramingSettings",
    "dsp.ica": "dsp.cleaning.ica",
    "dsp.ica_selection": "dsp.cleaning.ica",
    "dsp.intake": "dsp.intake.intake",
    "dsp.labels": "dsp.channels.labels",
    "dsp.mains": "dsp.filtering.mains",
    "dsp.markers": "dsp.measures.spectral",
    "dsp.measures.mains": "dsp.filtering.mains",
    "dsp.measures.markers": "dsp.measures.spectral",
    "dsp.measures.markers:MarkerMeter": "SpectralMeter",
    "dsp.measures.markers:MarkerValues": "SpectralValues",
    "dsp.measures.markers:MeanMarkers": "MeanSpectralMeasures",
    "dsp.movement": "dsp.modalities.actigraphy",
    "dsp.pipeline:Pipeline.finish": "_moved.dsp:pipeline_finish",
    "dsp.pipeline:Pipeline.interrupt": "_moved.dsp:pipeline_interrupt",
    "dsp.pipeline:Pipeline.push": "_moved.dsp:pipeline_push",
    "dsp.pipeline:Pipeline.run": "_moved.dsp:pipeline_run",
    "dsp.plugins": "dsp.base.plugins",
    "dsp.positions": "dsp.channels.positions",
    "dsp.quality": "dsp.windowing.quality",
    "dsp.quality:Gate": "QualityGate",
    "dsp.resample": "dsp.filtering.resample",
    "dsp.scan": "dsp.modalities.fmri",
    "dsp.settings": "dsp.base.settings",
    "dsp.source": "dsp.channels.source",
    "dsp.source:ARBITRARY_MARK": "dsp.channels.header:ARBITRARY_MARK",
    "dsp.source:FILTERS_MARK": "dsp.channels.header:FILTERS_MARK",
    "dsp.source:MAX_CHANNELS": "dsp.channels.header:MAX_CHANNELS",
    "dsp.source:SIMULATED_MARK": "dsp.channels.header:SIMULATED_MARK",
    "dsp.source:Unit": "dsp.channels.header:Unit",
    "dsp.source:periods_from": "dsp.channels.periods:periods_from",
    "dsp.spectrum": "dsp.measures.spectral",
    "dsp.stamps": "dsp.intake.loss_detection",
    "dsp.timeline": "dsp.intake.timeline",
    "dsp.timeline:Facts": "IntakeFacts",
    "dsp.views._fluctuation": "dsp.views.nonlinear",
    "dsp.views._wavelet_bands": "dsp.views.nonlinear",
    "dsp.wavelet": "dsp.filtering.wavelet",
    "dsp.windower": "dsp.windowing.window",
    "dsp.windower:Step": "WindowerStep",
    "dsp.windowing.framer:Framer.log": "reviewer",
    "dsp.windowing.quality:ChannelState": "dsp.electrodes.amplitude:ChannelState",
    "dsp.windowing.quality:channel_states": "dsp.electrodes.amplitude:channel_states",
    "dsp.windowing.quality:middle": "dsp.base.arrays:middle",
    "dsp.windowing.quality:steady_amplitude": "dsp.electrodes.amplitude:steady_amplitude",
    "dsp.windowing.window:Slider": "dsp.base.sliding:Slider",
    "dsp.windowing.window:Window.__init__": "_moved.dsp:WINDOW_INIT",
    "dsp.windowing.window:Window.foreign": "facts.foreign",
    "dsp.windowing.window:Window.guessed": "facts.guessed",
    "dsp.windowing.window:Window.profile": "facts.profile",
    "dsp.windowing.window:Window.rebuilt": "facts.rebuilt",
    "dsp.windowing.window_log": "dsp.windowing.reviewer",
    "dsp.windowing.window_log:WindowLog": "WindowReviewer",
    "dsp.windowing.window_log:retractable": "dsp.windowing.ledger:retractable",
    "dsp.windows": "dsp.windowing.window",
}


NOTHING, EMPTY = None, ()


@deprecated("numba.njit")
def kernel(function: Any) -> Any:
    """Compile a function that may allocate arrays, which one under `loop_kernel` may not."""
    import numba

    options = {"nogil": True, "fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No cache folder is writable.
        return numba.njit(**options)(function)


@deprecated("Cleaner.process")
def cleaner_push(self: Any, block: Any) -> None:
    self.filtered, self.cleaned = self.process(block)


@deprecated("Cleaner.end")
def cleaner_finish(self: Any) -> None:
    self.filtered, self.cleaned = self.end()


@deprecated("Step.windows, or Framer.cut")
def framer_windows(self: Any) -> Any:
    return getattr(self, "_due", None) or self.cut(self._cleaner.cleaned)


def _blocks(pipeline: Any, steps: Any) -> Iterator[Any]:
    for step in steps:
        for cleaning, cleaner in pipeline.cleaners.items():
            cleaner.filtered, cleaner.cleaned = step.outputs[cleaning]
        for route, framer in pipeline.framers.items():
            framer._due = step.windows[route]
        yield step.block


@deprecated("Pipeline.feed")
def pipeline_push(self: Any, data: Any, stamps: Any) -> Iterator[Any]:
    return _blocks(self, self.feed(data, stamps))


@deprecated("Pipeline.flush")
def pipeline_interrupt(self: Any) -> Iterator[Any]:
    return _blocks(self, self.flush())


@deprecated("Pipeline.end")
def pipeline_finish(self: Any) -> Iterator[Any]:
    return _blocks(self, self.end())


@deprecated("Pipeline.steps")
def pipeline_run(self: Any, chunks: Any) -> Iterator[Any]:
    return _blocks(self, self.steps(chunks))


WINDOW_INIT = FactsArguments(
    "signals start end stamp reason position rebuilt band foreign profile guessed replaced gain electrodes"
)
