"""A random forest, from scikit-learn."""

from typing import Literal

from pydantic import Field
from sklearn.ensemble import RandomForestClassifier

from ..data.rows import TrainingSet
from . import Converted, Fitted, Learner, flat32


class Forest(Learner):
    """A random forest."""

    trees: int = Field(default=186, ge=1)
    depth: int = Field(default=5, ge=1)
    criterion: Literal["gini", "entropy"] = "gini"
    min_split: int = Field(default=20, ge=2)  # rows that a node needs to be split
    min_leaf: int = Field(default=1, ge=1)
    max_samples: float = Field(default=1.0, gt=0, le=1)  # each tree's draw, as a share of the rows

    def fit(self, rows: TrainingSet, seed: int) -> Fitted:
        forest = RandomForestClassifier(
            self.trees,
            criterion=self.criterion,
            max_depth=self.depth,
            min_samples_split=self.min_split,
            min_samples_leaf=self.min_leaf,
            max_samples=max(1, round(self.max_samples * len(rows.x))),
            n_jobs=1,
            random_state=seed,
        )
        return Converted(forest.fit(flat32(rows.x), rows.y.astype(int), sample_weight=rows.weights))


LEARNER = Forest
