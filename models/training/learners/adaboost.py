"""AdaBoost on decision stumps."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from pydantic import Field
from sklearn.ensemble import AdaBoostClassifier
from sklearn.tree import DecisionTreeClassifier

from ....dsp.base.arrays import Floats
from ..data.rows import TrainingSet
from ..onnx_graph import Graph
from . import Converted, Fitted, Learner, flat32


@dataclass(frozen=True)
class Stumps(Converted):
    """A fitted AdaBoost."""

    def _stump_weights(self) -> Floats:
        weights = self.estimator.estimator_weights_[: len(self.estimator.estimators_)]
        votes: Floats = 2 * weights / weights.sum()
        return votes

    def add_to(self, graph: Graph, value: str) -> str:
        """Add all stumps as one comparison and one product. A converter would make a node of each stump."""
        steps: dict[tuple[int, float], float] = defaultdict(float)
        offset = 0.0
        for stump, vote in zip(self.estimator.estimators_, self._stump_weights(), strict=True):
            tree = stump.tree_
            # The signed vote at each node. Node 0 is the root, and nodes 1 and 2 are the leaves below and above its threshold.
            sides = vote * (2 * tree.value[:, 0].argmax(axis=1) - 1)
            if tree.node_count == 1:
                offset += sides[0]
            else:
                offset += sides[1]
                steps[tree.feature[0], tree.threshold[0]] += sides[2] - sides[1]
        columns, thresholds = zip(*steps, strict=True)
        x = graph.double(graph.single(graph.op("Flatten", value)))
        read = graph.op("Gather", x, graph.constant(columns, np.int64), axis=1)
        above = graph.op("Greater", read, graph.constant(thresholds))
        return graph.op("Sigmoid", graph.affine(above, np.array(list(steps.values()))[:, None], offset))


class AdaBoost(Learner):
    """AdaBoost on decision stumps. The defaults are those of Pedrollo (2024)."""

    stumps: int = Field(default=1039, ge=1)
    learning_rate: float = Field(default=0.6557, gt=0)

    def fit(self, rows: TrainingSet, seed: int) -> Fitted:
        x, y = flat32(rows.x), rows.y.astype(int)
        first = DecisionTreeClassifier(max_depth=1, random_state=seed).fit(x, y, sample_weight=rows.weights)
        if first.score(x, y, sample_weight=rows.weights) < 0.5 + 1e-9:  # nothing to boost: scikit-learn would raise
            return Converted(first)
        boosted = AdaBoostClassifier(n_estimators=self.stumps, learning_rate=self.learning_rate, random_state=seed)
        return Stumps(boosted.fit(x, y, sample_weight=rows.weights))


LEARNER = AdaBoost
