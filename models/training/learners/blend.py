"""A meta-classifier whose weights are stable even on a few dozen people."""

import numpy as np
from scipy.optimize import nnls

from ..data.rows import TrainingSet, balanced_weights
from ..fit.decision_rule import fit_slope
from . import Fitted, Learner
from .stack import Stacked, base_scores

_DRAWS = 40  # bootstrap draws of the people


class Blend(Learner):
    """A weighted mean of the base models' log-odds, which have to be on one scale. It has no offset.

    Non-negative least squares weighs each person's mean log-odds, and is averaged over Bayesian bootstrap
    draws of the people. The mean is then scaled to single windows.
    """

    def fit(self, rows: TrainingSet, seed: int) -> Fitted:
        scores = base_scores(rows.x)
        means, labels = rows.means(scores)
        draws = np.sqrt(np.random.default_rng(seed).exponential(size=(_DRAWS, len(labels))) * balanced_weights(labels))
        fitted = np.mean([nnls(means * draw[:, None], np.where(labels, draw, -draw))[0] for draw in draws], axis=0)
        weights = (fitted + 1e-6) / (fitted + 1e-6).sum()  # equal weights if all of `fitted` are zero
        return Stacked(weights * fit_slope(scores @ weights, rows.y), 0.0, weights)


LEARNER = Blend
