"""Screens or cleans a recording as the daemon would, at full speed."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...daemon.messages import Message
from ...daemon.screening.monitor import monitor_cleaning
from ...daemon.screening.screening import Screening
from ...dsp.base.errors import InputError
from ...dsp.channels.header import ARBITRARY_MARK, EEG, SIMULATED_MARK
from ...dsp.pipeline import Pipeline
from ...models.bundle.load import Bundle
from ...models.modalities.eeg import as_eeg
from ..readers import Recording


def screen(recording: Recording, screening: Screening) -> Iterator[Message]:
    """Push a whole recording through a screening, and yield every message. The results come last."""
    yield screening.status()
    for data, stamps in recording.chunks():
        yield from screening.push(data, stamps)
    yield from screening.finish("end_of_file")


def check_clean_destination(out: Path, recording: Recording) -> None:
    """Check, before any work is done, that `out` can take the cleaned signal and is not the recording itself."""
    if recording.header.modality != EEG:
        raise InputError(
            f"--save-clean writes EEG after ASR, and {recording.header.name} is not EEG. Leave --save-clean out."
        )
    if not out.name.endswith((".fif", ".fif.gz")):
        raise InputError(f"--save-clean writes FIF. End the name {out.name} with .fif.")
    if not out.parent.is_dir():
        raise InputError(
            f"The folder {out.parent} does not exist. Create it, or give --save-clean a path in another folder."
        )
    if recording.path and out.exists() and out.samefile(recording.path):
        raise InputError(f"{out} is the recording itself. Give --save-clean another name.")


def save_clean(recording: Recording, bundles: Sequence[Bundle], out: Path) -> None:
    """Write the signal that `cleaned_raw` returns to the FIF file `out`."""
    try:
        cleaned_raw(recording, bundles, f", so {out} was not written").save(out, overwrite=True, verbose="error")
    except OSError as error:
        raise InputError(f"{out} cannot be written ({error.strerror}). Give --save-clean another path.") from None


def cleaned_raw(recording: Recording, bundles: Sequence[Bundle], otherwise: str = "") -> Any:
    """Return the signal after ASR and before re-referencing, as an mne.io.Raw. See `eegscreen.clean`.

    Args:
        recording: An EEG recording.
        bundles: The models, of which the first gives the channels, the rate and the cleaning. With none, all EEG
            channels are cleaned.
        otherwise: A clause for the error message, which says what follows if the cleaning fails.

    Raises:
        InputError: Calibration failed, or the recording is too short for it.
    """
    import mne

    source = recording.source
    cleaning = as_eeg(bundles[0].spec.signal).cleaning if bundles else monitor_cleaning(source, [])
    pipeline = Pipeline(source, [], [cleaning])
    cleaner = pipeline.cleaners[cleaning]
    pieces = [
        (round(piece.start * cleaning.sfreq), cleaner.rebuilt(piece))
        for step in pipeline.steps(recording.chunks())
        for piece in step.outputs[cleaning].cleaned
    ]
    if not pieces:
        cause = (
            cleaner.failure.reason
            if cleaner.failure
            else "It is too short to calibrate the artefact removal, which needs at least 10 s."
        )
        raise InputError(f"{source.name} could not be cleaned{otherwise}. {cause}")
    data = np.zeros((len(cleaning.channels), max(start + len(piece) for start, piece in pieces)))
    info = mne.create_info(list(cleaning.channels), cleaning.sfreq, "eeg")
    tags = {SIMULATED_MARK: source.simulated, ARBITRARY_MARK: not source.in_microvolts}
    info["description"] = " ".join(tag for tag, applies in tags.items() if applies)
    gaps, end = mne.Annotations([], [], []), 0
    for start, piece in pieces:
        if start > end + 1:
            gaps.append(end / cleaning.sfreq, (start - end) / cleaning.sfreq, "BAD_gap")
        end = start + len(piece)
        data[:, start:end] = piece.T * 1e-6
    return mne.io.RawArray(data, info, verbose="error").set_annotations(gaps)
