"""`eegscreen simulate`: makes simulated EEG."""

from pathlib import Path
from typing import Annotated

import typer

from ...dsp.base.errors import InputError

_FILE_SECONDS = 120.0


def command(
    profile: Annotated[
        str | None,
        typer.Option(metavar="control|adhd", help="Simulate the power spectrum of this group. The default is control."),
    ] = None,
    seed: Annotated[
        int,
        typer.Option(
            metavar="N", help="Use this random seed. Each seed gives a different person, or a different cohort."
        ),
    ] = 0,
    seconds: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            help="Simulate this many seconds. By default a file lasts 120 s, and a stream runs until you stop it.",
        ),
    ] = None,
    sfreq: Annotated[float, typer.Option(metavar="HZ", help="Use this sampling rate, from 100 to 2048 Hz.")] = 128.0,
    channels: Annotated[
        str,
        typer.Option(
            metavar="N|A,B,C", help="Give the number of channels, up to 256, or a list of 10-10 channel names."
        ),
    ] = "19",
    mains: Annotated[int, typer.Option(metavar="50|60", help="Use this power-line frequency, in Hz.")] = 50,
    artefacts: Annotated[bool, typer.Option(help="Add blinks, muscle artefacts and power-line noise.")] = True,
    name: Annotated[
        str | None,
        typer.Option(
            "--name", metavar="NAME", help="Give the stream this name. The default is simulated-PROFILE-SEED."
        ),
    ] = None,
    speed: Annotated[float, typer.Option(metavar="X", help="Stream this many times faster than real time.")] = 1.0,
    wait: Annotated[
        bool,
        typer.Option(
            help="Wait until a program connects to the stream before playing, so that it receives every sample."
        ),
    ] = True,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE|DIR",
            help="Write this .fif or .edf file instead of streaming. With --cohort, write the recordings to this folder.",
        ),
    ] = None,
    cohort: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Write recordings of this many people, half from each profile, and a manifest.csv that lists them.",
        ),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files that already exist.")] = False,
) -> None:
    """Simulate EEG as a live stream or as files.

    Use simulated EEG to practise or to test an installation. It says nothing about how accurate a model is on real
    people. By default this command plays one simulated person as an LSL stream. With --out it writes a file and prints
    its path. With --cohort it writes a folder of recordings and prints the path of their manifest, which you can give
    to `eegscreen train`.

    \b
    Examples:
      eegscreen simulate --profile adhd --out person.edf
      eegscreen simulate --cohort 20 --out cohort
    """
    from ..offline.replay import play, until_interrupted
    from ..readers import Recording
    from ..simulation.files import write_cohort, write_recording
    from ..simulation.simulator import MAX_SECONDS, simulate

    if cohort is not None and out is None:
        raise InputError("A cohort is written to a folder. Name one with --out.")
    if cohort is not None and profile is not None:
        raise InputError("A cohort has half of each profile, so you cannot choose one. Leave out --profile.")
    default_length = _FILE_SECONDS if out else MAX_SECONDS
    length = default_length if seconds is None else seconds
    cap = int(channels) if channels.strip().isdecimal() else channels.split(",")

    def person(profile: str, seed: int) -> Recording:
        return simulate(length, profile=profile, seed=seed, sfreq=sfreq, channels=cap, mains=mains, artefacts=artefacts)

    recording = person(profile or "control", seed)
    if out is None:
        with until_interrupted():
            play(recording, name=recording.header.name if name is None else name, speed=speed, wait=wait)
    elif cohort is None:
        write_recording(recording, out, overwrite=overwrite)
        print(out)
    else:
        print(write_cohort(cohort, out, person, seed=seed, overwrite=overwrite))
