"""What may be said beside a bundle's verdict: its rates, where they were measured, its warnings, and which parts of its card."""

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

TRAVELLING = ("Confound:", "Limit:")  # how those of a card's warnings begin that stand beside every verdict

_CONFIG = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)
CARD_FILE = "card.md"
MOST_TASK_CHARACTERS = 600

# The sections that `train` and `adapt` write, by their headings.
_ACCURACY = (
    "On people it never saw", "Verdicts", "Why papers report more", "Confounds", "Subgroups", "Sites held out",
    "Biomarker ranking", "Subtypes", "At this site",
)  # fmt: skip
_OTHERS = ("Warnings", "Set-ups", "Faults that can give a wrong verdict", "Input", "Recordings left out")


class Shares(BaseModel):
    """Of a class of people, the share that got each decision."""

    model_config = _CONFIG

    positive: float
    negative: float
    inconclusive: float
    withheld: float


class Rates(BaseModel):
    """What the thresholds in use gave people who had no part in setting them."""

    model_config = _CONFIG

    cases: Shares
    controls: Shares
    cases_positive_ci: tuple[float, float] | None = Field(default=None, description="95% interval")
    controls_positive_ci: tuple[float, float] | None = None


class Measured(NamedTuple):
    """From evaluation.json."""

    rates: Rates | None = None
    warnings: tuple[str, ...] = ()


class Claim(NamedTuple):
    """What may be said of a model's accuracy on one set-up."""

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
        warnings = tuple(text for text in report["warnings"] if text.startswith(TRAVELLING))
        rates = Rates.model_validate(report["verdicts"]) if report["verdicts"]["cases"] else None
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"not an evaluation: {error!r}") from None
    return Measured(rates, warnings)


def nothing_measured(cause: str) -> Measured:
    """Return no rates, and a warning that begins with the `cause`, such as "evaluation.json cannot be read"."""
    return Measured(warnings=(f"Limit: the bundle's {cause}, so its warnings are unknown. Copy the bundle again.",))


def read_measured(file: Path) -> Measured:
    """Read an evaluation.json without verifying it. For a bundle's own figures, use `Bundle.measured`."""
    try:
        return measured_in(file.read_bytes())
    except (OSError, ValueError):
        return nothing_measured(f"{file.name} cannot be read")


def claim(spec: BundleSpec, rates: Rates | None, setup: SetupKind | None) -> Claim:
    """`setup` is None before there is a source."""
    if setup == "other":
        return Claim(UNMEASURED)
    site, simulated = spec.adaptation, "SIMULATED " * spec.simulated
    promised, measured = site.specificity if site else None, not site or site.accuracy_measured
    said = ["These figures hold only on the model's own set-up."] * bool(setup is None and spec.setups)
    if site:
        said.append(
            f"Adapted to this site on {site.n_controls} {simulated}controls: on average at most "
            f"{1 - site.specificity:.1%} of its healthy people get positive."
        )
    if measured:
        said.append(auc_in_words(spec.accuracy, spec.simulated, "left out here" if site else "it never saw", rates))
    else:
        said.append("Its sensitivity here is unknown, so a negative rules nothing out.")
    said += ["The bundle records no set-up, so that may not hold on yours."] * (not spec.setups)
    return Claim(" ".join(said), measured, rates if measured else None, promised)


def auc_in_words(accuracy: Accuracy, simulated: bool, who: str = "it never saw", rates: Rates | None = None) -> str:
    """The accuracy as a sentence, which says so if it may be chance."""
    low, high = accuracy.auc_ci
    return (
        f"On {accuracy.n_subjects} {'SIMULATED ' * simulated}people {who}: {f'{rates_in_words(rates)} ' if rates else ''}"
        f"AUC {accuracy.auc:.2f} ({low:.2f} to {high:.2f}).{f' {UNPROVEN}' * (low <= 0.5)}"
    )


def rates_in_words(rates: Rates) -> str:
    """The share of cases and of controls that got each verdict, as a sentence."""
    cases, controls = rates.cases, rates.controls
    span = "; {:.0%} to {:.0%}".format(*rates.cases_positive_ci) if rates.cases_positive_ci else ""
    return (
        f"{cases.positive:.0%} of cases got positive (the sensitivity{span}) and {cases.negative:.0%} negative; "
        f"{controls.positive:.0%} of controls got positive (specificity {1 - controls.positive:.0%}) and "
        f"{controls.negative:.0%} negative."
    )


def without_accuracy(card: str) -> str:
    """The card without its figures, for a set-up on which they do not hold."""
    return "".join(section for heading, section in _sections(card) if heading not in _ACCURACY)


def prose_of(card: str) -> str:
    """The sections that people wrote, one level down."""
    sections = [section for heading, section in _sections(card)[1:] if heading not in _ACCURACY + _OTHERS]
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
    return [(part.partition("\n")[0].removeprefix("## ").strip(), part) for part in re.split(r"(?m)^(?=## )", card)]
