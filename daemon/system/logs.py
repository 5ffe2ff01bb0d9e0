"""How log records are written: plainly, or as the journal reads them."""

import logging
import os
import sys
import threading
import traceback
from types import TracebackType

_PRIORITIES = ((logging.CRITICAL, 2), (logging.ERROR, 3), (logging.WARNING, 4), (logging.INFO, 6))  # syslog's


def to_journal() -> bool:
    """Whether stderr is the journal. The variable alone does not show it: a child whose stderr is redirected inherits it."""
    try:
        stderr = os.fstat(2)
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stderr.st_dev}:{stderr.st_ino}"


def configure() -> None:
    """Log to stderr, in the journal's form if that is where it goes."""
    handler = logging.StreamHandler()
    if to_journal():
        handler.setFormatter(_Journal())
        logging.captureWarnings(True)
        sys.excepthook = _log_crash
        threading.excepthook = lambda crash: _log_crash(crash.exc_type, crash.exc_value, crash.exc_traceback)
    logging.basicConfig(level=logging.WARNING, format="%(levelname)s %(message)s", handlers=[handler])
    logging.getLogger("eegscreen").setLevel(logging.INFO)


def without_values(error: BaseException) -> str:
    """A traceback less the exception's own text, which may quote whatever the code was holding."""
    frames = "".join(traceback.format_tb(error.__traceback__))
    return f"Traceback (most recent call last):\n{frames}{type(error).__name__} (its text may name a subject)"


class _Journal(logging.Formatter):
    """The journal makes an entry of each line, and takes its priority from a prefix."""

    def format(self, record: logging.LogRecord) -> str:
        priority = next((priority for level, priority in _PRIORITIES if record.levelno >= level), 7)
        lines = (line.strip() for line in super().format(record).replace("\0", "?").splitlines())
        return f"<{priority}>" + " | ".join(line for line in lines if line.strip("^~"))


def _log_crash(kind: type[BaseException], error: BaseException | None, trace: TracebackType | None) -> None:
    logging.getLogger("eegscreen").critical("Unexpected failure.", exc_info=(kind, error or kind(), trace))
