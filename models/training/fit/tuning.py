"""Choosing a learner's options, on the training people alone."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ....dsp.base.arrays import Bools
from ..data.rows import TrainingSet, person_folds
from ..metrics import auc
from ..recipe import ModelRecipe, Range, Training

Options = dict[str, Any]


def search(model: ModelRecipe, rows: TrainingSet, labels: Bools, training: Training, seed: int) -> Options:
    """Return the learner's options that give the best AUC on held-out people.

    Every combination is tried if the budget allows. Otherwise the search is genetic.

    Args:
        model: The base model, with the options to search.
        rows: The training rows.
        labels: Whether each person is of the positive class, of shape (people,).
        training: The search's budget and number of folds.
        seed: The seed of the folds, the search and the learner.
    """
    if not model.search or not training.search_budget:
        return {}
    folds = []
    for train, test in person_folds(labels, training.search_folds, seed):
        affine, prepared = model.prepare(rows.of_people(train), seed)
        held = rows.of_people(test)
        folds.append((prepared, affine(held.x), held.y))
    cached_fitness: dict[str, float] = {}

    def fitness(options: Options) -> float:
        if (key := repr(options)) not in cached_fitness:
            learner = model.build(options)
            cached_fitness[key] = float(np.mean([auc(learner.fit(fit, seed).predict(x), y) for fit, x, y in folds]))
        return cached_fitness[key]

    choices = [values for values in model.search.values() if isinstance(values, list)]
    if len(choices) == len(model.search) and math.prod(map(len, choices)) <= training.search_budget:
        return max(
            (dict(zip(model.search, values, strict=True)) for values in itertools.product(*choices)), key=fitness
        )
    return _genetic_search(model.search, fitness, training.search_budget, seed)


def _genetic_search(
    space: dict[str, Range | list[Any]], fitness: Callable[[Options], float], budget: int, seed: int
) -> Options:
    import optuna

    def candidate(trial: optuna.Trial) -> Options:
        options: Options = {}
        for name, values in space.items():
            if isinstance(values, list):
                options[name] = values[trial.suggest_categorical(name, list(range(len(values))))]
            elif isinstance(values.low, int) and isinstance(values.high, int):
                options[name] = trial.suggest_int(name, values.low, values.high, log=values.log)
            else:
                options[name] = trial.suggest_float(name, values.low, values.high, log=values.log)
        return options

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    sampler = optuna.samplers.NSGAIISampler(population_size=max(2, round(math.sqrt(budget))), seed=seed)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    tried = []
    for _ in range(budget):
        trial = study.ask()
        tried.append(candidate(trial))
        study.tell(trial, fitness(tried[-1]))
    return max(tried, key=fitness)
