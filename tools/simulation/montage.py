"""Which electrodes a simulated cap has, and how their signals follow from the modelled ones."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...dsp.base.arrays import Floats
from ...dsp.base.errors import InputError, listing
from ...dsp.channels.labels import canonical
from ...dsp.channels.positions import POSITIONS

MAX_CHANNELS = 256
_TEN_TEN = re.compile(r"(Fp|AF|FC|FT|CP|TP|PO|F|C|T|P|O|I)(z|10|[1-9])")
_MIXING_REACH = 0.35  # in head radii, about half the distance between neighbours of the 10-20 system
_LOWEST = -0.2  # the height of a dense cap's rim, in head radii above the plane of nasion and inion


@dataclass(frozen=True)
class SimulatedMontage:
    """`mixing` is (channels, modelled channels). A modelled channel is passed on as it is; the rest are `derived`."""

    labels: tuple[str, ...]
    positions: Floats
    mixing: Floats
    derived: tuple[int, ...]

    def spread(self, electrode: str, reach: float) -> Floats:
        """How strongly each channel sees a source under an electrode: 1 there, fading over `reach` head radii."""
        return _nearness(self.positions, np.array([POSITIONS[electrode]]), reach)[:, 0]


def montage(channels: Sequence[str] | int | None, modelled: tuple[str, ...]) -> SimulatedMontage:
    """A cap of the named electrodes, or of so many: the modelled ones first, then 10-10 labels, then E-numbers."""
    wanted = modelled if channels is None else channels
    cap = _counted(wanted, modelled) if isinstance(wanted, int) else _named(wanted)
    positions = np.array(list(cap.values()))
    mixing = _nearness(positions, np.array([POSITIONS[name] for name in modelled]), _MIXING_REACH)
    for row, label in zip(mixing, cap, strict=True):
        if label in modelled:
            row[:] = [name == label for name in modelled]
    derived = tuple(i for i, label in enumerate(cap) if label not in modelled)
    return SimulatedMontage(tuple(cap), positions, mixing / mixing.sum(axis=1, keepdims=True), derived)


def _named(channels: Sequence[str]) -> dict[str, Floats]:
    labels = [canonical(label) for label in channels]
    if unknown := [f"'{label}'" for label in labels if label not in POSITIONS]:
        raise InputError(f"No position is known for {listing(unknown)}. Use 10-10 labels such as Fp1,Cz, or a count.")
    if not labels or len(set(labels)) < len(labels):
        raise InputError(f"The channels to simulate are {listing(labels)}. Name at least one, and each only once.")
    return {label: np.array(POSITIONS[label]) for label in labels}


def _counted(count: int, modelled: tuple[str, ...]) -> dict[str, Floats]:
    if not 1 <= count <= MAX_CHANNELS:
        raise InputError(f"{count} channels cannot be simulated. Ask for 1 to {MAX_CHANNELS}.")
    cap = {label: np.array(POSITIONS[label]) for label in modelled[:count]}
    ten_ten = [label for label in POSITIONS if _TEN_TEN.fullmatch(label) and canonical(label) == label]
    spare = {label: np.array(POSITIONS[label]) for label in ten_ten if label not in cap}
    while spare and len(cap) < count:
        label = list(spare)[_furthest(np.array(list(spare.values())), cap)]
        cap[label] = spare.pop(label)
    steps = np.arange(4 * MAX_CHANNELS)
    heights = np.linspace(1, _LOWEST, len(steps))
    around = np.sqrt(1 - heights**2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * steps)  # a Fibonacci lattice
    lattice = np.column_stack([around.real, around.imag, heights])
    while len(cap) < count:
        cap[f"E{len(cap) + 1}"] = lattice[_furthest(lattice, cap)]
    return cap


def _furthest(candidates: Floats, cap: dict[str, Floats]) -> int:
    """The candidate in the cap's largest hole, so that any count covers the head evenly."""
    return int((candidates @ np.array(list(cap.values())).T).max(axis=1).round(9).argmin())


def _nearness(points: Floats, centres: Floats, reach: float) -> Floats:
    squared: Floats = ((points[:, None] - centres) ** 2).sum(axis=-1)
    return np.exp(-squared / (2 * reach**2))
