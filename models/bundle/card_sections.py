"""The parts of a card.md, which users may have edited."""

import re

CARD_FILE = "card.md"

# The sections that `train` and `adapt` write, by their headings.
_ACCURACY = (
    "On people it never saw", "Verdicts", "Why papers report more", "Confounds", "Subgroups", "Sites held out",
    "Biomarker ranking", "Subtypes", "At this site",
)  # fmt: skip
_OTHERS = ("Warnings", "Set-ups", "Faults that can give a wrong verdict", "Input", "Recordings left out")


def without_accuracy(card: str) -> str:
    return "".join(section for heading, section in _sections(card) if heading not in _ACCURACY)


def prose_of(card: str) -> str:
    """The sections that people wrote, one level down."""
    sections = [section for heading, section in _sections(card)[1:] if heading not in _ACCURACY + _OTHERS]
    return re.sub(r"(?m)^(?=#{2,5} )", "#", "".join(sections)).strip()


def _sections(card: str) -> list[tuple[str, str]]:
    return [(part.partition("\n")[0].removeprefix("## ").strip(), part) for part in re.split(r"(?m)^(?=## )", card)]
