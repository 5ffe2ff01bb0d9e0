"""From what a stream or file says about itself, and what the user adds, to its EEG channels in microvolts."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator

from .arrays import Floats, Ints
from .caps import Cap, standard_labels
from .errors import InputError, listing
from .labels import EARS, canonical, is_auxiliary, is_electrode, named_reference
from .leads import COMBINED, readings, reference_name
from .montage import Montage, read_montage
from .passband import UNSTATED, Passband
from .positions import POSITIONS
from .references import Link, mixed_in_words, unite
from .settings import Settings

T = TypeVar("T")
Unit = Literal["V", "mV", "uV", "arbitrary"]

EEG = "eeg"  # the modality of whatever names no other

# Words that our own files carry in their header.
SIMULATED_MARK = "eegscreen-simulated"
ARBITRARY_MARK = "eegscreen-arbitrary-unit"
FILTERS_MARK = "eegscreen-filters"  # the source's stated ones follow
BAD_MARK = "eegscreen-marked-bad"  # the numbers of those channels follow

BIPOLAR = (
    "Its montage is bipolar: each channel is the difference of two electrodes. Export it in a referential montage, "
    "with every electrode against one reference."
)

MAX_CHANNELS = 2048
MIN_SFREQ, MAX_SFREQ = 60.0, 50_000.0

MICROVOLTS = {
    **dict.fromkeys(("v", "volt", "volts", "0"), 1e6),  # mne-lsl writes the power of ten
    **dict.fromkeys(("mv", "millivolt", "millivolts", "-3"), 1e3),
    **dict.fromkeys(("uv", "µv", "μv", "microvolt", "microvolts", "-6"), 1.0),
    **dict.fromkeys(("nv", "nanovolt", "nanovolts", "-9"), 1e-3),
}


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


def periods_from(annotations: Iterable[tuple[float, float, str]], sfreq: float | None = None) -> tuple[Period, ...]:
    """Of (onset, duration, text), those whose text starts with the word `bad` or `rest`. One sample is a point, no period."""
    shortest = 1.5 / sfreq if sfreq else 0.0
    return tuple(
        Period("bad" if match[2] == "bad" else "rest", onset, onset + duration)
        for onset, duration, text in annotations
        if duration > shortest and (match := re.match(r"(comment/)?\s*(bad|rest)(ing)?(?![a-z])", text.lower()))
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
    references: tuple[str, ...] = ()  # where each column has its own
    marked_bad: frozenset[int] = frozenset()  # columns


class Spare(NamedTuple):
    """A column that is not taken for EEG, but that a model may have been trained on."""

    label: str
    column: int
    scale: float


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
    marked_bad: frozenset[str] = frozenset()
    bipolar: bool = False
    references: tuple[tuple[str, str], ...] = ()  # labels with their references, if those differ
    links: tuple[Link, ...] = ()
    spare: tuple[Spare, ...] = ()

    def pick(self, data: ArrayLike) -> Floats:
        """From (samples, all the source's columns) to (samples, labels), scaled."""
        data = np.asarray(data)
        columns, scales = self._as_arrays
        picked: Floats = data.take(columns, axis=1) * scales
        for link in self.links:
            picked[:, link.channels] += data[:, [link.column]] * link.factor
        return picked

    @cached_property
    def _as_arrays(self) -> tuple[Ints, Floats]:
        return np.array(self.columns), np.array(self.scales)

    def including(self, labels: Collection[str]) -> "Source":
        """With the spare columns that a model names."""
        if not (added := [each for each in self.spare if each.label in labels]):
            return self
        names, columns, scales = zip(*added, strict=True)
        return replace(
            self,
            labels=self.labels + names,
            columns=self.columns + columns,
            scales=self.scales + scales,
            spare=tuple(each for each in self.spare if each not in added),
        )

    def mixed(self, among: Collection[str]) -> str | None:
        """In words, if these channels were recorded against different references."""
        return mixed_in_words({label: name for label, name in self.references if label in among})

    @property
    def electrodes(self) -> tuple[str, ...]:
        """The labels, and after them a reference on the scalp that has no column."""
        implied = self.reference in POSITIONS and self.reference not in self.labels
        return (*self.labels, str(self.reference)) if implied else self.labels


class Channels(NamedTuple):
    """A source's columns, sorted out. The dictionaries go by column."""

    labels: tuple[str, ...]  # of every column, as the user or else the source has them
    eeg: dict[int, str]
    spare: dict[int, str]
    montage: Montage


def find_channels(header: Header, layout: Layout) -> Channels:
    """Which columns are EEG, and their standard labels. It needs no rate, and so no pass over a file."""
    labels = _labels(header, layout)
    given = layout.channels is not None
    types = _each(() if given and not any(header.labels) else header.types, labels, "")  # then only a default, too
    scales, units = _scales(header, layout, labels), _each(header.units, labels, "")
    able = [i for i, label in enumerate(labels) if not is_auxiliary(label, types[i])]
    if any(scales[i] for i in able):  # beside voltages, a channel in another unit is another sensor
        able = [i for i in able if scales[i] or not units[i].strip()]
    stated = {} if layout.reference else dict(enumerate(header.references))
    montage = read_montage({i: labels[i] for i in able}, stated)

    rename = {canonical(old).lower(): new for old, new in (layout.rename or {}).items()}
    names = {i: canonical(labels[i]) for i in able if given} | montage.names
    names |= {i: canonical(label) for i, label in enumerate(labels) if canonical(label).lower() in rename}
    columns = sorted(names)
    standard = standard_labels([names[i] for i in columns], layout.cap, rename)
    eeg = {i: name for i, name in zip(columns, standard, strict=True) if name != "-"}
    if not eeg and montage.rivals:
        raise InputError(
            f"{header.name} has several columns for each electrode, such as {listing(montage.rivals)}. "
            "Say which are the EEG with --rename or --channels."
        )
    if not eeg:
        raise InputError(f"{header.name} has no EEG channel among {listing(labels)}. Name its columns with --channels.")
    spare = {canonical(labels[i]): i for i in able if i not in names}
    return Channels(labels, eeg, {i: name for name, i in spare.items() if name not in eeg.values()}, montage)


def describe(header: Header, layout: Layout) -> Source:
    """Find the EEG in a source, or raise an InputError that names the setting it needs."""
    sfreq = sampling_rate(header, layout)
    labels, names, spare, montage = channels = find_channels(header, layout)
    if repeated := [name for name, count in Counter(names.values()).items() if count > 1]:
        cure = BIPOLAR if montage.bipolar else "Give each column its own label with --channels."
        raise InputError(f"{header.name} has more than one channel called {listing(repeated)}. {cure}")
    stated = _scales(header, layout, labels)
    known = all(stated[i] for i in names)
    if header.integers and not known and layout.unit is None:
        raise InputError(
            f"{header.name} sends whole numbers and does not say what one count is. Give the microvolts for each "
            "count with --scale, or use --unit arbitrary with a model that is blind to gain."
        )
    scales = [(known and scale) or 1.0 for scale in stated]
    against = [montage.references.get(i, "") for i in names]
    against, links = unite(against, _differences(header, labels, scales))
    distinct = set(against) - {""}
    return Source(
        name=header.name,
        sfreq=sfreq,
        labels=tuple(names.values()),
        columns=tuple(names),
        scales=tuple(scales[i] for i in names),
        in_microvolts=known,
        mains=layout.mains or header.mains,
        simulated=header.simulated,
        periods=header.periods,
        reference=None if len(distinct) > 1 else _reference(header, layout, channels, "".join(distinct)),
        passband=header.passband,
        marked_bad=frozenset(names[i] for i in header.marked_bad if i in names),
        bipolar=montage.bipolar,
        references=tuple(zip(names.values(), against, strict=True)) if len(distinct) > 1 else (),
        links=links,
        spare=tuple(Spare(name, i, scales[i]) for i, name in spare.items()),
    )


def _differences(
    header: Header, labels: tuple[str, ...], scales: list[float]
) -> dict[tuple[str, str], tuple[int, float]]:
    """The sound columns that hold one electrode against another, such as A1-A2."""
    types, stated = _each(header.types, labels, ""), _each(header.references, labels, "")
    return {
        (lead.site, lead.reference or reference_name(stated[i])): (i, scales[i])
        for i, label in enumerate(labels)
        if types[i].lower() in ("", "eeg", "ref") and i not in header.marked_bad
        for lead in readings(i, label)
        if not lead.joined
    }


def _reference(header: Header, layout: Layout, channels: Channels, shared: str) -> str | None:
    """The stated reference, or else the one that the channels share, under the name that its column goes by."""
    own = {canonical(channels.labels[i]).lower(): name for i, name in channels.eeg.items()}
    if layout.reference:
        given = canonical(layout.reference)
        if not (is_electrode(given) or given in (*EARS, *map(canonical, channels.labels))):
            raise InputError(
                f"The reference '{layout.reference}' is no electrode, and no channel of {header.name}. "
                "Give --reference a 10-10 label such as Cz, or A1, A2, M1 or M2."
            )
        return own.get(given.lower(), given)
    if channels.montage.bipolar or shared in COMBINED:
        return None
    for text in (shared, header.reference or ""):  # Labels follow an export's re-referencing, and a header may not.
        name = named_reference(text)
        if found := own.get((name or canonical(text)).lower(), name):
            return found
    return None


def _each(values: tuple[T, ...], labels: tuple[str, ...], blank: T) -> tuple[T, ...]:
    return values if len(values) == len(labels) else (blank,) * len(labels)


def _scales(header: Header, layout: Layout, labels: tuple[str, ...]) -> list[float | None]:
    """Each column's factor to microvolts, where it is known."""
    if layout.scale or layout.unit:
        return [layout.scale or MICROVOLTS.get(str(layout.unit).lower())] * len(labels)
    stated = zip(_each(header.units, labels, ""), _each(header.conversions, labels, None), strict=True)
    return [MICROVOLTS.get(unit.strip().lower(), conversion) for unit, conversion in stated]


def sampling_rate(header: Header, layout: Layout) -> float:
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
