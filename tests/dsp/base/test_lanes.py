"""The compiled lanes do what their definitions in NumPy do, and touch nothing beyond the end of a row."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from eegscreen.dsp.base.lanes import WIDTH, any_lane, filled, load, sqrt, store, where


def everything(rows, out):
    groups = 0
    for c in range(0, rows.shape[1], WIDTH):
        a, b = load(rows, (0, c)), load(rows, (1, c))
        total = filled(1)
        total += sqrt(abs(a - b)) * 2 - 3.0 / (b * b + 1)
        store(out, (1, c), where(a > b, total, where(a < -0.5, 7, a)))
        groups += any_lane(a > 1)
    return groups


def swap_whole_lanes(array):
    first, second = load(array, (0, 1)), load(array, (1, 0))
    store(array, (0, 1), second)
    store(array, (1, 0), first)


compiled = numba.njit(everything)


@pytest.mark.parametrize("count", range(1, 2 * WIDTH + 2))
def test_every_operation_on_rows_of_any_length(count):
    a, b = rows = np.random.default_rng(count).standard_normal((2, count)) * 2
    expected = np.full((3, count), -1.0)
    expected[1] = np.where(a > b, 1 + np.sqrt(abs(a - b)) * 2 - 3 / (b * b + 1), np.where(a < -0.5, 7, a))
    for function in (compiled, everything):
        out = np.full((3, count), -1.0)
        assert function(rows, out) == len(set(np.flatnonzero(a > 1) // WIDTH))
        assert_allclose(out, expected, rtol=1e-14)


def test_an_index_without_the_last_axis_takes_all_lanes():
    before = np.arange(4.0 * WIDTH).reshape(2, 2, WIDTH)
    for function in (numba.njit(swap_whole_lanes), swap_whole_lanes):
        function(array := before.copy())
        assert (array == before.swapaxes(0, 1)).all()


@pytest.mark.parametrize("rows", [np.zeros((2, 8), np.float32), np.zeros((2, 16))[:, ::2]], ids=["float32", "strided"])
def test_an_array_that_would_be_misread_is_refused(rows):
    with pytest.raises(numba.TypingError):
        compiled(rows, np.zeros((3, 8)))
