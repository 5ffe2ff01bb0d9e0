"""Chooses which of MNE's readers opens a file and with which arguments, and explains why a file cannot be opened.

Each opener takes `path`, which is the user's file and is named in messages, and `file`, which is the one to read.
"""

import importlib.util
import re
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ....dsp.base.errors import InputError
from ....dsp.base.extras import missing_extra
from ..checks import check_channels, check_whole
from ..decoding import brainvision_text
from .headers import brainvision_files, check_fif_parts, eeglab_fields, eeglab_file
from .vendors import ant_raw, bci2000_channels, neuroscan_arguments

EPOCH_SECONDS = 4.0  # Shorter segments are refused as epochs. Longer ones are read, with gaps between them.


@dataclass(frozen=True)
class Opened:
    """MNE's Raw, with what the file states and MNE does not pass on.

    Args:
        raw: The mne.io.Raw.
        labels: The first channels' labels, if the Raw lacks them.
        references: Each channel's reference electrode, if the file states them.
        untyped: Whether the format has no channel types, so that MNE's are guesses.
        gains: Each channel's microvolts for each count, if MNE gives the numbers as stored. It is empty if the file
            states no gains, and None if MNE has already converted the samples.
        stride: MNE fails on a read that does not begin and end on a multiple of this many samples.
        notes: Free text from the file's header, which may hold what eegscreen wrote there.
        remarks: What the user is to be told about which files are read.
    """

    raw: Any
    labels: tuple[str, ...] = ()
    references: tuple[str, ...] = ()
    untyped: bool = False
    gains: tuple[float, ...] | None = None
    stride: int = 1
    notes: str = ""
    remarks: tuple[str, ...] = ()


def open_raw(path: Path, file: Path) -> Opened:
    """Open `file`, which is either `path` or a stand-in for it with a suffix in lower case."""
    import mne

    opener = next(opener for suffix, opener in _OPENERS.items() if file.name.endswith(suffix))
    with mne.use_log_level("critical"):
        return opener(path, file)


def epoched(path: Path) -> InputError:
    """Return the error for a file that holds epochs or an average."""
    return InputError(
        f"{path} holds epochs or an average, and a continuous recording is needed. "
        "Use the recording that they were cut from, or export it as EDF."
    )


def _require_package(path: Path, package: str, kind: str) -> None:
    if not importlib.util.find_spec(package):
        raise missing_extra(f"{path} is {kind}, and reading it needs the package {package}.", "formats")


def _read_with_mne(reader: str, file: Path, **options: Any) -> Any:
    import mne

    return getattr(mne.io, f"read_raw_{reader}")(file, **options)


def _first_bytes(file: Path, size: int = 64) -> bytes:
    with file.open("rb") as stream:
        return stream.read(size)


def _simple_opener(
    reader: str, untyped: bool = False, stride: int = 1, **options: Any
) -> Callable[[Path, Path], Opened]:
    return lambda path, file: Opened(_read_with_mne(reader, file, **options), untyped=untyped, stride=stride)


def _fif(path: Path, file: Path) -> Opened:
    import mne

    try:
        raw = _read_with_mne("fif", file, allow_maxshield="yes")
    except ValueError as error:
        if "Split raw file" in str(error):
            raise FileNotFoundError(error) from None
        content = mne.what(file)
        if content in ("epochs", "evoked"):
            raise epoched(path) from None
        if content not in ("raw", "unknown"):
            raise InputError(
                f"{path} is an MNE file of the type '{content}', not a recording. Give the raw file instead."
            ) from None
        raise
    check_fif_parts(list(map(Path, raw.filenames)))
    return Opened(raw)


def _brainvision(path: Path, file: Path) -> Opened:
    text = brainvision_text(file.read_bytes())
    if re.search(r"^DataType=FREQ", text, re.MULTILINE):
        raise InputError(f"{path} holds spectra, and a continuous recording is needed. Export the raw data.")
    data, markers = brainvision_files(path)
    raw = _brainvision_raw(file, data.file, markers.file if markers else None)
    segment_length = re.search(r"^SegmentDataPoints=(\d+)", text, re.MULTILINE)
    is_epoched = segment_length and int(segment_length[1]) < min(raw.n_times, EPOCH_SECONDS * raw.info["sfreq"])
    if is_epoched or re.search(r"^Averaged=YES", text, re.MULTILINE):
        raise epoched(path)
    section = text.partition("[Channel Infos]")[2].partition("\n[")[0]
    references = re.findall(r"^Ch\d+=[^,\n]*,?([^,\n]*)", section, re.MULTILINE)
    remark = data.remark or (markers.remark if markers else "")
    return Opened(raw, references=tuple(name.replace(r"\1", ",") for name in references), notes=text, remarks=(remark,))


def _brainvision_raw(file: Path, data: Path, markers: Path | None) -> Any:
    """Return the Raw with its markers, whatever their code page and their file's suffix.

    MNE decodes the markers correctly, but first looks for the date in their file with the system's own encoding.
    """
    import mne

    files = {"data_fname": data.absolute(), "marker_fname": False}
    if not markers:
        return _read_with_mne("brainvision", file, overrides=files)
    if markers.suffix in (".vmrk", ".amrk"):
        with suppress(UnicodeDecodeError):
            return _read_with_mne("brainvision", file, overrides=files | {"marker_fname": markers.absolute()})
    raw = _read_with_mne("brainvision", file, overrides=files)
    with tempfile.TemporaryDirectory(prefix="eegscreen-") as room:
        found = mne.read_annotations(shutil.copyfile(markers, Path(room) / "markers.vmrk"), raw.info["sfreq"])
    return raw.set_annotations(mne.Annotations(found.onset, found.duration, found.description))


def _eeglab(path: Path, file: Path) -> Opened:
    check_whole(path, file.stat().st_size)
    if _first_bytes(file, 10) == b"MATLAB 7.3":
        _require_package(path, "pymatreader", "saved as MATLAB 7.3")
    try:
        raw = _read_with_mne("eeglab", file)
    except TypeError as error:
        if "number of trials" in str(error):
            raise epoched(path) from None
        raise
    data, reference = eeglab_file(path, raw), eeglab_fields(file, "ref").get("ref")
    references = (reference,) * len(raw.ch_names) if isinstance(reference, str) else ()
    return Opened(raw, references=references, remarks=(data.remark,) if data else ())


def _egi_binary(path: Path, file: Path) -> Opened:
    head = _first_bytes(file)
    version = int.from_bytes(head[0:4])
    n_channels = int.from_bytes(head[22:24])
    n_samples = int.from_bytes(head[30:34])
    n_events = int.from_bytes(head[34:36])
    if version in (3, 5, 7):
        raise InputError(f"{path} is cut into trials. Export the continuous recording from Net Station.")
    if version not in (2, 4, 6):
        raise _wrong_format(path, "in EGI's simple binary format")
    check_channels(path, n_channels)
    if n_samples * (n_channels + n_events) * 2 ** (version // 2) > file.stat().st_size:
        raise InputError(
            f"{path} is cut short: it holds fewer than the {n_samples} samples that it states. Copy or export it again."
        )
    return Opened(_read_with_mne("egi", file))


def _mff(path: Path, file: Path) -> Opened:
    from mffpy import XML

    if (file / "categories.xml").exists() and all(
        epoch.dt < EPOCH_SECONDS for epoch in XML.from_file(str(file / "epochs.xml")).epochs
    ):
        raise epoched(path)
    return Opened(_read_with_mne("egi", file))


def _cnt(path: Path, file: Path) -> Opened:
    if _first_bytes(file, 4) not in (b"RIFF", b"RF64"):
        raw = _read_with_mne("cnt", file, **neuroscan_arguments(path, file))
        return Opened(raw, stride=int(raw._raw_extras[0]["channel_offset"]))
    _require_package(path, "antio", "an ANT Neuro recording")
    raw, references = ant_raw(path, file)
    return Opened(raw, references=references)


def _curry(path: Path, file: Path) -> Opened:
    stem = file.name.partition(".cdt")[0] if ".cdt" in file.name else file.stem
    for header in filter(Path.exists, (file.with_name(stem + end) for end in (".dap", ".cdt.dpa", ".cdt.dpo"))):
        if (trials := re.search(rb"NumTrials\s*=\s*(\d+)", _first_bytes(header, 1 << 16))) and int(trials[1]) > 1:
            raise epoched(path)
    _require_package(path, "curryreader", "a Curry recording")
    for data in filter(Path.exists, (file.with_name(stem + end) for end in (".dat", ".cdt"))):
        check_whole(path, data.stat().st_size)
    return Opened(_read_with_mne("curry", file))


def _dat(path: Path, file: Path) -> Opened:
    if file.with_suffix(".dap").exists():
        return _curry(path, file)
    if not re.match(rb"BCI2000V=|HeaderLen=", _first_bytes(file)):
        raise _wrong_format(
            path,
            "a BCI2000 file, and its folder has no header file for it (Curry's .dap, Persyst's .lay or BrainVision's "
            ".vhdr)",
        )
    check_whole(path, 4 * file.stat().st_size)
    labels, gains = bci2000_channels(path, file)
    return Opened(_read_with_mne("bci2k", file, preload=True), labels, gains=gains)


def _nihon_kohden(path: Path, file: Path) -> Opened:
    start = _first_bytes(file)
    if start.startswith(b"Version 3.0"):  # Neuroscan's, whose continuous files are .cnt
        raise epoched(path)
    if not re.match(rb"(EEG|QI|DAE)-\d", start):
        raise _wrong_format(path, "a Nihon Kohden file, and its folder has no BrainVision .vhdr file for it")
    return Opened(_read_with_mne("nihon", file), untyped=True)  # MNE takes FZ, CZ and PZ for other sensors.


def _mef(path: Path, file: Path) -> Opened:
    _require_package(path, "pymef", "a MEF recording")
    return Opened(_read_with_mne("mef", file), untyped=True)


def _neuralynx(path: Path, file: Path) -> Opened:
    _require_package(path, "neo", "a Neuralynx recording")
    return Opened(_read_with_mne("neuralynx", file.parent), untyped=True)


def _fieldtrip(path: Path, file: Path) -> Opened:
    _require_package(path, "pymatreader", "a FieldTrip structure")
    from pymatreader import read_mat

    check_whole(path, file.stat().st_size)
    name, data = next(
        each
        for each in read_mat(file, ignore_fields=["cfg"]).items()
        if isinstance(each[1], dict) and "label" in each[1]
    )
    if isinstance(data.get("trial", []), list) or data["trial"].ndim > 2:
        raise epoched(path)
    return Opened(_read_with_mne("fieldtrip", file, info=None, data_name=name), untyped=True, gains=())


def _by_suffix(path: Path, file: Path) -> Opened:
    import mne

    return Opened(mne.io.read_raw(file))


def _wrong_format(path: Path, kind: str) -> InputError:
    return InputError(f"{path} is not {kind}. Keep all of a recording's files in one folder, or export it as EDF.")


_OPENERS: dict[str, Callable[[Path, Path], Opened]] = {
    **dict.fromkeys((".fif", ".fif.gz"), _fif),
    **dict.fromkeys((".vhdr", ".ahdr"), _brainvision),
    ".set": _eeglab,
    ".gdf": _simple_opener("gdf"),
    ".cnt": _cnt,
    ".raw": _egi_binary,
    ".mff": _mff,
    ".eeg": _nihon_kohden,
    **dict.fromkeys((".cdt", ".dap", ".rs3", ".cef", ".cdt.dpa", ".cdt.dpo"), _curry),
    ".dat": _dat,
    ".data": _simple_opener("nicolet", ch_type="eeg"),
    ".lay": _simple_opener("persyst"),
    ".nedf": _simple_opener("nedf", stride=5),
    ".mefd": _mef,
    ".ncs": _neuralynx,
    **dict.fromkeys((f".ns{number}" for number in range(1, 7)), _simple_opener("nsx", untyped=True)),
    ".nxe": lambda path, file: Opened(
        _read_with_mne("eximia", file), gains=(1.0,) * 64
    ),  # MNE leaves it in microvolts.
    **dict.fromkeys((".bin", ".con", ".sqd", ".ds", ".snirf", ".hdr"), _by_suffix),
    ".mat": _fieldtrip,
}
SUFFIXES = tuple(_OPENERS)
