"""Choosing which of a source's columns are EEG: as the user says, or else by their type, unit and label."""

from typing import NamedTuple, TypeVar

from ..base.errors import InputError, listing
from .caps import standard_labels
from .header import MAX_CHANNELS, MICROVOLTS, Header, Layout
from .labels import EXG, canonical, is_auxiliary, is_electrode, readings
from .montage import Montage, read_montage

T = TypeVar("T")


class Channels(NamedTuple):
    """A source's columns, sorted into EEG and the rest.

    Args:
        labels: Every column's label, as the user gave it or else as the source did.
        eeg: The standard label of each EEG column, by the column's index.
        spare: The same for columns that could be EEG but were not chosen. A model that was trained on one still gets
            it.
        montage: The electrodes and references that the labels show.
    """

    labels: tuple[str, ...]
    eeg: dict[int, str]
    spare: dict[int, str]
    montage: Montage


def find_channels(header: Header, layout: Layout) -> Channels:
    """Find which columns are EEG, and their standard labels. This needs no sampling rate, and so no pass over a file.

    Raises:
        InputError: If the columns have no labels, or if none of them is clearly EEG.
    """
    labels = _labels(header, layout)
    given = layout.channels is not None
    # If the user labels a source that has no labels, its types are probably only defaults too, and are ignored.
    types = per_column(() if given and not any(header.labels) else header.types, labels, "")
    types = _with_exg_settled(labels, types, given)
    scales, units = column_scales(header, layout, labels), per_column(header.units, labels, "")
    candidates = [i for i, label in enumerate(labels) if not is_auxiliary(label, types[i])]
    if any(scales[i] for i in candidates):  # beside voltages, a channel in another unit is another sensor
        candidates = [i for i in candidates if scales[i] or not units[i].strip()]
    stated = {} if layout.reference else dict(enumerate(header.references))
    rename = {canonical(old).lower(): new for old, new in (layout.rename or {}).items()}
    placed = {i for i in candidates if given or canonical(labels[i]).lower() in rename}
    montage = read_montage({i: labels[i] for i in candidates}, stated, placed)

    names = {i: canonical(labels[i]) for i in candidates if given} | montage.names
    names |= {i: canonical(label) for i, label in enumerate(labels) if canonical(label).lower() in rename}
    columns = sorted(names)
    standard = standard_labels([names[i] for i in columns], layout.cap, rename, header.name)
    eeg = {i: name for i, name in zip(columns, standard, strict=True) if name != "-"}
    if not eeg and montage.rivals:
        raise InputError(
            f"{header.name} has several columns for each electrode, such as {listing(montage.rivals)}. Use --rename "
            "or --channels to say which columns hold the EEG."
        )
    if not eeg:
        raise InputError(f"{header.name} has no EEG channel among {listing(labels)}. Name its columns with --channels.")
    spare = {canonical(labels[i]): i for i in candidates if i not in names}
    return Channels(labels, eeg, {i: name for name, i in spare.items() if name not in eeg.values()}, montage)


def _with_exg_settled(labels: tuple[str, ...], types: tuple[str, ...], given: bool) -> tuple[str, ...]:
    """Return the types, with EEG in place of ExG where the label names an electrode.

    Beside channels of type EEG, those of type ExG are other sensors. So is a single row without its midline electrode,
    such as the heart's leads C1 to C6, unless the user has `given` the labels.
    """
    kinds = [kind.strip().lower() for kind in types]
    if "eeg" in kinds:
        return types
    leads = [lead for i, kind in enumerate(kinds) if kind == EXG for lead in readings(i, labels[i]) if not lead.joined]
    sites = {lead.site for lead in leads if is_electrode(lead.site)}
    is_one_row = len(sites) > 2 and len({site.rstrip("0123456789") for site in sites}) == 1
    columns = {lead.column for lead in leads} if sites and (given or not is_one_row) else set()
    return tuple("eeg" if i in columns else kind for i, kind in enumerate(types))


def per_column(values: tuple[T, ...], labels: tuple[str, ...], blank: T) -> tuple[T, ...]:
    """Return `values` if there is one for each label, and otherwise `blank` for each."""
    return values if len(values) == len(labels) else (blank,) * len(labels)


def column_scales(header: Header, layout: Layout, labels: tuple[str, ...]) -> list[float | None]:
    """Return each column's factor to microvolts, or None where it is not known."""
    if layout.scale or layout.unit:
        return [layout.scale or MICROVOLTS.get(str(layout.unit).lower())] * len(labels)
    stated = zip(per_column(header.units, labels, ""), per_column(header.conversions, labels, None), strict=True)
    return [MICROVOLTS.get(unit.strip().lower(), conversion) for unit, conversion in stated]


def _labels(header: Header, layout: Layout) -> tuple[str, ...]:
    count = header.n_channels
    if count > MAX_CHANNELS:
        raise InputError(
            f"{header.name} has {count} channels; the limit is {MAX_CHANNELS}. Select fewer channels in the program "
            "that sends or exports the signal."
        )
    if layout.channels is not None:
        if len(layout.channels) != count:
            raise InputError(
                f"{header.name} has {count} channels, but {len(layout.channels)} labels were given. "
                "List every column in order with --channels, and write - for one that is not EEG."
            )
        return layout.channels
    if len(header.labels) != count or not any(label.strip() for label in header.labels):
        raise InputError(
            f"{header.name} does not label its {count} channels, and eegscreen does not guess their order. List them "
            "in order with --channels, and write - for one that is not EEG."
        )
    return header.labels
