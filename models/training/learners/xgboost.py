"""Gradient-boosted trees, from XGBoost."""

import json
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field
from xgboost import Booster, DMatrix

from ....dsp.base.arrays import Floats
from ..data.rows import Table, TrainingSet
from ..onnx_graph import Graph
from . import Fitted, Learner, flat32


@dataclass(frozen=True)
class Boosted(Fitted):
    """The fitted trees."""

    booster: Booster

    def predict(self, x: Table) -> Floats:
        return np.asarray(self.booster.predict(DMatrix(flat32(x), nthread=1)), dtype=np.float64)

    def add_to(self, graph: Graph, value: str) -> str:
        """Add the trees as one TreeEnsembleRegressor, whose attributes list every node and every leaf."""
        model = json.loads(self.booster.save_raw("json"))["learner"]["gradient_booster"]["model"]
        table: dict[str, list[Any]] = defaultdict(list)
        for index, tree in enumerate(model["trees"]):
            nodes = [0]  # walked from the root, since pruned nodes stay in XGBoost's arrays
            for node in nodes:
                left, right = tree["left_children"][node], tree["right_children"][node]
                number = float(tree["split_conditions"][node])  # a branch's threshold, or a leaf's value
                row: dict[str, Any] = {"nodes_treeids": index, "nodes_nodeids": node, "nodes_values": number}
                if left < 0:
                    row |= {"nodes_modes": "LEAF", "nodes_featureids": 0}
                    row |= {"target_treeids": index, "target_nodeids": node, "target_ids": 0, "target_weights": number}
                else:
                    row |= {"nodes_modes": "BRANCH_LT", "nodes_featureids": tree["split_indices"][node]}
                    nodes += [left, right]
                row |= {"nodes_truenodeids": max(left, 0), "nodes_falsenodeids": max(right, 0)}
                for key, entry in row.items():
                    table[key].append(entry)
        x = graph.single(graph.op("Flatten", value))
        margin = graph.op("TreeEnsembleRegressor", x, domain="ai.onnx.ml", n_targets=1, **table)
        return graph.op("Sigmoid", graph.double(margin))

    def importances(self) -> Floats:
        gains = self.booster.get_score(importance_type="total_gain")
        return np.array([gains.get(f"f{column}", 0.0) for column in range(self.booster.num_features())], np.float64)


class XgBoost(Learner):
    """Gradient-boosted trees, by XGBoost's exact greedy method. The defaults are those of Pedrollo (2024)."""

    trees: int = Field(default=2047, ge=1)  # the most trees; boosting stops at the first that changes nothing
    depth: int = Field(default=5, ge=1)
    eta: float = Field(default=1.5715, gt=0)
    gamma: float = Field(default=6.0514, ge=0)
    min_child_weight: float = Field(default=5.0, ge=0)
    l1: float = Field(default=3.0, ge=0)
    l2: float = Field(default=10.0, ge=0)

    def fit(self, rows: TrainingSet, seed: int) -> Fitted:
        data = DMatrix(flat32(rows.x), rows.y, weight=rows.weights, nthread=1)
        settings = {"objective": "binary:logistic", "base_score": 0.5, "tree_method": "exact", "nthread": 1}
        options = self.model_dump(include={"eta", "gamma", "min_child_weight"})
        options |= {"max_depth": self.depth, "alpha": self.l1, "lambda": self.l2, "seed": seed}
        booster, margins = Booster(settings | options, [data]), np.zeros(len(rows.x))
        for index in range(self.trees):
            booster.update(data, index)
            before, margins = margins, booster.predict(data, output_margin=True)
            if np.array_equal(before, margins):
                break
        return Boosted(booster)


LEARNER = XgBoost
