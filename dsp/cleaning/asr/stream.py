"""Streaming Artifact Subspace Reconstruction (Kothe and Jung, 2016; Mullen et al., 2015)."""

import math
from collections import deque
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from ...base.arrays import Bools, Floats
from ...base.compiled import kernel
from ...filtering.iir import SosFilter
from .calibration import AsrCalibration, AsrSettings, shaping_filter
from .subspace import rejected_axes


class _Repair(NamedTuple):
    """The reconstruction R = I − directions · amounts, both (rejected components, channels), in low-rank form."""

    directions: Floats
    amounts: Floats


class Asr:
    """Repairs one unbroken stretch of high-passed signal, (samples, channels), in the calibration's unit.

    Update k falls after round(k × step × sfreq) samples, whatever the chunks. It releases the output up to `delay`
    samples before that point. Output sample n is input sample n.
    """

    def __init__(self, calibration: AsrCalibration, sfreq: float, settings: AsrSettings) -> None:
        channels = len(calibration.mixing)
        steps = round(settings.window / settings.step)
        self.delay = round(settings.lookahead * sfreq)
        self._calibration = calibration
        self._step = settings.step * sfreq
        self._scale = 1 / (steps * self._step)
        self._watched = channels + bool(calibration.common)
        self._shaping = SosFilter(shaping_filter(sfreq), self._watched)
        self._covariances: deque[Floats] = deque(maxlen=steps)  # each step's part of a window's; lower triangles
        self._shaped: Floats = np.empty((0, self._watched))  # since the last update
        self._held: Floats = np.empty((0, channels))  # input not yet released
        self._updates = 0
        self._position = 0  # of the last update, in samples
        self._repair: _Repair | None = None
        self._flushed = False

    def process(self, chunk: Floats) -> tuple[Floats, Bools]:
        """Return the samples that are ready, and which of them (samples,) were changed. The rest are bit-identical.

        Raises ValueError, and takes nothing in, if the chunk is not finite.
        """
        if self._flushed:
            raise ValueError("This Asr has been flushed. Make a new one for the next stretch of signal.")
        if not np.isfinite(chunk).all():
            raise ValueError("ASR needs finite samples. Mend the gap first, or start a new Asr after it.")
        self._held = np.concatenate([self._held, chunk])
        common = self._calibration.common
        return self._advance(self._shaping.process(_against_mean(chunk, common.remainder) if common else chunk))

    def flush(self) -> tuple[Floats, Bools]:
        """End the stretch and return the samples still held. What would have followed counts as silence."""
        self._flushed = True
        return self._advance(np.zeros((self.delay + math.ceil(self._step), self._watched)))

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
        """The repair for the window that ends with this step of shaped signal; None for the identity."""
        covariance = blas.dsyrk(self._scale, block.T, lower=1)
        self._covariances.append(covariance)
        for index in range(len(self._covariances) - 1):
            covariance = covariance + self._covariances[index]
        if not (common := self._calibration.common):
            return self._reject(covariance)
        repair = self._reject(np.asfortranarray(covariance[:-1, :-1]))
        if not repair and covariance[-1, -1] < common.limit:
            return None
        directions, amounts = repair or np.empty((2, 0, len(common.predictor)))
        return _Repair(
            np.vstack([directions + (directions @ common.predictor)[:, None], np.ones(len(common.predictor))]),
            np.vstack([amounts - amounts.mean(axis=1, keepdims=True), common.remainder]),
        )

    def _reject(self, covariance: Floats) -> _Repair | None:
        directions = rejected_axes(covariance, self._calibration.limit)
        if directions is None:
            return None
        # M (keep ⊙ UᵀM)⁺ Uᵀ = I − Uᵣ (M⁻¹Uᵣ)⁺ M⁻¹, where Uᵣ holds the few rejected components.
        unmixing = self._calibration.unmixing
        return _Repair(directions.T, lapack.dgels(unmixing @ directions, unmixing)[1][: directions.shape[1]])


@kernel
def _against_mean(chunk: Floats, remainder: Floats) -> Floats:
    """Each channel less their mean, and in a last column the common mode's remainder."""
    out = np.empty((len(chunk), len(remainder) + 1))
    for t in range(len(chunk)):
        total = left = 0.0
        for c in range(len(remainder)):
            total, left = total + chunk[t, c], left + chunk[t, c] * remainder[c]
        for c in range(len(remainder)):
            out[t, c] = chunk[t, c] - total / len(remainder)
        out[t, -1] = left
    return out


def _blend(samples: Floats, repairs: list[tuple[_Repair | None, Floats]]) -> None:
    """Subtract, in place, each repair's artefact at its weights (samples, 1)."""
    artefacts = [(samples @ repair.amounts.T * weights) @ repair.directions for repair, weights in repairs if repair]
    for artefact in artefacts:
        samples -= artefact


@lru_cache
def _fades(length: int) -> tuple[Floats, Floats]:
    """A raised cosine (length, 1) that ends at 1, and its complement."""
    rising = (1 - np.cos(np.pi * np.arange(1, length + 1) / length))[:, None] / 2
    return rising, 1 - rising
