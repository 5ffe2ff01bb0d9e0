"""Fitting the norms of the spectral measures on a cohort's controls."""

from collections.abc import Sequence

import numpy as np

from ....dsp.base.arrays import Bools, Floats
from ...bundle.norms import Column, Norms, Trend
from ...modalities import SignalSpec
from ..data.people import Person

FEWEST = 5  # the fewest controls for a norm, so that nobody's own value can be read from the mean and spread
_FEWEST_FOR_AGE_TREND = 12
_MIN_AGE_SPREAD = 0.05  # as a share of the mean age; with a smaller standard deviation, no trend is fitted


def fit_norms(people: Sequence[Person], signal: SignalSpec) -> Norms | None:
    """Fit the norms on the controls among `people`. Each counts once, with their longest recording.

    Returns:
        The norms, or None if the signal has no spectral measures or there are fewer than `FEWEST` controls.
    """
    controls = [person for person in people if not person.positive]
    measures = signal.spectral_measures(True)
    if not measures or len(controls) < FEWEST:
        return None
    values = np.array([person.longest.spectral_measures() for person in controls], dtype=float)
    ages = np.array([person.entry.age for person in controls], dtype=float)
    return norms_of(measures.keys, values, ages)


def norms_of(keys: Sequence[tuple[str, ...]], values: Floats, ages: Floats) -> Norms:
    """Fit norms on an array of spectral measures.

    Args:
        keys: What each column is of; see `Norms`.
        values: The measures, of shape (controls, keys). NaN marks a missing one.
        ages: The (controls,) ages in years. NaN marks an unknown one.
    """
    count, mean, deviations = _centred(values, np.isfinite(values))
    spread = np.sqrt((deviations**2).sum(axis=0) / np.maximum(count - 1, 1))
    enough = (count >= FEWEST) & (spread > 1e-6)
    columns = {"count": count, "mean": mean, "spread": spread}
    return Norms(controls=len(values), keys=tuple(keys), by_age=_trend(values, ages), **_stored(columns, enough))


def _trend(values: Floats, ages: Floats) -> Trend | None:
    """Regress each measure on age, or return None if too few controls have known and different ages."""
    known = np.isfinite(values) & np.isfinite(ages)[:, None]
    count, mean, y = _centred(values, known)
    _, age_mean, x = _centred(ages[:, None], known)
    squares = (x**2).sum(axis=0)
    slope = (x * y).sum(axis=0) / np.maximum(squares, 1e-12)
    age_spread = np.sqrt(squares / np.maximum(count - 1, 1))
    spread = np.sqrt(((y - slope * x) ** 2).sum(axis=0) / np.maximum(count - 2, 1))
    if not ((count >= _FEWEST_FOR_AGE_TREND) & (age_spread > _MIN_AGE_SPREAD * age_mean)).any():
        return None
    columns = {"count": count, "mean": mean, "spread": spread, "slope": slope}
    columns |= {"age_mean": age_mean, "age_spread": age_spread}
    return Trend(**_stored(columns, (count > FEWEST) & (spread > 1e-6) & (age_spread > 0)))


def _centred(values: Floats, known: Bools) -> tuple[Floats, Floats, Floats]:
    """Each column's count and mean, and the deviations from it, which are 0 where a value is not known."""
    count = known.sum(axis=0).astype(float)
    mean = np.where(known, values, 0).sum(axis=0) / np.maximum(count, 1)
    return count, mean, np.where(known, values - mean, 0)


def _stored(columns: dict[str, Floats], enough: Bools) -> dict[str, Column]:
    """Round each column to five significant digits for norms.json, with None where `enough` is false."""
    return {
        name: tuple(float(f"{value:.5g}") if kept else None for value, kept in zip(column, enough, strict=True))
        for name, column in columns.items()
    }
