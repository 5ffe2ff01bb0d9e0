"""Text beyond ASCII in a recording's header, and in the set-ups that earlier releases made of it."""

import codecs
import subprocess
import sys

import edfio
import pytest

from eegscreen.daemon.screening.screening import Screening
from eegscreen.daemon.storage.recorder import Archive, Recorder, RecordingSettings
from eegscreen.dsp.channels.header import Header, Layout, device_name
from eegscreen.dsp.channels.setup import setup_of
from eegscreen.dsp.channels.source import describe
from eegscreen.models.bundle.setups import match
from eegscreen.tools.readers import open_recording
from tests.signals import SIX, brain, stamps_of
from tests.tools.readers.test_edf import patched
from tests.tools.readers.test_readers import write_edf
from tests.tools.readers.vendor_files import bci2000

# Each device, and what release 748b2c8 read from its own recording of it. Several hold the byte 0x85.
MISREAD = {
    "Müller": "MÃ¼ller",
    "Ångström Amp": "Ã ngstrÃ m Amp",
    "Åsa": "Ã sa",
    "Мицар": "Ð Ñ",
    "Нейрон Спектр": "Ð ÐµÐ¹Ñ Ð¾Ð½ ÐµÐºÑ Ñ",
    "Нейротех": "Ð ÐµÐ¹Ñ Ð¾Ñ ÐµÑ",
    "日本光電": "æ å é",
}


def live(device=None, unit="uV"):
    return describe(
        Header("live", len(SIX), 128.0, SIX, units=(unit,) * len(SIX), device=device_name(device)), Layout()
    )


def recorded(folder, source):
    screening, data = Screening("room", source, []), brain(4, SIX)
    screening.signal_path.record(Recorder(Archive(folder, RecordingSettings()), "room", source, screening).write)
    screening.push(data, stamps_of(data))
    (header,) = folder.glob("*.vhdr")
    return header


def setup(source, **stored):
    return setup_of(source, SIX, True).model_copy(update=stored)


def kind(source, known):
    return match(setup(source), [known], SIX).kind


@pytest.mark.parametrize("device", [*MISREAD, "Å"])
def test_a_recording_has_the_setup_of_its_stream(tmp_path, device):
    read = open_recording(recorded(tmp_path, live(device))).source
    assert read.device == device
    assert kind(live(device), setup(read)) == kind(read, setup(live(device))) == "trained"


@pytest.mark.parametrize(("device", "misread"), MISREAD.items())
def test_a_bundle_with_a_misread_device_matches_that_device_and_no_other(tmp_path, device, misread):
    known = setup(live(), device=misread)
    assert kind(open_recording(recorded(tmp_path, live(device))).source, known) == "trained"
    assert [other for other in (*MISREAD, "Möller", "Acme") if kind(live(other), known) == "trained"] == [device]


def test_a_misread_name_that_can_be_restored_may_leave_out_words():
    assert kind(live("Müller Amp"), setup(live(), device="MÃ¼ller")) == "trained"
    assert kind(live("Müller"), setup(live(), device="MÃ¼ller Amp")) == "trained"


def test_a_unit_beyond_ascii_is_kept_and_matches_its_misread_form(tmp_path):
    read = open_recording(recorded(tmp_path, live(unit="Zähler"))).source
    assert read.other_unit == "zähler"
    assert kind(read, setup(read, unit="zã¤hler")) == "trained"
    assert kind(live(unit="counts"), setup(read, unit="zã¤hler")) == "other"


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("codepage", "encoding", "start", "name"),
    [
        ("Codepage=UTF-8", "utf-8", b"", "Åsa 脳波"),
        ("Codepage=UTF-8", "utf-8", codecs.BOM_UTF8, "Åsa 脳波"),
        ("Codepage=UTF-8", "latin-1", b"", "Müller"),
        ("Codepage=ANSI", "cp1252", b"", "Škoda Müller"),
        ("Codepage=cp1251", "cp1251", b"", "Мицар"),
        ("", "utf-8", b"", "Åsa 脳波"),
        ("", "utf-8", codecs.BOM_UTF8, "Åsa 脳波"),
        ("", "latin-1", b"", "Müller"),
    ],
)
def test_the_code_page_holds_for_the_header_and_the_markers(tmp_path, codepage, encoding, start, name, line_end):
    header = recorded(tmp_path, live(name))
    for path, more in ((header, ""), (header.with_suffix(".vmrk"), f"Mk2=Comment,{name},129,1,0\n")):
        text = (path.read_text("utf-8") + more).replace("Codepage=UTF-8", codepage)
        path.write_bytes(
            start + text.replace(",,1,", f",{name},1,", path == header).replace("\n", line_end).encode(encoding)
        )
    read = open_recording(header).header
    assert (read.device, read.references[0]) == (name, name)
    assert [(mark.seconds, mark.text) for mark in read.marks] == [(1.0, name)]


@pytest.mark.slow
def test_markers_are_read_whatever_the_systems_encoding(tmp_path, monkeypatch):
    header = recorded(tmp_path, live())
    with header.with_suffix(".vmrk").open("ab") as file:
        file.write("Mk2=Comment,開眼,129,1,0\n".encode())
    for name, value in {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}.items():
        monkeypatch.setenv(name, value)
    program = (
        "import pathlib, sys; from eegscreen.tools.readers import open_recording\n"
        "print(ascii(open_recording(pathlib.Path(sys.argv[1])).header.marks[0].text))"
    )
    done = subprocess.run([sys.executable, "-c", program, header], capture_output=True, text=True, check=False)
    assert done.stdout.strip() == ascii("開眼"), done.stderr


@pytest.mark.parametrize(
    ("written", "device", "misread"),
    [
        ("Müller_Amp".encode("latin-1"), "Müller Amp", "Müller Amp"),
        ("Müller_Amp".encode(), "Müller Amp", "MÃ¼ller Amp"),
        ("Acme_Ångström".encode(), "Acme Ångström", "Acme Ã"),
    ],
)
def test_the_device_of_an_edf_file(tmp_path, written, device, misread):
    read = open_recording(patched(tmp_path / "a.edf", {88: (b"Startdate X X X " + written).ljust(80)})).source
    assert read.device == device
    assert kind(read, setup(read, device=misread)) == "trained"


def test_the_annotations_of_an_edf_file_are_utf_8(tmp_path):
    path = write_edf(tmp_path / "a.edf", annotations=[edfio.EdfAnnotation(1, 2, "Augen geöffnet 開眼")])
    assert [mark.text for mark in open_recording(path).header.marks if mark.text] == ["Augen geöffnet 開眼"]


@pytest.mark.parametrize("written", ["Ås".encode(), "Ås".encode("latin-1"), b"%C3%85s", b"%C5s"])
def test_the_labels_of_a_bci2000_file(tmp_path, written):
    path = bci2000(tmp_path, brain(4, SIX), ("?" * len(written), *SIX[1:]))
    path.write_bytes(path.read_bytes().replace(b"?" * len(written), written, 1))
    assert open_recording(path).header.labels[:6] == ("Ås", *SIX[1:])
