"""What Artifact Subspace Reconstruction learns from clean signal (Kothe and Jung, 2016; Mullen et al., 2015)."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ...base.arrays import Bools, Floats
from ...base.settings import Settings
from ...filtering.iir import SosFilter
from .robust import clean_distribution, median_covariance

_BLOCKS_PER_SECOND = 6  # calibration cuts the signal into blocks, and each of its windows is a run of blocks
_BAD_CHANNEL_SHARE = 0.075  # a clean second may hold this share of channels beyond the tolerance
_TOLERANCE = 5.5  # how many standard deviations a channel's RMS may lie above its clean mean
_WIDEST_TOLERANCE = 15.0  # the same for a restless person
_VARIANCE_FLOOR = 1e-10  # directions that the signal does not span get this share of the largest variance


class AsrSettings(Settings):
    """How readily ASR repairs, and its timing."""

    cutoff: float = Field(20.0, gt=0, description="Threshold, in spreads above a component's clean RMS.")
    window: float = Field(0.5, gt=0, description="Seconds in each covariance; a whole number of steps.")
    lookahead: float = Field(0.25, ge=0, description="Seconds by which a covariance leads the sample it repairs.")
    step: float = Field(0.25, ge=0.02, description="Seconds between reconstruction updates.")

    @model_validator(mode="after")
    def _check_timing(self) -> Self:
        if not math.isclose(self.window, round(self.window / self.step) * self.step):
            raise ValueError("window must be a whole number of steps")
        if self.lookahead > self.window:
            raise ValueError("lookahead must not be longer than window")
        return self


@dataclass(frozen=True, eq=False)
class CommonMode:
    """How ASR treats the channels' mean, which it subtracts so that the reference plays no part.

    The mean is split into what the rest of the signal predicts of it, and a remainder. A repair drops the remainder,
    which may hold artefact.

    Args:
        predictor: The weights that predict the mean, (channels,). They sum to 0.
        limit: The largest variance that the spectrally shaped remainder may have.
    """

    predictor: Floats
    limit: float

    @cached_property
    def remainder(self) -> Floats:
        """The weights, (channels,), that give the remainder."""
        return 1 / len(self.predictor) - self.predictor


@dataclass(frozen=True, eq=False)
class AsrCalibration:
    """The statistics of the clean signal after spectral shaping, in the signal's unit.

    Args:
        mixing: M, (channels, channels): the symmetric square root of the clean covariance.
        threshold: T, (components, channels). Each row is a principal axis, scaled by the largest RMS allowed along it.
        clean_seconds: How much of the calibration signal was clean.
        clean: Which of its samples were clean, (samples,).
        common: How the channels' mean is treated, if ASR works on the signal less that mean.
    """

    mixing: Floats
    threshold: Floats
    clean_seconds: float
    clean: Bools
    common: CommonMode | None = None

    @cached_property
    def limit(self) -> Floats:
        """TᵀT, (channels, channels). The variance allowed along a unit vector u is uᵀ TᵀT u."""
        return self.threshold.T @ self.threshold

    @cached_property
    def unmixing(self) -> Floats:
        """The inverse of `mixing`, (channels, channels)."""
        return np.linalg.inv(self.mixing).astype(np.float64, copy=False)


@lru_cache
def shaping_filter(sfreq: float) -> Floats:
    """Return second-order sections, (sections, 6), that damp the brain rhythms at 3 to 13 Hz and lift both ends.

    They are three shelving filters that follow the customary ASR weighting as it comes out at 128 Hz. Their frequencies
    are fixed in hertz, so that thresholds mean the same at every rate. A shelf that is too high for the rate is left
    out.
    """
    shelves = [(3.8, 1.84, 0.265, 0.64), (12.6, 1.0, 2.93, 1.4), (46.5, 1.0, 3.6, 0.61)]
    return np.array(
        [_shelf(centre / sfreq, below, above, q) for centre, below, above, q in shelves if centre < 0.45 * sfreq]
    )


def _shelf(centre: float, below: float, above: float, q: float) -> Floats:
    """The bilinear transform of a second-order shelf from gain `below` to `above`, at `centre` cycles a sample."""

    def polynomial(corner: float) -> Floats:
        return np.array([1 + corner / q + corner**2, 2 * corner**2 - 2, 1 - corner / q + corner**2])

    warped, ratio = math.tan(math.pi * centre), (above / below) ** 0.25
    zeros, poles = polynomial(warped / ratio), polynomial(warped * ratio)
    section: Floats = np.concatenate([above * zeros, poles]) / poles[0]
    return section


def clean_mask(signal: Floats, sfreq: float) -> Bools:
    """Return which samples of a high-passed (samples, channels) signal lie in no artefact and no dropout, (samples,).

    No sample is clean if the signal is shorter than a second, flat, or not finite.
    """
    return _per_sample(_cleanliness(signal, sfreq), len(signal), sfreq)


def calibrate_asr(
    signal: Floats, sfreq: float, settings: AsrSettings, min_clean_seconds: float = 15.0
) -> AsrCalibration | None:
    """Learn ASR's thresholds from the clean part of a signal.

    Args:
        signal: The high-passed signal, (samples, channels), in any unit.
        sfreq: The sampling rate, in Hz.
        settings: The cutoff and the length of a window.
        min_clean_seconds: How much of the signal must be clean.

    Returns:
        The calibration, or None if too little is clean, or if the signal is flat or not finite.
    """
    weights = _cleanliness(signal, sfreq)
    clean = _per_sample(weights, len(signal), sfreq)
    clean_seconds = float(clean.sum() / sfreq)
    span = max(1, round(settings.window * _BLOCKS_PER_SECOND))
    if clean_seconds < min_clean_seconds or len(weights) < span:
        return None
    window_weights = _runs(weights, span).min(axis=0)
    if window_weights.sum() < 2:
        return None

    blocks = _blocks(SosFilter(shaping_filter(sfreq), signal.shape[1]).process(signal), sfreq)
    variances, axes = np.linalg.eigh(median_covariance(blocks, weights))
    floor = _VARIANCE_FLOOR * variances[-1]
    mixing = (axes * np.sqrt(np.maximum(variances, floor))) @ axes.T

    power = np.zeros((len(blocks), len(axes)))
    used = np.flatnonzero(weights)
    batch = max(1, 2**16 // blocks[0].size)  # small enough to stay in the cache
    for start in range(0, len(used), batch):
        some = used[start : start + batch]
        power[some] = _power(_blocks(blocks[some].reshape(-1, len(axes)) @ axes, sfreq))
    mean, spread = clean_distribution(np.sqrt(_runs(power, span).mean(axis=0)).T, window_weights)
    allowed = np.maximum(mean + settings.cutoff * spread, math.sqrt(floor))
    return AsrCalibration(mixing, allowed[:, None] * axes.T, clean_seconds, clean)


def calibrate_against_mean(
    signal: Floats, sfreq: float, settings: AsrSettings, min_clean_seconds: float = 15.0
) -> AsrCalibration | None:
    """Calibrate as `calibrate_asr` does, but on the signal less the channels' mean.

    The repairs of the differences between channels are then the same under any reference. See `CommonMode`.
    """
    mean = signal.mean(axis=1)
    rest = signal - mean[:, None]
    if not (calibration := calibrate_asr(rest, sfreq, settings, min_clean_seconds)):
        return None
    quiet = rest[calibration.clean]
    covariance = quiet.T @ quiet
    ridge = 1e-6 * covariance.diagonal().mean() * np.eye(len(covariance))
    predictor = np.linalg.solve(covariance + ridge, quiet.T @ mean[calibration.clean])
    predictor -= predictor.mean()
    remainder = SosFilter(shaping_filter(sfreq), 1).process((mean - rest @ predictor)[:, None])
    span = max(1, round(settings.window * _BLOCKS_PER_SECOND))
    rms = np.sqrt(_runs(_power(_blocks(remainder, sfreq)), span).mean(axis=0)).T
    clean_blocks = _blocks(calibration.clean[:, None].astype(np.float64), sfreq).min(axis=(1, 2))
    weights = _runs(clean_blocks, span).min(axis=0)
    least = float(calibration.limit.diagonal().mean()) / len(covariance)  # for a source that has no remainder
    if weights.sum() < 2 or not rms.any():
        return replace(calibration, common=CommonMode(predictor, least))
    centre, spread = clean_distribution(rms, weights)
    return replace(calibration, common=CommonMode(predictor, max(least, (centre + settings.cutoff * spread)[0] ** 2)))


def _cleanliness(signal: Floats, sfreq: float) -> Floats:
    """Return a weight for each block, from 1 (clean) to 0.

    It falls gradually, so that a borderline second cannot make the result jump.
    """
    power = _power(_blocks(signal, sfreq))
    nothing = np.zeros(len(power))
    finite = np.isfinite(power).all() and np.isfinite(signal[len(power) * _block_length(sfreq) :]).all()
    if len(power) < _BLOCKS_PER_SECOND or not finite or not power.any():
        return nothing
    if (signal[1] == signal[0]).all() and not np.ptp(signal, axis=0).any():  # stuck at a constant
        return nothing
    rms = np.sqrt(_runs(power[:, power.any(axis=0)], _BLOCKS_PER_SECOND).mean(axis=0))

    level = np.sort(rms, axis=1)[:, rms.shape[1] // 2]
    ranked = np.sort(level)
    silence = max(1e-2 * ranked[len(level) // 2], 1e-5 * ranked[len(level) * 9 // 10])
    if silence == 0:
        return nothing
    live = np.clip(level / silence - 1, 0, 1)

    mean, spread = clean_distribution(rms.T, live)
    scores = (rms - mean) / np.maximum(spread, 0.02 * mean + 1e-6 * silence)
    worst = np.sort(scores, axis=1)[:, -1 - round(_BAD_CHANNEL_SHARE * rms.shape[1])]
    # Most children are never still enough for the usual tolerance, and would not calibrate in time. It is widened until
    # three quarters of the seconds pass.
    tolerance = np.clip(np.quantile(worst, 0.75), _TOLERANCE, _WIDEST_TOLERANCE)
    seconds = live * np.clip(0.5 + (tolerance - worst) / 2, 0, 1)
    # A block is as clean as the worst second that holds it.
    edge = np.ones(_BLOCKS_PER_SECOND - 1)
    by_second = _runs(np.concatenate([edge, seconds, edge]), _BLOCKS_PER_SECOND).min(axis=0)
    # A dropout shorter than a second shows only in its own blocks, and in part in their neighbours.
    sound = np.clip(np.sqrt(np.sort(power, axis=1)[:, -1]) / silence - 1, 0, 1)
    weights: Floats = np.minimum(by_second, _runs(np.r_[1.0, sound, 1.0], 3).min(axis=0))
    return weights


def _block_length(sfreq: float) -> int:
    return round(sfreq / _BLOCKS_PER_SECOND)


def _blocks(signal: Floats, sfreq: float) -> Floats:
    """Cut a (samples, channels) signal into whole blocks, (blocks, samples, channels)."""
    length = _block_length(sfreq)
    count = len(signal) // length
    return signal[: count * length].reshape(count, length, signal.shape[1])


def _power(blocks: Floats) -> Floats:
    """Return each block's mean square, (blocks, channels)."""
    power: Floats = np.einsum("bsc,bsc->bc", blocks, blocks) / blocks.shape[1]
    return power


def _runs(values: Floats, span: int) -> Floats:
    """Return every run of `span` consecutive rows, (span, runs, ...)."""
    return np.stack([values[shift : len(values) - span + 1 + shift] for shift in range(span)])


def _per_sample(weights: Floats, samples: int, sfreq: float) -> Bools:
    """Turn the blocks' weights into a mask, (samples,). Samples after the last whole block take that block's value."""
    whole = np.repeat(weights >= 0.5, _block_length(sfreq))
    return np.concatenate([whole, np.full(samples - len(whole), whole[-1:].any())])
