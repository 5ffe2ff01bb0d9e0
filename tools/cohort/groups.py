"""Decides which of a cohort's labels are the controls, and which are the cases."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from ...dsp.base.errors import InputError, listing
from ...models.bundle.spec import CONTROL, standard_label

log = logging.getLogger(__name__)

_FILLER_WORDS = re.compile(
    r"\b(group|subjects?|participants?|volunteers?|children|adults|(age|sex)?[- ]?matched)\b|[().]"
)


@dataclass(frozen=True)
class Groups:
    """The labels that the user has named as controls and as cases.

    Several labels on one side are pooled. Once either side is named, people with any other label are left out.

    Args:
        control: The controls' labels. If there are none, the usual spellings of "control" are looked for.
        case: The cases' labels. If there are none, the one label that remains is taken.
        several: Whether several labels may remain when no `case` is named. Each is then a diagnosis of its own.
    """

    control: Sequence[str] = ()
    case: Sequence[str] = ()
    several: bool = False

    def assign(self, written: Iterable[str], levels: Mapping[str, str]) -> dict[str, str]:
        """Map each label that is used, in lower case, to its group's name. Labels that are left out have no entry.

        Args:
            written: The label of each recording, as the cohort's table gives it.
            levels: The meaning of each code, such as "healthy control" for "c", from a BIDS participants.json.

        Raises:
            InputError: Nobody has a label that was named, one is named on both sides, or the choice is ambiguous.
        """
        counts = Counter(label.lower() for label in written)
        meanings = {label: " ".join(_FILLER_WORDS.sub("", levels.get(label, "").lower()).split()) for label in counts}
        control_is_described = CONTROL in map(standard_label, meanings.values())
        names = {label: _group_name(label, meaning, control_is_described) for label, meaning in meanings.items()}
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
        controls = controls or {label for label in rest if names[label] == CONTROL} or _at_most_one(rest, "--control")
        if self.several and not cases:
            remaining = {label: names[label] for label in rest - controls if names[label] != CONTROL}
            if len(set(remaining.values())) > 1:
                return dict.fromkeys(controls, CONTROL) | remaining
        cases = cases or _at_most_one({label for label in rest if names[label] != CONTROL}, "--case")
        if others := sorted(counts.keys() - controls - cases):
            log.info("Left out: %s.", listing(f"{counts[label]} labelled {label}" for label in others))
        case = "+".join(sorted({label if names[label] == CONTROL else names[label] for label in cases}))
        return dict.fromkeys(controls, CONTROL) | dict.fromkeys(cases, "case" if case == CONTROL else case)


AS_WRITTEN = Groups()


def _group_name(label: str, meaning: str, control_is_described: bool) -> str:
    """Return the group that a label stands for. A code of one letter, or a number, is replaced by its meaning.

    If some label is described as the control, then a label with another meaning is no control, however it is spelt.
    """
    spelling_counts = not (control_is_described and meaning)
    if standard_label(meaning) == CONTROL or (spelling_counts and standard_label(label) == CONTROL):
        return CONTROL
    return meaning if meaning and (len(label) == 1 or label.isdigit()) else label


def _at_most_one(labels: set[str], flag: str) -> set[str]:
    if len(labels) > 1:
        raise InputError(
            f"The other labels are {listing(sorted(labels))}, and it is not clear which to use. Choose among them "
            f"with {flag}."
        )
    return labels
