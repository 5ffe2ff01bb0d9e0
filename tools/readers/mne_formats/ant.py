"""ANT Neuro's .cnt, through antio. MNE's reader also asks for the date of birth, which crashes where a file has none."""

from pathlib import Path
from typing import Any

from ....dsp.base.errors import InputError
from ..checks import check_channels, check_whole
from ..recording import VOLTS


def load(path: Path, file: Path) -> tuple[Any, tuple[str, ...]]:
    """As MNE's Raw, with each channel's reference."""
    import mne
    from antio import parser, read_cnt

    with file.open("rb") as stream:
        start = stream.read(12)
    if int.from_bytes(start[4 : 8 if start.startswith(b"RIFF") else 12], "little") > file.stat().st_size:
        raise InputError(f"{path} is cut short. Copy or export the recording again.")
    cnt = read_cnt(file)
    labels, units, references, _, _ = parser.read_info(cnt)
    check_channels(path, len(labels))
    check_whole(path, 8 * len(labels) * cnt.get_sample_count())
    sfreq, volts = cnt.get_sample_frequency(), [VOLTS.get(unit) for unit in units]
    types = [
        "eeg" if unit and not label.startswith("BIP") else "misc" for label, unit in zip(labels, volts, strict=True)
    ]
    raw = mne.io.RawArray(
        parser.read_data(cnt) * [[unit or 1.0] for unit in volts], mne.create_info(labels, sfreq, types)
    )
    onsets, durations, texts, _, link = parser.read_triggers(cnt)
    for onset, duration, text in zip(onsets, durations, texts, strict=True):
        raw.annotations.append(onset / sfreq, duration / sfreq, text.rpartition("/")[2])
    for lost, back in zip(link["start"], link["stop"], strict=False):
        raw.annotations.append(lost / sfreq, max(0, back - lost) / sfreq, "BAD_ACQ_SKIP")
    return raw, tuple(references)
