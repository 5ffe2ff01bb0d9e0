"""A manifest that cannot be written costs neither the signal nor the row."""

import csv
import errno
from concurrent.futures import ThreadPoolExecutor

import mne
import pytest

from eegscreen.daemon.messages import Quality
from eegscreen.daemon.storage import files, manifest
from eegscreen.daemon.storage.manifest import Manifest
from eegscreen.daemon.storage.recorder import Archive, RecordingSettings
from eegscreen.dsp.channels.source import Layout
from eegscreen.tools.cohort.manifest import read_manifest
from tests.daemon.station.test_sitting import play, seen
from tests.live import noise, until


@pytest.fixture
def excel(monkeypatch):
    """While this list is not empty, manifest.csv refuses every write, as it does on Windows when Excel has it open."""
    is_open, append = [True], files.append

    def refusing(path, content):
        if is_open and path.name == "manifest.csv":
            raise PermissionError(errno.EACCES, "Permission denied")
        append(path, content)

    monkeypatch.setattr(files, "append", refusing)
    monkeypatch.setattr(manifest, "RETRY_SECONDS", 0.05)
    yield is_open
    is_open.clear()


def subjects(folder):
    return [row["subject"] for row in csv.DictReader((folder / "manifest.csv").read_text().splitlines())]


def cells(name):
    return f"{name}.vhdr", name, "control", "", "", ""


def test_the_recording_goes_on_and_the_row_follows_even_after_the_sitting(tmp_path, excel):
    archive = Archive(tmp_path, RecordingSettings(reserve_mb=0))
    bench = seen([], None, archive, operator=True)
    bench.on_command("start", subject="S1", label="control")
    play(bench, noise(5))
    until(lambda: archive.manifest.trouble, "failure")
    play(bench, noise(5), since=5).on_command("stop")
    play(bench, noise(3), since=10)
    for in_sitting in (True, False):
        quality = [each for each in bench.all(Quality) if bool(each.screening) == in_sitting][-1]
        assert "If Excel has it open, close it" in " ".join(quality.warnings)
        assert "Recording has stopped" not in " ".join(quality.warnings)
    (header,) = tmp_path.glob("*.vhdr")
    assert mne.io.read_raw(header, verbose="error").n_times == 10 * 128

    excel.clear()
    until(lambda: not archive.manifest.trouble, "row")
    assert (subjects(tmp_path), list(tmp_path.glob("*-row"))) == (["S1"], [])


def test_a_waiting_row_survives_a_restart_and_is_added_once(tmp_path, excel, caplog):
    (tmp_path / "manifest.csv").write_text("path,subject,label,age,sex,site\nS0.vhdr,S0,control,,,\n")
    (tmp_path / "S0.vhdr").touch()
    with (first := Manifest(tmp_path)).kept_complete():
        first.add(cells("S1"))
    (waiting,) = tmp_path.glob("*-row")
    row = waiting.read_bytes()
    read_manifest(tmp_path / "manifest.csv", Layout())
    assert "lacks 1 of the recordings" in caplog.text

    excel.clear()
    for _ in range(2):  # The second time stands for a crash between adding the row and removing its file.
        waiting.write_bytes(row)
        with Manifest(tmp_path).kept_complete():
            assert (subjects(tmp_path), waiting.exists()) == (["S0", "S1"], False)


def test_daemons_that_share_the_folder_write_one_heading_and_every_row(tmp_path):
    names = [f"S{number}" for number in range(40)]
    with ThreadPoolExecutor(8) as threads:
        list(threads.map(lambda name: Manifest(tmp_path).add(cells(name)), names))
    until(lambda: len(subjects(tmp_path)) >= len(names), "rows")
    assert sorted(subjects(tmp_path)) == sorted(names)


def test_a_start_that_is_repeated_at_once_lists_no_empty_recording(tmp_path):
    bench = seen([], None, Archive(tmp_path, RecordingSettings(reserve_mb=0)), operator=True)
    for second in (0, 1):
        bench.on_command("start", subject="S1", label="control")
        play(bench, noise(1 + 4 * second), since=second)
    bench.station.close()
    assert subjects(tmp_path) == ["S1"]


@pytest.mark.parametrize("added", ["", ",subtype,notes"])
def test_an_older_manifest_gains_the_condition_after_the_users_own_columns(tmp_path, added):
    old = f"\ufeffpath,subject,label,age,sex,site{added}\r\nS0.vhdr,S0,adhd,9,F,here{added and ',mixed,ill'}"
    (file := tmp_path / "manifest.csv").write_bytes(old.encode())
    Manifest(tmp_path).add((*cells("S1"), ""))
    assert file.read_bytes().startswith(old.encode())
    for row in ((*cells("S2"), "eyes_open"), (*cells("S3"), "counting"), cells("S4")):
        Manifest(tmp_path).add(row)
    rows = list(csv.DictReader(file.read_text("utf-8-sig").splitlines()))
    assert [row["condition"] or None for row in rows] == [None, None, "eyes_open", "counting", None]
    assert [entry.subtype for entry in read_manifest(file, Layout())] == ["mixed" if added else None, *[None] * 4]
