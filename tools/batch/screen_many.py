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
from ..cohort.manifest import Listed
from ..offline import screen_file
from ..offline.replay import until_interrupted
from ..readers.checks import enough_memory

log = logging.getLogger(__name__)

INTERRUPTED = "The command was interrupted before this file was done."
_CRASHED = "A process ended before this file was done, perhaps for lack of memory. Try again with --jobs 1."


@dataclass(frozen=True)
class Request:
    """How every file is to be screened. It is sent to the worker processes.

    Args:
        models: Each bundle's folder and version. The version keeps a worker from reusing a bundle that was replaced.
        settings: The settings of each screening.
        layout: What the command line says about the files' channels, rate and unit.
        stream: The name or number of the stream to read in an XDF file.
        markers: Screen only from each file's event marker `start` to its `stop`.
        as_json: Print every payload, with its file's name.
        folder: The working directory. A worker may be left over from a call in another directory.
    """

    models: tuple[tuple[Path, str], ...]
    settings: ScreeningSettings
    layout: Layout
    stream: str | None
    markers: bool
    as_json: bool
    folder: Path = field(default_factory=Path.cwd)


@dataclass(frozen=True)
class Outcome:
    """What became of one file.

    Args:
        file: The file's path.
        results: Its result for each model.
        error: Why it has no results, or None.
    """

    file: Path
    results: tuple[Result, ...] = ()
    error: str | None = None


# What a worker returns: the outcome, the lines of JSON to print, and each logged message with its level.
_Work = tuple[Outcome, list[str], list[tuple[int, str]]]


def screen_many(files: Sequence[Path | Listed], request: Request, jobs: int | None) -> list[Outcome]:
    """Screen files in parallel, and return an outcome for each in their order, even after Ctrl-C.

    Args:
        files: The recordings, each perhaps with what its row in a manifest says.
        request: How to screen them. With its `as_json`, each file's payloads are printed once the file is done.
        jobs: The number of processes, or None for one for each core.
    """
    listed = [each if isinstance(each, Listed) else Listed(each) for each in files]
    done: list[Outcome] = []

    def report(works: Iterable[_Work], description: str, total: int) -> Iterator[None]:
        # With JSON there is no progress bar, since on a terminal it would capture what is printed.
        for outcome, lines, logged in works if request.as_json else track(works, description, total):
            done.append(outcome)
            for level, text in logged:
                log.log(level, "%s", text if str(outcome.file) in text else f"{outcome.file}: {text}")
            sys.stdout.writelines(lines)
            sys.stdout.flush()
            yield

    warnings.filterwarnings("ignore", r"\d+ tasks ", module="joblib")  # joblib warns of tasks that Ctrl-C cancels
    cause = INTERRUPTED
    with until_interrupted():
        try:
            workers = Workers(min(jobs or cpu_count(), len(files)), report)
            workers.map("Screening", _screen, [(each, request) for each in listed])
        except BrokenExecutor:
            cause = _CRASHED
    left = [Outcome(each.file, error=cause) for each in listed[len(done) :]]
    if request.as_json:
        sys.stdout.writelines(map(_failure, left))
    return done + left


def _screen(listed: Listed, request: Request) -> _Work:
    file, results, lines = listed.file, [], []
    person = {key: value for key, value in (("age", listed.age), ("sex", listed.sex)) if value is not None}
    settings = request.settings.model_copy(update=person)
    with chdir(request.folder), _held_log() as logged:
        try:
            bundles = _bundles(request.models)
            with enough_memory(file):
                begun = begin(
                    file,
                    bundles,
                    settings,
                    request.layout,
                    request.stream,
                    request.markers,
                    listed.condition,
                    not request.as_json,
                )
                for message in screen_file.screen(*begun):
                    if request.as_json:
                        lines.append(_line(file, message))
                    if isinstance(message, Result):
                        results.append(message)
            outcome = Outcome(file, tuple(results))
        except InputError as error:
            outcome = Outcome(file, error=str(error))
            if request.as_json:
                lines.append(_failure(outcome))
        return outcome, lines, [(record.levelno, record.getMessage()) for record in logged]


@lru_cache(maxsize=1)
def _bundles(models: tuple[tuple[Path, str], ...]) -> list[Bundle]:
    return [load_bundle(folder) for folder, _ in models]


def _line(file: Path, message: Message) -> str:
    return f'{{"file":{json.dumps(str(file))},{message.payload()[1:]}\n'


def _failure(outcome: Outcome) -> str:
    reason = str(outcome.error).encode(errors="backslashreplace").decode()  # a file's name may not be valid Unicode
    return _line(outcome.file, Status(station="file", state="error", reason=reason))


@contextmanager
def _held_log() -> Iterator[list[logging.LogRecord]]:
    """Collect what is logged, so that the main process can log it with the file's name."""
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
