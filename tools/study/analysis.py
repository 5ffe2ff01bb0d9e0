"""What a study has beyond the model's card: the curves, the sample sizes and the activation patterns."""

from dataclasses import dataclass

import numpy as np

from ...models.training.evaluate.patterns import Patterns, patterns_of
from ...models.training.evaluate.study import Study
from ...models.training.metrics import summarise
from ...models.training.statistics.calibration import calibration_curve
from ...models.training.statistics.curves import decision_curve, roc_points
from ...models.training.statistics.sample_size import people_for_auc, people_for_share
from .tables import Row, Tables

_WIDTHS = np.arange(2, 41) / 100


@dataclass(frozen=True)
class Analysis:
    """The tables that are derived from the predictions. All are empty unless there are both cases and controls.

    Args:
        roc: For each repeat, the sensitivity and specificity at each threshold.
        calibration: The points of the probability calibration curve.
        decision_curve: The net benefits at each threshold of risk.
        learning_curve: The AUC against the number of training people. Only `train` has one.
        sample_size: The people that each width of an interval takes.
        patterns: The activation patterns, for a model of EEG.
    """

    roc: list[Row]
    calibration: list[Row]
    decision_curve: list[Row]
    learning_curve: list[Row]
    sample_size: list[Row]
    patterns: Patterns | None


def analyse(study: Study) -> Analysis:
    """Derive the curves, the sample sizes and the patterns from a study's predictions."""
    own, verdicts = study.predictions, study.report["verdicts"]
    if study.report["subject_wise"]["auc"] is None:
        return Analysis([], [], [], [], [], None)
    learning = [
        (point, summarise(point.probabilities, own.labels, 0.5))
        for point in (study.training.learning_curve if study.training else ())
    ]
    return Analysis(
        roc=[
            {"repeat": repeat, **point}
            for repeat, probabilities in enumerate(own.probabilities, 1)
            for point in roc_points(probabilities, own.labels)
        ],
        calibration=calibration_curve(own.probabilities, own.labels),
        decision_curve=decision_curve(own.probabilities, own.positive, own.labels, verdicts["prevalence"]),
        learning_curve=[
            {"n_training": point.n_training, "auc": found["auc"], "low": found["auc_ci"][0], "high": found["auc_ci"][1]}
            for point, found in learning
        ],
        sample_size=[_people_needed(study, width) for width in _WIDTHS.tolist()],
        patterns=patterns_of(own, study.spec.signal),
    )


def _people_needed(study: Study, width: float) -> Row:
    figures, verdicts, share = study.report["subject_wise"], study.report["verdicts"], study.predictions.labels.mean()
    return {
        "width": width,
        "people_for_auc": people_for_auc(figures["auc"], width, share),
        "people_for_lowest_auc": people_for_auc(figures["auc_ci"][0], width, share),
        "cases_for_sensitivity": people_for_share(verdicts["cases"]["positive"], width),
        "controls_for_specificity": people_for_share(verdicts["controls"]["positive"], width),
    }


def derived_tables(study: Study, analysis: Analysis) -> Tables:
    """Return an analysis as tables, by their files' names."""
    tables = {
        "roc.csv": analysis.roc,
        "calibration.csv": analysis.calibration,
        "decision_curve.csv": analysis.decision_curve,
        "learning_curve.csv": analysis.learning_curve,
        "sample_size.csv": analysis.sample_size,
    }
    if found := analysis.patterns:
        places = [(b, e, band, label) for b, band in enumerate(found.bands) for e, label in enumerate(found.electrodes)]
        tables["patterns.csv"] = [
            {
                "band": band,
                "electrode": label,
                "correlation": found.correlations[b, e],
                "same_sign": found.same_sign[b, e],
                "band_agreement": found.agreement[b],
            }
            for b, e, band, label in places
        ]
        tables["band_power.csv"] = [
            {"subject": person.entry.subject} | {f"{band}_{label}": power[b, e] for b, e, band, label in places}
            for person, power in zip(study.predictions.people, found.powers, strict=True)
        ]
    return tables
