"""Makes one change to copies of a folder, and kills the process one step later in each copy, until it gets to the end.

A step is a statement that may write the database, or the writing, renaming or removing of a file.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
from itertools import count
from pathlib import Path

from tests.support import ROOT


def killed_copies(root, method, *arguments, **named):
    """Return the copies of a folder that has `state`, and perhaps `cache`. Only in the last did the method return."""
    command = [sys.executable, "-m", __name__, root, method, json.dumps([arguments, named])]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return [Path(line) for line in done.stdout.splitlines()]


def _die_at(step):
    from eegscreen.daemon.storage.database import _Connection

    steps = count()

    def take_a_step():
        if next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    def counted(method):
        def call(self, sql, *values):
            if not sql.lstrip().startswith(("SELECT", "PRAGMA")) or "checkpoint" in sql:
                take_a_step()
            return method(self, sql, *values)

        return call

    def watch(event, values):
        writes = event == "open" and values[2] & (os.O_WRONLY | os.O_RDWR) and not str(values[0]).endswith(".lock")
        if writes or event in ("os.remove", "os.rename", "os.rmdir"):
            take_a_step()

    _Connection.execute, _Connection.executemany = counted(_Connection.execute), counted(_Connection.executemany)
    sys.addaudithook(watch)


def _main(root, method, arguments, named):
    import mne.io.brainvision  # noqa: F401 (Each child would import these anew.)

    import eegscreen.models.training.data.feature_cache
    import eegscreen.tools.people.erase
    import eegscreen.tools.people.rescore

    for step in count():
        copy = shutil.copytree(root, root.with_name(f"{root.name}-{step}"))
        if not (child := os.fork()):
            os.chdir(copy)
            os.environ["XDG_CACHE_HOME"] = str(copy / "cache")
            folder = eegscreen.StateFolder(copy / "state")
            _die_at(step)
            getattr(folder, method)(*arguments, **named)
            os._exit(0)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL), status
        print(copy, flush=True)
        if not status:
            return


if __name__ == "__main__":
    sys.dont_write_bytecode = True
    _main(Path(sys.argv[1]), sys.argv[2], *json.loads(sys.argv[3]))
