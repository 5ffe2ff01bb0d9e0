import pickle
import sys
from importlib.util import find_spec

import numpy as np
import pytest

from eegscreen.dsp.base.errors import InputError
from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.bundle.onnx_model import INPUT, OnnxModel
from eegscreen.models.training.data.rows import TrainingSet
from eegscreen.models.training.learners import load_learner
from eegscreen.models.training.onnx_graph import Graph
from eegscreen.models.training.recipe import load_recipe
from eegscreen.models.training.train import TrainOptions, train
from tests.signals import SIX, THETA_AT_C3, of_type, person_signal, planted_cohort, screened
from tests.support import need

TINY = {"filters": [4, 6], "kernel": 3, "units": 5, "epochs": 8, "batch": 32, "learning_rate": 0.02}


@pytest.fixture
def torch():
    need(find_spec("torch"), "the `torch` extra is not installed")


def rows_of(shape=(19, 3), count=96):
    y = np.arange(count) % 3 == 0
    x = np.random.default_rng(0).standard_normal((count, *shape)).astype(np.float32)
    x[y] += 1
    return TrainingSet(x, y, np.arange(count))


def fit(rows, seed=0, **options):
    return load_learner("network", TINY | options).fit(rows, seed)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(19, 3), (19,)])
@pytest.mark.parametrize("architecture", ["cnn-gru", "cnn", "gru", "lstm", "cnn-lstm"])
def test_every_architecture_learns_and_exports_equal(torch, architecture, shape):
    rows, graph = rows_of(shape), Graph(shape)
    fitted = fit(rows, architecture=architecture)
    model, expected = OnnxModel(graph.finish(fitted.add_to(graph, INPUT))), fitted.predict(rows.x)
    assert ((expected >= 0.5) == rows.y).mean() > 0.8
    np.testing.assert_allclose(model(rows.x), expected, rtol=0, atol=1e-5)
    assert model.one(rows.x[0]) == pytest.approx(expected[0], abs=1e-5)


@pytest.mark.slow
def test_the_seed_decides_a_fit_which_can_pass_between_processes(torch):
    rows = rows_of()
    first, again, other = (fit(rows, seed, epochs=2) for seed in (1, 1, 2))
    assert np.array_equal(pickle.loads(pickle.dumps(first)).predict(rows.x), again.predict(rows.x))
    assert not np.array_equal(first.predict(rows.x), other.predict(rows.x))


@pytest.mark.slow
def test_the_classes_count_the_same(torch):
    rows = TrainingSet(np.zeros((96, 19, 3), np.float32), np.arange(96) < 12, np.arange(96))
    assert fit(rows, batch=96, epochs=30).predict(rows.x[:1]) == pytest.approx(0.5, abs=0.05)


def test_the_recipe_has_the_published_input_and_loads_without_torch(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    recipe = load_recipe("cnn-gru")
    signal = recipe.signal()
    assert signal.transform(signal.views[0])(np.zeros((1, 256, 17)), None).shape == (51, 16)
    with pytest.raises(InputError, match="`torch` extra"):
        recipe.models["welch"].build().fit(rows_of((51, 16)), 0)


@pytest.mark.parametrize(("shape", "message"), [((9, 3), "too short"), ((19, 3, 2), "steps by channels")])
def test_a_view_that_does_not_fit_is_refused(shape, message):
    with pytest.raises(InputError, match=message):
        fit(rows_of(shape))


@pytest.mark.slow
def test_a_bundle_finds_a_planted_rhythm_and_screens(torch, tmp_path):
    small = {
        "cleaning.channels": SIX,
        "cleaning.reference": "P4",
        "cleaning.ica": False,
        "cleaning.sfreq": 128,
        "views.0.options": {"without": ["P4"], "log": True, "highest": 20},
        "views.0.model.options": TINY | {"epochs": 5},
        "training.folds": 2,
        "familiarity": False,
    }
    strong = [(*rhythm[:3], 40) for rhythm in THETA_AT_C3]
    report = train(planted_cohort(12, strong), load_recipe("cnn-gru").changed(small), tmp_path / "tiny", TrainOptions())
    assert report["subject_wise"]["auc"] >= 0.9
    bundle = load_bundle(tmp_path / "tiny")
    control, case = (
        of_type(screened(person_signal(100, rhythms, 45), [bundle], labels=SIX), "result")[0]
        for rhythms in ((), strong)
    )
    assert control.rolling.probability < 0.5 < case.rolling.probability
