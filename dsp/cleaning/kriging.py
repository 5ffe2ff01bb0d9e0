"""Rebuilding an electrode of which nothing was learnt on this person, since it was bad or missing from the start."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats
from ..channels.positions import Position
from .repair import flattened

_REACH, _NUGGET = (
    1.5,
    0.05,
)  # of the exponential covariance over the scalp, in head radii; and each electrode's own share
_DONORS = 8
_BORROWED = 0.9  # of the kriging error's size: a donor's remainder is too large, since it has lost a neighbour too


class Kriging(NamedTuple):
    matrix: Floats  # (good channels, all channels)
    remainders: Floats  # (samples, rebuilt channels), to be added in a loop


def krige(quiet: Floats, positions: Sequence[Position | None], good: Bools, sfreq: float) -> Kriging:
    """From the good channels' clean signal, (samples, good channels).

    The prediction is by ordinary kriging, which unlike a spline also says how much it misses. That much is made up from
    what is the nearest electrodes' own, each taken from another moment: see `Repair` for why.
    """
    places = np.array([position or (np.nan,) * 3 for position in positions])
    field = np.exp(-np.nan_to_num(np.linalg.norm(places[:, None] - places, axis=2), nan=1.2) / _REACH)
    np.fill_diagonal(field, 1 + _NUGGET)
    count = int(good.sum())
    system = np.ones((count + 1, count + 1))
    system[:-1, :-1], system[-1, -1] = field[np.ix_(good, good)], 0
    inverse, targets = np.linalg.inv(system), np.vstack([field[np.ix_(good, ~good)], np.ones((~good).sum())])
    weights = inverse @ targets
    matrix = np.eye(len(good))[good]
    matrix[:, ~good] = weights[:-1]
    remainders = np.zeros((len(quiet), len(good) - count))
    if count < 3 or good.all():
        return Kriging(matrix, remainders)

    rest = quiet - quiet.mean(axis=1, keepdims=True)
    covariance = (level := flattened(rest, sfreq)).T @ level
    precision = np.linalg.inv(covariance + covariance.diagonal().mean() * (1 / count + 1e-6 * np.eye(count)))
    precision -= precision.mean(axis=0)
    own = rest @ precision / precision.diagonal()  # each channel less its prediction from the others
    errors, own_errors = 1 + _NUGGET - (weights * targets).sum(axis=0), 1 / inverse.diagonal()[:-1]
    for k, nearness in enumerate(targets[:-1].T):
        donors = np.argsort(-nearness.round(9), kind="stable")[:_DONORS]
        shares = nearness[donors] ** 4 / (nearness[donors] ** 4).sum()
        for place, (donor, share) in enumerate(zip(donors, shares, strict=True)):
            shift = round(len(quiet) * ((0.618 * (1 + place + _DONORS * k)) % 0.9 + 0.05))
            remainders[:, k] += np.sqrt(share * errors[k] / own_errors[donor]) * np.roll(own[:, donor], shift)
    return Kriging(matrix, _BORROWED * remainders)
