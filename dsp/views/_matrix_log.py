"""The logarithms of shrunk covariances, each as a vector: the upper triangle, with √2 on the off-diagonal entries."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from ..base.arrays import Floats
from ..base.compiled import loop_kernel
from ..base.lanes import WIDTH, any_lane, filled, load, sqrt, store, where

_LAPACK_FROM = 33  # with fewer channels than this, LAPACK's overheads cost more than the arithmetic
_SMALLEST = 1e-30
_NEGLIGIBLE = 1e-13  # beside the diagonal, where the mean eigenvalue is 1


def matrix_log(count: int, shrinkage: float) -> Callable[[Floats], Floats]:
    """Return the function from full covariances, (matrices, count, count), to those vectors, (matrices, entries).

    A matrix gives the same bits whichever others it comes with.

    Args:
        count: The number of channels.
        shrinkage: How far a covariance is shrunk towards a multiple of the identity, from 0 to 1.
    """
    rows, columns = np.triu_indices(count)
    upper, weights, diagonal = rows * count + columns, np.where(rows == columns, 1, np.sqrt(2)), rows == columns

    def small(unit: Floats, means: Floats) -> Floats:
        groups = -(-len(unit) // WIDTH)
        side_by_side = unit.take(range(groups * WIDTH), axis=0, mode="clip").reshape(groups, WIDTH, count, count)
        matrices = side_by_side.transpose(0, 2, 3, 1).copy()
        axes, work = np.zeros_like(matrices), np.zeros((groups, 4, count, WIDTH))
        for group in zip(matrices, axes, work, strict=True):
            _tridiagonalise(*group)
            _diagonalise(*group[1:])
        values, vectors = work[:, 0].transpose(0, 2, 1), axes.transpose(0, 3, 1, 2)
        values, vectors = values.reshape(-1, count)[: len(unit)], vectors.reshape(-1, count, count)[: len(unit)].copy()
        logs = np.log(means[:, None] * ((1 - shrinkage) * values + shrinkage))
        flat: Floats = (vectors.mT @ (vectors * logs[:, :, None])).reshape(len(unit), -1).take(upper, axis=1) * weights
        return flat

    def large(unit: Floats, mean: float) -> Floats:
        # Shrinkage bounds the condition number, so float32 is good to a few 1e-4 at 128 channels, in half the time.
        values, vectors, _ = lapack.ssyevd(unit.astype(np.float32).T, lower=1, overwrite_a=1)
        above_floor = np.log1p(np.maximum(values, 0) * np.float32((1 - shrinkage) / shrinkage))
        flat: Floats = blas.ssyrk(1.0, vectors * np.sqrt(above_floor), lower=1).T.take(upper) * weights
        flat[diagonal] += math.log(shrinkage * mean)
        return flat

    def log(covariances: Floats) -> Floats:
        means = np.maximum(covariances.diagonal(axis1=1, axis2=2).copy().sum(axis=1) / count, _SMALLEST)
        unit = covariances / means[:, None, None]
        return small(unit, means) if count < _LAPACK_FROM else np.array(list(map(large, unit, means)))

    return log


@loop_kernel
def _tridiagonalise(a: Floats, axes: Floats, work: Floats) -> None:
    """Reduce symmetric matrices, (n, n, lanes), by Householder reflections (Golub and Van Loan, section 8.3.1).

    The diagonal goes into `work[0]`, the entries beside it into `work[1]`, and the new axes into the rows of `axes`.
    `a` is overwritten. `axes` and `work`, (4, n, lanes), start as zeros.
    """
    n = len(a)
    for k in range(n):
        store(axes, (k, k), filled(1.0))
    for k in range(n):
        store(work, (0, k), load(a, (k, k)))
        if k == n - 1:
            break
        norm = filled(0.0)
        for j in range(k + 1, n):
            entry = load(a, (k, j))
            norm += entry * entry
        norm, first = sqrt(norm), load(a, (k, k + 1))
        norm = where(first < 0.0, 0.0 - norm, norm)
        store(work, (1, k), 0.0 - norm)
        store(a, (k, k + 1), first + norm)  # Row k is now the normal of the reflection.
        beta, along = where(abs(norm) > 1e-100, 1.0 / (norm * (first + norm)), 0.0), filled(0.0)
        for i in range(k + 1, n):
            total = filled(0.0)
            for j in range(k + 1, n):
                total += load(a, (i, j)) * load(a, (k, j))
            store(work, (2, i), beta * total)
            along += beta * total * load(a, (k, i))
        for i in range(k + 1, n):
            store(work, (2, i), load(work, (2, i)) - 0.5 * beta * along * load(a, (k, i)))
        for i in range(k + 1, n):
            normal, product = load(a, (k, i)), load(work, (2, i))
            for j in range(k + 1, n):
                store(a, (i, j), load(a, (i, j)) - normal * load(work, (2, j)) - product * load(a, (k, j)))
        for j in range(1, n):
            total = filled(0.0)
            for i in range(k + 1, n):
                total += load(a, (k, i)) * load(axes, (i, j))
            total *= beta
            for i in range(k + 1, n):
                store(axes, (i, j), load(axes, (i, j)) - total * load(a, (k, i)))


@loop_kernel
def _diagonalise(axes: Floats, work: Floats) -> None:
    """Go on from `_tridiagonalise` by implicit QL iteration, until `work[0]` has the eigenvalues and `axes` their vectors.

    A lane that has nothing to do at some place is rotated by an angle of zero, which changes no bit of it.
    """
    n = len(axes)
    for low in range(n - 1):
        for _ in range(60):
            beside, first = load(work, (1, low)), load(work, (0, low))
            busy = abs(beside) > _NEGLIGIBLE
            if not any_lane(busy):
                break
            high, last = filled(n - 1), load(work, (0, n - 1))  # where each lane's unreduced part ends
            for i in range(n - 2, low - 1, -1):
                joined = abs(load(work, (1, i))) > _NEGLIGIBLE
                high, last = where(joined, high, i), where(joined, last, load(work, (0, i)))
            g = (load(work, (0, low + 1)) - first) / (2.0 * beside)
            root = sqrt(g * g + 1.0)
            g = last - first + beside / (g + where(g < 0.0, 0.0 - root, root))
            s, c, shift = filled(1.0), filled(1.0), filled(0.0)
            for i in range(n - 2, low - 1, -1):
                inside, entry, below = high > i, load(work, (1, i)), load(work, (0, i + 1))
                f, b = s * entry, c * entry
                r = sqrt(f * f + g * g)
                store(work, (1, i + 1), where(high > i + 1, r, where(inside, 0.0, load(work, (1, i + 1)))))
                sine, cosine = where(inside, f / r, 0.0), where(inside, g / r, 1.0)
                r = (load(work, (0, i)) - below + shift) * sine + 2.0 * cosine * b
                store(work, (0, i + 1), below - shift + sine * r)
                s, c, shift, g = where(inside, sine, 1.0), cosine, sine * r, where(inside, cosine * r - b, g)
                for j in range(n):
                    upper, lower = load(axes, (i, j)), load(axes, (i + 1, j))
                    store(axes, (i, j), cosine * upper - sine * lower)
                    store(axes, (i + 1, j), sine * upper + cosine * lower)
            store(work, (0, low), first - shift)
            store(work, (1, low), where(busy, g, beside))
