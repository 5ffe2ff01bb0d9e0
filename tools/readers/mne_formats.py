"""Every format that MNE reads."""

import importlib.util
import math
import re
import shutil
import tempfile
import warnings
import weakref
from bisect import bisect_right
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...dsp.errors import InputError
from ...dsp.passband import Passband, parse_passband, stated_passband
from ...dsp.source import ARBITRARY_MARK, FILTERS_MARK, SIMULATED_MARK, Header, Layout, periods_from
from .failures import parsing
from .layouts import left_open
from .limits import check_channels, check_seconds, check_whole
from .recording import VOLTS, Block, Recording, Stretch, spans
from .staging import lower_case_links, unzipped_mff

SEAM_SECONDS = 2.0  # The least that is put between two segments, so that the break is never mended as a short loss.
_SEAMS = ("boundary", "edge boundary", "new segment")  # as EEGLAB, MNE and BrainVision call them


def read(path: Path, flags: Layout, folder: Layout) -> Recording:
    zipped = path.suffix.lower() in (".zip", ".mff") and path.is_file()
    if not zipped and path.suffix.islower() and not path.name.endswith(".FIF.gz"):
        return _read(path, path, flags, folder)
    with parsing(path, "a recording"):
        room = Path(tempfile.mkdtemp(prefix="eegscreen-"))
    try:
        with parsing(path, "a zipped MFF recording" if zipped else "a recording"):
            stand_in = (unzipped_mff if zipped else lower_case_links)(path, room)
        recording = _read(path, stand_in, flags, folder)
    except BaseException:
        shutil.rmtree(room, ignore_errors=True)
        raise
    weakref.finalize(recording.blocks, shutil.rmtree, room, ignore_errors=True)  # once unused, or else at exit
    return recording


def _read(path: Path, file: Path, flags: Layout, folder: Layout) -> Recording:
    """Read `file`, which is `path` or stands in for it."""
    import mne

    kind = f"a {path.suffix} recording"
    # MNE reads EGI's simple binary format, but does not know it by its suffix.
    reader = mne.io.read_raw_egi if file.suffix == ".raw" else mne.io.read_raw
    with parsing(path, kind), warnings.catch_warnings(action="ignore"):
        _look_first(path)
        raw = reader(file, preload=False, verbose="critical")
        check_channels(path, len(raw.ch_names))
        check_seconds(path, raw.n_times / (flags.sfreq or raw.info["sfreq"]))
        if not raw.n_times:
            raise InputError(f"{path} holds no samples. Copy or export the recording again.")
        raw.get_data(start=raw.n_times - 1, verbose="critical")  # A file cut short fails now, not an hour in.

    types = tuple(raw.get_channel_types())
    gains, volts = _scaling(raw, path, types)
    convert = np.array([bool(unit) and not (flags.unit or flags.scale) for unit in volts])
    factors = np.where(convert, np.array(volts) * 1e6, 1.0) / np.array(gains)
    names = {1.0: "V", 1e-3: "mV", 1e-6: "uV", 1e-9: "nV", 0.0: ""}
    stretches = _stretches(raw, file)
    if not stretches:
        raise InputError(f"{path} holds only a pause in acquisition. Record again.")
    notes = (raw.info["description"] or "") + (path.read_text("latin-1") if path.suffix == ".vhdr" else "")
    units = tuple("uV" if converted else names[unit] for converted, unit in zip(convert, volts, strict=True))
    header = Header(
        name=path.name,
        n_channels=len(types),
        sfreq=float(raw.info["sfreq"]),
        labels=tuple(raw.ch_names),
        types=() if flags.channels else types,  # Whoever labels every column has also said which are EEG.
        units=() if ARBITRARY_MARK in notes else units,
        mains=int(raw.info["line_freq"]) if raw.info["line_freq"] in (50, 60) else None,
        simulated=SIMULATED_MARK in notes,
        periods=periods_from(_annotations(raw, stretches)),
        reference=_reference(notes, types),
        passband=_passband(raw.info, notes),
    )

    def blocks() -> Iterator[Block]:
        for stretch in stretches:
            for start, stop in spans(stretch.start, stretch.stop, header.n_channels):
                with parsing(path, kind):
                    data = raw.get_data(start=start, stop=stop, verbose="critical")
                yield stretch.place + start - stretch.start, np.ascontiguousarray(data.T * factors)

    n_samples = sum(stretch.stop - stretch.start for stretch in stretches)
    return Recording(header, flags.over(left_open(header, folder)), n_samples, blocks, path)


def _reference(notes: str, types: tuple[str, ...]) -> str | None:
    """BrainVision names each channel's, which MNE does not pass on."""
    section = notes.partition("[Channel Infos]")[2].partition("\n[")[0]
    each = re.findall(r"^Ch\d+=[^,\n]*,([^,\n]*)", section, re.MULTILINE)
    names = {name.strip() for name, kind in zip(each, types, strict=False) if kind == "eeg"} - {""}
    return names.pop().replace(r"\1", ",") if len(names) == 1 else None


def _passband(info: Any, notes: str) -> Passband:
    """MNE gives half the rate for a low-pass that the file does not state."""
    if FILTERS_MARK in notes:
        return parse_passband(notes.partition(FILTERS_MARK)[2].partition("\n")[0])
    return stated_passband(info["highpass"], info["lowpass"] if info["lowpass"] < 0.49 * info["sfreq"] else None)


def _look_first(path: Path) -> None:
    """Refuse what MNE would labour over, or fail on without saying why."""
    if path.suffix.lower() == ".set":
        check_whole(path, path.stat().st_size)
        with path.open("rb") as file:
            if file.read(10) == b"MATLAB 7.3" and not importlib.util.find_spec("pymatreader"):
                raise InputError(f"{path} is saved as MATLAB 7.3, which needs pymatreader. Install it with pip.")
    elif path.suffix.lower() == ".raw":
        with path.open("rb") as file:
            head = file.read(36)
        version, n_channels, n_samples, n_events = (
            int.from_bytes(head[start:stop]) for start, stop in ((0, 4), (22, 24), (30, 34), (34, 36))
        )
        if version in (3, 5, 7):
            raise InputError(f"{path} is cut into trials. Export the continuous recording from Net Station.")
        if version in (2, 4, 6):
            check_channels(path, n_channels)
            if n_samples * (n_channels + n_events) * 2 ** (version // 2) > path.stat().st_size:
                raise InputError(f"{path} is cut short of its {n_samples} samples. Copy or export it again.")


def _scaling(raw: Any, path: Path, types: tuple[str, ...]) -> tuple[list[float], list[float]]:
    """For each channel, what MNE multiplies the stored numbers by, and their declared unit in volts (0 for none).

    MNE has no public account of either. It takes a GDF channel of unknown unit, or of `UV`, to be in volts.
    """
    declared = [raw._orig_units.get(name) for name in raw.ch_names]
    volts = [VOLTS.get((unit or "").lower(), 0.0) for unit in declared]
    if path.suffix.lower() == ".gdf":
        gains = [float(gain) for gain in raw._raw_extras[0]["units"]]
        return gains, volts if any(declared) else [0.0 if gain == 1 else gain for gain in gains]
    if not any(declared):
        usual = 1.0 if path.name.lower().endswith((".fif", ".fif.gz")) else 1e-6
        volts = [usual if kind in ("eeg", "eog", "ecg", "emg") else 0.0 for kind in types]
    return [unit or 1.0 for unit in volts], volts


def _annotations(raw: Any, stretches: list[Stretch]) -> Iterator[tuple[float, float, str]]:
    """Timed like the stamps, which jump where the file joins segments."""
    sfreq, notes = raw.info["sfreq"], raw.annotations
    for onset, duration, text in zip(notes.onset - raw.first_time, notes.duration, notes.description, strict=True):
        stretch = stretches[max(0, bisect_right(stretches, onset * sfreq + 0.5, key=lambda each: each.start) - 1)]
        yield float(onset + (stretch.place - stretch.start) / sfreq), float(duration), str(text)


def _stretches(raw: Any, file: Path) -> list[Stretch]:
    """The unbroken stretches. MNE fills a pause in acquisition with zeros, and joins segments; it annotates both."""
    sfreq, total = raw.info["sfreq"], int(raw.n_times)
    breaks = [(total, 0, 0)]  # at which sample, how many samples are filler, and how many are missing
    if file.suffix == ".mff":  # The zeros before a late first epoch have no annotation.
        breaks.append((0, int(raw._raw_extras[0]["first_samps"][0]), 0))
    notes = raw.annotations
    for onset, duration, text in zip(notes.onset, np.nan_to_num(notes.duration), notes.description, strict=True):
        name = text.lower().partition("/")[0].strip()
        if name == "bad_acq_skip" or name in _SEAMS:
            at = math.floor((onset - raw.first_time) * sfreq + 0.75)  # EEGLAB and EGI mark half a sample early.
            filler, missing = (0, max(duration, SEAM_SECONDS)) if name in _SEAMS else (duration, 0)
            breaks.append((min(at, total), round(filler * sfreq), round(missing * sfreq)))
    stretches: list[Stretch] = []
    start = shift = 0
    for at, filler, missing in sorted(breaks):
        if start < at:
            shift = shift if stretches else -start
            stretches.append(Stretch(start + shift, start, at))
        start, shift = max(start, at + filler), shift + missing
    return stretches
