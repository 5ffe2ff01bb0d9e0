import pytest

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.source import Layout
from eegscreen.tools.cohort.manifest import read_manifest

EEG = "Time (s),C3,C4,Fz\n" + "".join(f"{i / 128},1.5,2.5,3.5\n" for i in range(20))
HEADER = "path,subject,label,age\n"


def write(path, text, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_manifest_from_a_spreadsheet(tmp_path, encoding, caplog):
    write(tmp_path / "rec/jörg.csv", EEG)
    text = (
        "Cohort 2;;\r\n\r\n Path ;SUBJECT;Label;Age;Sex;;\r\nRec\\Jörg.CSV;'=x;ADHD\u00a0;9,5;female;;\r\n;;;;\r\n"
        'b.edf; "S;2";HC;n/a;m\r\nrec/jörg.csv;\'=x;adhd\r\n'
    )
    entries = read_manifest(write(tmp_path / "m.csv", text, encoding), Layout())
    facts = [(entry.subject, entry.label, entry.age, entry.sex) for entry in entries]
    assert facts == [("=x", "adhd", 9.5, "F"), ("S;2", "control", None, "M")]
    assert entries[0].open().n_samples == 20
    assert "also on line 4" in caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("path,subject\na,b", "no column label"),
        (HEADER + "a,1,adhd\n./a,2,adhd", "line 3.*also on line 2"),
        (HEADER + "a,s1,adhd\nb,S1,adhd", "differ only in letter case"),
        (HEADER + "a,1,adhd,9,5", "line 2: '5' lies beyond"),
        (HEADER + "a,1,adhd,inf", "the age 'inf'"),
        (HEADER + "a,1,n/a", "label is empty"),
        (HEADER + 'a,1,"adhd\nb,2,adhd\n', "never closed"),
        (HEADER + "C:\\eeg\\a.edf,1,adhd", "relative to the manifest"),
        (HEADER + "Иван.edf,1,adhd", "line 2.*UTF-8"),
    ],
)
def test_refusals(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read_manifest(write(tmp_path / "m.csv", text, "cp1251"), Layout())


def test_a_bids_folder(tmp_path):
    write(tmp_path / "participants.tsv", "participant_id\tGroup\tage\nsub-1\tCTL\t30\nsub-2\tMDD\tn/a\nsub-3\tn/a\t9\n")
    write(tmp_path / "task-rest_eeg.json", '{"PowerLineFrequency": 60}')
    for name in ("sub-1/eeg/sub-1", "sub-2/ses-a/eeg/sub-2_ses-a", "sub-3/eeg/sub-3", "derivatives/sub-1/eeg/sub-1"):
        write(tmp_path / f"{name}_task-rest_eeg.csv", EEG)
    write(tmp_path / "sub-1/eeg/sub-1_task-oddball_eeg.csv", EEG)
    write(tmp_path / "sub-1/eeg/sub-1_task-rest_eeg.json", '{"PowerLineFrequency": 50}')
    write(tmp_path / "sub-1/eeg/sub-1_task-rest_channels.tsv", "name\ttype\nC3\tEEG\nC4\tEEG\nFz\tEOG\n")
    for task in (None, "sleep"):
        with pytest.raises(InputError, match="oddball, rest"):
            read_manifest(tmp_path, Layout(), task)
    entries = read_manifest(tmp_path, Layout(), "Rest")
    assert [(e.subject, e.label, e.age) for e in entries] == [("sub-1", "control", 30), ("sub-2", "mdd", None)]
    sources = [entry.open().source for entry in entries]
    assert [(s.mains, s.labels) for s in sources] == [(50, ("C3", "C4")), (60, ("C3", "C4", "Fz"))]
