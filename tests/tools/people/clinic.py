"""A station with its real storage and a made-up stream, which fills a state folder in a fraction of a second."""

import csv
import zipfile
from contextlib import closing, contextmanager

import numpy as np

from eegscreen import StateFolder
from eegscreen.daemon.config import StationSettings
from eegscreen.daemon.messages import Command, Reply
from eegscreen.daemon.screening.screening import ScreeningSettings
from eegscreen.daemon.service import Publisher
from eegscreen.daemon.sources.streams import Stream, StreamList
from eegscreen.daemon.station.state_machine import Station
from eegscreen.daemon.storage.database import open_for_writing
from eegscreen.daemon.storage.people.reception import Reception
from eegscreen.daemon.storage.people.stations import under_way
from eegscreen.daemon.storage.recorder import Archive, RecordingSettings
from eegscreen.daemon.storage.sitting_files import SittingFiles
from eegscreen.daemon.storage.writer import Writer
from eegscreen.dsp.channels.source import Header
from tests.live import until
from tests.signals import SIX, THETA_AT_C3, person_signal

AMPLIFIER = Stream("uid", "amp", "EEG", "serial", "host", len(SIX), 128.0)


class Clinic:
    """Drives the station `room`, which has an operator and records."""

    def __init__(self, folder, models, writer, publish, site):
        self.folder, self.people, self.writer, self.messages = folder, StateFolder(folder), writer, []
        self._now, self._seed = 0.0, 0
        archive = Archive(folder / "recordings", RecordingSettings(enabled=True, site=site))
        self.station = Station(
            StationSettings(id="room", stream="amp", operator=True, stalled_seconds=600, gone_seconds=600),
            list(models),
            ScreeningSettings(),
            lambda messages: (self.messages.extend(messages), publish(messages)),
            archive,
            reception=Reception(writer, site, True),
        )
        self.station.on_streams(StreamList((AMPLIFIER,), frozenset()))
        self.station.tick(0)
        self.station.attach(self.station.choice(0), Header("amp", len(SIX), 128.0, SIX, units=("uV",) * len(SIX)), 0)
        self.station.tick(0)

    def command(self, command, **fields):
        self.station.on_command(Command(command=command, **fields), self._now)
        return [message for message in self.messages if isinstance(message, Reply)][-1]

    def feed(self, data, gap=0.0):
        self._now += gap
        for second in np.array_split(data, max(1, len(data) // 128)):
            stamps = self._now + np.arange(len(second)) / 128
            self._now += len(second) / 128
            self.station.receive(second, stamps, self._now)
            self.station.tick(self._now)

    def mark(self, text, seconds_ahead):
        self.station.on_marker(self._now + seconds_ahead, text, self._now)

    def begin(self, subject, **fields):
        """Start a sitting, and return its screening's id once the state folder says that it is under way."""
        reply = self.command("start", subject=subject, **fields)
        assert reply.ok, reply.reason
        self.writer._flush()
        until(lambda: reply.screening in [sitting.screening for _, sitting in under_way(self.folder)], "sitting")
        return reply.screening

    def visit(self, subject, seconds=3, case=False, seed=None, **fields):
        """Have a whole sitting, and return its screening's id once all of it is stored."""
        screening = self.begin(subject, **fields)
        self._seed += 1
        self.feed(person_signal(700 + self._seed if seed is None else seed, THETA_AT_C3 if case else (), seconds))
        self.command("stop")
        self.writer._flush()
        until(lambda: not under_way(self.folder), "end of the sitting")
        return screening


@contextmanager
def clinic(folder, models=(), site=None):
    """Run a `Clinic` for the length of a block."""
    folder.mkdir(parents=True, exist_ok=True)
    writer, sittings = Writer(folder, 30), SittingFiles(folder)
    publisher = Publisher(lambda packets: None, writer)
    with writer.running({"room": publisher.send}), sittings.running():
        running = Clinic(folder, models, writer, lambda messages: (sittings.note(messages), publisher(messages)), site)
        yield running
        running.station.close()


def manifest(folder):
    """The rows of a state folder's manifest."""
    return list(csv.DictReader((folder / "recordings/manifest.csv").read_text("utf-8-sig").splitlines()))


def listed(folder):
    """The pairs of a code and a label in the manifest, sorted."""
    return sorted((row["subject"], row["label"]) for row in manifest(folder))


def set_day(folder, screening, day):
    """Make a visit have begun on another day."""
    with closing(open_for_writing(folder)) as database:
        database.execute("UPDATE visits SET began = ? WHERE screening = ?", (f"{day}T09:30:00.000Z", screening))


def files_with(root, *texts):
    """The names of the files under a folder that have one of these texts in their name or their content."""
    found = []
    for path in filter(lambda each: each.is_file(), root.rglob("*")):
        content = str(path.relative_to(root)).encode() + path.read_bytes()
        if path.suffix in (".zip", ".xlsx"):
            with zipfile.ZipFile(path) as archive:
                content += b"".join(map(archive.read, archive.namelist()))
        if any(text.encode() in content for text in texts):
            found.append(path.name)
    return sorted(found)
