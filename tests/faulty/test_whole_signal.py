"""Noise with no head, a signal in a loop, and one person in changing states."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from eegscreen.daemon.screening.screening import ScreeningSettings
from eegscreen.dsp.electrodes import repeats
from eegscreen.dsp.electrodes.faults import VOIDS
from eegscreen.tools.simulation.simulator import simulate
from tests import faults
from tests.daemon.screening.test_screening import comparable
from tests.faults import Take
from tests.faulty.test_contact import counted
from tests.signals import SIX, brain, of_type, screened, stamps_of
from tests.support import TEN_TWENTY, chunk_sizes

LENIENT = ScreeningSettings(allow_unfamiliar=True)
JAW = "T7", "T8", "F7", "F8"


def simulated(seconds, **options):
    recording = simulate(seconds, **options)
    data = np.concatenate([chunk for chunk, _ in recording.chunks()])
    return Take(data, recording.source.labels, recording.source.sfreq)


def voids(take, start=0.0, stop=np.inf):
    return {interval.void for interval in take.judged().between(start, stop)}


def assert_withheld(messages, void):
    rolling = messages[-1].rolling
    assert (rolling.decision, rolling.reason, VOIDS[void] in rolling.detail) == ("withheld", "poor_signal", True)
    assert VOIDS[void] in of_type(messages, "quality")[-1].warnings


@pytest.fixture(scope="module")
def person():
    return simulated(80)


@pytest.mark.parametrize(
    "noise",
    [{}, {"slow": 0, "reach": 0.6}, {"slow": 0.999, "power": 2}, {"alpha": 1, "hum": 2, "floating": 2}],
    ids=str,
)
def test_smooth_noise_is_never_calibrated_on(person, adhd, noise):
    messages = faults.smooth_noise(person, **noise).screen([adhd], settings=LENIENT)
    assert_withheld(messages, "not_eeg")
    assert VOIDS["not_eeg"] in of_type(messages, "status")[-1].reason
    assert not counted(messages)


def test_noise_whose_correlations_change_with_frequency_is_found_by_its_lack_of_lags(person, adhd):
    take = faults.smooth_noise(person, slow=0.999, power=2, own=0.05)
    assert voids(take) == {None}
    assert_withheld(take.screen([adhd], settings=LENIENT), "not_eeg")


@pytest.mark.parametrize(("channels", "sfreq", "gain"), [(16, 125, 1e-6), (32, 250, 1), (64, 500, 1e4)])
def test_the_cap_the_rate_and_the_gain_do_not_hide_noise(channels, sfreq, gain):
    take = simulated(20, channels=channels, sfreq=sfreq)
    assert voids(faults.smooth_noise(replace(take, data=gain * take.data))) == {"not_eeg"}


def test_eight_electrodes_take_longer_and_six_are_left_alone(person):
    noise = faults.smooth_noise(person.until(32))
    assert noise.only((*SIX, "O1", "O2")).judged().profile.not_eeg == VOIDS["not_eeg"]
    assert (noise.only(SIX).judged().profile.not_eeg, voids(noise.only(SIX))) == (None, {None})


@pytest.mark.parametrize("start", [41.3, 43.9])
def test_noise_that_begins_later_does_not_count_and_is_not_another_person(case, adhd, start):
    messages = faults.smooth_noise(case, start).screen([adhd])
    assert start - 10 < max(p.window.end for p in counted(messages)) <= start
    assert messages[-1].rolling.decision == "positive"
    assert of_type(messages, "prediction")[-1].reason == "not_eeg"


def test_the_person_counts_once_the_noise_has_ended(case, adhd, clean):
    messages = case.after(faults.smooth_noise(case.until(30)).data).screen([adhd])
    assert 30 <= min(p.window.start for p in counted(messages)) <= 42
    assert messages[-1].rolling.probability == pytest.approx(clean.probability, abs=0.05)


@pytest.mark.parametrize(
    "channels", [1, 2, 4, 8, 12, 15, 16, 19, 64, ("PO3", "PO4", "PO7", "PO8", "POz", "Oz", "P1", "P2")]
)
def test_the_simulator_passes_for_a_head(channels):
    judge = simulated(60, channels=channels, artefacts=False).judged()
    assert ({interval.void for interval in judge.intervals}, judge.profile.not_eeg) == ({None}, None)


@pytest.mark.parametrize(
    "loop",
    [
        {"period": 0.1},
        {"period": 0.37},
        {"period": 8},
        {"period": 13.21},
        {"period": 8.23, "noise": 0.05},
        {"period": 8.23, "step": 0.1, "stretch": 1.004},
    ],
    ids=str,
)
def test_a_short_loop_gets_no_verdict(person, adhd, loop):
    messages = faults.looped(person, **loop).screen([adhd], settings=LENIENT)
    assert_withheld(messages, "repeated")
    assert messages[-1].rolling.usable_seconds <= loop["period"]


@pytest.mark.parametrize(("channels", "sfreq"), [(1, 128), (2, 256), (4, 125), (8, 250), (32, 1000)])
def test_a_loop_is_found_on_any_headset_at_any_rate(channels, sfreq):
    take = faults.looped(simulated(30, channels=channels, sfreq=sfreq), 9.337)
    assert (voids(take, 0, 6), voids(take, 9.4)) == ({None}, {"repeated"})


def test_a_loop_that_begins_later_leaves_the_verdict_on_what_came_before(case, adhd):
    messages = faults.looped(case, 5.3, start=40).screen([adhd])
    assert 41 < max(p.window.end for p in counted(messages)) <= 45.3
    assert (messages[-1].rolling.decision, of_type(messages, "prediction")[-1].reason) == ("positive", "repeated")


def test_new_signal_counts_again_after_a_loop(person):
    take = person.where(person.span(20, 45), slice(None), faults.looped(person, 6, start=20).data)
    assert (voids(take, 26, 45), voids(take, 48)) == ({"repeated"}, {None})


def test_a_recording_that_is_played_again_after_a_gap_keeps_its_first_verdict(case, adhd, clean):
    data = np.tile(case.data, (2, 1))
    stamps = stamps_of(data) + np.arange(len(data)) // len(case.data)
    rolling = screened(data, [adhd], stamps=stamps)[-1].rolling
    assert rolling.probability == pytest.approx(clean.probability, abs=0.005)
    assert clean.usable_seconds - 2 <= rolling.usable_seconds <= clean.usable_seconds


def test_only_the_latest_signal_is_remembered(monkeypatch):
    monkeypatch.setattr(repeats, "MEMORY_SECONDS", 20.0)
    take = Take(brain(100, SIX), SIX)
    assert voids(faults.looped(take, 19, start=50), 69) == {"repeated"}
    assert voids(faults.looped(take, 25, start=50)) == {None}


def test_hum_a_rhythm_and_flat_channels_are_no_loop(person):
    times, gains = np.arange(len(person.data))[:, None] / 128, person.size * np.linspace(0, 1, 19)
    for hertz, size in (50, 50), (10, 5):
        assert voids(replace(person, data=person.data + size * gains * np.sin(2 * np.pi * hertz * times))) == {None}
    assert voids(faults.flat(person, TEN_TWENTY, start=20)) == {None}


@pytest.fixture(scope="module")
def eventful(person, adhd):
    take = faults.looped(faults.smooth_noise(person, 35, 58), 4.7, start=66)
    return take, comparable(take.screen([adhd]))


@pytest.mark.slow
@settings(max_examples=3)
@given(sizes=chunk_sizes)
def test_chunks_do_not_matter(eventful, adhd, sizes):
    take, whole = eventful
    assert {"not_eeg", "repeated"} <= {message["reason"] for message in whole if message["type"] == "prediction"}
    assert comparable(take.screen([adhd], sizes)) == whole


@pytest.mark.parametrize("name", ["v244", "v24p", "v263"])
def test_a_change_of_state_is_no_change_of_person(children, control, name):
    take = children(name, 70)
    states = faults.tense(take, JAW, 30), faults.tense(take, ("Fp1", "Fp2"), 30), faults.drowsy(take, 30)
    assert [state.judged().changes for state in states] == [[], [], []]
    assert len(faults.joined(take.until(30), control.until(30)).judged().changes) == 1
