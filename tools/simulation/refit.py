"""Refits the simulator's spectral model: `python -m eegscreen.tools.simulation.refit MANIFEST`."""

import csv
import itertools
import sys
from collections import defaultdict
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from scipy import signal

from ...dsp.base.errors import InputError, listing
from ..readers import Recording, open_recording
from ..readers.checks import parsing
from .spectral_model import MODEL_FILE, Complexes, SpectralModel, matrix_log

CHANNELS = (
    "Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2", "F7", "F8", "T7", "T8", "P7", "P8", "Fz", "Cz", "Pz",
)  # fmt: skip
CREDIT = (
    "Cohort averages derived from: Nasrabadi, Allahverdy, Samavati and Mohammadi (2020), 'EEG data for ADHD / Control "
    "children', IEEE DataPort, doi:10.21227/rzfh-zn36. CC BY, as reported by third parties."
)

_SEGMENT_SECONDS = 2
_MIN_SECONDS = 30
_MIN_SFREQ = 128
_KEPT_SHARE = 0.75
_BAND_EDGES = (
    0.25,
    *np.arange(0.75, 14),
    15.75,
    17.75,
    19.75,
    22.25,
    24.75,
    27.75,
    30.75,
    34.75,
    38.75,
    42,
    47,
    55,
    63,
)
# The frequencies of mains and of the cohort's weaker interference lines, each with the half-width in Hz that is left
# out around it.
_INTERFERENCE_LINES = {16: 0.5, 32: 0.5, 40: 0.5, 43: 0.5, 50: 2.0, 56: 0.5, 60: 1.0}
_FREQUENCIES = np.arange(64 * _SEGMENT_SECONDS) / _SEGMENT_SECONDS
_CLEAR_OF_INTERFERENCE = np.all(
    [abs(_FREQUENCIES - line) > width for line, width in _INTERFERENCE_LINES.items()], axis=0
)
_BANDS = [
    np.flatnonzero(_CLEAR_OF_INTERFERENCE & (np.digitize(_FREQUENCIES, edges) == 1))
    for edges in itertools.pairwise(_BAND_EDGES)
]


def fit(manifest: Path, credit: str = CREDIT) -> SpectralModel:
    """Fit a profile for each label in a manifest.

    A profile is the log-Euclidean mean of its recordings' cross-spectra, so that no outlier dominates it.
    """
    with parsing(manifest, "a CSV of path and label"), manifest.open(encoding="utf-8-sig", newline="") as file:
        rows = [(manifest.parent / row["path"], row["label"]) for row in csv.DictReader(file)]
    if not rows:
        raise InputError(f"{manifest} lists no recording. Add a row for each recording.")
    people = defaultdict(list)
    for path, label in rows:
        people[label].append(log_cross_spectrum(open_recording(path)))
    frequencies = np.array([_FREQUENCIES[band].mean() for band in _BANDS]).round(2)
    return SpectralModel(
        CHANNELS, frequencies, {label: np.mean(logs, axis=0) for label, logs in people.items()}, credit
    )


def log_cross_spectrum(recording: Recording) -> Complexes:
    """Return one person's gain-normalised log cross-spectrum, as (bands, 19, 19).

    It is taken from the three quarters of the recording that have the least artefact.
    """
    source = recording.source
    if missing := [name for name in CHANNELS if name not in source.labels]:
        raise InputError(f"{source.name} lacks {listing(missing)}. Leave it out of the manifest.")
    if source.sfreq < _MIN_SFREQ or recording.n_samples < _MIN_SECONDS * source.sfreq:
        raise InputError(f"{source.name} is under {_MIN_SECONDS} s or {_MIN_SFREQ} Hz. Leave it out of the manifest.")
    picks = [source.labels.index(name) for name in CHANNELS]
    eeg = np.concatenate([source.pick(samples)[:, picks] for samples, _ in recording.chunks()])

    size = round(_SEGMENT_SECONDS * source.sfreq)
    segments = np.lib.stride_tricks.sliding_window_view(eeg, size, axis=0)[:: size // 2]
    tapered = (segments - segments.mean(axis=-1, keepdims=True)) * signal.get_window("hann", size)
    spectra = np.fft.rfft(tapered)[..., : len(_FREQUENCIES)]  # (segments, channels, frequencies)

    # Blinks and movement show below 8 Hz, and muscle above 20 Hz. Segments are ranked by their worst channel in either
    # range.
    power = abs(spectra) ** 2
    ranges = [_CLEAR_OF_INTERFERENCE & (np.digitize(_FREQUENCIES, edges) == 1) for edges in ((1, 8), (20, 45))]
    levels = np.concatenate([power[..., bins].sum(axis=-1) for bins in ranges], axis=1)
    typical = np.median(levels, axis=0)
    if not (typical > 0).all():
        raise InputError(f"{source.name} has a flat channel or missing values. Leave it out of the manifest.")
    quiet = spectra[np.argsort((levels / typical).max(axis=1))[: round(_KEPT_SHARE * len(spectra))]]

    by_frequency = np.ascontiguousarray(quiet.T)
    cross = by_frequency @ by_frequency.conj().mT
    variances = np.einsum("fii->i", cross[_CLEAR_OF_INTERFERENCE & (_FREQUENCIES >= 1)]).real / _SEGMENT_SECONDS
    return matrix_log(np.array([cross[band].mean(axis=0) for band in _BANDS]) / np.median(variances))


def main(
    manifest: Annotated[Path, typer.Argument(help="A CSV with the columns path and label.")],
    out: Annotated[Path, typer.Option(help="Where to write the model.", show_default="in the package")] = MODEL_FILE,
    credit: Annotated[str, typer.Option(help="Whose data it is.", show_default="the ADHD cohort's authors")] = CREDIT,
) -> None:
    """Refit the simulator's spectral model."""
    try:
        out.write_text(fit(manifest, credit).to_json(), encoding="utf-8")
    except (InputError, OSError) as error:
        print(f"eegscreen: {error}", file=sys.stderr)
        raise typer.Exit(2) from None
    print(out)


if __name__ == "__main__":
    typer.run(main)
