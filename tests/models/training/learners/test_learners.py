import numpy as np
import pytest
import xgboost
from imblearn.over_sampling import SMOTE
from scipy import signal
from sklearn.decomposition import PCA
from sklearn.metrics import roc_auc_score
from sklearn.preprocessing import StandardScaler

from eegscreen.dsp.windowing.framer import band_filter
from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.bundle.onnx_model import OnnxModel
from eegscreen.models.training.data.rows import TrainingSet
from eegscreen.models.training.fit.ensemble import BaseModel
from eegscreen.models.training.fit.preprocessing import Affine, Preparation
from eegscreen.models.training.fit.tuning import _genetic_search
from eegscreen.models.training.learners import load_learner
from eegscreen.models.training.recipe import Range, load_recipe
from eegscreen.models.training.train import TrainOptions, train
from tests.signals import SIX, person_signal, planted_cohort, screened

LEARNERS = {
    "logistic": ("logistic", {}),
    "forest": ("forest", {"trees": 20, "max_samples": 0.5}),
    "rbf": ("svm", {}),
    "linear": ("svm", {"kernel": "linear"}),
    "ridge": ("ridge", {}),
    "adaboost": ("adaboost", {"stumps": 30}),
    "xgboost": ("xgboost", {}),
    "vote": ("vote", {}),
    "stack": ("stack", {}),
    "blend": ("blend", {}),
    "least-squares": ("least-squares", {}),
    "mlp": ("mlp", {"hidden": 8}),
    "logistic-mlp": ("mlp", {"hidden": 8, "activation": "logistic"}),
    "tree": ("tree", {}),
    "knn": ("knn", {}),
    "bayes": ("bayes", {}),
}


def rows_of(seed=0, columns=6, people=30):
    """Probabilities, of which column 2 tells the classes apart. A third of the people are cases."""
    rng, labels = np.random.default_rng(seed), np.arange(people) % 3 == 0
    scores = rng.standard_normal((people, 10, columns))
    scores[:, :, 2] += np.where(labels, 1.2, -1.2)[:, None]
    return TrainingSet.of(list((1 / (1 + np.exp(-scores))).astype(np.float32)), labels)


def fitted(name, rows=None):
    return load_learner(*LEARNERS[name]).fit(rows or rows_of(), 0)


def base_model(name, preparation, seed=0):
    affine, prepared = preparation.prepare(rows_of(), seed)
    return BaseModel(affine, load_learner(*LEARNERS[name]).fit(prepared, seed), {})


def exported(model, columns=6):
    return BaseModel(Affine(np.zeros(columns), np.ones(columns)), model, {}).export()


@pytest.mark.parametrize("name", LEARNERS)
def test_a_learner_learns_ranks_and_exports_the_same_twice(name):
    model, unseen = fitted(name), rows_of(1)
    assert roc_auc_score(unseen.y, model.predict(unseen.x)) > 0.7
    assert model.importances() is None if name in ("rbf", "knn") else model.importances().argmax() == 2
    assert OnnxModel(exported(model))(unseen.x) == pytest.approx(model.predict(unseen.x), abs=1e-5)
    assert exported(fitted(name)) == exported(model)


@pytest.mark.parametrize("preparation", [Preparation(), Preparation(smote=5, pca=0.8)], ids=["z", "smote-pca"])
@pytest.mark.parametrize("name", LEARNERS)
def test_onnx_equals_the_estimator_behind_its_preparation(name, preparation):
    model, x = base_model(name, preparation), np.concatenate([rows_of().x, rows_of(1).x])
    assert OnnxModel(model.export())(x) == pytest.approx(model.predict(x), abs=1e-5)
    assert base_model(name, preparation).export() == model.export()


@pytest.mark.parametrize("name", LEARNERS)
def test_inputs_that_say_nothing_still_give_a_model_that_favours_no_class(name):
    rows = rows_of()
    rows = TrainingSet(np.full_like(rows.x, 0.5), rows.y, rows.person)
    model = fitted(name, rows)
    assert OnnxModel(exported(model))(rows.x) == pytest.approx(model.predict(rows.x), abs=1e-5)
    if name in ("logistic", "forest", "ridge", "adaboost", "xgboost"):
        assert model.predict(rows.x) == pytest.approx(0.5, abs=0.05)


def test_votes_weigh_their_squared_balanced_accuracy():
    x = np.array([[0.9, 0.9], [0.1, 0.9], [0.1, 0.9], [0.1, 0.1], [0.1, 0.1]])
    model = fitted("vote", TrainingSet(x, np.arange(5) == 0, np.arange(5)))
    assert model.predict(x) == pytest.approx([1, 0.36, 0.36, 0, 0])


def test_xgboost_stops_only_where_more_trees_would_change_nothing():
    rows, model = rows_of(), fitted("xgboost")
    published = {"learning_rate": 1.5715, "gamma": 6.0514, "min_child_weight": 5, "reg_alpha": 3, "reg_lambda": 10}
    whole = xgboost.XGBClassifier(
        n_estimators=200, max_depth=5, tree_method="exact", base_score=0.5, n_jobs=1, **published
    ).fit(rows.x, rows.y, sample_weight=rows.weights)
    assert model.booster.num_boosted_rounds() < 200
    assert model.predict(rows.x) == pytest.approx(whole.predict_proba(rows.x)[:, 1], abs=1e-6)


@pytest.mark.parametrize("columns", [20, 200], ids=["tall", "wide"])
def test_smote_and_pca_equal_the_libraries(columns):
    rows = rows_of(columns=columns, people=9)
    affine, prepared = Preparation(smote=5, pca=0.97).prepare(rows, 7)
    x, y = SMOTE(k_neighbors=5, random_state=7).fit_resample(
        StandardScaler().fit_transform(rows.x.astype(float)), rows.y
    )
    expected = PCA(0.97, svd_solver="full").fit_transform(x)
    assert np.array_equal(prepared.y, y)
    assert prepared.x - prepared.x.mean(axis=0) == pytest.approx(expected, abs=1e-6)
    assert affine(rows.x) == pytest.approx(prepared.x[prepared.person >= 0], abs=1e-9)


def test_the_genetic_search_keeps_its_budget_is_seeded_and_finds_a_planted_optimum():
    space = {"trees": Range(low=1, high=200), "c": Range(low=0.01, high=100.0, log=True), "kind": ["a", "b", "c"]}

    def run(budget, seed):
        tried = []

        def fitness(options):
            tried.append(options)
            return (options["kind"] == "b") - abs(options["trees"] - 140) / 100 - abs(np.log10(options["c"]) - 1) / 2

        return _genetic_search(space, fitness, budget, seed), tried

    best, tried = run(150, 0)
    assert len({repr(options) for options in tried}) <= 150
    assert (best["kind"], best["trees"], np.log10(best["c"])) == (
        "b",
        pytest.approx(140, abs=15),
        pytest.approx(1, abs=0.3),
    )
    assert run(9, 0) == run(9, 0) != run(9, 1)
    assert len({repr(options) for options in run(9, 0)[1]}) <= 9


def test_the_recipes_filters_pass_the_published_bands():
    nominal = [(0.5, 3.9), (4, 7.5), (8, 13), (13.1, 26), (32, 45)]
    for band, edges in zip(load_recipe("band-ensemble").framing.bands, nominal, strict=True):
        hertz, gain = signal.sosfreqz(band_filter(band, 128.0), 4096, fs=128)
        assert hertz[np.abs(gain) ** 2 > 0.5][[0, -1]] == pytest.approx(edges, rel=0.25)


BETA_AT_C3 = (("C3", 19, 21, 20),)
TINY = {
    "training.folds": 2,
    "training.inner_folds": 2,
    "training.search_budget": 0,
    "views.0.model.rows_per_subject": 8,
}
TINY |= {"views.0.bands": ["delta", "beta"], "views.0.model.options": {"trees": 10, "min_split": 4}}
SVM = {"views.0.model.learner": "svm", "views.0.model.options": {}, "training.search_budget": 2}
SVM |= {"views.0.model.search": {"c": {"low": 1.0, "high": 10.0}}}


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"meta.learner": "vote"},
        {"meta.learner": "ridge"},
        {"meta": {"learner": "adaboost", "options": {"stumps": 10}}},
        SVM,
    ],
    ids=["xgboost", "vote", "ridge", "adaboost", "svm"],
)
def test_a_band_ensemble_finds_the_planted_band_and_runs_live(changes, tmp_path):
    recipe = load_recipe("band-ensemble").changed(TINY | changes)
    report = train(planted_cohort(16, BETA_AT_C3), recipe, tmp_path / "tiny", TrainOptions())
    assert report["ranking"][0]["view"] == "beta"
    assert report["onnx_largest_difference"] < 1e-5
    bundle = load_bundle(tmp_path / "tiny")
    case, control = (screened(person_signal(101, rhythms), [bundle], labels=SIX)[-1] for rhythms in (BETA_AT_C3, ()))
    assert case.rolling.probability > control.rolling.probability
