"""Long work on a state folder, in a process of its own, since a station may share the dashboard's.

The job comes in on stdin, so that no person's code shows in the list of processes. Each line that goes out is JSON.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal

from ...daemon.storage import files
from ...daemon.storage.people.erasure import SCRATCH
from ...dsp.base.errors import InputError
from ..api.state_folder import Outcome, StateFolder

SCRATCH_SECONDS = 24 * 3600  # after which a file that was never fetched, or that a crash left, is removed

Task = Literal["erase", "rescore", "export_bids"]


class Jobs:
    """Runs methods of `StateFolder` in other processes. Any thread may call this.

    Args:
        folder: The state folder.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._running: dict[subprocess.Popen[str], Task] = {}

    def run(
        self, task: Task, arguments: dict[str, Any], on_progress: Callable[[int, int], None] | None = None
    ) -> Outcome:
        """Wait for a method's outcome, or raise its InputError.

        Args:
            task: The method's name. A BIDS export is also packed, into `out` with the ending .zip.
            arguments: Its arguments by name, which have to be JSON.
            on_progress: Is told how many recordings of how many have been scored again.
        """
        command, last = [sys.executable, "-P", "-m", __name__], {}
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
            assert process.stdin
            assert process.stdout
            self._running[process] = task
            try:
                with suppress(OSError), process.stdin:
                    json.dump({"folder": str(self._folder), "task": task, "arguments": arguments}, process.stdin)
                for line in process.stdout:
                    with suppress(ValueError):
                        last = json.loads(line)
                    if on_progress and "progress" in last:
                        on_progress(*last["progress"])
            finally:
                del self._running[process]
        if "outcome" not in last:
            raise InputError(
                last.get(
                    "refusal", "The work was interrupted, but what was already done is kept. Try again to finish it."
                )
            )
        return dict(last["outcome"])

    def stop(self) -> None:
        """End the jobs that are running. An erasure is left to finish."""
        for process, task in list(self._running.items()):
            if task != "erase":
                process.terminate()


@contextmanager
def scratch_folder(folder: Path) -> Iterator[Path]:
    """Give a temporary folder where an erasure will find it, even after a crash, unless the state folder is read-only."""
    parent = folder / SCRATCH
    try:
        parent.mkdir(mode=0o700, exist_ok=True)
        files.give_to_owner(parent)
        own = Path(tempfile.mkdtemp(dir=parent))
        files.give_to_owner(own)
    except OSError:
        own = Path(tempfile.mkdtemp(prefix="eegscreen-"))
    with suppress(OSError):
        for old in [each for each in parent.iterdir() if time.time() - each.stat().st_mtime > SCRATCH_SECONDS]:
            shutil.rmtree(old)
    try:
        yield own
    finally:
        shutil.rmtree(own, ignore_errors=True)


def _work(folder: StateFolder, task: Task, arguments: dict[str, Any]) -> Outcome:
    if task == "erase":
        return folder.erase(**arguments)
    if task == "rescore":
        outcome = folder.rescore(**arguments, on_progress=lambda *counts: _tell(progress=counts))
        return {key: outcome[key] for key in ("text", "warnings")}
    outcome, out = folder.export_bids(**arguments), Path(arguments["out"])
    try:
        shutil.make_archive(str(out), "zip", out.parent, out.name)
        shutil.rmtree(out)
    except OSError as error:
        raise InputError(f"The data set cannot be packed ({error.strerror}). Free some space, and try again.") from None
    return {"text": outcome["text"].replace(str(out), "The data set"), "warnings": outcome["warnings"]}


def _tell(**message: object) -> None:
    try:
        print(json.dumps(message), flush=True)
    except BrokenPipeError:  # The dashboard has gone.
        sys.stdout = None
        sys.exit(1)


if __name__ == "__main__":
    job = json.load(sys.stdin)
    with suppress(KeyboardInterrupt):
        try:
            _tell(outcome=_work(StateFolder(job["folder"]), job["task"], job["arguments"]))
        except InputError as refusal:
            _tell(refusal=str(refusal))
