"""Only one connection at a time writes or checkpoints, among all processes."""

import os
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

import filelock
import pytest

from eegscreen.daemon.storage import database
from eegscreen.daemon.storage.database import NAME, open_for_writing, reading, transaction
from eegscreen.daemon.storage.queries import stored_screening
from eegscreen.daemon.storage.reserve import Reserve
from tests.daemon.storage.test_writer import result, running
from tests.live import DEADLINE, until

INSERT = "INSERT INTO history (screening, type, time, payload) VALUES (?, '', '', zeroblob(9000))"
START = f"""
import os, pathlib, sqlite3, sys
from eegscreen.daemon.storage import database
folder, name, INSERT = pathlib.Path(sys.argv[1]), sys.argv[2], {INSERT!r}
"""

HOLDER = """
with database.transaction(connection := database.open_for_writing(folder)):
    connection.execute(INSERT, (name,))
    print(flush=True)
    input()
"""

# Each call into SQLite that may write or checkpoint is noted in a file, before it begins and after it has returned.
BUSY_WRITER = """
trace = os.open(folder / "trace", os.O_WRONLY | os.O_CREAT | os.O_APPEND)

def traced(method):
    def call(self, *arguments):
        if method.__name__ == "execute" and arguments[0].startswith("PRAGMA") and not any(
            word in arguments[0] for word in ("journal_mode", "wal_checkpoint")
        ):
            return method(self, *arguments)
        os.write(trace, f"{name} begins\\n".encode())
        try:
            return method(self, *arguments)
        finally:
            os.write(trace, f"{name} ends\\n".encode())
    return call

methods = {method: traced(getattr(sqlite3.Connection, method)) for method in ("execute", "__exit__", "close")}
Traced, connect = type("Traced", (sqlite3.Connection,), methods), sqlite3.connect
sqlite3.connect = lambda *arguments, factory=None, **options: connect(
    *arguments, factory=type("Both", (factory, Traced), {}) if factory else Traced, **options
)
database.BUSY_SECONDS = 600
print(flush=True)
input()
for _ in range(5):
    connection = database.open_for_writing(folder)
    connection.execute("PRAGMA wal_autocheckpoint = 1")
    for _ in range(20):
        with database.transaction(connection):
            connection.execute(INSERT, (name,))
    connection.execute("PRAGMA wal_checkpoint")
    connection.close()
"""


@contextmanager
def process(program, folder, name="other"):
    """Run a program, and wait for its first line."""
    command = [sys.executable, "-c", START + program, folder, name]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as child:
        try:
            assert child.stdout.readline()
            yield child
        finally:
            child.kill()


def lock(folder, which="write"):
    return filelock.FileLock(folder / f"{NAME}-{which}.lock", timeout=0, mode=0o600)


def is_held(file_lock):
    try:
        with file_lock:
            return False
    except filelock.Timeout:
        return True


def write(connection, name):
    with transaction(connection):
        connection.execute(INSERT, (name,))


def names(folder):
    with reading(folder) as connection:
        return [name for (name,) in connection.execute("SELECT screening FROM history ORDER BY n")]


@pytest.mark.slow
def test_no_two_processes_are_ever_in_a_write_or_a_checkpoint_together(tmp_path):
    with ExitStack() as stack:
        children = [stack.enter_context(process(BUSY_WRITER, tmp_path, name)) for name in "abcd"]
        for child in children:
            child.stdin.write(b"\n")
        assert [child.wait(DEADLINE) for child in children] == [0] * 4
    trace = (tmp_path / "trace").read_text().splitlines()
    assert len(trace) > 4 * 100 * 3 * 2
    assert not sum(
        second != first.replace("begins", "ends") for first, second in zip(trace[::2], trace[1::2], strict=True)
    )
    assert sorted(names(tmp_path)) == sorted("abcd" * 100)
    with reading(tmp_path) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_a_writer_that_waits_comes_before_the_next_turn_of_a_busy_one(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "BUSY_SECONDS", DEADLINE)
    with (
        closing(open_for_writing(tmp_path)) as busy,
        closing(open_for_writing(tmp_path)) as waiting,
        ThreadPoolExecutor() as pool,
    ):
        with transaction(busy):
            done = pool.submit(write, waiting, "waiting")
            until(lambda: is_held(lock(tmp_path, "next")), "waiting writer")
        write(busy, "busy")
        done.result()
    assert names(tmp_path) == ["waiting", "busy"]


def test_a_writer_that_is_suspended_while_it_waits_blocks_nobody(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "BUSY_SECONDS", 0.05)
    with lock(tmp_path, "next"), closing(open_for_writing(tmp_path)) as connection:
        write(connection, "a")
    assert names(tmp_path) == ["a"]


@pytest.mark.slow
def test_a_killed_process_releases_the_lock(tmp_path):
    with process(HOLDER, tmp_path):
        assert is_held(lock(tmp_path))
    with closing(open_for_writing(tmp_path)) as connection:
        write(connection, "a")
    assert names(tmp_path) == ["a"]


def test_a_lock_that_cannot_be_had_is_a_locked_database(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "BUSY_SECONDS", 0.05)
    connection = open_for_writing(tmp_path)
    with lock(tmp_path):
        for attempt in (
            lambda: open_for_writing(tmp_path),
            lambda: write(connection, "a"),
            lambda: connection.execute("pragma main.wal_checkpoint(TRUNCATE)"),
        ):
            with pytest.raises(sqlite3.OperationalError, match="database is locked") as caught:
                attempt()
            assert caught.value.sqlite_errorcode == sqlite3.SQLITE_BUSY
        connection.close()
    with pytest.raises(sqlite3.ProgrammingError, match="closed"):
        write(connection, "a")
    assert not is_held(lock(tmp_path))


def test_a_result_waits_in_the_reserve_while_the_lock_is_held(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "BUSY_SECONDS", 0.05)
    with running(tmp_path) as (publish, sent):
        with lock(tmp_path).acquire(DEADLINE):
            publish([result("f1")])
            assert len(sent) == len(Reserve(tmp_path, "a").found) == 1
            until(publish.writer.trouble, "warning")
        until(lambda: not publish.writer.trouble(), "end of the warning")
    assert stored_screening(tmp_path, "f1") == sent


def test_a_statement_outside_a_transaction_still_works_and_takes_the_lock(tmp_path):
    with closing(open_for_writing(tmp_path)) as connection:
        with pytest.raises(sqlite3.OperationalError, match="no such table"), transaction(connection):
            connection.execute("DELETE FROM nothing_at_all")
        connection.create_function("held", 0, lambda: is_held(lock(tmp_path)))
        connection.execute("CREATE TABLE notes AS SELECT held()")
        connection.executemany("INSERT INTO notes VALUES (held())", [()])
        assert connection.execute("SELECT *, held() FROM notes").fetchall() == [(1, 0), (1, 0)]


def test_a_transaction_works_on_a_plain_connection():
    with closing(sqlite3.connect(":memory:")) as connection:
        with transaction(connection):
            connection.execute("CREATE TABLE t AS SELECT 1")
        assert (connection.in_transaction, connection.execute("SELECT * FROM t").fetchall()) == (False, [(1,)])


@pytest.mark.slow
def test_a_reader_neither_checkpoints_nor_makes_a_lock_file(tmp_path):
    program = HOLDER.replace("with ", "with database.transaction(first := database.open_for_writing(folder)):\n"
                             "    first.execute(INSERT, ('committed',))\nwith ")  # fmt: skip
    with process(program, tmp_path):
        pass  # It is killed, so all that it committed is still in the log.
    for path in tmp_path.glob("*.lock"):
        path.unlink()
    files = [tmp_path / NAME, tmp_path / f"{NAME}-wal"]
    before = [path.read_bytes() for path in files]
    assert names(tmp_path) == ["committed"]
    assert [path.read_bytes() for path in files] == before
    assert not list(tmp_path.glob("*.lock"))


def test_the_lock_files_are_empty_private_and_the_database_owners(tmp_path):
    (tmp_path / NAME).touch(0o600)
    if os.geteuid() == 0:
        os.chown(tmp_path / NAME, 12345, 12345)
    with closing(open_for_writing(tmp_path)) as connection, transaction(connection):
        found = {(each.st_size, each.st_mode & 0o777, each.st_uid) for each in map(os.stat, tmp_path.glob("*.lock"))}
    assert found == {(0, 0o600, (tmp_path / NAME).stat().st_uid)}


@pytest.mark.slow
def test_it_works_where_a_lock_is_only_the_presence_of_its_file(tmp_path):
    program = "import filelock\nfilelock.FileLock = filelock.SoftFileLock" + HOLDER
    with process(program, tmp_path) as child:
        child.stdin.write(b"\n")
        assert child.wait(DEADLINE) == 0
    assert names(tmp_path) == ["other"]
