"""Estimating what an older bundle does not record about its training cohort."""

from collections.abc import Mapping

import numpy as np

from ...dsp.base.arrays import Floats, Floats32
from ...dsp.electrodes.profile import EDGES
from .spec import CohortSignal

_LOWS, _HIGHS = np.array(EDGES[:-1]), np.array(EDGES[1:])


def from_log_covariances(rows: Mapping[tuple[float, float], Floats32]) -> CohortSignal | None:
    """Estimate the spectrum of an older bundle's cohort from the probes of its log-covariance models.

    The probes were drawn around the cohort's mean, and the mean of a log-covariance's diagonal is the band's log power.

    Args:
        rows: For each band's (low, high) edges in Hz, the probe's inputs: upper triangles, of shape (rows, features).

    Returns:
        The estimate, or None if there are under three bands or they do not span 4 to 24 Hz.
    """
    edges = np.array(sorted(rows)).reshape(-1, 2)
    if len(edges) < 3 or edges[0, 0] > 4 or edges[-1, 1] < 24:
        return None
    levels = []
    for low, high in sorted(rows):
        channels = int((2 * rows[low, high].shape[1]) ** 0.5)
        first, second = np.triu_indices(channels)
        log_power = rows[low, high][:, first == second].mean()
        levels.append(10 * (log_power / np.log(10) - np.log10(high - low)))  # the power density in dB
    hertz = np.arange(1.0, EDGES[-1])
    by_hertz: Floats = np.interp(np.log(hertz), np.log(edges).mean(axis=1), levels)
    by_hertz -= by_hertz[(hertz >= 4) & (hertz <= 24)].mean()
    typical = np.add.reduceat(by_hertz, _LOWS - 1) / (_HIGHS - _LOWS)
    return CohortSignal(typical=tuple(typical), lowest=tuple(typical - 4.5))
