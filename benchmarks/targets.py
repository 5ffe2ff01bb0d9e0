"""The speed targets, and whether each is met: `python -m benchmarks.targets`.

It runs `cpu`, `files` and `live`, which print their own tables, and ends with the table of targets.
"""

from typing import NamedTuple

import numpy as np

from . import cpu, files, live
from .tables import print_table


class Row(NamedTuple):
    work: str
    measured: str
    target: str
    met: str


def ratios(work, by_case, target):
    """A row for how many times less CPU we take in several cases."""
    reached = [case for case, ratio in by_case.items() if ratio >= target]
    met = "Yes" if len(reached) == len(by_case) else f"Only for {' and '.join(reached)}" if reached else "No"
    return Row(
        work, "; ".join(f"{ratio:.1f}× for {case}" for case, ratio in by_case.items()), f"{target}× less CPU", met
    )


def at_most(work, value, target, unit, digits=0):
    return Row(work, f"{value:.{digits}f} {unit}", f"{target} {unit}", "Yes" if value <= target else "No")


def main():
    of_a_file, streamed = ({f"{count} channels": ratio for count, ratio in each.items()} for each in cpu.main())
    figures = files.main()
    in_step = next(run for run in live.main() if run.name == "100, in step")
    released = {name[0].lower() + name[1:]: ratio for name, ratio in figures["release"].items() if "json" not in name}
    first, later = figures["start"]
    rows = (
        ratios("A file, against the peer stack", of_a_file, 5),
        ratios(f"`screen` on a file, against commit {files.RELEASE}", released, 3),
        ratios("Live, against the peer stack", streamed, 5),
        at_most(f"Features of {files.PEOPLE} five-minute CSV recordings", figures["features"], 40, "s of CPU"),
        at_most("100 stations in step, p99", np.percentile(in_step.latency, 99), 100, "ms"),
        at_most("`screen` on a two-minute file, first run after installing", first, 5, "s", 1),
        at_most("The same, later runs", later, 2, "s", 1),
    )
    print()
    print_table(("Work", "Measured", "Target", "Met"), rows)


if __name__ == "__main__":
    main()
