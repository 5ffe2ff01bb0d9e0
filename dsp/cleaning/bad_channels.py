"""The limits for bad channels, and the matrices that rebuild them from the others."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Bools, Floats
from ..channels.positions import Position
from ..electrodes.judge import usual_faults
from ..electrodes.settings import BadChannelSettings


def find_bad(signal: Floats, sfreq: float, flat: Bools, settings: BadChannelSettings) -> tuple[Bools, Bools]:
    """The channels of (samples, channels) that the judge finds flat, or otherwise faulty, for most of the time.

    Those known to be `flat` stay so.
    """
    causes = usual_faults(signal, sfreq, settings)
    flat = flat | np.array([cause == "flat" for cause in causes])
    return flat, np.array([cause is not None for cause in causes]) & ~flat


def spline_weights(known: Sequence[Position], wanted: Sequence[Position]) -> Floats:
    """(known, wanted) weights of spherical spline interpolation (Perrin et al. 1989), of stiffness 4."""
    degrees = np.arange(1, 51)
    series = np.append(0, (2 * degrees + 1) / (degrees * (degrees + 1.0)) ** 4 / (4 * np.pi))
    there, here = np.array(known), np.array(wanted)
    system = np.ones((len(there) + 1, len(there) + 1))
    system[:-1, :-1] = np.polynomial.legendre.legval(there @ there.T, series) + 1e-5 * np.eye(len(there))
    system[-1, -1] = 0
    targets = np.vstack([np.polynomial.legendre.legval(there @ here.T, series), np.ones(len(here))])
    return np.asarray(np.linalg.solve(system, targets)[:-1], dtype=np.float64)


def interpolation_matrix(positions: Sequence[Position | None], good: Bools) -> Floats:
    """(good, all) matrix that keeps the good channels and rebuilds the others. One with no position gets their mean."""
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
    """(all, all) matrix that replaces channels that have failed since calibration by their best linear prediction.

    Unlike a spline, this keeps to the person's own covariance, so ASR does not take the repair for an artefact.
    """
    matrix = np.diag((~failed).astype(float))
    if not failed.all():
        alive = covariance[np.ix_(~failed, ~failed)]
        ridge = 1e-6 * np.trace(alive) / len(alive) * np.eye(len(alive))
        matrix[np.ix_(~failed, failed)] = np.linalg.solve(alive + ridge, covariance[np.ix_(~failed, failed)])
    return matrix
