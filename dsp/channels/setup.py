"""A set-up is what a source states about its amplifier: its rate, electrodes, filters, unit, device and reference."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from pydantic import Field

from ..base.errors import listing
from ..base.settings import Settings
from .header import same_device
from .labels import EARS
from .passband import UNSTATED, Passband
from .source import Source

_RATE_TOLERANCE = 0.01  # a table's rate may come from its time stamps
_FILTER_TOLERANCE = 0.1  # 0.5 Hz, or a time constant of 0.3 s
_DROPPED, _DROPPED_IN_PAIRS = 0.2, 0.1  # of a model's electrodes; see `_another_cap`


class Setup(Settings):
    """None is not stated, and then differs from nothing."""

    sfreq: float = Field(gt=0)
    electrodes: tuple[str, ...]
    passband: Passband = UNSTATED
    unit: str | None = None  # every voltage is `uV`, since formats differ in theirs
    device: str | None = None
    reference: str | None = None  # only for a model that keeps the recording's own
    recordings: int = 1  # that were made on it

    def __str__(self) -> str:
        parts = [f"{self.sfreq:g} Hz", f"{len(self.electrodes)} electrodes", str(self.passband), self.unit, self.device]
        return ", ".join(filter(None, [*parts, self.reference and f"against {self.reference}"]))


def setup_of(source: Source, reads: Collection[str], rereferenced: bool) -> Setup:
    """For a model that `reads` these channels. What may come and go with the reference is left out."""
    highpass, lowpass = source.passband
    return Setup(
        sfreq=source.sfreq,
        electrodes=tuple(sorted(set(source.electrodes) - ({*EARS, source.reference} - set(reads)))),
        passband=Passband(highpass, lowpass if (lowpass or 0) < 0.49 * source.sfreq else None),  # written for none
        unit="uV" if source.in_microvolts else source.other_unit,
        device=source.device,
        reference=None if rereferenced else source.reference,
    )


def differences(source: Setup, known: Setup, reads: Collection[str]) -> list[str]:
    """How a source differs from a known set-up, in words."""
    found = []
    if not math.isclose(source.sfreq, known.sfreq, rel_tol=_RATE_TOLERANCE):
        found.append(f"its rate is {source.sfreq:g} Hz, not {known.sfreq:g} Hz")
    if extra := [label for label in source.electrodes if label not in known.electrodes]:
        found.append(f"it has other electrodes too ({listing(extra, most=6)})")
    missing = [label for label in known.electrodes if label in reads and label not in source.electrodes]
    if _another_cap(missing, len(reads)):
        found.append(f"it lacks the electrodes {listing(missing, most=6)}")
    for name, own, theirs in zip(("high", "low"), source.passband, known.passband, strict=True):
        if own and theirs and not math.isclose(own, theirs, rel_tol=_FILTER_TOLERANCE):
            found.append(f"its {name}-pass filter is at {own:g} Hz, not {theirs:g} Hz")
    if source.unit and known.unit and source.unit != known.unit:
        found.append(f"its unit is {source.unit}, not {known.unit}")
    if source.reference and known.reference and source.reference != known.reference:
        found.append(f"its reference is {source.reference}, not {known.reference}")
    if source.device and known.device and not same_device(source.device, known.device):
        found.append(f"its device is '{source.device}', not '{known.device}' (if it is the same, say so with --device)")
    return found


def _another_cap(missing: Sequence[str], count: int) -> bool:
    """Electrodes are dropped here and there, while a smaller cap lacks the same ones on the left and on the right."""

    def opposite(label: str) -> str:
        return re.sub(r"\d+", lambda number: str(int(number[0]) + (1 if int(number[0]) % 2 else -1)), label)

    in_pairs = sum(opposite(label) in missing for label in missing)
    return len(missing) > max(1, _DROPPED * count) or in_pairs > max(1, round(_DROPPED_IN_PAIRS * count))


def distinct(setups: Iterable[Setup | None], reads: Collection[str]) -> tuple[Setup, ...]:
    """The set-ups among a cohort's recordings, the commonest first. Each has all that any of its recordings states."""
    found: list[Setup] = []
    counts = Counter(setup for setup in setups if setup)
    for setup in sorted(counts, key=lambda each: (-len(each.electrodes), -counts[each], repr(each))):
        place = next((i for i, known in enumerate(found) if not differences(setup, known, reads)), None)
        if place is None:
            found.append(setup.model_copy(update={"recordings": counts[setup]}))
        else:
            known = found[place]
            stated = {key: getattr(known, key) or getattr(setup, key) for key in ("unit", "device", "reference")}
            passband = Passband(*(a or b for a, b in zip(known.passband, setup.passband, strict=True)))
            found[place] = known.model_copy(
                update=stated | {"passband": passband, "recordings": known.recordings + counts[setup]}
            )
    return tuple(sorted(found, key=lambda each: -each.recordings))
