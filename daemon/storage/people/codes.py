"""What may be a person's code or label, and which of them count as the same."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

from ....models.bundle.spec import CONTROL, standard_label

LONGEST = 200  # characters, as in a `start`
USUAL_LABELS = (CONTROL, "adhd", "autism", "depression", "case")
SEXES = ("F", "M", "O")  # as in BIDS: female, male, other

_LAST_PART = re.compile(r"[\W_]+[^\W_]+$|\d+$")
# Letters with a stroke, and ligatures, which Unicode does not split into a plain letter and an accent.
_PLAIN_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ħ": "h", "\u0131": "i", "æ": "ae", "œ": "oe"})


def tidy(text: str | None) -> str | None:
    """Return a code or a label with no blanks around it and with its accents composed, or None if nothing is visible."""
    text = unicodedata.normalize("NFC", text or "").strip()
    return text if caseless(text) else None


def caseless(code: str) -> str:
    """Return what is left of a code without case and invisible differences. No two new people may have the same."""
    spaced = " ".join(unicodedata.normalize("NFKC", code).casefold().split())
    return "".join(each for each in spaced if unicodedata.category(each) not in ("Cc", "Cf")).strip()


def folded(text: str) -> str:
    """Return a text as it is searched: without case and without accents."""
    if text.isascii() and text.isprintable():
        return " ".join(text.lower().split())
    letters = unicodedata.normalize("NFD", caseless(text).translate(_PLAIN_LETTERS))
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))


def in_natural_order(code: str) -> str:
    """Return a key by which P2 comes before P10."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(12), folded(code))


def fault_of(code: str) -> str | None:
    """Say why a text cannot be a person's code, or return None if it can."""
    if not caseless(code):
        return "The code is blank. Give the person's code."
    if caseless(code) in ("n/a", "#n/a"):
        return "This code would be read as a missing value in a manifest. Choose another code."
    if re.search("[\0\ufffd\ud800-\udfff]", code):
        return "The code has unreadable characters, probably from a wrong text encoding. Type it again."
    return f"The code has more than {LONGEST} characters. Give a shorter one." if len(code) > LONGEST else None


def label_of(text: str | None) -> str | None:
    """Return a label as it is stored: in lower case, and `control` for any of its usual spellings."""
    label = tidy(text)
    return standard_label(label) if label and label.lower() not in ("n/a", "#n/a") else None


def mistyped(label: str, known: Iterable[str]) -> str | None:
    """Return the known label of which this one is probably a mistyped form, or None if there is none or it is known.

    Labels that differ only in a numbered or separate last part, such as `adhd-i` and `adhd-c`, are taken to be meant.
    Nothing that is close to `control` is, nor one such as `ctrl1` or `healthy-kid`, since it would make a case of a control.
    """
    known = set(known)
    close = [] if label in known else difflib.get_close_matches(label, known, cutoff=0.75)
    stem = _LAST_PART.sub("", label)
    if label not in known and standard_label(stem) == CONTROL:
        return CONTROL
    return next((each for each in close if each == CONTROL or _LAST_PART.sub("", each) != stem), None)
