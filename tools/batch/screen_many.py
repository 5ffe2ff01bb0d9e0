"""`screen` on many recordings, side by side."""

import json
import logging
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import chdir, contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from logging.handlers import BufferingHandler
from pathlib import Path

from joblib import cpu_count

from ...daemon.messages import Message, Result, Status
from ...daemon.screening.screening import ScreeningSettings
from ...dsp.base.errors import InputError
from ...dsp.channels.source import Layout
from ...models.bundle.load import Bundle, load_bundle
from ...models.training.parallel import Workers
from ..api.progress import track
from ..api.screening import begin
from ..offline import screen_file
from ..offline.replay import until_interrupted

log = logging.getLogger(__name__)

INTERRUPTED = "The command was interrupted before this file was done."
_CRASHED = "A process ended before this file was done, perhaps for lack of memory. Try again with --jobs 1."


@dataclass(frozen=True)
class Request:
    """What is asked for every file."""

    models: tuple[tuple[Path, str], ...]  # each bundle's folder and version
    settings: ScreeningSettings
    layout: Layout
    stream: str | None
    markers: bool
    as_json: bool
    folder: Path = field(default_factory=Path.cwd)  # a process may be left from a call in another


@dataclass(frozen=True)
class Outcome:
    """A file's result for each model, or why it has none."""

    file: Path
    results: tuple[Result, ...] = ()
    error: str | None = None


_Work = tuple[Outcome, list[str], list[tuple[int, str]]]  # with the lines of JSON, and what was logged at which level


def screen_many(files: Sequence[Path], request: Request, jobs: int | None) -> list[Outcome]:
    """An outcome for each file, in order, even after Ctrl-C. With `as_json`, each file's payloads are printed."""
    done: list[Outcome] = []

    def report(works: Iterable[_Work], description: str, total: int) -> Iterator[None]:
        # On a terminal, the bar would take over what is printed.
        for outcome, lines, logged in works if request.as_json else track(works, description, total):
            done.append(outcome)
            for level, text in logged:
                log.log(level, "%s", text if str(outcome.file) in text else f"{outcome.file}: {text}")
            sys.stdout.writelines(lines)
            sys.stdout.flush()
            yield

    warnings.filterwarnings("ignore", r"\d+ tasks ", module="joblib")  # that some are cancelled, when we stop early
    cause = INTERRUPTED
    with until_interrupted():
        try:
            workers = Workers(min(jobs or cpu_count(), len(files)), report)
            workers.map("Screening", _screen, [(file, request) for file in files])
        except BrokenExecutor:
            cause = _CRASHED
    left = [Outcome(file, error=cause) for file in files[len(done) :]]
    if request.as_json:
        sys.stdout.writelines(map(_failure, left))
    return done + left


def _screen(file: Path, request: Request) -> _Work:
    results, lines = [], []
    with chdir(request.folder), _held_log() as logged:
        try:
            bundles = _bundles(request.models)
            begun = begin(file, bundles, request.settings, request.layout, request.stream, request.markers)
            for message in screen_file.screen(*begun):
                if request.as_json:
                    lines.append(_line(file, message))
                if isinstance(message, Result):
                    results.append(message)
            outcome = Outcome(file, tuple(results))
        except InputError as error:
            outcome = Outcome(file, error=str(error))
            lines += [_failure(outcome)] * request.as_json
        return outcome, lines, [(record.levelno, record.getMessage()) for record in logged]


@lru_cache(maxsize=1)
def _bundles(models: tuple[tuple[Path, str], ...]) -> list[Bundle]:
    return [load_bundle(folder) for folder, _ in models]


def _line(file: Path, message: Message) -> str:
    return f'{{"file":{json.dumps(str(file))},{message.payload()[1:]}\n'


def _failure(outcome: Outcome) -> str:
    reason = str(outcome.error).encode(errors="backslashreplace").decode()  # a file's name may be in no encoding
    return _line(outcome.file, Status(station="file", state="error", reason=reason))


@contextmanager
def _held_log() -> Iterator[list[logging.LogRecord]]:
    """Keep what is logged, for the first process to say with the file's name."""
    ours, held = logging.getLogger("eegscreen"), BufferingHandler(sys.maxsize)
    level, propagate = ours.level, ours.propagate
    ours.addHandler(held)
    ours.setLevel(logging.INFO)
    ours.propagate = False
    try:
        yield held.buffer
    finally:
        ours.removeHandler(held)
        ours.setLevel(level)
        ours.propagate = propagate
