"""Where the CPU goes, stage by stage: `python -m benchmarks.stages`.

A timer interrupts the work about every millisecond, and gives the time since to the stage whose code is running.
"""

import signal
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np

import eegscreen
from eegscreen.daemon.screening.screening import Screening
from eegscreen.models import DEFAULT_RECIPE
from eegscreen.tools.offline.screen_file import screen
from eegscreen.tools.readers import open_recording

from .files import SECONDS, Files
from .tables import print_table

MINUTES, TABLES = 10, 4
REST = "The rest"
# Each stage's code, by a part of its path. The innermost call that fits one decides.
STAGES = {
    "Reading the file": ("tools/readers/", "models/text/files"),
    "Checking the electrodes": ("dsp/electrodes/",),
    "Watching the person": ("dsp/person/",),
    "Intake, filters and windows": ("dsp/intake/", "dsp/cleaning/front_end", "dsp/windowing/"),
    "Calibration, repair and ASR": ("dsp/cleaning/",),
    "Views": ("dsp/views/", "models/scoring/features"),
    "ONNX Runtime": ("models/bundle/onnx_model",),
    "Verdicts, spectral measures and messages": ("models/scoring/", "models/guards/", "dsp/measures/", "daemon/"),
    "Fingerprints and the cache": ("models/training/data/fingerprints", "models/cache_entries", "feature_cache"),
}


def stage_of(frame):
    while frame:
        file = frame.f_code.co_filename
        if stage := next((name for name, parts in STAGES.items() if any(part in file for part in parts)), None):
            return stage
        frame = frame.f_back
    return REST


def profiled(work, seconds):
    """Each stage's milliseconds for a second of signal."""
    spent, since = Counter(), 0.0

    def note(_, frame):
        nonlocal since
        took = time.process_time() - since
        spent[stage_of(frame)] += took * 1000 / seconds
        signal.setitimer(signal.ITIMER_REAL, 0.001)
        since = time.process_time()

    work()  # so that everything is loaded
    signal.signal(signal.SIGALRM, note)
    signal.setitimer(signal.ITIMER_REAL, 0.001)
    since = time.process_time()
    work()
    signal.signal(signal.SIGALRM, signal.SIG_IGN)
    return spent


def screen_file(file, model):
    recording = open_recording(file)
    list(screen(recording, Screening("bench", recording.source, [model], results_only=True)))


def screen_live(data, stamps, source, model):
    screening, done = Screening("bench", source, [model]), 0
    while done < len(stamps):
        part = slice(done, done := done + screening.signal_path.wanted)
        for batch in screening.feed(data[part], stamps[part], predictions_first=True):
            for message in batch:
                message.payload()


def features(manifest):
    cache = tempfile.mkdtemp(dir=manifest.parent)
    eegscreen.features(manifest, DEFAULT_RECIPE, per_person=True, cache=cache, progress=False, jobs=1)


def main():
    model = eegscreen.load_model("adhd")
    with tempfile.TemporaryDirectory() as scratch:
        files, manifest = Files(Path(scratch)), Path(scratch, "manifest.csv")
        rows = (f"{file.name},{file.stem},control\n" for file in files.tables(TABLES))
        manifest.write_text("path,subject,label\n" + "".join(rows))
        recording = open_recording(files.edf(MINUTES))
        data, stamps = map(np.concatenate, zip(*recording.chunks(), strict=True))
        columns = {
            "`screen` on an EDF": profiled(partial(screen_file, files.edf(MINUTES), model), 60 * MINUTES),
            "Features of a CSV": profiled(partial(features, manifest), TABLES * SECONDS),
            "Half a second at a time": profiled(
                partial(screen_live, data, stamps, recording.source, model), 60 * MINUTES
            ),
        }
    rows = [(stage, *(f"{each[stage]:.2f}" for each in columns.values())) for stage in (*STAGES, REST)]
    print_table(("Stage", *columns), [*rows, ("All", *(f"{each.total():.2f}" for each in columns.values()))])


if __name__ == "__main__":
    main()
