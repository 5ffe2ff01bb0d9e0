"""A ridge regression whose penalty and output have the same scale for every view, as `blend` needs."""

from typing import NamedTuple

import numpy as np
from pydantic import Field
from sklearn.linear_model import ridge_regression

from ....dsp.base.arrays import Floats
from ..data.rows import TrainingSet
from . import Fitted, Learner, Linear


class _Plane(NamedTuple):
    """What `Linear` needs of an estimator."""

    coef_: Floats
    intercept_: Floats

    def decision_function(self, x: Floats) -> Floats:
        return x @ self.coef_ + self.intercept_


class LeastSquares(Learner):
    """A ridge regression on labels of −1 and 1. Its prediction is used as log-odds, which the meta-classifier then scales.

    The loss is summed over people, not rows, and `penalty` is multiplied by the number of features. Each shift is a
    further row whose target is 0. That equals augmenting its person with the shift added and subtracted.
    """

    ignores_shifts = True

    penalty: float = Field(default=0.1, gt=0)

    def fit(self, rows: TrainingSet, seed: int) -> Fitted:
        x = rows.x.reshape(len(rows.x), -1).astype(np.float64)
        weights = rows.weights * len(set(rows.person.tolist())) / len(x)
        centre = np.average(x, axis=0, weights=weights)  # the labels' own weighted mean is 0
        x, y = x - centre, np.where(rows.y, 1.0, -1.0)
        if (shifts := rows.shifts) and len(shifts.x):
            x, y = np.vstack([x, shifts.x.reshape(len(shifts.x), -1)]), np.append(y, np.zeros(len(shifts.x)))
            weights = np.append(weights, np.where(shifts.y, rows.weights[rows.y][0], rows.weights[~rows.y][0]))
        slopes = ridge_regression(x, y, self.penalty * x.shape[1], sample_weight=weights, solver="cholesky")
        return Linear(_Plane(slopes, np.array([-centre @ slopes])))


LEARNER = LeastSquares
