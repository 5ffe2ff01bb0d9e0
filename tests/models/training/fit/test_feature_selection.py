import numpy as np
import pytest
from sklearn.feature_selection import RFE, f_classif
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from eegscreen.models.bundle.onnx_model import OnnxModel
from eegscreen.models.training.data.rows import TrainingSet
from eegscreen.models.training.fit import preprocessing
from eegscreen.models.training.fit.ensemble import BaseModel
from eegscreen.models.training.fit.preprocessing import Preparation
from eegscreen.models.training.learners import load_learner


def rows_of(seed=0, people=60, columns=40):
    """Columns 3 and 7 tell the classes apart. Every column also tells the people apart."""
    rng, labels = np.random.default_rng(seed), np.arange(people) % 2 == 0
    x = rng.standard_normal((people, 1, columns)) + 0.3 * rng.standard_normal((people, 3, columns))
    x[..., [3, 7]] += np.where(labels, 1.0, -1.0)[:, None, None]
    return TrainingSet.of(list(x), labels)


@pytest.mark.parametrize("seed", range(3))
def test_rfecv_keeps_the_planted_columns_and_drops_most_others(seed):
    """It takes this many people for the second column's gain in AUC to stand clear of the noise."""
    assert {3, 7} <= set(columns := preprocessing.rfecv(rows_of(seed, people=150), 1, 0))
    assert len(columns) < 20


def test_rfecv_never_parts_a_persons_rows(monkeypatch):
    seen, eliminate = [], preprocessing.eliminate
    monkeypatch.setattr(preprocessing, "eliminate", lambda rows, n: seen.append(rows.person) or eliminate(rows, n))
    preprocessing.rfecv(rows_of().of_people(np.arange(30, 60)), 1, 0)
    assert [np.unique(person, return_counts=True)[1].tolist() for person in seen] == [[3] * 20] * 3 + [[3] * 30]


def test_rfecv_keeps_everything_if_nobody_can_be_held_out():
    assert len(preprocessing.rfecv(rows_of(people=3), 1, 0)) == 40


def test_a_step_of_elimination_equals_scikit_learns():
    rows = rows_of()
    theirs = RFE(SVC(kernel="linear", C=1 / 40), n_features_to_select=28, step=12).fit(rows.x, rows.y)
    assert list(preprocessing.eliminate(rows, 28))[-1][0].tolist() == theirs.get_support(indices=True).tolist()


def test_mrmr_starts_with_the_largest_f_and_passes_over_its_copy():
    rows = rows_of()
    best = f_classif(rows.x, rows.y)[0].argmax()
    assert preprocessing.mrmr(rows, 1).tolist() == [best]
    rows.x[:, 39], rows.x[:, 0] = rows.x[:, best] + 0.05 * rows.x[:, 39], 0
    assert not {best, 39} <= set(preprocessing.mrmr(rows, 2))
    assert len(preprocessing.mrmr(rows, 99)) == 40


@pytest.mark.parametrize("learner", ["logistic", "mlp", "tree", "knn", "bayes"])
@pytest.mark.parametrize("settings", [{"select": "rfecv"}, {"select": "mrmr", "smote": 3, "pca": 0.9}], ids=str)
def test_selection_is_exported_with_the_model(settings, learner):
    rows, unseen = rows_of(people=21), rows_of(1).x.astype(np.float32)
    affine, prepared = Preparation(**settings).prepare(rows, 0)
    assert affine(rows.x) == pytest.approx(prepared.x[prepared.person >= 0])
    model = BaseModel(affine, load_learner(learner, {}).fit(prepared, 0), {})
    assert OnnxModel(model.export())(unseen) == pytest.approx(model.predict(unseen), abs=1e-5)


@pytest.mark.parametrize(("learner", "theirs"), [("knn", KNeighborsClassifier(7)), ("bayes", GaussianNB())])
def test_our_own_learners_equal_scikit_learns(learner, theirs):
    rows, unseen = rows_of(), rows_of(1).x
    expected = theirs.fit(rows.x, rows.y).predict_proba(unseen)[:, 1]
    assert load_learner(learner, {}).fit(rows, 0).predict(unseen) == pytest.approx(expected)
