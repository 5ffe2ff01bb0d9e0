"""Writing a station's recordings on a thread of their own, so that no screening waits for the disk."""

import logging
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...dsp.channels.periods import Mark
from ...dsp.intake.intake import Block
from ..screening.screening import Screening
from ..screening.warnings import QualityWarnings
from ..system.heartbeat import waiting
from ..system.logs import without_values
from .recorder import Archive, Recorder

log = logging.getLogger(__name__)

# A station's queue holds so many seconds of signal, but no less and no more than these sizes.
QUEUE_SECONDS = 300.0
LEAST_BYTES, MOST_BYTES = 4 << 20, 128 << 20
_JOB_BYTES = 2048  # an allowance for the objects around each block
MOST_MARKERS = 20_000  # that may wait. They are counted apart, so that a flood of them cannot stop the recording.

END_SECONDS = 2.0  # how long a result waits for the last samples of its recording to be written
STUCK_SECONDS = 10.0  # A shutdown gives up on a disk that completes no write in this time.


class _Job(NamedTuple):
    recorder: Recorder
    write: Callable[[], None]
    size: int  # the bytes of signal; 0 for a marker, and for the closing of a recording
    markers: int = 0


class RecordingQueue:
    """Queues the blocks and markers of one station's screenings, and writes them in order on another thread.

    The thread exists only while a recording is open or something is waiting. If the queue fills up, the recording
    stops with a warning. What was queued is still written if the disk recovers, so the file is an unbroken beginning
    of the screening. All methods are for the station's thread.

    Args:
        archive: The folder of recordings.
        station: The station's id.
    """

    def __init__(self, archive: Archive, station: str) -> None:
        self._archive, self._station = archive, station
        self._changed = threading.Condition()  # guards all that follows
        self._jobs: deque[_Job] = deque()  # A job stays here until it is done.
        self._queued_bytes = self._limit_bytes = self._queued_markers = 0
        self._jobs_done = 0
        self._open: Recorder | None = None  # the recording that still takes blocks and markers
        self._thread: threading.Thread | None = None

    def begin(self, screening: Screening) -> None:
        """Record a screening from now on. This touches no file.

        Args:
            screening: A screening that has had no samples yet.
        """
        source = screening.signal_path.source
        recorder = Recorder(self._archive, self._station, source, screening)
        signal_bytes = int(QUEUE_SECONDS * source.sfreq * len(source.labels) * np.float32().nbytes)
        with self._changed:
            self._open, self._limit_bytes = recorder, min(max(signal_bytes, LEAST_BYTES), MOST_BYTES)
            if not self._thread:
                # It is a daemon thread, so that a disk which never answers does not keep the process from ending.
                thread = threading.Thread(target=self._write_jobs, name="eegscreen-recorder", daemon=True)
                thread.start()
                self._thread = thread
        screening.signal_path.record(partial(self._add_block, recorder))
        screening.on_mark = partial(self._add_mark, recorder, screening.warnings)

    def end(self) -> None:
        """Have the open recording closed, and wait up to `END_SECONDS` for its samples to be written.

        On a healthy disk the file is therefore complete when the screening's result is published.
        """
        with self._changed:
            if self._open:
                self._close_open()
                self._changed.wait_for(lambda: not (self._queued_bytes or self._queued_markers), END_SECONDS)

    def drain(self) -> None:
        """Wait until all that is queued has been written and flushed, for as long as the disk makes progress."""
        with waiting(), self._changed:
            while self._jobs:
                before = self._jobs_done
                if not self._changed.wait_for(lambda: self._jobs_done > before, STUCK_SECONDS):  # noqa: B023
                    log.error(
                        "%s: the disk under %s does not answer, so the last %.1f MB of recorded signal are lost. "
                        "Check that disk.",
                        self._station, self._archive.folder, self._queued_bytes / 2**20,
                    )  # fmt: skip
                    return

    def _add_block(self, recorder: Recorder, block: Block) -> None:
        if recorder is self._open:
            # The copies are the thread's own, whatever the pipeline does with its arrays afterwards.
            block = replace(block, data=block.data.astype("<f4"), mended=block.mended.copy())
            size = block.data.nbytes + block.mended.nbytes + block.stamps.nbytes
            self._add(_Job(recorder, partial(recorder.write, block), size + _JOB_BYTES))

    def _add_mark(self, recorder: Recorder, warnings: QualityWarnings, mark: Mark) -> None:
        if recorder is not self._open:
            return
        if self._queued_markers < MOST_MARKERS:
            self._add(_Job(recorder, partial(recorder.mark, mark), 0, markers=1))
        else:
            warnings.note_dropped_markers(1)

    def _add(self, job: _Job) -> None:
        with self._changed:
            if self._queued_bytes + job.size <= self._limit_bytes:
                self._jobs.append(job)
                self._queued_bytes += job.size
                self._queued_markers += job.markers
                self._changed.notify_all()
                return
            self._close_open()
        job.recorder.warn_stopped("the disk is too slow, or does not answer", "Check the disk under the state folder.")

    def _close_open(self) -> None:
        recorder, self._open = self._open, None
        assert recorder
        # Behind a stuck disk, a recording of which nothing was queued has no file. Its job would only take up memory.
        if not self._jobs or self._jobs[-1].recorder is recorder:
            self._jobs.append(_Job(recorder, recorder.close, 0))
        self._changed.notify_all()

    def _write_jobs(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._jobs or not self._open)
                if not self._jobs:
                    self._thread = None
                    return
                job = self._jobs[0]
            try:
                job.write()
            except Exception as error:  # noqa: BLE001 (the thread has to go on, for the next recording)
                log.error("%s: unexpected failure in a recording.\n%s", self._station, without_values(error))
                job.recorder.stop("an unexpected failure", "The daemon's log has the details.")
            with self._changed:
                self._jobs.popleft()
                self._queued_bytes -= job.size
                self._queued_markers -= job.markers
                self._jobs_done += 1
                self._changed.notify_all()
