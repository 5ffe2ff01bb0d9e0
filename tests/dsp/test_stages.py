"""Each stage against an independent implementation, and split input against whole input."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from eegscreen.dsp.base.sliding import Slider
from eegscreen.dsp.channels.positions import POSITIONS
from eegscreen.dsp.cleaning.bad_channels import find_bad, interpolation_matrix, spline_weights
from eegscreen.dsp.cleaning.settings import CleaningSettings, front_filter
from eegscreen.dsp.electrodes.settings import BadChannelSettings
from eegscreen.dsp.filtering.iir import FilterBank, SosFilter, butterworth, chebyshev2
from eegscreen.dsp.filtering.mains import line_power
from eegscreen.dsp.filtering.resample import Resampler
from eegscreen.dsp.measures.spectral import SpectralMeter, periodogram
from eegscreen.dsp.views import Context, load_view
from tests.signals import brain
from tests.support import TEN_TWENTY, chunk_sizes, in_chunks, split

NOISE = brain(8, TEN_TWENTY[:3]) + 500
SHAPES = [
    ((0.5,), "highpass"),
    ((45,), "lowpass"),
    ((0.5, 3.9), "bandpass"),
    ((13, 30), "bandpass"),
    ((48, 52), "bandstop"),
]


@pytest.mark.parametrize("order", [1, 2, 3, 5, 8])
@pytest.mark.parametrize("sfreq", [128, 1000])
def test_designs_equal_scipy(order, sfreq):
    for edges, kind in SHAPES:
        at = np.squeeze(edges)
        for ours, theirs in [
            (butterworth(order, edges, kind, sfreq), signal.butter(order, at, kind, fs=sfreq, output="sos")),
            (chebyshev2(order, 40, edges, kind, sfreq), signal.cheby2(order, 40, at, kind, fs=sfreq, output="sos")),
        ]:
            assert_allclose(signal.sosfilt(ours, NOISE[:, 0]), signal.sosfilt(theirs, NOISE[:, 0]), atol=1e-5)


@given(chunk_sizes)
def test_filters_equal_scipy_however_they_are_fed(sizes):
    cascades = [
        front_filter(CleaningSettings()),
        butterworth(4, (4, 8), "bandpass", 128),
        butterworth(3, (9,), "lowpass", 128),
    ]
    bank = FilterBank(cascades, 3)
    ours = np.concatenate([bank.process(chunk) for chunk in split(NOISE, sizes)], axis=1)
    for sos, output in zip(cascades, ours, strict=True):
        theirs, _ = signal.sosfilt(sos, NOISE, axis=0, zi=signal.sosfilt_zi(sos)[:, :, None] * NOISE[0])
        assert_allclose(output, theirs, atol=1e-7)


def test_a_dc_offset_does_not_ring():
    assert np.abs(SosFilter(front_filter(CleaningSettings()), 1).process(np.full((512, 1), 60_000.0))).max() < 1e-6


@pytest.mark.parametrize("line", [49.9, 50.0, 60.0, 60.1])
def test_mains_is_notched_even_when_it_drifts(line):
    hum = np.sin(2 * np.pi * line * np.arange(1280) / 128)[:, None]
    assert np.abs(SosFilter(front_filter(CleaningSettings()), 1).process(hum)[-256:]).max() < 1e-3


@given(chunk_sizes, st.sampled_from([100, 125, 128, 250, 500, 512, 2048]))
def test_resampling_split_equals_whole(sizes, sfreq):
    pieces, whole = Resampler(sfreq, 128, 3), Resampler(sfreq, 128, 3)
    ours = np.concatenate([in_chunks(pieces.process, NOISE, sizes), pieces.flush()])
    assert_array_equal(ours, np.concatenate([whole.process(NOISE), whole.flush()]))
    assert len(ours) == np.ceil(len(NOISE) * 128 / sfreq)


@pytest.mark.parametrize("sfreq", [125, 250, 500, 512, 999.7, 2048])
def test_resampling_keeps_the_band_in_time_and_drops_what_would_alias(sfreq):
    def waves(rate):
        return 4000 + np.sin(2 * np.pi * np.outer(np.arange(round(4 * rate)) / rate, [1, 10, 45]))

    data = waves(sfreq)
    if sfreq > 200:
        data += np.sin(2 * np.pi * 100 * np.arange(len(data)) / sfreq)[:, None]
    resampler = Resampler(sfreq, 128, 3)
    ours = resampler.process(data)
    assert len(ours) / 128 >= len(data) / sfreq - resampler.delay - 1e-9
    assert_allclose(ours[20:], waves(128)[20 : len(ours)], atol=3e-3)


@given(chunk_sizes, st.sampled_from([(256, 64), (250, 62.5), (64, 100)]))
def test_windows_are_slices_of_the_whole(sizes, shape):
    size, hop = shape
    slider = Slider(size, hop)
    windows = [(start, window.copy()) for chunk in split(NOISE, sizes) for start, window in slider.process(chunk)]
    assert [start for start, _ in windows] == [round(k * hop) for k in range(int((len(NOISE) - size) / hop) + 1)]
    for start, window in windows:
        assert_array_equal(window, NOISE[start : start + size])


def test_flat_loud_and_unrelated_channels_are_found_but_a_burst_is_not():
    data = brain(30)
    data[:, 2] *= 1e-3
    data[:, 5] *= 20
    data[:, 7] = 20 * np.random.default_rng(1).standard_normal(len(data))
    data[:500, 9] *= 50
    flat, noisy = find_bad(data, 128, np.zeros(19, bool), BadChannelSettings())
    assert (np.flatnonzero(flat).tolist(), np.flatnonzero(noisy).tolist()) == ([2], [5, 7])


def test_splines_equal_mne():
    from mne.channels.interpolation import _make_interpolation_matrix

    places = np.array([POSITIONS[label] for label in TEN_TWENTY])
    assert_allclose(
        spline_weights(places[2:], places[:2]).T, _make_interpolation_matrix(places[2:], places[:2]), atol=1e-6
    )


def test_a_smooth_field_is_rebuilt():
    places = [POSITIONS[label] for label in TEN_TWENTY]
    field = np.array(places) @ [1.0, 2.0, 0.5] + 3
    good = ~np.isin(TEN_TWENTY, ["C3", "Pz"])
    assert_allclose(field[good] @ interpolation_matrix(places, good), field, atol=0.05)


def test_positions_equal_mnes_spherical_montage():
    theirs = mne.channels.make_standard_montage("spherical_1010").get_positions()["ch_pos"]
    common = set(theirs) & set(POSITIONS)
    assert len(common) > 60
    for label in common:
        assert_allclose(POSITIONS[label], theirs[label] / np.linalg.norm(theirs[label]), atol=0.01, err_msg=label)


@pytest.mark.parametrize("size", [255, 256])
def test_periodogram_equals_scipy(size):
    _, theirs = signal.periodogram(NOISE[:size], 128, "hann", detrend=False, axis=0)
    assert_allclose(periodogram(NOISE[:size], 128), theirs, rtol=1e-8)


def test_spectral_measures_of_known_sinusoids():
    t = np.arange(256)[:, None] / 128
    window = 4 * np.sin(2 * np.pi * 6 * t) + 2 * np.sin(2 * np.pi * 20 * t) + [3, 6] * np.sin(2 * np.pi * 10.5 * t)
    values = SpectralMeter(("F3", "F4"), 128, 256).measure(window, np.ones(2, bool))
    assert values.band_power["theta"] == pytest.approx(8)
    assert values.theta_beta == pytest.approx(4)
    assert values.alpha_peak == pytest.approx(10.5, abs=0.05)
    assert values.frontal_alpha_asymmetry == pytest.approx(np.log(4))
    assert sum(values.relative_power.values()) == pytest.approx(1)


def test_spectral_measures_that_a_montage_cannot_give_are_none():
    slope = np.fft.irfft(np.append(0, 1 / np.arange(1, 129.0)) * np.exp(1j * np.pi * np.arange(129)))[:, None]
    values = SpectralMeter(("Oz",), 128, 256).measure(slope, np.ones(1, bool))
    assert (values.frontal_alpha_asymmetry, values.alpha_peak) == (None, None)


def test_line_power_is_that_of_the_sinusoid():
    raw = 5000 + 10 * np.sin(2 * np.pi * 60 * np.arange(125) / 250 + 1)[:, None]
    assert_allclose(line_power(raw, 250).ravel(), [0, 50], atol=0.01)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.slow
def test_log_covariance_equals_pyriemann():
    from pyriemann.tangentspace import tangent_space
    from sklearn.covariance import ShrunkCovariance

    window = brain(2)
    ours = load_view("log-covariance", {"shrinkage": 0.1}).build(Context(TEN_TWENTY, 128, 256, (1, 45)))(window)
    shrunk = ShrunkCovariance(shrinkage=0.1, assume_centered=True).fit(window).covariance_
    assert_allclose(ours, tangent_space(shrunk[None], np.eye(19))[0], atol=1e-9)
