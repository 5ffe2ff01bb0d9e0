"""One daemon for each station of a state folder. The kernel gives a claim up when its process dies."""

import fcntl
import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ...dsp.base.errors import InputError
from ..mqtt.broker import topic_level

log = logging.getLogger(__name__)


@contextmanager
def claimed(folder: Path, stations: Iterable[str]) -> Iterator[None]:
    with ExitStack() as held:
        for station in stations:
            try:
                lock = os.open(folder / f"station-{topic_level(station)}.lock", os.O_CREAT | os.O_RDWR, 0o600)
                held.callback(os.close, lock)
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"Another daemon is already running station '{station}' with the state folder {folder}. Stop it, "
                    "or give this one another --station."
                ) from None
            except OSError as error:
                log.warning("%s: no lock in %s (%s). A second daemon would not be refused.", station, folder, error)
        yield
