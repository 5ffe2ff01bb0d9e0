"""Caps whose electrodes are numbered, and the 10-20 positions that those numbers stand nearest to."""

import re
from collections.abc import Sequence
from typing import Literal

from ..base.errors import InputError
from .labels import canonical
from .positions import POSITIONS

Cap = Literal["egi32", "egi64", "egi128", "egi256", "biosemi16", "biosemi32", "biosemi64", "biosemi128", "biosemi256"]

_SITES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 Oz O2"
TEN_TWENTY_SITES = frozenset(_SITES.split()) - {"Oz"}

# HydroCel nets, in the order of _SITES. The number after the last is the vertex reference.
_EGI = {
    32: (1, 2, 11, 3, 17, 4, 12, 13, 5, 33, 6, 14, 15, 7, 19, 8, 16, 9, 20, 10),
    64: (10, 5, 18, 12, 6, 60, 58, 24, 20, 65, 50, 52, 30, 28, 34, 42, 44, 35, 37, 39),
    128: (22, 9, 33, 24, 11, 124, 122, 45, 36, 129, 104, 108, 58, 52, 62, 92, 96, 70, 75, 83),
    256: (37, 18, 47, 36, 21, 224, 2, 69, 59, 257, 183, 202, 96, 87, 101, 153, 170, 116, 126, 150),
}
# BioSemi's 10-20 caps, from A1 on.
_BIOSEMI_IN_ORDER = {
    16: "Fp1 Fp2 F4 Fz F3 T7 C3 Cz C4 T8 P4 Pz P3 O1 Oz O2",
    32: "Fp1 AF3 F7 F3 FC1 FC5 T7 C3 CP1 CP5 P7 P3 Pz PO3 O1 Oz O2 PO4 P4 P8 CP6 CP2 C4 T8 FC6 FC2 F4 F8 AF4 Fp2 Fz Cz",
    64: "Fp1 AF7 AF3 F1 F3 F5 F7 FT7 FC5 FC3 FC1 C1 C3 C5 T7 TP7 CP5 CP3 CP1 P1 P3 P5 P7 P9 PO7 PO3 O1 Iz Oz POz Pz CPz "
    "Fpz Fp2 AF8 AF4 AFz Fz F2 F4 F6 F8 FT8 FC6 FC4 FC2 FCz Cz C2 C4 C6 T8 TP8 CP6 CP4 CP2 P2 P4 P6 P8 P10 PO8 PO4 O2",
}
# BioSemi's radial caps, in the order of _SITES.
_BIOSEMI_RADIAL = {
    128: "C29 C16 D7 D4 C21 C4 C7 D23 D19 A1 B22 B26 D31 A7 A19 B4 B11 A15 A23 A28",
    256: "E29 D32 F28 F7 E17 D27 D12 G11 G16 A1 C23 C18 G30 H19 A6 B18 C11 H29 A19 B9",
}
_PINS = [f"{bank}{number}" for bank in "ABCDEFGH" for number in range(1, 33)]
# How programs spell an EGI net's electrodes and its reference when they export it.
_NUMBER = re.compile(r"(?:e|eeg|ch|chan|channel|electrode)?[\s_#.-]*(\d{1,4})", re.IGNORECASE)
_VERTEX = re.compile(r"v(?:ertex)?[\s_-]*ref(?:erence)?|vertex", re.IGNORECASE)


def cap_map(cap: Cap) -> dict[str, str]:
    """Return the 10-20 site for each of a cap's own labels that has one."""
    size = int(cap.removeprefix("egi").removeprefix("biosemi"))
    if cap.startswith("egi"):
        return dict(zip((f"E{number}" for number in _EGI[size]), _SITES.split(), strict=True)) | {"VREF": "Cz"}
    if size in _BIOSEMI_IN_ORDER:
        return dict(zip(_PINS, _BIOSEMI_IN_ORDER[size].split(), strict=False))
    return dict(zip(_BIOSEMI_RADIAL[size].split(), _SITES.split(), strict=True))


def has_biosemi_pins(labels: Sequence[str]) -> bool:
    """Return whether the labels are BioSemi's pins A1, A2, A3 and so on."""
    return len(set(_PINS[2:16]) & set(labels)) >= 8


def _egi_net(labels: Sequence[str]) -> Cap | None:
    """Return the EGI net whose electrodes are exactly these labels, with or without its vertex reference."""
    nets: dict[int, Cap] = {32: "egi32", 64: "egi64", 128: "egi128", 256: "egi256"}
    numbered = {label for label in labels if label != "Cz" and not _VERTEX.fullmatch(label)}
    return next((cap for n, cap in nets.items() if numbered - {f"E{n + 1}"} == {f"E{i + 1}" for i in range(n)}), None)


def _numbers(labels: Sequence[str]) -> dict[str, int]:
    return {label: int(match[1]) for label in labels if (match := _NUMBER.fullmatch(label))}


def egi_size(labels: Sequence[str]) -> int | None:
    """Return the size of the EGI net that has as many electrodes as these labels count from 1, in any spelling."""
    numbers = sorted(_numbers(labels).values())
    return next((n for n in _EGI if numbers in (list(range(1, n + 1)), list(range(1, n + 2)))), None)


def _egi_map(labels: Sequence[str], cap: Cap, source: str) -> dict[str, str]:
    """Return the standard label of each of an EGI net's electrodes, however its numbers are spelt.

    Raises:
        InputError: The numbers are not those of this net.
    """
    size, numbers, sites = int(cap.removeprefix("egi")), _numbers(labels), cap_map(cap)
    found = egi_size(labels)
    # Only EGI's own names show which electrodes are left, since other programs number the rest anew.
    own = {label: number for label, number in numbers.items() if label == f"E{number}"}
    if found != size and (
        found or max(own.values(), default=0) > size + 1 or len(numbers) - len(own) > len(labels) / 2
    ):
        cure = (
            f"Give --cap egi{found} if it is that net."
            if found
            else ("Check --cap, or give the electrodes their 10-20 names with --rename.")
        )
        raise InputError(
            f"{source} has {len(numbers)} electrodes numbered from {min(numbers.values())} to "
            f"{max(numbers.values())}, but the net {cap} has 1 to {size}. {cure}"
        )
    spelt = {label: f"E{number}" for label, number in numbers.items()} if found else {}
    spelt |= {label: "VREF" for label in labels if _VERTEX.fullmatch(label)}
    return sites | {label: sites.get(name, name) for label, name in spelt.items()}


def standard_labels(
    labels: Sequence[str], cap: Cap | None, rename: dict[str, str], source: str = "The source"
) -> list[str]:
    """Return the standard name of each label, by the user's map if it has the label, and otherwise by the cap's.

    A BioSemi amplifier does not say which cap is plugged in, so that is never guessed. Its pins C3, F4 and the like are
    not those 10-20 sites, and get the prefix `BioSemi-`.

    Args:
        labels: The source's labels.
        cap: The cap that the user names. A whole EGI net is recognised by its labels without this.
        rename: The user's map from the source's labels to standard ones.
        source: The source's name, for messages.

    Raises:
        InputError: The labels are numbered as another net than `cap` is.
    """
    names = [canonical(label) for label in labels]
    cap = cap or _egi_net(names)
    # In a replayed recording, the pins already have their prefix.
    pins = has_biosemi_pins(names) and not any(name.startswith("BioSemi-") for name in names)
    mapping = {pin: f"BioSemi-{pin}" for pin in _PINS if pin in POSITIONS} if pins else {}
    if cap and cap.startswith("egi"):
        mapping |= _egi_map(names, cap, source)
    elif cap and pins:
        mapping |= cap_map(cap)
    own = {canonical(old).lower(): canonical(new) for old, new in rename.items()}
    return [own.get(name.lower()) or mapping.get(name, name) for name in names]
