"""From what a stream or file says about itself, and what the user adds, to its EEG channels in microvolts."""

import math
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats, Ints
from ..base.errors import InputError, listing
from .header import (
    EEG,
    MAX_SFREQ,
    MIN_SFREQ,
    Header,
    Layout,
    device_name,
)
from .labels import COMBINED, EARS, canonical, is_electrode, named_reference, readings, reference_name
from .montage import Derivation, mixed_in_words, unite
from .passband import UNSTATED, Passband
from .periods import Period
from .positions import POSITIONS
from .selection import Channels, column_scales, find_channels, per_column

__all__ = ["EEG", "MAX_SFREQ", "MIN_SFREQ", "Header", "Layout", "Period", "Source", "describe"]

BIPOLAR = (
    "Its montage is bipolar: each channel is the difference of two electrodes. Export it in a referential montage, "
    "with every electrode against one reference."
)
# Words for no unit, and other spellings of a voltage.
_NO_UNIT = re.compile(r"|arb\w*|au|unknown|unspecified|na|none|raw|\w*volt\w*|\w*v")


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
    links: tuple[Derivation, ...] = ()
    spare: tuple[Spare, ...] = ()
    device: str | None = None
    other_unit: str | None = None  # one that is stated and is no voltage, such as `counts`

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


def describe(header: Header, layout: Layout) -> Source:
    """Find the EEG in a source, or raise an InputError that names the setting it needs."""
    sfreq = sampling_rate(header, layout)
    labels, names, spare, montage = channels = find_channels(header, layout)
    if repeated := [name for name, count in Counter(names.values()).items() if count > 1]:
        cure = BIPOLAR if montage.bipolar else "Give each column its own label with --channels."
        raise InputError(f"{header.name} has more than one channel called {listing(repeated)}. {cure}")
    stated = column_scales(header, layout, labels)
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
        device=device_name(layout.device) or header.device,
        other_unit=None if known or layout.unit else _other_unit(per_column(header.units, labels, ""), names),
    )


def _other_unit(units: tuple[str, ...], columns: Collection[int]) -> str | None:
    unit, *others = {" ".join(units[i].lower().split())[:20] for i in columns}
    return None if others or _NO_UNIT.fullmatch(re.sub(r"\W", "", unit)) else unit


def _differences(
    header: Header, labels: tuple[str, ...], scales: list[float]
) -> dict[tuple[str, str], tuple[int, float]]:
    """The sound columns that hold one electrode against another, such as A1-A2."""
    types, stated = per_column(header.types, labels, ""), per_column(header.references, labels, "")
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


def sampling_rate(header: Header, layout: Layout) -> float:
    """In Hz: the user's, or else the source's. It has to be one of raw EEG."""
    sfreq = layout.sfreq or header.sfreq
    if not sfreq or not math.isfinite(sfreq):
        raise InputError(f"{header.name} does not state its sampling rate. Give it with --sfreq.")
    if not MIN_SFREQ <= sfreq <= MAX_SFREQ:
        raise InputError(
            f"{header.name} is sampled at {sfreq:g} Hz; raw EEG of {MIN_SFREQ:g} to {MAX_SFREQ:g} Hz is needed. "
            "Use the raw signal, or correct the rate with --sfreq."
        )
    return float(sfreq)
