"""How log records are written: as plain text, or in the form that systemd's journal reads."""

import logging
import os
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import TracebackType

_PRIORITIES = ((logging.CRITICAL, 2), (logging.ERROR, 3), (logging.WARNING, 4), (logging.INFO, 6))  # syslog's

_this_thread = threading.local()


def to_journal() -> bool:
    """Return whether stderr is the journal.

    JOURNAL_STREAM alone does not show that, because a child process whose stderr is redirected inherits the variable.
    """
    try:
        stderr = os.fstat(2)
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stderr.st_dev}:{stderr.st_ino}"


def configure() -> None:
    """Log to stderr, in the journal's form if that is where it goes."""
    handler = _Handler()
    if to_journal():
        handler.setFormatter(_Journal())
        logging.captureWarnings(True)
        sys.excepthook = _log_crash
        threading.excepthook = lambda crash: _log_crash(crash.exc_type, crash.exc_value, crash.exc_traceback)
    logging.basicConfig(level=logging.WARNING, format="%(levelname)s %(message)s", handlers=[handler])
    logging.getLogger("eegscreen").setLevel(logging.INFO)


def without_values(error: BaseException) -> str:
    """Return an exception's traceback without its text, which may quote a subject or other data."""
    frames = "".join(traceback.format_tb(error.__traceback__))
    return f"Traceback (most recent call last):\n{frames}{type(error).__name__} (its text may name a subject)"


@contextmanager
def postponed() -> Iterator[None]:
    """Write this thread's log records only when the block ends, since a full pipe or a slow disk can block stderr."""
    outer = getattr(_this_thread, "postponed", None)
    records: list[tuple[logging.Handler, logging.LogRecord]] = []
    _this_thread.postponed = records
    try:
        yield
    finally:
        _this_thread.postponed = outer
        for handler, record in records:
            handler.handle(record)


class _Handler(logging.StreamHandler):  # type: ignore[type-arg]
    """Writes to stderr, and honours `postponed`."""

    def handle(self, record: logging.LogRecord) -> bool:
        records = getattr(_this_thread, "postponed", None)
        if records is None:
            return super().handle(record)
        records.append((self, record))
        return True


class _Journal(logging.Formatter):
    """Writes a record as one line with a priority prefix, since the journal makes an entry of each line."""

    def format(self, record: logging.LogRecord) -> str:
        priority = next((priority for level, priority in _PRIORITIES if record.levelno >= level), 7)
        lines = (line.strip() for line in super().format(record).replace("\0", "?").splitlines())
        return f"<{priority}>" + " | ".join(line for line in lines if line.strip("^~"))


def _log_crash(kind: type[BaseException], error: BaseException | None, trace: TracebackType | None) -> None:
    logging.getLogger("eegscreen").critical("Unexpected failure.", exc_info=(kind, error or kind(), trace))
