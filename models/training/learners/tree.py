"""A decision tree, from scikit-learn."""

from typing import Literal

from pydantic import Field
from sklearn.tree import DecisionTreeClassifier

from ..data.rows import TrainingSet
from . import Converted, Fitted, Learner, flat32


class Tree(Learner):
    """A single decision tree."""

    depth: int = Field(default=5, ge=1)
    criterion: Literal["gini", "entropy"] = "gini"
    min_leaf: int = Field(default=8, ge=1)  # the fewest rows in a leaf; each person gives several rows

    def fit(self, rows: TrainingSet, seed: int) -> Fitted:
        tree = DecisionTreeClassifier(
            criterion=self.criterion, max_depth=self.depth, min_samples_leaf=self.min_leaf, random_state=seed
        )
        return Converted(tree.fit(flat32(rows.x), rows.y.astype(int), sample_weight=rows.weights))


LEARNER = Tree
