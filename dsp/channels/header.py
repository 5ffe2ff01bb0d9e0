"""What a stream or file says about itself, and what the user adds."""

import re
from dataclasses import dataclass
from typing import Literal

from pydantic import Field, field_validator

from ..base.settings import Settings
from .caps import Cap
from .conditions import ConditionBlock, ConditionName
from .passband import UNSTATED, Passband
from .periods import Mark, Period

Unit = Literal["V", "mV", "uV", "arbitrary"]

EEG = "eeg"  # the modality of any source that does not name another

# Keywords that our own files carry in their header.
RECORDING_MARK = "eegscreen recording"  # followed by the number of the format
CONDITION_MARK = "eegscreen-condition"  # followed by the condition that was stated for the sitting
SIMULATED_MARK = "eegscreen-simulated"
ARBITRARY_MARK = "eegscreen-arbitrary-unit"
FILTERS_MARK = "eegscreen-filters"  # followed by the filters that the source stated
BAD_MARK = "eegscreen-marked-bad"  # followed by the numbers of the channels that were marked bad
DEVICE_MARK = "eegscreen-device"  # followed by the device that the source stated
UNIT_MARK = "eegscreen-unit"  # followed by the unit that the source stated, if that is not a voltage

MAX_CHANNELS = 2048
MIN_SFREQ, MAX_SFREQ = 60.0, 50_000.0

# The microvolts in one of each unit, by the unit's name in lower case.
MICROVOLTS = {
    **dict.fromkeys(("v", "volt", "volts", "0"), 1e6),  # mne-lsl writes the power of ten
    **dict.fromkeys(("mv", "millivolt", "millivolts", "-3"), 1e3),
    **dict.fromkeys(("uv", "µv", "μv", "microvolt", "microvolts", "-6"), 1.0),
    **dict.fromkeys(("nv", "nanovolt", "nanovolts", "-9"), 1e-3),
}
# Programs that write files often put their own name, or the file's, in the field for the device.
_NO_DEVICE = re.compile(
    r"\\|^\.*/|\.(?:eeg|[eb]df|set|cnt|dat|mat|fif|vhdr|trc|rec|csv|txt|e)$|"
    r"export|convert|edflib|edfbrowser|edfio|eeglab|biosig|fieldtrip|\bmne\b|eegscreen",
    re.IGNORECASE,
)
_PLACEHOLDERS = frozenset(("x", "n", "a", "na", "none", "null", "unknown", "other", "eeg", "equipment", "device"))
_VERSION_OR_SERIAL = re.compile(r"\bv?\d+(?:\.\d+)+\b|\d{6,}", re.IGNORECASE)
_LONGEST_DEVICE_NAME = 80


def mains_of(stated: object) -> int | None:
    """Return the mains frequency, 50 or 60, from a number or from text like `60 Hz`. Return None for anything else."""
    match = re.match(r"\s*([56]0)(?:[.,]0*)?(?![\d.,/])", str(stated))
    return int(match[1]) if match else None


class Layout(Settings):
    """What the user says about a source. It overrides what the source says about itself, except where it is None.

    Args:
        sfreq: The sampling rate, in Hz.
        channels: A label for every column in order, with `-` for a column that is not to be read.
        unit: The unit of the samples.
        mains: The mains frequency, in Hz.
        cap: The cap whose numbered electrodes are to be mapped to 10-20 sites.
        rename: A map from the source's labels to standard ones. Mapping a label to `-` leaves that channel out.
        scale: The microvolts in one count.
        date_order: The order of day and month in a table's dates, if the dates themselves do not show it.
        reference: The electrode that the others were recorded against.
        device: The amplifier's maker and model.
        condition: What the person was asked to do throughout: `eyes_closed`, `eyes_open`, or a task's name.
    """

    sfreq: float | None = Field(None, gt=0)
    channels: tuple[str, ...] | None = None
    unit: Unit | None = None
    mains: Literal[50, 60] | None = None
    cap: Cap | None = None
    rename: dict[str, str] | None = None
    scale: float | None = Field(None, gt=0)
    date_order: Literal["dmy", "mdy"] | None = None
    reference: str | None = None
    device: str | None = None
    condition: ConditionName | None = None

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
        """Return this layout, with its open settings filled in from another.

        Args:
            other: The layout of lower priority.
        """
        return other.model_copy(update={key: value for key, value in self if value is not None})


@dataclass(frozen=True)
class Header:
    """What a source says about itself. A tuple with an entry for each column is empty if the source says nothing.

    Args:
        name: The source's name, for messages.
        n_channels: The number of columns, whether they are EEG or not.
        sfreq: The sampling rate in Hz, if it is stated.
        labels: Each column's label.
        types: Each column's kind of sensor, such as `EEG` or `EOG`.
        units: Each column's unit.
        mains: The mains frequency in Hz, if it is stated.
        simulated: Whether the signal comes from our simulator.
        integers: Whether the samples are whole numbers. They are then counts, unless a unit says otherwise.
        conversions: The microvolts in one count of each column, or None where that is not stated.
        periods: The rest periods and bad periods in a file's annotations.
        modality: The kind of signal: `eeg`, `actigraphy` or `fmri`.
        clock: The local time of day at time stamp 0, in seconds after midnight.
        reference: The source's description of the reference of all channels.
        passband: The filters that the signal has already passed through.
        references: Each column's reference, if the source gives one for each.
        marked_bad: The indices of the columns that are marked bad.
        device: The amplifier, as `device_name` gives it.
        marks: The onset and text of each of a file's annotations.
        condition: What the person was asked to do throughout, as `standard_condition` spells it.
        blocks: The parts of the recording that each have a condition of their own, in order.
    """

    name: str
    n_channels: int
    sfreq: float | None = None
    labels: tuple[str, ...] = ()
    types: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    mains: int | None = None
    simulated: bool = False
    integers: bool = False
    conversions: tuple[float | None, ...] = ()
    periods: tuple[Period, ...] = ()
    modality: str = EEG
    clock: float | None = None
    reference: str | None = None
    passband: Passband = UNSTATED
    references: tuple[str, ...] = ()
    marked_bad: frozenset[int] = frozenset()
    device: str | None = None
    marks: tuple[Mark, ...] = ()
    condition: str | None = None
    blocks: tuple[ConditionBlock, ...] = ()


def device_name(*stated: object) -> str | None:
    """Join a header's maker and model into a name without versions and serial numbers.

    Return None if they name no device.
    """
    text = " ".join(part.strip() for part in stated if isinstance(part, str)).strip()
    words = re.findall(r"[^\W_]+", _VERSION_OR_SERIAL.sub(" ", text.replace("_", " ")))
    if _NO_DEVICE.search(text) or {word.lower() for word in words} <= _PLACEHOLDERS:
        return None
    return " ".join(dict.fromkeys(word for word in words if word.lower() not in ("unknown", "none")))[
        :_LONGEST_DEVICE_NAME
    ].strip()


def same_device(one: str, other: str) -> bool:
    """Return whether two names mean one device.

    One may leave out words, such as the maker, or space them differently.
    """
    first, second = one.casefold().split(), other.casefold().split()
    return "".join(first) == "".join(second) or set(first) <= set(second) or set(second) <= set(first)
