"""Describes each LSL stream for `eegscreen streams`."""

from concurrent.futures import ThreadPoolExecutor

from ...daemon.lsl.discovery import find_streams
from ...daemon.lsl.inlet import Inlet
from ...daemon.sources.protocol import StreamLost
from ...daemon.sources.streams import NO_ANSWER, Selection, Stream, printable
from ...dsp.base.errors import InputError, listing
from ...dsp.base.plugins import kinds
from ...dsp.channels.source import BIPOLAR, EEG, Layout
from ...models import modalities
from ...models.modalities import SignalSpec, signal_kind


def survey(seconds: float, layout: Layout) -> list[str]:
    """Search for `seconds`, and return a paragraph about each stream.

    Only the headers are read, so no stream gains a consumer.
    """
    streams = sorted(find_streams(seconds).values(), key=lambda stream: stream.identity)
    with ThreadPoolExecutor(16) as threads:  # Each stream that does not answer takes seconds.
        return list(threads.map(lambda stream: _describe_stream(stream, streams, layout), streams))


def _describe_stream(stream: Stream, streams: list[Stream], layout: Layout) -> str:
    rate = f"{stream.sfreq:g} Hz" if stream.sfreq else "no regular rate"
    matching = [kind for kind in map(signal_kind, kinds(modalities.__name__)) if stream.is_of(kind.stream_types)]
    kind = matching[0] if matching else signal_kind(EEG)
    candidates = Selection(name=stream.name).candidates(streams, kind.stream_types)
    usable = stream in candidates
    lines = [
        stream.name,
        f"  type '{stream.type}', {stream.n_channels} channels, {rate}, "
        f"source_id '{stream.source_id}', host '{stream.host}'",
        f"  {_usability(stream, layout, kind)}" if usable else f"  not usable: {stream.objection(kind.stream_types)}",
    ]
    if usable and len(candidates) > 1:
        lines.append(f"  {len(candidates)} streams have this name: select by source_id or host in the configuration")
    return "\n".join(map(printable, lines))


def _usability(stream: Stream, layout: Layout, kind: type[SignalSpec]) -> str:
    try:
        source = kind.describe(Inlet(stream).header(), layout)
    except StreamLost:
        return f"not usable: it {NO_ANSWER}"
    except InputError as error:
        return f"not usable: {error}"
    unit = "converted to microvolts" if source.in_microvolts else "in an unknown unit"
    simulated = "SIMULATED, " if source.simulated else ""
    montage = BIPOLAR if source.bipolar else source.mixed(source.labels)
    found = f"usable: {simulated}{len(source.labels)} {kind.title} channels {unit} ({listing(source.labels)})"
    return f"{found}. {montage}" if montage else found
