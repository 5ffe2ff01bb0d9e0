"""Simulated changes of a person's state, which are laid over a real recording. Each follows its published signs."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from ....dsp.base.arrays import Floats
from ....dsp.channels.positions import closeness


class Clean(NamedTuple):
    """The signal that a nuisance is laid over.

    Args:
        data: The unfiltered samples, (samples, channels).
        labels: The channels' labels. Nothing local is added to a channel whose position is unknown.
        sfreq: The sampling rate, in Hz.
    """

    data: Floats
    labels: Sequence[str]
    sfreq: float

    def filtered(self, data: Floats, gain: Callable[[Floats], Floats]) -> Floats:
        """Return (samples, columns) `data` with each frequency in Hz scaled by its `gain`, without any delay."""
        padded = np.concatenate([data, data[::-1]])  # mirrored, so that the two ends meet without a step
        gains = gain(fft.rfftfreq(len(padded), 1 / self.sfreq))[:, None]
        return np.asarray(fft.irfft(fft.rfft(padded, axis=0) * gains, len(padded), axis=0)[: len(data)])

    def band(self, low: float, high: float) -> Floats:
        """Return the signal between two frequencies in Hz, (samples, channels)."""
        return self.filtered(self.data, partial(_band_gain, low=low, high=high))

    def size(self) -> float:
        """Return the robust standard deviation of the signal from 1 to 30 Hz, in which nuisances are measured."""
        return float(np.median(np.abs(self.band(1, 30)))) / 0.6745

    def near(self, sites: str, focus: float) -> Floats:
        """Return each channel's weight for a source under each site, (sites, channels). More `focus` is narrower."""
        return np.nan_to_num(closeness(sites.split(), self.labels)) ** focus


def _band_gain(hertz: Floats, low: float, high: float) -> Floats:
    return (1 - 1 / (1 + (hertz / low) ** 8)) / (1 + (hertz / high) ** 8)


def _between(low: float, high: float, strength: float) -> float:
    return float(low * (high / low) ** strength)


def _muscle(clean: Clean, strength: float, rng: np.random.Generator, sites: str) -> Floats:
    """Tonic muscle activity: broadband from about 15 Hz, local to the muscle (Goncharova et al. 2003)."""
    weights = clean.near(sites, rng.uniform(2, 12)) * rng.uniform(0.6, 1.4, (len(sites.split()), 1))
    return _muscle_activity(clean, strength, rng, weights)


def _general_tension(clean: Clean, strength: float, rng: np.random.Generator) -> Floats:
    """The same activity under every electrode, each from fibres of its own. It is weakest on top of the head."""
    weights = (1 - 0.8 * clean.near("Cz", 2)[0]) * rng.uniform(0.2, 1.8, len(clean.labels))
    return _muscle_activity(clean, strength, rng, np.diag(weights))


def _muscle_activity(clean: Clean, strength: float, rng: np.random.Generator, weights: Floats) -> Floats:
    """Return the signal of independent muscles, which reach the electrodes by (muscles, channels) `weights`."""
    gain = partial(_band_gain, low=rng.uniform(12, 26), high=60)
    noise = clean.filtered(rng.standard_normal((len(clean.data), len(weights))), gain)
    return np.asarray(noise / noise.std() @ weights * clean.size() * _between(0.3, 1.5, strength))


def _drowsiness(clean: Clean, strength: float, rng: np.random.Generator) -> Floats:
    """Alpha gives way to theta, and the eyes rove slowly from side to side (Santamaria and Chiappa 1987)."""
    theta, alpha = _between(0.3, 0.8, strength) * rng.uniform(0.7, 1.15, 2)
    change = theta * clean.band(rng.uniform(2, 4), rng.uniform(6.5, 8)) - alpha * clean.band(8, rng.uniform(12, 14))
    roving = clean.filtered(rng.standard_normal((len(change), 1)), partial(_band_gain, low=0.15, high=0.6))
    left, right = clean.near("AF7 AF8", 1)
    return np.asarray(change + roving / roving.std() * (left - right) * clean.size() * rng.uniform(0, 2))


def _blinks(clean: Clean, strength: float, rng: np.random.Generator) -> Floats:
    """Positive waves of 0.2 to 0.4 s that fall off from the forehead, 6 to 30 times a minute."""
    seconds = np.arange(len(clean.data)) / clean.sfreq
    times = rng.uniform(0, seconds[-1], (max(1, round(seconds[-1] * _between(0.1, 0.5, strength))), 1))
    wave = np.exp(-(((seconds - times) / rng.uniform(0.05, 0.1, times.shape)) ** 2) / 2).max(axis=0)
    return np.outer(wave, clean.near("Fpz", rng.uniform(0.8, 1.6))) * clean.size() * rng.uniform(4, 12)


class Nuisance(NamedTuple):
    """One kind of change of state.

    Args:
        title: Its name in the model's card.
        change: Gives what it adds to a signal, (samples, channels), at a strength from 0 (mild) to 1 (strong).
    """

    title: str
    change: Callable[[Clean, float, np.random.Generator], Floats]


NUISANCES = {
    "jaw": Nuisance("A tense jaw", partial(_muscle, sites="T7 T8 F7 F8")),
    "forehead": Nuisance("A tense forehead", partial(_muscle, sites="Fp1 Fp2")),
    "neck": Nuisance("A tense neck", partial(_muscle, sites="O1 O2 P7 P8")),
    "drowsiness": Nuisance("Drowsiness", _drowsiness),
    "blinks": Nuisance("Blinks", _blinks),
    "scalp": Nuisance("Tension all over the scalp", _general_tension),
}
