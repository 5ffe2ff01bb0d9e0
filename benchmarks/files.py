"""Whole commands on files, and the first start: `python -m benchmarks.files [PART ...]`; by default all.

The parts are `features`, `release`, `start`, `libraries` and `demo`. The recordings are simulated, and take 2 GB in the
temporary folder. `demo` clones the last commit, and downloads its dependencies from the package index that pip is set to.
"""

import compileall
import os
import signal
import subprocess
import sys
import tarfile
import tempfile
import time
from io import BytesIO
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
from joblib import Parallel, cpu_count, delayed

from eegscreen.models import DEFAULT_RECIPE
from eegscreen.tools.simulation.simulator import simulate

from .tables import print_table

PEOPLE, SCREENED, SECONDS, SFREQ = 97, 8, 300, 500
RELEASE = "748b2c8"
ROOT = Path(__file__).resolve().parents[1]
LAYERS = "dsp", "models", "daemon", "tools"
COMMAND = "from eegscreen.tools.cli import main; main()"
# The peak that wait4 reports would include this process's own, from before the exec.
PEAK = """import atexit, sys
atexit.register(lambda: sys.stderr.writelines(line for line in open("/proc/self/status") if line.startswith("VmHWM")))"""
FEATURES = """import sys, eegscreen
manifest, recipe, cache = sys.argv[1:]
print(len(eegscreen.features(manifest, recipe, per_person=True, cache=cache, progress=False)[0]))"""
# What puts a library in the place of each piece of our own.
NUMPY_PARSER = "from eegscreen.tools.readers.text import scan; scan._SMALL_BYTES = float('inf')"
LAPACK = "from eegscreen.dsp.views import _matrix_log; _matrix_log._LAPACK_FROM = 0"
SCIPY_DESIGN = """from eegscreen.dsp.filtering import iir; from scipy.signal import butter
iir.butterworth = lambda n, edges, kind, fs: butter(n, edges if edges[1:] else edges[0], kind, fs=fs, output='sos')"""


class Cost(NamedTuple):
    clock: float  # seconds
    cpu: float  # seconds, of the process and all its workers
    memory: float  # MiB, at the peak, without workers
    printed: str


class Files:
    """The simulated recordings, each written when it is first asked for."""

    def __init__(self, folder):
        self.folder = folder

    def tables(self, count):
        files = [self.folder / f"person-{seed}.csv" for seed in range(count)]
        new = [(file, seed) for seed, file in enumerate(files) if not file.exists()]
        Parallel(-1, prefer="threads")(delayed(write_csv)(*each) for each in new)
        return files

    def edf(self, minutes):
        if not (file := self.folder / f"{minutes}-minutes.edf").exists():
            run(COMMAND, "simulate", "--seconds", 60 * minutes, "--out", file)
        return file


def write_csv(path, seed):
    """A time column and 19 channels in microvolts, with three decimals: 21 MB. np.savetxt would take minutes."""
    recording = simulate(SECONDS, seed=seed, sfreq=float(SFREQ))
    data = np.concatenate([np.column_stack([stamps, block]) for block, stamps in recording.chunks()])
    counts = np.abs(np.rint(data * 1000)).astype(np.int32)
    cells = np.zeros((*data.shape, 11), np.uint8)  # as in -12345.678, with zero for no character
    for place, power in zip((1, 2, 3, 4, 5, 7, 8, 9), range(7, -1, -1), strict=True):
        cells[..., place] = (counts // 10**power % 10 + ord("0")) * ((counts >= 10**power) | (power <= 3))
    cells[..., 0], cells[..., 6], cells[..., 10] = (data < 0) * ord("-"), ord("."), ord(",")
    cells[:, -1, 10] = ord("\n")
    names = ",".join(["Time (s)", *(f"{label} (uV)" for label in recording.source.labels)])
    path.write_bytes(f"{names}\n".encode() + cells.tobytes().replace(b"\0", b""))


def run(code, *arguments, **environment):
    with tempfile.TemporaryFile("w+") as printed, tempfile.TemporaryFile("w+") as errors:
        command, began = [sys.executable, "-P", "-c", f"{PEAK}\n{code}", *map(str, arguments)], time.perf_counter()
        with subprocess.Popen(command, stdout=printed, stderr=errors, env=os.environ | environment) as process:
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = status
        clock = time.perf_counter() - began
        printed.seek(0), errors.seek(0)
        if status:
            sys.exit(errors.read())
        return Cost(
            clock,
            usage.ru_utime + usage.ru_stime,
            int(errors.read().split("VmHWM:")[1].split()[0]) / 1024,
            printed.read(),
        )


def screen(*arguments, first="", **environment):
    return run(f"{first}\n{COMMAND}", "screen", "--model", "adhd", "--jobs", 1, *arguments, **environment)


def in_turn(*works, rounds=3):
    """The cheapest of each work's rounds. They take turns, so that a slow minute of the host meets all of them."""
    costs = [[work() for work in works] for _ in range(rounds)]
    return [min(each, key=lambda cost: cost.cpu) for each in zip(*costs, strict=True)]


def features(files):
    """The CPU seconds for all people."""

    def of(some):
        rows = (f"{file.name},{file.stem},control\n" for file in some)
        (files.folder / "manifest.csv").write_text("path,subject,label\n" + "".join(rows))
        return run(FEATURES, files.folder / "manifest.csv", DEFAULT_RECIPE, tempfile.mkdtemp(dir=files.folder))

    of(files.tables(1))  # so that the kernels are compiled
    cost = of(files.tables(PEOPLE))
    assert int(cost.printed) == PEOPLE
    print(f"Features of {PEOPLE} CSVs take {cost.clock:.0f} s on {cpu_count()} cores, and {cost.cpu:.0f} s of CPU.\n")
    return cost.cpu


def checked_out(commit, folder):
    """A folder from which that commit's eegscreen can be imported."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True, check=True).stdout
    with tarfile.open(fileobj=BytesIO(archive)) as tar:
        tar.extractall(folder / "source", filter="data")
    package = (folder / "source" / "package").rename(folder / "eegscreen")
    for layer in LAYERS:
        (folder / "source" / layer).rename(package / layer)
    compileall.compile_dir(package, quiet=1)
    return str(folder)


def release(files):
    """How many times our CPU the release takes, by the kind of file."""
    then = {"PYTHONPATH": checked_out(RELEASE, files.folder / RELEASE)}
    assert run("import eegscreen; print(eegscreen.__file__)", **then).printed.startswith(then["PYTHONPATH"])
    screen(*files.tables(1)), screen(*files.tables(1), **then)  # so that the kernels are compiled
    works = {
        "Two minutes of EDF": [files.edf(2)],
        "An hour of EDF": [files.edf(60)],
        "The same with `--json`": [files.edf(60), "--json"],
        f"{SCREENED} CSVs": files.tables(SCREENED),
    }
    costs = {
        name: in_turn(lambda: screen(*arguments), lambda: screen(*arguments, **then), rounds=2)  # noqa: B023
        for name, arguments in works.items()
    }
    print_table(
        ("`screen --model adhd` on", "CPU", f"At {RELEASE}", "Ratio", "Peak memory"),
        (
            (name, f"{now.cpu:.1f} s", f"{old.cpu:.1f} s", f"{old.cpu / now.cpu:.1f}×", f"{now.memory:.0f} MiB")
            for name, (now, old) in costs.items()
        ),
    )
    return {name: old.cpu / now.cpu for name, (now, old) in costs.items()}


def start(files):
    """The median seconds on the clock of the first run, with no kernel compiled, and of a later one."""
    for folder in (*LAYERS, "package"):  # as pip does when it installs
        compileall.compile_dir(ROOT / folder, quiet=1)
    caches = [tempfile.mkdtemp(dir=files.folder) for _ in range(3)]
    times = [[screen(files.edf(2), NUMBA_CACHE_DIR=cache).clock for _ in range(3)] for cache in caches]
    return median(each[0] for each in times), median(later for each in times for later in each[1:])


def libraries(files):
    def row(piece, library, swap, work, arguments):
        ours, theirs = in_turn(lambda: screen(*arguments), lambda: screen(*arguments, first=swap))
        assert ours.printed == theirs.printed
        return piece, library, work, f"{ours.cpu:.1f} s", f"{theirs.cpu:.1f} s", f"{theirs.cpu / ours.cpu:.2f}×"

    pieces = (
        ("Parser of numbers", "`numpy.loadtxt`", NUMPY_PARSER, "Two CSVs", files.tables(2)),
        ("Eigensolver", "LAPACK's `ssyevd`", LAPACK, "An hour of EDF", [files.edf(60)]),
        ("Filter design", "`scipy.signal.butter`", SCIPY_DESIGN, "Two minutes of EDF", [files.edf(2)]),
    )
    print_table(
        ("Our own", "The library's", "`screen` on", "CPU with ours", "With theirs", "Ratio"),
        (row(*each) for each in pieces),
    )


def demo(files):
    folder = files.folder
    subprocess.run(["git", "clone", "--quiet", ROOT, folder / "clone"], check=True)
    # Nothing comes from this environment, from a make that runs this, or from a cache.
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("MAKE", "NUMBA", "PYTHON"))}
    environment |= {"PIP_CACHE_DIR": str(folder / "pip"), "UV_CACHE_DIR": str(folder / "uv")}
    command = ["make", "demo", f"PYTHON={Path(sys.executable).resolve()}", "ARGS=--no-browser --seconds 30"]
    piped = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "start_new_session": True}
    began, said, clock = time.perf_counter(), [], None
    with subprocess.Popen(command, cwd=folder / "clone", env=environment, **piped) as make:
        try:
            for line in make.stdout:
                said.append(line)
                if " prediction " in line:
                    clock = time.perf_counter() - began
                    break
        finally:
            if make.poll() is None:
                os.killpg(make.pid, signal.SIGTERM)
            make.communicate()
    if clock is None:
        sys.exit("".join(said))
    print(f"`make demo` in a new clone gives its first prediction after {clock:.0f} s, with no cache of pip or uv.\n")


PARTS = {part.__name__: part for part in (features, release, start, libraries, demo)}


def main(parts=PARTS):
    """Print the tables, and return each part's figures by its name."""
    if not set(parts) <= set(PARTS):
        sys.exit(__doc__)
    print(
        f"A CSV has 19 channels, and {SECONDS // 60} minutes at {SFREQ} Hz. An EDF has 19 at 128 Hz. Times include the start.\n"
    )
    with tempfile.TemporaryDirectory() as scratch:
        figures = {name: PARTS[name](Files(Path(scratch))) for name in parts}
    if "start" in figures:
        print("`screen` on two minutes of EDF takes {:.1f} s at first, and {:.1f} s later.\n".format(*figures["start"]))
    return figures


if __name__ == "__main__":
    main(sys.argv[1:] or PARTS)
