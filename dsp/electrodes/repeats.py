"""Finding signal that has come before, as it does when a buffer or a recording is played in a loop.

Each sample is reduced to 16 bits: the signs of 16 differences between electrodes, four in each of four bands. Signs do
not depend on the gain, and few of them change under a little noise, rounding or resampling. In new signal about half of
the bits differ from those of any earlier moment. A rhythm or an interference line repeats in one band only, and a
faulty electrode spoils only the bits of its own differences, so neither is taken for a loop.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats, Ints
from ..base.compiled import loop_kernel
from ..filtering.iir import butterworth
from .history import STEP

MEMORY_SECONDS = 900.0  # signal that came longer ago than this is forgotten

_RATE = 128.0  # the samples are averaged down to about this rate, in Hz
_BANDS = (2.0, 6.0), (6.0, 12.0), (12.0, 19.0), (19.0, 29.0)
_BAND_BITS = np.array([0x1111111111111111 << band for band in range(len(_BANDS))], np.uint64)
_BITS = 16
_SPACING = 16  # a word holds the bits of four samples that lie so far apart
_WORD_SAMPLES = 4 * _SPACING
_PROOF_SECONDS = 3.0  # a repeat has to last this long to be found
_SEARCH_STEPS = 2  # the steps from one search to the next
_SHORTEST_LAG = 0.25  # in seconds; a shorter loop is found at a multiple of its length
_WAVE_SECONDS = 4.0  # a loop up to this long is a generated wave, whose first pass is no EEG either
_SETTLING_SECONDS = 1.0  # after a loop's seam, the filters still hold the signal before it
# The shares of the bits that may differ: in a repeat, in one on under four channels, whose bits say less, and in a
# repeat that is already known to be going on.
_DIFFERING, _DIFFERING_OF_FEW, _STILL_DIFFERING = 0.18, 0.06, 0.3
_FEW = 4
_WORD_BITS = 16  # an earlier moment is looked at further only if no more bits than this differ in its word
_STILL_SAMPLES = 12  # a difference that stays constant for longer than this carries no signal
_LAGS_AT_ONCE = 128

Words = NDArray[np.uint64]


@loop_kernel
def _encode(
    raw: Floats, pairs: Ints, factor: int, sections: Floats, state: Floats, counts: Ints, words: Words, fresh: bool
) -> None:
    """Append the words of `raw`, (samples, channels), to the ring `words`.

    `state`, (10, bits), holds each difference's first value, sum, previous mean and run of equal means, and then its
    filter's state. `counts` holds the number of words so far and of samples in the sums. If the samples are `fresh`,
    they begin an unbroken stretch.
    """
    for t in range(len(raw)):
        for b in range(_BITS):
            value = raw[t, pairs[0, b]] - (raw[t, pairs[1, b]] if pairs[1, b] >= 0 else 0.0)
            if fresh and t == 0:
                state[0, b] = value
            state[1, b] += value - state[0, b]
        counts[1] += 1
        if counts[1] < factor:
            continue
        for b in range(_BITS):
            state[3, b] = state[3, b] + 1 if state[1, b] == state[2, b] else 0.0
            state[2, b] = state[1, b]
        for s in range(len(sections)):
            for b in range(_BITS):
                x = state[1, b]
                y = sections[s, 0, b] * x + state[4 + 2 * s, b]
                state[4 + 2 * s, b] = sections[s, 1, b] * x - sections[s, 4, b] * y + state[5 + 2 * s, b] + 1e-100
                state[5 + 2 * s, b] = sections[s, 2, b] * x - sections[s, 5, b] * y
                state[1, b] = y
        # A constant would match itself at any lag, so it gets bits that look random.
        scrambled = np.uint64(counts[0]) * np.uint64(0x9E3779B97F4A7C15)
        scrambled = (scrambled ^ (scrambled >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9) >> np.uint64(40)
        word = words[(counts[0] - _SPACING) % len(words)]
        for b in range(_BITS):
            bit = (scrambled >> np.uint64(b)) & np.uint64(1)
            word = word << np.uint64(1) | (bit if state[3, b] > _STILL_SAMPLES else np.uint64(state[1, b] > 0))
            state[1, b] = 0.0
        words[counts[0] % len(words)] = word
        counts[0], counts[1] = counts[0] + 1, 0


@lru_cache(maxsize=32)
def _ages(span: int, stride: int) -> Ints:
    """Return how far before a span's end the words lie that hold each of its samples once, or every `stride`th of them."""
    return np.add.outer(np.arange(1, span - _WORD_SAMPLES + 2, _WORD_SAMPLES), np.arange(0, _SPACING, stride)).ravel()


def _changed_bits(words: Words, end: int, lags: Ints, span: int, stride: int = 1) -> Words:
    """Return the bits that differ between the `span` samples before `end` and those each lag earlier, (lags, words)."""
    places = (end - _ages(span, stride)) % len(words)
    changed: Words = words[places] ^ words[places - lags[:, None]]
    return changed


def _share(changed: Words) -> Floats:
    """Return the share of each row's bits that are set."""
    shares: Floats = np.add.reduce(np.bitwise_count(changed), axis=-1, dtype=np.intp) / (64 * changed.shape[-1])
    return shares


def _search(words: Words, end: int, shortest: int, span: int, limit: float) -> int:
    """Return the shortest lag at which the latest `span` samples repeat, or else 0.

    Under `limit` of the bits have to differ, and under twice that share in each band. Quick tests come first.
    """
    kept, latest = min(end, len(words)), (end - 1) % len(words)
    lags = (latest - np.flatnonzero(np.bitwise_count(words[:kept] ^ words[latest]) <= _WORD_BITS)) % len(words)
    if not len(lags := lags[(lags >= shortest) & (lags <= kept - span)]):
        return 0
    lags = np.sort(lags[_share(_changed_bits(words, end, lags, span, _SPACING)) <= 1.5 * limit])
    for start in range(0, len(lags), _LAGS_AT_ONCE):
        changed = _changed_bits(words, end, lags[start : start + _LAGS_AT_ONCE], span)
        by_band = len(_BANDS) * _share(changed & _BAND_BITS[:, None, None])
        if (repeats := (_share(changed) < limit) & (by_band <= 2 * limit).all(axis=0)).any():
            return int(lags[start + repeats.argmax()])
    return 0


@lru_cache(maxsize=16)
def _sections(rate: float) -> Floats:
    """Return each bit's band-pass, (sections, 6, bits). At a low rate the bands shrink to fit."""
    scale = min(1.0, 0.45 * rate / _BANDS[-1][1])
    filters = [butterworth(3, (scale * low, scale * high), "bandpass", rate) for low, high in _BANDS]
    return np.stack([filters[bit % len(filters)] for bit in range(_BITS)], axis=-1)


def _pairs(watched: Ints) -> Ints:
    """Return the two channels of each bit's difference, (2, bits). A channel is taken as recorded against −1."""
    channels = [*watched.tolist(), -1] if len(watched) < _FEW else watched.tolist()
    count = len(channels)
    # Each band has other pairs, and each electrode is in as few as possible.
    pairs = []
    for bit in range(_BITS):
        first, apart = (bit // 4 + bit % 4 * 4) % count, 1 + (bit // count + count // 3) % (count - 1)
        pairs.append((channels[first], channels[(first + apart) % count]))
    return np.ascontiguousarray(np.sort(pairs)[:, ::-1].T)


class RepeatFinder:
    """Searches the last 15 minutes for the latest 3 s, and follows a repeat for as long as it lasts.

    Gaps are ignored, so a repeat is also found across one.

    Args:
        watched: The indices of the channels that represent the cap.
        sfreq: The sampling rate, in Hz.
    """

    def __init__(self, watched: Ints, sfreq: float) -> None:
        self._factor = max(1, round(sfreq / _RATE))
        self._rate = rate = sfreq / self._factor
        self._pairs, self._sections = _pairs(watched), _sections(rate)
        self._limit = _DIFFERING_OF_FEW if len(watched) < _FEW else _DIFFERING
        self._span = _WORD_SAMPLES * max(4, round(_PROOF_SECONDS * rate / _WORD_SAMPLES))
        self._words = np.zeros(round(MEMORY_SECONDS * rate) + self._span, np.uint64)
        self._state, self._counts = np.zeros((4 + 2 * len(self._sections), _BITS)), np.zeros(2, np.intp)
        self._steps = self._lag = 0

    def add(self, raw: Floats, first: bool) -> int:
        """Take the next step of signal, and return how many of the latest steps are now known to be repeats.

        Args:
            raw: The unfiltered samples, (samples, channels).
            first: Whether they begin an unbroken stretch.
        """
        if first:
            self._state[:], self._counts[1] = 0, 0
        _encode(raw, self._pairs, self._factor, self._sections, self._state, self._counts, self._words, first)
        self._steps += 1
        end = int(self._counts[0])
        if self._lag and self._follow(end):
            return 1
        if not self._lag and self._steps % _SEARCH_STEPS:
            return 0
        self._lag = _search(self._words, end, round(_SHORTEST_LAG * self._rate), self._span, self._limit)
        if not self._lag:
            return 0
        seconds = self._repeated_samples(end) / self._rate + _SETTLING_SECONDS
        period = self._lag / self._rate
        return int(np.ceil((seconds + period * (period <= _WAVE_SECONDS + 0.1)) / STEP))

    def _follow(self, end: int) -> bool:
        """Return whether the latest samples still repeat. The lag may drift, as it does after resampling."""
        lags = self._lag, max(self._lag - 1, _SPACING), min(self._lag + 1, len(self._words) - self._span)
        self._lag = min(lags, key=lambda lag: self._share(end, lag, 2 * _WORD_SAMPLES))
        return min(self._share(end, self._lag, span) for span in (_WORD_SAMPLES, self._span)) < _STILL_DIFFERING

    def _share(self, end: int, lag: int, span: int) -> float:
        return float(_share(_changed_bits(self._words, end, np.array([lag]), span))[0])

    def _repeated_samples(self, end: int) -> int:
        """Return how long the repeat that was just found has lasted, up to four times what it takes to find one."""
        length, most = self._span, min(4 * self._span, min(end, len(self._words)) - self._lag - _WORD_SAMPLES)
        while length <= most and self._share(end - length, self._lag, _WORD_SAMPLES) < _STILL_DIFFERING:
            length += _WORD_SAMPLES
        return length
