"""The controls' norms for the markers, and a person's z-scores against them. A norm is a count, a mean and a spread."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ...dsp.base.arrays import Floats
from ...dsp.base.settings import Settings
from ...dsp.measures.spectral import Key

NORMS_FILE = "norms.json"
LIMIT = 2.0
BY_CHANCE = math.erfc(LIMIT / math.sqrt(2))  # the share of healthy people's z-scores beyond the limit

_AGE_REACH = 3.0  # standard deviations of the controls' ages, within which their trend is followed

Column = tuple[float | None, ...]  # for each of the keys; None where too few controls have that marker


class Trend(Settings):
    """A straight line against age, for each marker, over the controls whose age is known."""

    count: Column
    mean: Column
    spread: Column  # about the line
    slope: Column  # for each year
    age_mean: Column
    age_spread: Column


class Norms(Settings):
    """What norms.json holds."""

    format: Literal[1] = 1
    controls: int
    keys: tuple[Key, ...]
    count: Column
    mean: Column
    spread: Column
    by_age: Trend | None = None


@dataclass(frozen=True, slots=True)
class ZScores:
    """`values` go by marker, and then by band and by electrode where the marker has them."""

    values: dict[str, Any]
    controls: int
    by_age: bool
    comparisons: int
    beyond: int
    age_outside: bool  # the person's age is known, and lies outside the controls'

    def __str__(self) -> str:
        return (
            f"{self.beyond} of {self.comparisons} z-scores lie beyond ±{LIMIT:g}, against {self.controls} controls"
            f"{', allowing for age' * self.by_age}. About {BY_CHANCE * self.comparisons:.0f} do by chance, and in some "
            f"healthy people several times that.{' They were not of this age.' * self.age_outside}"
        )


class Reference:
    """The norms for a person of one age, or of an unknown one.

    A new person is compared with a small group by Student's t for a new observation, about the group's mean or its
    line against age. That is then put on the normal scale.
    """

    def __init__(self, norms: Norms, age: float | None) -> None:
        self._norms = norms
        count, self._mean, spread = _arrays(norms.count, norms.mean, norms.spread)
        self._scale, self._freedom = spread * np.sqrt(1 + 1 / count), count - 1
        self._by_age = self._age_outside = False
        if (trend := norms.by_age) and age is not None:
            count, mean, spread, slope, age_mean, age_spread = _arrays(*(column for _, column in trend))
            away = (age - age_mean) / age_spread
            self._by_age = bool(np.nanmedian(np.abs(away)) <= _AGE_REACH)
            self._age_outside = not self._by_age
            if self._by_age:
                self._mean, self._freedom = mean + slope * (age - age_mean), count - 2
                self._scale = spread * np.sqrt(1 + 1 / count + away**2 / (count - 1))

    def z(self, values: Floats) -> Floats:
        return normal_deviate((values - self._mean) / self._scale, self._freedom)

    def compare(self, values: Floats) -> ZScores | None:
        z = self.z(values).round(2)
        known, nested = np.flatnonzero(np.isfinite(z)), dict[str, Any]()
        for place, score in zip(known.tolist(), z[known].tolist(), strict=True):
            *path, last = self._norms.keys[place]
            table = nested
            for name in path:
                table = table.setdefault(name, {})
            table[last] = score
        beyond = int((np.abs(z[known]) > LIMIT).sum())
        scores = ZScores(nested, self._norms.controls, self._by_age, len(known), beyond, self._age_outside)
        return scores if nested else None


def normal_deviate(t: Floats, freedom: Floats) -> Floats:
    """The z with the tail probability of Student's t, to within 1%. It spares the daemon SciPy's distributions."""
    z: Floats = np.sign(t) * (8 * freedom + 1) / (8 * freedom + 3) * np.sqrt(freedom * np.log1p(t**2 / freedom))
    return z


def _arrays(*columns: Column) -> list[Floats]:
    return [np.array(column, dtype=float) for column in columns]
