"""Finding the bad channels of a whole signal, and the matrices that rebuild bad channels from the others."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Bools, Floats
from ..channels.positions import Position
from ..electrodes.judge import usual_faults
from ..electrodes.settings import BadChannelSettings


def find_bad(signal: Floats, sfreq: float, flat: Bools, settings: BadChannelSettings) -> tuple[Bools, Bools]:
    """Find the channels that are faulty for most of a signal.

    Args:
        signal: The samples, (samples, channels).
        sfreq: The sampling rate, in Hz.
        flat: The channels that are already known to be flat, (channels,).
        settings: The judge's limits.

    Returns:
        Two masks, (channels,): the flat channels, and those with any other fault.
    """
    causes = usual_faults(signal, sfreq, settings)
    flat = flat | np.array([cause == "flat" for cause in causes])
    return flat, np.array([cause is not None for cause in causes]) & ~flat


def spline_weights(known: Sequence[Position], wanted: Sequence[Position]) -> Floats:
    """Return the weights, (known, wanted), of spherical spline interpolation of order 4 (Perrin et al. 1989)."""
    degrees = np.arange(1, 51)
    series = np.append(0, (2 * degrees + 1) / (degrees * (degrees + 1.0)) ** 4 / (4 * np.pi))
    there, here = np.array(known), np.array(wanted)
    system = np.ones((len(there) + 1, len(there) + 1))
    system[:-1, :-1] = np.polynomial.legendre.legval(there @ there.T, series) + 1e-5 * np.eye(len(there))
    system[-1, -1] = 0
    targets = np.vstack([np.polynomial.legendre.legval(there @ here.T, series), np.ones(len(here))])
    return np.asarray(np.linalg.solve(system, targets)[:-1], dtype=np.float64)


def interpolation_matrix(positions: Sequence[Position | None], good: Bools) -> Floats:
    """Return the matrix (good channels, all channels) that keeps the good channels and interpolates the others.

    Args:
        positions: Each channel's position on the unit sphere. A bad channel without one gets the mean of the good
            channels.
        good: The channels to keep, (channels,).
    """
    matrix = np.eye(len(good))[good]
    matrix[:, ~good] = 1 / good.sum()
    known = {i: position for i, position in enumerate(positions) if position and good[i]}
    wanted = {i: position for i, position in enumerate(positions) if position and not good[i]}
    if len(known) >= 3 and wanted:
        weights = np.zeros((len(good), len(wanted)))
        weights[list(known)] = spline_weights(list(known.values()), list(wanted.values()))
        matrix[:, list(wanted)] = weights[good]
    return matrix


def regression_matrix(covariance: Floats, failed: Bools) -> Floats:
    """Return the matrix (channels, channels) that replaces failed channels by their best linear prediction.

    Unlike a spline, this follows the person's own covariance, so ASR does not take the repair for an artefact.

    Args:
        covariance: The channels' covariance while all were sound, (channels, channels).
        failed: The channels to replace, (channels,).
    """
    matrix = np.diag((~failed).astype(float))
    if not failed.all():
        alive = covariance[np.ix_(~failed, ~failed)]
        ridge = 1e-6 * np.trace(alive) / len(alive) * np.eye(len(alive))
        matrix[np.ix_(~failed, failed)] = np.linalg.solve(alive + ridge, covariance[np.ix_(~failed, failed)])
    return matrix
