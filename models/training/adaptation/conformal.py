"""A threshold with a finite-sample guarantee on specificity (split conformal prediction).

A new control is equally likely to take any rank among n others. So it lies above the k-th lowest of them with a
probability of at most 1 − k / (n + 1), whatever the model and the scores' distribution.
"""

import math

import numpy as np
from scipy.stats import beta

from ....dsp.base.arrays import Floats

_STEPS_PER_UNIT = 1000  # a threshold is rounded up to the next thousandth, so it reveals no control's probability
_CONFIDENCE = 0.95
_SUGGESTED_SPECIFICITIES = (0.85, 0.9, 0.95, 0.975, 0.99)


def rank(controls: int, specificity: float) -> int:
    """Return the rank k that guarantees this specificity, or the highest rank if there are too few controls for it."""
    return min(controls, math.ceil((controls + 1) * specificity - 1e-9))


def promised(controls: int, specificity: float) -> float:
    """Return the specificity that this number of controls guarantees on average, when `specificity` is asked for."""
    return rank(controls, specificity) / (controls + 1)


def threshold(probabilities: Floats, specificity: float) -> float:
    """Return the probability from which a verdict is positive, given the controls' (controls,) probabilities."""
    kth = float(np.sort(probabilities)[rank(len(probabilities), specificity) - 1])
    return min(1.0, math.floor(kth * _STEPS_PER_UNIT + 1.01) / _STEPS_PER_UNIT)


def controls_for(specificity: float) -> int:
    """The fewest controls that can guarantee this specificity."""
    return math.ceil(specificity / (1 - specificity) - 1e-9)


def at_least(controls: int, specificity: float) -> float:
    """Return the specificity that one group's threshold reaches with 95% confidence.

    It is lower than `promised`, which is an average over all possible groups of controls.
    """
    k = rank(controls, specificity)
    return float(beta.ppf(1 - _CONFIDENCE, k, controls + 1 - k))


def in_words(controls: int, specificity: float) -> str:
    """The guarantee, and how many more people would tighten it."""
    lower_bound = at_least(controls, specificity)
    text = (
        f"The positive threshold guarantees a specificity of {promised(controls, specificity):.1%} on average over "
        f"groups of {controls} controls, and for this one group at least {lower_bound:.0%} with 95% confidence."
    )
    if (more := math.ceil(math.log(1 - _CONFIDENCE) / math.log(specificity)) - controls) > 0:
        text += f" {more} more controls would allow a threshold that gives {100 * specificity:g}% with that confidence."
    if level := next((level for level in _SUGGESTED_SPECIFICITIES if controls_for(level) > controls), None):
        more = controls_for(level) - controls
        text += f" With {more} more, {100 * level:g}% can be guaranteed on average (--specificity {level:g})."
    return text
