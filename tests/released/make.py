"""Keep what the installed eegscreen stores and offers: `python -m tests.released.make tests/released/COMMIT`.

Run it once for each release, with that release installed. All signal is simulated. It needs Mosquitto.
"""

import ast
import importlib
import inspect
import json
import os
import pkgutil
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

from tests.live import Lab, until
from tests.support import cli

CAP = "--channels", "F3,F4,C3,C4,P3,P4,O1,O2"

RECIPE = """format = 1
name = "small"
[framing]
hop = 2.0
bands = [{ name = "theta", low = 4.0, high = 8.0 }, { name = "beta", low = 13.0, high = 30.0 }]
[[views]]
kind = "log-covariance"
bands = ["theta", "beta"]
model = { learner = "logistic", standardise = false }
[training]
folds = 3
repeats = 1
inner_folds = 3
"""

CONFIGURATION = """version = 1
state_dir = "state"
history_days = 36500.0
[broker]
url = "mqtt://127.0.0.1:1883"
[recording]
enabled = true
[screening]
allow_unfamiliar = false
[[stations]]
id = "room-1"
stream = { name = "released" }
models = ["./small"]
layout = { mains = 50 }
gone_seconds = 60.0
"""


def store(out, scratch):
    """A bundle; a screening that was stopped and recorded; and one that a crash cut off."""
    (out / "recipe.toml").write_text(RECIPE)
    (out / "eegscreen.toml").write_text(CONFIGURATION)
    cli("simulate", "--cohort", 24, "--seconds", 60, *CAP, "--out", scratch / "cohort")
    cli("train", scratch / "cohort/manifest.csv", "--recipe", out / "recipe.toml", "--out", out / "small")
    with ExitStack() as stack:
        lab = Lab(scratch, stack)
        lab.broker.start()
        mqtt, daemon = lab.subscriber(), lab.daemon("--config", out / "eegscreen.toml")
        mqtt.wait("status", state="waiting")
        for subject, seconds in (("S01", 48), ("S02", 34)):
            mqtt.command("room-1", "start", subject=subject, label="adhd", age=9, sex="F")
            since = mqtt.mark()
            flags = "--profile", "adhd", "--seed", 100 + seconds, "--seconds", seconds, "--speed", 8, *CAP
            lab.eegscreen("simulate", "--name", "released", *flags).finish(None)
            mqtt.wait("status", after=since, state="stalled")
            if subject == "S01":
                mqtt.command("room-1", "stop")
                shutil.copytree(out / "state/recordings", out / "recordings")
        with closing(sqlite3.connect(out / "state/eegscreen.sqlite3")) as database:
            until(lambda: database.execute("SELECT count(*) FROM unfinished").fetchone()[0] == 3, "rows")
            daemon.child.send_signal(signal.SIGKILL)
            daemon.child.wait()
            database.execute("VACUUM INTO ?", (str(scratch / "copy"),))
    shutil.rmtree(out / "state")
    (out / "state").mkdir()
    shutil.move(scratch / "copy", out / "state/eegscreen.sqlite3")
    (header,) = (out / "recordings").glob("*.vhdr")
    (out / "screened.jsonl").write_text(cli("screen", header, "--model", out / "small", "--json").stdout)
    (out / "exported.csv").write_text(cli("export", "--state-dir", out / "state").stdout)
    (out / "schemas").mkdir()
    subprocess.run([sys.executable, "-m", "eegscreen.daemon.schemas", out / "schemas"], check=True)


def parameters(thing):
    """Such as `a, b=, *, c`: their names and kinds, and which have a default. None for what takes none of ours."""
    if not (inspect.isfunction(thing) or inspect.ismethod(thing) or inspect.isclass(thing)):
        return None
    if hasattr(thing, "model_rebuild"):  # pydantic has no signature for a model that it has not built yet
        thing.model_rebuild()
    try:
        given = inspect.signature(thing).parameters.values()
    except ValueError:
        return None
    plain = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else 0) for each in given
    ]
    return str(inspect.Signature(plain))[1:-1].replace("=0", "=")


def defined(body):
    """The public names that a module or a class defines, with what a class defines in turn."""
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef) and node.name[0] != "_":
            yield node.name
            if isinstance(node, ast.ClassDef):
                yield from (f"{node.name}.{name}" for name in defined(node.body))
        elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value and "TypeVar" not in ast.unparse(node.value):
            targets = getattr(node, "targets", None) or [node.target]
            names = (each.id for target in targets for each in ast.walk(target) if isinstance(each, ast.Name))
            yield from (name for name in names if name[0] != "_")


def interface():
    """Every module's public names, each with its parameters."""
    found = {}
    for layer in ("dsp", "models", "daemon", "tools"):
        package = importlib.import_module(f"eegscreen.{layer}")
        for name in [
            package.__name__,
            *(m.name for m in pkgutil.walk_packages(package.__path__, f"eegscreen.{layer}.")),
        ]:
            module, found[name] = importlib.import_module(name), {}
            for path in defined(ast.parse(Path(module.__file__).read_text()).body):
                owner, _, last = path.rpartition(".")
                owner = getattr(module, owner) if owner else module
                if hasattr(owner, last):  # a model's or a dataclass's fields are among its parameters
                    found[name][path] = parameters(getattr(owner, last))
    return found


if __name__ == "__main__":
    os.environ["LSLAPICFG"] = str(Path(__file__).parents[1] / "lsl_loopback.cfg")
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    folder = Path(sys.argv[1]).absolute()
    folder.mkdir()
    with tempfile.TemporaryDirectory() as room:
        store(folder, Path(room))
    (folder / "interface.json").write_text(json.dumps(interface(), indent=0) + "\n")
