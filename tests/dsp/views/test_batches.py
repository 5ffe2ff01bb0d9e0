"""A window's views are the same, to the bit, alone and among any others."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigh

from eegscreen.dsp.views import Context, View, load_view
from eegscreen.dsp.views._matrix_log import matrix_log
from eegscreen.dsp.views.complexity import Complexity

BANDS = (4, 8), (8, 13), (13, 30)


def contexts_of(count):
    return [Context(tuple(map(str, range(count))), 128, 256, band) for band in BANDS]


@pytest.mark.parametrize("count", [2, 5, 19, 40])
@pytest.mark.parametrize("kind", ["log-covariance", "coherence", "complexity", "relative-spectrum", "statistics"])
def test_a_batch_gives_what_each_window_and_band_gives_alone(kind, count):
    signal = np.random.default_rng(count).standard_normal((len(BANDS), 640, count))
    signal[:, 300:, 0] = 0
    positions, view = range(0, 385, 64), load_view(kind, {})
    windows, contexts = [signal[:, at : at + 256] for at in positions], contexts_of(count)
    together = view.build_batched(contexts, 64).compute(windows, positions)
    for window, position, values in zip(windows, positions, together, strict=True):
        bands = [
            view.build_sliding(context, 64)(band, position) for context, band in zip(contexts, window, strict=True)
        ]
        assert np.array_equal(values, np.concatenate(bands))


def test_a_subclass_with_its_own_build_is_not_passed_over():
    class Doubled(Complexity):
        def build(self, context):
            inherited = super().build(context)
            return lambda window: 2 * inherited(window)

    windows = list(np.random.default_rng(0).standard_normal((2, len(BANDS), 256, 5)))
    plain, doubled = (
        kind().build_batched(contexts_of(5), 64).compute(windows, [0, 64]) for kind in (Complexity, Doubled)
    )
    assert np.array_equal(doubled, 2 * plain)


@pytest.mark.parametrize("count", [1, 2, 3, 19, 32])
def test_awkward_matrices_side_by_side_equal_lapack_and_themselves_alone(count):
    rng = np.random.default_rng(count)
    samples = rng.standard_normal((11, 256, count)) @ rng.standard_normal((count, count))
    samples[1] = 0
    samples[2, :, count // 2] = 0
    samples[3] = samples[3, :, :1]
    samples[4] *= 1e-6
    samples[5] *= np.geomspace(1, 1e-9, count)
    samples[6, :128, : count // 2] = samples[6, 128:, count // 2 :] = 0  # two blocks with nothing in common
    matrices = samples.mT @ samples
    matrices[7], matrices[8] = np.eye(count), np.diag(np.arange(count) % 3 + 1)
    log, upper = matrix_log(count, 0.002), np.triu_indices(count)
    for matrix, together in zip(matrices, log(matrices), strict=True):
        values, vectors = eigh(0.998 * matrix + 0.002 * max(matrix.trace() / count, 1e-30) * np.eye(count))
        expected = (vectors * np.log(values) @ vectors.T)[upper] * np.where(upper[0] == upper[1], 1, np.sqrt(2))
        assert_allclose(together, expected, atol=1e-9)
        assert np.array_equal(together, log(matrix[None])[0])


def test_a_view_may_use_its_array_again():
    class Reusing(View):
        def build(self, context):
            out = np.empty(len(context.channels))
            return lambda window: window.mean(axis=0, out=out)

    windows = np.random.default_rng(0).standard_normal((3, 1, 256, 5))
    assert_allclose(
        Reusing().build_batched(contexts_of(5)[:1], 64).compute(windows, [0, 64, 128]), windows.mean(axis=(1, 2))
    )


def test_a_window_s_own_length_counts_and_not_the_one_that_was_announced():
    window, view = np.random.default_rng(0).standard_normal((256, 5)), load_view("log-covariance", {})
    transform = view.build(contexts_of(5)[0])
    assert_allclose(transform(np.tile(window, (2, 1))), transform(window), atol=1e-12)
