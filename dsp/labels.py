"""Channel labels: one spelling for each electrode, and which columns are not EEG."""

import re
from collections.abc import Sequence

EARS = ("A1", "A2", "M1", "M2")

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_PREFIX = re.compile(r"^EEG[\s_.:-]*(?=[A-Z])", re.IGNORECASE)
_REFERENCE = re.compile(r"[\s_:-]+(REF|LE|RE|AR|AV|AVG|CAR|A1|A2|A12|A1A2|M1|M2|M1M2)$", re.IGNORECASE)
_ELECTRODE = re.compile(r"(FP|AF|FC|FT|CP|TP|PO|F|C|T|P|O|I|N)(Z|10|[1-9])", re.IGNORECASE)
_AUXILIARY = re.compile(
    r"-?$|(.*[\s_])?(TRIG|DTRIG|STATUS|STIM|STI\b|MARK|MKIDX|EVENT|DIN|COUNTER|SAMPLE|TIME|AUX|ACC|GYR|PPG|RESP|GSR|TEMP"
    r"|[HV]?EOG|ECG|EKG|EMG|EXG?\d|PIB|ERG|PLET|SPO2|PHOTIC|BATTERY|VALIDATION|INTERPOLATE|HARDWAREMARKER|EDF ANNOT)"
    r"|(EEG )?(A2-A1|A1-A2|\d+A-\d+R)$",
    re.IGNORECASE,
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
    """Whether a label in its standard spelling is a site of the 10-10 system."""
    return _ELECTRODE.fullmatch(label) is not None


def split_reference(labels: Sequence[str]) -> tuple[list[str], str | None]:
    """If all electrodes are labelled as against one other, as in `Fp1-Cz`: the labels without it, and that reference."""
    parts = [[canonical(part) for part in label.rsplit("-", 1)] for label in labels]
    suffixes = {pair[-1] if len(pair) == 2 else None for pair in parts if is_electrode(pair[0])}
    if len(suffixes) != 1 or not (reference := suffixes.pop()) or not is_electrode(reference):
        return list(labels), None
    return [pair[0] if pair[1:] == [reference] else label for label, pair in zip(labels, parts, strict=True)], reference


def ear_reference(labels: Sequence[str]) -> str | None:
    """The one ear or mastoid that all electrodes' labels end in, before `canonical` takes it off."""
    matches = [_REFERENCE.search(label.strip()) for label in labels if is_electrode(canonical(label))]
    suffixes = {match[1].upper() if match else "" for match in matches}
    return suffixes.pop() if len(suffixes) == 1 and suffixes <= set(EARS) else None


def is_auxiliary(label: str, kind: str = "") -> bool:
    """Whether a column is a trigger, a counter or another sensor. Many sources type those as EEG, so labels count too."""
    return kind.strip().lower() not in ("", "eeg") or _AUXILIARY.match(label.strip()) is not None
