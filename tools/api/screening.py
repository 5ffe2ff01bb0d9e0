"""`screen`, `clean` and `load_model`: the daemon's work on one recording."""

from collections.abc import Sequence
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
from ..readers.stated_condition import as_listed
from .arguments import Data, LayoutOptions, PathLike, bundle_of, is_raw, recording_of, with_python_names
from .results import Model, ScreeningResult

if TYPE_CHECKING:
    from mne.io import BaseRaw


def load_model(model: PathLike | Bundle) -> Model:
    """Load a model, and verify that its files are intact and that it computes what it computed when it was trained.

    Args:
        model: A shipped model's name, such as "adhd", or a bundle's folder. A loaded model is returned as it is.

    Returns:
        The model. Every function that takes a `model` accepts it, and then does not load it again.

    Raises:
        InputError: There is no such model, or it is damaged.
    """
    if isinstance(model, Model):
        return model
    return Model(**vars(bundle_of(model)))


@with_python_names
def screen(
    data: Data,
    model: PathLike | Bundle,
    *,
    age: float | None = None,
    sex: str | None = None,
    allow_unfamiliar: bool = False,
    stream: str | None = None,
    annotations: bool = False,
    markers: bool = False,
    **layout: Unpack[LayoutOptions],
) -> ScreeningResult:
    """Screen one person's recording, exactly as the daemon would have done live. For research; it is no diagnosis.

    The arguments from `sfreq` on are the layout. Each is optional, and overrides what the recording states.

    Args:
        data: An mne.io.Raw (in volts), a file's path, or an array of (samples, channels) or (channels, samples). An
            array needs `sfreq` and `channels`. Give the signal as it was recorded, since the model does its own
            cleaning. It is not changed.
        model: A shipped model's name, a bundle's folder, or a loaded model.
        age: The person's age in years, for a model with age groups, and for norms by age.
        sex: "F" or "M", for a model with a part for each sex.
        allow_unfamiliar: Give a verdict even on a recording unlike the training cohort. Its accuracy is unknown.
        stream: The name or number of a stream in an XDF file.
        annotations: Honour the recording's rest periods and bad periods, whatever the model's recipe says.
        markers: Use only the signal from the recording's first event marker `start` to its `stop`. Without those markers,
            all is used.
        **layout: Any of the following keywords.
        sfreq: The sampling rate in Hz.
        channels: A label for every column, in order, with "-" for a column to leave out.
        unit: The unit of the samples: "V", "mV", "uV" or "arbitrary".
        scale: Microvolts for each count, for samples that are an amplifier's counts. It overrides `unit`.
        mains: The mains frequency in Hz, 50 or 60. It is detected if nothing states it.
        cap: A cap whose numbered electrodes get standard labels, such as "biosemi64" or "egi128".
        rename: A map from the recording's labels to standard ones, or to "-" to leave a channel out.
        reference: The label of the electrode that the others were recorded against.
        device: The amplifier's maker and model, which is compared as part of the set-up.
        date_order: "dmy" or "mdy", for a table of movement whose dates do not show which comes first.
        condition: What the person was asked to do: "eyes_closed", "eyes_open", or a task's name. It may not contradict
            the recording.

    Returns:
        The result, with the `verdict` and a row for each of the `windows`. Poor or unfamiliar signal gives the decision
        "withheld", and raises no error.

    Raises:
        InputError: An argument is invalid, the model or the recording cannot be read, the recording lacks the model's
            channels or rate, or the model needs an `age` or a `sex` that was not given.
    """
    given = {"allow_unfamiliar": allow_unfamiliar, "age": age, "sex": sex, "annotations": annotations}
    settings = parse(ScreeningSettings, given, "screen")
    loaded = load_model(model)
    recording, screening = begin(data, [loaded], settings, parse(Layout, layout, "screen"), stream, markers)
    with threadpool_limits(1):  # The daemon also uses one thread, so the sums are rounded in the same way.
        return ScreeningResult(loaded, tuple(screen_file.screen(recording, screening)))


def begin(
    data: Data,
    bundles: Sequence[Bundle],
    settings: ScreeningSettings,
    layout: Layout,
    stream: str | None,
    markers: bool = False,
    listed_as: str | None = None,
    results_only: bool = False,
) -> tuple[Recording, Screening]:
    """Open a recording, and begin its screening. Both `screen` and the `screen` command start here.

    Args:
        data: A file's path, an mne.io.Raw, or an array of (samples, channels) or (channels, samples).
        bundles: Any number of models, all of one modality.
        settings: The screening's settings, with the person's age and sex.
        layout: What the caller states about the recording.
        stream: The name or number of a stream in an XDF file.
        markers: Keep only the signal from the file's first `start` marker to its `stop`.
        listed_as: The condition in the recording's row of a manifest. It overrides the layout and the file.
        results_only: Whether the caller reads no message but the results. The others are then not made.

    Returns:
        The recording, and a screening that has not yet been given any samples.

    Raises:
        InputError: The recording cannot be read, or does not fit the models.
    """
    for bundle in bundles:
        bundle.require(settings.age, settings.sex)
    if listed_as:
        unstated = layout.model_copy(update={"condition": None})
        recording = as_listed(recording_of(data, bundles, unstated, stream), listed_as)
    else:
        recording = recording_of(data, bundles, layout, stream)
    recording = first_screening(recording) if markers else recording
    return recording, Screening("file", recording.source, bundles, settings, results_only=results_only)


@with_python_names
def clean(
    data: Data, model: PathLike | Bundle | None = None, *, stream: str | None = None, **layout: Unpack[LayoutOptions]
) -> "BaseRaw":
    """Resample, filter, rebuild faulty electrodes and repair bursts by ASR, as a model does before it re-references.

    The arguments from `sfreq` on are the layout. Each is optional, and overrides what the recording states.

    Args:
        data: An mne.io.Raw (in volts), a file's path, or an array of (samples, channels) or (channels, samples). An
            array needs `sfreq` and `channels`. It is not changed.
        model: The model whose channels, rate and cleaning settings are used: a shipped model's name, a bundle's folder,
            or a loaded model. By default all EEG channels are cleaned, at 128 Hz.
        stream: The name or number of a stream in an XDF file.
        **layout: Any of the following keywords.
        sfreq: The sampling rate in Hz.
        channels: A label for every column, in order, with "-" for a column to leave out.
        unit: The unit of the samples: "V", "mV", "uV" or "arbitrary".
        scale: Microvolts for each count, for samples that are an amplifier's counts. It overrides `unit`.
        mains: The mains frequency in Hz, 50 or 60. It is detected if nothing states it.
        cap: A cap whose numbered electrodes get standard labels, such as "biosemi64" or "egi128".
        rename: A map from the recording's labels to standard ones, or to "-" to leave a channel out.
        reference: The label of the electrode that the others were recorded against.
        device: The amplifier's maker and model, which is compared as part of the set-up.
        date_order: "dmy" or "mdy", for a table of movement whose dates do not show which comes first.
        condition: What the person was asked to do: "eyes_closed", "eyes_open", or a task's name. It may not contradict
            the recording.

    Returns:
        A new Raw of (channels, samples) in volts, aligned with the input. An unknown unit is taken to be microvolts. A
        Raw's annotations are kept. Gaps, and signal for which calibration failed, are zeros under the annotation
        BAD_gap.

    Raises:
        InputError: An argument is invalid, or the recording cannot be read, is not EEG, or has too little clean signal
            for calibration.
    """
    bundles = [] if model is None else [bundle_of(model)]
    recording = recording_of(data, bundles, parse(Layout, layout, "clean"), stream)
    if recording.header.modality != EEG:
        raise InputError(
            f"Only EEG is cleaned, and {recording.header.name} is {recording.header.modality}. Screen the recording "
            "without cleaning it."
        )
    with threadpool_limits(1):
        cleaned = screen_file.cleaned_raw(recording, bundles)
    if is_raw(data):
        raw: BaseRaw = data
        for annotation in raw.annotations:
            onset = recording.stamp_of(annotation["onset"] - raw.first_time)
            if onset <= cleaned.times[-1]:
                cleaned.annotations.append(onset, annotation["duration"], annotation["description"])
    return cleaned
