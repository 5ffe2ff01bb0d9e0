"""`Screener`: one person's screening, into which a program pushes the samples as they come."""

from functools import cache
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from ...daemon.messages import Message, Prediction, Quality, Rolling, Status
from ...daemon.screening.screening import Screening, ScreeningSettings
from ...dsp.base.arrays import Floats
from ...dsp.base.errors import InputError
from ...dsp.base.settings import parse
from ...dsp.channels.header import EEG, Header, Layout
from ...dsp.channels.source import describe
from ...models.bundle.load import Bundle
from .arguments import LayoutOptions, PathLike, with_python_names
from .results import ScreeningResult
from .screening import load_model


class Screener:
    """Screens one person as their samples come, exactly as `screen` and the daemon do. It gives no diagnosis.

    The predictions do not depend on how the samples are cut into chunks. Make a new screener for each person, and call
    it from one thread at a time. The arguments from `sfreq` on are the layout, of which `sfreq` and `channels` are needed.

    Args:
        model: A shipped model's name, a bundle's folder, or a loaded model.
        age: The person's age in years, for a model with age groups, and for norms by age.
        sex: "F" or "M", for a model with a part for each sex.
        allow_unfamiliar: Give a verdict even on a signal unlike the training cohort. Its accuracy is unknown.
        annotations: Honour the rest periods and bad periods that `mark` gives, whatever the model's recipe says.
        **layout: Any of the following keywords.
        sfreq: The sampling rate in Hz.
        channels: A label for every row of a chunk, in order, with "-" for a row to leave out.
        unit: The unit of the samples: "V", "mV", "uV" or "arbitrary".
        scale: Microvolts for each count, for samples that are an amplifier's counts. It overrides `unit`.
        mains: The mains frequency in Hz, 50 or 60. It is detected if it is not given.
        cap: A cap whose numbered electrodes get standard labels, such as "biosemi64" or "egi128".
        rename: A map from the given labels to standard ones, or to "-" to leave a channel out.
        reference: The label of the electrode that the others are recorded against.
        device: The amplifier's maker and model, which is compared as part of the set-up.
        date_order: It is for tables of movement, and has no effect here.
        condition: What the person is asked to do: "eyes_closed", "eyes_open", or a task's name.

    Attributes:
        model: The loaded model.

    Raises:
        InputError: An argument is invalid, the model cannot be read or does not fit the channels or the rate, or it
            needs an `age` or a `sex` that was not given.
    """

    @with_python_names
    def __init__(
        self,
        model: PathLike | Bundle,
        *,
        age: float | None = None,
        sex: str | None = None,
        allow_unfamiliar: bool = False,
        annotations: bool = False,
        **layout: Unpack[LayoutOptions],
    ) -> None:
        given = {"allow_unfamiliar": allow_unfamiliar, "age": age, "sex": sex, "annotations": annotations}
        settings, stated = parse(ScreeningSettings, given, "Screener"), parse(Layout, layout, "Screener")
        if not (stated.sfreq and stated.channels):
            raise InputError(
                "A Screener needs the sampling rate and the channel names, because chunks do not state them. Give "
                "sfreq= and channels=."
            )
        self.model = load_model(model)
        if (signal := self.model.spec.signal).modality != EEG:
            raise InputError(
                f"Only EEG can be pushed in chunks, but the model reads {signal.title}. Use `screen` on a file."
            )
        self.model.require(settings.age, settings.sex)
        self._n_channels, self._sfreq = len(stated.channels), stated.sfreq
        source = describe(Header("The array", self._n_channels), stated)
        self._screening = Screening("file", source, [self.model], settings)
        self._messages: list[Message] = [self._screening.status()]
        self._verdict: Rolling | None = None
        self._quality: Quality | None = None
        self._result: ScreeningResult | None = None
        self._pushed = 0
        self._next_stamp = -np.inf  # before the first sample, whatever its clock says
        self._has_stamps: bool | None = None  # It is None until the first samples.

    @property
    def verdict(self) -> Rolling | None:
        """The evidence so far, without any windows that have been taken back. It is None until the first window.

        Read its `decision` first: a `pending` or `withheld` one may have a probability too, which is no verdict.
        """
        return self._result.verdict if self._result else self._verdict

    @property
    def quality(self) -> Quality | None:
        """The latest second's electrodes, the person's state, and warnings for the operator. None in the first second."""
        return self._quality

    @property
    def status(self) -> Status:
        """The `state`, which is `calibrating` or `running`, with calibration's `progress` and what holds it up."""
        return self._screening.status()

    def push(self, chunk: ArrayLike, timestamps: ArrayLike | None = None) -> list[Prediction]:
        """Screen the next samples.

        Args:
            chunk: The samples, as (channels, samples), of any length. They are copied. Give NaN for lost samples.
            timestamps: Their time stamps in seconds, as (samples,), from which lost samples and a wrong rate are
                found. Give them with every chunk or with none. By default the samples are evenly spaced from 0.

        Returns:
            A prediction for each window that the chunk completed. None comes during calibration, which takes about
            30 s of clean signal, and then that time's windows come together.

        Raises:
            InputError: The chunk or its time stamps have the wrong shape, or the screening is finished. The screening
                is then as it was before the call.
        """
        self._check_unfinished()
        samples = self._samples_of(chunk)
        if not len(samples):
            return []
        stamps = self._stamps_of(len(samples), timestamps)
        self._has_stamps, self._pushed = timestamps is not None, self._pushed + len(samples)
        self._next_stamp = float(stamps[-1]) + 1 / self._sfreq
        with _libraries().limit(limits=1):  # as in `screen`, so that the sums are rounded in the same way
            messages = self._screening.push(samples, stamps)
        self._messages += messages
        for message in messages:
            if isinstance(message, Prediction):
                self._verdict = message.rolling
            elif isinstance(message, Quality):
                self._quality = message
                self._verdict = message.revisions[-1].rolling if message.revisions else self._verdict
        return [message for message in messages if isinstance(message, Prediction)]

    def mark(self, text: str) -> None:
        """Note an event marker at the next sample, such as `bad_start` or `rest_end`. docs/guide/lsl.md lists them.

        Args:
            text: The marker.

        Raises:
            InputError: The marker is not text, or the screening is finished.
        """
        self._check_unfinished()
        if not isinstance(text, str):
            raise InputError(f"The marker is of type {type(text).__name__}. Give its text, such as 'bad_start'.")
        self._screening.signal_path.mark(self._next_stamp, text)

    def finish(self) -> ScreeningResult:
        """End the screening. A second call returns the same result.

        Returns:
            What `screen` gives for the same samples. It has the last window too, which the filters held back.
            Too little signal gives the decision "withheld", and raises no error.
        """
        if not self._result:
            with _libraries().limit(limits=1):
                self._messages += self._screening.finish("end_of_file")
            self._result = ScreeningResult(self.model, tuple(self._messages))
        return self._result

    def _check_unfinished(self) -> None:
        if self._result:
            raise InputError("The screening is finished. Make a new Screener for the next person.")

    def _samples_of(self, chunk: ArrayLike) -> Floats:
        """Return a copy of a chunk as (samples, channels)."""
        wanted = f"Give real numbers of shape ({self._n_channels}, samples), with a row for each of the channels."
        try:
            array = (
                np.ma.filled(chunk.astype(float), np.nan) if isinstance(chunk, np.ma.MaskedArray) else np.asarray(chunk)
            )
        except ValueError:
            raise InputError(f"The chunk's rows differ in length. {wanted}") from None
        if array.dtype.kind not in "iuf":
            raise InputError(f"The chunk holds values of type {array.dtype}. {wanted}")
        if array.size and (array.ndim != 2 or len(array) != self._n_channels):
            is_transposed = array.ndim == 2 and array.shape[1] == self._n_channels
            raise InputError(
                f"The chunk has the shape {array.shape}. {wanted}{' Transpose it.' if is_transposed else ''}"
            )
        return np.array(array.reshape(self._n_channels, -1).T, dtype=np.float64, order="C")

    def _stamps_of(self, count: int, timestamps: ArrayLike | None) -> Floats:
        if self._has_stamps not in (None, timestamps is not None):
            raise InputError(
                "Some chunks have time stamps and others have none. Give time stamps either with every chunk or with none."
            )
        if timestamps is None:
            return np.arange(self._pushed, self._pushed + count) / self._sfreq
        stamps = np.asarray(timestamps)
        if stamps.shape != (count,) or stamps.dtype.kind not in "iuf" or not np.isfinite(stamps).all():
            raise InputError(f"The chunk has {count} samples. Give a finite time stamp in seconds for each of them.")
        return stamps.astype(np.float64)


@cache
def _libraries() -> ThreadpoolController:
    """Return the numerical libraries that are loaded. Finding them takes longer than a chunk does."""
    return ThreadpoolController()
