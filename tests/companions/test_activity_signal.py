"""From samples to epochs, day and night windows, and spectrograms."""

import numpy as np
import pytest
from hypothesis import given
from scipy.signal import ShortTimeFFT, get_window

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.source import Header, Layout
from eegscreen.dsp.modalities.actigraphy import Activity, DayNight, Epochs, describe
from eegscreen.dsp.views import Context, load_view
from eegscreen.dsp.windowing.window import run
from tests.companions.cohorts import wrist
from tests.support import chunk_sizes, split

HOUR = 3600
BY_MINUTE = Activity(measure="counts", epoch=60)


def source(labels=("activity",), sfreq=1 / 60, hour=16):
    return describe(Header("wrist", len(labels), sfreq, labels, clock=hour * HOUR), Layout())


def windows(counts, stamps=None, sizes=(4096,), activity=BY_MINUTE, **header):
    stamps = 60.0 * np.arange(len(counts)) if stamps is None else stamps
    chunks = zip(split(counts.reshape(len(counts), -1), sizes), split(stamps, sizes), strict=True)
    return [window for step in run(DayNight(source(**header), activity), chunks) for window in step.windows]


def test_windows_keep_to_the_day_or_the_night():
    counts = wrist(0, False, 1440)
    found = windows(counts)
    assert [(w.band, (16 + w.start / HOUR) % 24) for w in found] == [
        *[("day", hour) for hour in (17, 19)],
        *[("night", hour) for hour in (23, 1, 3)],
        *[("day", hour) for hour in (7, 9, 11)],
    ]
    assert all(np.array_equal(w.signals.ravel(), counts[int(w.start / 60) : int(w.end / 60)]) for w in found)
    assert all(w.stamp == w.end - 60 and w.reason is None for w in found)


@pytest.mark.parametrize(("epoch", "seconds"), [(1, 1800), (15, HOUR), (60, 4 * HOUR), (300, 4 * HOUR)])
def test_the_default_window_follows_the_rate(epoch, seconds):
    assert Activity(epoch=epoch).size * epoch == seconds


@given(chunk_sizes)
def test_chunks_change_nothing_even_with_jitter_gaps_and_a_clock_set_back(sizes):
    rng = np.random.default_rng(0)
    stamps = (
        np.arange(3000) / 10
        + rng.uniform(-0.08, 0.08, 3000)
        + 7 * (np.arange(3000) > 900)
        - 50 * (np.arange(3000) > 2000)
    )
    data = rng.normal((0, 0, 1), 0.1, (3000, 3))
    options = {"activity": Activity(epoch=1, seconds=20), "labels": ("x", "y", "z"), "sfreq": 10}
    whole, parts = windows(data, stamps, **options), windows(data, stamps, sizes, **options)
    assert len(whole) > 25
    assert {w.reason for w in whole} == {None, "lost_samples"}
    assert [(w.start, w.reason, w.stamp) for w in parts] == [(w.start, w.reason, w.stamp) for w in whole]
    np.testing.assert_allclose([w.signals for w in parts], [w.signals for w in whole])


def test_short_holes_are_mended_and_long_ones_or_a_bare_wrist_are_not_used():
    counts, kept = wrist(0, False, 1440), np.ones(1440, bool)
    counts[70:75], kept[430:480], counts[1200:1330] = np.nan, False, 0
    found = windows(counts[kept], 60.0 * np.flatnonzero(kept))
    assert [w.reason for w in found] == [None, None, "lost_samples", None, None, None, None, "not_worn"]
    assert np.isfinite(found[0].signals).all()


def test_faster_counts_are_summed_and_slower_ones_refused():
    counts = wrist(0, False, 1440)
    fast = windows(np.repeat(counts / 4, 4), 15.0 * np.arange(4 * 1440), sfreq=1 / 15)
    np.testing.assert_allclose([w.signals for w in fast], [w.signals for w in windows(counts)])
    with pytest.raises(InputError, match=r"a sample every 120 s.*activity\.epoch=120"):
        windows(counts, sfreq=1 / 120)


@pytest.mark.parametrize("gravity", [1, 9.81, 1000])
def test_acceleration_gives_its_mean_amplitude_deviation_in_any_unit(gravity):
    stamps = np.arange(400) / 100
    size = gravity * (1 + np.where(stamps < 2, 0.2, 0.005) * np.sin(2 * np.pi * 2 * stamps))
    epochs = Epochs(source(("Z", "acc_x", "Accelerometer Y"), 100), 2).push(np.outer(size, (0.6, 0, 0.8)), stamps)
    assert [epoch.activity for epoch in epochs] == pytest.approx([2 * 200 * 2 / np.pi, 0], rel=0.01)


@pytest.mark.parametrize(
    ("labels", "sfreq", "outcome"),
    [
        (("Steps", "Vector Magnitude", "Lux"), 1, (1,)),
        (("GyroX", "GyroY", "GyroZ", "AccX", "AccY", "AccZ"), 50, (3, 4, 5)),
        (("", "", ""), 50, (0, 1, 2)),
        (("Fp1", "Fp2", "Cz"), 250, "no channel of movement"),
        (("x", "y", "z"), 1, "axis1,axis2,axis3"),
        (("activity",), None, "--sfreq"),
    ],
)
def test_the_movement_is_found_or_the_cure_named(labels, sfreq, outcome):
    if isinstance(outcome, str):
        with pytest.raises(InputError, match=outcome):
            source(labels, sfreq)
    else:
        assert source(labels, sfreq).columns == outcome


def test_the_spectrogram_has_the_published_shape_and_equals_scipys():
    window = np.random.default_rng(0).gamma(2, 20, (1800, 1))
    ours = load_view("spectrogram", {}).build(Context(("activity",), 1.0, 1800, (0, 0.5)))(window)
    theirs = ShortTimeFFT(get_window("hamming", 64), 32, 1.0, mfft=256, scale_to="magnitude")
    assert ours.shape == (129, 55)
    np.testing.assert_allclose(ours, np.log1p(theirs.spectrogram(window[:, 0], p0=1, p1=56)), atol=1e-9)
