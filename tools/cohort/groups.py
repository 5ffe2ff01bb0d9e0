"""Which of a cohort's labels is the control, and which the case."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from ...dsp.base.errors import InputError, listing
from ...models.bundle.spec import CONTROL
from .spreadsheet import standard_label

log = logging.getLogger(__name__)

_FILLER = re.compile(r"\b(group|subjects?|participants?|volunteers?|children|adults|(age|sex)?[- ]?matched)\b|[().]")


@dataclass(frozen=True)
class Groups:
    """Labels as the user names them. Several on one side are pooled, and people with any other are left out."""

    control: Sequence[str] = ()
    case: Sequence[str] = ()

    def assign(self, written: Iterable[str], levels: Mapping[str, str]) -> dict[str, str]:
        """From each label that is used, in lower case, to what it is called. `levels` are BIDS's words for codes."""
        counts = Counter(label.lower() for label in written)
        meanings = {label: " ".join(_FILLER.sub("", levels.get(label, "").lower()).split()) for label in counts}
        explicit = CONTROL in map(standard_label, meanings.values())
        names = {label: _name(label, meaning, explicit) for label, meaning in meanings.items()}
        if not (self.control or self.case):
            return names

        def find(flag: str, wanted: str) -> list[str]:
            text = wanted.strip().lower()
            found = [label for label in counts if text == label]
            found = found or [label for label in counts if text in (levels.get(label, "").lower(), meanings[label])]
            if found := found or [label for label in counts if standard_label(text) == names[label]]:
                return found
            raise InputError(f"Nobody has the label '{wanted}'. Give {flag} one of: {listing(sorted(counts))}.")

        controls = {label for wanted in self.control for label in find("--control", wanted)}
        cases = {label for wanted in self.case for label in find("--case", wanted)}
        if both := controls & cases:
            raise InputError(f"The label {listing(sorted(both))} is given as both --control and --case. Choose one.")
        rest = counts.keys() - controls - cases
        controls = controls or {label for label in rest if names[label] == CONTROL} or _only(rest, "--control")
        cases = cases or _only({label for label in rest if names[label] != CONTROL}, "--case")
        if others := sorted(counts.keys() - controls - cases):
            log.info("Left out: %s.", listing(f"{counts[label]} labelled {label}" for label in others))
        case = "+".join(sorted({label if names[label] == CONTROL else names[label] for label in cases}))
        return dict.fromkeys(controls, CONTROL) | dict.fromkeys(cases, "case" if case == CONTROL else case)


AS_WRITTEN = Groups()


def _name(label: str, meaning: str, explicit: bool) -> str:
    """A code of one letter or a number goes by its meaning. If that of another is `control`, its own spelling is no sign."""
    if CONTROL in (standard_label(meaning), None if explicit and meaning else standard_label(label)):
        return CONTROL
    return meaning if meaning and (len(label) == 1 or label.isdigit()) else label


def _only(labels: set[str], flag: str) -> set[str]:
    if len(labels) > 1:
        raise InputError(f"The other labels are {listing(sorted(labels))}. Choose among them with {flag}.")
    return labels
