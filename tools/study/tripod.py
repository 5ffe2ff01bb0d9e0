"""The items of TRIPOD+AI (Collins et al. 2024), each with what the study folder can answer and what is left to the author.

The topics are short reminders in our own words. The checklist itself has the wording that a journal asks for.
"""

from collections.abc import Mapping
from typing import NamedTuple

from ...models.training.evaluate.study import Study
from .analysis import Analysis


class Item(NamedTuple):
    """One item of the checklist.

    Args:
        number: Its number, such as "12c".
        topic: What it asks for.
        answer: What the study folder says to it, or None if it says nothing.
        left: What the author has to add, or None if the answer is complete.
    """

    number: str
    topic: str
    answer: str | None
    left: str | None


_TOPICS = {
    "1": "Title", "2": "Abstract", "3a": "Clinical background", "3b": "Target population and purpose",
    "3c": "Known health inequalities", "4": "Objectives", "5a": "Sources of the data", "5b": "Dates of the data",
    "6a": "Setting and centres", "6b": "Eligibility", "6c": "Treatments received", "7": "Data preparation",
    "8a": "Definition of the outcome", "8b": "Who assessed the outcome", "8c": "Blinding of the outcome",
    "9a": "Choice of predictors", "9b": "Definition of the predictors", "9c": "Who assessed the predictors",
    "10": "Sample size", "11": "Missing data", "12a": "Partition of the data", "12b": "Handling of the predictors",
    "12c": "Model building and internal validation", "12d": "Heterogeneity between sites: method",
    "12e": "Measures of performance", "12f": "Model updating: method", "12g": "How predictions were computed",
    "13": "Class imbalance", "14": "Fairness", "15": "Output and thresholds",
    "16": "Development against evaluation data", "17": "Ethical approval", "18a": "Funding",
    "18b": "Conflicts of interest", "18c": "Protocol", "18d": "Registration", "18e": "Data sharing",
    "18f": "Code sharing", "19": "Patient and public involvement", "20a": "Flow of participants",
    "20b": "Characteristics of participants", "20c": "Comparison with the development data",
    "21": "People and events in each analysis", "22": "Model specification", "23a": "Performance",
    "23b": "Heterogeneity between sites: results", "24": "Model updating: results", "25": "Interpretation",
    "26": "Limitations", "27a": "Poor or missing input in use", "27b": "Expertise that users need", "27c": "Next steps",
}  # fmt: skip
_DEVELOPMENT_ONLY = frozenset(("9a", "12a", "12b", "12c", "15", "22", "27a", "27b"))
_EVALUATION_ONLY = frozenset(("12f", "12g", "20c", "24"))
_ALL_OF_IT = "All of it."

_Answers = dict[str, tuple[str, str | None]]


def items(study: Study, analysis: Analysis, methods: Mapping[str, str]) -> list[Item]:
    """Return every item in the checklist's order. `methods` has the parts of the methods paragraph."""
    answers = _common(study, methods) | (
        _of_training(study, methods) if study.training else _of_a_finished_model(study, methods)
    )
    if analysis.roc:
        answers |= _of_accuracy(study, methods)
    kind, other = ("evaluation", _EVALUATION_ONLY) if study.training else ("development", _DEVELOPMENT_ONLY)
    answers |= dict.fromkeys(other, (f"Not applicable: it is for a model's {kind}.", None))
    if study.kind == "adapt":  # It sets a threshold, which is a part of developing a model.
        answers["15"] = f"{methods['verdicts']} {study.report['adaptation']['guarantee']}", None
    return [Item(number, topic, *answers.get(number, (None, _ALL_OF_IT))) for number, topic in _TOPICS.items()]


def _common(study: Study, methods: Mapping[str, str]) -> _Answers:
    return {
        "7": (methods["signal"], None),
        "9b": (
            f"Features of the signal: {', '.join(view.name for view in study.spec.signal.views)}.",
            "How and when it was recorded.",
        ),
        "9c": ("The features are computed automatically.", None),
        "11": (f"{methods['people']} excluded.csv has each recording's reason.", None),
        "18f": (
            "study.json has the versions, the arguments and the hashes that reproduce the analysis.",
            "Where readers can get them.",
        ),
        "20a": (
            "See Participants, and figures/flow.svg.",
            "Anybody who was excluded before the cohort's table was written.",
        ),
        "20b": ("See Participants, and people.csv.", "Whatever the cohort's table has no column for."),
        "21": (methods["people"] + " folds.csv has each fold's training people." * bool(study.training), None),
        "26": ("See Warnings, for those that can be detected automatically.", "All others, and their effect."),
    }


def _of_accuracy(study: Study, methods: Mapping[str, str]) -> _Answers:
    answers: _Answers = {
        "10": ("See How many people are enough.", "Why this many were recruited."),
        "12e": (methods["statistics"], None),
        "23a": ("See the sections from Accuracy to Subgroups.", None),
    }
    if by := [column for column in study.report["subgroups"] if column != "model"]:
        answers["14"] = (
            f"Performance is given by {', '.join(by)}. Nothing was done to equalise it.",
            "Why these groups.",
        )
    if len(study.report["subgroups"].get("site", ())) > 1:
        held_out = bool(study.report.get("sites_held_out"))
        answers["12d"] = (
            "Performance is given by site." + " Each was also judged by a model of the others." * held_out,
            None,
        )
        answers["23b"] = "See Subgroups" + ", and Sites held out" * held_out + ".", None
    return answers


def _of_training(study: Study, methods: Mapping[str, str]) -> _Answers:
    assert study.training
    models = study.training.recipe.models
    steps = {
        "standardised": [name for name, model in models.items() if model.standardise],
        "reduced by feature selection": [name for name, model in models.items() if model.select != "none"],
        "reduced by PCA": [name for name, model in models.items() if model.pca],
    }
    handling = "".join(f" These were {step}: {', '.join(names)}." for step, names in steps.items() if names)
    smote = " SMOTE was used inside the training folds." * any(model.smote for model in models.values())
    return {
        "9a": (
            f"The recipe {study.spec.recipe} fixed the views.",
            "Why this recipe, and how many others were tried on these people.",
        ),
        "12a": (methods["validation"], None),
        "12b": (f"Any scaling or selection was fitted inside the training folds.{handling}", None),
        "12c": (f"{methods['model']} {methods['validation']}", "The rationale."),
        "13": (f"Platt scaling weighs both classes equally, so probabilities assume even odds.{smote}", None),
        "15": (f"{methods['verdicts']} The thresholds were set on out-of-fold scores of the training people.", None),
        "16": ("Both are folds of one cohort. There was no external validation.", None),
        "22": (
            f"The bundle {study.spec.name}, version {study.spec.version}, has the whole model as ONNX graphs.",
            "Where readers can get it, and its licence.",
        ),
        "27a": (
            "Unusable windows are left out. On too little, faulty or unfamiliar signal, the verdict is withheld.",
            None,
        ),
    }


def _of_a_finished_model(study: Study, methods: Mapping[str, str]) -> _Answers:
    is_adapted = study.kind == "adapt"
    answers: _Answers = {
        "12f": (methods["validation"] if is_adapted else "The model was not updated.", None),
        "12g": (f"{methods['model']} {methods['verdicts']}", None),
        "13": ("Probabilities assume even odds, and are converted wherever a prevalence is stated.", None),
        "24": (study.report["adaptation"]["guarantee"] if is_adapted else "The model was not updated.", None),
    }
    if not is_adapted:
        elsewhere = sum(row["setup"] == "other" for row in study.report["subjects"])
        text = f"{elsewhere} of {len(study.report['subjects'])} people were recorded on a set-up that the model is not made for."
        if study.spec.setups:
            answers["16"] = text, "Differences in setting, eligibility and diagnosis."
    return answers
