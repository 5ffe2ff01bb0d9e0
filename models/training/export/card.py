"""card.md: what a bundle is, what it achieved on people it never saw, and where it should not be trusted."""

from ....dsp.electrodes.contact import FEWEST
from ...bundle.norms import Norms
from ...bundle.spec import BundleSpec, Flip
from ...text.wording import counted, duration
from ..data.people import CAUSES
from ..evaluate.decisions import changes_in_words
from ..evaluate.summary import Report
from . import card_person
from .card_accuracy import (
    confounds,
    covariates,
    metrics,
    other_diagnoses,
    outcomes,
    subgroups,
    two_decimals,
    with_interval,
)
from .card_plots import FILE
from .markdown import bullets, escaped, table


def card(spec: BundleSpec, report: Report, about: str, norms: Norms | None = None) -> str:
    """Return the Markdown of a trained bundle's card.

    Args:
        spec: The bundle's bundle.json.
        report: Its evaluation.
        about: The user's Markdown about the cohort, which follows the warnings.
        norms: The bundle's norms, if it has any.
    """
    sections = [
        *heading(spec, report),
        about.strip(),
        _accuracy(report),
        f"![ROC, probability calibration, accuracy against the amount of signal, and the views' weights]({FILE})",
        _verdicts(spec, report),
        other_diagnoses(report, spec.stage.positive),
        card_person.repeats(report),
        card_person.condition(spec),
        card_person.state(report),
        validity(spec, norms),
        faults(spec),
        _mixed_windows(report),
        confounds(report),
        covariates(report),
        subgroups(report),
        sites(report),
        _ranking(report),
        _subtype(report),
        *ending(spec, report),
    ]
    return "\n\n".join(section for section in sections if section) + "\n"


def heading(spec: BundleSpec, report: Report) -> list[str]:
    """Return the card's opening paragraphs: the title, the notice, the description and the warnings.

    `bundle.accuracy.read_card` reads the version from the description, to recognise another model's card.
    """
    return [
        f"# {spec.name}",
        "**For research use only. This is not a diagnosis.**",
        f"Tells {escaped(spec.stage.positive)} from {spec.stage.negative}. Recipe `{spec.recipe}`, version `{spec.version}`. "
        + spec.description,
        bullets("## Warnings", list(map(escaped, report["warnings"]))),
    ]


def ending(spec: BundleSpec, report: Report) -> list[str]:
    """Return the card's last sections: what the model reads, and the recordings that were left out."""
    skipped = [
        escaped(f"{row['recording']} ({row['subject']}): {row['reason']}") for row in report["cohort"]["skipped"]
    ]
    counts = [f"{CAUSES[cause]}: {count}." for cause, count in report["cohort"].get("n_skipped", {}).items()]
    return [_input(spec), bullets("## Recordings left out", skipped or counts)]


def _accuracy(report: Report) -> str:
    figures, method = report["subject_wise"], report["method"]
    text = (
        f"## On people it never saw\n\n{figures['n_subjects']} people ({figures['n_positive']} cases), with a median of "
        f"{duration(report['cohort']['median_usable_seconds'])} of usable signal. Stratified folds by person: up to "
        f"{method['folds']}, in {counted(method['repeats'], 'repeat')}, with every fitted step and search inside them. Everyone "
        "counts once in this table, whether or not they would get a verdict. For the sensitivity and the specificity, "
        "see Verdicts. The intervals hold for this cohort; another site, device or task needs its own test.\n\n"
        + metrics(figures, report.get("calibration"))
    )
    if test := report.get("permutation_test"):
        text += (
            f"\n\nWith labels shuffled {test['permutations']} times the AUC averaged {test['null_auc_mean']:.2f}; "
            f"p = {test['p_value']:.3g}."
        )
    return text


def _verdicts(spec: BundleSpec, report: Report) -> str:
    verdicts = report["verdicts"]
    rates = outcomes(verdicts)
    if spec.groups:
        rates += (
            f"\n\nThere is a model for each group: {escaped('; '.join(str(model.group) for model in spec.groups))}. "
            "The figures pool them; the thresholds above and the weights below are the first one's."
        )
    return (
        f"## Verdicts\n\nA verdict needs {duration(spec.min_seconds)} of usable signal. It is negative up to a probability of "
        f"{verdicts['negative_below']:.2f}, positive from {verdicts['positive_above']:.2f}, and inconclusive between. "
        + rule_in_words(spec, report)
        + f"Probabilities assume that half of those screened are cases.\n\n{rates}"
        + (f"\n\nThose are for whole sittings. {changes_in_words(report['rolling'])}" if report.get("rolling") else "")
    )


def rule_in_words(spec: BundleSpec, report: Report) -> str:
    """Return the sentences on a chosen operating point and on the interval's part in a verdict, each followed by a space."""
    rule = spec.stage.verdicts
    if not rule.chosen_for:
        return "It is also inconclusive if its interval includes 0.5. " * (rule.drift is not None)
    share = report.get("method", {}).get(rule.chosen_for)
    target = f"a {rule.chosen_for} of {100 * share:g}%" if share else f"a chosen {rule.chosen_for}"
    return (
        f"The positive threshold was set for {target}, on training people only. "
        + "A negative needs its whole interval under that threshold and under 0.5. " * (rule.drift is not None)
    )


def validity(spec: BundleSpec, norms: Norms | None) -> str:
    """The section on the set-ups that the model holds on."""
    if not spec.setups:
        return ""
    items = [
        escaped(f"{setup} ({setup.recordings} recordings): {', '.join(setup.electrodes)}.") for setup in spec.setups
    ]
    text = "On any other set-up the verdict is withheld, until `eegscreen adapt` has fitted the model to it."
    if norms:
        by_age = ", by age" if norms.by_age else ""
        text += f" The z-scores of the spectral measures are against {norms.controls} controls{by_age}."
    return f"{bullets('## Set-ups', items)}\n\n{text}"


def faults(spec: BundleSpec) -> str:
    """Return the section on the faults that this model may not detect."""
    if not (cohort := spec.cohort_signal):
        return ""
    count = len(spec.signal.channels)
    found = cohort.layouts.found if cohort.layouts else {}
    flips: dict[Flip, str] = {
        "mirrored": "Left and right swapped (a mirrored montage)",
        "backwards": "The cap on backwards",
    }
    items = [
        f"{words} is detected in about {found[flip]:.0%} of recordings like the cohort's, by the cohort's own asymmetry. "
        "In the rest, and at other sites, it cannot be detected."
        if flip in found
        else f"{words} cannot be detected."
        for flip, words in flips.items()
    ]
    if count < FEWEST:
        items.append(
            f"On a headset of under {FEWEST} electrodes, a wrong order cannot be detected, nor one electrode that has no "
            "contact from the start."
            + (" A single electrode cannot be distinguished from noise." if count == 1 else "")
        )
    return bullets("## Faults that can give a wrong verdict", items)


def _mixed_windows(report: Report) -> str:
    """Return the section that compares the test on held-out people with the leaky one on mixed windows."""
    mixed, honest = report["mixed_windows"], report["subject_wise"]
    if not mixed:
        return ""
    unseen = "Unseen people", two_decimals(honest["window_accuracy"]), two_decimals(honest["auc"])
    leaky = (
        "Mixed windows (leaky; do not quote)",
        two_decimals(mixed["balanced_accuracy"]),
        two_decimals(mixed["auc_per_subject"]),
    )
    both = table(["Test", "Balanced accuracy per window, at 0.5", "AUC per person"], [unseen, leaky])
    return (
        "## Why papers report more\n\nWhen one person's windows fall on both sides of a split, a model scores by "
        f"recognising the person. The same recipe, tested both ways:\n\n{both}"
    )


def sites(report: Report) -> str:
    """Return the section on each site under a model of the others, if there are several sites."""
    rows = [
        (
            escaped(site),
            figures["n_subjects"],
            with_interval(figures, "auc"),
            with_interval(figures, "balanced_accuracy"),
            *(
                f"{shares['positive']:.0%}" if (shares := figures["verdicts"][who]) else "–"
                for who in ("cases", "controls")
            ),
            f"{figures['withheld']:.0%}",
        )
        for site, figures in report.get("sites_held_out", {}).items()
    ]
    header = [
        "Site",
        "People",
        "AUC",
        "Balanced accuracy at 0.5",
        "Cases positive",
        "Controls positive",
        "Would be withheld",
    ]
    text = (
        "Each site is judged by a model of the others, if those have enough people of each class. This is the nearest "
        "there is to a test at a new site."
    )
    return f"## Sites held out\n\n{text}\n\n{table(header, rows)}" if rows else ""


def _ranking(report: Report) -> str:
    rows = [(row["view"], two_decimals(row["weight"]), two_decimals(row["auc"])) for row in report["ranking"]]
    return (
        f"## Biomarker ranking\n\nThe views, by their weight in the meta-classifier (`{report['method']['meta']}`). "
        "Views that carry the same information share their weight, so read each one's AUC beside it.\n\n"
        + table(["View", "Weight", "AUC alone, unseen people"], rows)
        + "".join(
            f"\n\n{row['view']}: {', '.join(map(str, row['members']))}."
            for row in report["ranking"]
            if "members" in row
        )
    )


def _subtype(report: Report) -> str:
    if not (second := report.get("subtype")):
        return ""
    labels = second["labels"]
    return (
        f"## Subtypes\n\nA second ensemble tells {escaped(labels['positive'])} from {escaped(labels['negative'])}, and is "
        f"published only with a positive verdict. Tested on {second['subject_wise']['n_subjects']} known cases, so the "
        f"first stage's errors come on top.\n\n{metrics(second['subject_wise'])}"
    )


def _input(spec: BundleSpec) -> str:
    return (
        f"## Input\n\n{escaped(spec.signal.summary())} bundle.json has every setting, and recipe.json the training's."
    )
