"""Simulated EEG: Gaussian signal with a cohort's average cross-spectrum, plus blinks, muscle bursts and mains."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...dsp.base.arrays import Floats
from ...dsp.base.errors import InputError, listing
from ...dsp.channels.labels import canonical
from ...dsp.channels.positions import POSITIONS
from ...dsp.channels.source import Header, Layout
from ..readers.recording import PlacedSamples, Recording
from .spectral_model import Complexes, SpectralModel, matrix_exp, shipped

MIN_SFREQ, MAX_SFREQ = 100.0, 2048.0
MAX_SECONDS = 1e9

_HOP_SECONDS = 2.0  # Frames are twice as long, and overlap by half.
_MODELLED_HZ = 64.0
_TYPICAL_MICROVOLTS = 18.0
_SENSOR_NOISE = 0.02  # µV per root hertz, on every channel
_INDEPENDENT_SHARE = 0.25  # A derived channel's own activity, as a share of a typical channel's amplitude.
_BLINKS_PER_SECOND = 0.15
_BURSTS_PER_SECOND = 0.03
MAX_CHANNELS = 256
_TEN_TEN = re.compile(r"(Fp|AF|FC|FT|CP|TP|PO|F|C|T|P|O|I)(z|10|[1-9])")
_MIXING_REACH = 0.35  # in head radii, about half the distance between neighbours of the 10-20 system
_RIM_HEIGHT = -0.2  # the height of a dense cap's rim, in head radii above the plane of nasion and inion


def simulate(
    seconds: float,
    *,
    profile: str = "control",
    seed: int = 0,
    sfreq: float = 128.0,
    channels: Sequence[str] | int | None = None,
    mains: int = 50,
    artefacts: bool = True,
) -> Recording:
    """Simulate one person's EEG, in microvolts. No samples are generated until the recording's chunks are read.

    Args:
        seconds: The length of the recording.
        profile: The group whose average spectrum is used, "control" or "adhd".
        seed: The random seed. Each seed is another person.
        sfreq: The sampling rate in Hz, from 100 to 2048.
        channels: 10-10 labels, or a count up to 256. By default they are the 19 of the 10-20 system.
        mains: The mains frequency in Hz, 50 or 60.
        artefacts: Whether to add blinks, muscle bursts and mains hum. The brain signal is the same either way.

    Raises:
        InputError: An argument is out of range, or names an unknown profile or electrode.
    """
    model = shipped()
    if profile not in model.profiles:
        raise InputError(f"There is no profile '{profile}'. Choose one of: {listing(model.profiles)}.")
    if not MIN_SFREQ <= sfreq <= MAX_SFREQ:
        raise InputError(f"{sfreq:g} Hz cannot be simulated. Give --sfreq from {MIN_SFREQ:g} to {MAX_SFREQ:g}.")
    if not 1 / sfreq <= seconds <= MAX_SECONDS:
        raise InputError(f"{seconds:g} s cannot be simulated. Give --seconds from one sample to {MAX_SECONDS:g}.")
    if mains not in (50, 60):
        raise InputError(f"Power-line noise at {mains} Hz cannot be simulated. Give --mains 50 or 60.")
    if seed < 0:
        raise InputError(f"The seed {seed} is negative. Give --seed 0 or more.")
    cap = montage(channels, model.channels)
    count = len(cap.labels)
    header = Header(
        name=f"simulated-{profile}-{seed}",
        n_channels=count,
        sfreq=float(sfreq),
        labels=cap.labels,
        types=("eeg",) * count,
        units=("uV",) * count,
        mains=mains,
        simulated=True,
    )
    signal = _SimulatedSignal(model, profile, seed, cap, sfreq, mains, artefacts, round(seconds * sfreq))
    return Recording(header, Layout(), signal.n_samples, signal.blocks)


@dataclass(frozen=True)
class SimulatedMontage:
    """The electrodes of a simulated cap, and how their signals are mixed from the spectral model's channels.

    Args:
        labels: The electrodes' labels.
        positions: Their positions, as (channels, 3) in head radii.
        mixing: The weights, as (channels, modelled channels). A modelled channel is passed on as it is.
        derived: The indices of the channels that the model lacks, which are mixed from their neighbours.
    """

    labels: tuple[str, ...]
    positions: Floats
    mixing: Floats
    derived: tuple[int, ...]

    def spread(self, electrode: str, reach: float) -> Floats:
        """Return each channel's gain, as (channels,), for a source under an electrode.

        Args:
            electrode: The label of the electrode, where the gain is 1.
            reach: The standard deviation of the Gaussian by which the gain falls with distance, in head radii.
        """
        return _nearness(self.positions, np.array([POSITIONS[electrode]]), reach)[:, 0]


@dataclass(frozen=True)
class _SimulatedSignal:
    """The arguments of one simulated recording, from which `blocks` generates the same samples at each call."""

    model: SpectralModel
    profile: str
    seed: int
    cap: SimulatedMontage
    sfreq: float
    mains: int
    artefacts: bool
    n_samples: int

    def blocks(self) -> Iterator[PlacedSamples]:
        """Yield the signal, made by overlap-add of independent frames.

        The frames are under a sine window, whose squares sum to 1, so the variance stays constant.
        """
        # Each part has its own random generator, so that the rate, the cap and the artefacts do not change the person.
        entropy = [self.seed, *self.profile.encode()]
        person_rng, modelled_rng, extended_rng, sensor_rng, artefact_rng = np.random.default_rng(entropy).spawn(5)
        hop = round(_HOP_SECONDS * self.sfreq)
        frequencies = np.linspace(0, self.sfreq / 2, hop + 1, dtype=np.float64)
        n_modelled = round(2 * _HOP_SECONDS * _MODELLED_HZ)
        roots = _spectral_roots(self.model, self.profile, frequencies[:n_modelled], person_rng)
        roots[0] = 0
        fading = (_MODELLED_HZ / frequencies[len(roots) :, None]) ** 0.5  # Beyond the model, power falls as 1/f.
        typical = np.median(np.linalg.norm(roots, axis=2), axis=1, keepdims=True)
        independent = _INDEPENDENT_SHARE * np.concatenate([typical, typical[-1] * fading])
        hum = person_rng.uniform(2, 6) * np.exp(person_rng.normal(0, 0.3, len(self.model.channels))) @ self.cap.mixing.T
        window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))[:, None]
        count, n_sources = self.cap.mixing.shape

        overlap = np.zeros((hop, count))
        for start in range(-hop, self.n_samples, hop):
            modelled = np.einsum("fij,fj->fi", roots, _noise(modelled_rng, n_modelled, n_sources)[: len(roots)])
            extended = fading * (_noise(extended_rng, len(fading), n_sources) @ roots[-1].T)
            spectrum = np.asarray(np.concatenate([modelled, extended]) @ self.cap.mixing.T, dtype=np.complex128)
            spectrum[:, self.cap.derived] += independent * _noise(sensor_rng, len(independent), len(self.cap.derived))
            spectrum += _SENSOR_NOISE * _noise(sensor_rng, len(spectrum), count)
            frame = np.fft.irfft(spectrum, axis=0) * (window * math.sqrt(hop * self.sfreq))
            if self.artefacts:
                self._add_artefacts(frame, artefact_rng)
            block, overlap = overlap + frame[:hop], frame[hop:]
            if self.artefacts and self.mains < self.sfreq / 2:
                block += np.outer(np.sin(2 * np.pi * self.mains * (start + np.arange(hop)) / self.sfreq), hum)
            if start >= 0:
                yield start, block[: self.n_samples - start]

    def _add_artefacts(self, frame: Floats, rng: np.random.Generator) -> None:
        """Add blinks and muscle bursts to a frame. They begin in its first half, and so end within it."""
        time = np.arange(len(frame)) / self.sfreq

        def envelope(duration: float) -> Floats:
            phase: Floats = np.clip((time - rng.uniform(0, _HOP_SECONDS)) / duration, 0, 1)
            return np.sin(np.pi * phase) ** 2

        eyes = (self.cap.spread("Fp1", 0.5) + self.cap.spread("Fp2", 0.5)) / 1.5
        for _ in range(rng.poisson(_BLINKS_PER_SECOND * _HOP_SECONDS)):
            frame += np.outer(rng.uniform(80, 180) * envelope(rng.uniform(0.25, 0.45)), eyes)
        for _ in range(rng.poisson(_BURSTS_PER_SECOND * _HOP_SECONDS)):
            frequencies = np.fft.rfftfreq(len(frame), 1 / self.sfreq)
            band = (frequencies >= 20) & (frequencies <= 200)
            firing = np.fft.irfft(band * _noise(rng.spawn(1)[0], len(band), 1)[:, 0])
            burst = rng.uniform(30, 70) * envelope(rng.uniform(0.5, 1.5)) * firing / firing.std()
            frame += np.outer(burst, self.cap.spread(str(rng.choice(["T7", "T8", "F7", "F8"])), 0.4))


def _spectral_roots(model: SpectralModel, profile: str, frequencies: Floats, rng: np.random.Generator) -> Complexes:
    """Return the square roots of one person's cross-spectral density.

    They are (frequencies, channels, channels), in µV per root hertz. People differ in gain, in spectral slope, in the
    frequency of their rhythms, in an alpha peak, and in spatial pattern.
    """
    count = len(model.channels)
    knots = np.log(model.frequencies)
    log_frequencies = np.log(np.clip(frequencies * np.exp(rng.normal(0, 0.04)), *model.frequencies[[0, -1]]))
    weights = np.column_stack([np.interp(log_frequencies, knots, row) for row in np.eye(len(knots))])
    logs: Complexes = np.einsum("fk,kij->fij", weights, model.profiles[profile])

    pattern = rng.normal(0, 0.025, (count, count))
    logs += pattern + pattern.T + np.diag(rng.normal(0, 0.1, count))
    slope = rng.normal(0, 0.06) * (log_frequencies - np.log(8))
    alpha = rng.normal(0, 0.15) * np.exp(-0.5 * (frequencies - rng.normal(9.5, 0.6)) ** 2)
    gains = _TYPICAL_MICROVOLTS * np.exp(rng.normal(0, 0.15) + (slope + alpha) / 2)
    roots: Complexes = matrix_exp(logs / 2) * gains[:, None, None]
    return roots


def _noise(rng: np.random.Generator, rows: int, columns: int) -> Complexes:
    """Return circular complex Gaussian noise of unit variance."""
    return rng.normal(0, math.sqrt(0.5), (rows, 2 * columns)).view(np.complex128)


def montage(channels: Sequence[str] | int | None, modelled: tuple[str, ...]) -> SimulatedMontage:
    """Return a cap with the named electrodes, or with that many.

    A count is filled first with the `modelled` channels, then with other 10-10 labels, and then with E-numbers.
    """
    wanted = modelled if channels is None else channels
    cap = _cap_from_count(wanted, modelled) if isinstance(wanted, int) else _cap_from_labels(wanted)
    positions = np.array(list(cap.values()))
    mixing = _nearness(positions, np.array([POSITIONS[name] for name in modelled]), _MIXING_REACH)
    for row, label in zip(mixing, cap, strict=True):
        if label in modelled:
            row[:] = [name == label for name in modelled]
    derived = tuple(i for i, label in enumerate(cap) if label not in modelled)
    return SimulatedMontage(tuple(cap), positions, mixing / mixing.sum(axis=1, keepdims=True), derived)


def _cap_from_labels(channels: Sequence[str]) -> dict[str, Floats]:
    labels = [canonical(label) for label in channels]
    if unknown := [f"'{label}'" for label in labels if label not in POSITIONS]:
        raise InputError(
            f"No position is known for {listing(unknown)}. Use 10-10 labels such as Fp1,Cz, or give the number of channels."
        )
    if not labels or len(set(labels)) < len(labels):
        raise InputError(f"The channels to simulate are {listing(labels)}. Name at least one, and each only once.")
    return {label: np.array(POSITIONS[label]) for label in labels}


def _cap_from_count(count: int, modelled: tuple[str, ...]) -> dict[str, Floats]:
    if not 1 <= count <= MAX_CHANNELS:
        raise InputError(f"{count} channels cannot be simulated. Ask for 1 to {MAX_CHANNELS}.")
    cap = {label: np.array(POSITIONS[label]) for label in modelled[:count]}
    ten_ten = [label for label in POSITIONS if _TEN_TEN.fullmatch(label) and canonical(label) == label]
    spare = {label: np.array(POSITIONS[label]) for label in ten_ten if label not in cap}
    while spare and len(cap) < count:
        label = list(spare)[_furthest(np.array(list(spare.values())), cap)]
        cap[label] = spare.pop(label)
    steps = np.arange(4 * MAX_CHANNELS)
    heights = np.linspace(1, _RIM_HEIGHT, len(steps))
    around = np.sqrt(1 - heights**2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * steps)  # a Fibonacci lattice
    lattice = np.column_stack([around.real, around.imag, heights])
    while len(cap) < count:
        cap[f"E{len(cap) + 1}"] = lattice[_furthest(lattice, cap)]
    return cap


def _furthest(candidates: Floats, cap: dict[str, Floats]) -> int:
    """Return the index of the candidate furthest from the cap's electrodes, so that any count covers the head evenly."""
    return int((candidates @ np.array(list(cap.values())).T).max(axis=1).round(9).argmin())


def _nearness(points: Floats, centres: Floats, reach: float) -> Floats:
    """Return Gaussian weights of the distances, as (points, centres). `reach` is the standard deviation."""
    squared: Floats = ((points[:, None] - centres) ** 2).sum(axis=-1)
    return np.exp(-squared / (2 * reach**2))
