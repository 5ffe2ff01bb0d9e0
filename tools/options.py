"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from ..dsp.settings import parse
from ..dsp.source import Layout

Sfreq = Annotated[float | None, typer.Option(metavar="HZ", help="Sampling rate, where the source does not state it.")]
Channels = Annotated[
    str | None, typer.Option(metavar="A,B,C", help="A label for every column, in order; - for one that is not EEG.")
]
UnitName = Annotated[str | None, typer.Option("--unit", metavar="V|mV|uV|arbitrary", help="The unit of the samples.")]
MainsHz = Annotated[
    int | None, typer.Option("--mains", metavar="50|60", help="Mains frequency; detected if not given.")
]

CapName = Annotated[
    str | None,
    typer.Option("--cap", metavar="NAME", help="A cap with numbered electrodes, such as biosemi64 or egi128."),
]
Rename = Annotated[
    str | None, typer.Option(metavar="OLD=NEW,...", help="Your own map of labels; NEW may be - to drop one.")
]
Scale = Annotated[float | None, typer.Option(metavar="UV", help="Microvolts for each count, for a source of counts.")]
XdfStream = Annotated[
    str | None, typer.Option("--stream", metavar="NAME", help="In an XDF file, the stream of this name or number.")
]

Age = Annotated[float | None, typer.Option(min=0, max=130, metavar="YEARS", help="For a model with age groups.")]
Model = Annotated[str, typer.Option("--model", metavar="M", help="A shipped bundle's name, or a bundle's folder.")]
AllowUnfamiliar = Annotated[
    bool, typer.Option("--allow-unfamiliar", help="Give a verdict even on a recording unlike the training cohort.")
]
Manifest = Annotated[
    Path,
    typer.Argument(metavar="MANIFEST", help="A CSV of path,subject,label[,age,sex,site,subtype], or a BIDS folder."),
]
Task = Annotated[str | None, typer.Option(metavar="NAME", help="The task to use, in a BIDS folder with several.")]
Jobs = Annotated[int | None, typer.Option(min=1, metavar="N", help="Processes to use.  [default: one for each core]")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")]
Cache = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Keep features here.  [default: ~/.cache/eegscreen/features]")
]
Prevalence = Annotated[
    float,
    typer.Option(min=0.0001, max=0.9999, metavar="SHARE", help="The share of cases that predictive values assume."),
]


def layout_from(
    sfreq: float | None, channels: str | None, unit: str | None, mains: int | None, **more: object
) -> Layout:
    values = {"sfreq": sfreq, "channels": channels, "unit": unit, "mains": mains}
    return parse(Layout, values | more, "The command line")
