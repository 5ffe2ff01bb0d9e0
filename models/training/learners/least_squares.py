"""A ridge regression whose penalty and output have the same scale for every view, as `blend` needs."""

import numpy as np
from pydantic import Field
from sklearn.linear_model import RidgeClassifier

from ..data.rows import TrainingSet
from . import Fitted, Learner, Linear


class LeastSquares(Learner):
    """A ridge regression on labels of −1 and 1. Its prediction is used as log-odds, which the meta-classifier then scales.

    The loss is summed over people, not rows, and `penalty` is multiplied by the number of features.
    """

    penalty: float = Field(default=0.1, gt=0)

    def fit(self, rows: TrainingSet, seed: int) -> Fitted:
        x = rows.x.reshape(len(rows.x), -1).astype(np.float64)
        alpha = self.penalty * x.size / len(set(rows.person.tolist()))
        return Linear(RidgeClassifier(alpha).fit(x, rows.y, sample_weight=rows.weights))


LEARNER = LeastSquares
