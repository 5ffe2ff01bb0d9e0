"""From what a stream or file says about itself, and what the user adds, to its EEG channels in microvolts."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeVar

from pydantic import Field, field_validator

from .caps import Cap, standard_labels
from .errors import InputError, listing
from .labels import EARS, canonical, ear_reference, is_auxiliary, is_electrode, split_reference
from .passband import UNSTATED, Passband
from .positions import POSITIONS
from .settings import Settings

T = TypeVar("T")
Unit = Literal["V", "mV", "uV", "arbitrary"]

EEG = "eeg"  # the modality of whatever names no other

# Words that our own files carry in their header.
SIMULATED_MARK = "eegscreen-simulated"
ARBITRARY_MARK = "eegscreen-arbitrary-unit"
FILTERS_MARK = "eegscreen-filters"  # the source's stated ones follow

MAX_CHANNELS = 2048
MIN_SFREQ, MAX_SFREQ = 60.0, 50_000.0

_MICROVOLTS = {
    **dict.fromkeys(("v", "volt", "volts", "0"), 1e6),  # mne-lsl writes the power of ten
    **dict.fromkeys(("mv", "millivolt", "millivolts", "-3"), 1e3),
    **dict.fromkeys(("uv", "µv", "μv", "microvolt", "microvolts", "-6"), 1.0),
    **dict.fromkeys(("nv", "nanovolt", "nanovolts", "-9"), 1e-3),
}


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
class Period:
    """A file's annotation, in seconds from its first sample."""

    kind: Literal["rest", "bad"]
    start: float
    end: float


def periods_from(annotations: Iterable[tuple[float, float, str]]) -> tuple[Period, ...]:
    """Of (onset, duration, text), those that last and whose text starts with the word `bad` or `rest`."""
    return tuple(
        Period("bad" if match[2] == "bad" else "rest", onset, onset + duration)
        for onset, duration, text in annotations
        if duration > 0 and (match := re.match(r"(comment/)?\s*(bad|rest)(ing)?(?![a-z])", text.lower()))
    )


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


@dataclass(frozen=True)
class Source:
    """The EEG channels of a source: their standard labels, their columns, and each one's factor to microvolts.

    With `in_microvolts` false the unit is unknown and the factors are 1.
    """

    name: str
    sfreq: float
    labels: tuple[str, ...]
    columns: tuple[int, ...]
    scales: tuple[float, ...]
    in_microvolts: bool
    mains: int | None = None
    simulated: bool = False
    periods: tuple[Period, ...] = ()
    modality: str = EEG
    clock: float | None = None
    reference: str | None = None  # as stated, by its standard label; it need not have a column
    passband: Passband = UNSTATED

    @property
    def electrodes(self) -> tuple[str, ...]:
        """The labels, and after them a reference on the scalp that has no column."""
        implied = self.reference in POSITIONS and self.reference not in self.labels
        return (*self.labels, str(self.reference)) if implied else self.labels


def describe(header: Header, layout: Layout) -> Source:
    """Find the EEG in a source, or raise an InputError that names the setting it needs."""
    sfreq = _rate(header, layout)
    labels = _labels(header, layout)
    types = _each(header.types, labels, "")
    given = layout.channels is not None and not any(header.labels)  # then the types are only a default, too
    renamed = {canonical(old).lower() for old in layout.rename or ()}
    columns = [
        i
        for i, label in enumerate(labels)
        if canonical(label).lower() in renamed or not is_auxiliary(label, "" if given else types[i])
    ]
    names = dict(
        zip(columns, standard_labels([labels[i] for i in columns], layout.cap, layout.rename or {}), strict=True)
    )
    scales = _scales(header, layout, labels)
    columns = [i for i in columns if names[i] != "-"]
    if any(scales[i] for i in columns):  # beside voltages, a channel in another unit is another sensor
        units = _each(header.units, labels, "")
        columns = [i for i in columns if scales[i] or not units[i].strip()]
    if not columns:
        raise InputError(f"{header.name} has no EEG channel among {listing(labels)}. Name its columns with --channels.")
    stripped, suffix = split_reference([names[i] for i in columns])
    names = dict(zip(columns, stripped, strict=True))
    if repeated := [name for name, count in Counter(names[i] for i in columns).items() if count > 1]:
        raise InputError(
            f"{header.name} has more than one channel called {listing(repeated)}. "
            "Give each column its own label with --channels."
        )
    known = all(scales[i] for i in columns)
    if header.integers and not known and layout.unit is None:
        raise InputError(
            f"{header.name} sends whole numbers and does not say what one count is. Give the microvolts for each "
            "count with --scale, or use --unit arbitrary with a model that is blind to gain."
        )
    return Source(
        name=header.name,
        sfreq=sfreq,
        labels=tuple(names[i] for i in columns),
        columns=tuple(columns),
        scales=tuple((known and scales[i]) or 1.0 for i in columns),
        in_microvolts=known,
        mains=layout.mains or header.mains,
        simulated=header.simulated,
        periods=header.periods,
        reference=_reference(header, layout, labels, names) or suffix or ear_reference([labels[i] for i in columns]),
        passband=header.passband,
    )


def _reference(header: Header, layout: Layout, labels: tuple[str, ...], names: dict[int, str]) -> str | None:
    """The stated reference, under the name that its column goes by if it has one."""
    stated = canonical(layout.reference or header.reference or "")
    if layout.reference and not (is_electrode(stated) or stated in (*EARS, *map(canonical, labels))):
        raise InputError(
            f"The reference '{layout.reference}' is no electrode, and no channel of {header.name}. "
            "Give --reference a 10-10 label such as Cz, or A1, A2, M1 or M2."
        )
    own = next((name for i, name in names.items() if canonical(labels[i]) == stated), None)
    return own or (stated if layout.reference or is_electrode(stated) or stated in EARS else None)


def _each(values: tuple[T, ...], labels: tuple[str, ...], blank: T) -> tuple[T, ...]:
    return values if len(values) == len(labels) else (blank,) * len(labels)


def _scales(header: Header, layout: Layout, labels: tuple[str, ...]) -> list[float | None]:
    """Each column's factor to microvolts, where it is known."""
    if layout.scale or layout.unit:
        return [layout.scale or _MICROVOLTS.get(str(layout.unit).lower())] * len(labels)
    stated = zip(_each(header.units, labels, ""), _each(header.conversions, labels, None), strict=True)
    return [_MICROVOLTS.get(unit.strip().lower(), conversion) for unit, conversion in stated]


def _rate(header: Header, layout: Layout) -> float:
    sfreq = layout.sfreq or header.sfreq
    if not sfreq or not math.isfinite(sfreq):
        raise InputError(f"{header.name} does not state its sampling rate. Give it with --sfreq.")
    if not MIN_SFREQ <= sfreq <= MAX_SFREQ:
        raise InputError(
            f"{header.name} is sampled at {sfreq:g} Hz; raw EEG of {MIN_SFREQ:g} to {MAX_SFREQ:g} Hz is needed. "
            "Use the raw signal, or correct the rate with --sfreq."
        )
    return float(sfreq)


def _labels(header: Header, layout: Layout) -> tuple[str, ...]:
    count = header.n_channels
    if count > MAX_CHANNELS:
        raise InputError(f"{header.name} has {count} channels; the limit is {MAX_CHANNELS}. Send fewer.")
    if layout.channels is not None:
        if len(layout.channels) != count:
            raise InputError(
                f"{header.name} has {count} channels, but {len(layout.channels)} labels were given. "
                "List every column in order with --channels, and write - for one that is not EEG."
            )
        return layout.channels
    if len(header.labels) != count or not any(label.strip() for label in header.labels):
        raise InputError(
            f"{header.name} does not label its {count} channels, and their order is never guessed. "
            "List them in order with --channels, and write - for one that is not EEG."
        )
    return header.labels
