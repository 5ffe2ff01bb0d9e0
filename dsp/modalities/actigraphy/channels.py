"""Which of a source's channels hold a wrist's movement."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from ...base.errors import InputError, listing
from ...channels.source import MAX_SFREQ, Header, Layout, Source

Measure = Literal["counts", "acceleration"]

ACTIGRAPHY = "actigraphy"
COUNTS, AXES, RAW = ("activity",), ("axis1", "axis2", "axis3"), ("x", "y", "z")

_NAMES = {
    "activity": r"activity(counts?)?|counts?|cpm",
    **{axis: rf"{axis}(counts?)?" for axis in AXES},
    "vm": r"vm|vectormagnitude",
    **{axis: rf"(acc|accel|acceleration|accelerometer)?{axis}(axis|acc|accel)?g?" for axis in RAW},
}
_CHOICES = (AXES, ("axis1",), COUNTS, RAW, ("vm",))  # the first that a source has in full is read
_SLOWEST_RAW, _LONGEST_EPOCH = 5.0, 600.0  # Hz; seconds


def movement_label(name: str) -> str:
    """Empty for a channel that holds something else."""
    plain = re.sub(r"[(\[].*|[\W_]", "", name.lower())
    return next((label for label, pattern in _NAMES.items() if re.fullmatch(pattern, plain)), "")


def choose_movement(found: Sequence[tuple[int, str]]) -> dict[str, int]:
    """From columns and their labels, the column of each label to read; nothing if the labels do not tell."""
    labels = [label for _, label in found]
    choice = next((choice for choice in _CHOICES if set(choice) <= set(labels)), ())
    if any(labels.count(label) > 1 for label in choice):
        return {}
    columns = [found[labels.index(label)][0] for label in choice]
    return dict(zip(COUNTS if len(choice) == 1 else choice, columns, strict=False))


def describe(header: Header, layout: Layout) -> Source:
    """Unlabelled channels pass if there are one or three, since the order of axes plays no part."""
    sfreq = layout.sfreq or header.sfreq
    if not sfreq or not 1 / _LONGEST_EPOCH <= sfreq <= MAX_SFREQ:
        raise InputError(
            f"{header.name} does not state a regular rate of at least one sample in {_LONGEST_EPOCH:g} s. "
            "Give it with --sfreq; one a minute is 0.0166667."
        )
    count, written = header.n_channels, layout.channels or header.labels
    if layout.channels and len(written) != count:
        raise InputError(
            f"{header.name} has {count} channels, but {len(written)} labels were given. "
            "List every column in order with --channels, and write - for one that is not movement."
        )
    names = written if any(written) and len(written) == count else {1: COUNTS, 3: RAW}.get(count, ())
    if not (chosen := choose_movement(list(enumerate(map(movement_label, names))))):
        raise InputError(
            f"{header.name} has no channel of movement among {listing(names or [count])}. Name its columns with "
            "--channels: `activity` for counts, or x,y,z for acceleration, and - for any other."
        )
    if tuple(chosen) == RAW and sfreq < _SLOWEST_RAW:
        raise InputError(
            f"{header.name} has three axes at {sfreq:g} Hz, and raw acceleration needs {_SLOWEST_RAW:g} Hz or more. "
            "If they are counts, say so with --channels axis1,axis2,axis3."
        )
    source = Source(header.name, sfreq, tuple(chosen), tuple(chosen.values()), (1.0,) * len(chosen), False)
    return replace(source, simulated=header.simulated, modality=ACTIGRAPHY, clock=header.clock)


def measure_of(source: Source) -> Measure:
    return "acceleration" if source.labels == RAW else "counts"
