"""Averaging a dense cap's electrodes into a few dozen regions. They follow from the labels alone, so nothing is fitted."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from .positions import POSITIONS, closeness


class Regions(NamedTuple):
    """A grouping of electrodes into regions.

    Args:
        labels: Each region's label, which is that of its first electrode.
        matrix: The weights (channels, regions) that average samples into regions, multiplying them from the right.
    """

    labels: tuple[str, ...]
    matrix: Floats


@lru_cache(maxsize=32)
def regions_of(channels: tuple[str, ...], most: int | None) -> Regions | None:
    """Group a cap's electrodes into regions. The order of the channels changes no region.

    Electrodes with a known position are grouped by position. Others are grouped by their numbers, which run along a
    cap's rows.

    Args:
        channels: The electrodes' labels.
        most: The number of regions.

    Returns:
        The regions, or None if `most` is None or there are no more channels than that.
    """
    if most is None or len(channels) <= most:
        return None
    ordered = sorted(channels, key=lambda label: re.sub(r"\d+", lambda digits: digits[0].zfill(9), label))
    placed = [label for label in ordered if label in POSITIONS]
    others = [label for label in ordered if label not in POSITIONS]
    share = int(np.clip(round(most * len(placed) / len(channels)), bool(placed), most - bool(others)))
    groups = _neighbours(placed, share) if placed else []
    groups += [part.tolist() for part in np.array_split(np.array(others), most - share)] if others else []
    matrix = np.array([np.isin(channels, group) / len(group) for group in groups])
    return Regions(tuple(group[0] for group in groups), np.ascontiguousarray(matrix.T))


def _neighbours(labels: Sequence[str], count: int) -> list[list[str]]:
    """Group electrodes around `count` centres. Each centre is the electrode farthest from those chosen before it."""
    near, centres = np.round(closeness(labels, labels), 6), [0]  # rounded, so that every machine breaks ties alike
    while len(centres) < count:
        centres.append(int(near[centres].max(axis=0).argmin()))
    nearest = near[centres].argmax(axis=0)
    return [
        [labels[centre], *(labels[i] for i in np.flatnonzero(nearest == k).tolist() if i != centre)]
        for k, centre in enumerate(centres)
    ]
