"""Interprets a table's columns and the lines above them.

The exports of OpenBCI, BrainFlow, Emotiv and muse-lsl are recognised. Any other table is read by its header.
"""

import re
import unicodedata
from dataclasses import dataclass, replace

from ....dsp.base.errors import InputError
from ....dsp.channels.header import MICROVOLTS, SIMULATED_MARK, Header, device_name, mains_of
from ....dsp.channels.labels import canonical, is_electrode, readings
from ....dsp.channels.passband import Passband, parse_passband, stated_passband
from . import cells
from .scan import Table
from .unnamed import numbered, roles_of

_SECONDS_PER_UNIT = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "microseconds"), 1e-6),
    **{"ns": 1e-9, "min": 60.0},
}
_TIME = re.compile(
    r"(?:(?:unix|lsl|elapsed|date|clock)[\s_]?)?(?:time[\s_]?stamps?|times?|t|zeit|temps|tiempo|tempo|tijd|(?=sec|ms))"
    rf"[\s_./(\[]*(?:in )?({'|'.join(_SECONDS_PER_UNIT)})?[)\]]?|time\s*[(\[]h.*|time:\d+hz",
    re.I,
)
_NOT_SIGNAL = re.compile(
    r"|#|n|nr\.?|no\.?|id|idx|index|row|unnamed.*|samples?([\s_]?(index|number|no\.?))?|epoch|date|label|class|subject"
    r"|condition|trial|(notes?|comments?|annotations?)",
    re.I,
)
_WITH_UNIT = re.compile(r"(.+?)[\s_/(\[]+(?:in )?([munµμ]?[ _]?v|(?:micro|milli)?[ _]?volts?)[)\]]?", re.I)
_BRAINFLOW_CHANNELS = {15: 4, 24: 8, 32: 16}  # by the number of columns: Ganglion, Cyton, Daisy
_ELECTRODE = re.compile(r"(EEG\.)?((FP|AF|FC|FT|CP|TP|PO|F|C|T|P|O|I)(Z|\d+))", re.I)
# A key, perhaps with its unit, and then its value: `# Mains_Frequency_(Hz) =,60` or `Reference: Cz`.
_AFTER_KEY = r" *(?:[(\[]hz[)\]])? *[:=,;\t][ \t:=,;\"]*"
_NUMBER = r"(\d+(?:[.,]\d{1,2}(?!\d)|\.\d+)?)"
_RATE_KEY = r"(?:sampl(?:e|ing) ?(?:rate|frequency)|\bsfreq|\bsrate|\bfs)\s*(?:[(\[]hz[)\]])?[\s:=,;\"]+"
_KEYS = {
    "unit": r"(?:(?:sensor|signal|eeg|data|amplitude|physical|channel) )*units?",
    "mains": r"(?:mains|(?:power ?)?line|notch)(?: filter)?(?: ?freq(?:uency)?)?",
    "reference": r"(?:eeg ?)?ref(?:erence)?(?: (?:location|electrode|channel|site))?",
    "filters": r"(?:pre ?)?filter(?:s|ing)?|band ?pass(?: filter)?",
    "highpass": r"(?:high[- ]?pass|low[- ]?cut(?:off)?|hpf?)(?: filter)?",
    "lowpass": r"(?:low[- ]?pass|high[- ]?cut(?:off)?|lpf?)(?: filter)?",
    "device": r"(?:headset|device|amplifier|board)(?: (?:type|model))?|headset name",
    "bad": r"bads|bad (?:channels?|electrodes?)",
}


@dataclass(frozen=True)
class Columns:
    """Which columns of a table hold the channels and the time.

    Args:
        signal: The index of each channel's column.
        labels: Each channel's label, or "" if the table gives none.
        units: Each channel's unit, or "" if the table gives none.
        sfreq: The sampling rate in Hz, if the format states it.
        time: The index of the time column, if there is one.
        time_unit: The unit of that column in seconds, if its name states it.
        zero_filler: Whether a first row of zeros is filler, and not a sample.
        counters: The indices of the columns that the format, or else their content, shows to be counters.
    """

    signal: tuple[int, ...]
    labels: tuple[str, ...]
    units: tuple[str, ...]
    sfreq: float | None = None
    time: int | None = None
    time_unit: float | None = None
    zero_filler: bool = False
    counters: tuple[int, ...] = ()


def interpret(table: Table, given: tuple[str, ...] | None) -> Columns:
    """Return what a table's columns hold.

    `given` are the user's labels, which can identify the time column of a table that has no header.
    """
    return _openbci(table) or _brainflow(table, given) or _emotiv(table) or _generic(table, given)


def _openbci_columns(count: int, sfreq: float | None, time: int | None) -> Columns:
    """Return the columns as OpenBCI and BrainFlow write them: a counter, then `count` unlabelled channels in µV."""
    signal = tuple(range(1, count + 1))
    return Columns(signal, ("",) * count, ("uV",) * count, sfreq, time, zero_filler=True, counters=(0,))


def _holds_unix_time(table: Table, index: int) -> bool:
    """Return whether a column holds the time since 1970, in seconds or a smaller unit."""
    return any(re.fullmatch(r"1\d{9,}([.,]\d*)?|1[.,]\d+e\+?(0?9|12)", cell, re.I) for cell in table.column(index)[:3])


def _openbci(table: Table) -> Columns | None:
    named = sum(name.lower().startswith("exg channel") for name in table.names)
    if not named and "%openbci" not in table.preamble.lower():
        return None
    width = len(table.names)
    times = [i for i in range(width) if _holds_unix_time(table, i)] or [i for i in range(width) if table.holds_clock(i)]
    available = min(times, default=width) - 1
    # The oldest files give no count. At most three columns of the accelerometer follow their channels.
    fitting = max((count for count in (4, 8, 16) if count <= available), default=available)
    count = named or int(stated_number(table.preamble, r"number of channels\s*=\s*") or fitting)
    if not 0 < count <= available:
        raise InputError(f"{table.path} states {count} channels, but has {available}. Export the recording again.")
    return _openbci_columns(count, stated_number(table.preamble, r"sample rate\s*=\s*"), times[0] if times else None)


def _brainflow(table: Table, given: tuple[str, ...] | None) -> Columns | None:
    width = len(table.names)
    if any(table.names) or width not in _BRAINFLOW_CHANNELS or not _holds_unix_time(table, width - 2):
        return None
    count = _BRAINFLOW_CHANNELS[width]
    # Another table may have as many columns. It begins with no counter, or the user finds electrodes beyond the board's.
    beyond = given[count + 1 :] if given and len(given) == width else ()
    if (table.numbers(0) % 1).any() or any(is_electrode(canonical(label)) for label in beyond):
        return None
    return _openbci_columns(count, None, width - 2)


def _emotiv(table: Table) -> Columns | None:
    listed = re.search(r"labels:\s*(COUNTER [^,;\t\n\"]*)", table.preamble, re.I)
    names = listed[1].split() if listed and not any(table.names) else list(table.names)
    lower = [name.lower() for name in names]
    titled = re.match(r"\W*title:.*sampling", table.preamble, re.I)
    if not (listed or titled or "eeg.counter" in lower):
        return None
    found = {i: match[2] for i, name in enumerate(names) if (match := _ELECTRODE.fullmatch(name))}
    if not found:
        raise InputError(f"{table.path} is an Emotiv export with no raw EEG. Export it again with the EEG included.")
    sfreq = stated_number(table.preamble, r"sampling(?: rate)?:\s*(?:eeg_)?")
    time = lower.index("timestamp") if "timestamp" in lower else None
    counters = tuple(i for i, name in enumerate(lower) if name in ("counter", "eeg.counter"))
    return Columns(tuple(found), tuple(found.values()), ("uV",) * len(found), sfreq, time, counters=counters)


def _generic(table: Table, given: tuple[str, ...] | None) -> Columns:
    """Interpret a table of no known device by its columns' names and contents."""
    names, width = tuple(unicodedata.normalize("NFKC", name) for name in table.names), len(table.names)
    has_header = any(name not in ("", "index") for name in names)
    titles = given if not has_header and given and len(given) == width else names
    times = {i: match for i, title in enumerate(titles) if title and (match := _TIME.fullmatch(title))}
    clocks = [i for i in range(width) if table.holds_clock(i)]
    # A time column that holds only text is taken as a last resort, so that it is refused later with its line.
    last_resort = next(filter(table.column, times), None)
    time = next((i for i in (*times, *clocks) if _has_values(table, i)), last_resort)

    def is_signal(i: int) -> bool:
        is_text = table.column(i) and not _has_values(table, i) and all(lead.joined for lead in readings(i, names[i]))
        if i in times or i in clocks or is_text:
            return False
        return not _NOT_SIGNAL.fullmatch(names[i]) if has_header else not names[i]

    signal = tuple(filter(is_signal, range(width)))
    if not signal:
        raise InputError(f"{table.path} has no column of EEG. Export the raw signal, with a column for each channel.")
    parts = [match.groups() if (match := _WITH_UNIT.fullmatch(names[i])) else (names[i], "") for i in signal]
    labels, units = tuple(part[0] for part in parts), tuple(re.sub("[ _]", "", part[1]) for part in parts)
    lower = [name.lower() for name in names]
    if lower[:5] == ["timestamps", "tp9", "af7", "af8", "tp10"] or {"raw_tp9", "raw_af7"} <= set(lower):  # Muse
        units = ("uV",) * len(signal)
    unit = _SECONDS_PER_UNIT.get((times[time][1] or "").lower()) if time in times else None
    columns = Columns(signal, labels, units, None, time, unit)
    return columns if has_header else _by_content(table, columns, given)


def _by_content(table: Table, columns: Columns, given: tuple[str, ...] | None) -> Columns:
    """Return the columns of a table without a header, with the counters and the time that their content shows.

    If the user labels every column, or every one that holds numbers, those labels say which are EEG.
    """
    roles, signal = roles_of(table, columns.signal), columns.signal
    listed = next((each for each in (range(len(table.names)), signal) if len(each) == len(given or ())), ())
    electrodes = {i: label for i, label in zip(listed, given or (), strict=False) if is_electrode(canonical(label))}
    if roles.dated and (wrong := [i for i in (*roles.counters, roles.times[0]) if i in electrodes]):
        raise InputError(
            f"{table.path} has {'a counter' if wrong[0] in roles.counters else 'the time'} in {numbered(wrong[:1])}, "
            f"which was labelled {electrodes[wrong[0]]}. Write - for it in --channels."
        )
    time = next((i for i in (columns.time, *roles.times) if i is not None and i not in electrodes), columns.time)
    counters = tuple(i for i in roles.counters if i not in electrodes)
    # Without a counter or the time, a constant column at the end is more likely an electrode that is off.
    if not listed and roles.signal and (counters or time is not None):
        signal = roles.signal
    blank = ("",) * len(signal)
    return replace(columns, signal=signal, labels=blank, units=blank, time=time, counters=counters)


def _has_values(table: Table, index: int) -> bool:
    return any(cells.is_number(cell) or cells.is_clock(cell) for cell in table.column(index))


def stated_above(table: Table, header: Header) -> Header:
    """Return the header with what the lines above the table add. What it has from the columns takes precedence."""
    text = table.preamble.lower().replace("_", " ")

    def value(key: str) -> str:
        match = re.search(rf"(?m)^[#%/\s\"]*(?:{_KEYS[key]}){_AFTER_KEY}(.*)", text)
        return match[1].strip(' \t,;"') if match else ""

    unit = value("unit") if value("unit").isalpha() and value("unit") in MICROVOLTS else ""
    bad = {canonical(name) for name in re.findall(r"\w+", value("bad"))}
    names = [
        {canonical(label), *(lead.site for lead in readings(0, label) if not lead.joined)} for label in header.labels
    ]
    return replace(
        header,
        sfreq=header.sfreq or stated_number(text, _RATE_KEY),
        units=tuple(own or unit for own in header.units),
        mains=mains_of(value("mains")),
        simulated=SIMULATED_MARK in table.preamble,
        reference=value("reference") or None,
        passband=_passband(value("filters"), value("highpass"), value("lowpass")),
        marked_bad=frozenset(i for i, own in enumerate(names) if own & bad),
        device=device_name(value("device")),
    )


def stated_number(text: str, after: str = "^") -> float | None:
    """Return the number that follows the regular expression `after` in `text`. It may have a decimal point or comma."""
    match = re.search(after + _NUMBER, text, re.IGNORECASE)
    return float(match[1].replace(",", ".")) if match else None


def _passband(filters: str, highpass: str, lowpass: str) -> Passband:
    """Return the passband from a line such as `HP:1Hz LP:50Hz` or `1-50 Hz`, or from a line for each edge."""
    band = re.fullmatch(rf"(?:band[- ]?pass\W*)?{_NUMBER}\s*(?:hz)?\s*(?:-|–|to)\s*{_NUMBER}\s*(?:hz)?", filters)
    if band:
        return stated_passband(stated_number(band[1]), stated_number(band[2]))
    return parse_passband(f"{filters} HP:{highpass} LP:{lowpass}")
