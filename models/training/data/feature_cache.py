"""Running a recording through the live signal path, and caching its features by content."""

import hashlib
import json
import os
import shutil
import tempfile
from dataclasses import asdict, dataclass, replace
from functools import cache, reduce
from importlib import import_module
from pathlib import Path

import numpy as np
import platformdirs
from pydantic import TypeAdapter

from .... import dsp
from ....dsp.base.arrays import Bools, Floats32
from ....dsp.base.errors import InputError
from ....dsp.channels.passband import UNSTATED, Passband
from ....dsp.channels.setup import Setup
from ....dsp.electrodes.profile import Profile
from ....dsp.measures.spectral import Sums
from ...modalities import SignalSpec
from ...scoring.evidence import Coverage
from ...scoring.features import Extractor
from ..modalities import Readable, pass_kind

_NO_SIGNALS = np.empty(0)
_COMPUTING = dsp.__name__, __name__, *(kind.__module__ for kind in (SignalSpec, Readable, Extractor, Coverage))
_CODE = ".py", ".so", ".pyd"


@dataclass(frozen=True)
class RecordingFacts:
    """About a recording, apart from its features."""

    seconds: float
    n_windows: int
    usable_seconds: float
    gain: float | None  # the filtered signal's RMS; median over time and channels
    mains: float | None  # mains power over the filtered signal's
    failure: str | None  # why there is not more usable signal
    rebuilt: float = 0.0  # the share of channels that were interpolated; mean over the usable windows
    foreign: bool = False  # from another kind of sensor than the model's
    absent: tuple[str, ...] = ()  # the views that some windows lack
    profile: Profile | None = None  # at its last usable window
    guessed: float = 0.0  # as `rebuilt`, for those that calibration left out


@dataclass(frozen=True)
class Extracted:
    """A recording's usable windows. Arrays stay on disk until they are asked for."""

    folder: Path
    facts: RecordingFacts
    n_channels: int
    simulated: bool
    passband: Passband = UNSTATED
    mixed: str | None = None  # its references, in words, if they differ
    setup: Setup | None = None

    def view(self, name: str) -> Floats32:
        """(windows that have it, the view's shape)."""
        return self._load(f"view-{name}")

    def has(self, name: str) -> Bools:
        """Which windows have this view."""
        return self._load(f"has-{name}") > 0 if name in self.facts.absent else np.ones(self.facts.n_windows, bool)

    def spans(self) -> Floats32:
        """(windows, 2) starts and ends."""
        return self._load("spans")

    def markers(self) -> Floats32:
        """`MeanSpectralMeasures.values` of its windows."""
        return self._load("markers")

    def trace(self) -> Floats32:
        """A slow digest of the waveform, by which a copy is recognised under another gain, format or cut."""
        return self._load("trace")

    def _load(self, name: str) -> Floats32:
        array: Floats32 = np.load(self.folder / f"{name}.npy")
        return array


def default_cache() -> Path:
    """The folder of features, under the user's cache."""
    if base := os.environ.get("XDG_CACHE_HOME"):
        return Path(base, "eegscreen", "features")
    return platformdirs.user_cache_path("eegscreen", appauthor=False) / "features"


def extract(recording: Readable, signal: SignalSpec, cache_folder: Path) -> Extracted:
    """A recording's features: from the cache, or else computed and put there."""
    folder, source = cache_folder / _key(recording, signal), recording.source
    facts = _cached(folder)
    if facts is None:
        facts, arrays = _compute(recording, signal)
        try:
            _store(folder, facts, arrays)
        except OSError as error:
            raise InputError(
                f"Features cannot be kept in {cache_folder} ({error.strerror}). Give --cache a folder."
            ) from None
    mixed, setup = source.mixed(signal.channels), signal.setup(source)
    return Extracted(folder, facts, recording.header.n_channels, source.simulated, source.passband, mixed, setup)


@cache
def _code_digest(*modules: str) -> bytes:
    """Of the source of these modules and packages, and of ours that compute features. Other code's are never used."""
    digest = hashlib.sha256()
    for module in map(import_module, (*_COMPUTING, *modules)):
        files = [
            path
            for folder in getattr(module, "__path__", ())
            for path in Path(folder).rglob("*")
            if path.suffix in _CODE
        ]
        digest.update(b"".join(path.read_bytes() for path in sorted(files) or [Path(str(module.__file__))]))
    return digest.digest()


def _key(recording: Readable, signal: SignalSpec) -> str:
    source = recording.source
    digest = hashlib.sha256(_code_digest(*signal.plugins().values()) + signal.model_dump_json().encode())
    stated = source.sfreq, source.labels, source.columns, source.scales, source.periods, source.clock, source.reference
    digest.update(repr((stated, sorted(source.marked_bad), source.links, source.spare, source.in_microvolts)).encode())
    for data, stamps in recording.chunks():
        digest.update(np.ascontiguousarray(data).data)
        digest.update(np.ascontiguousarray(stamps).data)
    return digest.hexdigest()[:32]


def _compute(recording: Readable, signal: SignalSpec) -> tuple[RecordingFacts, dict[str, Floats32]]:
    survey, extractor, coverage = pass_kind(signal.modality)(recording, signal), Extractor(signal), Coverage()
    markers = signal.spectral_measures(recording.source.in_microvolts)
    taken = [
        (replace(window, signals=_NO_SIGNALS), features, markers.measure(window) if markers else None)
        for window in survey.windows()
        if not window.reason and (features := extractor(window))
    ]
    taken = [each for each in taken if each[0].end not in survey.retracted]
    windows, rows = [window for window, _, _ in taken], [features for _, features, _ in taken]
    spans = [(window.start, window.end) for window in windows]
    for span in spans:
        coverage.add(*span)
    names = [view.name for view in signal.views]
    absent = tuple(name for name in names if not all(name in row for row in rows))
    facts = RecordingFacts(
        seconds=survey.seconds,
        n_windows=len(spans),
        usable_seconds=coverage.seconds,
        gain=survey.gain,
        mains=survey.mains,
        failure=survey.failure,
        rebuilt=float(np.mean([window.facts.rebuilt for window in windows] or [0.0])),
        foreign=any(window.facts.foreign for window in windows),
        absent=absent,
        guessed=float(np.mean([window.facts.guessed for window in windows] or [0.0])),
        profile=next((window.facts.profile for window in reversed(windows) if window.facts.profile), None),
    )
    arrays = {f"view-{name}": np.array([row[name] for row in rows if name in row], np.float32) for name in names}
    arrays |= {f"has-{name}": np.array([name in row for row in rows], np.float32) for name in absent}
    if markers and (sums := [each for _, _, each in taken if each]):
        arrays["markers"] = markers.values(reduce(Sums.plus, sums)).astype(np.float32)
    return facts, arrays | {"spans": np.array(spans, np.float32).reshape(-1, 2), "trace": survey.trace}


def _cached(folder: Path) -> RecordingFacts | None:
    try:
        record = json.loads((folder / "facts.json").read_bytes())
        whole = all((folder / name).stat().st_size == size for name, size in record["sizes"].items())
    except (OSError, ValueError):
        whole = False
    if not whole:
        shutil.rmtree(folder, ignore_errors=True)
    return TypeAdapter(RecordingFacts).validate_python(record["facts"]) if whole else None


def _store(folder: Path, facts: RecordingFacts, arrays: dict[str, Floats32]) -> None:
    folder.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    draft = Path(tempfile.mkdtemp(dir=folder.parent))
    for name, array in arrays.items():
        np.save(draft / f"{name}.npy", array)
    sizes = {path.name: path.stat().st_size for path in draft.iterdir()}
    (draft / "facts.json").write_text(json.dumps({"facts": asdict(facts), "sizes": sizes}), "utf-8")
    try:
        draft.rename(folder)
    except OSError:  # another worker had the same content, and was first
        shutil.rmtree(draft)
