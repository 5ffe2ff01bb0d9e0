"""The daemon's configuration: a TOML file, with the command line's flags on top."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from ..dsp.base.errors import InputError, listing
from ..dsp.base.settings import Settings, parse
from ..dsp.channels.source import Layout
from ..models.text.files import find_path, read_toml
from .messages import PlannedBlocks
from .mqtt.broker import BrokerSettings, TopicLevel
from .screening.screening import ScreeningSettings
from .sources.settings import BoardSettings, LslSettings
from .sources.streams import Selection
from .station.markers import Meaning
from .storage.recorder import RecordingSettings
from .text.summaries import SummarySettings

FLAGS = "The command line"  # how an error message names the origin of a flag's value


class StationSettings(Settings):
    """One `[[stations]]` table.

    Attributes:
        id: The station's name in MQTT topics.
        stream: Which stream it screens. A plain string is the stream's name.
        models: The names of shipped models, or the folders of bundles.
        layout: What the stream does not say about itself, or says wrongly.
        stalled_seconds: The silence, since a sample was due, after which the status is `stalled`.
        gone_seconds: The silence or absence after which the screening ends.
        behind_seconds: How long samples may wait for the daemon before all that are waiting are dropped.
        markers: Which stream of event markers it follows, if any. A plain string is the stream's name.
        marker_codes: The meanings of a lab's own markers, by their text.
        operator: Whether only `start` begins a sitting, and other signal is a preview. None leaves it to `--dashboard`.
        blocks: The blocks of each sitting whose `start` gives neither a condition nor blocks.
        board: The BrainFlow board that it reads, in place of an LSL stream. A plain string is the board's name.
    """

    id: TopicLevel = "default"
    stream: Selection = Selection()
    models: tuple[str, ...] = ()
    layout: Layout = Layout()
    stalled_seconds: float = Field(default=1.5, gt=0)
    gone_seconds: float = Field(default=30.0, gt=0)
    behind_seconds: float = Field(default=10.0, gt=0)
    markers: Selection | None = None
    marker_codes: dict[str, Meaning] = Field(default_factory=dict)
    operator: bool | None = None
    blocks: PlannedBlocks = ()
    board: BoardSettings | None = None

    @model_validator(mode="after")
    def _has_one_plan(self) -> Self:
        if self.layout.condition and self.blocks:
            raise ValueError(
                "both a condition and blocks are given, but each block has its own condition. Give either a condition "
                "or blocks"
            )
        return self

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.board and self.stream != Selection():
            raise ValueError(
                "a station reads either an LSL stream or a board, but both are given. Leave one of them out"
            )
        return self

    @field_validator("stream", "markers", "board", mode="before")
    @classmethod
    def _by_name(cls, value: object) -> object:
        return {"name": value} if isinstance(value, str) else value


class MetricsSettings(Settings):
    """The table `[metrics]`. Prometheus metrics are served on loopback only if it gives a `port`."""

    port: int | None = Field(default=None, ge=1, le=65_535, strict=True)


class Config(Settings):
    """The whole configuration file. docs/reference/configuration.md describes every key.

    Attributes:
        version: The version of the file's format.
        state_dir: The folder for results and recordings. None stands for the system's usual place.
        history_days: For how long messages other than results are kept. With 0, no new ones are stored.
        broker: Where the MQTT broker is, and how to log in.
        lsl: Where to look for streams.
        screening: The settings of every station's screenings.
        recording: Whether and how the signal is saved.
        metrics: Where Prometheus metrics are served.
        stations: At least one station, each with an id of its own.
        lsl_out: Whether predictions are also published as LSL streams.
        processes: How many processes share the stations. None chooses by the number of stations and cores.
        summary: Whether the flat summaries are published, and whether they name the person.
    """

    version: Literal[1] = 1
    state_dir: Path | None = None
    history_days: float = Field(default=30.0, ge=0, le=36_500)
    broker: BrokerSettings = BrokerSettings()
    lsl: LslSettings = LslSettings()
    screening: ScreeningSettings = ScreeningSettings()
    recording: RecordingSettings = RecordingSettings()
    metrics: MetricsSettings = MetricsSettings()
    stations: tuple[StationSettings, ...] = (StationSettings(),)
    lsl_out: bool = False
    processes: int | None = Field(default=None, ge=1, strict=True)
    summary: SummarySettings = SummarySettings()

    @field_validator("stations")
    @classmethod
    def _distinct(cls, stations: tuple[StationSettings, ...]) -> tuple[StationSettings, ...]:
        if not stations:
            raise ValueError("the configuration has no station. Add a [[stations]] table")
        if repeated := [name for name, count in Counter(station.id for station in stations).items() if count > 1]:
            raise ValueError(f"more than one has the id {listing(repeated)}. Give each station its own id")
        boards = Counter(each.board.identity for each in stations if each.board and each.board.is_amplifier)
        if shared := [name for (name, *_), count in boards.items() if count > 1]:
            raise ValueError(
                f"more than one reads the same {listing(shared)}. Give each station the port or address of its own board"
            )
        return stations


def read_config(path: Path) -> Config:
    """Read and check a TOML file. Relative paths in it start at its folder.

    Raises:
        InputError: If the file cannot be read, or has an unknown key or a wrong value.
    """
    try:
        values = read_toml(path, Config)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Give --config a TOML file.") from None
    config = parse(Config, values, str(path))
    config = config.model_copy(update={"broker": config.broker.beside(path.absolute().parent)})

    def beside(name: str | Path) -> Path:
        expanded = Path(str(name).replace("~\\", "~/", 1)).expanduser()
        return find_path(path.absolute().parent, str(expanded))

    def located(model: str) -> str:
        is_folder = "/" in model or "\\" in model  # Anything else is the name of a shipped model.
        return str(beside(model)) if is_folder else model

    def with_paths(station: StationSettings) -> StationSettings:
        if (board := station.board) and board.file:
            board = board.model_copy(update={"file": beside(board.file)})
        return station.model_copy(update={"models": tuple(map(located, station.models)), "board": board})

    stations = tuple(map(with_paths, config.stations))
    return config.model_copy(update={"stations": stations, "state_dir": config.state_dir and beside(config.state_dir)})


def with_flags(
    config: Config,
    *,
    station: str | None = None,
    stream: str | None = None,
    models: Sequence[str] = (),
    layout: Layout = Layout(),  # noqa: B008 (frozen)
    broker: str | None = None,
    state_dir: Path | None = None,
    record: bool = False,
    signal: bool = False,
    age: float | None = None,
    sex: str | None = None,
    metrics_port: int | None = None,
    duration: float | None = None,
    markers: str | None = None,
    annotations: bool = False,
    preview: bool = False,
    lsl_out: bool = False,
    processes: int | None = None,
    operator: bool | None = None,
    dashboard: bool = False,
    blocks: Sequence[Mapping[str, object]] | None = None,
    board: Mapping[str, object] | None = None,
    websocket_origins: Sequence[str] = (),
) -> Config:
    """Return the configuration with the flags of `eegscreen run` on top.

    Each argument is the flag of its name, and leaves the configuration as it is if it has its default. `station` renames
    the only station, or picks one of several to run alone. `dashboard` gives an operator to each station of
    which neither `operator` nor the configuration says otherwise. `blocks` and the layout's condition each take the
    place of both in the configuration. `board` has keys of the station's `board` table. It takes the place of a
    configured stream, and `stream` takes that of a configured board.

    Raises:
        InputError: If a value is wrong, or a flag describes one station and there are several.
    """
    switches = {"signal": signal, "annotations": annotations, "preview": preview}
    given = {"age": age, "sex": sex, "duration": duration} | {key: on or None for key, on in switches.items()}
    screening = dict(config.screening) | {key: value for key, value in given.items() if value is not None}
    config = config.model_copy(
        update={"screening": parse(ScreeningSettings, screening, FLAGS), "lsl_out": lsl_out or config.lsl_out}
    )
    if processes is not None:
        config = config.model_copy(update={"processes": parse(Config, {"processes": processes}, FLAGS).processes})
    if record:
        config = config.model_copy(update={"recording": config.recording.model_copy(update={"enabled": True})})
    if metrics_port is not None:
        config = config.model_copy(update={"metrics": parse(MetricsSettings, {"port": metrics_port}, "--metrics-port")})
    stations = config.stations
    ids = listing(each.id for each in stations)
    if len(stations) > 1 and station is not None:
        stations = tuple(each for each in stations if each.id == station)
        if not stations:
            raise InputError(f"The configuration has no station '{station}'. Give --station one of: {ids}.")
    if len(stations) == 1:
        only = stations[0]
        configured = only.layout.model_copy(update={"condition": None}) if blocks else only.layout
        selection = Selection() if board else only.stream
        values = dict(only) | {
            "id": only.id if station is None else station,
            "stream": selection if stream is None else selection.model_copy(update={"name": stream}),
            "board": _board_with(only.board, board) if board else only.board if stream is None else None,
            "markers": only.markers if markers is None else dict(only.markers or {}) | {"name": markers},
            "models": models or only.models,
            "layout": layout.over(configured),
            "blocks": blocks or (() if layout.condition else only.blocks),
        }
        stations = (parse(StationSettings, values, FLAGS),)
    elif stream is not None or markers is not None or models or blocks or board or layout != Layout():
        raise InputError(
            "--stream, --board, --markers, --model, --block and options such as --sfreq describe one station, and the "
            f"configuration has several: {ids}. Pick one with --station, or put the setting in the file."
        )
    if operator is not None:
        stations = tuple(each.model_copy(update={"operator": operator}) for each in stations)
    elif dashboard:
        stations = tuple(each.model_copy(update={"operator": each.operator is not False}) for each in stations)
    changes = {"url": config.broker.url if broker is None else broker}
    origins = {"websocket_origins": websocket_origins or config.broker.websocket_origins}
    address = parse(BrokerSettings, dict(config.broker) | changes | origins, FLAGS)
    return config.model_copy(
        update={"stations": stations, "broker": address, "state_dir": state_dir or config.state_dir}
    )


def _board_with(configured: BoardSettings | None, flags: Mapping[str, object]) -> dict[str, object]:
    """Return a board's keys with the flags on top. Another board's port and address do not carry over."""
    if not (configured or "name" in flags):
        raise InputError("A board's port, address or option is given, but no board. Add --board NAME.")
    is_same = configured and flags.get("name", configured.name) == configured.name
    return {**(dict(configured) if configured and is_same else {}), **flags}
