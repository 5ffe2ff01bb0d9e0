"""Running a recording through the live signal path, and caching its features by content."""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import KW_ONLY, asdict, dataclass
from functools import cache, reduce
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import platformdirs
from numpy.typing import NDArray
from pydantic import TypeAdapter

from .... import dsp
from ....dsp.base.arrays import Bools, Floats, Floats32
from ....dsp.base.errors import InputError
from ....dsp.channels.passband import UNSTATED, Passband
from ....dsp.channels.setup import Setup
from ....dsp.measures.spectral import Sums
from ....dsp.person.gate import PersonSummary
from ....dsp.windowing.facts import NO_FACTS, WindowFacts
from ....dsp.windowing.ledger import Totals
from ... import guards
from ...bundle.cohort_files import Fingerprints
from ...cache_entries import FACTS_FILE, ORIGINS, fingerprint_of, origin_of_name
from ...guards.registry import measured_facts
from ...modalities import SignalSpec
from ...scoring.features import Extractor, Features, in_batches
from ..modalities import Readable, pass_kind
from .fingerprints import fingerprints_of, pooled

# The packages and modules whose code decides what is cached.
_COMPUTING = (
    dsp.__name__, guards.__name__, __name__,
    *(each.__module__ for each in (SignalSpec, Readable, Extractor, fingerprints_of)),
)  # fmt: skip
_CODE = ".py", ".so", ".pyd"


@dataclass(frozen=True)
class RecordingFacts:
    """What is known about a recording, apart from its features.

    Args:
        seconds: The length of the signal, without its gaps.
        n_windows: How many windows count.
        usable_seconds: The seconds of signal under those windows.
        gain: The filtered signal's RMS in the source's unit, as the median over time and channels.
        mains: The power at the mains frequency, divided by that of the filtered signal.
        failure: Why there is not more usable signal, or None.
        absent: The names of the views that some of the windows lack.
        windows: The summary of the facts of the windows that count.
        source_change: The warning that the signal's source changed after those windows, or None.
        person: The person's state over all windows, if the model has that watched.
    """

    seconds: float
    n_windows: int
    usable_seconds: float
    gain: float | None
    mains: float | None
    failure: str | None
    _: KW_ONLY
    absent: tuple[str, ...] = ()
    windows: WindowFacts = NO_FACTS
    source_change: str | None = None
    person: PersonSummary | None = None


_FACTS = TypeAdapter(RecordingFacts)


@dataclass(frozen=True)
class Extracted:
    """The features of a recording's windows that count. Arrays stay on disk until they are asked for.

    Args:
        folder: The recording's folder in the cache.
        facts: What is known about the recording.
        n_channels: How many columns the file has.
        simulated: Whether the signal came from the simulator.
        passband: The filters that the file states, in Hz.
        mixed: A description of its references if the model's channels have different ones, and otherwise None.
        setup: Its amplifier set-up, if its modality has one.
        conditions: The conditions that are stated for it or for its blocks.
        fingerprint: A digest of its samples, in 16 hexadecimal digits. A copy under another name has the same one.
    """

    folder: Path
    facts: RecordingFacts
    n_channels: int
    simulated: bool
    passband: Passband = UNSTATED
    mixed: str | None = None
    setup: Setup | None = None
    conditions: tuple[str, ...] = ()
    fingerprint: str = ""

    def view(self, name: str) -> Floats32:
        """Return one view's features, (windows that have it, the view's shape).

        Args:
            name: The view's name.
        """
        return self._load(f"view-{name}")

    def has(self, name: str) -> Bools:
        """Return which windows have a view, (windows,).

        Args:
            name: The view's name.
        """
        return self._load(f"has-{name}") > 0 if name in self.facts.absent else np.ones(self.facts.n_windows, bool)

    def spans(self) -> Floats32:
        """Return the windows' starts and ends in seconds, (windows, 2)."""
        return self._load("spans")

    def spectral_measures(self) -> Floats32:
        """Return `MeanSpectralMeasures.values` of the windows, (measures,)."""
        return self._load("spectral")

    def band_power(self) -> Floats32:
        """Return the mean log power, (bands, electrodes), less its mean, so that the amplifier's gain plays no part."""
        return self._load("band-power")

    def fingerprints(self) -> Fingerprints:
        """Return the fingerprints by which a bundle recognises this recording, or a part of it."""
        return self._load("fingerprints").astype(np.uint32)

    def trace(self) -> Floats32:
        """Return a coarse version of the waveform, by which a copy is recognised under another gain, format or cut."""
        return self._load("trace")

    def _load(self, name: str) -> Floats32:
        array: Floats32 = np.load(self.folder / f"{name}.npy")
        return array


class _Usable(NamedTuple):
    """What is kept of a usable window until the recording has ended, and it is known whether it counts."""

    start: float
    end: float
    facts: WindowFacts
    features: Features
    spectral: Sums | None


def default_cache() -> Path:
    """Return the folder for features, under the user's cache folder."""
    if base := os.environ.get("XDG_CACHE_HOME"):
        return Path(base, "eegscreen", "features")
    return platformdirs.user_cache_path("eegscreen", appauthor=False) / "features"


def extract(recording: Readable, signal: SignalSpec, cache_folder: Path, *, made_from: str | None = None) -> Extracted:
    """Return a recording's features from the cache, or else compute them and put them there.

    Args:
        recording: The recording.
        signal: What the model reads.
        cache_folder: The cache.
        made_from: The fingerprint of the recording that this one is a changed excerpt of, to be erased with it.
    """
    key, fingerprint = _digests(recording, signal)
    folder, source = cache_folder / key, recording.source
    facts = _cached(folder)
    if facts is None:
        facts, arrays = _compute(recording, signal)
        arrays["fingerprints"] = pooled(()) if made_from else fingerprints_of(recording, signal)
        try:
            _store(folder, facts, arrays, [made_from or fingerprint, origin_of_name(recording.header.name)])
        except OSError as error:
            raise InputError(
                f"Features cannot be kept in {cache_folder} ({error.strerror}). Give --cache a folder that you can "
                "write to."
            ) from None
    mixed, setup = source.mixed(signal.channels), signal.setup(source)
    return Extracted(
        folder,
        facts,
        recording.header.n_channels,
        source.simulated,
        source.passband,
        mixed,
        setup,
        source.conditions,
        fingerprint,
    )


@cache
def _code_digest(*modules: str) -> bytes:
    """Hash the source of these packages and of our own that compute features, so that changed code gets a new cache."""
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


def _digests(recording: Readable, signal: SignalSpec) -> tuple[str, str]:
    """Return the recording's key in the cache, and its fingerprint, which no setting of units or rates changes."""
    source = recording.source
    digest = hashlib.sha256(_code_digest(*signal.plugins().values()) + signal.model_dump_json().encode())
    stated = source.sfreq, source.labels, source.columns, source.scales, source.periods, source.clock, source.reference
    digest.update(repr((stated, sorted(source.marked_bad), source.links, source.spare, source.in_microvolts)).encode())
    digest.update(repr(source.blocks).encode())

    def digested() -> Iterator[Floats]:
        for data, stamps in recording.chunks():
            digest.update(np.ascontiguousarray(data).data)
            digest.update(np.ascontiguousarray(stamps).data)
            yield data

    fingerprint = fingerprint_of(digested(), source.columns)
    return digest.hexdigest()[:32], fingerprint


def _compute(recording: Readable, signal: SignalSpec) -> tuple[RecordingFacts, dict[str, NDArray[Any]]]:
    survey, extractor = pass_kind(signal.modality)(recording, signal), Extractor(signal)
    meter = signal.spectral_measures(recording.source.in_microvolts)
    usable: list[_Usable] = []
    person: PersonSummary | None = None
    for batch in in_batches(survey.windows()):
        person = next((window.person.so_far for window in reversed(batch) if window.person), person)
        if not (windows := [window for window in batch if not window.reason]):
            continue
        spectral = meter.measure_many(windows) if meter else [None] * len(windows)
        for window, features, own in zip(windows, extractor.many(windows), spectral, strict=True):
            if features:
                usable.append(_Usable(window.start, window.end, measured_facts(window, signal), features, own))
    counted = [window for window in usable if window.end not in survey.retracted]
    totals = Totals()
    for each in counted:
        totals = totals.plus(each.start, each.end, each.facts)
    names, rows = [view.name for view in signal.views], [window.features for window in counted]
    absent = tuple(name for name in names if not all(name in row for row in rows))
    facts = RecordingFacts(
        seconds=survey.seconds,
        n_windows=totals.windows,
        usable_seconds=totals.seconds,
        gain=survey.gain,
        mains=survey.mains,
        failure=survey.failure,
        absent=absent,
        windows=totals.facts,
        source_change=survey.source_change,
        person=person,
    )
    arrays = {f"view-{name}": np.array([row[name] for row in rows if name in row], np.float32) for name in names}
    arrays |= {f"has-{name}": np.array([name in row for row in rows], np.float32) for name in absent}
    if meter and (sums := [window.spectral for window in counted if window.spectral]):
        total = reduce(Sums.plus, sums)
        arrays["spectral"] = meter.values(total).astype(np.float32)
        levels = meter.levels(total)
        arrays["band-power"] = (levels - levels[np.isfinite(levels)].mean()).astype(np.float32)
    spans = np.array([(window.start, window.end) for window in counted], np.float32).reshape(-1, 2)
    return facts, arrays | {"spans": spans, "trace": survey.trace}


def _cached(folder: Path) -> RecordingFacts | None:
    try:
        record = json.loads((folder / FACTS_FILE).read_bytes())
        whole = all((folder / name).stat().st_size == size for name, size in record["sizes"].items())
    except (OSError, ValueError):
        whole = False
    if not whole:
        shutil.rmtree(folder, ignore_errors=True)
    return _FACTS.validate_python(record["facts"]) if whole else None


def _store(folder: Path, facts: RecordingFacts, arrays: dict[str, NDArray[Any]], origins: list[str]) -> None:
    folder.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    draft = Path(tempfile.mkdtemp(dir=folder.parent))
    for name, array in arrays.items():
        np.save(draft / f"{name}.npy", array)
    sizes = {path.name: path.stat().st_size for path in draft.iterdir()}
    (draft / FACTS_FILE).write_text(json.dumps({"facts": asdict(facts), "sizes": sizes, ORIGINS: origins}), "utf-8")
    try:
        draft.rename(folder)
    except OSError:  # another worker had the same content, and was first
        shutil.rmtree(draft)
