"""Electrode positions of the 10-10 system on a unit sphere: x to the right ear, y to the nose, z to Cz.

The ring through Fpz, T7, Oz and T8 lies 72° from Cz. Each row is spaced evenly along the circle through its two ends on
that ring and its midline electrode (Oostenveld and Praamstra 2001).
"""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats

Position = tuple[float, float, float]

# Row prefix, its prefix at the ring, and the angle of its left end from the nose, in degrees.
_ROWS = (
    ("AF", "AF", 36), ("F", "F", 54), ("FC", "FT", 72), ("C", "T", 90), ("CP", "TP", 108), ("P", "P", 126),
    ("PO", "PO", 144),
)  # fmt: skip


def _point(from_cz: float, left_of_nose: float) -> Floats:
    """Return the point on the unit sphere at these two angles, in degrees."""
    polar, azimuth = np.radians([from_cz, left_of_nose])
    return np.array([-np.sin(polar) * np.sin(azimuth), np.sin(polar) * np.cos(azimuth), np.cos(polar)])


def _along_row(middle: Floats, end: Floats, share: float) -> Floats:
    """Return the point a `share` of the way along a row's circle, from its midline electrode to its end."""
    normal = np.cross(end - middle, end * [-1, 1, 1] - middle)
    centre = normal * (normal @ middle) / (normal @ normal)
    a, b = middle - centre, end - centre
    angle = np.arccos(a @ b / (a @ a))
    point: Floats = centre + (np.sin((1 - share) * angle) * a + np.sin(share * angle) * b) / np.sin(angle)
    return point


def _ten_ten() -> dict[str, Position]:
    points = {"Fpz": _point(72, 0), "Oz": _point(72, 180), "Nz": _point(90, 0), "Iz": _point(90, 180)}
    left = {("Fp", 1): _point(72, 18), ("O", 1): _point(72, 162), ("I", 1): _point(90, 162)}
    for prefix, outer, azimuth in _ROWS:
        points[f"{prefix}z"] = middle = _point(90 - azimuth, 0)
        left[outer, 7], left[outer, 9] = _point(72, azimuth), _point(90, azimuth)
        for number in (1, 3, 5):
            left[prefix, number] = _along_row(middle, left[outer, 7], (number + 1) / 8)
    for (prefix, number), point in left.items():
        points[f"{prefix}{number}"], points[f"{prefix}{number + 1}"] = point, point * [-1, 1, 1]
    return {label: (float(x), float(y), float(z)) for label, (x, y, z) in points.items()}


POSITIONS = _ten_ten()


def closeness(rows: Sequence[str], columns: Sequence[str]) -> Floats:
    """Return how close each pair of electrodes is on the scalp, (rows, columns), from their labels.

    It is 1 for the same place, about a half for neighbours in the 10-20 system, and NaN if a position is unknown.
    """
    here, there = (
        np.array([POSITIONS.get(label, (np.nan,) * 3) for label in labels]).reshape(-1, 3) for labels in (rows, columns)
    )
    near: Floats = np.exp(-((np.arccos(np.clip(here @ there.T, -1, 1)) / 0.8) ** 2))
    return near
