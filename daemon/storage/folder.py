"""The state folder, where the daemon keeps what has to outlive it, and its lock for each station."""

import fcntl
import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ...dsp.base.errors import InputError
from ..config import Config
from ..mqtt.broker import topic_level

log = logging.getLogger(__name__)


def state_path(config: Config) -> Path:
    """Where the folder is, whether or not it exists."""
    if config.state_dir:
        return config.state_dir
    if given := os.environ.get("STATE_DIRECTORY"):
        return Path(given.split(":")[0])
    if (base := Path(os.environ.get("XDG_STATE_HOME", ""))).is_absolute():
        return base / "eegscreen"
    try:
        return Path.home() / ".local" / "state" / "eegscreen"
    except RuntimeError:
        raise InputError("This user has no home folder to keep results in. Name a folder with --state-dir.") from None


def state_folder(config: Config) -> Path:
    """The folder, made private to this user if it is new."""
    folder = state_path(config)
    cure = "Give --state-dir (or state_dir) a folder that this user can write to."
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The state folder {folder} cannot be made: {error.strerror}. {cure}") from None
    if not os.access(folder, os.R_OK | os.W_OK | os.X_OK):
        raise InputError(f"The state folder {folder} cannot be written to. {cure}")
    return folder


@contextmanager
def lock_stations(folder: Path, stations: Iterable[str]) -> Iterator[None]:
    """Refuse a second daemon for any of these stations. The kernel gives a lock up when its process dies."""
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
