"""Keep what the installed eegscreen stores and offers: `python -m tests.released.make tests/released/COMMIT [PART...]`.

Run it once for each release, with that release installed. Name parts (`stored`, `reserve`, `interface`, `attributes`)
to add only those to a release's folder. All signal is simulated. It needs Mosquitto.
"""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

import eegscreen.dsp
from tests.live import Lab, until
from tests.released.interface import attributes, interface
from tests.support import cli_process

DATABASE = "eegscreen.sqlite3"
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


def begin_screening(lab, mqtt, subject, seconds):
    """Start a screening, play a simulated person to it, and wait until the daemon has all of the signal."""
    mqtt.command("room-1", "start", subject=subject, label="adhd", age=9, sex="F")
    since = mqtt.mark()
    flags = "--profile", "adhd", "--seed", 100 + seconds, "--seconds", seconds, "--speed", 8, *CAP
    lab.eegscreen("simulate", "--name", "released", *flags).finish(None)
    mqtt.wait("status", after=since, state="stalled")


def wait_for_unfinished_rows(database):
    """Wait until the running screening's latest status, prediction and quality are in the database."""
    until(lambda: database.execute("SELECT count(*) FROM unfinished").fetchone()[0] == 3, "rows")


def keep_stored(out, scratch):
    """Write a bundle, a screening that was stopped and recorded, and one that a crash cut off."""
    (out / "recipe.toml").write_text(RECIPE)
    (out / "eegscreen.toml").write_text(CONFIGURATION)
    cli_process("simulate", "--cohort", 24, "--seconds", 60, *CAP, "--out", scratch / "cohort")
    cli_process("train", scratch / "cohort/manifest.csv", "--recipe", out / "recipe.toml", "--out", out / "small")
    with ExitStack() as stack:
        lab = Lab(scratch, stack)
        lab.broker.start()
        mqtt, daemon = lab.subscriber(), lab.daemon("--config", out / "eegscreen.toml")
        mqtt.wait("status", state="waiting")
        begin_screening(lab, mqtt, "S01", 48)
        mqtt.command("room-1", "stop")
        shutil.copytree(out / "state/recordings", out / "recordings")
        begin_screening(lab, mqtt, "S02", 34)
        with closing(sqlite3.connect(out / "state" / DATABASE)) as database:
            wait_for_unfinished_rows(database)
            daemon.kill()
            database.execute("VACUUM INTO ?", (str(scratch / "copy"),))
    shutil.rmtree(out / "state")
    (out / "state").mkdir()
    shutil.move(scratch / "copy", out / "state" / DATABASE)
    (header,) = (out / "recordings").glob("*.vhdr")
    (out / "screened.jsonl").write_text(cli_process("screen", header, "--model", out / "small", "--json").stdout)
    (out / "exported.csv").write_text(cli_process("export", "--state-dir", out / "state").stdout)
    (out / "schemas").mkdir()
    subprocess.run([sys.executable, "-m", "eegscreen.daemon.schemas", out / "schemas"], check=True)


def keep_reserve(out, scratch):
    """Write the state folder of a daemon that crashed while its database was locked, with two results in its reserve.

    The database holds the first screening as unfinished, and knows nothing of the second. `published.jsonl` has the
    results as a subscriber received them.
    """
    shutil.copytree(out / "small", scratch / "small")
    configuration = CONFIGURATION.replace("36500.0", "0.0").replace("enabled = true", "enabled = false")
    (out / "reserve").mkdir()
    with ExitStack() as stack:
        lab = Lab(scratch, stack)
        lab.broker.start()
        mqtt, daemon = lab.subscriber(), lab.daemon(config=configuration)
        mqtt.wait("status", state="waiting")
        begin_screening(lab, mqtt, "Zoë", 48)
        with closing(sqlite3.connect(scratch / "state" / DATABASE)) as database:
            wait_for_unfinished_rows(database)
            database.execute("BEGIN IMMEDIATE")
            mqtt.command("room-1", "stop")
            begin_screening(lab, mqtt, "S04", 12)
            mqtt.command("room-1", "stop")
            results = [mqtt.wait("result", subject=subject) for subject in ("Zoë", "S04")]
            daemon.kill()
            database.rollback()
            database.execute("VACUUM INTO ?", (str(out / "reserve" / DATABASE),))
    shutil.copy(scratch / "state/station-room-1.reserve", out / "reserve")
    (out / "reserve/published.jsonl").write_text("".join(f"{json.dumps(result)}\n" for result in results))


def keep_interface(out, _scratch):
    (out / "interface.json").write_text(json.dumps(interface(), indent=0) + "\n")


def keep_attributes(out, _scratch):
    root = Path(eegscreen.dsp.__file__).parents[1]
    (out / "attributes.json").write_text(json.dumps(attributes(root), indent=0) + "\n")


PARTS = {"stored": keep_stored, "reserve": keep_reserve, "interface": keep_interface, "attributes": keep_attributes}

if __name__ == "__main__":
    os.environ["LSLAPICFG"] = str(Path(__file__).parents[1] / "lsl_loopback.cfg")
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    folder, parts = Path(sys.argv[1]).absolute(), sys.argv[2:]
    folder.mkdir(exist_ok=bool(parts))
    for part in parts or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](folder, Path(scratch))
