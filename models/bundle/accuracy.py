"""What is published about a bundle's accuracy: its rates, its warnings, and the parts of its card that apply."""

import json
import logging
import re
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from ..text.wording import UNMEASURED, UNPROVEN
from .setups import SetupKind
from .spec import Accuracy, BundleSpec

log = logging.getLogger(__name__)

# A warning that begins with one of these prefixes is published beside every verdict. The others are only in the card.
PUBLISHED_WARNING_PREFIXES = ("Confound:", "Limit:")
OPERATING_POINT_WARNING = "Limit: the positive threshold"  # how the warnings about a chosen operating point begin

_CONFIG = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)
CARD_FILE = "card.md"
MOST_TASK_CHARACTERS = 600
_HELD_OUT = "held out from training"

# The headings of the card's sections that `train` and `adapt` generate: those with accuracy figures, and the rest.
_ACCURACY_SECTIONS = (
    "On people it never saw", "Verdicts", "Why papers report more", "Confounds", "Subgroups", "Sites held out",
    "Biomarker ranking", "Subtypes", "At this site", "Does it repeat", "The person's state", "Covariates",
    "Other diagnoses",
)  # fmt: skip
_OTHER_GENERATED_SECTIONS = (
    "Warnings",
    "Condition",
    "Set-ups",
    "Faults that can give a wrong verdict",
    "Input",
    "Recordings left out",
)


class Shares(BaseModel):
    """The share of one class of people that got each decision."""

    model_config = _CONFIG

    positive: float
    negative: float
    inconclusive: float
    withheld: float


class Rates(BaseModel):
    """The decisions that the model's thresholds gave to people who had no part in setting them."""

    model_config = _CONFIG

    cases: Shares = Field(description="The share of cases who got each decision")
    controls: Shares = Field(description="The share of controls who got each decision")
    cases_positive_ci: tuple[float, float] | None = Field(default=None, description="95% interval of `cases.positive`")
    controls_positive_ci: tuple[float, float] | None = Field(
        default=None, description="95% interval of `controls.positive`"
    )


class Measured(NamedTuple):
    """The part of evaluation.json that is published beside every verdict.

    Args:
        rates: The rates of each decision. None if they were not measured on cases, or the file cannot be used.
        warnings: The warnings about confounds and limits, as sentences.
        reliability: How well the probability repeats within a person, as sentences. None if that was not measured.
    """

    rates: Rates | None = None
    warnings: tuple[str, ...] = ()
    reliability: str | None = None


class Claim(NamedTuple):
    """What may be said of a model's accuracy on one set-up.

    Args:
        text: The statement, in a few sentences.
        accuracy_applies: Whether the accuracy in bundle.json holds on this set-up.
        rates: The rates of each decision, if they hold on this set-up.
        promised_specificity: The specificity that an adapted model guarantees on average, from 0 to 1.
    """

    text: str
    accuracy_applies: bool = False
    rates: Rates | None = None
    promised_specificity: float | None = None


def measured_in(content: bytes) -> Measured:
    """Return the rates and the warnings that go beside a verdict, from the bytes of an evaluation.json.

    Raises:
        ValueError: The content is not an evaluation.
    """
    try:
        report = json.loads(content)
        warnings = tuple(text for text in report["warnings"] if text.startswith(PUBLISHED_WARNING_PREFIXES))
        rates = Rates.model_validate(report["verdicts"]) if report["verdicts"]["cases"] else None
        reliability = str(report["repeats"]["text"]) if report.get("repeats") else None
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"not an evaluation: {error!r}") from None
    return Measured(rates, warnings, reliability)


def nothing_measured(cause: str) -> Measured:
    """Return no rates, and a warning that begins with the `cause`, such as "evaluation.json cannot be read"."""
    return Measured(warnings=(f"Limit: the bundle's {cause}, so its warnings are unknown. Copy the bundle again.",))


def claim(spec: BundleSpec, rates: Rates | None, setup: SetupKind | None) -> Claim:
    """Return what may be said of a model's accuracy on a source.

    Args:
        spec: The model's bundle.json.
        rates: The rates from its evaluation, if it has any.
        setup: How the source's set-up relates to the bundle's, or None if there is no source yet.
    """
    if setup == "other":
        return Claim(UNMEASURED)
    site = spec.adaptation
    simulated = "SIMULATED " if spec.simulated else ""
    promised = site.specificity if site else None
    measured = not site or site.accuracy_measured
    sentences = []
    if setup is None and spec.setups:
        sentences.append("These figures hold only on the model's own set-up.")
    if site:
        sentences.append(
            f"The model was adapted to this site on {site.n_controls} {simulated}controls, which guarantees a "
            f"specificity of {site.specificity:.1%} on average."
        )
    if measured:
        who = "held out at this site" if site else _HELD_OUT
        sentences.append(auc_in_words(spec.accuracy, spec.simulated, who, rates))
    else:
        sentences.append("Its sensitivity here is unknown, so a negative rules nothing out.")
    if not spec.setups:
        sentences.append("The bundle records no set-up, so that may not hold on yours.")
    return Claim(" ".join(sentences), measured, rates if measured else None, promised)


def auc_in_words(accuracy: Accuracy, simulated: bool, who: str = _HELD_OUT, rates: Rates | None = None) -> str:
    """Return the accuracy in a few sentences, with a caveat if the interval of the AUC reaches chance.

    Args:
        accuracy: The figures from bundle.json.
        simulated: Whether they were measured on simulated people.
        who: The words that follow "people", and say how those were kept out of the fit.
        rates: The rates of each decision, to state before the AUC.
    """
    low, high = accuracy.auc_ci
    people = "SIMULATED people" if simulated else "people"
    auc = f"AUC was {accuracy.auc:.2f} ({low:.2f} to {high:.2f})."
    figures = f"{_rates(rates)} The {auc}" if rates else auc
    text = f"On {accuracy.n_subjects} {people} {who}, the {figures}"
    return f"{text} {UNPROVEN}" if low <= 0.5 else text


def rates_in_words(rates: Rates) -> str:
    """Return two sentences that give the sensitivity and the specificity, and the shares of negative verdicts."""
    return f"The {_rates(rates)}"


def _rates(rates: Rates) -> str:
    """Return the text of `rates_in_words` without its first word."""
    cases, controls = rates.cases, rates.controls
    sensitivity, specificity = f"{cases.positive:.0%}", f"{1 - controls.positive:.0%}"
    if rates.cases_positive_ci:
        sensitivity += " (95% interval {:.0%} to {:.0%})".format(*rates.cases_positive_ci)
    if rates.controls_positive_ci:
        low, high = rates.controls_positive_ci
        specificity += f" ({1 - high:.0%} to {1 - low:.0%})"
    return (
        f"sensitivity was {sensitivity} and the specificity was {specificity}. "
        f"The verdict was negative for {cases.negative:.0%} of cases and {controls.negative:.0%} of controls."
    )


def without_accuracy(card: str) -> str:
    """The card without its figures, for a set-up on which they do not hold."""
    return "".join(section for heading, section in _sections(card) if heading not in _ACCURACY_SECTIONS)


def prose_of(card: str) -> str:
    """Return the card's sections that were not generated, with their headings moved one level down."""
    sections = [
        section
        for heading, section in _sections(card)[1:]
        if heading not in _ACCURACY_SECTIONS + _OTHER_GENERATED_SECTIONS
    ]
    return re.sub(r"(?m)^(?=#{2,5} )", "#", "".join(sections)).strip()


def read_card(card: Path, version: str | None = None) -> str:
    """Return the text of a card, or an empty string if it cannot be read or describes another model.

    A card may be edited, so it has no checksum. It describes another model if its heading names another version.

    Args:
        card: The path of card.md.
        version: The version of the bundle that the card should describe. With None, any card is accepted.
    """
    try:
        text = card.read_text("utf-8-sig", "replace")
    except OSError:
        return ""
    named = re.search(r"Recipe `[^`]*`, version `([^`]*)`", _sections(text)[0][1])
    if version and named and named[1] != version:
        log.warning(
            "%s describes version %s, and the model beside it is version %s, so the card is ignored. "
            "Copy the bundle again.",
            card,
            named[1],
            version,
        )
        return ""
    return text


def read_task(card: Path, version: str | None = None) -> str | None:
    """Return what the person is to do during the recording, or None if the card does not say.

    That is the card's section `Task`. An adapted bundle has the original's, one heading level down.

    Args:
        card: The path of card.md.
        version: The version of the bundle that the card should describe; see `read_card`.
    """
    section = re.search(r"(?ms)^#{2,6} Task[ \t]*$(.*?)(?=^#|\Z)", read_card(card, version))
    if not section:
        return None
    return " ".join(section[1].split())[:MOST_TASK_CHARACTERS] or None


def _sections(card: str) -> list[tuple[str, str]]:
    """Split a card at its second-level headings into (heading, text) pairs. The first pair holds the title."""
    return [(part.partition("\n")[0].removeprefix("## ").strip(), part) for part in re.split(r"(?m)^(?=## )", card)]
