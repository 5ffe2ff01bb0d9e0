"""Peak memory of training on a simulated cohort: `python -m benchmarks.training_memory PEOPLE`.

Each person has 140 s of 19 channels at 128 Hz, like the ADHD cohort. Everything runs in this one process.
"""

import resource
import sys
import tempfile
from functools import partial
from pathlib import Path

from eegscreen.models.training.data.people import ManifestRow
from eegscreen.models.training.recipe import load_recipe
from eegscreen.models.training.train import TrainOptions, train
from eegscreen.tools.simulation.simulator import simulate

SECONDS = 140


def main(people: int) -> None:
    labels = ["control", "adhd"] * people
    entries = [
        ManifestRow(str(i), str(i), labels[i], partial(simulate, SECONDS, profile=labels[i], seed=i))
        for i in range(people)
    ]
    recipe = load_recipe("band-covariance").changed({"training.repeats": 1, "training.search_budget": 0})
    with tempfile.TemporaryDirectory() as folder:
        train(entries, recipe, Path(folder, "model"), TrainOptions(cache=Path(folder, "cache")))
        features = sum(path.stat().st_size for path in Path(folder, "cache").rglob("*.npy"))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    raw = people * SECONDS * 128 * 19 * 8
    print(
        f"{people} people: raw {raw / 2**20:.0f} MiB, features on disk {features / 2**20:.0f} MiB, peak {peak / 2**20:.0f} MiB"
    )


if __name__ == "__main__":
    main(int(sys.argv[1]))
