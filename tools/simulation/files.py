"""Writes simulated people to files, whose headers say that they are simulated."""

import csv
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ...dsp.base.arrays import Floats
from ...dsp.base.errors import InputError
from ...dsp.channels.header import SIMULATED_MARK
from ..readers.recording import Recording

MAX_VALUES = 1 << 27  # Both writers hold the whole signal in memory, and this is 1 GB.
MAX_COHORT = 10_000
_PROFILES = ("control", "adhd")


def write_recording(recording: Recording, path: Path, *, overwrite: bool = False) -> None:
    """Write a recording that `simulate` returned, as FIF or EDF according to the suffix of `path`."""
    writer = {".fif": _write_fif, ".edf": _write_edf}.get(path.suffix)
    if writer is None:
        raise InputError(f"{path} is not in a format that `simulate` can write. End its name in .fif or .edf.")
    if recording.n_samples * recording.header.n_channels > MAX_VALUES:
        longest = MAX_VALUES / recording.header.n_channels / recording.source.sfreq
        raise InputError(f"That is too much signal for one file. Give --seconds {int(longest)} or fewer, or stream it.")
    with _reporting_write_errors(path):
        _check_not_existing(path, overwrite)
        microvolts = np.empty((recording.header.n_channels, recording.n_samples))
        for start, block in recording.blocks():
            microvolts[:, start : start + len(block)] = block.T
        path.parent.mkdir(parents=True, exist_ok=True)
        writer(recording, microvolts, path)


def write_cohort(
    count: int, folder: Path, person: Callable[[str, int], Recording], *, seed: int = 0, overwrite: bool = False
) -> Path:
    """Write a simulated cohort as FIF files, with half of its people of each profile.

    Cohorts with different seeds share nobody. Age and sex are drawn at random and have no bearing on the signal.

    Args:
        count: How many people to write.
        folder: The folder for the files and their manifest.csv.
        person: A function that simulates one person from a profile and a seed.
        seed: The cohort's seed.
        overwrite: Replace files that exist.

    Returns:
        The manifest's path.

    Raises:
        InputError: The count is out of range, or a file exists or cannot be written.
    """
    if not 2 <= count <= MAX_COHORT:
        raise InputError(f"A cohort of {count} cannot be simulated. Give --cohort from 2 to {MAX_COHORT}.")
    manifest = folder / "manifest.csv"
    paths = [folder / f"simulated-{seed}-{index + 1:03d}.fif" for index in range(count)]
    with _reporting_write_errors(folder):
        for path in (manifest, *paths):
            _check_not_existing(path, overwrite)
        rows: list[tuple[object, ...]] = [("path", "subject", "label", "age", "sex", "site")]
        for index, path in enumerate(paths):
            profile, own_seed = _PROFILES[index % 2], seed * MAX_COHORT + index
            write_recording(person(profile, own_seed), path, overwrite=overwrite)
            rng = np.random.default_rng(own_seed)
            rows.append((path.name, path.stem, profile, rng.integers(7, 13), rng.choice(["F", "M"]), "simulated"))
        with manifest.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)
    return manifest


def _check_not_existing(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists already. Choose another --out, or add --overwrite.")


@contextmanager
def _reporting_write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}. Choose another --out.") from None


def _write_fif(recording: Recording, microvolts: Floats, path: Path) -> None:
    import mne

    source = recording.source
    info = mne.create_info(list(source.labels), source.sfreq, "eeg")
    info["description"] = f"{SIMULATED_MARK} {source.name}"
    info["line_freq"] = source.mains
    microvolts *= 1e-6
    mne.io.RawArray(microvolts, info, verbose="error").save(path, overwrite=True, verbose="error")


def _write_edf(recording: Recording, microvolts: Floats, path: Path) -> None:
    import edfio

    source = recording.source
    if source.sfreq % 1 or recording.n_samples % source.sfreq:
        raise InputError(
            "EDF is written in records of one second. Give whole numbers for --seconds and --sfreq, or write a .fif file."
        )
    signals = [
        edfio.EdfSignal(data, source.sfreq, label=label, physical_dimension="uV", transducer_type="simulated")
        for label, data in zip(source.labels, microvolts, strict=True)
    ]
    patient = edfio.Patient(name=source.name[:60])
    edfio.Edf(signals, patient=patient, recording=edfio.Recording(equipment_code=SIMULATED_MARK)).write(path)
