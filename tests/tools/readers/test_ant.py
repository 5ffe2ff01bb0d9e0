"""Pauses and disconnections in ANT Neuro's files. antio writes and reads the .cnt; the files beside it are imitated."""

import struct

import numpy as np
import pytest

from eegscreen.dsp.base.errors import InputError
from eegscreen.tools.readers import open_recording
from tests.tools.readers import vendor_files

SIGNAL = np.random.default_rng(2).normal(0, 20, (3000, 3))
DAY = 45_000  # as Excel counts


@pytest.fixture
def cnt(tmp_path):
    return vendor_files.ant(tmp_path, SIGNAL, ["Fz", "Cz", "Pz"])


def segments(cnt, *later):
    """Write a .seg file from each later segment's start in seconds and its number of samples."""
    lines = [f"NumberSegments={len(later) + 1}", *(f"{DAY:.10f} {start:.10f} {count}" for start, count in later)]
    cnt.with_suffix(".seg").write_bytes("\r\n".join([*lines, ""]).encode())


def events(cnt, *conditions):
    """Write an .evt file from each event's time in seconds and its condition."""

    def text(words):
        return bytes([len(words)]) + words.encode()

    def of_class(name):
        return struct.pack("<i", -1) + text(f"class {name}")

    content = struct.pack("<6i", 0, 0, 0, 103, 0, 0) + of_class("dcEventsLibrary_c") + text("")
    content += struct.pack("<I", len(conditions))
    for seconds, condition in conditions:
        wide = condition.encode("utf-16-le")
        content += (
            of_class("dcEpochEvent_c")
            + bytes(24)
            + text("") * 2
            + struct.pack("<iib4di", 1, 0, 0, 0, 0, DAY, seconds, 1)
        )
        content += text("Condition") + struct.pack("<hi", 8, len(wide)) + wide + text("")
    cnt.with_suffix(".evt").write_bytes(content)


def assert_read(cnt, kept, places):
    samples, stamps = map(np.concatenate, zip(*open_recording(cnt).chunks(), strict=True))
    np.testing.assert_allclose(samples, SIGNAL[kept], atol=0.02)
    np.testing.assert_allclose(stamps * 250, places, atol=1e-6)


def test_each_pause_is_a_gap_as_long_as_it_lasted(cnt):
    assert_read(cnt, np.r_[:3000], np.r_[:3000])
    segments(cnt, (100, 1000), (134, 1250))  # This file states no start, so its first pause counts as 2 s.
    assert_read(cnt, np.r_[:3000], np.r_[:750, 1250:2250, 9750:11000])


@pytest.mark.parametrize(
    ("times", "kept", "places"),
    [
        ((102, 104), np.r_[:1000, 1500:3000], np.r_[:500, 1000:1500, 2500:4000]),
        ((102, 102), np.r_[:3000], np.r_[:500, 1000:1500, 2000:4000]),
        ((102, None), np.r_[:1000], np.r_[:500, 1000:1500]),
        ((None, 102), np.r_[:3000], np.r_[:500, 1000:1500, 2000:4000]),
    ],
)
def test_a_disconnection_is_a_gap_however_it_is_recorded(cnt, times, kept, places):
    segments(cnt, (100, 2500))
    named = zip(times, ("Amplifier disconnected", "Amplifier reconnected"), strict=True)
    events(cnt, *(each for each in named if each[0]))
    assert_read(cnt, kept, places)


def test_the_trigger_of_a_discontinuity_is_a_gap(cnt):
    cnt.with_suffix(".trg").write_text("0.004 6\n  4.000 0 __\n")
    assert_read(cnt, np.r_[:3000], np.r_[:1000, 1500:3500])


def test_a_list_of_segments_that_does_not_fit_is_refused(cnt):
    segments(cnt, (100, 3001))
    with pytest.raises(InputError, match="do not belong to the same recording"):
        open_recording(cnt)
    cnt.with_suffix(".seg").write_text("45000.0 100.0 500\n")
    with pytest.raises(InputError, match=r"a\.seg is damaged"):
        open_recording(cnt)
