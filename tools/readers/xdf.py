"""Reads XDF, as LabRecorder writes it: one stream's samples, with the time stamps that were recorded."""

import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from ...daemon.lsl.marker_stream import TYPES, marker_text
from ...dsp.base.errors import InputError, listing
from ...dsp.channels.annotated_blocks import condition_notes
from ...dsp.channels.labels import EXG
from ...dsp.channels.periods import marks_from, periods_from
from ...dsp.channels.selection import find_channels
from ...dsp.channels.source import Header, Layout
from ...dsp.channels.stream_metadata import CHANNEL_KEYS, stream_header
from ...dsp.intake.loss_detection import stamp_unit
from .checks import check_channels, check_seconds, check_whole, enough_memory, lacks_memory, parsing
from .layout_file import FolderLayout, unstated_layout
from .recording import PlacedSamples, Recording, spans
from .stray_output import quiet

log = logging.getLogger(__name__)

_HOW_TO_CHOOSE = (
    'Choose one by its name or number with --stream, or with stream = "NAME" in a layout.toml in its folder.'
)


def read(path: Path, flags: Layout, folder: FolderLayout) -> Recording:
    """Open one stream of an XDF file, which is loaded whole."""
    with enough_memory(path):
        return _read(path, flags, folder)


def _read(path: Path, flags: Layout, folder: FolderLayout) -> Recording:
    def header_of(stream: Any) -> Header:
        # A stream that the user has chosen is EEG, whatever its type.
        kind = _text(stream["info"], "type") if folder.stream is None else ""
        return _header(path, stream["info"], stream["time_series"].shape[1], flags, kind)

    def holds_eeg(stream: Any) -> bool:
        header = header_of(stream)
        with suppress(InputError):
            return bool(find_channels(header, flags.over(unstated_layout(header, folder))).eeg)
        return False

    with parsing(path, "an XDF file"), warnings.catch_warnings(action="ignore"), _captured_pyxdf_errors() as faults:
        with quiet():
            stream, marker_streams = _load(path, None if folder.stream is None else str(folder.stream), holds_eeg)
        samples, stamps = stream["time_series"], stream["time_stamps"] - stream["time_stamps"][0]
        header = header_of(stream)
        events = [
            (float(stamp - stream["time_stamps"][0]), 0.0, marker_text(values[0]))
            for each in marker_streams
            for values, stamp in zip(each["time_series"], each["time_stamps"], strict=True)
        ]
    if not np.isfinite(stamps).all():
        raise InputError(f"{path} has time stamps that are not numbers. Copy or export the recording again.")
    sfreq = flags.sfreq or header.sfreq
    unit = (stamp_unit(stamps, sfreq) if sfreq else None) or 1.0  # in seconds
    stamps = stamps * unit
    if unit == 1:  # Otherwise the samples and the markers were stamped by different clocks.
        header = replace(header, periods=periods_from(events), marks=marks_from(events))
    check_seconds(path, float(np.ptp(stamps)))
    if faults:
        log.warning("%s is damaged or was never closed. The part that could be read is used.", path)

    def blocks() -> Iterator[PlacedSamples]:
        for start, stop in spans(0, len(samples), header.n_channels):
            yield start, samples[start:stop].astype(np.float64)

    layout, notes = flags.over(unstated_layout(header, folder)), condition_notes(events if unit == 1 else ())
    return Recording(header, layout, len(samples), blocks, path, stamps, condition_notes=notes)


def _load(path: Path, choice: str | None, holds_eeg: Callable[[Any], bool]) -> tuple[Any, list[Any]]:
    """Return the chosen stream, and the marker streams, as pyxdf loads them.

    Without a choice, and without a stream of type EEG, those of type ExG count for which `holds_eeg` is true.
    """
    import pyxdf

    check_whole(path, path.stat().st_size)
    with path.open("rb") as file:
        streams = pyxdf.resolve_streams(file)
    numeric = [stream for stream in streams if stream["channel_format"] != "string"]

    def of_type(kind: str) -> list[dict[str, Any]]:
        return [stream for stream in numeric if (stream["type"] or "").strip().lower() == kind]

    if choice is None:
        wanted = of_type("eeg")
    else:
        wanted = [stream for stream in numeric if str(stream["stream_id"]) == choice]
        wanted = wanted or [stream for stream in numeric if (stream["name"] or "").lower() == choice.lower()]
    filled, markers = _with_samples(path, wanted, streams)
    which = "of type EEG" if choice is None else f"called {choice!r}"
    if choice is None and not filled:
        filled, markers = _with_samples(path, of_type(EXG), streams)
        filled = {key: stream for key, stream in filled.items() if holds_eeg(stream)}
        which = "of type ExG with electrodes on the scalp" if filled else which
    if len(filled) == 1:
        return next(iter(filled.values())), markers
    if filled:
        candidates = listing(_summary(stream) for stream in streams if stream["stream_id"] in filled)
        raise InputError(f"{path} holds several streams {which}: {candidates}. {_HOW_TO_CHOOSE}")
    others = listing(_summary(stream) + (" (empty)" if stream in wanted else "") for stream in streams)
    exg = " A stream of type ExG is EEG if its labels name electrodes on the scalp: give them with --channels."
    raise InputError(
        f"{path} holds no stream {which} with numeric samples. Its streams are: {others}. {_HOW_TO_CHOOSE}"
        + (exg if choice is None and of_type(EXG) else "")
    )


def _with_samples(
    path: Path, wanted: list[dict[str, Any]], streams: list[dict[str, Any]]
) -> tuple[dict[int, Any], list[Any]]:
    """Load some of a file's streams. Return those of them that have samples, by their ids, and the marker streams."""
    import pyxdf

    if not wanted:
        return {}, []
    for stream in wanted:
        check_channels(path, stream["channel_count"])
    markers = {stream["stream_id"] for stream in streams if stream not in wanted and _holds_markers(stream)}
    # Dejittering would smear every gap under a second or so over its neighbours. The pipeline copes with jitter.
    with path.open("rb") as file:
        ids = [*(stream["stream_id"] for stream in wanted), *markers]
        loaded, _ = pyxdf.load_xdf(file, ids, dejitter_timestamps=False)
    by_id = {stream["info"]["stream_id"]: stream for stream in loaded}
    filled = {key: stream for key, stream in by_id.items() if key not in markers and stream["time_series"].size}
    return filled, [stream for key, stream in by_id.items() if key in markers]


def _holds_markers(stream: dict[str, Any]) -> bool:
    return stream["channel_count"] == 1 and not stream["nominal_srate"] and (stream["type"] or "").title() in TYPES


def _summary(stream: dict[str, Any]) -> str:
    return "{stream_id} {name!r} (type {type!r}, {channel_count} × {channel_format}, {nominal_srate:g} Hz)".format(
        **stream
    )


def _header(path: Path, info: Any, n_channels: int, flags: Layout, kind: str) -> Header:
    desc = _child(info, "desc")
    listed = _child(desc, "channels")
    described = listed.get("channel", []) if isinstance(listed, dict) else []
    channels = [{key: _text(channel, key) for key in CHANNEL_KEYS} for channel in described]

    def texts(path: str) -> list[str]:
        *parents, name = path.split("/")
        parent = reduce(_child, parents, desc)
        return [
            text.strip() for text in (parent.get(name, []) if isinstance(parent, dict) else []) if isinstance(text, str)
        ]

    sfreq, integers = float(_text(info, "nominal_srate")), _text(info, "channel_format").startswith("int")
    header = stream_header(path.name, n_channels, sfreq, integers, channels, texts, kind)
    # As in any file, numbers without a unit are arbitrary. A user who labels every column has also said which are EEG.
    return replace(header, integers=False, clock=None, types=() if flags.channels else header.types)


def _child(node: Any, tag: str) -> Any:
    """Return an element's first child with this tag. pyxdf gives XML as dicts of lists, and an empty element as None."""
    return node[tag][0] if isinstance(node, dict) and node.get(tag) else None


def _text(node: Any, tag: str) -> str:
    return value.strip() if isinstance(value := _child(node, tag), str) else ""


@contextmanager
def _captured_pyxdf_errors() -> Iterator[list[logging.LogRecord]]:
    """Suppress pyxdf's log, which has tracebacks in it, and collect its errors in the list that is yielded."""
    faults: list[logging.LogRecord] = []

    def collect(record: logging.LogRecord) -> bool:
        if lacks_memory(sys.exception()):  # pyxdf would take that for damage, and go on without the samples.
            raise MemoryError
        if record.levelno >= logging.ERROR:
            faults.append(record)
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(collect)
    try:
        yield faults
    finally:
        logger.removeFilter(collect)
