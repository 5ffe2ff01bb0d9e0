"""Saving each screening's signal as BrainVision, and listing the labelled ones in a manifest that `train` reads.

A BrainVision header is a file of its own and states no length, so whatever was written before a crash can be opened.
"""

import math
import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from pydantic import Field

from ...dsp.base.settings import Settings
from ...dsp.channels.annotated_blocks import CONDITION_PREFIX
from ...dsp.channels.header import (
    ARBITRARY_MARK,
    BAD_MARK,
    CONDITION_MARK,
    DEVICE_MARK,
    FILTERS_MARK,
    RECORDING_MARK,
    SIMULATED_MARK,
    UNIT_MARK,
)
from ...dsp.channels.periods import Mark
from ...dsp.channels.source import Source
from ...dsp.intake.intake import Block
from ..messages import Subject
from ..screening.screening import Screening
from .files import append as _append
from .manifest import Manifest, cells_of
from .recordings import LISTED_SECONDS


class RecordingSettings(Settings):
    """The `[recording]` table of the configuration.

    Attributes:
        enabled: Whether each screening's signal is saved.
        site: The value of the manifest's `site` column.
        reserve_mb: Recording stops when less of the disk is free, in MiB, so that the database keeps some room.
    """

    enabled: bool = False
    site: str | None = None
    reserve_mb: float = Field(default=200.0, ge=0)


class Archive:
    """The folder of recordings, which all stations share.

    Args:
        folder: Where it is. It is made when the first samples are written.
        settings: The `[recording]` table.

    Attributes:
        manifest: The list of the labelled recordings.
    """

    def __init__(self, folder: Path, settings: RecordingSettings) -> None:
        self.folder, self._settings = folder, settings
        self.manifest = Manifest(folder)

    def check_room(self) -> None:
        """Make the folder if need be, and raise an OSError if less than `reserve_mb` of its disk is free."""
        self.folder.mkdir(mode=0o700, exist_ok=True)
        if shutil.disk_usage(self.folder).free < self._settings.reserve_mb * 2**20:
            raise OSError(0, f"Less than {self._settings.reserve_mb:g} MB of the disk is free")

    def enlist(self, file: str, subject: Subject, condition: str | None = None) -> None:
        """Add a recording to the manifest, now or as soon as that can be written.

        Args:
            file: The name of the recording's header file, within the folder.
            subject: Who was recorded.
            condition: What they were asked to do throughout, if that was stated.
        """
        self.manifest.add(cells_of(file, subject, self._settings.site, condition))


class Recorder:
    """Writes one screening's EEG channels, unfiltered and at the source's rate, as float32.

    Every call waits for the disk, so a station uses it through a `RecordingQueue`. The files' names hold nothing about
    the person.

    Args:
        archive: The folder of recordings.
        station: The station's id, for the files' names.
        source: The channels that the blocks will have.
        screening: Gives its id and subject, and gets a warning if the recording stops.
    """

    def __init__(self, archive: Archive, station: str, source: Source, screening: Screening) -> None:
        self._archive, self._source = archive, source
        self._subject, self._warnings = screening.subject, screening.warnings
        self._name = f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}_{station}_{screening.id}"
        self._samples = self._markers = 0  # written so far
        self._began = datetime.now(UTC).timestamp()
        self._stopped = self._listed = False
        self._end = 0.0  # of the latest block, in seconds since the first sample

    def write(self, block: Block) -> None:
        """Append samples. The first ones also create the files, and a labelled subject is soon added to the manifest.

        Args:
            block: The next block, whose data has the shape (samples, the source's channels), in µV if the unit is known.
        """
        if len(block.data):
            self._attempt(lambda: self._write(block))

    def mark(self, mark: Mark) -> None:
        """Add an event marker as a comment. One that comes before any samples is left out.

        Args:
            mark: A marker that falls in the signal written so far, or just after it.
        """
        if self._samples:
            sample = max(0, self._samples - round((self._end - mark.seconds) * self._source.sfreq))
            text = mark.text.replace(",", r"\1")
            self._attempt(lambda: self._mark(f"Comment,{text},{sample + 1},1,0"))

    def close(self) -> None:
        """Have the system put the samples on the disk itself, so that a power cut cannot lose them."""
        with suppress(OSError), self._path("eeg").open("r+b") as file:
            os.fsync(file.fileno())

    def stop(self, cause: str, cure: str) -> None:
        """Write nothing more, and warn of it. What has been written stays readable.

        Args:
            cause: What went wrong, as a phrase.
            cure: What the operator can do, as a sentence.
        """
        self._stopped = True
        self.warn_stopped(cause, cure)

    def warn_stopped(self, cause: str, cure: str) -> None:
        """Say in the log, in every further `quality` and in the result that the recording has stopped.

        Args:
            cause: What went wrong, as a phrase.
            cure: What the operator can do, as a sentence.
        """
        self._warnings.note_loss("recording", f"Recording has stopped: {cause}. The screening goes on. {cure}")

    def _attempt(self, write: Callable[[], None]) -> None:
        """Write, unless the recording has stopped. A disk error stops the recording, but never the screening."""
        if self._stopped:
            return
        try:
            self._archive.check_room()
            write()
        except OSError as error:
            self.stop(str(error.strerror), "Free some space, or check the folder.")

    def _write(self, block: Block) -> None:
        subject = self._subject
        if not self._samples:
            _append(self._path("vmrk"), self._preamble("Marker File,", "[Marker Infos]").encode())
            _append(self._path("vhdr"), self._header().encode())
        _append(self._path("eeg"), block.data.astype("<f4", copy=False).tobytes())
        if block.first:
            time = datetime.fromtimestamp(self._began + block.start, UTC)
            self._mark(f"New Segment,,{self._samples + 1},1,0,{time:%Y%m%d%H%M%S%f}")
        self._mark_conditions(block)
        if len(mended := np.flatnonzero(block.mended)):
            self._mark(f"Comment,mended,{self._samples + mended[0] + 1},{mended[-1] - mended[0] + 1},0")
        self._samples, self._end = self._samples + len(block.data), block.end
        is_due = not self._listed and self._samples >= LISTED_SECONDS * self._source.sfreq
        if is_due and subject.subject and subject.label:
            self._listed = True
            self._archive.enlist(self._path("vhdr").name, subject, self._source.condition)

    def _mark_conditions(self, block: Block) -> None:
        """Annotate each of the sitting's blocks that begins in these samples, with the length that is planned for it.

        The file leaves out the gaps, so after one the rest of the present block is annotated again.
        """
        sfreq = self._source.sfreq
        for condition, start, end in self._source.blocks:
            first, last = (math.ceil((seconds - block.start) * sfreq - 1e-6) for seconds in (start, end))
            first = max(first, 0) if block.first else first
            if 0 <= first < min(last, len(block.data)):
                self._mark(f"Comment,{CONDITION_PREFIX}{condition},{self._samples + first + 1},{last - first},0")

    def _path(self, suffix: str) -> Path:
        return self._archive.folder / f"{self._name}.{suffix}"

    def _mark(self, text: str) -> None:
        self._markers += 1
        _append(self._path("vmrk"), f"Mk{self._markers}={text}\n".encode())

    def _preamble(self, kind: str, *rest: str) -> str:
        lines = [f"Brain Vision Data Exchange {kind} Version 1.0", "[Common Infos]", "Codepage=UTF-8"]
        return "\n".join([*lines, f"DataFile={self._name}.eeg", *rest, ""])

    def _header(self) -> str:
        source = self._source
        references = dict(source.references)
        leads = [(label, references.get(label, source.reference or "")) for label in source.labels]
        channels = [",".join(name.replace(",", r"\1") for name in lead) for lead in leads]
        bad_numbers = [str(number) for number, label in enumerate(source.labels, 1) if label in source.marked_bad]
        return self._preamble(
            "Header File",
            f"MarkerFile={self._name}.vmrk",
            "DataFormat=BINARY",
            "DataOrientation=MULTIPLEXED",
            f"NumberOfChannels={len(channels)}",
            f"SamplingInterval={1e6 / source.sfreq!r}",
            "[Binary Infos]",
            "BinaryFormat=IEEE_FLOAT_32",
            "[Channel Infos]",
            *(f"Ch{number}={channel},1,µV" for number, channel in enumerate(channels, 1)),
            "[Comment]",
            f"{RECORDING_MARK}, format 1",
            *([f"{CONDITION_MARK} {source.condition}"] if source.condition else []),
            *([] if source.in_microvolts else [ARBITRARY_MARK]),
            *([f"{FILTERS_MARK} {source.passband}"] if any(source.passband) else []),
            *([f"{UNIT_MARK} {source.other_unit}"] if source.other_unit else []),
            *([f"{DEVICE_MARK} {source.device}"] if source.device else []),
            *([" ".join([BAD_MARK, *bad_numbers])] if bad_numbers else []),
            *([SIMULATED_MARK] if source.simulated else []),
        )
