"""The description of a stream before it is opened, and the settings that select one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ...dsp.base.settings import Settings
from ...dsp.channels.labels import EXG

# Follows a stream's name when it cannot be opened, unless its source gives advice of its own.
NO_ANSWER = (
    "does not answer. If this continues, open TCP ports 16572-16604 in the firewall of the machine that sends it."
)

# A headset sends streams of several of these types, often under one name and source id.
_KNOWN_TYPES = frozenset({
    "acc", "accel", "acceleration", "accelerometer", "actigraphy", "activity", "audio", "battery", "ecg", "eda", "eeg",
    "emg", "eog", "event", "events", "gaze", "gsr", "gyro", "gyroscope", "impedance", "marker", "markers", "mocap",
    "motion", "nirs", "ppg", "predictions", "quality", "stim", "telemetry", "trigger", "triggers",
})  # fmt: skip


def printable(text: str) -> str:
    """Return text from the network with `?` in place of every character that a terminal or a log would act on."""
    return text if text.isprintable() else "".join(letter if letter.isprintable() else "?" for letter in text)


@dataclass(frozen=True)
class Stream:
    """A stream that can be opened, such as one LSL outlet.

    Attributes:
        uid: Identifies this run of the stream. An LSL stream gets a new one each time its software starts.
        name: The name that the sender gave it.
        type: The kind of content, such as `EEG` or `Markers`.
        source_id: The sender's identifier of the device, often a serial number. It may be empty.
        host: The name of the machine that sends it.
        n_channels: The number of columns, including those that are not EEG.
        sfreq: The nominal sampling rate in Hz, or 0 if the rate is irregular.
        numeric: False if the samples are text.
        handle: Whatever its source needs in order to open it. It plays no part in comparisons.
    """

    uid: str
    name: str
    type: str
    source_id: str
    host: str
    n_channels: int
    sfreq: float
    numeric: bool = True
    handle: object = field(default=None, compare=False, repr=False)

    @property
    def identity(self) -> tuple[object, ...]:
        """The fields that stay the same when the amplifier's software restarts."""
        return self.name, self.type, self.source_id, self.host, self.n_channels, self.sfreq

    @property
    def is_exg(self) -> bool:
        """Whether its type is ExG, under which EEG, ECG and EMG are all sent. Only its labels tell which it is."""
        return self.is_of([EXG])

    def is_of(self, types: Sequence[str]) -> bool:
        """Return whether the stream has one of the given types.

        Args:
            types: Stream types, in upper or lower case.
        """
        return self.type.lower() in map(str.lower, types)

    def objection(self, types: Sequence[str]) -> str | None:
        """Return why this cannot be the wanted signal, or None if nothing rules it out before it is opened.

        Args:
            types: The stream types under which the wanted signal is sent.
        """
        if not self.numeric:
            return "it carries text"
        if self.type.lower() in _KNOWN_TYPES and not self.is_of(types):
            return f"its type is {self.type}"
        return None if self.sfreq else "it has no regular sampling rate"

    def __str__(self) -> str:
        return printable(f"'{self.name}' (source_id '{self.source_id}', host '{self.host}')")


@dataclass(frozen=True)
class StreamList:
    """The streams that are available at one moment.

    Attributes:
        streams: All of them, including the unsettled ones.
        unsettled: The uids of those that appeared or disappeared in the latest round of discovery.
    """

    streams: tuple[Stream, ...] = ()
    unsettled: frozenset[str] = frozenset()


class Selection(Settings):
    """Which stream belongs to a station. Every key given has to match; with none, any stream of the right type does.

    Attributes:
        name: The stream's exact name.
        type: Its type, in upper or lower case.
        source_id: Its exact source id.
        host: The machine that sends it, in upper or lower case.
    """

    name: str | None = None
    type: str | None = None
    source_id: str | None = None
    host: str | None = None

    @property
    def is_deliberate(self) -> bool:
        """Whether it asks for a stream by name, source id or type, and so says that this stream is the wanted signal."""
        return bool(self.name or self.source_id or self.type)

    def matches(self, stream: Stream, types: Sequence[str]) -> bool:
        """Return whether a stream agrees with every key that is given.

        Args:
            stream: The stream to test.
            types: The types to require if the selection gives no type, name or source id.
        """
        is_named = bool(self.name or self.source_id)
        type_fits = stream.is_of([self.type]) if self.type else is_named or stream.is_of(types)
        return (
            type_fits
            and self.name in (None, stream.name)
            and self.source_id in (None, stream.source_id)
            and (self.host is None or self.host.lower() == stream.host.lower())
        )

    def candidates(self, streams: Iterable[Stream], types: Sequence[str]) -> list[Stream]:
        """Return the matching streams that may carry the wanted signal.

        If there are none but ExG, add those that have the right type but state no rate. The setting `sfreq` makes them
        usable, and the user is told so when one is opened.

        Args:
            streams: The streams that are available.
            types: The stream types under which the signal is sent. The selection's own type counts too.
        """
        matching = [stream for stream in streams if self.matches(stream, types)]
        accepted = (*types, self.type or types[0])
        usable = [stream for stream in matching if stream.objection(accepted) is None]
        if not all(stream.is_exg for stream in usable):
            return usable
        without_rate = [stream for stream in matching if stream.numeric and stream.is_of(accepted) and not stream.sfreq]
        return usable + [stream for stream in without_rate if not (usable and stream.is_exg)]

    def words(self, types: Sequence[str]) -> str:
        """Describe the selection for a message, as in "a stream with name 'amp'".

        Args:
            types: The stream types of the wanted signal. The first is named if the selection is empty.
        """
        keys = ", ".join(f"{key} '{value}'" for key, value in self if value is not None)
        return f"a stream with {keys}" if keys else f"a stream of type {types[0]}"
