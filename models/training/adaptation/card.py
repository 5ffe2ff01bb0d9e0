"""The description of an adapted bundle, for the terminal and for card.md."""

from ...bundle.accuracy import Rates, prose_of
from ...bundle.norms import Norms
from ...bundle.spec import BundleSpec
from ...text.wording import UNPROVEN
from ..assemble import FEWEST
from ..evaluate.decisions import changes_in_words
from ..evaluate.summary import Report
from ..export import card as trained
from ..export import card_accuracy, card_person


def findings(spec: BundleSpec, report: Report) -> list[str]:
    """Return paragraphs on the guarantee, on the accuracy at the site, and on the share of people who were withheld."""
    verdicts = report["verdicts"]
    paragraphs = [report["adaptation"]["guarantee"]]
    if verdicts["cases"]:
        paragraphs += [
            _accuracy_at_site(spec, Rates.model_validate(verdicts)),
            _advice_on_training_afresh(report["afresh"]),
        ]
    else:
        paragraphs.append(
            f"Sensitivity here is unknown, so a negative rules nothing out. Measuring it takes at least {FEWEST} cases in "
            "the manifest, and dozens for a useful figure."
        )
    return [*paragraphs, f"Left out in turn, {verdicts['withheld_unfamiliar']:.0%} of these people were withheld."]


def _accuracy_at_site(spec: BundleSpec, rates: Rates) -> str:
    """Return the accuracy in the words that the bundle stores. They do not change when `claim` is reworded."""
    site, accuracy, cases, controls = spec.adaptation, spec.accuracy, rates.cases, rates.controls
    assert site
    simulated = "SIMULATED " if spec.simulated else ""
    interval = "; {:.0%} to {:.0%}".format(*rates.cases_positive_ci) if rates.cases_positive_ci else ""
    low, high = accuracy.auc_ci
    sentences = [
        f"Adapted to this site on {site.n_controls} {simulated}controls: on average at most "
        f"{1 - site.specificity:.1%} of its healthy people get positive."
    ]
    if site.accuracy_measured:
        sentences.append(
            f"On {accuracy.n_subjects} {simulated}people left out here: "
            f"{cases.positive:.0%} of cases got positive (the sensitivity{interval}) and {cases.negative:.0%} negative; "
            f"{controls.positive:.0%} of controls got positive (specificity {1 - controls.positive:.0%}) and "
            f"{controls.negative:.0%} negative. AUC {accuracy.auc:.2f} ({low:.2f} to {high:.2f})."
        )
        sentences += [UNPROVEN] if low <= 0.5 else []
    else:
        sentences.append("Its sensitivity here is unknown, so a negative rules nothing out.")
    if not spec.setups:
        sentences.append("The bundle records no set-up, so that may not hold on yours.")
    return " ".join(sentences)


def _advice_on_training_afresh(afresh: Report) -> str:
    if unknown := afresh.get("why_unknown"):
        return f"Whether training afresh does better is unknown. {unknown}"
    low, high = afresh["auc_gain_ci"]
    advice = {
        True: f"Training afresh does better: use `eegscreen train --recipe {afresh['recipe']}`.",
        False: "Training afresh does worse: keep the adapted model.",
        None: "Training afresh is not shown to do better.",
    }[afresh["better"]]
    return (
        f"{advice} On the same people it has an AUC of {afresh['auc']:.2f}, a difference of {afresh['auc_gain']:+.2f} "
        f"(95% interval {low:+.2f} to {high:+.2f})."
    )


def card(spec: BundleSpec, report: Report, norms: Norms | None, original: str) -> str:
    """Return the Markdown of an adapted bundle's card.

    Args:
        spec: The adapted bundle's bundle.json.
        report: Its evaluation.
        norms: The site's norms, if there are any.
        original: The original bundle's card. Its prose is kept, and its generated sections are not.
    """
    site, verdicts = spec.adaptation, spec.stage.verdicts
    assert site
    method = (
        f"The score was shifted so that the {site.n_controls} controls have the mean probability that the original cohort's had. "
        f"The verdict is negative up to a probability of {verdicts.negative_below:.2f}, and positive from "
        f"{verdicts.positive_above:.2f}. "
        "The guarantee holds for healthy people like these, given the same task for as long, and at the end of a sitting. "
        + changes_in_words(report["rolling"])
    )
    sections = [
        *trained.heading(spec, report),
        f"## At this site\n\nAdapted from `{site.name}`, version `{site.version}`, whose accuracy does not hold here.",
        *findings(spec, report),
        method,
        *(_accuracy(report) if site.accuracy_measured else []),
        card_person.condition(spec),
        trained.validity(spec, norms),
        trained.faults(spec),
        (prose := prose_of(original)) and f"## The original model\n\nFrom its card.\n\n{prose}",
        *trained.ending(spec, report),
    ]
    return "\n\n".join(filter(None, sections)) + "\n"


def _accuracy(report: Report) -> list[str]:
    return [
        card_accuracy.outcomes(report["verdicts"]),
        card_accuracy.metrics(report["subject_wise"], report.get("calibration")),
        card_accuracy.confounds(report),
        card_accuracy.covariates(report),
        card_accuracy.subgroups(report),
    ]
