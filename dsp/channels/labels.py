"""Channel labels: taking them apart, one spelling for each electrode, and the labels of triggers and other sensors."""

import re
from typing import NamedTuple

EARS = ("A1", "A2", "M1", "M2")
SCALP_PATTERN = (
    r"(?:NFP|AFP|AFF|FFT|FFC|FTT|FCC|TTP|CCP|TPP|CPP|PPO|POO|OI|CB|FP|AF|FC|FT|CP|TP|PO|F|C|T|P|O|I|N)"
    r"(?:Z|(?:1[0-2]|[1-9])H?)"
)

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_PREFIX = re.compile(r"^EEG[\s_.:-]*(?=[A-Z])", re.IGNORECASE)
_REFERENCE = re.compile(r"[\s_:-]+(REF|LE|RE|AR|AV|AVG|CAR|A1|A2|A12|A1A2|M1|M2|M1M2)$", re.IGNORECASE)
_ELECTRODE = re.compile(r"(FP|AF|FC|FT|CP|TP|PO|F|C|T|P|O|I|N)(Z|10|[1-9])", re.IGNORECASE)
_SCALP = re.compile(SCALP_PATTERN, re.IGNORECASE)
_NOT_THERE = re.compile(
    r"av(er|g)|link|between|near|next|anterior|posterior|behind|[cm]m$|cms|ground|gnd", re.IGNORECASE
)
_AUXILIARY = re.compile(
    r"-?$|(.*[\s_])?(TRIG|DTRIG|STATUS|STIM|STI\b|MARK|MKIDX|EVENT|DIN|COUNTER|SAMPLE|TIME|AUX|ACC|GYR|PPG|RESP|GSR|TEMP"
    r"|[HV]?EOG|ECG|EKG|EMG|EXG?\d|PIB|ERG|PLET|SPO2|PHOTIC|BATTERY|VALIDATION|INTERPOLATE|HARDWAREMARKER|EDF ANNOT)"
    r"|(EEG )?(A2-A1|A1-A2|\d+A-\d+R)$",
    re.IGNORECASE,
)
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


def canonical(label: str) -> str:
    """The standard spelling of a label: `EEG FP1-REF` is Fp1, and T3 is T7. Other labels only lose their padding."""
    name = _REFERENCE.sub("", _PREFIX.sub("", label.strip())).strip(". ")
    if match := re.fullmatch(r"1-([A-H]\d+)", name):  # BioSemi's first amplifier
        name = match[1]
    match = _ELECTRODE.fullmatch(name)
    if not match:
        return name.upper() if re.fullmatch(r"[a-z]\d+", name) else name or label.strip()
    name = match[1].upper().replace("FP", "Fp") + match[2].lower()
    return _OLD_NAMES.get(name, name)


def is_electrode(label: str) -> bool:
    """Whether a label is a site on the scalp, in the 10-10 or the 10-5 system."""
    return _SCALP.fullmatch(label) is not None


def named_reference(text: str) -> str | None:
    """The one electrode in words like `placed on FCz`. None for an average, linked ears, or a place between two."""
    words = re.findall(r"[^\W_]+", text)
    named = {canonical(word) for word in words if is_electrode(word) or word.upper() in EARS}
    return named.pop() if len(named) == 1 and not any(map(_NOT_THERE.match, words)) else None


def is_auxiliary(label: str, kind: str = "") -> bool:
    """Whether a column is a trigger, a counter or another sensor. Many sources type those as EEG, so labels count too."""
    return kind.strip().lower() not in ("", "eeg") or _AUXILIARY.match(label.strip()) is not None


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
