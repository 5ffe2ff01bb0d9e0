from functools import cache

import mne
import numpy as np
import pytest
from hypothesis import given
from mne_denoise.asr import calibrate_asr as reference_calibration
from mne_denoise.asr import process_asr
from scipy.io import loadmat
from scipy.signal import butter, sosfilt, sosfreqz

from eegscreen.dsp.cleaning.asr.calibration import (
    AsrCalibration,
    AsrSettings,
    calibrate_asr,
    clean_mask,
    shaping_filter,
)
from eegscreen.dsp.cleaning.asr.robust import clean_distribution, median_covariance
from eegscreen.dsp.cleaning.asr.stream import Asr, rejected_axes
from eegscreen.dsp.filtering.iir import SosFilter
from tests.support import chunk_sizes, split

DEFAULT = AsrSettings()


def background(channels=19, sfreq=128, seconds=40, seed=0):
    """Correlated channels with a falling spectrum, of unit size."""
    rng = np.random.default_rng(seed)
    sources = rng.standard_normal((seconds * sfreq, channels))
    sources = sosfilt(butter(1, [1, 12], "band", fs=sfreq, output="sos"), sources, axis=0)
    signal = sources @ (rng.standard_normal((channels, channels)) / np.arange(1, channels + 1)[:, None])
    return np.ascontiguousarray(signal / signal.std() + 0.05 * rng.standard_normal(signal.shape))


def with_burst(signal, where, rank=1, seed=1):
    """Add noise from `rank` equal sources to a quarter of the channels, at 15 times the signal's size."""
    rng = np.random.default_rng(seed)
    count = max(rank, signal.shape[1] // 4)
    burst = rng.standard_normal((len(signal[where]), rank)) @ np.linalg.qr(rng.standard_normal((count, rank)))[0].T
    dirty = signal.copy()
    dirty[where, :count] += 15 * signal.std() * burst / burst.std()
    return dirty


def run(calibration, signal, sfreq=128, settings=DEFAULT, sizes=None):
    asr = Asr(calibration, sfreq, settings)
    parts = [*map(asr.process, split(signal, sizes or [len(signal)])), asr.flush()]
    return tuple(np.concatenate(column) for column in zip(*parts, strict=True))


def correlation(one, other):
    return np.corrcoef(one.ravel(), other.ravel())[0, 1]


def share_left(cleaned, dirty, signal, where):
    return np.linalg.norm((cleaned - signal)[where]) / np.linalg.norm((dirty - signal)[where])


def plain_asr(calibration, signal, sfreq, settings):
    """The published equations, with no shortcut."""
    channels = signal.shape[1]
    step, window, delay = (round(seconds * sfreq) for seconds in (settings.step, settings.window, settings.lookahead))
    shaped = SosFilter(shaping_filter(sfreq), channels).process(signal)
    late = np.pad(signal, [(delay, step), (0, 0)])
    fade = (1 - np.cos(np.pi * np.arange(1, step + 1) / step))[:, None] / 2
    old, out = np.eye(channels), []
    for stop in range(step, len(late) + 1, step):
        recent = shaped[max(0, stop - window) : stop]
        variances, axes = np.linalg.eigh(recent.T @ recent / window)
        keep = (variances < ((calibration.threshold @ axes) ** 2).sum(axis=0)) | (np.arange(channels) < channels / 3)
        new = calibration.mixing @ np.linalg.pinv(keep[:, None] * (axes.T @ calibration.mixing)) @ axes.T
        block = late[stop - step : stop]
        out.append(fade * (block @ new.T) + (1 - fade) * (block @ old.T))
        old = new
    return np.concatenate(out)[delay : delay + len(signal)]


@cache
def synthetic(sfreq=128):
    signal = background(sfreq=sfreq)
    return signal, calibrate_asr(signal[: 30 * sfreq], sfreq, DEFAULT)


@pytest.fixture(scope="module")
def raw(shared):
    return mne.io.read_raw_eeglab(shared / "formats/eeglab/eeglab_data.set", preload=True, verbose="error")


@pytest.fixture(scope="module")
def recording(raw):
    return np.ascontiguousarray(raw.copy().filter(1, None, verbose="error").get_data().T * 1e6)


@pytest.mark.parametrize("sfreq", [128, 250])
@given(sizes=chunk_sizes)
def test_split_input_equals_whole_input(sfreq, sizes):
    signal, calibration = synthetic(sfreq)
    dirty = with_burst(signal[:1001], np.s_[300:500])
    whole, parts = run(calibration, dirty, sfreq), run(calibration, dirty, sfreq, sizes=sizes)
    assert whole[1].any()
    np.testing.assert_array_equal(parts[0], whole[0])
    np.testing.assert_array_equal(parts[1], whole[1])


@pytest.mark.parametrize("sfreq", [64, 128, 250, 1000])
def test_half_second_blocks_wait_only_for_the_delay(sfreq):
    signal, calibration = synthetic(sfreq)
    asr = Asr(calibration, sfreq, DEFAULT)
    counts = [len(asr.process(block)[0]) for block in split(signal[: 3 * sfreq], [sfreq // 2])]
    assert counts == [sfreq // 2 - asr.delay] + [sfreq // 2] * 5
    assert len(asr.flush()[0]) == asr.delay
    assert len(asr.flush()[0]) == 0
    with pytest.raises(ValueError, match="flushed"):
        asr.process(signal)


@pytest.mark.parametrize("length", [0, 1, 31, 32, 33, 100])
def test_short_stretches_come_back_whole(length):
    signal, calibration = synthetic()
    np.testing.assert_array_equal(run(calibration, signal[:length], sizes=[7])[0], signal[:length])


@pytest.mark.parametrize("size", [1, 12, 32, 64, 256, 10**6])
@pytest.mark.parametrize("real", [False, True])
def test_a_burst_is_removed_at_any_chunk_size(request, real, size):
    signal = request.getfixturevalue("recording")[: 80 * 128] if real else background(32, seconds=80)
    calibration = calibrate_asr(signal[: 60 * 128], 128, DEFAULT)
    signal, where = signal[60 * 128 :], np.s_[1000:1256]
    dirty = with_burst(signal, where, rank=8)
    left = share_left(run(calibration, dirty, sizes=[size])[0], dirty, signal, where)
    print(f"burst left: {left:.4f}")
    assert left <= 0.1


@pytest.mark.parametrize("where", [np.s_[:128], np.s_[-128:]])
def test_a_burst_at_either_end_is_removed(where):
    signal, calibration = synthetic()
    dirty = with_burst(signal[:1000], where)
    assert share_left(run(calibration, dirty)[0], dirty, signal[:1000], where) <= 0.1


def test_clean_stretches_are_left_alone():
    signal, calibration = synthetic()
    dirty = with_burst(signal, np.s_[4000:4128])
    given_in = dirty.copy()
    cleaned, changed = run(calibration, given_in)
    np.testing.assert_array_equal(given_in, dirty)
    np.testing.assert_array_equal(changed, (cleaned != dirty).any(axis=1))
    assert changed[4000:4128].all()
    assert not changed[:3900].any()
    assert not changed[4260:].any()


@pytest.mark.parametrize(
    ("channels", "settings"),
    [
        (2, DEFAULT),
        (19, AsrSettings(cutoff=3)),
        (19, AsrSettings(cutoff=5, step=0.125, lookahead=0.3)),
        (19, AsrSettings(window=0.25, lookahead=0)),
        (48, DEFAULT),
        (96, DEFAULT),
        (72, AsrSettings(window=0.25)),  # far fewer samples in a window than channels
    ],
)
def test_shortcuts_equal_the_plain_equations(channels, settings):
    signal = background(channels)
    calibration = calibrate_asr(signal, 128, settings)
    dirty = with_burst(signal[:1500], np.s_[:200])
    dirty = with_burst(dirty, np.s_[600:800], rank=min(channels, 5), seed=2)
    dirty = with_burst(dirty, np.s_[1400:], rank=channels, seed=3)
    np.testing.assert_allclose(
        run(calibration, dirty, settings=settings)[0], plain_asr(calibration, dirty, 128, settings), atol=1e-6
    )


@pytest.mark.parametrize("large", [[50], [50, 50, 50], [1e9, 3], list(range(2, 42))])
@pytest.mark.parametrize("rest", [0, 0.5])
def test_repeated_and_lopsided_variances_are_all_found(large, rest):
    axes = np.linalg.qr(np.random.default_rng(0).standard_normal((90, 90)))[0]
    variances = np.r_[large, np.full(90 - len(large), rest)]
    found = rejected_axes(np.asfortranarray((axes * variances) @ axes.T), np.eye(90))
    wanted = axes[:, : len(large)]
    np.testing.assert_allclose(found @ found.T, wanted @ wanted.T, atol=1e-5)


@pytest.mark.parametrize("channels", [19, 40])
@pytest.mark.parametrize("gain", [1e-6, 1e5])
def test_gain_and_channel_order_do_not_matter(channels, gain):
    dirty = with_burst(background(channels), np.s_[1000:1300], rank=2)
    order = np.random.default_rng(0).permutation(channels)
    other = np.ascontiguousarray(gain * dirty[:, order])
    cleaned, changed = run(calibrate_asr(dirty, 128, DEFAULT), dirty)
    other_cleaned, other_changed = run(calibrate_asr(other, 128, DEFAULT), other)
    np.testing.assert_allclose(other_cleaned / gain, cleaned[:, order], atol=1e-6)
    np.testing.assert_array_equal(other_changed, changed)


@pytest.mark.parametrize("channels", [19, 40])
@pytest.mark.parametrize("kind", ["average", "duplicate", "zero"])
def test_rank_deficient_signal(kind, channels):
    projection = np.eye(channels)
    if kind == "average":
        projection -= 1 / channels
    else:
        projection[:, -1] = projection[:, 0] * (kind == "duplicate")
    signal, where = background(channels), np.s_[4200:4400]
    signal, dirty = signal @ projection, with_burst(signal, where) @ projection
    cleaned, changed = run(calibrate_asr(dirty[: 30 * 128], 128, DEFAULT), dirty)
    assert share_left(cleaned, dirty, signal, where) <= 0.1
    assert not changed[:4000].any()


def test_one_channel_passes_through():
    dirty = with_burst(background(1), np.s_[1000:1200])
    np.testing.assert_array_equal(run(calibrate_asr(dirty, 128, DEFAULT), dirty)[0], dirty)


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("sample", [100, -1])
def test_non_finite_input(value, sample):
    signal, calibration = synthetic()
    broken = signal.copy()
    broken[sample, 3] = value
    assert calibrate_asr(broken, 128, DEFAULT) is None
    assert not clean_mask(broken, 128).any()
    asr = Asr(calibration, 128, DEFAULT)
    with pytest.raises(ValueError, match="finite"):
        asr.process(broken)
    np.testing.assert_array_equal(asr.process(signal)[0], signal[: -asr.delay])


@pytest.mark.parametrize("length", [0, 1, 127, 128, 14 * 128])
def test_too_little_signal_gives_no_calibration(length):
    signal = background()[:length]
    assert calibrate_asr(signal, 128, DEFAULT) is None
    assert clean_mask(signal, 128).shape == (length,)


@pytest.mark.parametrize("value", [0.0, 3.0])
def test_flat_signal_gives_no_calibration(value):
    assert calibrate_asr(np.full((30 * 128, 4), value), 128, DEFAULT) is None


def test_calibration_leaves_out_artefacts_and_dropouts():
    signal, reference = synthetic()
    restless = with_burst(signal, np.s_[500:2000], rank=4)
    restless[3000:3600] = 0
    calibration = calibrate_asr(restless, 128, DEFAULT)
    np.testing.assert_array_equal(calibration.clean, clean_mask(restless, 128))
    assert not calibration.clean[500:2000].any()
    assert not calibration.clean[3000:3600].any()
    assert calibration.clean_seconds == calibration.clean.sum() / 128 > 18
    assert np.trace(calibration.limit) == pytest.approx(np.trace(reference.limit), rel=0.5)


def test_many_channels_still_have_clean_windows():
    signal = background(256, seconds=30)
    calibration = calibrate_asr(signal, 128, DEFAULT)
    assert calibration.clean_seconds > 25
    assert not run(calibration, signal[:1280])[1].any()


@pytest.mark.parametrize("start", [0, 60, 120])
def test_a_tiny_change_barely_moves_the_thresholds(recording, start):
    signal = recording[start * 128 : (start + 40) * 128]
    nudged = signal + 1e-4 * signal.std() * np.random.default_rng(0).standard_normal(signal.shape)
    one, other = (np.linalg.norm(calibrate_asr(each, 128, DEFAULT).threshold, axis=1) for each in (signal, nudged))
    moved = np.abs(other / one - 1)
    print(f"thresholds moved: median {np.median(moved):.4f}, most {moved.max():.4f}")
    assert np.median(moved) < 0.005
    assert moved.max() < 0.1


def test_the_clean_distribution_ignores_outliers():
    values = np.random.default_rng(0).normal(10, 1, (20, 1000))
    values[:, :400] *= 8
    mean, spread = clean_distribution(values, np.ones(1000))
    assert mean.mean() == pytest.approx(10, abs=0.3)
    assert spread.mean() == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("channels", [3, 4])
def test_median_covariance_is_the_geometric_median(channels):
    rng = np.random.default_rng(0)
    blocks, weights = rng.standard_t(3, (50, 10, channels)), rng.random(50)
    offsets = blocks.transpose(0, 2, 1) @ blocks / 10 - median_covariance(blocks, weights)
    pull = np.tensordot(weights / np.linalg.norm(offsets, axis=(1, 2)), offsets, 1)
    np.testing.assert_allclose(pull, 0, atol=1e-5)


@pytest.mark.parametrize("sfreq", [64, 100, 104, 125, 250, 1000])
def test_shaping_is_stable_and_alike_at_every_rate(sfreq):
    sos = shaping_filter(sfreq)
    assert all(np.abs(np.roots(section[3:])).max() < 1 for section in sos)
    gains = np.abs(sosfreqz(sos, [1, 3, 8, 13, 20], fs=sfreq)[1])
    np.testing.assert_allclose(gains, [1.75, 0.9, 0.26, 0.53, 1.03], rtol=0.1)


@pytest.mark.parametrize("wrong", [{"cutoff": 0}, {"window": 0.6}, {"window": 0.1}, {"lookahead": 1}])
def test_impossible_settings_are_refused(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        AsrSettings(**wrong)


@pytest.fixture(scope="module")
def their_calibration(recording):
    """mne-denoise's mixing matrix and thresholds, for any cutoff. Its fit is slow, so it is made once."""
    state, details = reference_calibration(recording.T, 128.0, filter_kind="asr", verbose="error")

    def at(cutoff):
        state.thresholds = details["threshold_mu"] + cutoff * details["threshold_sigma"]
        state.T = state.thresholds[:, None] * state.calibration_patterns.T
        return state

    return at


@pytest.mark.parametrize(("cutoff", "least"), [(20, 0.99), (10, 0.99), (5, 0.96)])
@pytest.mark.slow
def test_agreement_with_mne_denoise(recording, their_calibration, cutoff, least):
    state, settings = their_calibration(cutoff), AsrSettings(cutoff=cutoff)
    theirs = process_asr(recording.T, 128.0, state, verbose="error")[0].T
    ours = correlation(run(calibrate_asr(recording, 128, settings), recording)[0], theirs)
    borrowed = correlation(run(AsrCalibration(state.M, state.T, 0.0, np.ones(0, bool)), recording)[0], theirs)
    uncleaned = correlation(recording, theirs)
    print(f"cutoff {cutoff}: ours {ours:.4f}, with their calibration {borrowed:.4f}, uncleaned {uncleaned:.4f}")
    assert ours >= least > uncleaned
    assert borrowed >= 0.99


def test_agreement_with_matlab(shared, raw):
    """That output's settings are unknown. It fits the unfiltered file and a low cutoff."""
    recording = np.ascontiguousarray(raw.get_data().T * 1e6)
    matlab = loadmat(shared / "formats/eeglab/matlab_asr_data.mat", simplify_cells=True)["data"]["clean"].T[32:]
    found = {}
    for cutoff in (2.5, 5):
        cleaned = run(calibrate_asr(recording, 128, AsrSettings(cutoff=cutoff)), recording)[0]
        found[cutoff] = correlation(cleaned[: len(matlab)], matlab)
    uncleaned = correlation(recording[: len(matlab)], matlab)
    print(f"MATLAB: {found}, uncleaned {uncleaned:.4f}")
    assert min(found.values()) > 0.94 > uncleaned
