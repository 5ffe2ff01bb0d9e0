"""A set-up is what a source states about its amplifier: its rate, electrodes, filters, unit, device and reference."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress

from pydantic import Field

from ..base.errors import listing
from ..base.settings import Settings
from .header import device_name, same_device
from .labels import EARS
from .passband import UNSTATED, Passband
from .source import Source

_RATE_TOLERANCE = 0.01  # a table's rate may be estimated from its time stamps
_FILTER_TOLERANCE = 0.1  # so that 0.5 Hz equals a time constant of 0.3 s, which is 0.53 Hz
# The share of a model's electrodes that the same cap may lack: in all, and in left-right pairs.
_DROPPED, _DROPPED_IN_PAIRS = 0.2, 0.1


class Setup(Settings):
    """What a source states about its amplifier. A field that is None is not stated, and matches any value.

    Args:
        sfreq: The sampling rate, in Hz.
        electrodes: The sorted labels of the electrodes.
        passband: The filters that the signal has passed through.
        unit: The unit. Every voltage is given as `uV`, because file formats store the same signal in different ones.
        device: The amplifier's maker and model.
        reference: The reference electrode. It is given only for a model that keeps the recording's own reference.
        recordings: How many of a cohort's recordings were made with this set-up.
    """

    sfreq: float = Field(gt=0)
    electrodes: tuple[str, ...]
    passband: Passband = UNSTATED
    unit: str | None = None
    device: str | None = None
    reference: str | None = None
    recordings: int = 1

    def __str__(self) -> str:
        parts = [f"{self.sfreq:g} Hz", f"{len(self.electrodes)} electrodes", str(self.passband), self.unit, self.device]
        return ", ".join(filter(None, [*parts, self.reference and f"against {self.reference}"]))


def setup_of(source: Source, reads: Collection[str], rereferenced: bool) -> Setup:
    """Return a source's set-up, as far as it matters to one model.

    The ears and the reference electrode are left out unless the model reads them, because their presence depends on the
    reference.

    Args:
        source: The source.
        reads: The labels of the model's channels.
        rereferenced: Whether the model re-references the signal, so that the source's reference plays no part.
    """
    highpass, lowpass = source.passband
    if (lowpass or 0) >= 0.49 * source.sfreq:  # files give the Nyquist frequency when there was no filter
        lowpass = None
    return Setup(
        sfreq=source.sfreq,
        electrodes=tuple(sorted(set(source.electrodes) - ({*EARS, source.reference} - set(reads)))),
        passband=Passband(highpass, lowpass),
        unit="uV" if source.in_microvolts else source.other_unit,
        device=source.device,
        reference=None if rereferenced else source.reference,
    )


def differences(source: Setup, known: Setup, reads: Collection[str]) -> list[str]:
    """Return a phrase for each way in which a source's set-up differs from a known one.

    Args:
        source: The source's set-up.
        known: A set-up of the model's cohort.
        reads: The labels of the model's channels. Other electrodes may be missing.
    """
    found = []
    if not math.isclose(source.sfreq, known.sfreq, rel_tol=_RATE_TOLERANCE):
        found.append(f"its sampling rate is {source.sfreq:g} Hz, not {known.sfreq:g} Hz")
    if extra := [label for label in source.electrodes if label not in known.electrodes]:
        found.append(f"it has other electrodes too ({listing(extra, most=6)})")
    missing = [label for label in known.electrodes if label in reads and label not in source.electrodes]
    if _is_another_cap(missing, len(reads)):
        found.append(f"it lacks the electrodes {listing(missing, most=6)}")
    for name, own, theirs in zip(("high", "low"), source.passband, known.passband, strict=True):
        if own and theirs and not math.isclose(own, theirs, rel_tol=_FILTER_TOLERANCE):
            found.append(f"its {name}-pass filter is at {own:g} Hz, not {theirs:g} Hz")
    if source.unit and known.unit and not _is_known_unit(source.unit, known.unit):
        found.append(f"its unit is {source.unit}, not {known.unit}")
    if source.reference and known.reference and source.reference != known.reference:
        found.append(f"its reference is {source.reference}, not {known.reference}")
    if source.device and known.device and not _is_known_device(source.device, known.device):
        found.append(
            f"its device is '{source.device}', not '{known.device}' (if both are the same device, give the model's "
            "name for it with --device)"
        )
    return found


def _misread(text: str) -> str:
    """Return what UTF-8 text becomes when it is read as Latin-1.

    Earlier releases read devices and units from files in that way, and their bundles still hold the result.
    """
    return text.encode(errors="replace").decode("latin-1")


def _is_known_unit(unit: str, known: str) -> bool:
    """Return whether a source's unit is the known one, which may have been misread."""
    return known in (unit, " ".join(_misread(unit).lower().split())[:20])


def _is_known_device(device: str, known: str) -> bool:
    """Return whether a source's device is the known one, whose name may have been misread.

    Most misread names cannot be restored, because `device_name` dropped the bytes that did not look like letters. The
    source's name is then misread in the same way. The two have to be equal, since what is left of different names in
    one script consists of the same few words.
    """
    if same_device(device, known):
        return True
    with suppress(UnicodeError):
        if same_device(device, known.encode("latin-1").decode()):
            return True
    from_edf = _misread(device.replace(" ", "_")).split()[:1]  # That field ended at a byte that looked like a space.
    return known.casefold() in {(device_name(text) or "").casefold() for text in (_misread(device), *from_edf)}


def _is_another_cap(missing: Sequence[str], count: int) -> bool:
    """Return whether the `missing` electrodes, of the `count` that a model reads, point to a smaller cap.

    Faulty electrodes are dropped here and there, whereas a smaller cap lacks the same ones on the left and on the
    right.
    """

    def opposite(label: str) -> str:
        return re.sub(r"\d+", lambda number: str(int(number[0]) + (1 if int(number[0]) % 2 else -1)), label)

    in_pairs = sum(opposite(label) in missing for label in missing)
    return len(missing) > max(1, _DROPPED * count) or in_pairs > max(1, round(_DROPPED_IN_PAIRS * count))


def distinct(setups: Iterable[Setup | None], reads: Collection[str]) -> tuple[Setup, ...]:
    """Return the distinct set-ups of a cohort, the commonest first.

    Each has every field that any of its recordings states.

    Args:
        setups: Each recording's set-up, or None if it has none.
        reads: The labels of the model's channels.
    """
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
