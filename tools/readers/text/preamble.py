"""What the lines above a table say about its signal: rate, unit, mains, reference, filters, device and bad channels."""

import re
from dataclasses import replace

from ....dsp.channels.header import MICROVOLTS, SIMULATED_MARK, Header, device_name, mains_of
from ....dsp.channels.labels import canonical, readings
from ....dsp.channels.passband import Passband, parse_passband, stated_passband
from .scan import Table

# A key, perhaps with its unit, and then its value: `# Mains_Frequency_(Hz) =,60` or `Reference: Cz`.
_THEN = r" *(?:[(\[]hz[)\]])? *[:=,;\t][ \t:=,;\"]*"
_NUMBER = r"(\d+(?:[.,]\d{1,2}(?!\d)|\.\d+)?)"
_RATE = r"(?:sampl(?:e|ing) ?(?:rate|frequency)|\bsfreq|\bsrate|\bfs)\s*(?:[(\[]hz[)\]])?[\s:=,;\"]+"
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


def stated_above(table: Table, header: Header) -> Header:
    """`header` has what the columns say, which comes first."""
    text = table.preamble.lower().replace("_", " ")

    def value(key: str) -> str:
        match = re.search(rf"(?m)^[#%/\s\"]*(?:{_KEYS[key]}){_THEN}(.*)", text)
        return match[1].strip(' \t,;"') if match else ""

    unit = value("unit") if value("unit").isalpha() and value("unit") in MICROVOLTS else ""
    bad = {canonical(name) for name in re.findall(r"\w+", value("bad"))}
    names = [
        {canonical(label), *(lead.site for lead in readings(0, label) if not lead.joined)} for label in header.labels
    ]
    return replace(
        header,
        sfreq=header.sfreq or stated_number(text, _RATE),
        units=tuple(own or unit for own in header.units),
        mains=mains_of(value("mains")),
        simulated=SIMULATED_MARK in table.preamble,
        reference=value("reference") or None,
        passband=_passband(value("filters"), value("highpass"), value("lowpass")),
        marked_bad=frozenset(i for i, own in enumerate(names) if own & bad),
        device=device_name(value("device")),
    )


def stated_number(text: str, after: str = "^") -> float | None:
    """The number that follows a pattern in a line above a table, with a decimal point or comma."""
    match = re.search(after + _NUMBER, text, re.IGNORECASE)
    return float(match[1].replace(",", ".")) if match else None


def _passband(filters: str, highpass: str, lowpass: str) -> Passband:
    """From `HP:1Hz LP:50Hz`, `1-50 Hz`, or a line for each edge."""
    band = re.fullmatch(rf"(?:band[- ]?pass\W*)?{_NUMBER}\s*(?:hz)?\s*(?:-|–|to)\s*{_NUMBER}\s*(?:hz)?", filters)
    if band:
        return stated_passband(stated_number(band[1]), stated_number(band[2]))
    return parse_passband(f"{filters} HP:{highpass} LP:{lowpass}")
