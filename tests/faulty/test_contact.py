"""Electrodes, or the whole cap, off the scalp."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from eegscreen.dsp.channels.source import Layout
from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.training.data.feature_cache import default_cache
from eegscreen.models.training.data.people import ManifestRow
from eegscreen.models.training.evaluate.external import evaluate
from eegscreen.models.training.parallel import Workers
from tests import faults
from tests.daemon.screening.test_screening import comparable
from tests.faults import Take
from tests.signals import SIX, brain, of_type, person_signal, recording_of
from tests.support import TEN_TWENTY, chunk_sizes

NOISES = [{}, {"size": 0.1, "slow": 0}, {"slow": 0.995}, {"floating": 3}]


def faults_by_second(messages):
    return {round(quality.window.end): quality.faults for quality in of_type(messages, "quality")}


def counted(messages):
    """The predictions whose windows are in the last evidence."""
    kept = []
    for prediction in of_type(messages, "prediction"):
        if span := prediction.retracted:
            kept = [each for each in kept if not span.start <= each.window.end <= span.end]
        kept += [prediction] * prediction.usable
    return kept


@pytest.mark.parametrize("noise", NOISES)
def test_with_no_head_no_electrode_is_good_and_calibration_waits(case, adhd, noise):
    messages = faults.no_head(case, **noise).screen([adhd])
    for quality in of_type(messages, "quality"):
        assert (set(quality.channels.values()), set(quality.faults.values())) == ({"noisy"}, {"no_contact"})
    status, rolling = of_type(messages, "status")[-1], messages[-1].rolling
    assert (status.state, status.progress, "Put the cap on" in status.reason) == ("calibrating", 0, True)
    assert (rolling.decision, rolling.reason, rolling.probability) == ("withheld", "poor_signal", None)
    assert "Put the cap on" in rolling.detail


@pytest.mark.parametrize("noise", [{"interference": 2}, {"floating": 2, "uneven": 5}])
def test_noise_that_the_leads_share_gets_no_verdict(case, adhd, noise):
    rolling = faults.no_head(case, **noise).screen([adhd])[-1].rolling
    assert (rolling.decision, rolling.reason) == ("withheld", "poor_signal")


@pytest.mark.parametrize("fault", [{"size": 1.5}, {"size": 0.2}, {"size": 8}, {"size": 0.5, "shared": 2}], ids=str)
def test_electrodes_that_fail_are_named_within_six_seconds_and_rebuilt(case, adhd, clean, fault):
    failing = ("C4", "F7", "P3")
    messages = faults.loose(case, failing, start=37, **fault).screen([adhd])
    by_second = faults_by_second(messages)
    assert not any(by_second[second] for second in range(1, 38))
    assert all(by_second[second] == dict.fromkeys(failing, "no_contact") for second in range(43, 81))
    assert of_type(messages, "quality")[-1].interpolated == messages[-1].interpolated == failing
    assert messages[-1].rolling.probability == pytest.approx(clean.probability, abs=0.04)
    assert messages[-1].rolling.usable_seconds > clean.usable_seconds - 10


def test_the_evidence_is_that_of_the_windows_that_were_not_retracted(case, adhd):
    messages = faults.loose(case, ["Cz"], start=50).screen([adhd])
    named = min(second for second, found in faults_by_second(messages).items() if found)
    published = [p for p in of_type(messages, "prediction") if p.usable and 50 < p.window.end < named - 1]
    kept, verdicts = counted(messages), adhd.spec.stage.verdicts
    assert published
    assert not [p for p in kept if p.window.end > 50 and p.window.start < named - 1]
    chances = np.clip([p.probability for p in kept], 0.005, 0.995)
    expected = 1 / (1 + np.exp(-verdicts.slope * np.log(chances / (1 - chances)).mean() - verdicts.intercept))
    assert messages[-1].rolling.probability == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("start", "stop", "back"), [(35, 50, 55), (0, 40, 61)])
def test_an_electrode_that_recovers_is_taken_back(case, adhd, start, stop, back):
    messages = faults.loose(case, ["P4"], start, stop).screen([adhd])
    qualities = {round(quality.window.end): quality for quality in of_type(messages, "quality")}
    assert (qualities[stop].faults, qualities[stop].interpolated) == ({"P4": "no_contact"}, ("P4",))
    assert (qualities[stop + 5].faults, qualities[back].interpolated) == ({}, ())
    assert [p.window.start for p in of_type(messages, "prediction")] == [k / 2 for k in range(157)]
    assert (messages[-1].interpolated, messages[-1].rolling.decision) == (("P4",), "positive")


def test_nothing_counts_once_the_cap_is_off(case, adhd):
    messages = faults.cap_off(case, 41.3).screen([adhd])
    assert max(p.window.end for p in counted(messages)) <= 41.3
    assert not [p for p in of_type(messages, "prediction") if p.usable and p.window.start > 41.3]
    assert 36 <= messages[-1].rolling.usable_seconds <= 41.3
    assert faults_by_second(messages)[47] == dict.fromkeys(TEN_TWENTY, "no_contact")
    assert messages[-1].interpolated == ()


def test_too_many_loose_electrodes_are_named_in_the_result(case, adhd):
    rolling = faults.loose(case, TEN_TWENTY[2:8], start=12).screen([adhd])[-1].rolling
    assert (rolling.decision, rolling.reason) == ("withheld", "poor_signal")
    assert "F3, F4, C3, C4, P3, P4: no contact. Seat" in rolling.detail


@pytest.mark.parametrize(
    "before",
    [
        lambda take, other: faults.cap_on_late(take, 47, size=2),
        lambda take, other: faults.wave_first(take, 35),
        lambda take, other: faults.wave_first(take, 40, gain_error=0.05),
        lambda take, other: faults.another_first(take, other, 22),
        lambda take, other: faults.another_first(take, other, 60),
    ],
    ids=["noise", "test wave", "uneven test wave", "another person briefly", "another person"],
)
def test_what_came_before_the_person_plays_no_part(case, control, adhd, clean, before):
    take = before(case, control)
    messages, begins = take.screen([adhd]), (len(take.data) - len(case.data)) / 128
    assert min(p.window.start for p in counted(messages)) >= begins
    assert messages[-1].rolling.probability == pytest.approx(clean.probability, abs=0.05)
    assert messages[-1].rolling.usable_seconds > 58


def test_a_test_wave_is_named(case, adhd):
    assert "test or calibration signal" in faults.wave_only(case).screen([adhd])[-1].rolling.detail


def test_another_person_is_announced_and_never_gets_the_first_one_s_verdict(case, control, adhd):
    messages = faults.another_first(replace(case, data=case.data[: 35 * 128]), control, 60).screen([adhd])
    again = [status for status in of_type(messages, "status") if status.reason]
    assert "negative" in {p.rolling.decision for p in of_type(messages, "prediction")}
    assert (again[0].state, "another person" in again[0].reason) == ("calibrating", True)
    assert (messages[-1].rolling.decision, "another person" in messages[-1].rolling.detail) == ("withheld", True)


@pytest.fixture(scope="module")
def eventful(case, control):
    take = faults.loose(faults.loose(case, ["O2"], stop=50), ["F3"], start=55)
    return faults.held(faults.another_first(take, control, 35), 0.02)


@pytest.fixture(scope="module")
def eventful_whole(eventful, adhd):
    return comparable(eventful.screen([adhd]))


@settings(max_examples=3)
@given(sizes=chunk_sizes)
def test_chunks_do_not_matter(eventful, eventful_whole, adhd, sizes):
    assert comparable(eventful.screen([adhd], sizes)) == eventful_whole


def test_training_counts_the_same_windows(eventful, eventful_whole, adhd):
    entry = ManifestRow("a", "a", "adhd", lambda: replace(recording_of(eventful.data, TEN_TWENTY), layout=Layout()))
    (row,) = evaluate([entry], adhd, default_cache(), Workers(), 0.05, allow_unfamiliar=False)["subjects"]
    assert row["probability"] == pytest.approx(eventful_whole[-1]["rolling"]["probability"], abs=1e-6)


def test_a_dense_cap_needs_no_model_and_no_positions():
    labels = (*TEN_TWENTY, *(f"E{i}" for i in range(21)))
    data = brain(20, sfreq=250) @ np.hstack([np.eye(19), np.random.default_rng(0).dirichlet(np.full(19, 0.2), 21).T])
    take = faults.loose(Take(data, labels, 250.0), labels, size=0.3, keeps=1)
    found = faults_by_second(faults.loose(replace(take, seed=1), ["E7"], start=10).screen([]))
    assert (found[10], found[16]) == ({}, {"E7": "no_contact"})


@pytest.mark.parametrize(("size", "common"), [(0.3, 0), (40, 0), (10, 40)])
def test_open_inputs_that_outnumber_the_electrodes_change_little(case, adhd, clean, size, common):
    spare = size * case.noise(columns=45) + common * case.noise(columns=1, stream=1)
    take = replace(case, data=np.hstack([case.data, spare]), labels=(*TEN_TWENTY, *(f"E{i}" for i in range(45))))
    messages = take.screen([adhd])
    assert set(faults_by_second(messages)[20]) == set(take.labels[19:])
    assert messages[-1].rolling.probability == pytest.approx(clean.probability, abs=0.02)
    assert "low-pass" in faults.filtered(take, "lowpass", 15).screen([adhd])[-1].rolling.detail


def test_on_a_small_headset_an_electrode_is_judged_by_its_own_past(planted):
    take = faults.loose(Take(person_signal(500, seconds=60), SIX), ["C4"], start=35)
    messages = take.screen([load_bundle(planted)])
    assert (faults_by_second(messages)[41], messages[-1].interpolated) == ({"C4": "no_contact"}, ("C4",))


@pytest.mark.parametrize("floating", [0, 2])
def test_a_small_headset_with_no_head_gets_no_verdict(planted, floating):
    rolling = (
        faults.no_head(Take(person_signal(500), SIX), floating=floating).screen([load_bundle(planted)])[-1].rolling
    )
    assert (rolling.decision, rolling.reason, "share no signal" in rolling.detail) == ("withheld", "poor_signal", True)
