"""`eegscreen simulate`: makes simulated EEG."""

from pathlib import Path
from typing import Annotated

import typer

from ...dsp.base.errors import InputError

_FILE_SECONDS = 120.0


def command(
    profile: Annotated[
        str | None, typer.Option(metavar="control|adhd", help="The group whose spectrum is used; by default control.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Each seed is another person, or another cohort.")] = 0,
    seconds: Annotated[
        float | None, typer.Option(metavar="S", help="The length; by default 120 for a file, and no end for a stream.")
    ] = None,
    sfreq: Annotated[float, typer.Option(metavar="HZ", help="Sampling rate, 100 to 2048.")] = 128.0,
    channels: Annotated[str, typer.Option(metavar="N|A,B,C", help="A count up to 256, or 10-10 labels.")] = "19",
    mains: Annotated[int, typer.Option(metavar="50|60", help="Mains frequency.")] = 50,
    artefacts: Annotated[bool, typer.Option(help="Add blinks, muscle bursts and mains hum.")] = True,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="The stream's name; by default simulated-PROFILE-SEED.")
    ] = None,
    speed: Annotated[float, typer.Option(metavar="X", help="Stream this many times faster than real time.")] = 1.0,
    wait: Annotated[bool, typer.Option(help="Wait for a first consumer, so that it gets every sample.")] = True,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE|DIR", help="Write a .fif or .edf file, or a cohort's folder.")
    ] = None,
    cohort: Annotated[
        int | None, typer.Option(metavar="N", help="Write N people, half of each profile, and a manifest.csv.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")] = False,
) -> None:
    """Simulate EEG: as an LSL stream, a file, or a cohort of files."""
    from ..offline.replay import play, until_interrupted
    from ..readers import Recording
    from ..simulation.files import write_cohort, write_recording
    from ..simulation.simulator import MAX_SECONDS, simulate

    if cohort is not None and out is None:
        raise InputError("A cohort is written to a folder. Name one with --out.")
    if cohort is not None and profile is not None:
        raise InputError("A cohort has half of each profile. Leave out --profile.")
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
