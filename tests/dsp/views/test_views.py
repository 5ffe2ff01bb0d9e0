import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal, stats

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.views import Context, load_view
from tests.signals import SIX, brain

WINDOW = brain(2, SIX)
CONTEXT = Context(SIX, 128, 256, (8, 13))


def test_coherence_equals_scipys_cross_spectra():
    frequencies, cross = signal.csd(WINDOW.T[None], WINDOW.T[:, None], 128, nperseg=256, detrend=False)
    band = cross[..., (frequencies >= 8) & (frequencies < 13)].sum(axis=-1)
    coherency = (band / np.sqrt(np.outer(band.diagonal(), band.diagonal()).real))[np.triu_indices(6, 1)]
    assert_allclose(load_view("coherence", {}).build(CONTEXT)(WINDOW), np.append(abs(coherency), coherency.imag))


def test_complexity_equals_its_definitions():
    def rms(x):
        return np.sqrt((x**2).mean(axis=0))

    window = WINDOW - WINDOW.mean(axis=0)
    slope, bend = np.diff(window, axis=0), np.diff(window, 2, axis=0)
    mobility = rms(slope) / rms(window)
    theirs = [
        mobility,
        rms(bend) / rms(slope) / mobility,
        stats.kurtosis(window, fisher=False),
        rms(window) / abs(window).mean(0),
    ]
    assert_allclose(load_view("complexity", {}).build(CONTEXT)(window), np.log(theirs).T.ravel())


def test_the_relative_spectrum_equals_scipys_at_any_gain():
    power = signal.periodogram(WINDOW, 128, "hann", detrend=False, axis=0)[1][2:76].reshape(37, 2, 6).sum(axis=1)
    view = load_view("relative-spectrum", {}).build(Context(SIX, 128, 256, (0.5, 45)))
    for gain in (1e-6, 1, 1e6):
        assert_allclose(view(gain * WINDOW), np.log(power / power.sum(axis=0)))
    assert_allclose(view(0 * WINDOW), np.log(1 / 38))


def test_the_relative_spectrum_stays_within_its_band():
    assert load_view("relative-spectrum", {}).build(CONTEXT)(WINDOW).shape == (5, 6)
    with pytest.raises(InputError, match="fewer than two steps"):
        load_view("relative-spectrum", {"low": 20}).build(CONTEXT)


def plain_log_covariance(window, shrinkage=0.05):
    covariance = window.T @ window / len(window)
    values, axes = np.linalg.eigh(
        (1 - shrinkage) * covariance + shrinkage * np.diag(covariance).mean() * np.eye(len(covariance))
    )
    log = axes * np.log(values) @ axes.T
    return (log * np.where(np.eye(len(log)), 1, np.sqrt(2)))[np.triu_indices(len(log))]


@given(
    st.sampled_from([1, 2, 3, 19, 32, 33, 128]),
    st.integers(0, 99),
    st.sampled_from([1e-9, 1.0, 1e9]),
    st.integers(0, 3),
)
@settings(max_examples=60)
def test_log_covariance_equals_the_plain_one_at_any_size_scale_and_rank(count, seed, gain, defect):
    rng = np.random.default_rng(seed)
    window = (
        gain
        * rng.standard_normal((256, count))
        @ (rng.standard_normal((count, count)) * 0.7 ** np.arange(count)[:, None])
    )
    if count > 1:
        window = [
            window,
            window - window.mean(axis=1, keepdims=True),
            window * (np.arange(count) % 2),
            gain * np.eye(256, count),
        ][defect]
    in_float32 = 4 * np.finfo(np.float32).eps * count / 0.05  # the condition number is at most count / shrinkage
    ours = load_view("log-covariance", {}).build(Context(("x",) * count, 128, 256, (1, 45)))(window)
    assert_allclose(ours, plain_log_covariance(window), atol=1e-9 if count <= 32 else in_float32)


def test_sharing_between_overlapping_windows_changes_nothing():
    data, context = np.random.default_rng(0).standard_normal((4000, 24)), Context(("x",) * 24, 500, 1000, (1, 45))
    sliding = load_view("log-covariance", {}).build_sliding(context, 250)
    for start, position in [(0, 0), (250, 250), (750, 750), (100, None), (0, None), (2000, 2000), (2250, 2250)]:
        window = data[start : start + 1000]
        assert_allclose(sliding(window, position), plain_log_covariance(window), atol=1e-9)
