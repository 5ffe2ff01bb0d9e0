"""Small synthetic signals and cohorts."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import signal

from eegscreen.daemon.screening.screening import Screening
from eegscreen.dsp.channels.positions import POSITIONS
from eegscreen.dsp.channels.source import Header, Layout, describe
from eegscreen.models.training.data.people import ManifestRow
from eegscreen.tools.readers import Recording
from tests.support import TEN_TWENTY, split

SIX = ("F3", "F4", "C3", "C4", "P3", "P4")


def brain(seconds, labels=TEN_TWENTY, sfreq=128.0, seed=0):
    """Pink-ish noise of about 20 µV, in which neighbouring electrodes resemble each other.

    From eight electrodes on, each one's own signal comes with a delay of its own. Without that
    it would be refused as noise with no head.
    """
    rng = np.random.default_rng(seed)
    places = np.array([POSITIONS.get(label, (0.0, 0.0, 1.0)) for label in labels])
    mixing = np.exp(-((places[:, None] - places) ** 2).sum(axis=2))
    sources = signal.lfilter([1], [1, -0.9], rng.standard_normal((round(seconds * sfreq), len(labels))), axis=0)
    delays = np.rint((np.arange(len(labels)) % 5 - 2) * (len(labels) >= 8) * sfreq / 128).astype(int)
    own = np.column_stack([np.roll(source, delay) for source, delay in zip(sources.T, delays, strict=True)])
    noise = sources @ mixing + 0.3 * own
    return 20 * noise / noise.std()


def source_of(labels=TEN_TWENTY, sfreq=128.0, unit="uV"):
    return describe(Header("test", len(labels), sfreq, tuple(labels)), Layout(unit=unit))


def stamps_of(data, sfreq=128.0):
    return 1000 + np.arange(len(data)) / sfreq


def screened(data, models, *, labels=TEN_TWENTY, sfreq=128.0, stamps=None, sizes=(4096,), **options):
    """Every message of a screening of `data`."""
    screening = Screening("test", source_of(labels, sfreq), models, **options)
    stamps = stamps_of(data, sfreq) if stamps is None else stamps
    messages = []
    for chunk, times in zip(split(data, sizes), split(stamps, sizes), strict=True):
        messages += screening.push(chunk, times)
    return messages + screening.finish("stop")


def of_type(messages, kind):
    return [message for message in messages if message.type == kind]


def recording_of(data, labels=SIX, sfreq=128.0):
    header = Header("test", len(labels), sfreq, tuple(labels), units=("uV",) * len(labels))
    return Recording(header, Layout(), len(data), lambda: iter([(0, data)]))


def person_signal(seed, rhythms=(), seconds=36, labels=SIX):
    """A person has a spatial pattern of their own. `rhythms` are (channel, low, high, size in µV)."""
    rng = np.random.default_rng([seed, 1])
    data = brain(seconds, labels, seed=seed) @ (np.eye(len(labels)) + 0.12 * rng.standard_normal((len(labels),) * 2))
    for channel, low, high, size in rhythms:
        wave = signal.sosfilt(
            signal.butter(4, (low, high), "bandpass", fs=128, output="sos"), rng.standard_normal(len(data))
        )
        data[:, labels.index(channel)] += size * wave / wave.std()
    return data


def person_recording(seed, rhythms=(), seconds=36):
    return recording_of(person_signal(seed, rhythms, seconds))


THETA_AT_C3 = (("C3", 5, 7, 20),)


def planted_cohort(count=16, rhythms=THETA_AT_C3, first_seed=0):
    """Odd-numbered people are cases, and carry the rhythms."""
    return [
        ManifestRow(
            f"p{i}.npy",
            f"p{i:03}",
            "case" if i % 2 else "control",
            partial(person_recording, i, rhythms if i % 2 else ()),
        )
        for i in range(first_seed, first_seed + count)
    ]


def changed(entries, **columns):
    """Entries with each column set by a function of the row's number."""
    return [replace(entry, **{name: value(i) for name, value in columns.items()}) for i, entry in enumerate(entries)]
