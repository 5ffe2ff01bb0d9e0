"""The study folder's tables with a row for each person, from which every figure of the card can be computed again."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...models.guards.flips import fit_and_test_layouts
from ...models.training.data.people import Person
from ...models.training.evaluate import states
from ...models.training.evaluate.confounds import confounds_of
from ...models.training.evaluate.cross_validation import CURVE_SECONDS, HeldOut
from ...models.training.evaluate.measurement import Measurement
from ...models.training.evaluate.study import Study, Training
from ...models.training.evaluate.summary import aligned_base_scores
from ...models.training.evaluate.validation import Predictions, subgroups_of

Row = dict[str, Any]
Tables = dict[str, list[Row]]

PREDICTION_COLUMNS = "subject", "label", "repeat", "fold", "probability", "decision"


def person_tables(study: Study) -> Tables:
    """Return the tables by their files' names. One that has no rows is not written."""
    own, training = study.predictions, study.training
    subgroups = subgroups_of(own.people) | (training.main.group_names if training else {})
    numbers, kinds = confounds_of(own.people, study.spec.signal)
    tables = {
        "predictions.csv": _predictions(own),
        "people.csv": [_as_listed(person) for person in study.people],
        "signal.csv": _signal(study),
        "rolling.csv": _rolling(own),
        "subgroups.csv": [
            {"subject": person.entry.subject, "by": column, "group": group}
            for column, groups in subgroups.items()
            for person, group in zip(own.people, groups, strict=True)
            if group
        ],
        "confounds.csv": [
            {"subject": person.entry.subject, "confound": name, kind: value}
            for kind, columns in (("number", numbers), ("category", kinds))
            for name, values in columns.items()
            for person, value in zip(own.people, values, strict=True)
            if value is not None and value == value  # NaN is unequal to itself
        ],
        "covariate_models.csv": _regressions(study),
        "other_diagnoses.csv": _predictions(study.others) if study.others else [],
        "trained_afresh.csv": _predictions(study.afresh) if study.afresh else [],
        "compared.csv": _predictions(study.compared.predictions) if study.compared else [],
        "model.csv": list(_parameters(study)),
    }
    if training:
        tables |= _of_training(training, [point["seconds"] for point in study.report["by_seconds"]])
    return tables


def _key(person: Person, repeat: int) -> Row:
    return {"subject": person.entry.subject, "repeat": repeat + 1}


def _predictions(predictions: Predictions, by_subtype: bool = False) -> list[Row]:
    return [
        dict(
            zip(
                PREDICTION_COLUMNS,
                (
                    person.entry.subject,
                    person.entry.subtype if by_subtype else person.entry.label,
                    repeat + 1,
                    int(predictions.folds[repeat, i]) + 1,
                    predictions.probabilities[repeat, i],
                    courses[i].last,
                ),
                strict=True,
            )
        )
        for repeat, courses in enumerate(predictions.courses)
        for i, person in enumerate(predictions.people)
    ]


def _as_listed(person: Person) -> Row:
    """Return what the manifest says of a person. Where their rows differ in a further column, it has all the values."""
    entry, cells = person.entry, [cell for row in person.rows or (person.entry,) for cell in row.covariates]
    further = {name: "; ".join(dict.fromkeys(text for own, text in cells if own == name and text)) for name, _ in cells}
    return {name: getattr(entry, name) for name in ("subject", "label", "age", "sex", "site", "subtype")} | further


def _signal(study: Study) -> list[Row]:
    """Return how much signal each person gave, what was measured of their state, and whether a flip would be detected."""
    rows = []
    for person in study.predictions.people:
        row = {
            "subject": person.entry.subject,
            "trained_on": person.entry.subject in study.trained_on,
            "recordings": sum(bool(recording.facts.n_windows) for recording in person.recordings),
            "usable_seconds": person.usable_seconds,
            "usable_windows": person.n_windows,
        }
        if state := person.state:
            row |= {"windows": state.windows} | {f"refused_{name}": count for name, count in state.refused.items()}
        rows.append(row | {name: measure(person) for name, (_, measure) in states.MEASURES.items()})
    if study.kind != "evaluate":
        profiles = {
            i: own for i, each in enumerate(study.predictions.people) if (own := each.longest.facts.windows.profile)
        }
        people = list(profiles)
        tested = fit_and_test_layouts(list(profiles.values()), study.spec.signal.channels)[1] if profiles else {}
        for flip, found in tested.items():
            for index, is_detected in found.items():
                rows[people[index]][f"{flip}_detected"] = is_detected
    return rows


def _rolling(predictions: Predictions) -> list[Row]:
    return [
        _key(person, repeat)
        | {"first": course.first, "last": course.last}
        | {f"{kind}_shown": kind in course.shown for kind in ("positive", "negative")}
        for repeat, courses in enumerate(predictions.courses)
        for person, course in zip(predictions.people, courses, strict=True)
    ]


def _regressions(study: Study) -> list[Row]:
    if not (found := study.regressions):
        return []
    return [
        _key(person, repeat) | {"covariates": found.alone[repeat, i], "both": found.with_model[repeat, i]}
        for repeat in range(len(found.alone))
        for i, person in enumerate(study.predictions.people)
    ]


def _parameters(study: Study) -> Iterator[Row]:
    """Yield the settings and the fitted values of the finished model that the card quotes."""
    spec = study.spec
    values = {"min_seconds": spec.min_seconds, "prevalence": study.report["verdicts"].get("prevalence")}
    values |= spec.stage.verdicts.model_dump(exclude={"chosen_for"})
    values |= {f"weight_{row['view']}": row["weight"] for row in study.report.get("ranking", ())}
    yield from ({"name": name, "value": value} for name, value in values.items() if value is not None)


def _of_training(training: Training, seconds: Sequence[int]) -> Tables:
    """Return the tables that only `train` has. The card's figure has a point after each of these `seconds`."""
    main = training.main
    people, (ensemble, _) = main.classes.people, main.fitted[0]
    everyone = [
        (_key(person, repeat), held)
        for repeat, results in enumerate(main.results)
        for person, held in zip(people, results, strict=True)
    ]
    return {
        "folds.csv": _folds(main),
        "held_out.csv": [
            key
            | {"window_accuracy": held.window_accuracy, "cautions": " ".join(held.cautions)}
            | {
                f"view_{name}": score
                for name, score in zip(ensemble.base, aligned_base_scores(held, ensemble), strict=True)
            }
            | _after_seconds(held, seconds)
            for key, held in everyone
        ],
        "reliability.csv": [key | row for key, held in everyone if (row := _repeats(held))],
        "nuisances.csv": [
            key | {"nuisance": name, "shift": shift} for key, held in everyone for name, shift in held.shifts.items()
        ],
        "mixed_windows.csv": _leaked(main),
        "sites_held_out.csv": [
            {
                "subject": held.subject,
                "site": site,
                "probability": held.probability,
                "decision": (held.unguarded or held.course).last,
                "withheld": held.decision == "withheld",
            }
            for site, members in main.sites.items()
            for held, _ in members
        ],
        "permutations.csv": [
            {"subject": held.subject, "permutation": number, "is_case": bool(label), "probability": held.probability}
            for number, (labels, results) in enumerate(zip(main.shuffles, main.shuffled, strict=True), 1)
            for label, held in zip(labels, results, strict=True)
        ],
        "subtypes.csv": _predictions(training.subtype.predictions, by_subtype=True) if training.subtype else [],
        "learning_curve_predictions.csv": [
            _key(person, repeat) | {"n_training": point.n_training, "probability": probability}
            for point in training.learning_curve
            for repeat, probabilities in enumerate(point.probabilities)
            for person, probability in zip(people, probabilities, strict=True)
        ],
    }


def _folds(main: Measurement) -> list[Row]:
    """Return the thresholds that each fold set on its own training people."""
    groups = main.group_names.get("model") or [None] * len(main.classes.people)
    return [
        {"repeat": repeat + 1, "fold": fold.number + 1, "group": group, "n_training": len(fold.training)}
        | fold.rule.model_dump(include={"slope", "intercept", "negative_below", "positive_above"})
        for repeat, results in enumerate(main.results)
        for fold, group in sorted(
            {held.fold: group for held, group in zip(results, groups, strict=True) if held.fold}.items(),
            key=lambda item: (item[1] or "", item[0].number),
        )
    ]


def _after_seconds(held: HeldOut, wanted: Sequence[int]) -> Row:
    return {f"after_{seconds}_s": held.by_seconds[CURVE_SECONDS.index(seconds)] for seconds in wanted}


def _repeats(held: HeldOut) -> Row | None:
    if not (found := held.repeats):
        return None
    names = "odd", "even", "first_half", "second_half", "first_recording", "second_recording"
    values = *found.alternate, *found.halves, *(found.recordings or (None, None))
    return dict(zip(names, values, strict=True)) | {"half_seconds": found.seconds, "in_interval": found.covered}


def _leaked(main: Measurement) -> list[Row]:
    return [
        {
            "subject": person.entry.subject,
            "windows": len(own.probabilities),
            "windows_right": int(np.sum((own.probabilities >= 0.5) == person.positive)),
            "score": own.score,
        }
        for group, results in zip(main.groups, main.leaked or (), strict=False)
        for person, own in zip(group.people, results, strict=True)
    ]
