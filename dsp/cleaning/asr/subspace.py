"""Finding the components of a window's covariance that exceed ASR's thresholds, at the least cost that is exact."""

from functools import cache

import numpy as np
from scipy.linalg import blas, lapack

from ...base.arrays import Floats
from ...base.compiled import kernel

_LANCZOS_FROM = 28  # channels; below this a full decomposition is as quick
_RESIDUAL = 1e-8  # of its variance, at which a component counts as found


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
    variances, axes = leading
    over = variances >= np.vecdot(axes.T @ limit, axes.T)
    return axes[:, over] if np.count_nonzero(over) else None


def _leading(covariance: Floats, limit: Floats, most: int) -> tuple[Floats, Floats] | None:
    """The largest few variances and their axes, if it can be proved that every other component is kept."""
    channels = len(limit)
    steps = _steps(channels)
    basis, diagonal, beside = np.zeros((steps + 1, channels)), np.zeros(steps), np.zeros(steps)
    basis[0] = _start(channels)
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


def _steps(channels: int) -> int:
    """Lanczos steps that usually suffice. More channels have more slow components that must be set aside."""
    return min(channels // 2, 12 + channels // 8 + channels**2 // 800)


@cache
def _start(channels: int) -> Floats:
    """A unit vector with no pattern that a montage could share."""
    vector = np.cos(np.arange(channels) ** 2)
    unit: Floats = vector / np.sqrt(vector @ vector)
    return unit


def _positive_definite(matrix: Floats) -> bool:
    """By Cholesky factorisation. Reads the lower triangle, and overwrites it."""
    return not lapack.dpotrf(matrix, lower=1, clean=0, overwrite_a=1)[1]


@kernel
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
