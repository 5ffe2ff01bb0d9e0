"""Opens fMRI files, and finds the number of regions in a cohort's scans."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ...dsp.base.errors import InputError
from ...dsp.channels.source import Layout
from ...models.modalities import SignalSpec
from ...models.modalities.fmri import ScanSignal
from ..readers import Recording
from ..readers.fmri import reader as regions
from ..readers.fmri.networks import read_networks
from . import FileOpener

if TYPE_CHECKING:
    from ...models.training.data.people import ManifestRow
    from ...models.training.recipe import Recipe


class ScanOpener(FileOpener):
    """Opens matrices of region time series. The number of regions tells which axis holds them."""

    def open(self, path: Path, layout: Layout, signal: SignalSpec | None, stream: str | None = None) -> Recording:
        assert isinstance(signal, ScanSignal)
        return regions.read(path, layout, signal.scan.regions, signal.scan.repetition)

    def settle(self, recipe: "Recipe", entries: Sequence["ManifestRow"]) -> "Recipe":
        from ...models.training.modalities.fmri import ScanRecipe

        assert isinstance(recipe, ScanRecipe)
        if table := recipe.networks.table:
            networks = read_networks(Path(table).expanduser())
            numbered = {name: [region + 1 for region in members] for name, members in networks.items()}
            recipe = recipe.changed({"networks.table": None, "networks.regions": numbered})
        last_region = max(map(max, recipe.networks.regions.values()), default=None)
        return recipe.changed({"scan.regions": recipe.scan.regions or _count_regions(entries, last_region)})


def _count_regions(entries: Sequence["ManifestRow"], last_in_table: int | None) -> int | None:
    """Return the number of regions in a cohort's scans, or None if no file can be read.

    It is the number that most files state. If none states one, it is the size that the matrices share while their
    lengths vary. If they share both sizes, the last region in the table of networks decides.
    """
    stated: Counter[int] = Counter()
    sides: Counter[int] = Counter()
    for entry in entries:
        with suppress(InputError):  # An unreadable file is reported and skipped later.
            recording = entry.open()
            stated.update([recording.header.n_channels] if recording.header.labels else [])
            sides.update({recording.header.n_channels, recording.n_samples})
    if stated or not sides:
        return max(stated, key=stated.__getitem__, default=None)
    sizes = sorted(size for size, count in sides.items() if count == max(sides.values()))
    if len(sizes) > 1 and last_in_table not in sizes:
        raise InputError(
            f"The scans are {sizes[0]} by {sizes[1]}, and it is not clear whether the regions are the rows or the "
            "columns. Give the number of regions with --set scan.regions=N."
        )
    return last_in_table if len(sizes) > 1 else sizes[0]


OPENER = ScanOpener
