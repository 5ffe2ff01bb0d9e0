"""The measured tables of docs/background/validation.md.

python -m benchmarks.study [fingerprints | operating_points | adapted_cases | time]
"""

import logging
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import signal

import eegscreen
from benchmarks.sites import row
from eegscreen.dsp.channels.source import Layout
from eegscreen.models.training.data.fingerprints import fingerprints_of, is_among, pooled
from eegscreen.tools.cohort.manifest import read_manifest
from tests import sites
from tests.signals import recording_of
from tests.support import SHARED, cli

COHORTS = "adhd", "depression", "healthy", "schizophrenia"


def copies(data, sfreq):
    """Changed copies of (samples, channels), each with its rate. All but the first are of 30 s."""
    part, rate = data[1001:][: round(30 * sfreq)], round(sfreq)
    noise = np.random.default_rng(0).normal(0, 0.1 * np.median(part.std(axis=0)), part.shape)
    return {
        "Cropped to 15 s": (part[: 15 * rate], sfreq),
        "Cropped to 30 s": (part, sfreq),
        "and rounded to 16 bits": (np.round(part / np.abs(part).max() * 32767), sfreq),
        "and rounded to 8 bits": (np.round(part / np.abs(part).max() * 127), sfreq),
        "and resampled to 250 Hz": (signal.resample_poly(part, 250, rate, axis=0), 250.0),
        "and resampled to 100 Hz": (signal.resample_poly(part, 100, rate, axis=0), 100.0),
        "and re-referenced and inverted": (part.mean(axis=1, keepdims=True) - part, sfreq),
        "and filtered 1 to 30 Hz, both ways": (signal.sosfiltfilt(band(4, 1, 30, sfreq), part, axis=0), sfreq),
        "and filtered 0.5 to 45 Hz, forwards": (signal.sosfilt(band(2, 0.5, 45, sfreq), part, axis=0), sfreq),
        "and with 10% of noise": (part + noise, sfreq),
    }


def band(order, low, high, sfreq):
    return signal.butter(order, (low, high), "bandpass", fs=sfreq, output="sos")


def fingerprints():
    spec = eegscreen.load_model("adhd").spec.signal
    recordings = {(name, entry.subject, entry.name): entry.open() for name in COHORTS for entry in sites.cohort(name)}
    own = {key: fingerprints_of(recording, spec) for key, recording in recordings.items()}
    known, found = pooled(own.values()), {}
    for recording in recordings.values():
        source = recording.source
        data = np.concatenate([source.pick(chunk) for chunk, _ in recording.chunks()])
        for name, (copy, sfreq) in copies(data, source.sfreq).items():
            found.setdefault(name, []).append(
                is_among(fingerprints_of(recording_of(copy, source.labels, sfreq), spec), known)
            )
    found["Another person's recording"] = [
        is_among(each, pooled(theirs for other, theirs in own.items() if other[:2] != key[:2]))
        for key, each in own.items()
    ]
    later = sites.cohort("states/later") + sites.cohort("states/eyes-open")
    found["Another recording of the same person"] = [
        is_among(fingerprints_of(entry.open(), spec), known) for entry in later
    ]
    row("A recording", "Recognised")
    for name, flags in found.items():
        row(name, f"{sum(flags)} of {len(flags)}")


def operating_points():
    row("Cohort", "Asked for", "Sensitivity", "Specificity", "Withheld", "Positive from")
    for name in ("adhd", "schizophrenia"):
        for aim in ({}, {"sensitivity": 0.9}, {"specificity": 0.9}):
            with tempfile.TemporaryDirectory() as folder:
                model = eegscreen.train(SHARED / "data" / name / "manifest.csv", out=folder, **aim, progress=False)
                found = model.evaluation["verdicts"]
            shares = found["cases"]["positive"], 1 - found["controls"]["positive"], found["withheld_unfamiliar"]
            row(name, next(iter(aim), "nothing"), *shares, f"{found['positive_above']:.2f}")


def adapted_cases():
    """Models of simulated people at 128 Hz, adapted on ten controls at 256 Hz, ten times."""
    row("Trained on", "Cases withheld", "Cases positive", "Other controls withheld")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cli("simulate", "--cohort", 80, "--seconds", 40, "--sfreq", 256, "--seed", 20, "--out", folder / "site")
        for seed, size in ((21, 16), (22, 16), (23, 40)):
            cli("simulate", "--cohort", size, "--seconds", 40, "--seed", seed, "--out", folder / str(seed))
            model = eegscreen.train(folder / f"{seed}/manifest.csv", out=folder / f"model{seed}", progress=False)
            people, shares = sites.people_of(read_manifest(folder / "site/manifest.csv", Layout()), model, -1), []
            for adapted, _, others in sites.splits(people, model, 10, 10):
                got, cases = sites.decisions(others, adapted), np.array([person.positive for person in others])
                shares.append(
                    [
                        np.mean(got[cases] == "withheld"),
                        np.mean(got[cases] == "positive"),
                        np.mean(got[~cases] == "withheld"),
                    ]
                )
            row(size, *np.mean(shares, axis=0))


def time_taken():
    """`train` on 100 simulated people of 60 s. With a full cache, it is the median of three runs that take turns."""
    command = [Path(sys.executable).with_name("eegscreen"), "train", "manifest.csv", "--out", "model"]
    kinds, seconds = {"Without a study folder": [], "With one": ["--study", "study"]}, {}
    with tempfile.TemporaryDirectory() as folder:
        cli("simulate", "--cohort", 100, "--seconds", 60, "--out", folder)
        for title, flags in [*kinds.items()] * 4:
            start = time.perf_counter()
            subprocess.run([*command, "--cache", title, *flags], cwd=folder, check=True, capture_output=True)
            seconds.setdefault(title, []).append(time.perf_counter() - start)
    row("Seconds", "Empty cache", "Full cache")
    for title, (first, *later) in seconds.items():
        row(title, round(first), round(np.median(later)))


TABLES = {
    "fingerprints": fingerprints,
    "operating_points": operating_points,
    "adapted_cases": adapted_cases,
    "time": time_taken,
}

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for wanted in sys.argv[1:] or TABLES:
        TABLES[wanted]()
        print()
