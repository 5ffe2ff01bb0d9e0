"""The labels and gains in a BCI2000 file's header, which MNE's reader passes over."""

import re
from pathlib import Path
from urllib.parse import unquote

from ....dsp.base.errors import InputError
from ....dsp.channels.header import MICROVOLTS

_LONGEST_HEADER = 1 << 24


def channels(path: Path, file: Path) -> tuple[tuple[str, ...], tuple[float, ...]]:
    """Each channel's label and microvolts for each count. Either is empty if the header lacks it."""
    with file.open("rb") as stream:
        fields = dict(re.findall(rb"(\w+)=\s*(\d+)", stream.readline(1024)))
        length, count = int(fields[b"HeaderLen"]), int(fields[b"SourceCh"])
        if length >= file.stat().st_size:  # MNE would wait for the rest for ever.
            raise InputError(f"{path} is cut short inside its header. Copy or export the recording again.")
        text = stream.read(min(length, _LONGEST_HEADER)).decode("latin-1")

    def values(name: str) -> list[str]:
        """A list has its length, or its own labels in braces, before its values."""
        match = re.search(rf"\s{name}=[ \t]*(\d+|\{{.*?\}})(.*)", text)
        stated = match and (int(match[1]) if match[1].isdigit() else len(match[1][1:-1].split()))
        return match[2].split()[:count] if match and stated and stated >= count else []

    gains = [re.fullmatch(r"([-+]?[\d.]+(?:e[-+]?\d+)?)(\w*)", gain.lower()) for gain in values("SourceChGain")]
    factors = [gain and float(gain[1]) * MICROVOLTS.get(gain[2].replace("mu", "u") or "uv", 0.0) for gain in gains]
    return tuple(map(unquote, values("ChannelNames"))), tuple(filter(None, factors)) if all(factors) else ()
