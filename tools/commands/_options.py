"""Options that several commands share."""

import inspect
import json
import sys
from collections.abc import Callable, Mapping
from functools import wraps
from inspect import Parameter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...dsp.base.errors import InputError
from ...dsp.base.settings import parse
from ...dsp.channels.source import Layout
from ..study import REPORT_FILE

if TYPE_CHECKING:
    from ...daemon.mqtt.broker import BrokerSettings
XdfStream = Annotated[
    str | None,
    typer.Option(
        "--stream", metavar="NAME", help="Read the stream with this name or number from an XDF file that holds several."
    ),
]

Age = Annotated[
    float | None,
    typer.Option(
        min=0,
        max=130,
        metavar="YEARS",
        help="Give the person's age. A model with age groups needs it, and the z-scores of the spectral measures can "
        "allow for it.",
    ),
]
Sex = Annotated[
    str | None,
    typer.Option(
        metavar="F|M", help="Give the person's sex. A model that was trained separately for each sex needs it."
    ),
]
Model = Annotated[
    str,
    typer.Option(
        "--model",
        metavar="MODEL",
        help="Use this model. Give the name of a shipped model, such as adhd, or a model folder.",
    ),
]
AllowUnfamiliar = Annotated[
    bool,
    typer.Option(
        "--allow-unfamiliar",
        help="Give a verdict even if the recording or its set-up is unlike the model's training data. The accuracy of "
        "such a verdict is unknown.",
    ),
]
Annotations = Annotated[
    bool,
    typer.Option(
        "--annotations",
        help="Leave out the periods that are marked as bad and, if rest periods are marked, use only those. This "
        "applies even to a model that was trained without such markers.",
    ),
]
FileMarkers = Annotated[
    bool,
    typer.Option("--markers", help="Use only the signal between the event markers `start` and `stop` in the file."),
]
Duration = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS",
        help="End the screening automatically once this many seconds of usable signal have been collected.",
    ),
]
Condition = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Say what the person is asked to do during the recording. Give eyes_closed, eyes_open or the name of a task.",
    ),
]
Blocks = Annotated[
    list[str] | None,
    typer.Option(
        "--block",
        metavar="NAME=SECONDS",
        help="Divide the recording session into timed blocks, such as eyes_closed=120. Repeat the option for each "
        "block, in order.",
    ),
]
Manifest = Annotated[
    Path,
    typer.Argument(
        metavar="MANIFEST",
        help="The manifest is a CSV table that lists the recordings. It needs the columns path, subject and label, "
        "and may have others such as age, sex, site and condition. You can also give a BIDS folder, or the state "
        "folder in which `eegscreen run --record` saved its recordings.",
    ),
]
Task = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Use the recordings of this task, if the BIDS folder has several tasks."),
]
Control = Annotated[
    list[str] | None,
    typer.Option(
        metavar="LABEL",
        help="Treat people with this label as the controls. The default is `control`. Repeat the option to pool "
        "several labels.",
    ),
]
Case = Annotated[
    list[str] | None,
    typer.Option(
        metavar="LABEL",
        help="Treat people with this label as the cases, and leave out everyone who is neither a case nor a control. "
        "You can repeat the option.",
    ),
]
Study = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="Write each person's results, the figures and a report to this folder. The files identify the "
        "participants, so take care when you share them.",
    ),
]
Ignore = Annotated[
    list[str] | None,
    typer.Option(
        metavar="COLUMN",
        help="Do not treat this extra column of the manifest as a covariate. You can repeat the option.",
    ),
]
IncludeTrainedOn = Annotated[
    bool,
    typer.Option(
        "--include-trained-on",
        help="Also include people whose recordings the model was trained on. The results are then too optimistic.",
    ),
]
Jobs = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Use this many processes. The default is one for each processor core."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run the work on the Dask cluster whose scheduler has this address."),
]
Cache = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="Keep the computed features in this folder, so that later runs are faster. By default they go in your "
        "user's cache folder.",
    ),
]
Prevalence = Annotated[
    float,
    typer.Option(
        min=0.0001,
        max=0.9999,
        metavar="SHARE",
        help="Assume this prevalence of the disorder when computing predictive values.",
    ),
]


_LAYOUT_FLAGS = {
    "sfreq": Annotated[
        float | None,
        typer.Option(metavar="HZ", help="Give the sampling rate, if the file or stream does not state it."),
    ],
    "channels": Annotated[
        str | None,
        typer.Option(
            metavar="A,B,C",
            help="Give a channel name for every column of the data, in order. Write - for a column that should be "
            "left out.",
        ),
    ],
    "unit": Annotated[
        str | None,
        typer.Option(
            metavar="V|mV|uV|arbitrary",
            help="Give the unit of the samples, if the file or stream states none or a wrong one.",
        ),
    ],
    "mains": Annotated[
        int | None,
        typer.Option(
            metavar="50|60", help="Give the power-line frequency in Hz. By default it is detected from the signal."
        ),
    ],
    "cap": Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Translate numbered electrodes into the standard names for this cap, such as biosemi64 or egi128.",
        ),
    ],
    "rename": Annotated[
        str | None,
        typer.Option(
            metavar="OLD=NEW,...",
            help="Rename channels, as in Ch1=Fp1,Ch2=Fp2. Write - as the new name to drop a channel.",
        ),
    ],
    "scale": Annotated[
        float | None,
        typer.Option(
            metavar="UV", help="Give the microvolts per count, if the samples are the amplifier's raw counts."
        ),
    ],
    "reference": Annotated[
        str | None, typer.Option(metavar="LABEL", help="Name the reference electrode of the recording.")
    ],
    "device": Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Name the amplifier's maker and model. It is compared with the amplifier that the model was trained on.",
        ),
    ],
    "date_order": Annotated[
        str | None,
        typer.Option(
            metavar="dmy|mdy",
            help="Say whether the day or the month comes first in an actigraphy table whose dates are ambiguous.",
        ),
    ],
    "condition": Condition,
}


def blocks_from(flags: list[str] | None) -> list[dict[str, str]] | None:
    """Split each `--block NAME=SECONDS` into the fields of a planned block, which are validated where they are used."""
    parts = [flag.rpartition("=") for flag in flags or ()]
    if wrong := [flag for flag, (name, _, seconds) in zip(flags or (), parts, strict=True) if not (name and seconds)]:
        raise InputError(
            f"--block {wrong[0]} needs both a condition and a length in seconds. Write it as in eyes_closed=120."
        )
    return [{"condition": name, "seconds": seconds} for name, _, seconds in parts] or None


def board_from(
    name: str | None, port: str | None, address: str | None, others: list[str] | None
) -> dict[str, object] | None:
    """Return the keys of a station's `board` table that the flags give, which are validated where they are used."""
    parts = [flag.partition("=") for flag in others or ()]
    if wrong := ["".join(part) for part in parts if not all(part)]:
        raise InputError(f"--board-option {wrong[0]} needs both a key and a value. Write it as in serial_number=1234.")
    given = {"name": name, "port": port, "address": address} | {key: value for key, _, value in parts}
    return {key: value for key, value in given.items() if value is not None} or None


def announce_study(folder: Path | None, several: bool = False) -> None:
    """Say where the report of a study folder is, if one was written. With `several` diagnoses, each has its own."""
    if folder:
        report = f"{REPORT_FILE} in each of its folders" if several else folder / REPORT_FILE
        print(f"Wrote the study's results to the folder '{folder}', which contains subject codes. Open {report}.")


def with_layout(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the layout flags in place of its parameter `layout`.

    The command is called with the flags' values as one `Layout`. A flag is left out if the command has a parameter of
    the same name, as `train` has `channels`.
    """
    own = {name: each for name, each in inspect.signature(command).parameters.items() if name != "layout"}
    flags = {name: kind for name, kind in _LAYOUT_FLAGS.items() if name not in own}

    @wraps(command)
    def wrapped(*arguments: object, **values: object) -> None:
        layout = parse(Layout, {name: values.pop(name, None) for name in flags}, "The command line")
        command(*arguments, layout=layout, **values)

    added = [Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=kind) for name, kind in flags.items()]
    wrapped.__signature__ = inspect.Signature([*own.values(), *added])  # type: ignore[attr-defined]
    wrapped.__annotations__ = {name: each.annotation for name, each in own.items()} | flags
    return wrapped


BrokerUrl = Annotated[
    str | None,
    typer.Option(
        "--broker",
        metavar="mqtt://HOST:PORT",
        help="Use the MQTT broker at this address. The default is mqtt://127.0.0.1:1883. Write mqtts:// for a "
        "connection with TLS.",
    ),
]
DaemonConfig = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="Read the settings from this TOML file. Options on the command line override the file."
    ),
]
StreamName = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Read the LSL stream with this name. You can leave this out if there is only one stream of the right type.",
    ),
]
Board = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Read an amplifier directly through BrainFlow instead of from an LSL stream. Give BrainFlow's name for "
        "the board, such as cyton or synthetic.",
    ),
]
BoardPort = Annotated[
    str | None,
    typer.Option(metavar="PORT", help="Connect to the board on this serial port, such as COM3, or on this IP port."),
]
BoardAddress = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Connect to the board at this Bluetooth or IP address.")
]
BoardOptions = Annotated[
    list[str] | None,
    typer.Option(
        "--board-option",
        metavar="KEY=VALUE",
        help="Pass another setting to the board. The keys are serial_number, file, master_board, other_info, timeout "
        "and commands. You can repeat the option.",
    ),
]
MarkerStream = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Follow the LSL marker stream with this name. Its event markers start and stop screenings, and mark rest "
        "periods and bad periods.",
    ),
]
TokenFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Protect the dashboard with the token (a password) in this file.")
]
ReadTokenFile = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="Accept a second token from this file. People who sign in with it can look at the dashboard but cannot "
        "change anything.",
    ),
]
NoBrowser = Annotated[
    bool, typer.Option("--no-browser", help="Print the dashboard's address without opening a browser.")
]
StationModels = Annotated[
    list[str] | None,
    typer.Option(
        metavar="MODEL",
        help="Use this model. Give the name of a shipped model, such as adhd, or a model folder. Repeat the option to "
        "use several models.",
    ),
]
AddressedStation = Annotated[
    str | None,
    typer.Option(
        "--station",
        metavar="ID",
        help="Send the command to this station. You need this only if several stations are online.",
    ),
]
ReplyTimeout = Annotated[
    float, typer.Option("--timeout", metavar="SECONDS", min=0.1, help="Wait this long for the station to reply.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the station's reply as JSON.")]
BrokerConfig = Annotated[
    Path | None,
    typer.Option(
        "--config",
        metavar="FILE",
        help="Read the broker's settings from the [broker] table of this TOML file. Options on the command line "
        "override the file.",
    ),
]
Username = Annotated[
    str | None, typer.Option("--username", metavar="NAME", help="Log in to the broker with this user name.")
]
PasswordFile = Annotated[
    Path | None,
    typer.Option("--password-file", metavar="FILE", help="Read the password for the broker from this file."),
]
CaFile = Annotated[
    Path | None,
    typer.Option(
        "--ca-file",
        metavar="PEM",
        help="Verify the broker's TLS certificate against the certificate authority in this file.",
    ),
]
CertFile = Annotated[
    Path | None, typer.Option("--cert-file", metavar="PEM", help="Present this client certificate to the broker.")
]
KeyFile = Annotated[
    Path | None,
    typer.Option("--key-file", metavar="PEM", help="Read the private key of the client certificate from this file."),
]


StateDir = Annotated[
    Path | None,
    typer.Option(
        "--state-dir",
        metavar="DIR",
        help="Use this state folder, which is where `eegscreen run` stores results and recordings. The default is the "
        "same as for `eegscreen run`.",
    ),
]
StateConfig = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE", help="Use the state folder that this configuration file names."),
]
PrintJson = Annotated[bool, typer.Option("--json", help="Print the output as JSON.")]
Reason = Annotated[
    str | None, typer.Option("--reason", metavar="TEXT", help="Record this reason in the log of changes.")
]


def state_folder_from(state_dir: Path | None, config: Path | None) -> Path:
    """Return the state folder that the flags name, or else the one that `run` would use."""
    from ...daemon.config import Config, read_config
    from ...daemon.storage.folder import state_path

    return state_dir or state_path(read_config(config) if config else Config())


def print_outcome(outcome: Mapping[str, Any], as_json: bool) -> None:
    """Print what a change to a state folder has done, and put its warnings on stderr."""
    from ...daemon.sources.streams import printable

    print(json.dumps(outcome) if as_json else printable(outcome["text"]))
    for warning in outcome["warnings"]:
        print(printable(warning), file=sys.stderr)


def broker_from(
    base: "BrokerSettings | Path | None",
    url: str | None = None,
    username: str | None = None,
    password_file: Path | None = None,
    ca_file: Path | None = None,
    cert_file: Path | None = None,
    key_file: Path | None = None,
) -> "BrokerSettings":
    """Return the broker's settings, with the flags that were given overriding `base`.

    Args:
        base: The settings to start from, the path of a configuration file that holds them, or None for the defaults.
        url: The broker's address, as mqtt://HOST:PORT or mqtts://HOST:PORT.
        username: The user's name at the broker.
        password_file: The file that holds that user's password.
        ca_file: The certificate of the authority that signed the broker's certificate.
        cert_file: This client's certificate.
        key_file: That certificate's private key.

    Raises:
        InputError: The configuration file or a flag is invalid.
    """
    from ...daemon.mqtt.broker import FILES, BrokerSettings

    if isinstance(base, Path):
        from ...daemon.config import read_config

        base = read_config(base).broker
    flags = zip(("url", "username", *FILES), (url, username, password_file, ca_file, cert_file, key_file), strict=True)
    values = dict(base or BrokerSettings()) | {key: value for key, value in flags if value is not None}
    broker = parse(BrokerSettings, values, "The command line")
    broker.check()
    return broker
