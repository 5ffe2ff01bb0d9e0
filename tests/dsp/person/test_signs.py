"""The signs of a person's state, on signal whose content is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from eegscreen.dsp.intake.intake import Intake
from eegscreen.dsp.person.eyes import OPEN_FOR_A_MOMENT, OPEN_FOR_A_SITTING, EyeSigns
from eegscreen.dsp.person.signs import SignMeter, Signs
from eegscreen.dsp.person.sites import stand_ins
from tests.signals import brain, source_of, stamps_of
from tests.states import STATES, weights_of
from tests.support import TEN_TWENTY

FIELD = {"Fp1": 1, "Fp2": 1, "F7": 0.3, "F8": 0.3, "F3": 0.35, "F4": 0.35, "Fz": 0.35}


def measured(data, labels=TEN_TWENTY, sfreq=128.0, unfit=frozenset(), source=None):
    """The signs, each as an array over time."""
    source = source or source_of(labels, sfreq)
    meter, blocks = SignMeter(source), Intake(source, 0.5).push(data, stamps_of(data, sfreq))
    return Signs(*np.array([signs for block in blocks for signs in meter.measure(block, unfit)]).reshape(-1, 8).T)


def with_waves(data, field, times=(6.3, 11.0, 17.75), sfreq=128.0):
    seconds = np.arange(len(data))[:, None] / sfreq
    return data + 250 * np.exp(-(((seconds - times) / 0.08) ** 2) / 2).sum(axis=1)[:, None] * weights_of(
        TEN_TWENTY, **field
    )


def test_posterior_alpha_is_scipys_periodogram_under_the_average_reference():
    data = brain(6)
    back = (data - data.mean(axis=1, keepdims=True))[:, [TEN_TWENTY.index(each) for each in ("O1", "O2", "P7", "P8")]]
    _, _, density = signal.spectrogram(back, 128, "hann", 128, 64, axis=0)
    assert measured(data).posterior_alpha == pytest.approx(density[8:13].sum(axis=0).mean(axis=0), rel=1e-6)


def test_no_sign_depends_on_gain_offsets_or_the_reference():
    data = with_waves(brain(20), FIELD)
    plain, cz = measured(data), TEN_TWENTY.index("Cz")
    against_cz = np.delete(data - data[:, [cz]], cz, axis=1)
    source = replace(source_of(tuple(label for label in TEN_TWENTY if label != "Cz")), reference="Cz")
    for other in measured(data * 1e-3 + np.arange(19) * 50), measured(against_cz, source=source):
        assert np.allclose(other[:-1], plain[:-1], atol=1e-5)


@pytest.mark.parametrize("sfreq", [128.0, 250.0, 1000.0])
def test_each_blink_is_found_at_its_time(sfreq):
    signs = measured(with_waves(signal.resample_poly(brain(20), sfreq, 128), FIELD, sfreq=sfreq), sfreq=sfreq)
    apart = np.abs(signs.end[signs.blink > 0, None] - 0.5 - [6.3, 11.0, 17.75])
    assert (apart.min(axis=0) <= 0.3).all()
    assert (apart.min(axis=1) <= 0.4).all()


@pytest.mark.parametrize(
    "field",
    [{"Fp1": 1}, {"Fp1": 1, "Fp2": -1}, {"Fp1": 1, "Fp2": 1, "F3": 1, "F4": 1, "Fz": 1}, FIELD | {"O1": 2, "O2": 2}],
    ids=["one electrode pops", "a glance sideways", "a frontal brain wave", "the cap is knocked"],
)
def test_other_large_waves_are_no_blinks(field):
    assert not measured(with_waves(brain(20), field)).blink.any()


def test_one_eye_serves_while_the_others_electrode_is_faulty():
    data = with_waves(brain(20), FIELD)
    data[:, TEN_TWENTY.index("Fp1")] = 1e4 * np.random.default_rng(0).standard_normal(len(data))
    signs = measured(data, unfit=frozenset({"Fp1"}))
    assert 3 <= signs.blink.sum() <= 6
    assert signs.muscle.mean() < 1


@pytest.mark.parametrize("state", ["strong jaw", "strong forehead", "neck"])
def test_muscle_raises_its_own_sign_and_not_that_of_drowsiness(state):
    plain, tense = measured(data := brain(20)), measured(STATES[state](data, TEN_TWENTY, 128, np.random.default_rng(0)))
    assert tense.muscle.mean() > plain.muscle.mean() + 1
    assert tense.slowing.mean() == pytest.approx(plain.slowing.mean(), abs=0.05)


def test_a_line_of_interference_in_the_theta_band_is_not_drowsiness():
    data = brain(20)
    line = 6 * np.sin(2 * np.pi * 5.2 * np.arange(len(data)) / 128)[:, None] * np.linspace(-2, 2, 19)
    drowsy = STATES["drowsy"](data, TEN_TWENTY, 128, None)
    plain, with_line, slowed = (measured(each).theta.mean() for each in (data, data + line, drowsy))
    assert with_line - plain < 0.4 < slowed - plain


def test_a_near_electrode_stands_in_for_a_site_and_a_far_one_does_not():
    assert stand_ins(["AF7", "AF8", "Oz", "X1"]) == {
        "Fp1": "AF7", "Fp2": "AF8", "F7": "AF7", "F8": "AF8", "F3": "AF7", "F4": "AF8", "O1": "Oz", "O2": "Oz",
    }  # fmt: skip
    assert not len(measured(brain(5, ("A", "B", "C", "D")), ("A", "B", "C", "D")).end)


@pytest.mark.parametrize("blinking", [0.0, np.nan])
@pytest.mark.parametrize("open_from", [OPEN_FOR_A_MOMENT, OPEN_FOR_A_SITTING, -10])
def test_missing_alpha_alone_never_means_open_eyes(blinking, open_from):
    assert EyeSigns(blinking, -2.0, -2.0).eyes(open_from) is None
    assert EyeSigns(0.5, -2.0, -2.0).eyes(open_from) == "open"
