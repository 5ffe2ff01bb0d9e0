"""`adapt` on simulated sites, and its refusals."""

import json
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import signal

from eegscreen.daemon.messages import Subject
from eegscreen.daemon.screening.descriptions import model_info
from eegscreen.dsp.base.errors import InputError
from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.bundle.onnx_model import OnnxModel
from eegscreen.models.training.adaptation import conformal
from eegscreen.models.training.adaptation.adapt import AdaptOptions, adapt
from eegscreen.models.training.evaluate.external import screen_person
from eegscreen.models.training.fit.familiarity import Summary, summarise
from eegscreen.models.training.train import TrainOptions, train
from eegscreen.tools.report import content
from tests.signals import SIX, THETA_AT_C3, changed, of_type, planted_cohort, recording_of, screened, source_of
from tests.sites import SITE_RATE, decisions, people_of, site_cohort, site_signal
from tests.tools.report.test_report import shown


@pytest.mark.parametrize(
    ("count", "asked", "promised"), [(5, 0.9, 5 / 6), (10, 0.9, 10 / 11), (19, 0.9, 0.9), (40, 0.95, 39 / 41)]
)
def test_the_guarantee_holds_for_skewed_and_for_tied_scores(count, asked, promised):
    assert conformal.promised(count, asked) == promised
    skewed = np.random.default_rng(0).beta(0.7, 3, (4000, count + 200))
    cleared = np.array([np.mean(row[count:] < conformal.threshold(row[:count], asked)) for row in skewed])
    assert promised - 0.005 < cleared.mean() < promised + 0.01
    assert np.mean(cleared < conformal.at_least(count, asked)) == pytest.approx(0.05, abs=0.03)
    assert conformal.threshold(np.full(count, 0.6), asked) > 0.6


def test_it_says_how_many_more_people_would_tighten_the_guarantee():
    assert "With 9 more, 95% can be guaranteed" in conformal.in_words(10, 0.9)
    assert "19 more controls would allow a threshold that gives 90%" in conformal.in_words(10, 0.9)
    assert conformal.at_least(28, 0.999) < 0.9 < conformal.at_least(29, 0.999)
    assert conformal.promised(18, 0.95) < 0.95 == conformal.promised(19, 0.95)


def at_site(bundle, seed, rhythms=(), **options):
    return screened(site_signal(seed, rhythms), [bundle], labels=SIX, sfreq=SITE_RATE, **options)


@pytest.fixture(scope="module")
def adapted(sturdy, tmp_path_factory):
    out = tmp_path_factory.mktemp("adapted") / "ours"
    report = adapt(site_cohort(10), load_bundle(sturdy), out, AdaptOptions())
    return load_bundle(out), report


def test_controls_alone_bring_the_score_back_and_promise_no_sensitivity(sturdy, adapted):
    (bundle, report), original = adapted, load_bundle(sturdy)
    before = [at_site(original, seed)[-1].rolling for seed in range(700, 704)]
    assert {rolling.decision for rolling in before} == {"withheld"}
    controls = [at_site(bundle, seed) for seed in range(700, 704)]
    verdicts = [each[-1].rolling for each in controls]
    assert {(each.probability < bundle.spec.stage.verdicts.negative_below, each.setup) for each in verdicts} == {
        (True, "adapted")
    }
    assert [each.decision for each in verdicts] == [
        "negative" if each.high < 0.5 else "inconclusive" for each in verdicts
    ]
    assert "negative" in {each.decision for each in verdicts}
    assert all(each[-1].rolling.probability < old.probability for each, old in zip(controls, before, strict=True))
    assert at_site(bundle, 705, THETA_AT_C3)[-1].rolling.decision == "positive"
    assert of_type(controls[0], "markers")[-1].norm.controls == 10

    info = model_info(bundle, source_of(SIX, SITE_RATE))
    assert (info.accuracy_applies, info.rates, info.promised_specificity) == (False, None, 0.909)
    page = shown(content.of_file(recording_of(site_signal(700), sfreq=SITE_RATE), [bundle])).text
    for text in (controls[0][-1].claim, page, (bundle.folder / "card.md").read_text()):
        assert "ensitivity here is unknown" in text
        assert "never saw" not in text
        assert "held out from training" not in text
    assert report["subject_wise"]["auc"] is report["verdicts"]["cases"] is None
    assert model_info(bundle, source_of(SIX)).setup == "other"


@pytest.mark.parametrize("size", [20, 40, 60])
def test_a_case_is_not_withheld_for_being_a_case_however_clear(adapted, size):
    """The training cases' rhythm was of 20 µV."""
    people = people_of(site_cohort(10, 6, (("C3", 5, 7, size),))[10:], adapted[0])
    assert list(decisions(people, adapted[0])) == ["positive"] * 6


def test_whoever_differs_in_another_way_is_still_unfamiliar_even_if_they_look_like_a_case(adapted):
    people = people_of(site_cohort(10, 4, (*THETA_AT_C3, ("P4", 18, 24, 45)))[10:], adapted[0])
    verdicts = [screen_person(person, adapted[0], allow_unfamiliar=False)[0] for person in people]
    assert all(each.unfamiliarity > 1 and each.decision == "withheld" for each in verdicts)


def test_the_distance_at_a_site_is_the_same_in_its_graph():
    rng = np.random.default_rng(0)
    summary = replace(summarise(rng.normal(size=(30, 12))), smoothness=rng.normal(size=12) / 4)
    at_site = replace(Summary.of_graph(summary.export()), contrast=rng.normal(size=12), contrast_error=0.3)
    x = (rng.normal(size=(50, 12)) + rng.uniform(-2, 5, (50, 1)) * at_site.contrast).astype(np.float32)
    np.testing.assert_allclose(OnnxModel(at_site.export())(x), at_site.predict(x), rtol=1e-5)
    np.testing.assert_allclose(replace(at_site, contrast=None).predict(x), summary.predict(x))


def test_a_bundle_that_records_no_contrast_says_that_cases_may_be_withheld(sturdy, tmp_path):
    report = adapt(site_cohort(10), replace(load_bundle(sturdy), cohort_files={}), tmp_path / "out", AdaptOptions())
    assert any(text.startswith("Limit:") and "clear cases may be withheld" in text for text in report["warnings"])


def test_the_bundle_is_the_same_each_time_and_holds_nobody(sturdy, adapted, tmp_path):
    adapt(site_cohort(10)[::-1], load_bundle(sturdy), tmp_path / "ours", AdaptOptions())
    files = {path.name: path.read_bytes() for path in (tmp_path / "ours").iterdir()}
    assert files == {path.name: path.read_bytes() for path in adapted[0].folder.iterdir()}
    assert not any(
        b"s60" in content for name, content in files.items() if not name.endswith(".onnx") and name != "probe.json"
    )
    assert adapted[0].version != load_bundle(sturdy).version


@pytest.mark.slow
@pytest.mark.parametrize(("rhythms", "gain", "better"), [(THETA_AT_C3, 1.25, None), ((("P4", 18, 24, 20),), 1.4, True)])
def test_with_cases_it_measures_accuracy_here_and_tries_training_afresh(sturdy, tmp_path, rhythms, gain, better):
    """The second site's cases differ from its controls in a way that the model never saw."""
    report = adapt(site_cohort(12, 12, rhythms, gain), load_bundle(sturdy), tmp_path / "out", AdaptOptions())
    info = model_info(load_bundle(tmp_path / "out"), source_of(SIX, SITE_RATE))
    assert report["afresh"]["better"] is better
    assert (info.accuracy.auc > 0.9, info.rates.cases.positive > 0.7) == (not better, not better)
    assert (info.accuracy_applies, info.accuracy.n_subjects) == (True, 24)
    page = shown(content.of_file(recording_of(site_signal(701), sfreq=SITE_RATE), [load_bundle(tmp_path / "out")])).text
    assert "Predictive values" in page
    assert "after this screening" not in page
    assert ("Training afresh does better" in (tmp_path / "out/card.md").read_text()) == bool(better)


@pytest.mark.slow
def test_the_sensitivity_here_counts_only_cases_whose_interval_is_above_one_half(sturdy, tmp_path):
    """This site's controls score so high that no case's probability exceeds about 0.7."""
    report = adapt(site_cohort(12, 12, THETA_AT_C3), load_bundle(sturdy), tmp_path / "out", AdaptOptions())
    assert report["subject_wise"]["auc"] > 0.9
    assert report["subject_wise"]["sensitivity"] > 0.7
    assert report["verdicts"]["cases"]["inconclusive"] > 0.5
    assert report["verdicts"]["cases"]["negative"] == 0


def test_recordings_that_would_spoil_the_threshold_are_named_and_left_out(sturdy, tmp_path):
    good = site_cohort(6)
    noise = np.random.default_rng(0).normal(0, 20, (36 * 250, 6))
    spoilt = {
        "another set-up": planted_cohort(1, first_seed=100)[0].open,
        "duplicate": good[0].open,
        "usable signal": partial(recording_of, noise, sfreq=SITE_RATE),
    }
    entries = good + [replace(good[0], name=why, subject=f"x {why}", open=each) for why, each in spoilt.items()]
    report = adapt(entries, load_bundle(sturdy), tmp_path / "out", AdaptOptions())
    assert {row["recording"] for row in report["cohort"]["skipped"] if row["recording"] in row["reason"]} == set(spoilt)
    assert (report["adaptation"]["n_controls"], report["adaptation"]["specificity"]) == (6, 0.8571)


def test_each_refusal_names_its_cure_and_writes_nothing(sturdy, adapted, tmp_path):
    def narrow(seed):
        return recording_of(
            signal.sosfilt(signal.butter(4, 12, fs=SITE_RATE, output="sos"), site_signal(seed), axis=0), sfreq=SITE_RATE
        )

    bundle, out, ten = load_bundle(sturdy), tmp_path / "out", site_cohort(10)
    for arguments, words in (
        ((site_cohort(4, 4), bundle, out, AdaptOptions()), "at least 5 healthy people"),
        ((ten, bundle, out, AdaptOptions(specificity=0.95)), "Record 9 more"),
        ((ten, bundle, out, AdaptOptions(specificity=95)), "at least 0.5 and below 1"),
        ((ten, bundle, out, AdaptOptions(specificity=0)), "at least 0.5 and below 1"),
        ((ten, bundle, sturdy, AdaptOptions()), "would be overwritten"),
        ((ten, adapted[0], out, AdaptOptions()), "the original model, sturdy"),
        ((changed(ten[:5], open=lambda i: partial(narrow, 800 + i)), bundle, out, AdaptOptions()), "Set the low-pass"),
    ):
        with pytest.raises(InputError, match=words):
            adapt(*arguments)
    assert not out.exists()


@pytest.mark.slow
def test_a_model_with_groups_is_adapted_for_those_that_have_controls(quick_recipe, tmp_path):
    entries = changed(planted_cohort(40), sex=lambda i: "FM"[i // 20])
    train(entries, quick_recipe.changed({"by_sex": True}), tmp_path / "both", TrainOptions())
    site = changed(site_cohort(8), sex=lambda i: "MF"[i // 6])
    report = adapt(site, load_bundle(tmp_path / "both"), tmp_path / "out", AdaptOptions())
    assert len(report["cohort"]["skipped"]) == 2
    bundle = load_bundle(tmp_path / "out")
    man, woman = (at_site(bundle, 702, subject=Subject(sex=sex))[-1].rolling for sex in "MF")
    assert (man.decision, woman.reason) == ("negative", "sex_needed")
    assert json.loads((tmp_path / "out/bundle.json").read_text())["format"] == 1


@pytest.mark.parametrize("gain", [2.5, 1.7])
def test_a_site_beyond_the_models_range_gets_no_negative(sturdy, tmp_path, gain):
    """At the first, everyone scores as high as a window can. At the second, even that score's interval includes 0.5."""
    adapt(site_cohort(10, gain=gain), load_bundle(sturdy), tmp_path / "out", AdaptOptions())
    case = site_signal(705, THETA_AT_C3, gain)
    result = screened(case, [load_bundle(tmp_path / "out")], labels=SIX, sfreq=SITE_RATE)[-1]
    assert result.rolling.decision == "inconclusive"
    assert "end of the model's range" in result.warnings[-1]
