"""A large table is read by a compiled parser, which has to agree with the one that reads line by line."""

import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.source import Layout
from eegscreen.models.text.files import MAX_LINE
from eegscreen.tools.readers import open_recording
from eegscreen.tools.readers.text import scan
from eegscreen.tools.readers.text.plain_numbers import plain_numbers

ODD_LINES = [
    "", " ", "# a remark", "Time,C3,C4,Cz,Marker,Note", "1.2,,,,,eyes closed", "1.2,,,,7,", "1.2,,,,,", "1.2,1,,3,0,",
    "1.2,NaN,1,inf,0,", '1.2,"1.5",2,3,0,"a,b"', "1.2,1,2,3,0,,,", "1.2,1,2,3,0,a,b", "1.2,1,2", "1.2,1,2,3",
    "1.2,1,2,3,,", "1.2,1,2,3,x,", "1.2,1,two,3,0,", "1.2,−1,2,3,0,é", "1.2, 1 ,+2.,-.5e1,0,", "1.2,1e,2,3,0,",
    "1.2,1 000,2,3,0,", "1.2,1_0,2,3,0,", "1.2,-,2,3,0,", "1.2,1.2.3,2,3,0,", "1.2,1e999,-0,1e-99999,0,", "\0\0",
    "1.2,1,2,3,0,\x1a", "1.2,1,2,3,0," + "x" * MAX_LINE,
]  # fmt: skip


def numbers(cells):
    return plain_numbers("\n".join(cells), ",", ".", 1, [0], frozenset())[1]


@pytest.mark.parametrize("form", ["{:.3f}", "{:.6e}", "{!r}", "{:.18e}"])
def test_numbers_are_those_of_float_to_the_bit(form):
    rng = np.random.default_rng(0)
    values = rng.standard_normal(50_000) * 10.0 ** rng.integers(-12, 10, 50_000)
    halfway = ["9007199254740993", "9007199254740995", "9007199254740993.000001", "18446744073709551616", "-0e-99"]
    cells = [*map(form.format, values.tolist()), *halfway]
    assert numbers(cells).tobytes() == np.array([float(cell) for cell in cells]).tobytes()


@settings(deadline=None, max_examples=300)
@given(st.text("0123456789.eE+- ", min_size=1, max_size=8))
def test_what_float_refuses_is_not_taken(cell):
    if (found := numbers([cell])) is not None:
        assert found.tolist() == [[float(cell)]]


def outcome(path):
    try:
        return [np.concatenate(each).tobytes() for each in zip(*open_recording(path, Layout()).chunks(), strict=True)]
    except InputError as error:
        return str(error)


def lines():
    rows = np.random.default_rng(0).normal(0, 20, (400, 3))
    return ["Time,C3,C4,Cz,Marker,Note", *(f"{i / 250},{a:.2f},{b:.2f},{c:.2f},0," for i, (a, b, c) in enumerate(rows))]


@pytest.mark.parametrize("style", [{}, str.maketrans(",.", ";,"), {44: "\t", 10: "\r\n"}, {44: "  "}])
def test_every_odd_line_is_read_or_refused_as_in_a_small_table(tmp_path, monkeypatch, style):
    path, plain = tmp_path / "a.csv", lines()
    monkeypatch.setattr(scan, "_BLOCK_CHARACTERS", 1000)
    for odd in ODD_LINES:
        path.write_bytes("\n".join([*plain[:301], odd, *plain[301:], odd]).translate(style).encode())
        monkeypatch.setattr(scan, "_SMALL_BYTES", 1 << 30)
        expected = outcome(path)
        monkeypatch.setattr(scan, "_SMALL_BYTES", 0)
        assert outcome(path) == expected, odd[:40]


def test_a_plain_table_is_never_split_into_lines(tmp_path, monkeypatch):
    (path := tmp_path / "a.csv").write_text("\n".join(lines()))
    expected = outcome(path)
    monkeypatch.setattr(scan, "_SMALL_BYTES", 0)
    monkeypatch.delattr(scan.Table, "_parse_with_numpy")
    assert outcome(path) == expected


def test_an_archive_that_is_cut_short_is_named_so(tmp_path, monkeypatch):
    packed = gzip.compress("\n".join(lines() * 40).encode("utf-8-sig"), 0)
    (path := tmp_path / "a.csv.gz").write_bytes(packed[:-1000])
    monkeypatch.setattr(scan, "_SMALL_BYTES", 0)
    assert "cut short, or not gzipped" in outcome(path)
