"""What a person's state does to verdicts on people outside the training folds: `python -m benchmarks.states [PART ...]`.

The parts are `targets`, which takes about half an hour at first, and `eyes`. "Without" is the same recipe on the same folds
with none of this: the person is not watched, nothing is trained against, and the interval plays no part in the decision.
"""

import sys
from collections import defaultdict
from dataclasses import replace
from functools import partial
from zlib import crc32

import numpy as np

from eegscreen.dsp.channels.source import Layout
from eegscreen.models import DEFAULT_RECIPE
from eegscreen.models.scoring.evidence import decide
from eegscreen.models.training.assemble import assemble, completed
from eegscreen.models.training.data.feature_cache import default_cache
from eegscreen.models.training.data.people import extract_all, gather
from eegscreen.models.training.data.rows import person_folds
from eegscreen.models.training.evaluate.cross_validation import FoldModel
from eegscreen.models.training.evaluate.repeats import intraclass
from eegscreen.models.training.metrics import auc
from eegscreen.models.training.nuisances.variants import excerpt_of
from eegscreen.models.training.parallel import Workers
from eegscreen.models.training.recipe import load_recipe
from eegscreen.tools.cohort.manifest import read_manifest
from tests.states import STATES
from tests.support import SHARED

from . import eyes
from .tables import print_table

CONDITIONS = {"adhd": "counting", "depression": "eyes_closed", "schizophrenia": "eyes_closed"}
SHIPPED = "adhd", "depression"
REPEATS, FOLDS = 5, 5
SIMULATED_SECONDS = 70  # the states are laid over the start of each recording, and screened in the first repeat
AS_RECORDED = "as recorded"
DECIDED = {"positive", "negative"}
WORKERS = Workers(-1)


def rows_of(folder):
    return read_manifest(SHARED / "data" / folder / "manifest.csv", Layout())


def in_state(row, signal, name):
    excerpt = excerpt_of(row.open(), signal, 0, SIMULATED_SECONDS)
    if name == AS_RECORDED:
        return excerpt
    source, rng = excerpt.source, np.random.default_rng(crc32(f"{row.subject} {name}".encode()))
    return replace(excerpt, data=STATES[name](excerpt.data, source.labels, source.sfreq, rng))


def people_of(rows, signal):
    return {person.entry.subject: person for person in gather(extract_all(rows, signal, default_cache(), WORKERS)[0])}


def screen_fold(recipe, training, seed, tests):
    """The verdict on each of the `tests`, by the same key."""
    model, verdicts = FoldModel(recipe, training, np.array([person.positive for person in training]), seed), {}
    for key, person in tests.items():
        _, assessment, windows = model.assess(person)
        list(windows)
        verdict = assessment.verdict(False, person.seconds)
        if not recipe.watch_person and verdict.decision == "inconclusive":
            verdict = replace(verdict, decision=decide(verdict.estimate.probability, model.ensemble.verdicts))
        verdicts[key] = verdict
    return verdicts


def screen_cohort(cohort, recipe, subjects, others):
    """Verdicts by the kind of recording, and then by repeat and subject. Someone who is unfit for training is still tested."""
    rows, signal = rows_of(cohort), recipe.signal()
    fit = {person.entry.subject: person for person in assemble(rows, recipe, default_cache(), WORKERS).classes.people}
    real = {kind: people_of(theirs, signal) for kind, theirs in {"clean": rows, **others}.items()}
    simulated = {
        name: people_of([replace(row, open=partial(in_state, row, signal, name)) for row in rows], signal)
        for name in ([AS_RECORDED, *STATES] if cohort in SHIPPED and recipe.watch_person else [])
    }
    codes, tasks = np.array(list(subjects)), []
    for repeat in range(REPEATS):
        for train, test in person_folds(np.array(list(subjects.values())), FOLDS, repeat):
            kinds = real | (simulated if repeat == 0 else {})
            tests = {
                (kind, repeat, code): kinds[kind][code] for kind in kinds for code in codes[test] if code in kinds[kind]
            }
            tasks.append((recipe, [fit[code] for code in codes[train] if code in fit], repeat, tests))
    verdicts = defaultdict(dict)
    for found in WORKERS.map("Folds", screen_fold, tasks):
        for (kind, repeat, code), verdict in found.items():
            verdicts[kind][repeat, code] = verdict
    return verdicts


def both_designs(cohort):
    """Whether each subject is a case, and the verdicts without and with the person's state."""
    recipe = completed(load_recipe(DEFAULT_RECIPE).changed({"condition": CONDITIONS[cohort]}), rows_of(cohort))
    plain = {f"views.{i}.model.against_{what}": 0 for i in range(len(recipe.views)) for what in ("nuisances", "drift")}
    without = recipe.changed(plain | {"watch_person": False, "training.nuisances": False})
    people = assemble(rows_of(cohort), without, default_cache(), WORKERS).classes.people
    subjects = {person.entry.subject: person.positive for person in people}
    others = {name: rows_of(f"states/{name}") for name in ("eyes-open", "later") if cohort == "depression"}
    return subjects, *(screen_cohort(cohort, each, subjects, others) for each in (without, recipe))


def warned(verdict):
    return verdict.decision == "withheld" or bool(verdict.cautions)


def probability(verdict):
    return verdict.estimate.probability if verdict.estimate else np.nan


def share(flags):
    return f"{np.mean(list(flags)):.1%}"


def area(subjects, verdicts):
    """Someone who has no probability counts as one half."""
    scores = [[probability(verdicts["clean"][repeat, code]) for code in subjects] for repeat in range(REPEATS)]
    return auc(np.nan_to_num(scores, nan=0.5), np.array(list(subjects.values()))).mean()


def newly_warned(subjects, without, now, case):
    keys = [key for key in now["clean"] if subjects[key[1]] == case]
    return share(warned(now["clean"][key]) and not warned(without["clean"][key]) for key in keys)


def pairs(verdicts, state):
    return [(verdicts[AS_RECORDED][key], changed) for key, changed in verdicts[state].items()]


def silent_reversals(some):
    """For each clear verdict, whether the state turned it into its opposite with no caution."""
    return [
        {one.decision, other.decision} == DECIDED and not other.cautions
        for one, other in some
        if one.decision in DECIDED
    ]


def shifts(some):
    moved = np.array([probability(other) - probability(one) for one, other in some])
    return moved[~np.isnan(moved)]


def repeats_inside(verdicts):
    both = [(verdicts["clean"][key].estimate, later.estimate) for key, later in verdicts["later"].items()]
    return [
        (first.probability, later.probability, first.low <= later.probability <= first.high)
        for first, later in both
        if first and later
    ]


def target_rows(results):
    def by_cohort(figure, cohorts=SHIPPED):
        return "; ".join(f"{cohort} {figure(*results[cohort])}" for cohort in cohorts)

    def decided(verdicts):
        return share(verdict.decision in DECIDED for verdict in verdicts["clean"].values())

    def mild(subjects, without, now):
        return ", ".join(f"{shifts(pairs(now, f'mild {part}')).mean():+.3f}" for part in ("jaw", "forehead"))

    def reversed_(subjects, without, now):
        flags = silent_reversals([pair for state in STATES for pair in pairs(now, state)])
        return f"{sum(flags)} of {len(flags)}"

    _, _, depression = results["depression"]
    yield (
        "Real open-eyed recordings that are withheld or warned",
        "85%",
        share(map(warned, depression["eyes-open"].values())),
    )
    for who, case in ("cases", True), ("controls", False):
        yield (
            f"Clean recordings newly withheld or warned: {who}",
            "at most 5%",
            by_cohort(partial(newly_warned, case=case), CONDITIONS),
        )
    yield "Opposite verdicts with no warning, under any simulated state", "under 1%", by_cohort(reversed_)
    yield "Mean shift of the probability under mild jaw, forehead tension", "under 0.05", by_cohort(mild)
    yield (
        "Later recordings inside the first one's interval",
        "90%",
        share(inside for *_, inside in repeats_inside(depression)),
    )
    yield (
        "Clean sittings that end positive or negative (without)",
        "within 10 points",
        by_cohort(lambda _, a, b: f"{decided(b)} ({decided(a)})", CONDITIONS),
    )
    yield (
        "AUC (without)",
        "at most 0.01 lower",
        by_cohort(lambda s, a, b: f"{area(s, b):.3f} ({area(s, a):.3f})", CONDITIONS),
    )


def state_rows(results):
    for state in STATES:
        cells = []
        for cohort in SHIPPED:
            some = pairs(results[cohort][2], state)
            moved = f"{shifts(some).mean():+.2f}" if len(shifts(some)) > len(some) / 2 else "–"
            cells += [moved, f"{np.mean([warned(other) for _, other in some]):.0%}", sum(silent_reversals(some))]
        yield state.capitalize(), *cells


def targets():
    results = {cohort: both_designs(cohort) for cohort in CONDITIONS}
    print_table(("", "Target", "Measured"), target_rows(results))
    columns = [
        f"{cohort}: {title}"
        for cohort in SHIPPED
        for title in ("mean shift", "withheld or warned", "reversed unwarned")
    ]
    print_table(("Simulated state", *columns), state_rows(results))
    both = np.array(repeats_inside(results["depression"][2]))[:, :2].clip(0.005, 0.995)
    print(
        f"Test-retest reliability of the log-odds, on the later recordings: {intraclass(np.log(both / (1 - both))):.2f}.\n"
    )
    return results


if __name__ == "__main__":
    for part in sys.argv[1:] or ["targets", "eyes"]:
        {"targets": targets, "eyes": eyes.main}[part]()
