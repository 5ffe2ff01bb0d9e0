"""Limits on what a file may claim. Each is far above real use, and is checked before the work that it bounds."""

from pathlib import Path

from ...dsp.base.errors import InputError
from ...dsp.channels.source import MAX_CHANNELS

MAX_DAYS = 31
MAX_RECORD_VALUES = 1 << 25  # in one data record of an EDF file
MAX_WHOLE_BYTES = 4 << 30  # of a file that has to be loaded whole
MAX_ZIP_BYTES = 32 << 30
MAX_ZIP_FILES = 10_000


def check_channels(path: Path, count: int) -> None:
    if count > MAX_CHANNELS:
        raise InputError(f"{path} has {count} channels; the limit is {MAX_CHANNELS}. Export only the EEG.")


def check_seconds(path: Path, seconds: float) -> None:
    if not seconds <= MAX_DAYS * 86400:
        raise InputError(f"{path} claims to last {seconds / 86400:.3g} days; the limit is {MAX_DAYS}. Export a part.")


def check_whole(path: Path, n_bytes: int) -> None:
    if n_bytes > MAX_WHOLE_BYTES:
        raise InputError(
            f"{path} would have to be loaded whole, at {n_bytes / 2**30:.1f} GiB; the limit is "
            f"{MAX_WHOLE_BYTES >> 30} GiB. Export it as EDF or FIF, which are read in blocks."
        )
