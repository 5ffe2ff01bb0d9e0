"""EDF and BDF, read a few records at a time.

MNE is not used: it joins the records of EDF+D, and resamples mixed rates block by block, which leaves edges.
"""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...dsp.base.errors import InputError, listing
from ...dsp.channels.header import Header, Layout, mains_of
from ...dsp.channels.passband import parse_passband, typical_passband
from ...dsp.channels.periods import marks_from, periods_from
from ...dsp.channels.selection import find_channels
from ...dsp.channels.source import describe
from .checks import check_seconds, parsing
from .edf_header import EdfChannel, EdfHeader, read_header
from .layout_file import left_open
from .recording import SEAM_SECONDS, VOLTS, PlacedSamples, Recording, Stretch, spans, with_gaps

_KIND = "an EDF or BDF file"
_ONSET = re.compile(rb"([+-]?\d+(?:[.,]\d*)?)[\x14\x15]")
_LASTING = re.compile(rb"([+-]\d+(?:[.,]\d*)?)\x15(\d+(?:[.,]\d*)?)\x14([^\0]*)")
_NOTCH = re.compile(r"\b(?:N|NF|Notch)\s*[:=]?\s*(\d\S*)", re.IGNORECASE)
_STEADY_FLAGS = 0b1010_1110  # of Status, from bit 16: the speed mode and the model
_ONSET_SLACK = 0.002  # seconds: writers round the start times of records


def read(path: Path, flags: Layout, folder: Layout) -> Recording:
    """An EDF or BDF file. `flags` are the user's, and `folder` is the layout.toml beside it."""
    with parsing(path, _KIND):
        edf = read_header(path)
    signals = [signal for signal in edf.signals if not signal.is_annotations]
    if not signals:
        raise InputError(f"{path} holds only annotations. Name the file that holds the signals.")
    volts = [VOLTS.get(signal.unit.lower(), 0.0) for signal in signals]
    header = Header(
        name=path.name,
        n_channels=len(signals),
        labels=tuple(signal.label for signal in signals),
        units=tuple("uV" if unit else "" for unit in volts),
        simulated=edf.simulated,
        device=edf.device,
    )
    count, types = _sorted_out(signals, volts, header, flags.over(left_open(header, folder)))
    header = replace(header, types=types, sfreq=count / edf.record_seconds if edf.record_seconds > 0 else None)
    source = describe(header, flags.over(left_open(header, folder)))
    if strays := [signals[i].label for i in source.columns if signals[i].count != count]:
        raise InputError(
            f"{path} samples {listing(strays)} at another rate than the rest of its EEG. "
            "Leave those out by writing - for them in --channels, or export the file at one rate."
        )
    if unscaled := [signals[i].label for i in source.columns if signals[i].calibration is None]:
        raise InputError(
            f"{path} has no usable physical and digital range for {listing(unscaled)}. "
            "Export it again, or leave such a channel out by writing - for it in --channels."
        )
    gains, offsets = np.array([signal.calibration or (1.0, 0.0) for signal in signals]).T
    factors = np.array([unit * 1e6 if unit and not (flags.unit or flags.scale) else 1.0 for unit in volts])
    with parsing(path, _KIND):
        sfreq = header.sfreq or source.sfreq
        stretches = _stretches(path, edf, count, count / sfreq)
        pauses, annotations = _pauses(path, edf, count), list(_annotations(path, edf))
    seam = round(SEAM_SECONDS * sfreq)

    def stamp_of(seconds: float) -> float:
        return seconds + bisect_right(pauses, seconds * sfreq + 0.5) * seam / sfreq

    annotations = [(stamp_of(onset), lasts, text) for onset, lasts, text in annotations]
    filters = [signals[i].filters for i in source.columns]
    header = replace(
        header,
        passband=typical_passband(map(parse_passband, filters)),
        mains=next((mains_of(notch[1]) for notch in map(_NOTCH.search, filters) if notch), None),
        periods=periods_from(annotations, sfreq),
        marks=marks_from(annotations),
    )
    width = max(count * len(signals), edf.record_bytes // edf.sample_bytes)

    def blocks() -> Iterator[PlacedSamples]:
        for place, first, last in stretches:
            for start, stop in spans(first, last, width):
                records = _records(path, edf, start, stop)
                block = np.zeros(((stop - start) * count, len(signals)))
                for i, signal in enumerate(signals):
                    if signal.count == count:  # A column of another rate is never picked, and stays zero.
                        stored = records[:, signal.start : signal.start + count].ravel()
                        block[:, i] = (stored * gains[i] + offsets[i]) * factors[i]
                yield place + (start - first) * count, block

    layout, gaps = flags.over(left_open(header, folder)), dict.fromkeys(pauses, seam)
    return Recording(header, layout, edf.n_records * count, lambda: with_gaps(blocks(), gaps), path, stamp_of=stamp_of)


def _sorted_out(
    signals: list[EdfChannel], volts: list[float], header: Header, layout: Layout
) -> tuple[int, tuple[str, ...]]:
    """The EEG's samples in a record, and each signal's type. EDF has no types, so units and rates have to tell."""
    eeg = find_channels(header, layout).eeg
    foreign: set[int] = set()
    if not layout.channels and any(volts[i] for i in eeg):
        foreign = {i for i, signal in enumerate(signals) if signal.unit and not volts[i]}
    votes = Counter(signals[i].count for i in eeg if i not in foreign)
    count = max(votes, key=lambda count: (votes[count], count))
    return count, tuple("misc" if i in foreign or signal.count != count else "" for i, signal in enumerate(signals))


def _pauses(path: Path, edf: EdfHeader, count: int) -> list[int]:
    """The samples at which BioSemi's recorder went on after a pause: there bit 16 of Status rises."""
    status = next((signal for signal in edf.signals if signal.label.lower() == "status"), None)
    if not status or edf.sample_bytes != 3 or edf.discontinuous:
        return []
    pauses, before = [], None
    for record, stored in enumerate(_bytes_of(path, edf, [status])):
        flags = np.frombuffer(stored, np.uint8)[2::3]
        flags = np.insert(flags, 0, flags[0] if before is None else before)
        if np.any((flags[1:] ^ flags[:-1]) & _STEADY_FLAGS):  # Another program has rescaled it, or counts in it.
            return []
        rises = np.flatnonzero(flags[1:] & ~flags[:-1] & 1)
        pauses += (record * count + rises * count // status.count).tolist()
        before = flags[-1]
    return pauses


def _records(path: Path, edf: EdfHeader, start: int, stop: int) -> NDArray[np.int32]:
    with parsing(path, _KIND), path.open("rb") as file:
        file.seek(edf.position(start))
        stored = np.frombuffer(file.read((stop - start) * edf.record_bytes), np.uint8)
        stored = stored.reshape(stop - start, edf.record_bytes // edf.sample_bytes, edf.sample_bytes)
    if edf.sample_bytes == 2:
        return stored.view("<i2")[..., 0].astype(np.int32)
    padded = np.zeros((*stored.shape[:2], 4), np.uint8)
    padded[..., 1:] = stored
    values: NDArray[np.int32] = (padded.view("<i4")[..., 0] >> 8).astype(np.int32)
    return values


def _stretches(path: Path, edf: EdfHeader, count: int, seconds: float) -> list[Stretch]:
    """Runs of records that follow each other. Some systems mark every file EDF+D, so the start times decide."""
    if not edf.discontinuous:
        return [Stretch(0, 0, edf.n_records)]
    onsets = _onsets(path, edf)
    origin = previous = next(onsets)
    slack = max(_ONSET_SLACK, seconds / count / 2)
    stretches, place, first = [], 0, 0
    for record, onset in enumerate(onsets, 1):
        pause, previous = onset - previous - seconds, onset
        if pause < -slack:
            raise InputError(
                f"{path} has data records that overlap or go back in time, at {onset - origin:g} s. "
                "Export each stretch as a continuous file."
            )
        if pause > slack:
            check_seconds(path, onset - origin)
            stretches.append(Stretch(place, first, record))
            place, first = max(round((onset - origin) / seconds * count), place + (record - first) * count), record
    return [*stretches, Stretch(place, first, edf.n_records)]


def _bytes_of(path: Path, edf: EdfHeader, signals: list[EdfChannel]) -> Iterator[bytes]:
    """These signals alone, record by record."""
    with path.open("rb", buffering=0) as file:
        for record in range(edf.n_records):
            parts = []
            for signal in signals:
                file.seek(edf.position(record) + signal.start * edf.sample_bytes)
                parts.append(file.read(signal.count * edf.sample_bytes))
            yield b"\0".join(parts)


def _notes(path: Path, edf: EdfHeader) -> Iterator[bytes]:
    """Each record's annotation lists. The first list of each gives the record's start."""
    return _bytes_of(path, edf, [signal for signal in edf.signals if signal.is_annotations])


def _annotations(path: Path, edf: EdfHeader) -> Iterator[tuple[float, float, str]]:
    """Those that have a duration, timed from the first record."""
    origin = None
    for notes in _notes(path, edf):
        if origin is None:
            origin = _number(match[1]) if (match := _ONSET.match(notes)) else 0.0
        for onset, duration, texts in _LASTING.findall(notes):
            yield from ((_number(onset) - origin, _number(duration), t) for t in texts.decode("latin-1").split("\x14"))


def _number(text: bytes) -> float:
    return float(text.replace(b",", b"."))


def _onsets(path: Path, edf: EdfHeader) -> Iterator[float]:
    for record, notes in enumerate(_notes(path, edf), 1):
        if not (match := _ONSET.match(notes)):
            raise InputError(
                f"{path} is discontinuous, but its data record {record} has no start time, so gaps cannot be "
                "found. Export each stretch as a continuous file."
            )
        yield _number(match[1])
