import numpy as np
import pytest
from scipy import linalg, signal, stats

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.views import Context, load_view
from eegscreen.dsp.views.statistics import NAMES
from tests.dsp.views.reference_statistics import statistics

SFREQ, SIZE, BAND = 128.0, 256, (4.0, 13.0)
TIME = np.arange(SIZE) / SFREQ
NOISE = 1 + 7 * signal.lfilter([1], [1, -1.2, 0.7], np.random.default_rng(0).standard_normal(SIZE))
AR = [f"ar_{lag}" for lag in range(1, 13)]
SCALED = {"std": 1, "mean_amplitude": 1, "rms": 1, "band_power": 2, "power_density": 2, "ar_residual": 2}


def table(window, sfreq=SFREQ, band=BAND):
    context = Context(tuple(map(str, range(window.shape[1]))), sfreq, len(window), band)
    return load_view("statistics", {"flat": False}).build(context)(np.ascontiguousarray(window))


def features(samples):
    return dict(zip(NAMES, table(samples[:, None])[0], strict=True))


def tones(sizes):
    return sum(size * np.cos(2 * np.pi * hertz * TIME) for hertz, size in sizes.items())


def band_noise(band, sfreq, size, count):
    noise = np.random.default_rng(1).standard_normal((3 * size, count))
    return signal.sosfilt(signal.cheby2(4, 40, band, "bandpass", fs=sfreq, output="sos"), noise, axis=0)[-size:]


def assert_same(ours, expected):
    """To 1e-5 of each feature's range, and the coefficients to 1e-5 of the largest of them."""
    scale = np.abs(expected).max(axis=0)
    scale[[NAMES.index(name) for name in AR]] = max(scale[NAMES.index(name)] for name in AR)
    errors = np.abs(ours - expected).max(axis=0) / scale
    assert {name: error for name, error in zip(NAMES, errors, strict=True) if not error < 1e-5} == {}


def independent():
    """{feature: (samples, its value by a closed form or a library)}."""
    hertz, density = signal.periodogram(NOISE, SFREQ, "hann")
    # Powers 50 at 8 Hz, 2 and 0.5 at its harmonics, and 4.5 elsewhere.
    mixture = tones({8: 10, 16: 2, 24: 1, 43: 3})
    steps = np.tile([1.0, -4.0, 9.0, -4.0], SIZE // 4)
    hann = signal.get_window("hann", SIZE)
    tapered = (NOISE - NOISE.mean()) * hann
    tapered -= tapered.mean()
    r = np.array([tapered @ np.roll(tapered, lag) for lag in range(13)]) / (hann @ hann)
    r[0] *= 1.0001
    coefficients = linalg.solve_toeplitz(r[:12], r[1:])
    return {
        "std": (NOISE, stats.tstd(NOISE, ddof=0)),
        "kurtosis": (NOISE, stats.kurtosis(NOISE, fisher=False)),
        "mean_amplitude": (steps, 4.5),
        "rms": (tones({0: 3, 8: 4}), np.sqrt(17)),
        "impulse_factor": (steps, 2),
        "crest_factor": (tones({8: 5}), np.sqrt(2)),
        "clearance_factor": (steps, 9 / 4),
        "shape_factor": (steps, np.sqrt(28.5) / 4.5),
        "entropy": (NOISE, stats.entropy(density[1:], base=SIZE // 2)),
        "mean_frequency": (mixture, (50 * 8 + 2 * 16 + 0.5 * 24 + 4.5 * 43) / 57),
        # A Hann taper leaves 1/6, 2/3 and 1/6 of a tone in three bins.
        "median_frequency": (mixture, 7.75 + 0.5 * (57 / 2 - 50 / 6) / (50 * 2 / 3)),
        "band_power": (mixture, 50),
        "power_density": (NOISE, density[hertz > 0].max()),
        "snr": (mixture, 10 * np.log10(50 / 4.5)),
        "thd": (mixture, 10 * np.log10(2.5 / 50)),
        "sinad": (mixture, 10 * np.log10(50 / 7)),
        "sfdr": (mixture, 10 * np.log10(50 / 4.5)),
        "positive_lag": (tones({16: 1}), 1 / 16),
        "negative_lag": (tones({16: 1}), 1 / 32),
        **{name: (NOISE, value) for name, value in zip(AR, coefficients, strict=True)},
        "ar_residual": (NOISE, 1 / linalg.inv(linalg.toeplitz(r))[0, 0]),
    }


@pytest.mark.parametrize("name", NAMES)
def test_each_feature_equals_a_closed_form_or_a_library(name):
    samples, expected = independent()[name]
    tolerance = 1e-3 if name.endswith("lag") else 2e-5  # the taper draws a peak slightly towards zero
    assert features(samples)[name] == pytest.approx(expected, rel=tolerance, abs=1e-6)


def test_the_autoregression_recovers_a_process():
    samples = signal.lfilter([2], [1, -1.2, 0.7], np.random.default_rng(2).standard_normal(2**16))
    found = features(samples)
    assert [found[name] for name in AR] == pytest.approx([1.2, -0.7] + [0] * 10, abs=0.03)
    assert found["ar_residual"] == pytest.approx(4, rel=0.03)


@pytest.mark.parametrize(("sfreq", "size", "count"), [(128, 256, 19), (125, 125, 3), (500, 1000, 64), (1000, 2000, 9)])
@pytest.mark.parametrize("band", [(0.24, 8.19), (6.88, 14.69), (25.6, 53.1)])
def test_the_view_equals_the_reference_whatever_the_gain_or_rounding(sfreq, size, count, band):
    window = band_noise(band, sfreq, size, count)
    ours = table(window, float(sfreq), band)
    assert_same(ours, statistics(window, sfreq, band).reshape(count, 32))
    jitter = 1 + 1e-12 * np.random.default_rng(3).standard_normal(window.shape)
    for gain in (10, 1e-30, 1e30):
        powers = float(gain) ** np.array([SCALED.get(name, 0) for name in NAMES])
        assert_same(table(gain * window * jitter, float(sfreq), band) / powers, ours)


def test_degenerate_channels_are_finite_and_flat_ones_zero():
    flat = [np.zeros(SIZE), np.full(SIZE, 3.3), 1e-320 * NOISE]
    odd = [np.eye(SIZE)[0], np.eye(SIZE)[100], tones({64: 1}), tones({0.5: 1}), tones({8: 1}), TIME, NOISE]
    found = table(np.column_stack(flat + odd))
    assert np.isfinite(found).all()
    assert not found[: len(flat)].any()
    assert found[-1] == pytest.approx(table(NOISE[:, None])[0], rel=1e-4, abs=1e-6)


def test_the_output_is_flat_by_default_and_short_windows_are_refused():
    view, window = load_view("statistics", {}), np.column_stack([NOISE, NOISE[::-1]])
    assert np.array_equal(view.build(Context(("a", "b"), SFREQ, SIZE, BAND))(window), table(window).ravel())
    with pytest.raises(InputError, match=r"framing\.seconds"):
        view.build(Context(("a",), 32.0, 16, BAND))
