"""The width and the number of a Neuroscan file's samples. Its header states no width, and often a wrong number."""

import struct
from pathlib import Path

import numpy as np

from ....dsp.base.errors import InputError
from ..checks import check_channels

_HEADER, _CHANNEL = 900, 75  # bytes
_LOOKED_AT = 1 << 22


def arguments(path: Path, file: Path) -> dict[str, object]:
    """For MNE's reader."""
    with file.open("rb") as stream:
        header, size = stream.read(_HEADER), file.stat().st_size
        if len(header) < _HEADER:
            raise InputError(f"{path} is cut short inside its header. Copy or export the recording again.")
        (n_channels,), (stated,), (events,) = (
            struct.unpack_from(*field) for field in (("<H", header, 370), ("<i", header, 864), ("<I", header, 886))
        )
        first = _HEADER + _CHANNEL * n_channels
        if not n_channels or not first < events <= size:
            raise InputError(
                f"{path} is cut short, or is neither Neuroscan's nor ANT Neuro's. Copy or export the recording again."
            )
        check_channels(path, n_channels)
        count, row = events - first, 4 * n_channels
        stream.seek(first + max(0, count - _LOOKED_AT) // 2 // row * row)
        middle = stream.read(min(count, _LOOKED_AT) // row * row)
    width = 4 if _is_wide(middle, n_channels) else 2
    room = count // (width * n_channels)
    return {
        "data_format": f"int{8 * width}",
        "recompute_n_samples": not room / 2 < stated <= room and size < 2e9,
        "header": "new",  # By default MNE also takes a label's fifth letter for the mark of a bad channel.
    }


def _is_wide(data: bytes, n_channels: int) -> bool:
    """Of 32-bit samples, the upper halves hardly move. Of 16-bit ones, every second word moves like the others."""
    words = np.frombuffer(data, "<i2").reshape(-1, n_channels, 2)
    if len(words) < 2:
        return False
    lower, upper = np.abs(np.diff(words.astype(np.int32), axis=0)).mean(axis=(0, 1))
    return bool(upper < lower / 16)
