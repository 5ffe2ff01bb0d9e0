"""Streaming Artifact Subspace Reconstruction (Kothe and Jung, 2016; Mullen et al., 2015)."""

import math
from collections import deque
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from ...base.arrays import Bools, Floats
from ...base.compiled import loop_kernel
from ...filtering.iir import SosFilter
from .calibration import AsrCalibration, AsrSettings, shaping_filter

_LANCZOS_FROM = 28  # with fewer channels than this, a full decomposition is as quick
_RESIDUAL = 1e-8  # a component counts as found when its residual is below this share of its variance


class _Repair(NamedTuple):
    """The reconstruction R = I − directionsᵀ amounts, in low-rank form. Both are (rejected components, channels)."""

    directions: Floats
    amounts: Floats


class Asr:
    """Repairs bursts of artefact in one unbroken stretch of high-passed signal.

    Update k comes after round(k × step × sfreq) samples, however the signal is cut into chunks. It releases the output
    up to `delay` samples before that point. Output sample n corresponds to input sample n.

    Args:
        calibration: The thresholds, learnt from the same channels in the same unit.
        sfreq: The sampling rate, in Hz.
        settings: The length of a window, the look-ahead and the step.

    Attributes:
        delay: The look-ahead, in samples.
    """

    def __init__(self, calibration: AsrCalibration, sfreq: float, settings: AsrSettings) -> None:
        channels = len(calibration.mixing)
        steps = round(settings.window / settings.step)
        self.delay = round(settings.lookahead * sfreq)
        self._calibration = calibration
        self._step = settings.step * sfreq
        self._scale = 1 / (steps * self._step)
        self._shaped_columns = channels + bool(calibration.common)
        self._shaping = SosFilter(shaping_filter(sfreq), self._shaped_columns)
        self._few_samples = channels >= 2 * steps * self._step
        # Each step's part of a window: the lower triangle of its covariance, or its samples if they are that few.
        self._parts: deque[Floats] = deque(maxlen=steps)
        self._shaped: Floats = np.empty((0, self._shaped_columns))  # since the last update
        self._held: Floats = np.empty((0, channels))  # input not yet released
        self._updates = 0
        self._position = 0  # of the last update, in samples
        self._repair: _Repair | None = None
        self._flushed = False

    def process(self, chunk: Floats) -> tuple[Floats, Bools]:
        """Take the next chunk, and return the samples that are ready.

        Args:
            chunk: The next samples, (samples, channels).

        Returns:
            The ready samples, (ready, channels), and which of them were changed, (ready,). The others are bit-identical
            to the input.

        Raises:
            ValueError: If the chunk is not finite, in which case none of it is taken in, or if `flush` has been called.
        """
        if self._flushed:
            raise ValueError("This Asr has been flushed. Make a new one for the next stretch of signal.")
        if not np.isfinite(chunk).all():
            raise ValueError("ASR needs finite samples. Fill the gap first, or start a new Asr after it.")
        self._held = np.concatenate([self._held, chunk])
        if common := self._calibration.common:
            given, chunk = np.ascontiguousarray(chunk), np.empty((len(chunk), self._shaped_columns))
            _against_mean(given, common.remainder, chunk)
        return self._advance(self._shaping.process(chunk))

    def flush(self) -> tuple[Floats, Bools]:
        """End the stretch, and return the samples still held as `process` does. The signal after it counts as zero."""
        self._flushed = True
        return self._advance(np.zeros((self.delay + math.ceil(self._step), self._shaped_columns)))

    def _advance(self, shaped: Floats) -> tuple[Floats, Bools]:
        """Make every update that `shaped` completes, repairing the held samples in place."""
        if len(self._shaped):
            shaped = np.concatenate([self._shaped, shaped])
        held = self._held
        changed = np.zeros(len(held), dtype=np.bool_)
        start = ready = 0
        while start + (length := round((self._updates + 1) * self._step) - self._position) <= len(shaped):
            self._updates += 1
            self._position += length
            old, new = self._repair, self._update(shaped[start : start + length])
            self._repair = new
            start += length
            early = min(length, max(0, self.delay + length - self._position))  # these would precede the first sample
            stop = min(len(held), ready + length - early)
            if old or new:
                part = np.s_[early : early + stop - ready]
                rising, falling = _fades(length)
                _blend(held[ready:stop], [(old, falling[part]), (new, rising[part])])
                changed[ready:stop] = True if new else falling[part, 0] > 0
            ready = stop
        self._shaped, self._held = shaped[start:], held[ready:]
        return held[:ready], changed[:ready]

    def _update(self, block: Floats) -> _Repair | None:
        """Return the repair for the window that ends with this step of shaped signal, or None if it needs none."""
        axes, variance = self._rejected(block)
        repair = None if axes is None else self._reconstruction(axes)
        if not (common := self._calibration.common) or (not repair and variance < common.limit):
            return repair
        directions, amounts = repair or np.empty((2, 0, len(common.predictor)))
        return _Repair(
            np.vstack([directions + (directions @ common.predictor)[:, None], np.ones(len(common.predictor))]),
            np.vstack([amounts - amounts.mean(axis=1, keepdims=True), common.remainder]),
        )

    def _rejected(self, block: Floats) -> tuple[Floats | None, float]:
        """Return the window's rejected axes, and the variance of its last column (the common mode, if there is one)."""
        limit = self._calibration.limit
        if self._few_samples:
            self._parts.append(block * math.sqrt(self._scale))
            window = np.concatenate(self._parts)
            return _rejected_among(window[:, : len(limit)], limit), float(window[:, -1] @ window[:, -1])
        self._parts.append(covariance := blas.dsyrk(self._scale, block.T, lower=1))
        for index in range(len(self._parts) - 1):
            covariance = covariance + self._parts[index]
        return rejected_axes(np.asfortranarray(covariance[: len(limit), : len(limit)]), limit), covariance[-1, -1]

    def _reconstruction(self, directions: Floats) -> _Repair:
        # M (keep ⊙ UᵀM)⁺ Uᵀ = I − Uᵣ (M⁻¹Uᵣ)⁺ M⁻¹, where Uᵣ holds the few rejected components.
        unmixing = self._calibration.unmixing
        return _Repair(directions.T, lapack.dgels(unmixing @ directions, unmixing)[1][: directions.shape[1]])


@loop_kernel
def _against_mean(chunk: Floats, remainder: Floats, out: Floats) -> None:
    """Fill `out` with each channel less the channels' mean, and with the common mode's remainder in a last column."""
    count = len(remainder)
    for t in range(len(chunk)):
        total = left = 0.0
        for c in range(count):
            total, left = total + chunk[t, c], left + chunk[t, c] * remainder[c]
        for c in range(count):
            out[t, c] = chunk[t, c] - total / count
        out[t, count] = left


def _blend(samples: Floats, repairs: list[tuple[_Repair | None, Floats]]) -> None:
    """Subtract each repair's artefact from the samples in place, scaled by that repair's weights, (samples, 1)."""
    artefacts = [(samples @ repair.amounts.T * weights) @ repair.directions for repair, weights in repairs if repair]
    for artefact in artefacts:
        samples -= artefact


@lru_cache
def _fades(length: int) -> tuple[Floats, Floats]:
    """Return a raised cosine, (length, 1), that ends at 1, and its complement."""
    rising = (1 - np.cos(np.pi * np.arange(1, length + 1) / length))[:, None] / 2
    return rising, 1 - rising


def rejected_axes(covariance: Floats, limit: Floats) -> Floats | None:
    """The principal axes u (channels, rejected) whose variance reaches uᵀ `limit` u; None if there are none.

    The smallest third are never rejected. Both matrices are (channels, channels); `covariance` is in Fortran order,
    and only its lower triangle is read.
    """
    channels = len(limit)
    most = 2 * channels // 3
    if not most or _positive_definite(limit.T - covariance):
        return None
    leading = _leading(covariance, limit, most) if channels >= _LANCZOS_FROM else None
    if leading is None:
        variances, axes, _ = lapack.dsyevd(covariance, lower=1)
        leading = variances[-most:], axes[:, -most:]
    return _over_limit(*leading, limit)


def _rejected_among(window: Floats, limit: Floats) -> Floats | None:
    """Return the `rejected_axes` of windowᵀ window, computed from the smaller matrix of the samples' inner products."""
    variances, mixtures, _ = lapack.dsyevd(blas.dsyrk(1.0, window, lower=1), lower=1)
    real = variances > 1e-12 * variances[-1]  # the rest are rounding errors
    return _over_limit(variances[real], window.T @ (mixtures[:, real] / np.sqrt(variances[real])), limit)


def _over_limit(variances: Floats, axes: Floats, limit: Floats) -> Floats | None:
    over = variances >= np.vecdot(axes.T @ limit, axes.T)
    return axes[:, over] if np.count_nonzero(over) else None


def _leading(covariance: Floats, limit: Floats, most: int) -> tuple[Floats, Floats] | None:
    """Return the largest few variances and their axes, if it can be proved that all other components are kept."""
    channels = len(limit)
    steps = _lanczos_steps(channels)
    basis, diagonal, beside = np.zeros((steps + 1, channels)), np.zeros(steps), np.zeros(steps)
    basis[0] = _start_vector(channels)
    _lanczos(covariance.T, basis, diagonal, beside)
    variances, rotation, failed = lapack.dstevd(diagonal, beside[:-1])
    # Variances far below the largest may be rounding errors.
    found = (np.abs(beside[-1] * rotation[-1]) < _RESIDUAL * variances) & (variances > 1e-7 * variances[-1])
    variances, axes = variances[found], basis[:-1].T @ rotation[:, found]
    if failed or not len(variances):
        return None
    # The variance left over bounds how many larger components were missed: none found is in the smallest third.
    if len(variances) + (covariance.trace() - variances.sum()) / variances[0] > most:
        return None
    # The other components are orthogonal to those found, so any allowance along these leaves their test unchanged.
    allowance = 1e3 * (variances[-1] + limit.trace())
    margin = blas.dsyrk(allowance, axes.T, 1.0, limit.T - covariance, trans=1, lower=1, overwrite_c=1)
    return (variances, axes) if _positive_definite(margin) else None


def _lanczos_steps(channels: int) -> int:
    """Return a number of steps that usually suffices.

    More channels have more slow components that must be set aside.
    """
    return min(channels // 2, 12 + channels // 8 + channels**2 // 800)


@cache
def _start_vector(channels: int) -> Floats:
    """Return an irregular unit vector, which is unlikely to be orthogonal to any pattern on the scalp."""
    vector = np.cos(np.arange(channels) ** 2)
    unit: Floats = vector / np.sqrt(vector @ vector)
    return unit


def _positive_definite(matrix: Floats) -> bool:
    """Test a matrix by Cholesky factorisation, which reads its lower triangle and overwrites it."""
    return not lapack.dpotrf(matrix, lower=1, clean=0, overwrite_a=1)[1]


@loop_kernel
def _lanczos(upper: Floats, basis: Floats, diagonal: Floats, beside: Floats) -> None:
    """Extend basis[0] to an orthonormal Krylov basis of a symmetric matrix, and fill in its tridiagonal form.

    The outputs start as zeros, and stay so from the step at which the space is exhausted.
    """
    n = len(upper)
    for k in range(len(diagonal)):
        vector, new = basis[k], basis[k + 1]
        for i in range(n):
            row, tail, target = upper[i, i + 1 :], vector[i + 1 :], new[i + 1 :]
            value = vector[i]
            total = upper[i, i] * value
            for j in range(len(row)):
                total += row[j] * tail[j]
                target[j] += row[j] * value
            new[i] += total
        for sweep in range(2):  # the last two vectors, then all of them to remove rounding errors
            for earlier in range(0 if sweep or k == 0 else k - 1, k + 1):
                other, overlap = basis[earlier], 0.0
                for j in range(n):
                    overlap += other[j] * new[j]
                for j in range(n):
                    new[j] -= overlap * other[j]
                if earlier == k:
                    diagonal[k] += overlap
        norm = 0.0
        for j in range(n):
            norm += new[j] * new[j]
        norm = norm**0.5
        if norm <= 1e-13 * diagonal[0]:
            return
        beside[k] = norm
        for j in range(n):
            new[j] /= norm
