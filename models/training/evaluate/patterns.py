"""Activation patterns (Haufe et al. 2014): how each electrode's band power goes with the model's output.

A weight can be large on an electrode that only cancels noise. A pattern is the covariance of the input with the output,
and so shows where the difference lies. It is taken over unseen people, so no two folds of a repeat share anybody, and
their agreement is a fair measure of its stability.
"""

from typing import NamedTuple

import numpy as np

from ....dsp.base.arrays import Floats
from ...modalities import SignalSpec
from ..data.rows import person_folds
from ..statistics.calibration import logits_of
from .validation import Predictions

_PARTS = 5


class Patterns(NamedTuple):
    """The patterns of a model of EEG. An electrode that was rebuilt in nearly everybody has NaN.

    Args:
        bands: The names of the bands.
        electrodes: The labels of the electrodes.
        powers: Each person's log power less their own mean, of shape (people, bands, electrodes).
        correlations: The correlation of that with the held-out log-odds, of shape (bands, electrodes).
        same_sign: The share of folds whose own covariance has that sign, of the same shape. Chance gives about half.
        agreement: For each band, the mean correlation of one fold's map with that of the other folds of its repeat.
    """

    bands: list[str]
    electrodes: list[str]
    powers: Floats
    correlations: Floats
    same_sign: Floats
    agreement: Floats


def patterns_of(predictions: Predictions, signal: SignalSpec) -> Patterns | None:
    """Return the patterns, or None if the signal has no band powers, or a class has too few people.

    Predictions that come from one finished model have no folds, so the people are dealt into five parts.
    """
    if not (meter := signal.spectral_measures(True)) or not predictions.has_enough:
        return None
    bands = list(dict.fromkeys(key[1] for key in meter.keys if key[0] == "band_power"))
    powers = np.array([person.longest.band_power() for person in predictions.people], dtype=float)
    folds = predictions.folds
    if len(folds) == 1 and not 1 < len(np.unique(folds)) <= _PARTS:
        folds = np.zeros_like(folds)
        for part, (_, members) in enumerate(person_folds(predictions.labels, _PARTS, 0)):
            folds[0, members] = part
    known = np.isfinite(powers).sum(axis=0)
    by_repeat = []
    for logits, own in zip(logits_of(predictions.probabilities), folds, strict=True):
        products = _standardised(powers) * _standardised(logits)[:, None, None] / np.maximum(known, 1)
        by_repeat.append(np.array([products[own == fold].sum(axis=0) for fold in np.unique(own)]))
    correlations = np.mean([parts.sum(axis=0) for parts in by_repeat], axis=0)
    same_sign = (np.concatenate(by_repeat) * correlations > 0).mean(axis=0)
    pairs = [(part, parts.sum(axis=0) - part) for parts in by_repeat for part in parts]
    agreement = np.mean([(_standardised(one.T) * _standardised(rest.T)).mean(axis=0) for one, rest in pairs], axis=0)
    absent = np.where(known > 2, 1, np.nan)
    return Patterns(bands, list(signal.channels), powers, correlations * absent, same_sign * absent, agreement)


def _standardised(values: Floats) -> Floats:
    """Return z-scores along the first axis. A missing value, and every value of a constant, becomes 0."""
    count = np.maximum(np.isfinite(values).sum(axis=0), 1)
    deviations = np.nan_to_num(values - np.nansum(values, axis=0) / count)
    spread = np.sqrt((deviations**2).sum(axis=0) / count)
    scores: Floats = deviations / np.where(spread > 1e-12, spread, np.inf)
    return scores
