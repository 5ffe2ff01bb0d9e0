"""Recognising a training recording, and what `evaluate` and `adapt` do with the people whose recording it is."""

import json
from dataclasses import replace
from functools import partial
from itertools import combinations

import mne
import numpy as np
import pytest
from scipy import signal

import eegscreen
from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.source import Layout
from eegscreen.models.bundle.cohort_files import FINGERPRINTS_FILE, decode_fingerprints
from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.training.adaptation.adapt import AdaptOptions, adapt
from eegscreen.models.training.data.feature_cache import default_cache
from eegscreen.models.training.data.fingerprints import fingerprints_of, is_among, pooled
from eegscreen.models.training.evaluate.external import evaluate
from eegscreen.models.training.parallel import Workers
from eegscreen.models.training.recipe import load_recipe
from eegscreen.tools.cohort.manifest import read_manifest
from eegscreen.tools.modalities import opener_of
from tests import sites
from tests.signals import SIX, THETA_AT_C3, person_signal, planted_cohort, recording_of
from tests.support import ROOT, cli


def known_to(bundle):
    return decode_fingerprints(bundle.cohort_files[FINGERPRINTS_FILE])


def is_known(bundle, *recording):
    return is_among(fingerprints_of(recording_of(*recording), bundle.spec.signal), known_to(bundle))


def evaluated(entries, folder, **options):
    return evaluate(entries, load_bundle(folder), default_cache(), Workers(), 0.05, False, **options)


def test_a_renamed_cropped_and_converted_file_is_recognised_and_a_new_person_is_not(planted, tmp_path):
    rows = []
    for seed, suffix in [(0, "edf"), (2, "vhdr"), (4, "fif"), (100, "edf"), (102, "fif")]:
        raw = mne.io.RawArray(person_signal(seed)[77:].T * 1e-6, mne.create_info(SIX, 128, "eeg"), verbose=False)
        raw = raw.crop(0, 33 - 1 / 128).reorder_channels(SIX[::-1])
        file = tmp_path / f"other{seed}_eeg.{suffix}"
        with mne.use_log_level("error"):
            raw.save(file) if suffix == "fif" else raw.export(file)
        rows.append((file, f"x{seed}", "control"))
    found = eegscreen.evaluate(rows, planted, jobs=1, progress=False)
    assert [row["trained_on"] for row in found.subjects] == [True, True, True, False, False]


CHANGES = {
    "ten seconds of it": lambda x: (x[1001:2281],),
    "another rate": lambda x: (signal.resample_poly(x[3:], 500, 128, axis=0), SIX, 500.0),
    "rounded, with an offset": lambda x: (np.round(x / 0.5) + 30_000,),
    "another reference and polarity": lambda x: (x.mean(axis=1, keepdims=True) - x,),
    "filtered": lambda x: (signal.sosfiltfilt(signal.butter(4, (1, 30), "bandpass", fs=128, output="sos"), x, axis=0),),
    "without an electrode": lambda x: (x[:, 1:], SIX[1:]),
    "inside another person's": lambda x: (np.vstack([person_signal(200), x[500:3000], person_signal(201)]),),
    "with lost samples": lambda x: (np.where(np.arange(len(x))[:, None] // 64 == 30, np.nan, x),),
}


@pytest.mark.parametrize("change", CHANGES)
def test_what_a_copy_may_have_been_through(planted, change):
    bundle = load_bundle(planted)
    assert is_known(bundle, *CHANGES[change](person_signal(3, THETA_AT_C3)))
    assert not is_known(bundle, *CHANGES[change](person_signal(103, THETA_AT_C3)))


@pytest.mark.parametrize("kind", ["a steady rhythm", "a calibration pulse", "flat"])
def test_what_two_people_share_does_not_make_them_one(planted, kind):
    times = np.arange(120 * 128)[:, None] / 128
    shared = {
        "a steady rhythm": np.sin(2 * np.pi * 4.8 * times),
        "a calibration pulse": times % 7 < 1,
        "flat": 0 * times,
    }
    own = 1e-3 if kind == "a steady rhythm" else 0
    both = [100 * shared[kind] * np.arange(6) + own * person_signal(seed, seconds=120) for seed in (1, 2)]
    assert not is_among(*(fingerprints_of(recording_of(x), load_bundle(planted).spec.signal) for x in both))


def test_equal_hashes_by_chance_do_not_count_in_a_large_cohort():
    rng = np.random.default_rng(0)
    known, own = (np.unique(rng.integers(0, 2**32, size, np.uint32)) for size in (2_000_000, 20_000))
    assert np.isin(own, known).sum() > 3
    assert not is_among(own, known)
    assert is_among(pooled([own, known[:60]]), known)


@pytest.mark.slow
def test_no_real_person_is_taken_for_another_and_the_shipped_model_knows_its_own(shared, adhd):
    """Some of the depression cohort's people have a rhythm so steady that its signs repeat from one to the next."""
    found = {
        name: [fingerprints_of(entry.open(), adhd.spec.signal) for entry in sites.cohort(name)]
        for name in ("adhd", "depression")
    }
    assert all(is_among(own, known_to(adhd)) for own in found["adhd"])
    assert not any(is_among(own, known_to(adhd)) for own in found["depression"])
    assert min(map(len, found["depression"])) > 20
    assert not any(is_among(a, b) for cohort in found.values() for a, b in combinations(cohort, 2))


@pytest.mark.parametrize(("cohort", "recipe"), [("actigraphy", "actigraphy-cnn"), ("fmri", "connectome-cnn")])
def test_half_of_a_recording_of_another_modality_is_recognised(shared, cohort, recipe):
    recipe = load_recipe(recipe)
    entries = read_manifest(shared / "data" / cohort / "manifest.csv", Layout(), None, recipe.signal())[:12]
    spec = opener_of(recipe.modality).settle(recipe, entries).signal()
    recordings = [
        entry.open() for entry in read_manifest(shared / "data" / cohort / "manifest.csv", Layout(), None, spec)[:12]
    ]
    known = pooled(fingerprints_of(each, spec) for each in recordings[:6])

    class Half:
        def __init__(self, whole):
            data = np.concatenate([chunk for chunk, _ in whole.chunks()])
            self.source, self.chunks = whole.source, lambda: [(3 * data[len(data) // 2 :], None)]

    assert [is_among(fingerprints_of(Half(each), spec), known) for each in recordings] == [True] * 6 + [False] * 6


def test_the_file_has_no_order_and_far_too_few_bits_for_the_signal(planted):
    known = known_to(load_bundle(planted))
    assert (np.diff(known.astype(int)) > 0).all()
    assert 32 * len(known) < 0.02 * 16 * 36 * 128 * 6 * 16  # people, seconds, rate, channels, and bits of a sample
    assert not any(b"p001" in path.read_bytes() for path in planted.iterdir() if path.name != "probe.json")


def test_evaluate_lists_the_people_that_it_has_seen_and_leaves_them_out_unless_asked(planted):
    seen, new = planted_cohort(4), planted_cohort(6, (), first_seed=100)
    mixed, alone = evaluated(seen + new, planted), evaluated(new, planted)
    assert [row["trained_on"] for row in mixed["subjects"]] == [True] * 4 + [False] * 6
    assert all(row["probability"] is not None for row in mixed["subjects"])
    for key in ("auc", "auc_ci", "n_subjects", "coverage", "verdicts", "rolling"):
        assert mixed[key] == alone[key]
    asked = evaluated(seen + new, planted, include_trained_on=True)
    assert (asked["n_subjects"], asked["n_trained_on"], asked["n_left_out"]) == (10, 4, 0)
    assert "too high" in asked["warnings"][0]


def test_evaluate_warns_of_one_recording_under_two_subjects(planted):
    new = planted_cohort(4, first_seed=100)
    copy = replace(new[0], name="copy", subject="twin", open=partial(recording_of, person_signal(100)[200:]))
    warnings = ["".join(evaluated(entries, planted)["warnings"]) for entries in (new, [*new, copy])]
    assert ["2 of the people have the same recording" in text for text in warnings] == [False, True]


def test_one_seen_recording_marks_the_whole_person(planted):
    entries = [
        replace(entry, subject="one", label="control") for entry in (planted_cohort(1) + planted_cohort(1, (), 100))
    ]
    assert [row["trained_on"] for row in evaluated(entries, planted)["subjects"]] == [True]


def test_the_training_manifest_gives_no_figure_and_the_columns_stay_apart(planted, tmp_path):
    lines = ["path,subject,label"]
    for i in range(4):
        data = person_signal(i, THETA_AT_C3 * (i % 2)).T * 1e-6
        mne.io.RawArray(data, mne.create_info(SIX, 128, "eeg"), verbose=False).save(
            tmp_path / f"{i}_eeg.fif", verbose=False
        )
        lines.append(f"{i}_eeg.fif,s{i},{'schizophrenia' if i % 2 else 'control'}")
    (tmp_path / "manifest.csv").write_text("\n".join(lines))
    command = "evaluate", tmp_path / "manifest.csv", "--model", planted, "--jobs", 1
    printed, report = cli(*command).stdout, json.loads(cli(*command, "--json").stdout)
    assert (report["auc"], report["balanced_accuracy"], report["coverage"], len(report["subjects"])) == (
        None,
        None,
        0,
        4,
    )
    assert "4 of 4 people are left out" in printed
    assert "AUC" not in printed
    assert printed.splitlines()[2].split()[1::3] == ["schizophrenia", "[trained_on]"]
    assert "AUC 1.00" in cli(*command, "--include-trained-on").stdout


def test_adapt_leaves_them_out_too_or_voids_its_guarantee(sturdy, tmp_path):
    bundle = load_bundle(sturdy)
    seen = [
        replace(each, open=partial(recording_of, person_signal(2 * i)[64:]))
        for i, each in enumerate(planted_cohort(12)[::2])
    ]
    new = planted_cohort(12, first_seed=100)[::2]
    report = adapt(seen + new, bundle, tmp_path / "a", AdaptOptions())
    assert (report["adaptation"]["n_controls"], report["cohort"]["n_skipped"]) == (6, {"trained_on": 6})
    with pytest.raises(InputError, match=r"trained on 6 of the people\. --include-trained-on"):
        adapt(seen + new[:2], bundle, tmp_path / "b", AdaptOptions())
    adapt(seen + new, bundle, tmp_path / "b", AdaptOptions(include_trained_on=True))
    assert any("guarantee is void" in text for text in load_bundle(tmp_path / "b").measured.warnings)
    adapted = load_bundle(tmp_path / "a")
    assert [is_known(adapted, person_signal(seed)[64:]) for seed in (0, 100, 200)] == [True, True, False]


def test_a_changed_file_of_fingerprints_is_refused_and_an_older_bundle_has_none(planted, tmp_path):
    for path in planted.iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes()[: -4 if path.name == FINGERPRINTS_FILE else None])
    with pytest.raises(InputError, match=r"fingerprints\.bin does not match its checksum"):
        load_bundle(tmp_path)
    older = ROOT / "tests/released/748b2c8/small"
    channels = load_bundle(older).spec.signal.channels
    opened = partial(recording_of, person_signal(0, labels=channels), channels)
    report = evaluated([replace(entry, open=opened) for entry in planted_cohort(2)], older)
    assert ([row["trained_on"] for row in report["subjects"]], report["n_trained_on"]) == ([None, None], None)
