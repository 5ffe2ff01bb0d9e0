"""The study report's methods paragraph, which states what was done to this cohort with this model."""

from ...models.bundle.spec import BundleSpec
from ...models.text.wording import counted, duration
from ...models.training.evaluate.study import Study
from ...models.training.export.card import rule_in_words
from ...models.training.metrics import RESAMPLES
from ...models.training.recipe import Recipe
from .flow import Flow


def methods(study: Study, flow: Flow, version: str) -> dict[str, str]:
    """Return the paragraph's parts in their order, by a name under which the TRIPOD+AI items quote them.

    Args:
        study: The results.
        flow: Its people's numbers.
        version: The version of eegscreen.
    """
    spec, rule = study.spec, study.spec.stage.verdicts
    label = study.report.get("positive_label") or spec.stage.positive
    excluded = "; ".join(f"{words[0].lower()}{words[1:]} ({count})" for words, count in flow.excluded.items())
    validations = {"train": _cross_validation, "evaluate": _external_validation, "adapt": _adaptation}
    return {
        "people": (
            f"Of {counted(flow.listed, 'person', 'people')} listed, {flow.n_cases + flow.n_controls} were analysed: "
            f"{counted(flow.n_cases, 'case')} ({label}) and {counted(flow.n_controls, 'control')}. "
            + (f"The causes of exclusion were: {excluded}. " if excluded else "Nobody was excluded. ")
            + "".join(f"The {count} with {name} are reported apart. " for name, count in flow.others.items())
        ).strip(),
        "signal": (
            f"Recordings were processed with eegscreen {version}, by the same automatic steps for everybody. "
            f"The model read: {spec.signal.summary()} A verdict needed {duration(spec.min_seconds)} of usable signal."
        ),
        "model": _model(study.training.recipe) if study.training else _finished_model(spec),
        "validation": validations[study.kind](study),
        "verdicts": (
            f"The finished model's verdict is positive from a probability of {rule.positive_above:.2f}, negative up to "
            f"{rule.negative_below:.2f}, and inconclusive between. {rule_in_words(spec, study.report)}It is withheld if "
            "the signal is faulty or unlike the training cohort's. Probabilities assume even odds."
        ),
        "statistics": _statistics(study),
    }


def _model(recipe: Recipe) -> str:
    models = "; ".join(f"{name} ({model.learner})" for name, model in recipe.models.items())
    searched = sorted({option for model in recipe.models.values() for option in model.search})
    search = "No hyperparameter was tuned."
    if searched and (budget := recipe.training.search_budget):
        search = f"Up to {budget} settings of {', '.join(searched)} were tried in {recipe.training.search_folds} inner folds."
    groups = " Each group by age or sex had a model of its own." * bool(recipe.age_groups or recipe.by_sex)
    return (
        f"The recipe {recipe.name} had a base model for each view of the signal: {models}. A meta-classifier "
        f"({recipe.meta.learner}) combined their out-of-fold outputs, and Platt scaling mapped each person's pooled "
        f"score to a probability. {search}{groups}"
    )


def _finished_model(spec: BundleSpec) -> str:
    name, version = (spec.adaptation.name, spec.adaptation.version) if spec.adaptation else (spec.name, spec.version)
    adapted = f", adapted as {spec.name} (version {spec.version})" if spec.adaptation else ""
    return (
        f"The model was {name} (version {version}, recipe {spec.recipe}){adapted}. Its ONNX graphs ran as they do live."
    )


def _cross_validation(study: Study) -> str:
    folds, repeats = int(study.predictions.folds.max()) + 1, len(study.predictions.folds)
    return (
        f"Performance was estimated by stratified {folds}-fold cross-validation with {counted(repeats, 'repeat')} (seed "
        f"{study.report['method']['seed']}), in which all of a person's recordings stayed in one fold. Every fitted step, "
        "including scaling, tuning, Platt scaling, the thresholds and the checks for unfamiliar signal, saw the training "
        "folds only. Figures were computed for each repeat and averaged. The finished model was then fitted on everybody."
    )


def _external_validation(study: Study) -> str:
    text = "Nothing of the model was fitted on these people."
    if study.trained_on:
        text = f"The model had seen {len(study.trained_on)} of the people analysed, so the figures are too high."
    elif study.spec.recordings is None:
        text = "The model does not record its training recordings, so an overlap with these could not be ruled out."
    else:
        text += " Fingerprints of the signal were used to leave out anybody whose recording the model had seen."
    if other := study.compared:
        text += (
            f" It was compared with {other.spec.name} (version {other.spec.version}) on the same people, by DeLong's test "
            "for the AUC and McNemar's exact test for positive verdicts."
        )
    return text


def _adaptation(study: Study) -> str:
    text = (
        "Its score was shifted so that this site's controls had the mean probability of the original controls, and its "
        "positive threshold was set on them by split conformal prediction. Each person was judged by an adaptation that "
        f"left them out, in {len(set(study.predictions.folds[0].tolist()))} folds."
    )
    seen = f" The model had been trained on {len(study.trained_on)} of them, so the figures are too high."
    return text + seen * bool(study.trained_on)


def _statistics(study: Study) -> str:
    if study.report["subject_wise"]["auc"] is None:
        return "There were too few cases or controls to measure discrimination."
    text = (
        "Sensitivity is the share of all cases with a positive verdict, and specificity the share of all controls without "
        f"one. 95% intervals come from {RESAMPLES:,} Bayesian bootstrap draws of people within each class. Probability "
        "calibration was assessed by its slope and intercept with Wald intervals, and clinical utility by a decision "
        f"curve. That curve and the predictive values assume a prevalence of {100 * study.report['verdicts']['prevalence']:g}%."
    )
    if study.regressions:
        text += (
            f" The model was compared with a cross-validated logistic regression on {', '.join(study.regressions.names)}, "
            "in which a missing number took the training fold's mean."
        )
    return text
