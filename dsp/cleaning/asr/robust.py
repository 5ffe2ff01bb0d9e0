"""Robust estimators for ASR's calibration. Each is a continuous function of its input."""

import math
from functools import cache

import numpy as np
from scipy.linalg import lapack
from scipy.special import gamma, gammaincinv

from ...base.arrays import Floats

_FITTED = 0.022, 0.6  # the quantiles of the clean distribution between which it is fitted
_BINS = 16  # in each histogram
_AMPLE = 1000  # histograms of fewer windows than this are rough, so their fits are averaged more broadly
_MAX_COVARIANCES = 512  # beyond this neighbouring blocks are pooled, which bounds memory


def clean_distribution(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Estimate the mean and standard deviation of the clean part of each row.

    As in Mullen et al. (2015), a truncated generalised Gaussian is compared with the histogram of the low values by
    Kullback-Leibler divergence. The comparison runs over a grid of shapes, and of guesses at the share of dropouts
    below (up to 10%) and of artefacts above (up to 75%). Here the histograms are interpolated and the fits are averaged
    by their likelihood, because counting values and picking the best fit would make the result jump.

    Args:
        values: RMS amplitudes, (rows, windows).
        weights: Each window's weight, (windows,), from 0 to 1.

    Returns:
        The means and the standard deviations, each (rows,).
    """
    count = weights.sum()
    sharpness = count * min(1, count / _AMPLE)
    starts = np.repeat(_FITTED[0] + np.linspace(0, 0.1, 6), 22)
    widths = np.tile((_FITTED[1] - _FITTED[0]) * np.linspace(0.25, 1, 22), 6)
    edges = np.linspace(0, 1, _BINS + 1)
    levels = (np.arange(len(weights)) + 0.5) / len(weights)
    expected, to_mean, to_spread = _shapes()
    negentropy = (expected * np.log(expected)).sum(axis=0)

    result = np.empty((2, len(values)))
    for row, quantiles in enumerate(_quantiles(values, weights)):
        low = np.interp(starts, levels, quantiles)
        extent = np.interp(starts + widths, levels, quantiles) - low
        below = np.interp(low[:, None] + extent[:, None] * edges, quantiles, levels)
        observed = (np.abs(below[:, 1:] - below[:, :-1]) + 0.01 / count) / widths[:, None]
        divergence = negentropy - np.log(observed) @ expected  # (guesses, shapes)
        merit = np.exp(np.maximum((divergence.min() - divergence) * sharpness, -50))
        merit /= merit.sum()
        extents = extent @ merit
        result[:, row] = (low @ merit).sum() + extents @ to_mean, extents @ to_spread
    return result[0], result[1]


def _quantiles(values: Floats, weights: Floats) -> Floats:
    """Return the mean of each row's weighted quantile function over equal bins, (rows, windows).

    With equal weights, this sorts the rows.
    """
    edges = np.linspace(0, 1, len(weights) + 1)
    values, weights = values[:, weights > 0], weights[weights > 0]
    order = np.argsort(values, axis=1)
    shares = (weights / weights.sum())[order]
    position, area = np.zeros((2, len(values), len(weights) + 1))
    np.cumsum(shares, axis=1, out=position[:, 1:])
    np.cumsum(shares * np.take_along_axis(values, order, axis=1), axis=1, out=area[:, 1:])
    means = np.diff([np.interp(edges, *row) for row in zip(position, area, strict=True)], axis=1) / edges[1]
    # Equal values are moved apart by more than their rounding errors, which would otherwise decide the histograms.
    parted: Floats = means * (1 + 1e-6 * edges[1:])
    return parted


@cache
def _shapes() -> tuple[Floats, Floats, Floats]:
    """Tabulate the generalised Gaussian exp(−|z|^β) for a range of exponents β.

    Returns:
        The probability of each bin of the fitted interval, (bins, shapes); the distance of the mean from the interval's
        start, (shapes,); and the standard deviation, (shapes,). The last two are in lengths of that interval.
    """
    beta = np.linspace(1.7, 3.5, 13)
    low, high = (np.sign(q - 0.5) * gammaincinv(1 / beta, abs(2 * q - 1)) ** (1 / beta) for q in _FITTED)
    density = np.exp(-(np.abs(low + (high - low) * (np.arange(_BINS)[:, None] + 0.5) / _BINS) ** beta))
    return density / density.sum(axis=0), -low / (high - low), np.sqrt(gamma(3 / beta) / gamma(1 / beta)) / (high - low)


def median_covariance(blocks: Floats, weights: Floats) -> Floats:
    """The weighted geometric median (channels, channels) of the uncentred covariances of `blocks`.

    `blocks` is (blocks, samples, channels). The median is a weighted mean of the covariances, so Weiszfeld's iteration
    runs on those weights and needs only the covariances' inner products.
    """
    _, length, channels = blocks.shape
    used = np.flatnonzero(weights)
    blocks_per_pool = math.ceil(len(blocks) / _MAX_COVARIANCES)
    pools, pool_of_block = np.unique(used // blocks_per_pool, return_inverse=True)
    mass = np.bincount(pool_of_block, weights[used])
    packed = np.zeros((len(pools), channels * (channels + 1) // 2))  # triangles, in rectangular full packed form
    for block, pool in zip(used, pool_of_block, strict=True):
        share = weights[block] / mass[pool] / length
        lapack.dsfrk(channels, length, share, blocks[block].T, 1.0, packed[pool], overwrite_c=True)
    diagonal = packed[:, np.flatnonzero(lapack.dtrttf(np.eye(channels))[0])]
    gram = 2 * (packed @ packed.T) - diagonal @ diagonal.T
    norms = gram.diagonal()
    shares = mass / mass.sum()
    for _ in range(30):
        products = gram @ shares
        norm = shares @ products
        shares = mass / np.sqrt(np.maximum(norms - 2 * products + norm, 1e-12 * norm))
        shares /= shares.sum()
    upper: Floats = np.triu(lapack.dtfttr(channels, shares @ packed)[0])
    return upper + np.triu(upper, 1).T
