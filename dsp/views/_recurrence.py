"""Sample entropy and recurrence quantification, 64 pairs of samples at a time.

Both ask which samples j lie within a radius of sample i. Those are a run of the sorted samples, so their bit set is the
difference of two prefixes of that order. At most 256 prefixes are stored, which keeps memory linear, and the few bits
between a stored prefix and the wanted one are flipped singly. A stretch that matches up to (i, j) is one that matched up
to (i − 1, j − 1), shifted by a bit and masked with that set. So only the previous row of the matrix is ever kept.
"""

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats, Ints
from ..base.compiled import loop_kernel

Bits = NDArray[np.uint64]

DIMENSION = 3  # of the embedding; the kernels assume it, and templates of 2 and 3 samples for sample entropy

_0, _1, _2, _4, _6, _56, _63 = (np.uint64(n) for n in (0, 1, 2, 4, 6, 56, 63))
_PAIRS, _NIBBLES, _BYTES, _ONES = (np.uint64(0x0101010101010101 * n) for n in (0x55, 0x33, 0x0F, 0x01))


@loop_kernel
def _count_bits(word: np.uint64) -> np.int64:
    """Count the set bits of a word. LLVM turns this into one instruction."""
    word = word - ((word >> _1) & _PAIRS)
    word = (word & _NIBBLES) + ((word >> _2) & _NIBBLES)
    return np.int64((((word + (word >> _4)) & _BYTES) * _ONES) >> _56)


@loop_kernel
def _index(x: Floats, order: Ints, radius: float, shift: int, runs: Ints, prefixes: Bits) -> None:
    """Fill in each sample's run of neighbours in the sorted order, and the bit set of every 2 ** `shift`-th prefix."""
    size, words = len(x), prefixes.shape[1]
    low = high = 0
    for k in range(size):
        i = order[k]
        while low < k and x[i] - x[order[low]] >= radius:
            low += 1
        while high < size and x[order[high]] - x[i] < radius:
            high += 1
        runs[i, 0], runs[i, 1] = low, high
    for p in range(1, len(prefixes)):
        for w in range(words):
            prefixes[p, w] = prefixes[p - 1, w]
        for k in range((p - 1) << shift, p << shift):
            prefixes[p, order[k] >> 6] |= _1 << np.uint64(order[k] & 63)


@loop_kernel
def _flip_remaining(end: int, shift: int, order: Ints, state: Bits) -> None:
    """Flip the bits between a prefix and the stored one before it, in `state[0]`. A mask is faster than a branch."""
    first = end >> shift << shift
    for k in range(first, first + (1 << shift) - 1):
        j = np.uint64(order[np.uint64(min(k, len(order) - 1))])
        state[0, j >> _6] ^= np.uint64(k < end) << (j & _63)


@loop_kernel
def _matches(order: Ints, runs: Ints, shift: int, prefixes: Bits, state: Bits) -> tuple[int, int]:
    """Count the pairs of templates that match for two samples and have a third, and those that match for all three."""
    size, words = len(order), prefixes.shape[1]
    twos = threes = 0
    for i in range(size):
        _flip_remaining(runs[i, 0], shift, order, state)
        _flip_remaining(runs[i, 1], shift, order, state)
        first, last = np.uint64(runs[i, 0] >> shift), np.uint64(runs[i, 1] >> shift)
        carry1 = carry2 = _0
        for w in range(words):
            near, state[0, w] = state[0, w] ^ prefixes[first, w] ^ prefixes[last, w], _0
            one, two = state[1, w], state[2, w]
            state[1, w] = near
            state[2, w] = near & (one << _1 | carry1)
            threes += int(_count_bits(near & (two << _1 | carry2)))
            twos += int(_count_bits(two))
            carry1, carry2 = one >> _63, two >> _63
    for w in range(words):  # the last template has no third sample: its row is not counted, but its column was
        twos -= int(_count_bits(state[2, w]))
    return (twos + 1 - (size - 2)) // 2, (threes - (size - 2)) // 2


@loop_kernel
def _lines(
    order: Ints, runs: Ints, shift: int, prefixes: Bits, state: Bits, began: Ints, diagonals: Ints
) -> tuple[int, int, int]:
    """Count the recurrent points, the vertical lines of two or more points, and the points on those lines.

    It also fills `diagonals` with the number of diagonal lines of each length.
    A diagonal line of n points is a run of n − 1 matches of four samples, so single points cost nothing.
    """
    size, words = len(order), prefixes.shape[1]
    points = verticals = stacked = 0
    for i in range(size + 1):  # an empty last row ends every line
        _flip_remaining(runs[i, 0], shift, order, state)
        _flip_remaining(runs[i, 1], shift, order, state)
        first, last = np.uint64(runs[i, 0] >> shift), np.uint64(runs[i, 1] >> shift)
        carry1 = carry2 = carry3 = carry4 = _0
        for w in range(words):
            near, state[0, w] = state[0, w] ^ prefixes[first, w] ^ prefixes[last, w], _0
            one, two, three, four = state[1, w], state[2, w], state[3, w], state[4, w]
            recurrent = near & (two << _1 | carry2)
            pairs = recurrent & three
            points += int(_count_bits(recurrent))
            stacked += int(_count_bits(pairs))
            verticals += int(_count_bits(pairs & ~state[5, w]))
            running, was_running = near & (three << _1 | carry3), four << _1 | carry4
            state[1, w], state[2, w] = near, near & (one << _1 | carry1)
            state[3, w], state[4, w], state[5, w] = recurrent, running, pairs
            carry1, carry2, carry3, carry4 = one >> _63, two >> _63, three >> _63, four >> _63
            below = i - 64 * w  # only the lower triangle is followed
            if below <= 0:
                continue
            changed = (running ^ was_running) & ((_1 << np.uint64(below)) - _1 if below < 64 else ~_0)
            while changed:
                lowest = changed & (~changed + _1)
                changed ^= lowest
                lag = below - _count_bits(lowest - _1)
                diagonals[i - began[lag] + 1] += (was_running & lowest) != _0
                began[lag] = i
    return points, verticals, stacked + verticals


class Sorted:
    """Several series of one length, each with its sorted order, which both kinds of measure use.

    Args:
        rows: The series, (rows, samples).
    """

    def __init__(self, rows: Floats) -> None:
        self._rows, self._orders, self._size = rows, np.argsort(rows), rows.shape[1]
        self._words, self._shift = self._size // 64 + 1, (self._size // 256).bit_length()

    def _indexed(self, row: int, radius: float) -> tuple[Ints, Ints, int, Bits, Bits]:
        runs = np.zeros((self._size + 1, 2), np.intp)
        prefixes = np.zeros(((self._size >> self._shift) + 1, self._words), np.uint64)
        _index(self._rows[row], self._orders[row], radius, self._shift, runs, prefixes)
        return self._orders[row], runs, self._shift, prefixes, np.zeros((6, self._words), np.uint64)

    def sample_entropy(self, tolerance: float) -> Floats:
        """Return each row's sample entropy, (rows,), with `tolerance` in the unit of the series.

        If no templates match, it is the largest value that a series of this length can have.
        """
        twos, threes = np.array([_matches(*self._indexed(row, tolerance)) for row in range(len(self._rows))]).T
        pairs = (self._size - 2) * (self._size - 3) / 2
        entropy: Floats = np.log(np.where(threes > 0, twos / np.maximum(threes, 1), pairs))
        return entropy

    def recurrence(self, radius: float) -> Floats:
        """Return RR, DET, L, L_max, L_entr, LAM and TT, (rows, 7), at this radius. A mean over no lines is 0."""
        diagonals = np.zeros((len(self._rows), self._size + 2), np.intp)
        points, verticals, laminar = np.array(
            [
                _lines(*self._indexed(row, radius), np.zeros(self._size + 1, np.intp), counts)
                for row, counts in enumerate(diagonals)
            ]
        ).T
        states = self._size - DIMENSION + 1
        lengths = np.flatnonzero(diagonals.any(axis=0))
        diagonals, triangle = diagonals[:, lengths], (points - states) // 2
        lines, on_lines = np.maximum(diagonals.sum(axis=1), 1), diagonals @ lengths
        shares = diagonals / lines[:, None]
        return np.column_stack(
            [
                points / states**2,
                on_lines / np.maximum(triangle, 1),
                on_lines / lines,
                np.maximum(((diagonals > 0) * lengths).max(axis=1, initial=0), triangle > 0),
                -(shares * np.log(np.where(diagonals > 0, shares, 1))).sum(axis=1),
                laminar / np.maximum(points, 1),
                laminar / np.maximum(verticals, 1),
            ]
        )
