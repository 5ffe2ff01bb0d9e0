"""A ridge classifier whose output is scaled to log-odds."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field
from sklearn.linear_model import RidgeClassifier

from ....dsp.base.arrays import Floats
from ..data.rows import TrainingSet
from . import Fitted, Learner, Linear

_SMALLEST_ERROR = 0.1  # keeps the log-odds finite when the classes separate


@dataclass(frozen=True, kw_only=True)
class Ridged(Linear):
    """A fitted ridge classifier, with the (features,) standard deviations of its inputs in `spread`."""

    spread: Floats

    def importances(self) -> Floats:
        """Scale each weight by its input's spread: an input that hardly varies has no effect, whatever its weight."""
        return super().importances() * self.spread


class Ridge(Learner):
    """A ridge classifier: penalised least squares on labels of −1 and 1."""

    alpha: float = Field(default=1.0, gt=0)

    def fit(self, rows: TrainingSet, seed: int) -> Fitted:
        x = rows.x.reshape(len(rows.x), -1).astype(np.float64)
        ridge = RidgeClassifier(self.alpha).fit(x, rows.y, sample_weight=rows.weights)
        error = np.average((ridge.decision_function(x) - np.where(rows.y, 1, -1)) ** 2, weights=rows.weights)
        # For two normal classes of one covariance, the log-odds are twice the fit over its mean squared error.
        return Ridged(ridge, 2 / max(float(error), _SMALLEST_ERROR), spread=x.std(axis=0))


LEARNER = Ridge
