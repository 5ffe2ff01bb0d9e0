"""Combining a source's header with the user's layout, to find its EEG channels and their scale to microvolts."""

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
from .conditions import ConditionBlock, stated_conditions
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
# Words that mean that there is no unit, and unusual spellings of a voltage.
_NO_UNIT = re.compile(r"|arb\w*|au|unknown|unspecified|na|none|raw|\w*volt\w*|\w*v")


class Spare(NamedTuple):
    """A column that is not taken for EEG, but that a model may have been trained on.

    Args:
        label: Its label, in the standard spelling.
        column: Its index among the source's columns.
        scale: Its factor to microvolts, or 1 if the unit is unknown.
    """

    label: str
    column: int
    scale: float


@dataclass(frozen=True)
class Source:
    """The channels of a stream or file that are to be read, and all that is known about them. `describe` makes one.

    Args:
        name: The source's name, for messages.
        sfreq: The sampling rate, in Hz.
        labels: The channels' standard labels.
        columns: Each channel's index among all the source's columns.
        scales: Each channel's factor to microvolts, or 1 if the unit is unknown.
        in_microvolts: Whether the unit is known.
        mains: The mains frequency in Hz, if it is stated.
        simulated: Whether the signal comes from our simulator.
        periods: The rest periods and bad periods in a file's annotations.
        modality: The kind of signal: `eeg`, `actigraphy` or `fmri`.
        clock: The local time of day at time stamp 0, in seconds after midnight.
        reference: The standard label of the stated reference electrode. It need not have a column.
        passband: The filters that the signal has already passed through.
        marked_bad: The labels of the channels that the source marks as bad.
        bipolar: Whether each channel is the difference of two electrodes on the scalp.
        references: Each label with its reference, if the channels have different references.
        links: The corrections that `pick` applies to bring channels to a common reference.
        spare: The columns that are read only if a model names them.
        device: The amplifier's maker and model.
        other_unit: The stated unit if it is not a voltage, such as `counts`.
        condition: What the person was asked to do throughout, if that is stated.
        blocks: The parts of the signal that each have a condition of their own, in order. If there are any, they
            count in place of `condition`.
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
    reference: str | None = None
    passband: Passband = UNSTATED
    marked_bad: frozenset[str] = frozenset()
    bipolar: bool = False
    references: tuple[tuple[str, str], ...] = ()
    links: tuple[Derivation, ...] = ()
    spare: tuple[Spare, ...] = ()
    device: str | None = None
    other_unit: str | None = None
    condition: str | None = None
    blocks: tuple[ConditionBlock, ...] = ()

    def pick(self, data: ArrayLike) -> Floats:
        """Return the channels as a new array, (samples, labels), scaled and with `links` applied.

        Args:
            data: The samples as the source sends them, (samples, all the source's columns).
        """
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
        """Return this source with some of its spare columns added to its channels.

        Args:
            labels: The channels that the models read. Those that are not spare columns are ignored.
        """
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
        """Return a message with the cure if some channels have different references, and otherwise None.

        Args:
            among: The labels of the channels to consider.
        """
        return mixed_in_words({label: name for label, name in self.references if label in among})

    @property
    def conditions(self) -> tuple[str, ...]:
        """The distinct conditions that are stated for the signal or for its blocks."""
        return stated_conditions(self.condition, self.blocks)

    @property
    def electrodes(self) -> tuple[str, ...]:
        """The labels, followed by the reference if that is on the scalp and has no column."""
        implied = self.reference in POSITIONS and self.reference not in self.labels
        return (*self.labels, str(self.reference)) if implied else self.labels


def describe(header: Header, layout: Layout) -> Source:
    """Find the EEG in a source.

    Args:
        header: What the source says about itself.
        layout: What the user says about it, which overrides the header.

    Raises:
        InputError: If the rate, the channels or their scale cannot be worked out. It names the setting that is needed.
    """
    sfreq = sampling_rate(header, layout)
    labels, names, spare, montage = channels = find_channels(header, layout)
    if repeated := [name for name, count in Counter(names.values()).items() if count > 1]:
        cure = BIPOLAR if montage.bipolar else "Give each column its own label with --channels."
        raise InputError(f"{header.name} has more than one channel called {listing(repeated)}. {cure}")
    stated = column_scales(header, layout, labels)
    known = all(stated[i] for i in names)
    if header.integers and not known and layout.unit is None:
        raise InputError(
            f"{header.name} sends whole numbers and does not say how many microvolts one count is. Give the "
            "microvolts for each count with --scale, or use --unit arbitrary with a model that does not depend on "
            "the amplifier's gain."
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
        condition=layout.condition or header.condition,
        blocks=header.blocks,
    )


def _other_unit(units: tuple[str, ...], columns: Collection[int]) -> str | None:
    """Return the unit that these columns share, unless it is a voltage or means that there is no unit."""
    unit, *others = {" ".join(units[i].lower().split())[:20] for i in columns}
    return None if others or _NO_UNIT.fullmatch(re.sub(r"\W", "", unit)) else unit


def _differences(
    header: Header, labels: tuple[str, ...], scales: list[float]
) -> dict[tuple[str, str], tuple[int, float]]:
    """Find the sound columns that hold one electrode against another, such as A1-A2, in the form that `unite` takes."""
    types, stated = per_column(header.types, labels, ""), per_column(header.references, labels, "")
    return {
        (lead.site, lead.reference or reference_name(stated[i])): (i, scales[i])
        for i, label in enumerate(labels)
        if types[i].lower() in ("", "eeg", "ref") and i not in header.marked_bad
        for lead in readings(i, label)
        if not lead.joined
    }


def _reference(header: Header, layout: Layout, channels: Channels, shared: str) -> str | None:
    """Return the stated reference, or else the one that the channels' labels share, under the name of its own column."""
    own = {canonical(channels.labels[i]).lower(): name for i, name in channels.eeg.items()}
    if layout.reference:
        given = canonical(layout.reference)
        if not (is_electrode(given) or given in (*EARS, *map(canonical, channels.labels))):
            raise InputError(
                f"The reference '{layout.reference}' is neither an electrode nor a channel of {header.name}. "
                "Give --reference a 10-10 label such as Cz, or A1, A2, M1 or M2."
            )
        return own.get(given.lower(), given)
    if channels.montage.bipolar or shared in COMBINED:
        return None
    # The labels come first: they show an export's re-referencing, whereas the header may not.
    for text in (shared, header.reference or ""):
        name = named_reference(text)
        if found := own.get((name or canonical(text)).lower(), name):
            return found
    return None


def sampling_rate(header: Header, layout: Layout) -> float:
    """Return the user's rate or else the source's, in Hz. Raise an InputError unless it is plausible for raw EEG."""
    sfreq = layout.sfreq or header.sfreq
    if not sfreq or not math.isfinite(sfreq):
        raise InputError(f"{header.name} does not state its sampling rate. Give it with --sfreq.")
    if not MIN_SFREQ <= sfreq <= MAX_SFREQ:
        raise InputError(
            f"{header.name} is sampled at {sfreq:g} Hz, but eegscreen needs raw EEG of {MIN_SFREQ:g} to {MAX_SFREQ:g} "
            "Hz. Use the raw signal, or correct the sampling rate with --sfreq."
        )
    return float(sfreq)
