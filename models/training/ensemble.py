"""Fitting one ensemble: base models, a meta-classifier on their out-of-fold outputs, and the calibration on its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...dsp.arrays import Bools, Floats, Floats32
from ..inference import INPUT
from ..spec import Verdicts
from .cohort import Person
from .graph import Graph
from .learners import Fitted
from .preparation import Affine
from .recipe import ModelRecipe, Recipe
from .rows import Rows, Table, person_folds, spread_rows
from .search import search
from .verdicts import fit_verdicts, person_score

_META_ROWS_PER_SUBJECT = 64


@dataclass(frozen=True)
class BaseModel:
    affine: Affine
    fitted: Fitted
    chosen: dict[str, Any]

    def predict(self, x: Table) -> Floats:
        return self.fitted.predict(self.affine(x))

    def export(self) -> bytes:
        graph = Graph(self.affine.centre.shape)
        return graph.finish(self.fitted.add_after(self.affine, graph, INPUT))


@dataclass(frozen=True)
class Ensemble:
    base: dict[str, BaseModel]
    meta: Fitted
    verdicts: Verdicts

    def base_outputs(self, person: Person) -> Floats32:
        """(windows, base models) probabilities, in float32 as they pass from one ONNX model to the next."""
        return np.column_stack([model.predict(person.view(name)) for name, model in self.base.items()]).astype(
            np.float32
        )

    def export_meta(self) -> bytes:
        graph = Graph((len(self.base),))
        return graph.finish(self.meta.add_to(graph, INPUT))


def fit_ensemble(recipe: Recipe, people: Sequence[Person], labels: Bools, seed: int) -> Ensemble:
    """Every fitted step and every choice sees `people` only, so an evaluation may wrap this whole."""
    folds = list(person_folds(labels, recipe.training.inner_folds, seed))
    base = {}
    outputs = [np.empty((person.n_windows, len(recipe.models)), np.float32) for person in people]
    for column, (name, model) in enumerate(recipe.models.items()):
        tables = [spread_rows(person.view(name), model.rows_per_subject, model.average_rows) for person in people]
        rows = Rows.of(tables, labels)
        chosen = search(model, rows, labels, recipe.training, seed + 1)
        for train, test in folds:
            inner = _fit_base(model, chosen, rows.of_people(train), seed)
            for i, output in zip(test, _predict_each(inner, [people[i].view(name) for i in test]), strict=True):
                outputs[i][:, column] = output
        base[name] = _fit_base(model, chosen, rows, seed)

    meta = recipe.meta.build()
    rows = Rows.of([spread_rows(output, _META_ROWS_PER_SUBJECT) for output in outputs], labels)
    scores = np.empty(len(people))
    for train, test in folds:
        inner_meta = meta.fit(rows.of_people(train), seed)
        scores[test] = [person_score(output) for output in _predict_each(inner_meta, [outputs[i] for i in test])]
    return Ensemble(base, meta.fit(rows, seed), fit_verdicts(scores, labels, recipe.training.verdict_target))


def _fit_base(model: ModelRecipe, chosen: dict[str, Any], rows: Rows, seed: int) -> BaseModel:
    affine, prepared = model.prepare(rows, seed)
    return BaseModel(affine, model.build(chosen).fit(prepared, seed), chosen)


def _predict_each(model: BaseModel | Fitted, tables: list[Floats32]) -> list[Floats]:
    """Several people in one call, since a forest's call costs more than its rows; in batches, to bound memory."""
    outputs: list[Floats] = []
    for start in range(0, len(tables), 16):
        batch = tables[start : start + 16]
        outputs += np.split(model.predict(np.concatenate(batch)), np.cumsum([len(table) for table in batch])[:-1])
    return outputs
