"""Reads EDF and BDF files, a few data records at a time.

MNE is not used, because it joins the records of EDF+D across their gaps, and resamples mixed rates block by block,
which leaves edge artefacts.
"""

import math
import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...dsp.base.errors import InputError, listing
from ...dsp.channels.annotated_blocks import condition_notes
from ...dsp.channels.header import Header, Layout, mains_of
from ...dsp.channels.passband import parse_passband, typical_passband
from ...dsp.channels.periods import marks_from, periods_from
from ...dsp.channels.selection import find_channels
from ...dsp.channels.source import describe
from .checks import check_seconds, parsing
from .decoding import decoded
from .edf_header import EdfChannel, EdfHeader, read_header
from .layout_file import unstated_layout
from .recording import SEAM_SECONDS, VOLTS, PlacedSamples, Recording, Stretch, spans, with_gaps

_KIND = "an EDF or BDF file"
_ONSET = re.compile(rb"([+-]?\d+(?:[.,]\d*)?)[\x14\x15]")
_ANNOTATION = re.compile(rb"([+-]\d+(?:[.,]\d*)?)(?:\x15(\d+(?:[.,]\d*)?))?\x14([^\0]*)")
_NOTCH = re.compile(r"\b(?:N|NF|Notch)\s*[:=]?\s*(\d\S*)", re.IGNORECASE)
_STEADY_FLAGS = 0b1010_1110  # The bits of Status, counted from bit 16, that give the speed mode and the model.
_ONSET_TOLERANCE = 0.002  # In seconds. Writers round the start times of records.


def read(path: Path, flags: Layout, folder: Layout) -> Recording:
    """Open an EDF or BDF file. `flags` are the user's, and `folder` is the layout.toml beside the file."""
    with parsing(path, _KIND):
        edf = read_header(path)
    signals = [signal for signal in edf.signals if not signal.is_annotations]
    if not signals:
        raise InputError(f"{path} holds only annotations. Give the file that holds the signals.")
    volts = [VOLTS.get(signal.unit.lower(), 0.0) for signal in signals]
    header = Header(
        name=path.name,
        n_channels=len(signals),
        labels=tuple(signal.label for signal in signals),
        units=tuple("uV" if unit else "" for unit in volts),
        simulated=edf.simulated,
        device=edf.device,
    )
    per_record, types = _eeg_rate_and_types(signals, volts, header, flags.over(unstated_layout(header, folder)))
    header = replace(header, types=types, sfreq=per_record / edf.record_seconds if edf.record_seconds > 0 else None)
    source = describe(header, flags.over(unstated_layout(header, folder)))
    if other_rate := [signals[i].label for i in source.columns if signals[i].count != per_record]:
        raise InputError(
            f"{path} samples {listing(other_rate)} at a different rate from the rest of its EEG. Leave those out by "
            "writing - for them in --channels, or export the file at one rate."
        )
    if unscaled := [signals[i].label for i in source.columns if signals[i].calibration is None]:
        raise InputError(
            f"{path} has no usable physical and digital range for {listing(unscaled)}. "
            "Export it again, or leave such a channel out by writing - for it in --channels."
        )
    gains, offsets = np.array([signal.calibration or (1.0, 0.0) for signal in signals]).T
    # If the user states a unit or a scale, it replaces the file's, so the numbers are left unconverted.
    factors = np.array([unit * 1e6 if unit and not (flags.unit or flags.scale) else 1.0 for unit in volts])
    with parsing(path, _KIND):
        sfreq = header.sfreq or source.sfreq
        stretches = _stretches(path, edf, per_record, per_record / sfreq)
        pauses, annotations = _pauses(path, edf, per_record), list(_annotations(path, edf))
    pause_samples = round(SEAM_SECONDS * sfreq)

    def stamp_of(seconds: float) -> float:
        return seconds + bisect_right(pauses, seconds * sfreq + 0.5) * pause_samples / sfreq

    annotations = [(stamp_of(onset), duration, text) for onset, duration, text in annotations]
    notes = condition_notes(annotations)
    annotations = [each for each in annotations if not math.isnan(each[1])]
    filters = [signals[i].filters for i in source.columns]
    header = replace(
        header,
        passband=typical_passband(map(parse_passband, filters)),
        mains=next((mains_of(notch[1]) for notch in map(_NOTCH.search, filters) if notch), None),
        periods=periods_from(annotations, sfreq),
        marks=marks_from(annotations),
    )
    record_values = max(per_record * len(signals), edf.record_bytes // edf.sample_bytes)

    def blocks() -> Iterator[PlacedSamples]:
        for place, first, last in stretches:
            for start, stop in spans(first, last, record_values):
                records = _read_records(path, edf, start, stop)
                block = np.zeros(((stop - start) * per_record, len(signals)))
                for i, signal in enumerate(signals):
                    if signal.count == per_record:  # A column of another rate is never picked, and stays zero.
                        stored = records[:, signal.start : signal.start + per_record].ravel()
                        block[:, i] = (stored * gains[i] + offsets[i]) * factors[i]
                yield place + (start - first) * per_record, block

    layout, gaps = flags.over(unstated_layout(header, folder)), dict.fromkeys(pauses, pause_samples)
    n_samples = edf.n_records * per_record
    return Recording(
        header, layout, n_samples, lambda: with_gaps(blocks(), gaps), path, stamp_of=stamp_of, condition_notes=notes
    )


def _eeg_rate_and_types(
    signals: list[EdfChannel], volts: list[float], header: Header, layout: Layout
) -> tuple[int, tuple[str, ...]]:
    """Return how many samples an EEG channel has in each record, and each signal's type.

    EDF has no channel types. A signal is "misc" if its rate is not that of most EEG channels, or if its unit is no
    voltage while the EEG's is.
    """
    eeg = find_channels(header, layout).eeg
    not_voltage: set[int] = set()
    if not layout.channels and any(volts[i] for i in eeg):
        not_voltage = {i for i, signal in enumerate(signals) if signal.unit and not volts[i]}
    votes = Counter(signals[i].count for i in eeg if i not in not_voltage)
    count = max(votes, key=lambda count: (votes[count], count))
    return count, tuple("misc" if i in not_voltage or signal.count != count else "" for i, signal in enumerate(signals))


def _pauses(path: Path, edf: EdfHeader, count: int) -> list[int]:
    """Return the samples at which BioSemi's recorder resumed after a pause. There, bit 16 of Status rises."""
    status = next((signal for signal in edf.signals if signal.label.lower() == "status"), None)
    if not status or edf.sample_bytes != 3 or edf.discontinuous:
        return []
    pauses, before = [], None
    for record, stored in enumerate(_bytes_of(path, edf, [status])):
        flags = np.frombuffer(stored, np.uint8)[2::3]
        flags = np.insert(flags, 0, flags[0] if before is None else before)
        # If those bits change, another program has rescaled the channel, or uses it as a counter.
        if np.any((flags[1:] ^ flags[:-1]) & _STEADY_FLAGS):
            return []
        rises = np.flatnonzero(flags[1:] & ~flags[:-1] & 1)
        pauses += (record * count + rises * count // status.count).tolist()
        before = flags[-1]
    return pauses


def _read_records(path: Path, edf: EdfHeader, start: int, stop: int) -> NDArray[np.int32]:
    """Return the stored integers of the records from `start` to `stop`, as (records, values of all signals)."""
    with parsing(path, _KIND), path.open("rb") as file:
        file.seek(edf.position(start))
        stored = np.frombuffer(file.read((stop - start) * edf.record_bytes), np.uint8)
        stored = stored.reshape(stop - start, edf.record_bytes // edf.sample_bytes, edf.sample_bytes)
    if edf.sample_bytes == 2:
        return stored.view("<i2")[..., 0].astype(np.int32)
    # Each 24-bit sample goes into the top of 32 bits, so that shifting it down extends its sign.
    padded = np.zeros((*stored.shape[:2], 4), np.uint8)
    padded[..., 1:] = stored
    values: NDArray[np.int32] = (padded.view("<i4")[..., 0] >> 8).astype(np.int32)
    return values


def _stretches(path: Path, edf: EdfHeader, count: int, seconds: float) -> list[Stretch]:
    """Return the runs of records that follow each other without a gap.

    Some systems mark every file as EDF+D, so the records' start times decide. A record holds `count` samples of each
    EEG channel, and lasts `seconds`.
    """
    if not edf.discontinuous:
        return [Stretch(0, 0, edf.n_records)]
    onsets = _record_onsets(path, edf)
    origin = previous = next(onsets)
    tolerance = max(_ONSET_TOLERANCE, seconds / count / 2)
    stretches, place, first = [], 0, 0
    for record, onset in enumerate(onsets, 1):
        pause, previous = onset - previous - seconds, onset
        if pause < -tolerance:
            raise InputError(
                f"{path} has data records that overlap or go back in time, at {onset - origin:g} s. Export each "
                "continuous segment as a separate file."
            )
        if pause > tolerance:
            check_seconds(path, onset - origin)
            stretches.append(Stretch(place, first, record))
            end_of_stretch = place + (record - first) * count
            place = max(round((onset - origin) / seconds * count), end_of_stretch)
            first = record
    return [*stretches, Stretch(place, first, edf.n_records)]


def _bytes_of(path: Path, edf: EdfHeader, signals: list[EdfChannel]) -> Iterator[bytes]:
    """Yield the bytes of these signals alone, for one record at a time."""
    with path.open("rb", buffering=0) as file:
        for record in range(edf.n_records):
            parts = []
            for signal in signals:
                file.seek(edf.position(record) + signal.start * edf.sample_bytes)
                parts.append(file.read(signal.count * edf.sample_bytes))
            yield b"\0".join(parts)


def _annotation_bytes(path: Path, edf: EdfHeader) -> Iterator[bytes]:
    """Yield each record's annotation lists. The first list of each record gives the record's start time."""
    return _bytes_of(path, edf, [signal for signal in edf.signals if signal.is_annotations])


def _annotations(path: Path, edf: EdfHeader) -> Iterator[tuple[float, float, str]]:
    """Yield the onset, duration and text of each annotation, in seconds from the first record. No duration is NaN."""
    origin = None
    for notes in _annotation_bytes(path, edf):
        if origin is None:
            origin = _number(match[1]) if (match := _ONSET.match(notes)) else 0.0
        # Some writers put no zero byte between a record's start time and its first annotation.
        for onset, duration, texts in _ANNOTATION.findall(re.sub(rb"\x14(?=[+-][\d.,]+\x15)", b"\x14\0", notes)):
            for text in texts.split(b"\x14"):
                if duration or text:
                    yield _number(onset) - origin, _number(duration or b"nan"), decoded(text)


def _number(text: bytes) -> float:
    return float(text.replace(b",", b"."))


def _record_onsets(path: Path, edf: EdfHeader) -> Iterator[float]:
    for record, notes in enumerate(_annotation_bytes(path, edf), 1):
        if not (match := _ONSET.match(notes)):
            raise InputError(
                f"{path} is discontinuous, but its data record {record} has no start time, so gaps cannot be found. "
                "Export each continuous segment as a separate file."
            )
        yield _number(match[1])
