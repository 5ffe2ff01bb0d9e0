"""What a daemon does not hold in memory."""

import subprocess
import sys

import pytest

BATCHES = """
import sys, pathlib, psutil
from eegscreen.daemon import service
from eegscreen.daemon.storage import database
from eegscreen.daemon.storage.writer import Batch
assert "prometheus_client" not in sys.modules
connection = database.open_for_writing(pathlib.Path(sys.argv[1]))
connection.execute("PRAGMA synchronous = OFF")
before = psutil.Process().memory_info().rss
for rows in range(1, 151):
    with database.transaction(connection):
        Batch(history=[("screening", "prediction", "time", "x" * 850)] * rows).write(connection)
print((psutil.Process().memory_info().rss - before) / 2**20)
"""


@pytest.mark.slow
def test_batches_of_every_size_leave_nothing_behind_and_metrics_are_not_imported(tmp_path):
    done = subprocess.run([sys.executable, "-c", BATCHES, tmp_path], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) < 5  # MiB; cached statements hold 17
