"""A sitting is kept across a restart, and a preview is not kept at all."""

import json

import pytest

from eegscreen.daemon.messages import Mains, Quality, Sitting, Span, Status
from eegscreen.daemon.screening.descriptions import model_info
from eegscreen.daemon.screening.outcome import ended, outcome_of, with_outcome
from eegscreen.daemon.storage import files
from eegscreen.daemon.storage.queries import stored_screening
from eegscreen.daemon.storage.sitting_files import SittingFiles
from eegscreen.dsp.base.errors import InputError
from tests.daemon.storage.test_writer import prediction, result, running, status

RECORDING = Sitting(phase="recording", id="1", screening="f1", subject="Zoë", duration=200, warnings=("Dropped.",))
COMPLETE = outcome_of(RECORDING, "complete", 200, ())


def keep(folder, sitting, **fields):
    with (kept := SittingFiles(folder)).running():
        kept.note([Status(station="a", state="waiting", sitting=sitting, **fields)])


def after_a_restart(folder):
    with running(folder):
        return SittingFiles(folder).read("a")


def test_ended_sittings_come_back_as_they_were_from_a_private_file(tmp_path):
    first = ended(RECORDING, COMPLETE, [result("f1")])
    second = first.model_copy(update={"id": "2", "subject": None, "by_itself": True})
    keep(tmp_path, second, previous_sitting=first)
    assert after_a_restart(tmp_path) == [first, second]
    assert (tmp_path / "station-a.sitting").stat().st_mode & 0o077 == 0


def test_a_crash_ends_the_sitting_with_its_stored_evidence_and_its_losses(tmp_path, adhd):
    keep(tmp_path, RECORDING)
    with running(tmp_path) as (publish, _):
        publish([status("f1", sitting=RECORDING, subject="Zoë", models=(model_info(adhd),)), prediction("f1")])
    (sitting,) = after_a_restart(tmp_path)
    assert sitting.outcome.text == "Interrupted: the daemon was stopped or restarted after 70 of 200 s."
    (final,) = sitting.results
    assert (sitting.subject, final.subject, final.ended, final.warnings[0]) == ("Zoë", "Zoë", "interrupted", "Dropped.")


def test_a_crash_with_no_model_still_says_how_much_was_gathered(tmp_path):
    keep(tmp_path, RECORDING)
    quality = Quality(
        station="a", screening="f1", window=Span(start=59, end=60), channels={}, interpolated=(), repaired=None, mended=0,
        mains=Mains(frequency=None, ratio=None), measured_rate=None, amplitude=None, remaining_seconds=143,
    )  # fmt: skip
    with running(tmp_path) as (publish, _):
        publish([status("f1", sitting=RECORDING), quality])
    assert "after 57 of 200 s" in after_a_restart(tmp_path)[0].outcome.text


def test_a_crash_just_after_the_result_keeps_the_proper_ending(tmp_path):
    keep(tmp_path, RECORDING)
    with running(tmp_path) as (publish, _):
        publish([with_outcome(result("f1"), COMPLETE)])
    assert after_a_restart(tmp_path)[0].outcome == COMPLETE


def test_a_full_disk_leaves_no_earlier_person_to_be_shown_as_the_last(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    keep(tmp_path, ended(RECORDING, COMPLETE, []))
    monkeypatch.setattr(files, "replace", full)
    keep(tmp_path, Sitting(phase="recording", id="2", subject="S2"))
    assert after_a_restart(tmp_path) == []


@pytest.mark.parametrize("content", ["", "[]", '{"format": 1}', '{"format": 1, "sittings": [{"phase": 3}]}'])
def test_a_damaged_file_is_passed_over(tmp_path, caplog, content):
    (tmp_path / "station-a.sitting").write_text(content)
    assert SittingFiles(tmp_path).read("a") == []
    assert "cannot be read" in caplog.text


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "station-a.sitting").write_text('{"format": 2}')
    with pytest.raises(InputError, match="later eegscreen"):
        SittingFiles(tmp_path).read("a")


def test_a_preview_is_sent_and_never_stored_and_nobody_is_stored_under_another(tmp_path):
    previous = ended(RECORDING, COMPLETE, [])
    with running(tmp_path) as (publish, sent):
        publish([status("f2", preview=True), prediction("f2", preview=True), result("f2", preview=True)])
        publish([status("f3", previous_sitting=previous)])
    assert len(sent) == 4
    with pytest.raises(InputError, match="No stored screening"):
        stored_screening(tmp_path, "f2")
    assert "Zoë" not in json.dumps(stored_screening(tmp_path, "f3"), ensure_ascii=False)
