"""The reference, and the order of the channels."""

import json
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from eegscreen.daemon.screening.screening import ScreeningSettings
from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.source import Header, Layout, describe
from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.training.train import TrainOptions, train
from tests import faults
from tests.faults import Take
from tests.signals import SIX, THETA_AT_C3, of_type, person_signal, planted_cohort, recording_of
from tests.support import TEN_TWENTY, cli, json_lines


@pytest.mark.parametrize(
    ("reference", "column"), [("Cz", True), ("O1", True), ("Fz", False), ("T8", False), ("average", True)]
)
def test_any_reference_gives_the_same_result(case, adhd, clean, reference, column):
    messages = faults.against(case, reference, column).screen([adhd])
    quality, result = of_type(messages, "quality")[-1], messages[-1]
    assert quality.reference == (None if reference == "average" else reference)
    assert (quality.channels, result.interpolated) == (dict.fromkeys(TEN_TWENTY, "good"), ())
    assert result.rolling.probability == pytest.approx(clean.probability, abs=1e-4)


def test_a_noisy_ear_electrode_changes_nothing(case, adhd, clean):
    rolling = faults.loose_reference(case, start=40).screen([adhd])[-1].rolling
    assert rolling.probability == pytest.approx(clean.probability, abs=1e-4)


def without(take, label):
    others = tuple(other for other in take.labels if other != label)
    return replace(take, data=take.data[:, take.columns(others)], labels=others)


def test_a_stated_reference_is_believed_where_the_signal_bears_it_out(case, adhd, clean):
    right, wrong = (without(take, "C3").screen([adhd], reference="c3") for take in (faults.against(case, "C3"), case))
    assert right[-1].rolling.probability == pytest.approx(clean.probability, abs=1e-4)
    quality = of_type(wrong, "quality")[-1]
    assert (quality.reference, quality.faults, wrong[-1].interpolated) == (None, {"C3": "missing"}, ("C3",))


def test_the_reference_is_a_flag_and_a_key_of_the_layout(case, tmp_path):
    take = without(faults.against(case, "P4"), "P4")
    np.save(tmp_path / "a.npy", take.data[: 10 * 128])
    (tmp_path / "layout.toml").write_text(f'sfreq = 128\nchannels = {json.dumps(take.labels)}\nreference = "P4"\n')
    for flags, expected in (((), "P4"), (("--reference", "A1"), "A1")):
        messages = json_lines(cli("screen", tmp_path / "a.npy", "--json", *flags).stdout)
        assert [message for message in messages if message["type"] == "quality"][-1]["reference"] == expected


@pytest.mark.parametrize("label", ["Cz", "F4"])
def test_a_dead_lead_s_zeros_are_no_reference(case, adhd, label):
    messages = faults.flat(case, [label]).screen([adhd])
    quality = of_type(messages, "quality")[-1]
    assert (quality.reference, quality.faults, messages[-1].interpolated) == (None, {label: "flat"}, (label,))


@pytest.mark.parametrize(
    ("labels", "expected", "reference"),
    [
        (("EEG FP1-CZ", "EEG T3-CZ", "ECG"), ("Fp1", "T7"), "Cz"),
        (("C3-A2", "O1-A2"), ("C3", "O1"), "A2"),
        (("C3-A2", "C4-A1"), ("C3", "C4"), None),
        (("C3-LE", "C4-LE"), ("C3", "C4"), None),
        (("Fp1-F7", "F7-T7"), ("Fp1-F7", "F7-T7"), None),
    ],
)
def test_a_suffix_that_all_labels_share_is_the_reference(labels, expected, reference):
    source = describe(Header("amp", len(labels), 250, labels), Layout())
    assert (source.labels, source.reference) == (expected, reference)


def test_a_reference_that_is_no_electrode_is_refused():
    with pytest.raises(InputError, match=r"'Czz' is neither an electrode.*--reference"):
        describe(Header("amp", 1, 250, ("C3",)), Layout(reference="Czz"))


def test_a_bundle_trained_under_labels_with_their_suffix_still_reads_them(planted):
    bundle, full = load_bundle(planted), tuple(f"{label}-Cz" for label in SIX)
    cleaning = bundle.spec.signal.cleaning
    named = cleaning.model_copy(update={"channels": tuple(f"{label}-Cz" for label in cleaning.channels)})
    signal = bundle.spec.signal.model_copy(update={"cleaning": named})
    older, data = (
        replace(bundle, spec=bundle.spec.model_copy(update={"signal": signal})),
        person_signal(500, THETA_AT_C3),
    )
    ours, theirs = (take.screen([b])[-1].rolling for take, b in ((Take(data, full), older), (Take(data, SIX), bundle)))
    assert ours.probability == pytest.approx(theirs.probability, abs=1e-6)


@pytest.mark.parametrize(("how", "words"), [("reversed", "in reverse order"), ("shifted", "shifted by 1")])
def test_a_wrong_order_is_said_first_and_no_setting_overrides_it(control, adhd, how, words):
    take = faults.filtered(faults.reordered(control, how), "lowpass", 18, order=4)
    messages = take.screen([adhd], settings=ScreeningSettings(allow_unfamiliar=True))
    rolling = messages[-1].rolling
    assert (rolling.decision, words in rolling.detail.partition(". ")[0]) == ("withheld", True)
    assert words in of_type(messages, "quality")[10].warnings[0]


def test_two_swapped_leads_are_named(case, adhd):
    take = case.where(slice(None), case.columns(["F3", "P4"]), case.data[:, case.columns(["P4", "F3"])])
    assert take.screen([adhd])[-1].rolling.detail.startswith("F3 and P4 resemble each other's neighbours")


@pytest.mark.parametrize(("how", "words"), [("mirrored", "left and right"), ("backwards", "front and back")])
def test_a_flip_is_told_by_the_cohort_s_asymmetry_and_the_card_gives_the_odds(case, adhd, how, words):
    rolling = faults.reordered(case, how).screen([adhd])[-1].rolling
    assert (rolling.decision, words in rolling.detail) == ("withheld", True)
    assert f"about {adhd.spec.cohort_signal.layouts.found[how]:.0%}" in (adhd.folder / "card.md").read_text()


def test_a_card_says_when_a_mirror_cannot_be_told(planted):
    assert "(a mirrored montage) cannot be detected" in (planted / "card.md").read_text()


def shuffled_person(number, shuffled):
    data = person_signal(number, THETA_AT_C3 if number % 2 else (), labels=TEN_TWENTY)
    return recording_of(data[:, np.random.default_rng(0).permutation(19)] if shuffled else data, TEN_TWENTY)


@pytest.mark.slow
@pytest.mark.parametrize("everyone", [False, True])
def test_training_skips_a_recording_in_the_wrong_order_unless_all_are(quick_recipe, tmp_path, everyone):
    entries = [
        replace(entry, open=partial(shuffled_person, i, everyone or i == 3))
        for i, entry in enumerate(planted_cohort(12))
    ]
    report = train(entries, quick_recipe, tmp_path / "out", TrainOptions())
    assert [row["subject"] for row in report["cohort"]["skipped"]] == ([] if everyone else ["p003"])
    assert any("order of the channels" in warning for warning in report["warnings"]) == everyone
    _, data = next(shuffled_person(101, True).blocks())
    detail = Take(data, TEN_TWENTY).screen([load_bundle(tmp_path / "out")])[-1].rolling.detail
    assert ("order" in (detail or "")) != everyone
