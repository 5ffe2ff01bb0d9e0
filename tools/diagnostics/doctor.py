"""The checks of `eegscreen doctor`. They change nothing: no stream gains a consumer, nothing is published or stored."""

import asyncio
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

import aiomqtt

from ...daemon.boards.description import describe_board
from ...daemon.config import Config, StationSettings
from ...daemon.lsl import liblsl
from ...daemon.lsl.discovery import find_streams
from ...daemon.lsl.inlet import Inlet
from ...daemon.lsl.marker_stream import choose_markers
from ...daemon.messages import ROOT, PlannedBlock
from ...daemon.mqtt.broker import BrokerSettings, subscribe, topic_level
from ...daemon.screening.descriptions import header_fault
from ...daemon.screening.plan import Plan, plan_of
from ...daemon.screening.screening import Screening, ScreeningSettings
from ...daemon.sources.ownership import Ownership, Wish
from ...daemon.sources.protocol import StreamLost
from ...daemon.sources.selection import Chooser
from ...daemon.sources.streams import NO_ANSWER, Stream, StreamList, printable
from ...daemon.station.state_machine import streamed_kind
from ...daemon.storage.local_disk import require_local
from ...dsp.base.errors import InputError, listing
from ...dsp.channels.source import Header, Layout
from ...models.bundle.load import Bundle, load_bundle
from ...models.modalities import SignalSpec
from ..mqtt.client import no_broker
from .numerics import numerical_fault


@dataclass(frozen=True)
class Finding:
    """The outcome of one check.

    Args:
        ok: Whether the check passed.
        about: What was checked, such as "broker".
        text: What was found. For a failure, it gives the cause and the cure.
    """

    ok: bool
    about: str
    text: str

    def __str__(self) -> str:
        return printable(f"{'ok' if self.ok else 'FAIL':<4} {self.about}: {self.text}")


def examine(config: Config, broker: Callable[[], BrokerSettings] | None, seconds: float) -> Iterator[Finding]:
    """Yield the outcome of each check. A check that fails stops only those that depend on it.

    Args:
        config: The daemon's configuration.
        broker: A function that returns the broker's settings, or None to skip the broker. An InputError from it is
            reported as that check's failure.
        seconds: How long to search for LSL streams.
    """
    if fault := numerical_fault():
        yield Finding(False, "numerical libraries", fault)
        return  # Loading a model multiplies matrices, which could end this process too.
    if config.state_dir:
        try:
            require_local(config.state_dir)
        except InputError as error:
            yield Finding(False, "state folder", str(error))
    library = _check("liblsl", lambda: _liblsl_version(config))
    yield library
    if broker:
        yield _check("broker", lambda: _connect(broker(), config.stations))
    bundles: dict[str, Bundle] = {}
    for name in dict.fromkeys(name for station in config.stations for name in station.models):
        try:
            bundle = load_bundle(name)
            yield Finding(True, f"model {name}", f"{topic_level(bundle.name)} {bundle.version} loads")
            bundles[name] = bundle
        except InputError as error:
            yield Finding(False, f"model {name}", str(error))
    if library.ok:
        streams = tuple(sorted(find_streams(seconds).values(), key=lambda stream: stream.identity))
        wishes = _wishes(config, bundles)
        with ThreadPoolExecutor(16) as threads:  # Each stream that does not answer takes seconds.
            opened = list(threads.map(lambda station: _find_stream(station, bundles, streams, wishes), config.stations))
        for station, outcome in zip(config.stations, opened, strict=True):
            if isinstance(outcome, str):
                yield Finding(False, f"station {station.id}, stream", outcome)
            else:
                yield from _check_station(station, *outcome, bundles, config.screening)
            if station.markers:
                markers = choose_markers(station.markers, streams)
                found = isinstance(markers, Stream)
                yield Finding(
                    found, f"station {station.id}, markers", f"{markers} is in reach" if found else str(markers)
                )


def fit(
    header: Header,
    layout: Layout,
    kind: type[SignalSpec],
    bundles: Sequence[Bundle],
    settings: ScreeningSettings,
    blocks: Sequence[PlannedBlock] = (),
) -> str:
    """Describe how well a stream fits these models, or with no models, what the stream holds.

    Args:
        header: What the stream states about itself.
        layout: What the user states about it.
        kind: The kind of signal that the station reads.
        bundles: The models.
        settings: The settings of the station's screenings.
        blocks: The station's default blocks.

    Raises:
        InputError: The daemon would refuse the stream, or a guard would object to its set-up.
    """
    source = plan_of(None, None, blocks).on(kind.describe(header, layout))
    screening = Screening("doctor", source, bundles, settings)
    for bundle in bundles:
        if fault := header_fault(bundle, source, settings.allow_unfamiliar):
            raise InputError(fault)
    if not bundles:
        return f"{len(source.labels)} {kind.title} channels at {source.sfreq:g} Hz"
    missing = screening.signal_path.missing
    fits = f"fits, with {listing(missing)} missing and interpolated" if missing else "fits"
    if cause := next(filter(None, map(Plan(source.condition, source.blocks).why_no_verdict, bundles)), None):
        return f"{fits}, but gives NO VERDICT unless `start` says otherwise. {cause}"
    other_setup = next(filter(None, (info.setup_detail for info in screening.status().models)), None)
    if other_setup and not settings.allow_unfamiliar:
        return f"{fits}, but gives probabilities and NO VERDICT. {other_setup}"
    return fits


def _check(about: str, run_check: Callable[[], str]) -> Finding:
    try:
        return Finding(True, about, run_check())
    except InputError as error:
        return Finding(False, about, str(error))


def _liblsl_version(config: Config) -> str:
    major, minor = divmod(liblsl.load(config.lsl).library_version(), 100)
    return f"version {major}.{minor}"


def _connect(broker: BrokerSettings, stations: Sequence[StationSettings]) -> str:
    async def visit() -> None:
        # A station's own identifier would make the broker drop that station, and publish its will.
        async with broker.client(f"{ROOT}-doctor-{uuid.uuid4().hex[:12]}") as client:
            for station in stations:
                await subscribe(client, f"{ROOT}/{station.id}/cmd")

    try:
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(visit())
    except aiomqtt.MqttError as error:
        raise no_broker(broker, error) from None
    return f"{broker.url} accepts {f'the user {broker.username}' if broker.username else 'a connection'}"


def _wishes(config: Config, bundles: dict[str, Bundle]) -> list[Wish]:
    """Return which streams each station would take. One whose models cannot read a stream takes none."""
    wishes = []
    for station in (each for each in config.stations if not each.board):
        with suppress(KeyError, InputError):  # Other checks report those.
            kind = streamed_kind([bundles[name] for name in station.models])
            wishes.append(Wish(station.id, station.stream, kind.stream_types))
    return wishes


def _find_stream(
    station: StationSettings, bundles: dict[str, Bundle], streams: tuple[Stream, ...], wishes: Sequence[Wish]
) -> tuple[type[SignalSpec], Stream, Header] | str:
    """Return the kind of signal that a station reads, the stream that it would choose, and that stream's header.

    If it would get no stream, return the reason as text.
    """
    if station.models and bundles.keys().isdisjoint(station.models):
        return "The stream cannot be checked, because none of the station's models loads. Fix the models first."
    try:
        kind = streamed_kind([bundles[name] for name in station.models if name in bundles], station)
        if station.board:  # Opening it would disturb a daemon that reads it.
            board = describe_board(station.board)
            return f"{board.stream} {fault}" if (fault := board.file_fault) else (kind, board.stream, board.header)
    except InputError as error:
        return str(error)
    chooser = Chooser(station.stream, kind.stream_types, Ownership(station.id, wishes))
    chooser.see(StreamList(streams))
    chosen = chooser.choose()
    if isinstance(chosen, Stream):
        try:
            return kind, chosen, Inlet(chosen, station.stream.is_deliberate).header()
        except StreamLost:
            return f"{chosen} {NO_ANSWER}"
    if chosen.state == "error":
        return chosen.reason
    return (
        f"{chosen.reason} In reach: {listing(streams, 6)}. Start the amplifier's LSL connector, or correct --stream. "
        "If the network blocks multicast, list its machine under known_peers in the configuration's [lsl] table."
    )


def _check_station(
    station: StationSettings,
    kind: type[SignalSpec],
    stream: Stream,
    header: Header,
    bundles: dict[str, Bundle],
    settings: ScreeningSettings,
) -> Iterator[Finding]:
    """Check a station's stream alone, then against each model, and then against all the models together."""

    def check(about: str, *names: str, prefix: str = "") -> Finding:
        models = [bundles[name] for name in names]
        return _check(
            f"station {station.id}, {about}",
            lambda: prefix + fit(header, station.layout, kind, models, settings, station.blocks),
        )

    described = f"The board {stream.name} was not opened. By BrainFlow's description it has "
    usable = check("stream", prefix=described if station.board else f"{stream} has ")
    yield usable
    if usable.ok:
        names = [name for name in station.models if name in bundles]
        each = [check(f"model {name}", name) for name in dict.fromkeys(names)]
        yield from each
        if len(names) > 1 and all(finding.ok for finding in each):
            yield check("all models together", *names)
