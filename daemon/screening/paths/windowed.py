"""The signal path for actigraphy and fMRI, which need no calibration and have no spectral measures."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from ....dsp.intake.intake import Block
from ....dsp.windowing.window import Windower, WindowerStep
from ....models.bundle.load import Bundle
from ....models.modalities import WindowedSignal
from ...messages import Mains, Quality, Span
from . import PathStep, ScreeningContext, SignalPath, Steps


class WindowedPath(SignalPath):
    """Runs one `Windower` for each model. The `quality` messages come from the first model's steps."""

    def __init__(self, sitting: ScreeningContext, models: Sequence[Bundle]) -> None:
        super().__init__(sitting, models)
        self._signals = [signal for bundle in models if isinstance(signal := bundle.spec.signal, WindowedSignal)]
        self._clock = sitting.source.clock
        self._windowers = self._build()
        self._seconds = 0.0

    def _build(self) -> list[Windower]:
        return [signal.windower(replace(self.sitting.source, clock=self._clock or 0.0)) for signal in self._signals]

    @property
    def wanted(self) -> int:
        return max(1, int(self.sitting.source.sfreq / 4))

    @property
    def seconds(self) -> float:
        return self._seconds

    def feed(self, data: ArrayLike, stamps: ArrayLike) -> Steps:
        samples, times = np.asarray(data, np.float64), np.asarray(stamps, np.float64)
        if self._clock is None and np.isfinite(times).any():  # with no stated time of day, assume that it starts now
            now = datetime.now()
            self._clock = now.hour * 3600 + now.minute * 60 + now.second - float(times[np.isfinite(times)][0])
            self._windowers = self._build()
        return self._steps(windower.push(samples, times) for windower in self._windowers)

    def end(self) -> Steps:
        return self._steps(windower.finish() for windower in self._windowers)

    def record(self, write: Callable[[Block], None]) -> None:
        text = (
            "This signal is not recorded, because eegscreen records only EEG. Keep the sensor's own file to build a "
            "cohort."
        )
        self.sitting.cautions.add("recording", text, standing=True)

    def _steps(self, each: Iterable[Iterator[WindowerStep]]) -> Steps:
        for model, steps in enumerate(each):
            for step in steps:
                yield PathStep([] if model else [self._quality(step)], long=[(each, (model,)) for each in step.windows])

    def _quality(self, step: WindowerStep) -> Quality:
        sitting, flat = self.sitting, set(step.flat)
        self._seconds += step.end - step.start
        if step.warning:
            sitting.cautions.add("signal", step.warning)
        return Quality(
            station=sitting.station,
            screening=sitting.screening,
            window=Span(start=step.start, end=step.end),
            channels={label: "flat" if label in flat else "good" for label in sitting.source.labels},
            faults={label: "flat" for label in sitting.source.labels if label in flat},
            interpolated=(),
            repaired=None,
            mended=step.lost,
            mains=Mains(frequency=None, ratio=None),
            measured_rate=step.rate,
            amplitude=step.amplitude,
            dropped_seconds=sitting.cautions.dropped_seconds,
            backlog_seconds=sitting.cautions.backlog_seconds,
            warnings=sitting.cautions.take(),
        )


PATH = WindowedPath
