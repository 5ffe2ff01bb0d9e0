"""What a stream or file says about itself, and what the user adds."""

import re
from dataclasses import dataclass
from typing import Literal

from pydantic import Field, field_validator

from ..base.settings import Settings
from .caps import Cap
from .passband import UNSTATED, Passband
from .periods import Mark, Period

Unit = Literal["V", "mV", "uV", "arbitrary"]

EEG = "eeg"  # the modality of whatever names no other

# Words that our own files carry in their header.
SIMULATED_MARK = "eegscreen-simulated"
ARBITRARY_MARK = "eegscreen-arbitrary-unit"
FILTERS_MARK = "eegscreen-filters"  # the source's stated ones follow
BAD_MARK = "eegscreen-marked-bad"  # the numbers of those channels follow
DEVICE_MARK = "eegscreen-device"  # the source's stated one follows
UNIT_MARK = "eegscreen-unit"  # likewise, if it is no voltage

MAX_CHANNELS = 2048
MIN_SFREQ, MAX_SFREQ = 60.0, 50_000.0

MICROVOLTS = {
    **dict.fromkeys(("v", "volt", "volts", "0"), 1e6),  # mne-lsl writes the power of ten
    **dict.fromkeys(("mv", "millivolt", "millivolts", "-3"), 1e3),
    **dict.fromkeys(("uv", "µv", "μv", "microvolt", "microvolts", "-6"), 1.0),
    **dict.fromkeys(("nv", "nanovolt", "nanovolts", "-9"), 1e-3),
}
# Writers also fill the field with their own name, or with the file's.
_NO_DEVICE = re.compile(
    r"\\|^\.*/|\.(?:eeg|[eb]df|set|cnt|dat|mat|fif|vhdr|trc|rec|csv|txt|e)$|"
    r"export|convert|edflib|edfbrowser|edfio|eeglab|biosig|fieldtrip|\bmne\b|eegscreen",
    re.IGNORECASE,
)
_PLACEHOLDERS = frozenset(("x", "n", "a", "na", "none", "null", "unknown", "other", "eeg", "equipment", "device"))
_VERSION_OR_SERIAL = re.compile(r"\bv?\d+(?:\.\d+)+\b|\d{6,}", re.IGNORECASE)
_LONGEST = 80


def mains_of(stated: object) -> int | None:
    """50 or 60, from a number or from words like `60 Hz`."""
    match = re.match(r"\s*([56]0)(?:[.,]0*)?(?![\d.,/])", str(stated))
    return int(match[1]) if match else None


class Layout(Settings):
    """What the user says about a source. It wins over what the source says about itself."""

    sfreq: float | None = Field(None, gt=0)
    channels: tuple[str, ...] | None = None
    unit: Unit | None = None
    mains: Literal[50, 60] | None = None
    cap: Cap | None = None
    rename: dict[str, str] | None = None  # from the source's labels to standard ones; to "-" leaves a channel out
    scale: float | None = Field(None, gt=0)  # microvolts for each count
    date_order: Literal["dmy", "mdy"] | None = None  # of a table's dates, where they do not show it
    reference: str | None = None  # the electrode that the others were recorded against
    device: str | None = None  # the amplifier's maker and model

    @field_validator("channels", mode="before")
    @classmethod
    def _split(cls, value: object) -> object:
        return [label.strip() for label in value.split(",")] if isinstance(value, str) else value

    @field_validator("rename", mode="before")
    @classmethod
    def _pairs(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        pairs = [pair.split("=") for pair in value.split(",")]
        if any(len(pair) != 2 for pair in pairs):
            raise ValueError("write it as OLD=NEW,OLD=NEW")
        return dict(pairs)

    def over(self, other: "Layout") -> "Layout":
        """This layout, with `other` filling in what it leaves open."""
        return other.model_copy(update={key: value for key, value in self if value is not None})


@dataclass(frozen=True)
class Header:
    """What a source says about itself. The tuples have an entry for each column, or are empty when it says nothing."""

    name: str
    n_channels: int
    sfreq: float | None = None
    labels: tuple[str, ...] = ()
    types: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    mains: int | None = None
    simulated: bool = False
    integers: bool = False  # the samples are whole numbers, and so counts unless a unit says otherwise
    conversions: tuple[float | None, ...] = ()  # microvolts for each count
    periods: tuple[Period, ...] = ()
    modality: str = EEG
    clock: float | None = None  # the local time of day at time stamp 0, in seconds
    reference: str | None = None
    passband: Passband = UNSTATED
    references: tuple[str, ...] = ()  # where each column has its own
    marked_bad: frozenset[int] = frozenset()  # columns
    device: str | None = None  # as `device_name` gives it
    marks: tuple[Mark, ...] = ()  # every annotation's onset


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
