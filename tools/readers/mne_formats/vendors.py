"""Supplies what MNE's readers miss or get wrong in the files of ANT Neuro, BCI2000 and Neuroscan."""

import re
import struct
from pathlib import Path
from typing import Any
from urllib.parse import unquote_to_bytes

import numpy as np

from ....dsp.base.errors import InputError
from ....dsp.channels.header import MICROVOLTS
from ..checks import check_channels, check_whole
from ..decoding import decoded
from ..recording import VOLTS, spans
from .ant_segments import later_segments, pauses

_ANT_JOIN_CODE = "__"  # the trigger with which libeep marks a discontinuity
_MAX_BCI2000_HEADER_BYTES = 1 << 24
_NEUROSCAN_HEADER_BYTES = 900
_NEUROSCAN_CHANNEL_BYTES = 75
_WIDTH_PROBE_BYTES = 1 << 22


def bci2000_channels(path: Path, file: Path) -> tuple[tuple[str, ...], tuple[float, ...]]:
    """Return the channels' labels, and their microvolts for each count. Either is empty if the header lacks it."""
    with file.open("rb") as stream:
        fields = dict(re.findall(rb"(\w+)=\s*(\d+)", stream.readline(1024)))
        length, count = int(fields[b"HeaderLen"]), int(fields[b"SourceCh"])
        if length >= file.stat().st_size:  # MNE would wait for the rest for ever.
            raise InputError(f"{path} is cut short inside its header. Copy or export the recording again.")
        text = stream.read(min(length, _MAX_BCI2000_HEADER_BYTES))

    def values(name: str) -> list[str]:
        """Return a list parameter's values. In the header, its length or its labels in braces come before them."""
        match = re.search(rf"\s{name}=[ \t]*(\d+|\{{.*?\}})(.*)".encode(), text)
        stated = match and (int(match[1]) if match[1].isdigit() else len(match[1][1:-1].split()))
        words = match[2].split()[:count] if match and stated and stated >= count else []
        return [decoded(unquote_to_bytes(word)) for word in words]

    gains = [re.fullmatch(r"([-+]?[\d.]+(?:e[-+]?\d+)?)(\w*)", gain.lower()) for gain in values("SourceChGain")]
    factors = [gain and float(gain[1]) * MICROVOLTS.get(gain[2].replace("mu", "u") or "uv", 0.0) for gain in gains]
    return tuple(values("ChannelNames")), tuple(filter(None, factors)) if all(factors) else ()


def ant_raw(path: Path, file: Path) -> tuple[Any, tuple[str, ...]]:
    """Return an ANT Neuro .cnt file as a Raw, with each channel's reference.

    MNE's own reader is not used, because it crashes on a file with no date of birth.
    """
    import mne
    from antio import parser, read_cnt

    with file.open("rb") as stream:
        start = stream.read(12)
    if int.from_bytes(start[4 : 8 if start.startswith(b"RIFF") else 12], "little") > file.stat().st_size:
        raise InputError(f"{path} is cut short. Copy or export the recording again.")
    later = later_segments(path)  # This comes first, because a faulty list would crash libeep.
    cnt = read_cnt(file)
    labels, units, references, _, _ = parser.read_info(cnt)
    total = cnt.get_sample_count()
    check_channels(path, len(labels))
    check_whole(path, 8 * len(labels) * total)
    sfreq, volts = cnt.get_sample_frequency(), [VOLTS.get(unit) for unit in units]
    types = [
        "eeg" if unit and not label.startswith("BIP") else "misc" for label, unit in zip(labels, volts, strict=True)
    ]
    data = np.empty((len(labels), total))
    for first, stop in spans(0, total, len(labels)):  # libeep does not survive running out of memory, and NumPy does.
        data[:, first:stop] = parser.read_data(cnt, first, stop) * [[unit or 1.0] for unit in volts]
    raw = mne.io.RawArray(data, mne.create_info(labels, sfreq, types))

    onsets, durations, texts, _, disconnections = parser.read_triggers(cnt)
    joins = dict(pauses(path, cnt, later))
    for onset, duration, text in zip(onsets, durations, texts, strict=True):
        if text == _ANT_JOIN_CODE:
            joins.setdefault(onset, 0.0)
        else:
            raw.annotations.append(onset / sfreq, duration / sfreq, text.rpartition("/")[2])
    for lost in disconnections["start"]:
        # Without word of a reconnection, the amplifier is taken to be back when the next segment begins.
        ends = [at for at in disconnections["stop"] if at >= lost] or [at for at in joins if at >= lost]
        raw.annotations.append(lost / sfreq, (min(ends, default=total) - lost) / sfreq, "BAD_ACQ_SKIP")
    # The file need hold no samples for the time without an amplifier, so a reconnection is a join too.
    for at, seconds in (dict.fromkeys(disconnections["stop"], 0.0) | joins).items():
        raw.annotations.append(at / sfreq, seconds, "boundary")
    return raw, tuple(references)


def neuroscan_arguments(path: Path, file: Path) -> dict[str, object]:
    """Return the arguments that tell MNE's reader the width and the number of a Neuroscan file's samples.

    The header states no width, and often a wrong number.
    """
    with file.open("rb") as stream:
        header, size = stream.read(_NEUROSCAN_HEADER_BYTES), file.stat().st_size
        if len(header) < _NEUROSCAN_HEADER_BYTES:
            raise InputError(f"{path} is cut short inside its header. Copy or export the recording again.")
        (n_channels,) = struct.unpack_from("<H", header, 370)
        (stated_samples,) = struct.unpack_from("<i", header, 864)
        (events_offset,) = struct.unpack_from("<I", header, 886)
        data_offset = _NEUROSCAN_HEADER_BYTES + _NEUROSCAN_CHANNEL_BYTES * n_channels
        if not n_channels or not data_offset < events_offset <= size:
            raise InputError(
                f"{path} is cut short, or is neither a Neuroscan nor an ANT Neuro file. Copy or export the recording "
                "again."
            )
        check_channels(path, n_channels)
        data_bytes, row_bytes = events_offset - data_offset, 4 * n_channels
        stream.seek(data_offset + max(0, data_bytes - _WIDTH_PROBE_BYTES) // 2 // row_bytes * row_bytes)
        middle = stream.read(min(data_bytes, _WIDTH_PROBE_BYTES) // row_bytes * row_bytes)
    width = 4 if _has_32_bit_samples(middle, n_channels) else 2
    fitting_samples = data_bytes // (width * n_channels)
    return {
        "data_format": f"int{8 * width}",
        "recompute_n_samples": not fitting_samples / 2 < stated_samples <= fitting_samples and size < 2e9,
        "header": "new",  # By default MNE also takes a label's fifth letter for the mark of a bad channel.
    }


def _has_32_bit_samples(data: bytes, n_channels: int) -> bool:
    """Return whether the bytes are 32-bit samples, and not 16-bit ones.

    The upper halves of 32-bit samples hardly vary, whereas with 16-bit samples all words vary alike.
    """
    words = np.frombuffer(data, "<i2").reshape(-1, n_channels, 2)
    if len(words) < 2:
        return False
    lower, upper = np.abs(np.diff(words.astype(np.int32), axis=0)).mean(axis=(0, 1))
    return bool(upper < lower / 16)
