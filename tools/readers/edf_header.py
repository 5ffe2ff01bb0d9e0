"""Reads the header of an EDF or BDF file, as leniently as is safe."""

import logging
import math
from dataclasses import dataclass
from pathlib import Path

from ...dsp.base.errors import InputError
from ...dsp.channels.header import SIMULATED_MARK, device_name
from .checks import MAX_RECORD_VALUES, check_channels
from .decoding import decoded

log = logging.getLogger(__name__)

_FIELD_WIDTHS = {
    "label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8, "digital_low": 8, "digital_high": 8,
    "filters": 80, "count": 8, "reserved": 32,
}  # fmt: skip
_COPY_AGAIN = "Copy or export the recording again."


@dataclass(frozen=True)
class EdfChannel:
    """One signal's entry in the header.

    Args:
        label: The signal's label.
        unit: Its physical unit, as written.
        count: How many of its samples each data record holds.
        start: How many samples of other signals come before it in each record.
        calibration: The gain and the offset from stored integers to `unit`, or None if the header's ranges give none.
            The word is EDF's own, and has nothing to do with the calibration of the cleaning.
        filters: The header's text about prefiltering.
    """

    label: str
    unit: str
    count: int
    start: int
    calibration: tuple[float, float] | None
    filters: str = ""

    @property
    def is_annotations(self) -> bool:
        """Whether this signal holds EDF+ annotations in place of samples."""
        return self.label.upper() in ("EDF ANNOTATIONS", "BDF ANNOTATIONS")


@dataclass(frozen=True)
class EdfHeader:
    """The signals of an EDF or BDF file, and the size and number of its data records.

    Args:
        signals: Every signal, with those that hold annotations.
        sample_bytes: The size of a sample: 2 in EDF, and 3 in BDF.
        record_bytes: The size of a data record.
        record_seconds: The duration of a data record, or NaN if the header gives no number.
        n_records: How many whole records the file holds, whatever the header states.
        discontinuous: Whether the file is EDF+D or BDF+D, and so may have gaps between its records.
        simulated: Whether eegscreen's simulator wrote the file.
        device: The equipment that an EDF+ header names.
    """

    signals: tuple[EdfChannel, ...]
    sample_bytes: int
    record_bytes: int
    record_seconds: float
    n_records: int
    discontinuous: bool
    simulated: bool
    device: str | None = None

    def position(self, record: int) -> int:
        """Return the offset in bytes at which a data record begins. Records are counted from 0."""
        return 256 * (len(self.signals) + 1) + record * self.record_bytes


def read_header(path: Path) -> EdfHeader:
    """Read a file's header. Its first byte tells BDF from EDF, whatever the file is called."""
    with path.open("rb") as file:
        fixed = file.read(256)
        if not fixed.startswith(b"\xffBIOSEMI") and _text(fixed[:8]) != "0":
            raise InputError(f"{path} does not begin as an EDF or BDF file does. {_COPY_AGAIN}")
        if len(fixed) < 256:
            raise InputError(f"{path} is cut short inside its header. {_COPY_AGAIN}")
        n_signals = _count(path, fixed[252:256], "number of signals")
        check_channels(path, n_signals)
        fields = {name: [file.read(width) for _ in range(n_signals)] for name, width in _FIELD_WIDTHS.items()}
    data_bytes = path.stat().st_size - 256 * (n_signals + 1)
    if data_bytes < 0:
        raise InputError(f"{path} is cut short inside its header. {_COPY_AGAIN}")

    signals, start = [], 0
    for i in range(n_signals):
        label = _text(fields["label"][i])
        count = _count(path, fields["count"][i], f"number of samples in a record of {label!r}")
        ranges = (_number(fields[name][i]) for name in ("low", "high", "digital_low", "digital_high"))
        unit, filters = _text(fields["unit"][i]), _text(fields["filters"][i])
        signals.append(EdfChannel(label, unit, count, start, _gain_and_offset(*ranges), filters))
        start += count
    if (values := n_signals * max(signal.count for signal in signals)) > MAX_RECORD_VALUES:
        raise InputError(
            f"{path} has data records of {values} values; the limit is {MAX_RECORD_VALUES}. "
            "Export it with records of about a second."
        )
    sample_bytes = 3 if fixed[0] == 0xFF else 2
    record_bytes = start * sample_bytes
    if _number(fixed[184:192]) != 256 * (n_signals + 1) and data_bytes % record_bytes:
        raise InputError(
            f"{path} states a header size of {_text(fixed[184:192])!r}, which does not fit its {n_signals} signals. {_COPY_AGAIN}"
        )
    return EdfHeader(
        signals=tuple(signals),
        sample_bytes=sample_bytes,
        record_bytes=record_bytes,
        record_seconds=_number(fixed[244:252]),
        n_records=_record_count(path, _number(fixed[236:244]), data_bytes // record_bytes),
        discontinuous=fixed[192:197].upper() in (b"EDF+D", b"BDF+D"),
        simulated=SIMULATED_MARK.encode() in fixed,
        device=_device(fixed[88:168]),
    )


def _record_count(path: Path, promised: float, present: int) -> int:
    """Return how many data records to read, or refuse a file that lacks more than its last one.

    A recording that was never closed states -1 or too few, or ends inside its last record.
    """
    if present < promised - 1:
        raise InputError(f"{path} is cut short: it holds {present} of its {promised:.0f} data records. {_COPY_AGAIN}")
    if not present:
        raise InputError(f"{path} holds no whole data record. {_COPY_AGAIN}")
    if promised > 0 and present != promised:
        log.warning("%s states %.0f data records, but holds %d whole ones. Those are read.", path, promised, present)
    return present


def _gain_and_offset(low: float, high: float, digital_low: float, digital_high: float) -> tuple[float, float] | None:
    if digital_low == digital_high or math.isnan(low + high + digital_low + digital_high):
        return None
    gain = (high - low) / (digital_high - digital_low)
    return gain, low - gain * digital_low


def _text(field: bytes) -> str:
    field = field.split(b"\0")[0].replace(b"\x83\xca", b"u")  # Shift JIS for micro
    return decoded(field).strip()


def _number(field: bytes) -> float:
    """Return a field's number, or NaN if it holds no finite number."""
    try:
        number = float(_text(field).replace(",", "."))
    except ValueError:
        return math.nan
    return number if math.isfinite(number) else math.nan


def _count(path: Path, field: bytes, what: str) -> int:
    number = _number(field)
    if not (number >= 1 and number.is_integer()):
        raise InputError(f"{path} has a damaged header: its {what} is {_text(field)!r}. {_COPY_AGAIN}")
    return int(number)


def _device(recording: bytes) -> str | None:
    """Return the equipment in the header's recording field.

    In EDF+ it follows the word `Startdate`, the date, and the codes of the study and the technician.
    """
    fields = recording.split()
    return device_name(*map(decoded, fields[4:5])) if fields[:1] == [b"Startdate"] else None
