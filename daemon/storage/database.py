"""The SQLite file in the state folder: its schema, and opening it without ever harming what it holds."""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from ...dsp.base.errors import InputError

NAME = "eegscreen.sqlite3"
VERSION = 1
BUSY_SECONDS = 2.0
CACHE_KIB = 512  # the writer appends, and seldom needs a page again

_SCHEMA = (
    "CREATE TABLE screenings (id TEXT PRIMARY KEY, station TEXT NOT NULL, subject TEXT, began TEXT NOT NULL)",
    """CREATE TABLE results (n INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, screening TEXT NOT NULL,
        station TEXT NOT NULL, topic TEXT NOT NULL, time TEXT NOT NULL, payload TEXT NOT NULL,
        delivered INTEGER NOT NULL DEFAULT 0)""",
    "CREATE INDEX results_of ON results (screening)",
    "CREATE INDEX results_waiting ON results (station) WHERE NOT delivered",
    """CREATE TABLE history (n INTEGER PRIMARY KEY, screening TEXT NOT NULL, type TEXT NOT NULL, time TEXT NOT NULL,
        payload TEXT NOT NULL)""",
    "CREATE INDEX history_of ON history (screening)",
    "CREATE INDEX history_age ON history (time)",
    # The last message on each topic of a screening that has no result yet. After a crash, its result is made from these.
    """CREATE TABLE unfinished (screening TEXT NOT NULL, topic TEXT NOT NULL, station TEXT NOT NULL,
        payload TEXT NOT NULL, PRIMARY KEY (screening, topic))""",
    f"PRAGMA user_version = {VERSION}",
)


def open_for_writing(folder: Path) -> sqlite3.Connection:
    """Open the state folder's database, and create it if need be.

    Raises:
        InputError: If the file is damaged, is another program's, or is of a later format.
        sqlite3.Error: For trouble that may pass, such as a lock or a full disk. It may also be an OSError.
    """
    path = folder / NAME
    if not path.exists():  # closing a descriptor of an open database would drop this process's locks on it
        os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))  # SQLite gives its side files the same mode
    with ExitStack() as undo, _refusing_damage(path):
        # Statements are not cached: each size of batch is another one, and would keep a copy of its last rows.
        database = sqlite3.connect(
            path, timeout=BUSY_SECONDS, isolation_level=None, check_same_thread=False, cached_statements=0
        )
        undo.callback(database.close)
        has_schema = _has_schema(database, path)
        _use_wal(database)
        if not has_schema:
            with transaction(database):
                if not _has_schema(database, path):  # another daemon may have been first
                    for statement in _SCHEMA:
                        database.execute(statement)
        database.execute(f"PRAGMA journal_size_limit = {16 << 20}")
        database.execute(f"PRAGMA cache_size = -{CACHE_KIB}")
        undo.pop_all()
    return database


@contextmanager
def reading(folder: Path) -> Iterator[sqlite3.Connection]:
    """Open the state folder's database read-only, as one consistent snapshot that delays no daemon.

    Raises:
        InputError: If nothing is stored there, or it cannot be read.
    """
    path = folder / NAME
    nothing_stored = InputError(f"Nothing is stored in {folder}. Give --state-dir the folder that the daemon uses.")
    try:
        connection = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, isolation_level=None)
        with closing(connection) as database, _refusing_damage(path):
            database.execute("BEGIN")
            if not _has_schema(database, path):
                raise nothing_stored
            yield database
    except sqlite3.Error as error:
        folder_is_closed = os.path.lexists(folder) and not os.access(folder, os.X_OK)
        if not os.path.lexists(path) and not folder_is_closed:
            raise nothing_stored from None
        raise InputError(f"{path} cannot be read: {error}. Run this as the daemon's user, or try again.") from None


@contextmanager
def transaction(database: sqlite3.Connection) -> Iterator[None]:
    """Take the write lock; commit at the end, or roll back on an error."""
    database.execute("BEGIN IMMEDIATE")
    with database:
        yield


def damaged(path: Path, cause: object) -> InputError:
    """Return the error for a database that cannot be read, with the cure."""
    return InputError(
        f"{path} is damaged, or is not eegscreen's database ({cause}). It was left as it is. Restore it from a backup, "
        "or move it and its -wal file aside to begin a new one."
    )


def is_damage(error: Exception) -> bool:
    """Return whether SQLite's error means a corrupt file, and not trouble that may pass."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.DatabaseError as error:
        if is_damage(error):
            raise damaged(path, error) from None
        raise


def _has_schema(database: sqlite3.Connection, path: Path) -> bool:
    version, entries, ours = database.execute(
        "SELECT (SELECT user_version FROM pragma_user_version), count(*), total(name = 'unfinished') FROM sqlite_master"
    ).fetchone()
    if version > VERSION:
        raise InputError(
            f"{path} was written by a later eegscreen (format {version}; this one reads {VERSION}). It was left as it "
            "is. Upgrade eegscreen, or give --state-dir another folder."
        )
    if entries and not (ours and version == VERSION):
        raise damaged(path, "it has other tables")
    return bool(entries)


def _use_wal(database: sqlite3.Connection) -> None:
    """Switch to write-ahead logging. This retries, since SQLite does not wait for the lock if two daemons start at once."""
    end = time.monotonic() + BUSY_SECONDS
    while True:
        try:
            database.execute("PRAGMA journal_mode = WAL").fetchone()
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > end:
                raise
            time.sleep(0.05)
