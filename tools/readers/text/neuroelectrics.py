"""Reads Neuroelectrics' text export: the samples in an .easy file, and their description in the .info file beside it.

A row holds the EEG, perhaps three axes of the accelerometer, perhaps an external input, a marker, and Unix time in ms.
"""

import logging
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ....dsp.base.errors import InputError
from ....dsp.channels.header import Header, Layout, device_name, mains_of
from ....models.text.files import find_path, read_text
from ..checks import parsing
from ..recording import Recording
from .columns import Columns, stated_number
from .reader import read_columns
from .scan import Table, find_table
from .times import unix_unit
from .unnamed import numbered

log = logging.getLogger(__name__)

_KIND = "a Neuroelectrics .easy file"
_DEVICE_CHANNELS = (8, 20, 32)
_OTHER_COLUMNS = (3, 0, 4, 1)  # how many may lie between the EEG and the marker
_START_SECONDS = 2.0  # by how much the stated start may differ from the first time stamp
_CHANNEL = re.compile(r"^[ \t]*channel +(\d+) *:[ \t]*(?:\s*position *:[ \t]*)?(.*)", re.I | re.M)


@dataclass(frozen=True)
class _Info:
    """An .info file's path and text."""

    path: Path
    text: str

    def value(self, key: str) -> str:
        """Return what follows the first key that matches a regular expression, or "" if none does."""
        match = re.search(rf"^[ \t]*(?:{key})[ \t]*:(.*)", self.text, re.I | re.M)
        return match[1].strip() if match else ""

    def number(self, key: str) -> float | None:
        """Return the number with which a key's value begins, if it does."""
        return stated_number(self.value(key))

    @property
    def montage(self) -> dict[int, str]:
        """Each channel's label, by its number."""
        after = re.split(r"(?i)montage *:", self.text, maxsplit=1)[-1]
        return {int(number): label.strip() for number, label in reversed(_CHANNEL.findall(after))}


class _MismatchError(Exception):
    """The .info file does not describe the samples. The message completes a sentence about it."""


def read(path: Path, flags: Layout, folder: Layout) -> Recording:
    """Open an .easy file. Its .info file is believed only if it agrees with the columns and the time stamps."""
    with parsing(path, _KIND):
        table = find_table(path)
        stamps = table.numbers(len(table.names) - 1)
        if len(table.names) < 3 or not len(stamps) or unix_unit(stamps[0]) != 1e-3:
            raise InputError(
                f"{path} is not {_KIND}: its last column is not Unix time in milliseconds. Export it again, or give "
                "it the suffix .txt to read it as any other table."
            )
        beside = find_path(path.parent, re.sub(r"(?i)\.easy(\.gz)?$", ".info", path.name))
        info = _Info(beside, read_text(beside) if beside.is_file() else "")
    if not info.text.strip():
        if not (flags.channels or folder.channels):
            count = _channel_count(table)
            raise InputError(
                f"{path} needs {beside.name}, which labels its channels and is missing or empty. Copy that into the same "
                f"folder, or list the {count} electrodes of {numbered(range(count))} with --channels."
            )
        return _read_alone(table, flags, folder)
    try:
        return _read_described(table, info, flags, folder)
    except _MismatchError as fault:
        if not flags.channels:
            raise InputError(
                f"{beside} does not describe {path.name}: it {fault}. Put the recording's own .info file in its place, "
                f"or list the {_channel_count(table)} electrodes with --channels."
            ) from None
        log.warning("%s is not used, since it %s.", beside, fault)
        return _read_alone(table, flags, folder)


def _columns(table: Table, labels: tuple[str, ...], unit: str, sfreq: float | None) -> Columns:
    return Columns(tuple(range(len(labels))), labels, (unit,) * len(labels), sfreq, len(table.names) - 1, 1e-3)


def _read_alone(table: Table, flags: Layout, folder: Layout) -> Recording:
    """Read the samples under the user's labels, at the rate of their time stamps."""
    width = len(table.names)
    count = width - 2 if len(flags.channels or folder.channels or ()) == width else _channel_count(table)
    columns = _columns(table, ("",) * count, "nV", None)
    header = Header(table.path.name, count, None, columns.labels, units=columns.units)
    return read_columns(table, columns, header, flags, folder)[0]


def _channel_count(table: Table) -> int:
    """Return how many columns are EEG, as far as the samples alone show it."""
    room = len(table.names) - 2
    usual = [room - others for others in _OTHER_COLUMNS if room - others in _DEVICE_CHANNELS]
    return next(iter(usual or [count for count in (room - 3, room - 4) if _is_accelerometer(table, count)]), room)


def _is_accelerometer(table: Table, first: int) -> bool:
    """Return whether three columns mostly repeat their values, as those of a sensor that is slower than the EEG do."""
    axes = (table.numbers(i) for i in range(first, first + 3))
    return first > 0 and all(len(axis) > 1 and (np.diff(axis) == 0).mean() >= 0.5 for axis in axes)


def _read_described(table: Table, info: _Info, flags: Layout, folder: Layout) -> Recording:
    """Read the samples as the .info file describes them, or raise a `_MismatchError`."""
    sfreq, stated_rows = info.number("EEG sampling rate"), info.number("Number of records of EEG")
    columns = _columns(table, _labels(table, info), info.value("EEG units") or "nV", sfreq)
    _check_rate(table, sfreq)
    same_start = _check_start(table, info, stated_rows / sfreq if stated_rows and sfreq else 0.0)
    header = Header(table.path.name, len(columns.labels), sfreq, columns.labels, units=columns.units)
    header = replace(header, mains=mains_of(info.value("Line filter status")))
    if model := info.value("Device class"):
        header = replace(header, device=device_name("Neuroelectrics", model))
    recording, missing = read_columns(table, columns, header, flags, folder)
    n_rows, second = recording.n_samples, recording.header.sfreq or 0.0
    if stated_rows and not n_rows - second <= stated_rows <= n_rows + missing + second:
        fault = f"states {stated_rows:.0f} samples, but the recording has {n_rows}"
        if not same_start:
            raise _MismatchError(fault)
        log.warning("%s %s. All of the recording's samples are read.", info.path, fault)
    if (lost := info.number("Number of packets lost")) and not missing:
        log.warning(
            "%s states that %.0f packets were lost, and the time stamps do not show where. Samples that were repeated in "
            "their place count as lost.",
            *(info.path, lost),
        )
    return recording


def _labels(table: Table, info: _Info) -> tuple[str, ...]:
    """Return the label of each column of EEG, or raise a `_MismatchError` if the table has room for more or fewer."""
    montage = info.montage
    if not montage:
        raise _MismatchError("lists no electrodes")
    n_eeg, total = info.number("Number of EEG channels"), info.number("Total number of channels")
    if len(montage) not in (n_eeg or len(montage), total):
        raise _MismatchError(f"lists {len(montage)} of its {n_eeg:.0f} electrodes")
    # Channels that are not in the montage, such as those that stimulate, may have a column all the same.
    if total and max(montage) <= total and _fits(table, info, int(total)):
        return tuple(montage.get(number, "-") or "-" for number in range(1, int(total) + 1))
    if _fits(table, info, len(montage)):
        return tuple(montage[number] or "-" for number in sorted(montage))
    raise _MismatchError(f"lists {len(montage)} electrodes, which do not fit the {len(table.names)} columns")


def _fits(table: Table, info: _Info, count: int) -> bool:
    """Return whether `count` channels and the other sensors that the .info file states fill the table's columns."""
    others = len(table.names) - 2 - count
    accelerometer, external = (
        None if not value else not re.match("(?i)off|none|no$", value)
        for value in map(info.value, ("Accelerometer data", "Additional channel(?: status)?"))
    )
    if others - 3 * bool(accelerometer) in (0, int(bool(external))):
        return True
    return (others == 3 or (others == 4 and external is not False)) and _is_accelerometer(table, count)


def _check_rate(table: Table, sfreq: float | None) -> None:
    """Raise a `_MismatchError` if the first time stamps show another rate."""
    steps = np.diff(table.numbers(len(table.names) - 1))
    if sfreq and len(steps) >= 32 and np.median(steps) > 0:
        unbroken = steps[steps <= 1.5 * np.median(steps)]
        if all(abs(each.mean() * sfreq / 1e3 - 1) > 0.03 for each in (steps, unbroken)):
            raise _MismatchError(f"states {sfreq:g} Hz, but the time stamps show {1000.0 / unbroken.mean():.0f} Hz")


def _check_start(table: Table, info: _Info, seconds: float) -> bool:
    """Return whether the .info file states a start that fits, and raise a `_MismatchError` if it states another.

    Args:
        table: The samples.
        info: Their description.
        seconds: The length that it states. Samples may begin within it, since their beginning may have been cut off.
    """
    start = info.number(r"StartDate[^:\n]*")
    if not start or unix_unit(start) != 1e-3:
        return False
    late = (float(table.numbers(len(table.names) - 1)[0]) - start) / 1e3
    if not -_START_SECONDS <= late <= max(_START_SECONDS, seconds - _START_SECONDS):
        raise _MismatchError(
            f"belongs to a recording that began {abs(late):,.0f} s {'earlier' if late > 0 else 'later'}"
        )
    if late > _START_SECONDS:
        log.warning(
            "%s began %.0f s before the first sample. Check that it belongs to this recording.", info.path, late
        )
    return True
