"""The state folder, which holds results and recordings, and the lock that each station has in it."""

import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import filelock
import platformdirs

from ...dsp.base.errors import InputError
from ..config import Config
from ..mqtt.broker import topic_level
from .local_disk import require_local

log = logging.getLogger(__name__)

_LOCK_SECONDS = 1.0  # A correction holds the lock of a station that is not running for a moment.


def state_path(config: Config) -> Path:
    """Return where the state folder is, whether or not it exists."""
    if config.state_dir:
        return config.state_dir
    if given := os.environ.get("STATE_DIRECTORY"):
        return Path(given.split(os.pathsep)[0])
    if (base := Path(os.environ.get("XDG_STATE_HOME", ""))).is_absolute():
        return base / "eegscreen"
    try:
        earlier = Path.home() / ".local" / "state" / "eegscreen"  # If this exists, it is used on every system.
        return earlier if os.path.isdir(earlier) else platformdirs.user_state_path("eegscreen", appauthor=False)  # noqa: PTH112
    except RuntimeError:
        raise InputError("This user has no home folder to keep results in. Name a folder with --state-dir.") from None


def state_folder(config: Config) -> Path:
    """Return the state folder, or raise an InputError if it is not writable or not local. A new one is private."""
    folder = state_path(config)
    require_local(folder)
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
    """Refuse a second daemon for any of these stations. The system gives a lock up when its process dies."""
    with ExitStack() as held:
        for station in stations:
            path = folder / f"station-{topic_level(station)}.lock"
            try:
                held.enter_context(filelock.FileLock(path, timeout=_LOCK_SECONDS, mode=0o600, thread_local=False))
            except filelock.Timeout:
                raise InputError(
                    f"Another daemon is already running station '{station}' with the state folder {folder}. Stop it, "
                    "or give this one another --station."
                ) from None
            except (OSError, NotImplementedError) as error:
                log.warning(
                    "%s: no lock file can be made in %s (%s), so a second daemon for this station would not be "
                    "refused. Make sure that only one runs.",
                    station,
                    folder,
                    error,
                )
        yield
