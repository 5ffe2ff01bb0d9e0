"""Fitting one ensemble: the base models, the meta-classifier and the decision rule.

The meta-classifier is fitted on the base models' out-of-fold outputs, and the decision rule on the meta-classifier's.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....dsp.base.arrays import Bools, Floats, Floats32
from ....dsp.channels.source import EEG
from ...bundle.onnx_model import INPUT
from ...bundle.spec import DecisionRule, ViewSubset
from ...scoring.evidence import Estimate, for_a_repeat
from ...scoring.pooling import POOLS, Pool, empty_pool, spread_rows
from ..data.people import Person
from ..data.rows import Table, TrainingSet, person_folds
from ..learners import Fitted
from ..onnx_graph import Graph
from ..recipe import ModelRecipe, Recipe
from .decision_rule import at_operating_point, fit_verdicts
from .drift import fit_drift, stretches
from .preprocessing import Affine
from .tuning import search

_PEOPLE_PER_BATCH = 16
_PART_SECONDS, _MOST_PARTS = 20.0, 8  # the parts of a person's signal whose differences a base model is trained against


@dataclass(frozen=True)
class BaseModel:
    """One view's fitted preparation and learner, and the options that its search chose."""

    affine: Affine
    fitted: Fitted
    chosen: dict[str, Any]

    def predict(self, x: Table) -> Floats:
        """Return (rows,) probabilities for a view of shape (rows, *the view's shape)."""
        return self.fitted.predict(self.affine(x))

    def export(self) -> bytes:
        """Return the preparation and the learner as one serialised ONNX graph."""
        graph = Graph(self.affine.centre.shape)
        return graph.finish(self.fitted.add_after(self.affine, graph, INPUT))


@dataclass(frozen=True)
class Inputs:
    """Finds each base model's input in a person's views. A model reads its entry in `parts`, or the view of its own name."""

    parts: dict[str, ViewSubset]

    def has(self, person: Person, name: str) -> Bools:
        """Return a (windows,) mask of the person's windows that have the input of the base model `name`."""
        return person.has(self.parts[name].view if name in self.parts else name)

    def table(self, person: Person, name: str) -> Floats32:
        """Return the input of the base model `name` in those windows, of shape (windows, *the input's shape)."""
        part = self.parts.get(name)
        return part.of(person.view(part.view)) if part else person.view(name)


@dataclass(frozen=True)
class Ensemble:
    """A fitted stage, before it is exported to ONNX.

    Args:
        inputs: Finds each base model's input in a person's views.
        base: The base models by name, in the order in which the meta-classifier reads them.
        meta: The meta-classifier.
        pool: Combines a person's windows into one score.
        verdicts: The Platt scaling and the thresholds.
        scores: The training people's pooled out-of-fold log-odds, on which `verdicts` was fitted.
    """

    inputs: Inputs
    base: dict[str, BaseModel]
    meta: Fitted
    pool: Pool
    verdicts: DecisionRule
    scores: tuple[float, ...] = ()

    def base_outputs(self, person: Person) -> Floats32:
        """Run the base models on each of a person's usable windows.

        Args:
            person: The person, with their views.

        Returns:
            Probabilities of shape (windows, base models), in float32 as they pass from one ONNX graph to the next. They
            are NaN where a window lacks the model's view.
        """
        outputs = np.full((person.n_windows, len(self.base)), np.nan, np.float32)
        for column, (name, model) in enumerate(self.base.items()):
            if (has := self.inputs.has(person, name)).any():
                outputs[has, column] = model.predict(self.inputs.table(person, name))
        return outputs

    def estimate(self, base: Floats32, timing: tuple[float, float] | None) -> Estimate:
        """Return the probability and the interval that some of a person's windows give by themselves.

        Args:
            base: The `base_outputs` of those windows, of which there has to be at least one.
            timing: A window's length and hop, in seconds.
        """
        pool = empty_pool(self.pool.name, self.verdicts, timing)
        for votes, output in zip(base.tolist(), self.meta.predict(self.pool.inputs(base)).tolist(), strict=True):
            pool = pool.with_votes(votes)[0].with_output(output)
        estimate = pool.estimate(lambda inputs: float(self.meta.predict(np.array([inputs], np.float32))[0]))
        assert estimate
        return for_a_repeat(estimate, self.verdicts)

    def export_meta(self) -> bytes:
        """Return the meta-classifier as a serialised ONNX graph that reads (rows, base models)."""
        graph = Graph((len(self.base),))
        return graph.finish(self.meta.add_to(graph, INPUT))


def fit_ensemble(recipe: Recipe, people: Sequence[Person], labels: Bools, seed: int) -> Ensemble:
    """Fit a recipe's ensemble. Every fitted step and every choice sees only `people`, so this can run inside a fold.

    Args:
        recipe: The method.
        people: The training people.
        labels: Whether each person is of the positive class, of shape (people,).
        seed: The seed of the inner folds, the search and the learners.
    """
    folds = list(person_folds(labels, recipe.training.inner_folds, seed))
    inputs, base = Inputs(recipe.parts(people)), {}
    outputs = [np.full((person.n_windows, len(recipe.models)), np.nan, np.float32) for person in people]
    for column, (name, model) in enumerate(recipe.models.items()):
        tables = [spread_rows(inputs.table(p, name), model.rows_per_subject, model.average_rows) for p in people]
        rows = replace(TrainingSet.of(tables, labels), shifts=_shifts(model, inputs, name, people, labels))
        chosen = search(model, rows, labels, recipe.training, seed + 1)
        for train, test in folds:
            inner = _fit_base(model, chosen, rows.of_people(train), seed)
            held = _predict_each(inner, [inputs.table(people[i], name) for i in test])
            for i, output in zip(test, held, strict=True):
                outputs[i][inputs.has(people[i], name), column] = output
        base[name] = _fit_base(model, chosen, rows, seed)
    return Ensemble(inputs, base, *_fit_meta(recipe, people, outputs, labels, seed))


def _shifts(
    model: ModelRecipe, inputs: Inputs, name: str, people: Sequence[Person], labels: Bools
) -> TrainingSet | None:
    """Return the changes of its input that a base model is to ignore, each scaled by the root of its weight."""
    if not ((model.against_nuisances or model.against_drift) and model.build().ignores_shifts):
        return None
    tables = []
    for person in people:
        own = inputs.table(person, name)
        count = min(max(2, round(person.usable_seconds / _PART_SECONDS)), _MOST_PARTS, len(own))
        parts = spread_rows(own, count, average=True)
        shifts = (
            list((parts - parts.mean(axis=0)) * np.sqrt(model.against_drift / len(parts)))
            if model.against_drift
            else []
        )
        if model.against_nuisances:
            shifts += [each.differences[name] * np.sqrt(model.against_nuisances) for each in person.variants.values()]
        tables.append(np.array(shifts, np.float32).reshape(-1, *own.shape[1:]))
    return TrainingSet.of(tables, labels)


def _fit_meta(
    recipe: Recipe, people: Sequence[Person], outputs: list[Floats32], labels: Bools, seed: int
) -> tuple[Fitted, Pool, DecisionRule, tuple[float, ...]]:
    """Fit the meta-classifier and the decision rule on each person's (windows, base models) out-of-fold `outputs`."""
    meta, pool = recipe.meta.build(), POOLS[recipe.meta.pooling]
    tables = [pool.inputs(output) for output in outputs]
    rows, scores = TrainingSet.of(pool.rows(tables), labels), np.empty(len(labels))
    by_window: dict[int, Floats] = {}
    for train, test in person_folds(labels, recipe.training.inner_folds, seed):
        inner = meta.fit(rows.of_people(train), seed)
        for i, output in zip(test, _predict_each(inner, [tables[i] for i in test]), strict=True):
            scores[i], by_window[i] = pool.score(output), output
    training = recipe.training
    verdicts = fit_verdicts(scores, labels, training.verdict_target, training.fit_offset, training.verdict_margin)
    if point := training.operating_point:
        verdicts = at_operating_point(verdicts, scores, labels, *point, training.verdict_margin)
    if recipe.modality == EEG and pool.name == "windows" and all(person.only is None for person in people):
        parts = [stretches(person) for person in people]
        of_parts = [np.array([pool.score(by_window[i][part.windows]) for part in own]) for i, own in enumerate(parts)]
        verdicts = verdicts.model_copy(update={"drift": fit_drift(parts, of_parts, verdicts.slope)})
    return meta.fit(rows, seed), pool, verdicts, tuple(scores.tolist())


def _fit_base(model: ModelRecipe, chosen: dict[str, Any], rows: TrainingSet, seed: int) -> BaseModel:
    affine, prepared = model.prepare(rows, seed)
    return BaseModel(affine, model.build(chosen).fit(prepared, seed), chosen)


def _predict_each(model: BaseModel | Fitted, tables: list[Floats32]) -> list[Floats]:
    """Predict each person's table. A forest's call costs more than its rows, so people are batched as far as memory allows."""
    outputs: list[Floats] = []
    for start in range(0, len(tables), _PEOPLE_PER_BATCH):
        batch = tables[start : start + _PEOPLE_PER_BATCH]
        outputs += np.split(model.predict(np.concatenate(batch)), np.cumsum([len(table) for table in batch])[:-1])
    return outputs
