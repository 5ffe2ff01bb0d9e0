"""Simulated wrists and scans, written as the files that a lab would have."""

from datetime import datetime, timedelta
from importlib.util import find_spec

import numpy as np
from scipy.signal import lfilter

from tests.support import need

RHYTHM = 0.2  # cycles a minute, in cases, at night
START = datetime(2024, 3, 20, 16, 0)

# Thirty regions, dealt out to three networks. Cases have the second more tightly coupled.
NETWORK_OF = np.random.default_rng(0).permutation(30) % 3
PLANTED = [int(region) + 1 for region in np.flatnonzero(NETWORK_OF == 1)]


def need_torch():
    need(find_spec("torch"), "the `torch` extra is not installed")


def wrist(seed, case, minutes=2880, rhythm=RHYTHM):
    """Counts for each minute from START. The rhythm leaves the mean as it is."""
    rng, minute = np.random.default_rng(seed), np.arange(minutes)
    night = (START.hour + minute / 60 - 23) % 24 < 8
    level = np.where(night, 40, 300) * rng.lognormal(0, 0.2)
    wave = np.sin(2 * np.pi * rhythm * minute + rng.uniform(0, 7)) * night * case
    return np.round(level * (1 + 0.7 * wave) * rng.gamma(4, 1 / 4, minutes))


def write_wrist(path, counts):
    rows = (f"{START + timedelta(minutes=i):%m-%d-%Y %H:%M};{value:.0f}" for i, value in enumerate(counts))
    path.write_text("\n".join(["TIMESTAMP;ACTIVITY", *rows, ""]))
    return path


def scan(seed, case, volumes=150, subtype=False):
    """(volumes, regions). The subtype has the third network more tightly coupled as well."""
    rng = np.random.default_rng(seed)
    coupling = np.array([0.7, 0.7 + 0.6 * case, 0.7 + 0.6 * subtype]) * rng.lognormal(0, 0.05, 3)
    series = (rng.standard_normal((volumes, 3)) * coupling)[:, NETWORK_OF] + rng.standard_normal((volumes, 30))
    return 500 + lfilter([1], [1, -0.3], series, axis=0)


def write_manifest(folder, rows, columns="path,subject,label"):
    (folder / "manifest.csv").write_text("\n".join([columns, *(",".join(map(str, row)) for row in rows), ""]))
    return folder / "manifest.csv"


def label(case):
    return "adhd" if case else "control"
