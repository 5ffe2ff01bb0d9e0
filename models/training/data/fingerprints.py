"""Fingerprints by which a training recording is recognised, even after it was cropped, rescaled or converted.

A fingerprint is a hash of 64 signs from a short stretch of the signal. The stretches are chosen by the signal itself,
so a copy has the same ones wherever it begins. A bundle pools the fingerprints of its whole cohort and sorts them, so
they keep neither their time nor their person. Each hash has 32 bits, and so fits about four billion patterns of signs.
"""

import hashlib
from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal as filters
from scipy.ndimage import maximum_filter1d
from scipy.stats import poisson

from ....dsp.base.arrays import Bools, Floats
from ....dsp.channels.source import EEG
from ...bundle.cohort_files import Fingerprints
from ...modalities import SignalSpec
from ..modalities import Readable

_SIGNS = 64
_BANDS = (2.0, 6.0), (14.0, 24.0)  # Hz; the usual filters leave them alone, and a steady rhythm seldom fills both
_PEAK_SECONDS = 1.5  # a stretch is centred on each peak that is the largest within so many seconds around it
_PAIRS = 3  # differences between two electrodes, so that the loss of one electrode leaves some
_ONE_IN = 32  # of the stretches of a signal with few channels; so few overlap that they cannot be chained
_MOST_REGULAR = 0.45  # the autocorrelation of a stretch's signs from which it is left out
_FEWEST_MATCHES, _BY_CHANCE = 3, 1e-9


def fingerprints_of(recording: Readable, signal: SignalSpec) -> Fingerprints:
    """Return a recording's distinct fingerprints, sorted. Those of EEG depend on which channels the model reads."""
    if signal.modality == EEG:
        return pooled(_of_band(recording, signal, band) for band in _BANDS)
    data = np.concatenate([chunk[:, recording.source.columns[:_SIGNS]] for chunk, _ in recording.chunks()])
    changes = np.diff(np.nan_to_num(data), axis=0)
    if data.shape[1] == _SIGNS:
        return _hashed(changes > 0)
    moves = changes[changes != 0] > 0  # Unchanged values are left out, since everybody's rest looks the same.
    found = _hashed(sliding_window_view(moves, _SIGNS) if len(moves) >= _SIGNS else np.empty((0, _SIGNS), bool))
    return np.compress(found % _ONE_IN == 0, found)


def pooled(each: Iterable[Fingerprints]) -> Fingerprints:
    """Join several recordings' fingerprints into one sorted array without repeats."""
    return np.unique(np.concatenate([np.empty(0, np.uint32), *each]))


def is_among(own: Fingerprints, known: Fingerprints) -> bool:
    """Return whether a recording has more of a cohort's sorted `known` fingerprints than equal hashes could give by chance."""
    matches = int((np.searchsorted(known, own, "right") - np.searchsorted(known, own, "left")).sum())
    possible = 2**32 // (_ONE_IN if not (own % _ONE_IN).any() else 1)
    return bool(matches >= _FEWEST_MATCHES and poisson.sf(matches - 1, len(own) * len(known) / possible) < _BY_CHANCE)


def _of_band(recording: Readable, signal: SignalSpec, band: tuple[float, float]) -> Fingerprints:
    waves, sfreq = _band_passed(recording, signal, band)
    return pooled(_hashed(_around_peaks(wave, sfreq, 2 * (band[1] - band[0]))) for wave in waves)


def _band_passed(recording: Readable, signal: SignalSpec, band: tuple[float, float]) -> tuple[Floats, float]:
    """Return band-passed differences between fixed electrodes, (pairs, samples), and their rate in Hz.

    A difference does not change with the reference. A model of one electrode has that electrode's own signal.
    """
    source, labels = recording.source.including(signal.channels), sorted(signal.channels)
    half = len(labels) // 2
    pairs = [(labels[i], labels[i + half]) for i in np.unique(np.arange(_PAIRS) * half // _PAIRS)]
    pairs = [pair for pair in pairs if set(pair) <= set(source.labels)]
    if not pairs or source.sfreq <= 2 * band[1]:
        return np.empty((0, 0)), source.sfreq
    first, second = ([source.labels.index(label) for label in side] for side in zip(*pairs, strict=True))
    sections = filters.butter(3, band, "bandpass", fs=source.sfreq, output="sos")
    step, position, kept, state = max(1, int(source.sfreq / 16 / band[1])), 0, [np.empty((0, len(pairs)))], None
    for chunk, _ in recording.chunks():
        picked = np.nan_to_num(source.pick(chunk).take(first + second, axis=1), posinf=0, neginf=0)
        differences = picked[:, : len(pairs)] - picked[:, len(pairs) :] * bool(half)
        if state is None:  # The filter starts in the steady state, so that an offset does not ring.
            state = filters.sosfilt_zi(sections)[:, :, None] * differences[0]
        wave, state = filters.sosfilt(sections, differences, axis=0, zi=state)
        kept.append(wave[-position % step :: step].copy())
        position += len(chunk)
    return np.concatenate(kept).T, source.sfreq / step


def _around_peaks(wave: Floats, sfreq: float, signs_per_second: float) -> Bools:
    """Return the signs around each of a waveform's peaks, (peaks, signs), relative to the peak's own sign."""
    size, offsets = np.abs(wave), (np.arange(_SIGNS) - (_SIGNS - 1) / 2) * sfreq / signs_per_second
    peaks = np.flatnonzero((size == maximum_filter1d(size, round(_PEAK_SECONDS * sfreq) | 1)) & (size > 0))
    peaks = peaks[(offsets[-1] + 1 < peaks) & (peaks < len(wave) - offsets[-1] - 2), None]
    before, top, after = size[peaks - 1], size[peaks], size[peaks + 1]
    # The top of a parabola gives the peak's time between two samples, which a cut or another rate leaves as it is.
    times = peaks + (before - after) / (2 * np.minimum(before - 2 * top + after, -1e-300)) + offsets
    whole, part = times.astype(int), times % 1
    values = wave[whole] * (1 - part) + wave[whole + 1] * part
    # Around a step in a flat signal, the filter's own ringing would give everybody the same signs.
    lively = np.sort(np.abs(values))[:, _SIGNS // 4] > 0.005 * top[:, 0]
    signs: Bools = (values * wave[peaks] > 0)[lively]
    return signs


def _hashed(patterns: Bools) -> Fingerprints:
    """Hash those of (patterns, signs) that do not repeat. Two people with one steady rhythm share those that do."""
    words, irregular = np.packbits(patterns, axis=1).ravel().view(">u8"), np.ones(len(patterns), bool)
    for lag in range(3, _SIGNS // 4):
        differing = np.bitwise_count((words ^ (words >> lag)) << lag).astype(int)
        irregular &= np.abs(_SIGNS - lag - 2 * differing) / (_SIGNS - lag) < _MOST_REGULAR
    kept = words[irregular].view(np.uint8).reshape(-1, _SIGNS // 8)
    digests = (hashlib.blake2b(pattern.tobytes(), digest_size=4).digest() for pattern in kept)
    return np.unique(np.frombuffer(b"".join(digests), "<u4"))
