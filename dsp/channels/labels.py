"""Channel labels: one spelling for each electrode, and the labels of triggers, counters and other sensors."""

import re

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
