"""The logarithm of a shrunk covariance, as a vector: the upper triangle, with √2 on the off-diagonal entries."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from ..base.arrays import Floats
from ..base.compiled import kernel

_LAPACK_FROM = 33  # with fewer channels than this, LAPACK's overheads cost more than the arithmetic
_SMALLEST = 1e-30


def matrix_log(count: int, shrinkage: float) -> Callable[[Floats], Floats]:
    """Return the function from a full covariance, (count, count), which it may overwrite, to that vector.

    Args:
        count: The number of channels.
        shrinkage: How far the covariance is shrunk towards a multiple of the identity, from 0 to 1.
    """
    if count < _LAPACK_FROM:

        def small(covariance: Floats) -> Floats:
            out = np.empty(count * (count + 1) // 2)
            _small_log(covariance, shrinkage, np.zeros((count + 4, count)), out)
            return out

        return small

    rows, columns = np.triu_indices(count)
    upper, weights, diagonal = rows * count + columns, np.where(rows == columns, 1, np.sqrt(2)), rows == columns

    def large(covariance: Floats) -> Floats:
        # Shrinkage bounds the condition number, so float32 is good to a few 1e-4 at 128 channels, in half the time.
        mean = max(float(covariance.trace()) / count, _SMALLEST)
        values, vectors, _ = lapack.ssyevd((covariance / mean).astype(np.float32).T, lower=1, overwrite_a=1)
        above_floor = np.log1p(np.maximum(values, 0) * np.float32((1 - shrinkage) / shrinkage))
        flat: Floats = blas.ssyrk(1.0, vectors * np.sqrt(above_floor), lower=1).T.take(upper) * weights
        flat[diagonal] += math.log(shrinkage * mean)
        return flat

    return large


@kernel
def _small_log(a: Floats, shrinkage: float, work: Floats, out: Floats) -> None:
    """Householder reduction and implicit QL iteration (Golub and Van Loan, section 8.3). `work` starts as zeros."""
    n = len(a)
    axes, d, e, v, w = work[:n], work[n], work[n + 1], work[n + 2], work[n + 3]
    mean = 0.0
    for i in range(n):
        mean += a[i, i] / n
        axes[i, i] = 1.0
    mean = max(mean, _SMALLEST)

    for k in range(n - 1):
        d[k], norm = a[k, k] / mean, 0.0
        for j in range(n):
            v[j] = a[k, j] if j > k else 0.0
            norm += v[j] * v[j]
        norm = math.copysign(math.sqrt(norm), v[k + 1])
        e[k] = -norm / mean
        if abs(norm) <= 1e-100 * mean:
            continue
        v[k + 1] += norm
        beta, along = 1 / (norm * v[k + 1]), 0.0
        for j in range(n):
            w[j] = 0.0
        for i in range(k + 1, n):
            weight = beta * v[i]
            for j in range(n):
                w[j] += weight * a[i, j]
        for j in range(n):
            along += w[j] * v[j]
        for j in range(n):
            w[j] -= beta * along / 2 * v[j]
        for i in range(k + 1, n):
            vi, wi = v[i], w[i]
            for j in range(n):
                a[i, j] -= vi * w[j] + wi * v[j]
        for j in range(n):
            w[j] = 0.0
        for i in range(k + 1, n):
            weight = beta * v[i]
            for j in range(n):
                w[j] += weight * axes[i, j]
        for i in range(k + 1, n):
            vi = v[i]
            for j in range(n):
                axes[i, j] -= vi * w[j]
    d[n - 1] = a[n - 1, n - 1] / mean

    for low in range(n):
        for _ in range(60):
            high = low
            while high < n - 1 and abs(e[high]) > 1e-13:  # the mean eigenvalue is 1
                high += 1
            if high == low:
                break
            g = (d[low + 1] - d[low]) / (2 * e[low])
            g = d[high] - d[low] + e[low] / (g + math.copysign(math.sqrt(g * g + 1), g))
            s, c, shift = 1.0, 1.0, 0.0
            for i in range(high - 1, low - 1, -1):
                f, b = s * e[i], c * e[i]
                e[i + 1] = r = math.sqrt(f * f + g * g)
                s, c = f / r, g / r
                g = d[i + 1] - shift
                r = (d[i] - g) * s + 2 * c * b
                shift = s * r
                d[i + 1] = g + shift
                g = c * r - b
                for j in range(n):
                    first, second = axes[i, j], axes[i + 1, j]
                    axes[i, j], axes[i + 1, j] = c * first - s * second, s * first + c * second
            d[low] -= shift
            e[low], e[high] = g, 0.0

    for i in range(n):
        d[i] = math.log(mean * ((1 - shrinkage) * d[i] + shrinkage))
    at = 0
    for i in range(n):
        for j in range(n):
            w[j] = 0.0
        for k in range(n):
            weight = d[k] * axes[k, i]
            for j in range(n):
                w[j] += weight * axes[k, j]
        for j in range(i, n):
            out[at] = w[j] if j == i else w[j] * math.sqrt(2)
            at += 1
