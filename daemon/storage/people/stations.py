"""What the stations hold outside the database: a sitting that is under way, the last one, and results in reserve."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock

from ....dsp.base.errors import InputError
from ...messages import Sitting
from .. import files
from ..batch import Batch
from ..database import transaction
from ..reserve import Reserve, payloads_in
from ..sitting_files import read_sittings, write_sittings
from .corrections import Corrections

FORGET_SECONDS = 10.0  # how long an erasure waits for a running station to drop the person


def stations_in(folder: Path) -> list[str]:
    """Return the ids of the stations that have run with a state folder."""
    paths = (path for ending in ("lock", "sitting", "reserve") for path in folder.glob(f"station-*.{ending}"))
    return sorted({path.stem.removeprefix("station-") for path in paths})


@contextmanager
def if_stopped(folder: Path, station: str) -> Iterator[bool]:
    """Give whether no daemon runs a station. If none does, none can start until the block ends, so keep that short."""
    path = folder / f"station-{station}.lock"
    with ExitStack() as held:
        try:
            held.enter_context(filelock.FileLock(path, timeout=0.05, poll_interval=0.01, mode=0o600))
        except filelock.Timeout:
            is_stopped = False
        else:
            is_stopped = True
            files.give_to_owner(path)
        yield is_stopped


def is_running(folder: Path, station: str) -> bool:
    """Return whether a daemon runs a station."""
    with if_stopped(folder, station) as is_stopped:
        return not is_stopped


def sittings_in(folder: Path) -> Iterator[tuple[str, Sitting]]:
    """Yield each sitting that a station's file holds, after the station's id."""
    for path in sorted(folder.glob("station-*.sitting")):
        with suppress(ValueError):
            yield from ((path.stem.removeprefix("station-"), sitting) for sitting in read_sittings(path))


def under_way(folder: Path) -> list[tuple[str, Sitting]]:
    """Return the sittings that are being recorded, or whose `start` is waiting, each after its station's id."""
    unended = [(station, sitting) for station, sitting in sittings_in(folder) if sitting.phase != "ended"]
    return [(station, sitting) for station, sitting in unended if is_running(folder, station)]


def store_reserves(database: sqlite3.Connection, folder: Path) -> None:
    """Store the results that wait in a reserve, so that a correction finds them. They stay undelivered."""
    for station in stations_in(folder):
        path = folder / f"station-{station}.reserve"
        if not path.exists():
            continue
        with if_stopped(folder, station) as is_stopped:
            reserve = Reserve(folder, station) if is_stopped else None
            if found := reserve.found if reserve else payloads_in(path.read_bytes()):
                with transaction(database):
                    Batch.of_reserve(found).write(database)
            if reserve:
                reserve.clear(unless=lambda: False)


def correct_sittings(folder: Path, corrections: Corrections, wait: bool) -> list[str]:
    """Correct the last sitting of each station that is not running. A running one does that by itself.

    Args:
        folder: The state folder.
        corrections: What has been corrected or erased.
        wait: Whether to wait up to `FORGET_SECONDS` for the running stations.

    Returns:
        The ids of the running stations whose files are still out of date.
    """
    end = time.monotonic() + (FORGET_SECONDS if wait else 0)
    while True:
        behind = [station for station in stations_in(folder) if not _correct(folder, station, corrections)]
        if not behind or time.monotonic() >= end:
            return behind
        time.sleep(0.1)


def _correct(folder: Path, station: str, corrections: Corrections) -> bool:
    """Correct one station's file if it is not running, and return whether the file is up to date."""
    path = folder / f"station-{station}.sitting"
    with if_stopped(folder, station) as is_stopped:
        if is_stopped:
            files.draft_of(path).unlink(missing_ok=True)
        try:
            before = read_sittings(path)
        except InputError:
            raise
        except ValueError:  # No daemon can show it, and nobody knows whom it names.
            path.unlink(missing_ok=True)
            return True
        after = [sitting for sitting in map(corrections.sitting, before) if sitting]
        if after != before and is_stopped:
            write_sittings(path, after)
        return after == before or is_stopped
