import json
import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose
from scipy import signal

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.views import Context, load_view
from eegscreen.dsp.views._recurrence import Sorted
from eegscreen.dsp.views.nonlinear import daubechies, decompose
from tests.dsp.views.reference_nonlinear import has_pyunicorn, recurrence
from tests.signals import SIX, brain
from tests.support import TEN_TWENTY, need


def view(window, **options):
    context = Context(("x",) * window.shape[1], 64, len(window), (0.3, 30))
    return load_view("nonlinear", options).build(context)(window).reshape(-1, 4, 9)


def series(size):
    """Noise, a slow walk, a sine, ties at the radius, a constant, and a ramp that never recurs; exact in float32."""
    noise, t = np.random.default_rng(size).standard_normal(size), np.arange(size)
    rows = [noise, signal.lfilter([0.3], [1, -0.95], noise), np.sin(t / 3), np.round(4 * noise) / 4, 0 * t, t]
    return np.round(np.array(rows) * 1024) / 1024


@pytest.mark.parametrize("size", [1920, 515])
@pytest.mark.parametrize("moments", [1, 2, 4, 10])
def test_the_transform_equals_pywavelets(moments, size):
    rows = series(size)
    for ours, theirs in zip(
        decompose(rows, daubechies(moments), 3), pywt.wavedec(rows, f"db{moments}", level=3), strict=True
    ):
        assert_allclose(ours, theirs, atol=1e-8)


ANTROPY = """
import json, sys, antropy, numpy
measures = antropy.detrended_fluctuation, antropy.sample_entropy
print([[float(measure(numpy.array(x))) for measure in measures] for x in json.load(sys.stdin)])
"""


@pytest.mark.slow
def test_dfa_and_sample_entropy_equal_antropy():
    """antropy runs apart and interpreted, since importing it compiles all its functions, which takes far longer."""
    window = brain(15, SIX[:1], 64)
    bands = json.dumps([band.tolist() for band in pywt.wavedec(window[:, 0], "db4", level=3)])
    theirs = subprocess.check_output(
        [sys.executable, "-c", ANTROPY], input=bands, text=True, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}
    )
    assert_allclose(view(window)[0, :, :2], json.loads(theirs), atol=1e-6)


@pytest.mark.parametrize("size", [63, 64, 65, 128, 255, 256, 513, 1027])
def test_sample_entropy_equals_its_definition_at_the_edges_of_words(size):
    rows = series(size)
    for x, ours in zip(rows, Sorted(rows).sample_entropy(0.5), strict=True):
        near = abs(x[:, None] - x) < 0.5
        twos = np.triu(near[:-2, :-2] & near[1:-1, 1:-1], 1)
        threes = (twos & near[2:, 2:]).sum()
        assert ours == pytest.approx(np.log(twos.sum() / threes if threes else (size - 2) * (size - 3) / 2))


@pytest.mark.parametrize("radius", [0.125, 0.75])
@pytest.mark.parametrize("size", [63, 64, 65, 128, 246, 963])
def test_the_recurrence_measures_equal_pyunicorn(size, radius):
    need(has_pyunicorn(), "pyunicorn is not installed: it is in the reference extra")
    rows = series(size)
    assert_allclose(Sorted(rows).recurrence(radius), [recurrence(x, radius) for x in rows], rtol=1e-6, atol=1e-6)


def test_the_view_lays_out_684_features_by_channel_and_band():
    window = brain(30, TEN_TWENTY, 64)
    ours, band = view(window), pywt.wavedec(window[:, 5].copy(), "db4", level=3)[2]
    assert ours.size == 684
    assert_allclose(ours[5, 2, 2:], Sorted(band[None] / band.std()).recurrence(0.75)[0])


@pytest.mark.parametrize("gain", [1e-200, -3.0, 1e200])
def test_gain_and_offset_change_nothing(gain):
    window = brain(30, SIX, 64)
    assert_allclose(view(gain * (window + 500)), view(window), atol=1e-8)


def test_degenerate_channels_give_finite_features_and_flat_ones_zeros():
    t = np.arange(1920)
    features = view(np.column_stack([0 * t, 0 * t + 0.1, t == 900, t > 900, t, t % 2, np.sin(t * np.pi / 4)]))
    assert np.isfinite(features).all()
    assert not features[:2].any()
    assert not view(np.zeros((1920, 2))).any()


def test_memory_is_linear_in_the_windows_length():
    def peak(seconds):
        window = brain(seconds, SIX[:1], 64)
        view(window)
        tracemalloc.start()
        view(window)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size / window.nbytes

    assert peak(240) <= 1.1 * peak(30) < 20


def test_a_short_window_is_refused():
    with pytest.raises(InputError, match=r"framing\.seconds to 8 or more"):
        view(brain(2, SIX, 64))
