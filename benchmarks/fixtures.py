"""A signal and a model of any size."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegscreen.dsp.channels.source import Source
from eegscreen.dsp.pipeline import Pipeline
from eegscreen.models.bundle.load import Bundle, load_bundle
from eegscreen.models.bundle.onnx_model import OnnxModel
from eegscreen.models.scoring.features import Extractor
from eegscreen.models.training.data.feature_cache import Extracted, RecordingFacts
from eegscreen.models.training.data.people import ManifestRow, Person
from eegscreen.models.training.export.writer import Exporter
from eegscreen.models.training.fit.ensemble import fit_ensemble
from eegscreen.models.training.recipe import load_recipe
from eegscreen.tools.simulation.simulator import simulate

SECONDS, CALIBRATION_SECONDS = 50, 30
_PEOPLE, _WINDOWS = 24, 16
_QUICK = {"training.search_budget": 0, "training.inner_folds": 2}


@dataclass(frozen=True)
class Sample:
    """Simulated EEG with blinks, muscle bursts and mains."""

    source: Source
    data: np.ndarray
    stamps: np.ndarray

    @classmethod
    def of(cls, channels: int, sfreq: float, seconds: float = SECONDS) -> "Sample":
        recording = simulate(seconds, channels=channels, sfreq=sfreq, seed=1)
        data, stamps = map(np.concatenate, zip(*recording.chunks(), strict=True))
        return cls(recording.source, data, stamps)


def model_for(sample: Sample, name: str, changes: dict) -> tuple[Bundle, dict[str, bytes]]:
    """A shipped recipe as `train` would complete it for the sample's channels, as a bundle and as its ONNX graphs.

    It is fitted on 384 made-up rows around the sample's own features. Only its size matters, not its accuracy.
    """
    recipe = load_recipe(name).completed([sample.source]).changed(changes | _QUICK)
    signal = recipe.signal()
    pipeline, extract = Pipeline(sample.source, [(signal.cleaning, signal.framing)]), Extractor(signal)
    steps = pipeline.steps([(sample.data, sample.stamps)])
    windows = (window for step in steps for window in step.windows[signal.cleaning, signal.framing])
    rows = [extract(window) for number, window in enumerate(windows) if number % 4 == 0 and not window.reason]
    rng, people, labels = np.random.default_rng(0), [], np.arange(_PEOPLE) % 2 == 1
    with tempfile.TemporaryDirectory() as scratch:
        for number, case in enumerate(labels):
            folder = Path(scratch, str(number))
            folder.mkdir()
            np.save(folder / "spans.npy", np.arange(_WINDOWS, dtype=np.float32)[:, None] / 2 + [0, 2])
            for view in recipe.models:
                real = np.array([row[view].ravel() for row in rows])
                noise = rng.standard_normal((_WINDOWS, real.shape[1])) + case * 2 / np.sqrt(real.shape[1])
                made_up = real[rng.integers(len(real), size=_WINDOWS)] + noise * real.std(axis=0)
                np.save(folder / f"view-{view}.npy", made_up.astype(np.float32).reshape(-1, *rows[0][view].shape))
            recording = Extracted(folder, RecordingFacts(0, _WINDOWS, 0, None, None, None), 0, simulated=True)
            people.append(Person(ManifestRow("", str(number), "", lambda: None), (recording,)))
        ensemble, exporter = fit_ensemble(recipe, people, labels, seed=0), Exporter()
        stage = exporter.add_stage("", ensemble, people, ("case", "control"))
    spec = load_bundle("adhd").spec.model_copy(update={"signal": signal, "stage": stage, "familiarity": None})
    return Bundle(Path(), spec, {file: OnnxModel(graph) for file, graph in exporter.files.items()}), exporter.files
