"""The controls' norms for the spectral measures, and a person's z-scores against them."""

import math
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Literal

import numpy as np

from ...dsp.base.arrays import Floats
from ...dsp.base.settings import Settings
from ...dsp.measures.spectral import Key

NORMS_FILE = "norms.json"
LIMIT = 2.0  # z-scores beyond ± this are counted
BY_CHANCE = math.erfc(LIMIT / math.sqrt(2))  # the share of healthy people's z-scores beyond the limit

_MAX_AGE_DEVIATIONS = 3.0  # the age trend is used within this many standard deviations of the controls' mean age

Column = tuple[float | None, ...]  # a value for each of `Norms.keys`; None where too few controls have that measure


class Trend(Settings):
    """A regression line against age for each spectral measure, over the controls whose age is known.

    Each field has one value for each of `Norms.keys`.

    Args:
        count: How many controls the line was fitted on.
        mean: Their mean value of the measure.
        spread: The standard deviation of the residuals about the line.
        slope: The change in the measure for each year of age.
        age_mean: Their mean age, in years.
        age_spread: The standard deviation of their ages, in years.
    """

    count: Column
    mean: Column
    spread: Column
    slope: Column
    age_mean: Column
    age_spread: Column


class Norms(Settings):
    """The content of norms.json. It holds statistics of the controls, and no person's own values.

    Args:
        format: The version of the file's format.
        controls: How many controls there were.
        keys: What each value is of: a spectral measure, followed by its band and its electrode where it has them.
        count: For each key, how many controls had a value.
        mean: For each key, their mean.
        spread: For each key, their standard deviation.
        by_age: The regression against age, if enough controls had known and different ages.
    """

    format: Literal[1] = 1
    controls: int
    keys: tuple[Key, ...]
    count: Column
    mean: Column
    spread: Column
    by_age: Trend | None = None


@dataclass(frozen=True, slots=True)
class ZScores:
    """One person's spectral measures, as z-scores against the controls.

    Args:
        values: The z-scores in nested dictionaries: by measure, and then by band and by electrode where it has them.
        controls: How many controls the norms are from.
        by_age: Whether the scores allow for the person's age.
        comparisons: How many z-scores there are.
        beyond: How many of them lie beyond ±`LIMIT`.
        age_outside: Whether the person's age is known and too far from the controls' to be allowed for.
    """

    values: dict[str, Any]
    controls: int
    by_age: bool
    comparisons: int
    beyond: int
    age_outside: bool

    def __str__(self) -> str:
        by_age = ", allowing for age" if self.by_age else ""
        age_outside = " The controls were not of this age." if self.age_outside else ""
        return (
            f"{self.beyond} of {self.comparisons} z-scores lie beyond ±{LIMIT:g}, against {self.controls} controls"
            f"{by_age}. About {BY_CHANCE * self.comparisons:.0f} do by chance, and in some "
            f"healthy people several times that.{age_outside}"
        )


class Reference:
    """The norms as they apply to a person of one age.

    A new person is compared with a small group by Student's t for a new observation, about the group's mean or its
    regression line against age. That statistic is then converted to a z-score.

    Args:
        norms: The bundle's norms.
        age: The person's age in years, or None to compare with the controls of all ages.
    """

    def __init__(self, norms: Norms, age: float | None) -> None:
        self._norms = norms
        # Runs of keys that differ only in their last part. `compare` fills each run's dictionary at once.
        self._tables = [(path, [key[-1] for key in run]) for path, run in groupby(norms.keys, lambda key: key[:-1])]
        count, self._mean, spread = _arrays(norms.count, norms.mean, norms.spread)
        self._scale, self._freedom = spread * np.sqrt(1 + 1 / count), count - 1
        self._by_age = self._age_outside = False
        if (trend := norms.by_age) and age is not None:
            count, mean, spread, slope, age_mean, age_spread = _arrays(*(column for _, column in trend))
            age_z = (age - age_mean) / age_spread
            self._by_age = bool(np.nanmedian(np.abs(age_z)) <= _MAX_AGE_DEVIATIONS)
            self._age_outside = not self._by_age
            if self._by_age:
                self._mean, self._freedom = mean + slope * (age - age_mean), count - 2
                self._scale = spread * np.sqrt(1 + 1 / count + age_z**2 / (count - 1))

    def z(self, values: Floats) -> Floats:
        """Return the z-scores, of the same shape as `values`. They are NaN where the value or its norm is missing.

        Args:
            values: The person's spectral measures, of shape (keys,), in the order of `Norms.keys`.
        """
        return normal_deviate((values - self._mean) / self._scale, self._freedom)

    def compare(self, values: Floats) -> ZScores | None:
        """Return the z-scores by name, rounded to two decimals, or None if there are none.

        Args:
            values: The person's spectral measures, of shape (keys,), in the order of `Norms.keys`. NaN marks a missing
                one.
        """
        z = self.z(values).round(2)
        known, remaining = np.isfinite(z), iter(z.tolist())
        nested: dict[str, Any] = {}
        for path, names in self._tables:
            if row := {name: score for name, score in zip(names, remaining, strict=False) if math.isfinite(score)}:
                table = nested
                for name in path:
                    table = table.setdefault(name, {})
                table.update(row)
        beyond = int((np.abs(z[known]) > LIMIT).sum())
        scores = ZScores(nested, self._norms.controls, self._by_age, int(known.sum()), beyond, self._age_outside)
        return scores if nested else None


def normal_deviate(t: Floats, freedom: Floats) -> Floats:
    """Return the z that has the same tail probability as Student's `t` with `freedom` degrees of freedom.

    The approximation is good to 1%, and saves the daemon from importing SciPy's distributions.
    """
    z: Floats = np.sign(t) * (8 * freedom + 1) / (8 * freedom + 3) * np.sqrt(freedom * np.log1p(t**2 / freedom))
    return z


def _arrays(*columns: Column) -> list[Floats]:
    return [np.array(column, dtype=float) for column in columns]
