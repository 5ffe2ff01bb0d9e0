"""`screen`, `clean` and `load_model`: the daemon's work on one recording."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Unpack

from threadpoolctl import threadpool_limits

from ...daemon.screening.screening import Screening, ScreeningSettings
from ...dsp.base.errors import InputError
from ...dsp.base.settings import parse
from ...dsp.channels.header import EEG, Layout
from ...models.bundle.load import Bundle
from ..offline import screen_file
from ..offline.file_markers import first_screening
from ..readers import Recording
from .arguments import Data, LayoutOptions, PathLike, bundle_of, is_raw, recording_of, with_python_names
from .results import Model, ScreeningResult

if TYPE_CHECKING:
    from mne.io import BaseRaw


def load_model(model: PathLike | Bundle) -> Model:
    """Load a model, and verify that it is whole and computes here what it computed when it was trained.

    Args:
        model: A shipped model's name, such as "adhd", or a bundle's folder.

    Raises:
        InputError: There is no such model, or it is damaged.
    """
    if isinstance(model, Model):
        return model
    loaded = Model(**vars(bundle_of(model)))
    with suppress(InputError):
        _ = loaded.evaluation  # now, since the folder may be trained into again
    return loaded


@with_python_names
def screen(
    data: Data,
    model: PathLike | Bundle,
    *,
    age: float | None = None,
    sex: str | None = None,
    allow_unfamiliar: bool = False,
    stream: str | None = None,
    **layout: Unpack[LayoutOptions],
) -> ScreeningResult:
    """Screen one person's recording, exactly as the daemon would have live. For research; it is no diagnosis.

    Args:
        data: An mne.io.Raw (in volts), a file's path, or an array of (samples, channels) or (channels, samples) with
            `sfreq=` in Hz and `channels=`. Give it as recorded: the model does its own cleaning. It is not changed.
        model: A shipped model's name, a bundle's folder, or a loaded model.
        age: In years, for a model with age groups, and for norms by age.
        sex: "F" or "M", for a model with a part for each.
        allow_unfamiliar: Give a verdict even on a recording unlike the training cohort. Its accuracy is unknown.
        stream: The name or number of a stream in an XDF file.
        **layout: `sfreq`, `channels`, `unit`, `mains`, `cap`, `rename`, `scale`, `reference`, `device`, `date_order`.

    Returns:
        The verdict, and a row for each window. Poor or unfamiliar signal gives the decision "withheld", not an error.

    Raises:
        InputError: The recording cannot be read, or lacks the model's channels or rate.
    """
    settings = parse(ScreeningSettings, {"allow_unfamiliar": allow_unfamiliar, "age": age, "sex": sex}, "screen")
    loaded = load_model(model)
    recording, screening = begin(data, [loaded], settings, parse(Layout, layout, "screen"), stream)
    with threadpool_limits(1):  # as in the daemon, whose sums these then equal
        return ScreeningResult(loaded, tuple(screen_file.screen(recording, screening)))


def begin(
    data: Data,
    bundles: Sequence[Bundle],
    settings: ScreeningSettings,
    layout: Layout,
    stream: str | None,
    markers: bool = False,
) -> tuple[Recording, Screening]:
    """What `screen` runs. The command runs it too, with any number of models, and prints messages as they come."""
    for bundle in bundles:
        bundle.require(settings.age, settings.sex)
    recording = recording_of(data, bundles, layout, stream)
    recording = first_screening(recording) if markers else recording
    return recording, Screening("file", recording.source, bundles, settings)


@with_python_names
def clean(
    data: Data, model: PathLike | Bundle | None = None, *, stream: str | None = None, **layout: Unpack[LayoutOptions]
) -> "BaseRaw":
    """Resample, filter, rebuild faulty electrodes and repair bursts by ASR, as a model does before it re-references.

    Args:
        data: As for `screen`.
        model: Whose channels, rate and settings to use. By default all EEG channels, at 128 Hz.
        stream: As for `screen`.
        **layout: As for `screen`.

    Returns:
        A new Raw in volts, aligned with the input; an unknown unit is taken for microvolts. A Raw's annotations are
        kept. Gaps, and signal that could not be calibrated for, are zeros under the annotation BAD_gap.

    Raises:
        InputError: The recording cannot be read, is not EEG, or has too little sound signal to calibrate on.
    """
    bundles = [] if model is None else [bundle_of(model)]
    recording = recording_of(data, bundles, parse(Layout, layout, "clean"), stream)
    if recording.header.modality != EEG:
        raise InputError(
            f"Only EEG is cleaned, and {recording.header.name} is {recording.header.modality}. Screen it as it is."
        )
    with threadpool_limits(1):
        cleaned = screen_file.cleaned_raw(recording, bundles)
    if is_raw(data):
        raw: BaseRaw = data
        for note in raw.annotations:
            onset = recording.stamp_of(note["onset"] - raw.first_time)
            if onset <= cleaned.times[-1]:
                cleaned.annotations.append(onset, note["duration"], note["description"])
    return cleaned
