"""Running a recording through the live signal path, and caching its features by content."""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Protocol

import numpy as np

from ... import dsp
from ...dsp.arrays import Floats, Floats32
from ...dsp.errors import InputError
from ...dsp.mains import line_power
from ...dsp.pipeline import Pipeline
from ...dsp.source import Header, Source
from ..evidence import Coverage
from ..features import Extractor
from ..spec import Signal

TRACE_SFREQ = 16.0
_TRACE_SECONDS = 1200


class Readable(Protocol):
    """What training needs of a recording."""

    @property
    def header(self) -> Header: ...

    @property
    def source(self) -> Source: ...

    def chunks(self) -> Iterator[tuple[Floats, Floats]]: ...


@dataclass(frozen=True)
class Facts:
    """About a recording, apart from its features."""

    seconds: float
    n_windows: int
    usable_seconds: float
    gain: float | None  # the filtered signal's RMS; median over time and channels
    mains: float | None  # mains power over the filtered signal's
    failure: str | None  # why calibration failed
    rebuilt: float = 0.0  # the share of channels that were interpolated; mean over the usable windows


@dataclass(frozen=True)
class Extracted:
    """A recording's usable windows. Arrays stay on disk until they are asked for."""

    folder: Path
    facts: Facts
    n_channels: int
    simulated: bool

    def view(self, name: str) -> Floats32:
        return self._load(f"view-{name}")

    def spans(self) -> Floats32:
        """(windows, 2) starts and ends."""
        return self._load("spans")

    def trace(self) -> Floats32:
        """A slow digest of the waveform, by which a copy is recognised under another gain, format or cut."""
        return self._load("trace")

    def _load(self, name: str) -> Floats32:
        array: Floats32 = np.load(self.folder / f"{name}.npy")
        return array


def default_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "eegscreen" / "features"


def extract(recording: Readable, signal: Signal, cache_folder: Path) -> Extracted:
    folder = cache_folder / _key(recording, signal)
    facts = _cached(folder)
    if facts is None:
        facts, arrays = _compute(recording, signal)
        try:
            _store(folder, facts, arrays)
        except OSError as error:
            raise InputError(
                f"Features cannot be kept in {cache_folder} ({error.strerror}). Give --cache a folder."
            ) from None
    return Extracted(folder, facts, recording.header.n_channels, recording.source.simulated)


@cache
def _code_digest() -> bytes:
    """Features cached by other code are never used."""
    files = [
        *sorted(Path(dsp.__file__).parent.rglob("*.py")),
        Path(__file__),
        Path(__file__).parents[1] / "features.py",
    ]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).digest()


def _key(recording: Readable, signal: Signal) -> str:
    source = recording.source
    digest = hashlib.sha256(_code_digest() + signal.model_dump_json().encode())
    digest.update(repr((source.sfreq, source.labels, source.columns, source.scales, source.periods)).encode())
    for data, stamps in recording.chunks():
        digest.update(np.ascontiguousarray(data).tobytes() + stamps.tobytes())
    return digest.hexdigest()[:32]


def _compute(recording: Readable, signal: Signal) -> tuple[Facts, dict[str, Floats32]]:
    source, cleaning = recording.source, signal.cleaning
    pipeline = Pipeline(source, [(cleaning, signal.framing)])
    cleaner, (framer,) = pipeline.cleaners[cleaning], pipeline.framers.values()
    extractor, coverage = Extractor(signal), Coverage()
    views: dict[str, list[Floats32]] = {view.name: [] for view in signal.views}
    spans, powers, lines, trace, rebuilt = [], [], [], [], []
    mixture = np.cos(1.0 + np.flatnonzero(cleaner.present) ** 2)
    for block in pipeline.run(recording.chunks()):
        for window in framer.windows():
            if not window.reason and (features := extractor(window)):
                spans.append((window.start, window.end))
                rebuilt.append(window.rebuilt)
                coverage.add(window.start, window.end)
                for name, values in features.items():
                    views[name].append(values)
        if block and cleaner.filtered:
            if pipeline.seconds <= _TRACE_SECONDS:
                trace.append(cleaner.filtered.data @ mixture)
            if len(block.data) > 0.2 * source.sfreq and len(cleaner.filtered.data):
                powers.append((cleaner.filtered.data**2).mean(axis=0))
                lines.append(line_power(block.data, source.sfreq).max(axis=0)[cleaner.columns])
    power = float(np.median(powers)) if powers else 0.0
    facts = Facts(
        seconds=pipeline.seconds,
        n_windows=len(spans),
        usable_seconds=coverage.seconds,
        gain=power**0.5 if power else None,
        mains=float(np.median(lines)) / power if power else None,
        failure=cleaner.failure.reason if cleaner.failure else None,
        rebuilt=float(np.mean(rebuilt or [0.0])),
    )
    arrays = {f"view-{name}": np.array(rows, np.float32) for name, rows in views.items()}
    digest = _slow(np.concatenate([np.empty(0), *trace]), cleaning.sfreq)
    return facts, arrays | {"spans": np.array(spans, np.float32).reshape(-1, 2), "trace": digest}


def _slow(wave: Floats, sfreq: float) -> Floats32:
    """The sign of the waveform under about 4 Hz, at TRACE_SFREQ. Signs keep one artefact from deciding a comparison."""
    if len(wave) < sfreq:
        return np.empty(0, np.float32)
    smooth = np.convolve(wave, np.hanning(round(sfreq / 4)), "same")
    return np.asarray(np.sign(smooth[np.arange(0, len(wave) - 1, sfreq / TRACE_SFREQ).astype(int)]), np.float32)


def _cached(folder: Path) -> Facts | None:
    try:
        record = json.loads((folder / "facts.json").read_text())
        whole = all((folder / name).stat().st_size == size for name, size in record["sizes"].items())
    except (OSError, ValueError):
        whole = False
    if not whole:
        shutil.rmtree(folder, ignore_errors=True)
    return Facts(**record["facts"]) if whole else None


def _store(folder: Path, facts: Facts, arrays: dict[str, Floats32]) -> None:
    folder.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    draft = Path(tempfile.mkdtemp(dir=folder.parent))
    for name, array in arrays.items():
        np.save(draft / f"{name}.npy", array)
    sizes = {path.name: path.stat().st_size for path in draft.iterdir()}
    (draft / "facts.json").write_text(json.dumps({"facts": asdict(facts), "sizes": sizes}))
    try:
        draft.rename(folder)
    except OSError:  # another worker had the same content, and was first
        shutil.rmtree(draft)
