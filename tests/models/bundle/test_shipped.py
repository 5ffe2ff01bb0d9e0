"""What the shipped model promises, on real recordings."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat

from eegscreen.daemon.screening.screening import ScreeningSettings
from eegscreen.dsp.channels.source import Layout
from eegscreen.models.training.data.feature_cache import default_cache
from eegscreen.models.training.evaluate.external import evaluate
from eegscreen.models.training.parallel import Workers
from eegscreen.tools.cohort.manifest import read_manifest
from eegscreen.tools.readers import open_recording
from tests.signals import of_type, screened


@pytest.mark.parametrize("name", ["v107", *(pytest.param(name, marks=pytest.mark.slow) for name in ("v1p", "v12p"))])
def test_neither_mains_nor_gain_moves_a_screening(shared, adhd, name):
    data = loadmat(shared / f"data/adhd/{name}.mat")[name][: 90 * 128].astype(float)
    rng = np.random.default_rng(0)
    phases = 2 * np.pi * 50 * np.arange(len(data))[:, None] / 128 + rng.uniform(0, 2 * np.pi, 19)
    hum = 5 * data.std() * rng.uniform(0.5, 1.5, 19) * np.sin(phases)
    plain, humming, louder = (screened(x, [adhd])[-1].rolling.probability for x in (data, data + hum, 10 * data))
    assert abs(humming - plain) <= 0.02
    assert abs(louder - plain) <= 0.001


@pytest.mark.slow
def test_another_cohort_is_withheld_and_its_own_is_not(shared, adhd):
    entries = read_manifest(shared / "data/depression/manifest.csv", Layout())
    report = evaluate(entries, adhd, default_cache(), Workers(), 0.05, allow_unfamiliar=False)
    assert np.mean([row["reason"] == "unfamiliar_signal" for row in report["subjects"]]) >= 0.9
    assert all(row["probability"] is not None for row in report["subjects"])
    assert json.loads((adhd.folder / "evaluation.json").read_text())["verdicts"]["withheld_unfamiliar"] <= 0.1


def test_a_setting_overrides_unfamiliarity_and_the_messages_say_so(shared, adhd):
    recording = open_recording(shared / "data/depression/h04.edf")
    source = recording.source
    data = np.concatenate([chunk for chunk, _ in recording.chunks()])[: 45 * 256, source.columns]
    settings = ScreeningSettings(allow_unfamiliar=True)
    rolling = screened(data, [adhd], labels=source.labels, sfreq=256.0, settings=settings)[-1].rolling
    assert rolling.decision in ("positive", "negative", "inconclusive")
    assert (rolling.unfamiliar_allowed, rolling.unfamiliarity > 1) == (True, True)


def test_the_joined_graph_gives_what_the_separate_ones_give(adhd, child):
    stage = adhd.spec.stage
    assert stage.joined
    apart = replace(adhd, spec=adhd.spec.model_copy(update={"stage": stage.model_copy(update={"joined": None})}))
    ours, theirs = (
        [[p.probability, *p.base.values()] for p in of_type(screened(child, [bundle]), "prediction") if p.usable]
        for bundle in (adhd, apart)
    )
    assert len(ours) > 100
    np.testing.assert_allclose(ours, theirs, atol=1e-6)
