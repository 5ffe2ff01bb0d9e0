"""Taking a label apart: its electrode, what that was recorded against, and the words around them."""

import re
from typing import NamedTuple

from .labels import EARS, SCALP_PATTERN, canonical, is_electrode

LINKED_EARS = ("AA", "A12", "A1A2", "A1+A2", "M1M2", "M1+M2")
COMBINED = (*LINKED_EARS, "LE", "RE", "AR", "AV", "AVG", "CAR")  # references that are no one electrode

_LONGEST = 80  # letters of a label that names an electrode
_SITE = f"(?:{SCALP_PATTERN}|{'|'.join(EARS)})"
_ANYWHERE = re.compile(rf"(?=({_SITE})(?!\d))", re.IGNORECASE)
_REFERENCES = "|".join([*map(re.escape, COMBINED), _SITE, "REF"])
_AGAINST = re.compile(rf"[-\s_:/(]*(?:EEG ?)?({_REFERENCES})(?![^\W_])|\s*-\s*([A-Z][A-Z\d+]*)$", re.IGNORECASE)
_WORD = re.compile(r"[^\W\d_]+|\d+|\$")
# Where a source has several columns for each electrode, these words tell which is the signal.
_SIGNAL = re.compile(r"eeg|raw|values?|signal|data|ch(an(nel)?)?|e(lectrode)?|[uµμm]?v|(micro)?volts?|#")
_NO_SIGNAL = re.compile(
    r"delta|theta|alpha|beta.?|gamma|pow(er)?|psd|[ce]q|hsi|quality|contact|imp(edance)?|z|k?ohms?|\$"
)


class Lead(NamedTuple):
    """One reading of a column's label. `RAW_T3-A1` is T7 against A1, with the affix (raw, nothing)."""

    column: int
    site: str
    reference: str  # empty if the label names none
    affix: tuple[tuple[str, ...], tuple[str, ...]]  # the words before and after, without `EEG`; # is any number
    joined: bool  # to other letters, as C1 is in DC1

    @property
    def doubt(self) -> int:
        """0 for a bare electrode, 1 among words that mean its signal, 2 among unknown ones."""
        words = [word for side in self.affix for word in side]
        return 0 if not words else 1 if all(map(_SIGNAL.fullmatch, words)) else 2


def readings(column: int, label: str) -> list[Lead]:
    """The first electrode that stands apart in a label, or else each that is joined to other letters."""
    found = []
    for match in _ANYWHERE.finditer(label if len(label) <= _LONGEST else ""):
        before, after, reference = label[: match.start()], label[match.end(1) :], ""
        if (against := _AGAINST.match(after)) and not _SIGNAL.fullmatch((against[1] or against[2]).lower()):
            after, reference = after[against.end() :], reference_name(against[1] or against[2])
        joined = (before[-1:].isalpha() and not before.upper().endswith("EEG")) or after[:1].isalpha()
        found.append(Lead(column, canonical(match[1]), reference, (_words(before), _words(after)), joined))
        if not joined:
            return found[-1:]
    return found


def reference_name(text: str) -> str:
    """One spelling. `REF` says nothing."""
    text = text.strip()
    return canonical(text) if is_electrode(text) else "" if text.upper() in ("REF", "N/A") else text.upper()


def is_derived(label: str) -> bool:
    """Whether a column is about an electrode without being its signal: a band's power, or the quality of contact."""
    apart = [lead for lead in readings(0, label) if not lead.joined]
    return any(
        _NO_SIGNAL.fullmatch(word)
        for lead in apart
        for word in (*lead.affix[0], *lead.affix[1], lead.reference.lower())
    )


def _words(text: str) -> tuple[str, ...]:
    return tuple("#" if word.isdigit() else word for word in _WORD.findall(text.lower()) if word != "eeg")
