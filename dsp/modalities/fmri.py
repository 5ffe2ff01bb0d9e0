"""An fMRI scan's region time series, which make one window."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from ..base.arrays import Floats
from ..base.errors import InputError
from ..base.settings import Settings
from ..channels.source import Header, Layout, Source
from ..windowing.window import Window, WindowerStep

FMRI = "fmri"


class Scan(Settings):
    """What a model expects of an fMRI scan.

    Args:
        regions: The number of regions in the atlas. A recipe that omits it gets the cohort's.
        repetition: The seconds between volumes, for a file whose layout gives no rate.
        max_bad_share: The share of regions that may be empty or constant.
    """

    regions: int | None = Field(default=None, ge=2)
    repetition: float = Field(default=2.5, gt=0)
    max_bad_share: float = Field(default=0.1, ge=0, lt=1)


def describe(header: Header, layout: Layout) -> Source:
    """Return a source with a channel for each region.

    Raise an InputError if the header does not identify the regions.
    """
    if not header.labels or not header.sfreq:
        raise InputError(
            f"{header.name} does not show whether its rows or its columns are the regions. Give the number of regions "
            "with --set scan.regions=N, or name them in a header row."
        )
    columns = tuple(range(header.n_channels))
    scales = (1.0,) * len(columns)
    return Source(
        header.name, header.sfreq, header.labels, columns, scales, False, simulated=header.simulated, modality=FMRI
    )


class WholeScan:
    """The `Windower` of fMRI, which makes one window, (1, volumes, regions), of a whole scan.

    A volume without any number counts as censored, and is left out. A region that is constant or has missing values
    becomes zeros.

    Args:
        source: The scan's regions.
        scan: What the model expects.

    Raises:
        InputError: If the source has another number of regions than the model.
    """

    def __init__(self, source: Source, scan: Scan) -> None:
        if len(source.labels) != scan.regions:
            raise InputError(
                f"{source.name} has {len(source.labels)} regions, and the model has {scan.regions}. "
                "Extract the time series with the model's atlas."
            )
        self._source, self._scan = source, scan
        self._chunks: list[Floats] = []
        self._stamp = 0.0

    def push(self, data: Floats, stamps: Floats) -> Iterator[WindowerStep]:
        """Keep some volumes for `finish`, and return no steps.

        Args:
            data: The regions' values, (volumes, regions).
            stamps: The volumes' time stamps, (volumes,), in seconds.
        """
        if len(stamps):
            self._chunks.append(data)
            self._stamp = float(stamps[-1])
        return iter(())

    def finish(self) -> Iterator[WindowerStep]:
        """Yield the one step with the scan's window, unless there were no volumes."""
        if not self._chunks:
            return
        volumes, labels, sfreq = np.concatenate(self._chunks), self._source.labels, self._source.sfreq
        numbers = np.abs(volumes) < 1e100
        kept = numbers.any(axis=1)
        series = np.where(numbers[kept].all(axis=0), volumes[kept], 0.0)
        bad = (series == series[:1]).all(axis=0)
        reason = "bad_channels" if bad.mean() > self._scan.max_bad_share else None
        window = Window(np.where(bad, 0.0, series)[None], 0.0, max(1, len(series)) / sfreq, self._stamp, reason)
        flat = [label for label, is_bad in zip(labels, bad, strict=True) if is_bad]
        yield WindowerStep(0.0, len(volumes) / sfreq, [window], flat, lost=1 - float(kept.mean()))
