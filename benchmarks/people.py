"""A large state folder, through the dashboard's routes: `python -m benchmarks.people [PEOPLE SCREENINGS]`.

The results are copies of a simulated one, in a database of format 1, which is then migrated. Each screening has a row in
the manifest and a recording of two seconds. No history is stored, as for screenings that are older than `history_days`.
"""

import asyncio
import os
import random
import sqlite3
import sys
import tempfile
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median

from aiohttp.test_utils import TestClient, TestServer

from benchmarks.tables import print_table
from eegscreen import StateFolder
from eegscreen.daemon.messages import Result
from eegscreen.daemon.mqtt.broker import BrokerSettings
from eegscreen.daemon.storage.database import NAME
from eegscreen.daemon.storage.schema import FORMAT_1
from eegscreen.models.bundle.load import load_bundle
from eegscreen.tools.dashboard.access import Access
from eegscreen.tools.dashboard.relay import Relay
from eegscreen.tools.dashboard.routes import Routes
from eegscreen.tools.dashboard.stored import StoredResults
from tests.signals import brain, screened
from tests.tools.people.clinic import clinic

RUNS = 20


def fill(folder, people, screenings):
    """Write a state folder as a release of format 1 leaves it."""
    rng, start = random.Random(0), datetime(2024, 1, 1, tzinfo=UTC)
    (model,) = (each for each in screened(brain(40), [load_bundle("adhd")]) if isinstance(each, Result))
    with clinic(folder.with_name("one")) as room:
        room.visit("one", 2)
    (recordings := folder / "recordings").mkdir(parents=True)
    (header,) = (room.folder / "recordings").glob("*.vhdr")
    text, lines = header.read_text("utf-8"), ["path,subject,label,age,sex,site"]
    with closing(sqlite3.connect(folder / NAME)) as database, database:
        database.executescript(f"{';'.join(FORMAT_1)}; PRAGMA user_version = 1")
        for number in range(screenings):
            person = number if number < people else rng.randrange(people)
            code, name = f"{'Zoë' if person % 10 == 0 else 'P'}{person}", f"{rng.getrandbits(128):032x}"
            began = start + timedelta(minutes=20 * number)
            at, stem = f"{began:%Y-%m-%dT%H:%M:%S}.000Z", f"{began:%Y%m%dT%H%M%SZ}_room_{name}"
            result = model.model_copy(update={"id": name, "screening": name, "subject": code, "time": at})
            database.execute("INSERT INTO screenings VALUES (?, 'room', ?, ?)", (name, code, at))
            row = name, name, result.topic, at, result.payload()
            database.execute("INSERT INTO results VALUES (NULL, ?, ?, 'room', ?, ?, ?, 1)", row)
            (recordings / f"{stem}.vhdr").write_text(text.replace(header.stem, stem), "utf-8")
            for suffix in (".eeg", ".vmrk"):
                (recordings / f"{stem}{suffix}").write_bytes(header.with_suffix(suffix).read_bytes())
            lines.append(f"{stem}.vhdr,{code},{'adhd' if person % 2 else 'control'},9,F,")
    (recordings / "manifest.csv").write_text("\n".join(lines), "utf-8")


async def measure(folder, people):
    """Return a row for each request, with its median and its slowest time."""
    reads = {
        "People: the list": "/people",
        "People: its last page": f"/people?skip={people - 50}",
        "People: a search that matches a tenth (`zoe`)": "/people?search=zoe",
        "People: a search that matches nobody": "/people?search=nobody",
        "A code that is typed at Start": "/lookup?code=P11",
        "Results: the list": "/results",
        "Results: a search that matches a tenth (`zoe`)": "/results?search=zoe",
        "Results: a search that matches all (`room adhd`)": "/results?search=room+adhd",
        "Results: a search that matches nothing": "/results?search=nobody",
        "Results: an exact code": "/results?subject=P11",
        "Results: the first month": "/results?from=2024-01-01&to=2024-01-31",
        "A person's page": "/person?code=P11",
    }
    changes = {
        "Correcting a label": ("/people/set", [{"code": f"P{n}", "label": "control"} for n in (1, 3, 5)]),
        "Erasing a person": ("/people/erase", [{"code": f"P{n}", "confirm": f"P{n}"} for n in (1, 3, 5)]),
    }
    server = TestServer(Routes(Relay(BrokerSettings()), Access(), StoredResults(folder, [])).application())
    async with TestClient(server) as client:
        client.session.headers["Origin"] = f"http://127.0.0.1:{server.port}"

        async def row(name, path, bodies):
            times = []
            for body in bodies:
                began = time.perf_counter()
                answer = await (await client.request("POST" if body else "GET", path, json=body)).json()
                times.append(1000 * (time.perf_counter() - began))
                assert answer["ok"], answer
            return name, f"{median(times):,.0f} ms", f"{max(times):,.0f} ms"

        rows = [await row(name, path, [None] * RUNS) for name, path in reads.items()]
        return rows + [await row(name, *request) for name, request in changes.items()]


def main(people=10_000, screenings=50_000):
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["XDG_CACHE_HOME"] = scratch  # An erasure looks through the feature cache.
        fill(folder := Path(scratch, "state"), people, screenings)
        began = time.perf_counter()
        StateFolder(folder).changes()
        took, size = time.perf_counter() - began, (folder / NAME).stat().st_size / 1e6
        print(f"{people:,} people and {screenings:,} screenings, in a database of {size:.0f} MB.\n")
        migration = "Migrating from format 1, once", f"{1000 * took:,.0f} ms", ""
        print_table(["Request", "Median", "Slowest"], [*asyncio.run(measure(folder, people)), migration])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
