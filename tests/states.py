"""Simulated states of a person, for tests and benchmarks. They share no code with those that models are trained against.

Each takes (samples, channels), the labels, the rate and a generator, and returns the changed signal.
"""

from functools import partial

import numpy as np
from scipy import signal


def passed(x, sfreq, low, high):
    edges = [low, min(high, 0.47 * sfreq)]
    return signal.sosfiltfilt(signal.butter(4, edges, "bandpass", fs=sfreq, output="sos"), x, axis=0)


def size_of(x, sfreq):
    return np.median(np.abs(passed(x, sfreq, 1, 30))) / 0.6745


def weights_of(labels, **weights):
    return np.array([weights.get(label, 0.0) for label in labels])


def tension(x, labels, sfreq, rng, sites, level, bursts=False):
    """Independent noise from 18 to 60 Hz on some electrodes, `level` times the size of the EEG."""
    noise = passed(rng.standard_normal(x.shape), sfreq, 18, 60)
    noise *= level * size_of(x, sfreq) / noise.std(axis=0) * np.isin(labels, sites.split())
    if bursts:
        noise *= (np.sin(2 * np.pi * 1.3 * np.arange(len(x)) / sfreq) > 0.3)[:, None]
    return x + noise


def slowing(x, labels, sfreq, rng, share):
    """Alpha loses this share of its amplitude, and theta gains it."""
    return x + share * (passed(x, sfreq, 3, 7) - passed(x, sfreq, 8, 13))


def without_alpha(x, labels, sfreq, rng):
    """Someone who has little alpha, and is otherwise the same."""
    return x - 0.8 * passed(x, sfreq, 7.5, 13)


def blinking(x, labels, sfreq, rng):
    """A blink about every 3 s."""
    pulses = np.zeros(len(x))
    at = (np.cumsum(rng.uniform(1.5, 4.5, len(x))) * sfreq).astype(int)
    pulses[at[at < len(x)]] = 1
    wave = np.convolve(pulses, np.hanning(round(0.35 * sfreq)), "same")
    field = weights_of(labels, Fp1=1, Fp2=1, F7=0.35, F8=0.35, F3=0.4, F4=0.4, Fz=0.35, C3=0.12, C4=0.12, Cz=0.12)
    return x + 10 * size_of(x, sfreq) * np.outer(wave, field)


def looking_around(x, labels, sfreq, rng):
    """The gaze jumps sideways about once a second."""
    gaze = rng.standard_normal(len(x))[np.cumsum(rng.random(len(x)) < 1 / sfreq)]
    field = weights_of(labels, F7=1, F8=-1, Fp1=0.4, Fp2=-0.4, T7=0.35, T8=-0.35, F3=0.25, F4=-0.25)
    return x + 3 * size_of(x, sfreq) * np.outer(passed(gaze, sfreq, 0.1, 15), field)


def sweating(x, labels, sfreq, rng):
    """Large, slow waves on the forehead."""
    waves = passed(rng.standard_normal(x.shape), sfreq, 0.1, 0.6)
    return x + 5 * size_of(x, sfreq) * waves / waves.std(axis=0) * np.isin(labels, ["Fp1", "Fp2", "F7", "F8", "Fz"])


def overbreathing(x, labels, sfreq, rng):
    """Runs of delta waves that are largest at the front, for about a third of the time."""
    waves = passed(rng.standard_normal(len(x)), sfreq, 1.5, 4)
    runs = np.clip(3 * np.sin(2 * np.pi * np.arange(len(x)) / (9 * sfreq)) - 1, 0, 1)
    field = weights_of(labels, Fz=1, F3=0.9, F4=0.9, Fp1=0.7, Fp2=0.7, Cz=0.6, C3=0.5, C4=0.5, F7=0.5, F8=0.5)
    return x + 2 * size_of(x, sfreq) * np.outer(runs * waves / waves.std(), field)


def heartbeat(x, labels, sfreq, rng):
    """The heart's R wave, of opposite sign on the two sides, as in someone with a short, wide neck."""
    pulses = np.zeros(len(x))
    at = (np.cumsum(rng.normal(0.8, 0.04, len(x))) * sfreq).astype(int)
    pulses[at[at < len(x)]] = 1
    field = weights_of(labels, T7=1, P7=1, O1=0.8, F7=0.5, P3=0.4, T8=-0.8, F8=-0.8, P8=-0.5, Fp2=-0.4, F4=-0.3)
    return x + 2 * size_of(x, sfreq) * np.outer(np.convolve(pulses, np.hanning(round(0.06 * sfreq)), "same"), field)


def later_half(state):
    """The same state, beginning halfway through."""

    def changed(x, labels, sfreq, rng):
        share = np.clip((np.arange(len(x)) - len(x) / 2) / sfreq, 0, 1)[:, None]
        return x + share * (state(x, labels, sfreq, rng) - x)

    return changed


JAW, FOREHEAD, NECK = "T7 T8 F7 F8", "Fp1 Fp2", "O1 O2 P7 P8"
STATES = {
    "mild jaw": partial(tension, sites=JAW, level=0.6),
    "mild forehead": partial(tension, sites=FOREHEAD, level=0.6),
    "strong jaw": partial(tension, sites=JAW, level=1.5),
    "strong forehead": partial(tension, sites=FOREHEAD, level=1.5),
    "neck": partial(tension, sites=NECK, level=1.0),
    "drowsy": partial(slowing, share=0.6),
    "drowsy from halfway": later_half(partial(slowing, share=0.7)),
    "blinking": blinking,
    "tense all over": partial(tension, sites=f"{JAW} {FOREHEAD} {NECK} F3 F4 C3 C4", level=0.6),
    # No model is trained against the following.
    "chewing": partial(tension, sites=JAW, level=3.0, bursts=True),
    "looking around": looking_around,
    "sweating": sweating,
    "overbreathing": overbreathing,
    "heartbeat": heartbeat,
}
