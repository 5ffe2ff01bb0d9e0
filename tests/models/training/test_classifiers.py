"""scikit-learn's classifiers by name, and other packages' entry points."""

import sys

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.views import load_view
from eegscreen.models.bundle.onnx_model import INPUT, OnnxModel
from eegscreen.models.training.data.rows import TrainingSet
from eegscreen.models.training.learners import load_learner
from eegscreen.models.training.onnx_graph import Graph
from eegscreen.models.training.train import TrainOptions, train
from tests.signals import planted_cohort


def rows_of(seed):
    y = np.repeat(np.arange(10) % 2 == 1, 20)
    return TrainingSet(np.random.default_rng(seed).standard_normal((200, 8)) + y[:, None], y, np.arange(200) // 20)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ensemble.ExtraTreesClassifier", {"n_estimators": 10}),
        ("ensemble.GradientBoostingClassifier", {"n_estimators": 10}),
        ("discriminant_analysis.LinearDiscriminantAnalysis", {"solver": "lsqr", "shrinkage": "auto"}),
        ("discriminant_analysis.QuadraticDiscriminantAnalysis", {}),
        ("linear_model.RidgeClassifier", {}),
        ("neighbors.KNeighborsClassifier", {}),
        ("svm.LinearSVC", {}),
        ("svm.SVC", {"C": 2}),
    ],
)
def test_the_graph_gives_the_estimators_probability_of_a_case(name, options):
    learner, unseen = load_learner(f"sklearn.{name}", options), rows_of(1)
    fitted, graph, x = learner.fit(rows_of(0), 3), Graph((8,)), unseen.x.astype(np.float32)
    outputs = OnnxModel(graph.finish(fitted.add_to(graph, INPUT)))(x)
    np.testing.assert_allclose(outputs, fitted.predict(x), atol=1e-5)
    assert roc_auc_score(unseen.y, outputs) > 0.9
    assert np.array_equal(learner.fit(rows_of(0), 3).predict(x), fitted.predict(x))


@pytest.mark.slow
def test_one_may_be_searched_and_be_the_meta_classifier(quick_recipe, tmp_path):
    base = {"learner": "sklearn.svm.LinearSVC", "search": {"C": [0.01, 1.0]}, "rows_per_subject": 8}
    changes = {"views.0.model": base, "meta.learner": "sklearn.naive_bayes.GaussianNB", "training.search_budget": 2}
    report = train(planted_cohort(), quick_recipe.changed(changes), tmp_path / "out", TrainOptions())
    assert report["subject_wise"]["auc"] > 0.75
    assert {row["chosen"]["C"] for row in report["ranking"]} <= {0.01, 1.0}


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("sklearn.svm.SCV", {}, "no such classifier. Use one of .*SVC"),
        ("sklearn.datasets.fetch_openml", {}, "no such classifier"),
        ("os.system", {}, "There is no learner"),
        ("sklearn.svm.SVC", {"c": 1}, "unexpected keyword argument 'c'"),
        ("sklearn.svm.SVC", {"C": -1}, "'C' parameter"),
        ("sklearn.naive_bayes.MultinomialNB", {}, "cannot be fitted .Negative values"),
        ("sklearn.neighbors.NearestCentroid", {}, "does not convert to ONNX"),
    ],
)
def test_one_that_cannot_be_used_is_refused_by_its_first_fit(name, options, words):
    with pytest.raises(InputError, match=words):
        load_learner(name, options).fit(rows_of(0), 0)


@pytest.mark.parametrize(
    ("kind", "targets", "words"),
    [
        ("broken", ["nowhere:View"], "cannot be loaded from nowhere:View"),
        ("no-view", ["json:JSONDecoder"], "which is not a View"),
        ("twice", ["a:View", "b:View"], "Several packages offer"),
    ],
)
def test_a_faulty_entry_point_is_named_and_none_replaces_ours(tmp_path, monkeypatch, kind, targets, words):
    for number, target in enumerate(targets):
        (info := tmp_path / f"other{number}-1.dist-info").mkdir()
        (info / "METADATA").write_text(f"Name: other{number}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[eegscreen.views]\n{kind} = {target}\npeaks = {target}\n")
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
    with pytest.raises(InputError, match=words):
        load_view(kind, {})
    with pytest.raises(InputError, match=f"Use one of .*welch, {kind}"):
        load_view("unknown", {})
    assert type(load_view("peaks", {})).__name__ == "Peaks"
