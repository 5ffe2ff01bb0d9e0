"""The manifest of the recorded cohort. A row that cannot be added at once waits, and is added as soon as it can be."""

import csv
import errno
import io
import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock

from ...models.text.files import safe_cell
from ..messages import Subject
from . import files
from .manifest_table import COLUMNS, ManifestTable, Row
from .recordings import screening_of

log = logging.getLogger(__name__)

MANIFEST = "manifest.csv"
WAITING_SUFFIX = ".manifest-row"  # A file of this suffix holds one line for the manifest, so that a restart keeps it.
RETRY_SECONDS = 2.0
_LOCK, _LOCK_SECONDS = ".manifest.lock", 2.0


class Manifest:
    """Adds rows to manifest.csv, which Excel on Windows locks for as long as it has the file open.

    Any thread may call this, and several processes may share the folder. A manifest with no column `condition` gains
    it, after any that the user has added, with the first row that states one.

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
                log.warning(
                    "The manifest in %s lacks rows for some recordings. They will be added the next time you use "
                    "`eegscreen run --record`.",
                    self._folder,
                )

    def _add_waiting(self) -> None:
        if self._rows or has_rows_elsewhere(self._folder):
            with editing(self._folder) as table:
                for line in self._rows.values():
                    table.add(_row_of(line))
            self._rows.clear()

    def _keep_waiting(self, error: OSError) -> None:
        for path in list(self._rows):
            with suppress(OSError):  # The row then waits in memory alone.
                files.replace(path, self._rows[path])
                del self._rows[path]
        trouble = f"{cannot_be_written(error)} The signal is recorded all the same, and its row is added as soon as it can be."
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
def editing(folder: Path) -> Iterator[ManifestTable]:
    """Read the manifest in a folder of recordings, and write it back after the block, while no other process does.

    It first gains the rows that are waiting, and those of the numbered manifests that earlier releases began when it had
    been saved from a spreadsheet. Those files are then removed.

    Raises:
        OSError: If it cannot be read or written.
    """
    with ExitStack() as held:
        with suppress(NotImplementedError):  # The disk has no locks.
            held.enter_context(filelock.FileLock(folder / _LOCK, _LOCK_SECONDS, mode=0o600))
            files.give_to_owner(folder / _LOCK)
        table, merged = with_rows_elsewhere(folder)
        yield table
        table.save()
        for path in merged:
            path.unlink(missing_ok=True)


def with_rows_elsewhere(folder: Path) -> tuple[ManifestTable, list[Path]]:
    """Return the manifest with the rows that `editing` would give it, and the files that they come from."""
    table, merged = ManifestTable(folder / MANIFEST), []
    for path in numbered_manifests(folder):
        with suppress(OSError):
            rows, listed = ManifestTable(path).rows, {row.get("path") for row in table.rows}
            # One that repeats a row, or lists other files, is a table that the user has made.
            if all(screening_of(row.get("path", "")) and row["path"] not in listed for row in rows):
                table.rows += rows
                merged.append(path)
    for path in sorted(folder.glob(f"*{WAITING_SUFFIX}")):
        if row := _row_of(path.read_bytes()):
            table.add(row)
        merged.append(path)
    return table, merged


def numbered_manifests(folder: Path) -> list[Path]:
    """Return manifest-2.csv and its like in a folder of recordings."""
    return sorted(path for path in folder.glob("manifest-*.csv") if path.stem.partition("-")[2].isdigit())


def has_rows_elsewhere(folder: Path) -> bool:
    """Return whether a folder of recordings may have rows that belong in its manifest."""
    return any(folder.glob(f"*{WAITING_SUFFIX}")) or bool(numbered_manifests(folder))


def cannot_be_written(error: OSError) -> str:
    """Say why the manifest cannot be written, and what to do."""
    cure = "Save it as CSV UTF-8." if error.errno == errno.EINVAL else "If Excel has it open, close it."
    return f"{MANIFEST} cannot be written ({error.strerror or 'it is in use'}). {cure}"


def cells_of(file: str, subject: Subject, site: str | None, condition: str | None) -> tuple[str, ...]:
    """Return the values of `COLUMNS` for a recording's header file, safe for a spreadsheet."""
    age = "" if subject.age is None else f"{subject.age:g}"
    return file, *(
        safe_cell(text or "") for text in (subject.subject, subject.label, age, subject.sex, site, condition)
    )


def _row_of(line: bytes) -> Row:
    cells = next(csv.reader(io.StringIO(line.decode(errors="replace"), newline="")), [])
    return dict(zip(COLUMNS, cells, strict=False))


def _csv_line(cells: Sequence[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(cells)
    return text.getvalue().encode(errors="replace")
