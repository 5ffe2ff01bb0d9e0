"""The amplifier that a source says it comes from."""

import re

# Writers also fill the field with their own name, or with the file's.
_NO_DEVICE = re.compile(
    r"\\|^\.*/|\.(?:eeg|[eb]df|set|cnt|dat|mat|fif|vhdr|trc|rec|csv|txt|e)$|"
    r"export|convert|edflib|edfbrowser|edfio|eeglab|biosig|fieldtrip|\bmne\b|eegscreen",
    re.IGNORECASE,
)
_PLACEHOLDERS = frozenset(("x", "n", "a", "na", "none", "null", "unknown", "other", "eeg", "equipment", "device"))
_VERSION_OR_SERIAL = re.compile(r"\bv?\d+(?:\.\d+)+\b|\d{6,}", re.IGNORECASE)
_LONGEST = 80


def device_name(*stated: object) -> str | None:
    """From a header's maker and model: their words, without versions and serial numbers. None if they name no device."""
    text = " ".join(part.strip() for part in stated if isinstance(part, str)).strip()
    words = re.findall(r"[^\W_]+", _VERSION_OR_SERIAL.sub(" ", text.replace("_", " ")))
    if _NO_DEVICE.search(text) or {word.lower() for word in words} <= _PLACEHOLDERS:
        return None
    return " ".join(dict.fromkeys(word for word in words if word.lower() not in ("unknown", "none")))[:_LONGEST].strip()


def same_device(one: str, other: str) -> bool:
    """One name may leave out words of the other, such as the maker, or space them differently."""
    first, second = one.casefold().split(), other.casefold().split()
    return "".join(first) == "".join(second) or set(first) <= set(second) or set(second) <= set(first)
