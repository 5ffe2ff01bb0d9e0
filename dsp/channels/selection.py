"""Which of a source's columns are EEG, by the user's word, and else by type, unit and label."""

from typing import NamedTuple, TypeVar

from ..base.errors import InputError, listing
from .caps import standard_labels
from .header import MAX_CHANNELS, MICROVOLTS, Header, Layout
from .labels import canonical, is_auxiliary
from .montage import Montage, read_montage

T = TypeVar("T")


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
    types = per_column(() if given and not any(header.labels) else header.types, labels, "")  # then only a default, too
    scales, units = column_scales(header, layout, labels), per_column(header.units, labels, "")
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


def per_column(values: tuple[T, ...], labels: tuple[str, ...], blank: T) -> tuple[T, ...]:
    """`values` if there is one for each label, and else blanks."""
    return values if len(values) == len(labels) else (blank,) * len(labels)


def column_scales(header: Header, layout: Layout, labels: tuple[str, ...]) -> list[float | None]:
    """Each column's factor to microvolts, where it is known."""
    if layout.scale or layout.unit:
        return [layout.scale or MICROVOLTS.get(str(layout.unit).lower())] * len(labels)
    stated = zip(per_column(header.units, labels, ""), per_column(header.conversions, labels, None), strict=True)
    return [MICROVOLTS.get(unit.strip().lower(), conversion) for unit, conversion in stated]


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
