"""Logistic regression with an L2 penalty."""

from pydantic import Field
from sklearn.linear_model import LogisticRegression

from ..data.rows import TrainingSet
from . import Fitted, Learner, Linear


class Logistic(Learner):
    """A logistic regression whose inverse penalty `c` suits any view, any cohort and any number of rows for each person.

    For that, the loss is summed over people, not rows, and `c` is divided by the number of features.
    """

    c: float = Field(default=10.0, gt=0)

    def fit(self, rows: TrainingSet, seed: int) -> Fitted:
        x = rows.x.reshape(len(rows.x), -1)
        c = self.c * len(set(rows.person.tolist())) / x.size
        return Linear(LogisticRegression(C=c, max_iter=2000, tol=1e-5).fit(x, rows.y, sample_weight=rows.weights))


LEARNER = Logistic
