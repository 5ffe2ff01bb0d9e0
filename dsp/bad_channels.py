"""Finding bad channels, and rebuilding them from the others."""

from collections.abc import Sequence

import numpy as np

from .arrays import Bools, Floats
from .positions import Position
from .settings import Settings

_FEWEST_TO_COMPARE = 8  # on a smaller headset, good channels need not resemble each other


class BadChannelSettings(Settings):
    flat_seconds: float = 5.0
    min_correlation: float = 0.3  # with the most similar other channel, in the typical second
    max_deviation: float = 8.0  # times larger, or twice this many times smaller, than the median channel
    max_share: float = 0.2  # of a model's channels that may be bad or missing


def find_bad(signal: Floats, sfreq: float, flat: Bools, settings: BadChannelSettings) -> tuple[Bools, Bools]:
    """The flat and the noisy channels of a filtered signal of at least a second, given those known to be `flat`.

    Medians over seconds keep a passing artefact from condemning a channel.
    """
    size = round(sfreq)
    seconds = signal[: len(signal) // size * size].reshape(-1, size, signal.shape[1])
    rms = np.sqrt(np.einsum("stc,stc->sc", seconds, seconds) / size)
    typical = np.median(rms, axis=0)
    flat = flat | (typical == 0)
    if flat.all():
        return flat, ~flat
    relative = typical / np.median(typical[~flat])
    flat |= relative < 1 / (2 * settings.max_deviation)
    noisy = relative > settings.max_deviation
    if (~flat).sum() >= _FEWEST_TO_COMPARE:
        unit = seconds[:, :, ~flat] / np.maximum(rms[:, None, ~flat], np.finfo(float).tiny ** 0.5)
        similarity = np.abs(unit.transpose(0, 2, 1) @ unit) / size * (1 - np.eye(unit.shape[2]))
        noisy[~flat] |= np.median(similarity.max(axis=2), axis=0) < settings.min_correlation
    return flat, noisy & ~flat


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
