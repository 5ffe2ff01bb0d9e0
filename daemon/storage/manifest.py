"""The manifest of the recorded cohort. A row that cannot be added at once waits, and is added as soon as it can be."""

import csv
import io
import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

import filelock

from . import files

log = logging.getLogger(__name__)

COLUMNS = ("path", "subject", "label", "age", "sex", "site", "condition")
_FIRST_COLUMNS = COLUMNS[:-1]  # Every manifest of ours begins with these. An older one lacks the condition.
WAITING_SUFFIX = ".manifest-row"  # A file of this suffix holds one line for the manifest, so that a restart keeps it.
RETRY_SECONDS = 2.0
_LOCK_SECONDS = 2.0


class Manifest:
    """Adds rows to manifest.csv, which Excel on Windows locks for as long as it has the file open.

    A manifest that was saved again with other separators or another encoding is left alone, and a numbered one is
    begun beside it. Any thread may call this, and several processes may share the folder. A manifest with no
    column `condition` gains it, after any that the user has added, with the first row that states one.

    Args:
        folder: The folder of recordings.

    Attributes:
        trouble: A warning for the operator while a row is waiting, and otherwise None.
    """

    def __init__(self, folder: Path) -> None:
        self.trouble: str | None = None
        self._folder = folder
        self._lock = threading.Lock()
        self._rows: dict[Path, bytes] = {}  # those that have yet to be added, by the file that they wait in
        self._retry: threading.Timer | None = None

    def add(self, cells: Sequence[str]) -> None:
        """Add a row now, or else as soon as the manifest can be written. This raises no error of the disk.

        Args:
            cells: The values of `COLUMNS`. The first is the name of a file in the folder.
        """
        with self._lock:
            self._rows[(self._folder / cells[0]).with_suffix(WAITING_SUFFIX)] = _csv_line(cells)
        self.catch_up()

    def catch_up(self) -> None:
        """Add the rows that are waiting, also those of an earlier daemon. If that fails, it is tried again."""
        with self._lock:
            self._cancel_retry()
            try:
                self._add_waiting()
            except OSError as error:
                self._keep_waiting(error)
            else:
                self.trouble = None

    @contextmanager
    def kept_complete(self) -> Iterator[None]:
        """Catch up before and after a block, which is a daemon's run. Rows that are left then wait for the next one."""
        self.catch_up()
        try:
            yield
        finally:
            if self.trouble:
                self.catch_up()
            if self.trouble:
                self._cancel_retry()
                log.warning("The manifest in %s lacks rows. They are added at the next `run --record`.", self._folder)

    def _add_waiting(self) -> None:
        if not (self._rows or any(self._folder.glob(f"*{WAITING_SUFFIX}"))):
            return
        with self._excluding_other_processes():
            for path in sorted({*self._rows, *self._folder.glob(f"*{WAITING_SUFFIX}")}):
                self._append(self._rows.get(path) or path.read_bytes())
                self._rows.pop(path, None)
                path.unlink(missing_ok=True)

    def _append(self, row: bytes) -> None:
        file = row.partition(b",")[0]
        for number in count(1):
            path = self._folder / ("manifest.csv" if number == 1 else f"manifest-{number}.csv")
            content = path.read_bytes() if path.exists() else b""
            if not content:
                return files.append(path, _csv_line(COLUMNS) + row)
            if b"\n" + file + b"," in content:  # Another process has added it, or a crash came just after that.
                return None
            if _csv_line(_FIRST_COLUMNS).rstrip() in content[:80]:
                return _extend(path, content, row)
        return None

    def _keep_waiting(self, error: OSError) -> None:
        for path in list(self._rows):
            with suppress(OSError):  # The row then waits in memory alone.
                files.replace(path, self._rows[path])
                del self._rows[path]
        trouble = (
            f"manifest.csv cannot be written ({error.strerror or 'it is in use'}). If Excel has it open, close it. "
            "The signal is recorded all the same, and its row is added as soon as it can be."
        )
        if not self.trouble:
            log.warning("%s", trouble)
        self.trouble = trouble
        self._retry = threading.Timer(RETRY_SECONDS, self.catch_up)
        self._retry.daemon = True
        self._retry.start()

    def _cancel_retry(self) -> None:
        if self._retry:
            self._retry.cancel()

    @contextmanager
    def _excluding_other_processes(self) -> Iterator[None]:
        with ExitStack() as held:
            with suppress(NotImplementedError):  # The disk has no locks.
                held.enter_context(filelock.FileLock(self._folder / ".manifest.lock", _LOCK_SECONDS, mode=0o600))
            yield


def _extend(path: Path, content: bytes, row: bytes) -> None:
    """Add a row to a manifest that has this content, with the row's condition in the column of that name."""
    lines = content.splitlines(keepends=True)
    at = next(number for number, line in enumerate(lines) if _csv_line(_FIRST_COLUMNS).rstrip() in line)
    names, cells = [name.strip().lower() for name in _cells(lines[at])], _cells(row)
    cells, condition = cells[: len(_FIRST_COLUMNS)], "".join(cells[len(_FIRST_COLUMNS) :])
    place = names.index("condition") if "condition" in names else len(names)
    if condition or place < len(names):
        cells += [*[""] * (place - len(cells)), condition]
    added = (b"" if content.endswith(b"\n") else b"\n") + _csv_line(cells)
    if not condition or place < len(names):
        return files.append(path, added)
    header = lines[at].rstrip(b"\r\n")
    lines[at] = header + b",condition" + lines[at][len(header) :]
    return files.replace(path, b"".join(lines) + added)


def _cells(line: bytes) -> list[str]:
    return next(csv.reader(io.StringIO(line.decode(errors="replace"), newline="")), [])


def _csv_line(cells: Sequence[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(cells)
    return text.getvalue().encode(errors="replace")
