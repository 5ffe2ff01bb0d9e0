"""Loading the compiled kernels at start, so that the first person does not wait for them."""

from collections.abc import Sequence

import numpy as np

from ...dsp.channels.positions import closeness
from ...dsp.channels.source import Source
from ...dsp.windowing.framer import Window
from ...models.bundle.load import Bundle
from ...models.modalities.eeg import EegSignal
from ...models.scoring.features import Extractor
from .screening import Screening


def warm_up(models: Sequence[Bundle]) -> None:
    rng = np.random.default_rng(0)
    labels = ("F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2")
    source = Source("warm-up", 200.0, labels, tuple(range(8)), (1.0,) * 8, in_microvolts=False)
    screening = Screening("warm-up", source, [])
    screening.push(rng.standard_normal((2400, 8)) @ closeness(labels, labels), np.arange(2400) / source.sfreq)
    screening.finish("stop")
    for signal in (bundle.spec.signal for bundle in models):
        if isinstance(signal, EegSignal):
            shape = len(signal.framing.band_names), round(signal.framing.seconds * signal.cleaning.sfreq)
            Extractor(signal)(Window(rng.standard_normal((*shape, len(signal.channels))), 0, 1, 0, None))
