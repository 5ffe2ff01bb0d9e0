"""BrainFlow's real synthetic, playback and Cyton drivers, as a station's source."""

import sys
from contextlib import closing, contextmanager

import numpy as np
import psutil
import pytest

import eegscreen
from eegscreen.daemon.boards import description
from eegscreen.daemon.boards.source import BoardSource
from eegscreen.daemon.config import Config, StationSettings, read_config, with_flags
from eegscreen.daemon.lsl import liblsl
from eegscreen.daemon.messages import Command, Quality, Result, Status
from eegscreen.daemon.screening.screening import ScreeningSettings
from eegscreen.daemon.sources.protocol import StreamLost
from eegscreen.daemon.sources.settings import BoardSettings
from eegscreen.daemon.station.state_machine import Station
from eegscreen.daemon.station.thread import Worker
from eegscreen.dsp.base.errors import InputError
from tests.daemon.boards.cyton import MICROVOLTS, Cyton
from tests.live import unique, until
from tests.support import TEN_TWENTY, cli

DAISY = "Fp1,Fp2,C3,C4,P7,P8,O1,O2,F7,F8,F3,F4,T7,T8,P3,P4".split(",")  # noqa: SIM905


@contextmanager
def running(lab, board, models=(), **settings):
    """Run a station on a board. Give its worker, and a function that returns its messages of one class."""
    messages, patient = [], {"gone_seconds": 600, "behind_seconds": 600}
    settings = StationSettings(board=board, **patient | settings)
    worker = Worker(Station(settings, models, ScreeningSettings(), messages.extend), BoardSource(settings.board))
    with lab.thread(worker.run, worker.close):
        yield worker, lambda kind: [each for each in messages if type(each) is kind]
    assert not drivers()


def drivers(parent=None):
    return [each for each in psutil.Process(parent).children() if "eegscreen.daemon.boards.driver" in each.cmdline()]


def says(published, words):
    return until(
        lambda: any(words in (each.reason or "") for each in published(Status)[-1:]),
        words,
        lambda: published(Status)[-1:],
    )


def write_daisy(path, data, kept):
    """Save samples as BrainFlow does for a Cyton with its Daisy. Every stamp is the same, so it is played at once."""
    rows = np.zeros((32, len(data)))
    rows[0], rows[1:17], rows[30] = 2 * np.arange(len(data)) % 256, data.T, 1.7e9
    np.savetxt(path.with_suffix(".new"), rows[:, kept].T, fmt="%.6f", delimiter="\t")
    path.with_suffix(".new").replace(path)


def test_the_synthetic_board_from_the_command_line(lab, mqtt):
    markers = lab.markers(name := unique("markers"))
    daemon = lab.daemon("--board", "synthetic", "--markers", name, "--preview")
    stream = until(lambda: [each["stream"] for each in mqtt.all("status") if each["stream"]], "stream")[0]
    assert (stream["sfreq"], stream["unit"], stream["simulated"]) == (250, "uV", True)
    assert stream["channels"][:4] == ["Fz", "C3", "Cz", "C4"]
    mqtt.wait("quality")
    markers.push("start", liblsl.load().local_clock())
    screening = mqtt.wait("status", state="calibrating")["screening"]
    assert len(mqtt.wait("quality", screening=screening)["channels"]) == 16
    assert not mqtt.all("status")[-1]["sitting"]["warnings"]  # The marker's clock and the board's agree.

    (driver,) = drivers(daemon.child.pid)
    mark = mqtt.mark()
    driver.kill()  # as when a vendor's library crashes
    mqtt.wait("status", mark, state="stalled")
    mqtt.wait("status", mark, state="calibrating", screening=screening)
    (driver,) = drivers(daemon.child.pid)
    daemon.kill()
    until(lambda: not driver.is_running() or driver.status() == psutil.STATUS_ZOMBIE, "end of the driver")


def test_a_played_file_gives_what_screen_gives_and_its_counter_shows_the_lost_samples(lab, adhd, case):
    data = np.round(case.data[: 66 * 125, [TEN_TWENTY.index(label) for label in DAISY]], 6)
    lost = np.isin(np.arange(len(data)) % 500, (300, 301, 302))
    file = lab.folder / "daisy.csv"
    board = {"name": "playback", "file": file, "master_board": "cyton_daisy"}
    with running(lab, board, [adhd]) as (worker, published):
        says(published, "has no file to play")
        write_daisy(file, data, ~lost)
        until(lambda: any(each.window.end >= 65 for each in published(Quality)), "end of the file")
        until(lambda: published(Status)[-1].state == "stalled", "silence")
        worker.post(Command(command="stop"))
        (result,) = until(lambda: published(Result), "result")
        says(published, "has played its file")
    expected = eegscreen.screen(
        np.where(lost[:, None], np.nan, data), adhd, sfreq=125, channels=DAISY, unit="uV", device="CytonDaisy"
    )
    assert result.rolling.usable_windows == expected.verdict.usable_windows > 100
    assert result.rolling.probability == pytest.approx(expected.verdict.probability, abs=1e-6)
    assert sum(each.mended for each in published(Quality)) * 125 == pytest.approx(lost.sum(), abs=3)


def test_a_replaced_file_is_another_sitting(lab, case):
    file, rows = lab.folder / "daisy.csv", np.arange(3 * 125)
    write_daisy(file, case.data[rows, :16], rows)
    with running(lab, {"name": "playback", "file": file, "master_board": "cyton_daisy"}) as (_, published):
        until(lambda: published(Quality), "signal")
        write_daisy(file, case.data[1000 + rows, :16], rows)
        until(lambda: len({each.screening for each in published(Quality)}) == 2, "second screening")
    assert max(each.window.end for each in published(Quality)) <= 3


def test_a_file_of_another_board_is_not_played(tmp_path, case):
    write_daisy(tmp_path / "daisy.csv", case.data[:10, :16], np.arange(10))
    flags = (
        "--board",
        "playback",
        "--board-option",
        f"file={tmp_path / 'daisy.csv'}",
        "--board-option",
        "master_board=cyton",
    )
    assert "has 32 columns where that board saves 24" in cli("doctor", "--embedded-broker", *flags, status=2).stdout


@pytest.mark.slow
def test_a_cyton_gives_microvolts_with_a_place_for_each_lost_packet(tmp_path):
    source = BoardSource(BoardSettings(name="cyton", port=str(tmp_path / "tty"), commands="x1060110X"))
    cyton = Cyton(tmp_path / "tty", loses=lambda n: n in (100, 101, 102, 200))

    def opened():
        try:
            return source.connect(source.fixed_stream)
        except StreamLost:
            return None

    try:
        with closing(until(opened, "connection")) as connection:
            until(lambda: connection.backlog >= 250, "samples")
            data, stamps = connection.pull(250, 0)
            assert stamps[-1] + connection.clock_offset() == pytest.approx(liblsl.load().local_clock(), abs=30)
        until(lambda: cyton.commands.endswith(b"s"), "command to stop")
    finally:
        cyton.unplug()
    expected = np.where(np.isin(np.arange(250), (100, 101, 102, 200)), np.nan, np.arange(250) * MICROVOLTS)
    np.testing.assert_allclose(data[:250], np.tile(expected, (8, 1)).T, rtol=1e-6)
    assert b"x1060110X" in cyton.commands


def test_a_cyton_that_is_unplugged_and_returns_continues_its_screening(lab):
    port = lab.folder / "tty"
    with running(lab, {"name": "cyton", "port": str(port)}) as (_, published):
        says(published, "has a port that cannot be opened")
        for visit in range(2):
            before, cyton = len(published(Quality)), Cyton(port)
            try:
                until(lambda before=before: len(published(Quality)) > before + 1, "signal")
            finally:
                cyton.unplug()
            if not visit:
                says(published, "was lost")
        assert published(Quality)[-1].window.end > len(published(Quality)) + 3  # The absence counts as a gap.
    assert len({each.screening for each in published(Quality)}) == 1


@pytest.mark.parametrize(
    ("board", "is_the_same"),
    [
        ({"name": "muse_2"}, False),
        ({"name": "ganglion", "port": "COM4"}, False),
        ({"name": "muse_2", "address": "00:55:DA:B0:00:01"}, True),
        ({"name": "unicorn", "serial_number": "UN-1"}, True),
    ],
)
def test_a_board_that_nothing_singles_out_is_another_source_when_it_returns(monkeypatch, board, is_the_same):
    class Opened:
        def __init__(self, _order, header):
            self.header = header

        def wait_until_open(self, _seconds):
            return True

    monkeypatch.setattr("eegscreen.daemon.boards.source.BoardConnection", Opened)  # No radio may be used here.
    source = BoardSource(BoardSettings(**board))
    assert (source.connect(source.fixed_stream).header == source.connect(source.fixed_stream).header) == is_the_same


def test_the_port_and_the_address_become_brainflows_parameters():
    def parameters(**board):
        return description.describe_board(BoardSettings(**board)).parameters

    assert parameters(name="CYTON_BOARD", port="COM3") == {"serial_port": "COM3"}
    assert parameters(name="cyton-wifi", port=6987, address="127.0.0.1") == {"ip_port": 6987, "ip_address": "127.0.0.1"}
    assert parameters(name="muse_s", address="00:55:DA:B0:00:01") == {"mac_address": "00:55:DA:B0:00:01"}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--board", "muse"], "no board called 'muse'. Give a name from its list of supported boards, such as muse_"),
        (["--board", "emotibit"], "describes no EEG channels"),
        (["--board", "playback"], "playback needs a file"),
        (["--board", "playback", "--board-option", "file=a.csv"], "master_board=cyton"),
        (["--board", "cyton", "--board-option", "serial"], "needs both a key and a value"),
        (["--board", "cyton", "--board-option", "serial_numbr=1"], "Did you mean 'serial_number'?"),
        (["--board-port", "COM3"], "Add --board NAME"),
        (["--board", "cyton", "--stream", "amp"], "either an LSL stream or a board"),
        (["--board", "ganglion"], "--channels"),
        (["--board", "cyton", "--model", "adhd"], "is missing the channels"),
    ],
)
def test_doctor_names_the_cause_and_the_cure(flags, words):
    done = cli("doctor", "--embedded-broker", *flags, status=2)
    assert words in done.stdout + done.stderr


def test_doctor_fits_a_model_to_a_board_without_opening_it():
    said = cli(
        "doctor", "--embedded-broker", "--board", "cyton_daisy", "--board-port", "COM3", "--model", "adhd"
    ).stdout
    assert "16 EEG channels at 125 Hz" in said
    assert "Cz, Fz, Pz missing and interpolated, but gives probabilities and NO VERDICT" in said


def test_a_missing_brainflow_gives_the_command_that_installs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "brainflow", None)
    with pytest.raises(InputError, match=r'pip install ".\[brainflow\]"'):
        description.load.__wrapped__()


def test_boards_in_a_configuration(tmp_path):
    def read(*boards):
        tables = (f'[[stations]]\nid = "s{number}"\nboard = {board}\n' for number, board in enumerate(boards))
        (tmp_path / "eegscreen.toml").write_text("".join(tables))
        return read_config(tmp_path / "eegscreen.toml")

    config = read('{ name = "playback", file = "a.csv", master_board = "cyton" }')
    assert config.stations[0].board.file == tmp_path / "a.csv"
    assert with_flags(config, stream="amp").stations[0].board is None
    config = read('{ name = "cyton", port = "COM3", commands = ["x1"] }')
    assert with_flags(config, board={"port": "COM4"}).stations[0].board.commands == ("x1",)
    assert with_flags(config, board={"name": "muse_2"}).stations[0].board == BoardSettings(name="muse_2")
    assert with_flags(Config(stations=[{"stream": "amp"}]), board={"name": "synthetic"}).stations[0].board
    assert len(read('"synthetic"', '"synthetic"').stations) == 2
    with pytest.raises(InputError, match="more than one reads the same muse_2"):
        read('"muse_2"', '"muse_2"')
