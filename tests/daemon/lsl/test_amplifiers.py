"""The headers that real amplifiers send, through real LSL: each works, or is refused with the setting that cures it."""

import mne
import numpy as np
import pytest

from eegscreen.daemon.lsl import liblsl
from eegscreen.daemon.lsl.discovery import find_streams
from eegscreen.daemon.lsl.inlet import Inlet
from eegscreen.daemon.screening.screening import Screening
from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.caps import cap_map
from eegscreen.dsp.channels.positions import POSITIONS
from eegscreen.dsp.channels.source import Layout, describe
from tests.live import unique, until
from tests.support import TEN_TWENTY

UV = "microvolts"
EMOTIV = ["AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4"]
UNICORN = "Fz,C3,Cz,C4,Pz,PO7,Oz,PO8"
PINS = [f"{bank}{n}" for bank in "ABCD" for n in range(1, 33)]


def eeg(labels, unit=UV, **more):
    return [{"label": label, "type": "EEG", "unit": unit, **more} for label in labels]


def other(label, kind, unit=""):
    return [{"label": label, "type": kind, "unit": unit}]


NET = [f"E{n}" for n in range(1, 129)] + ["Cz"]
DSI = [label for label in TEN_TWENTY if label != "Pz"]
HEADERS = {
    "openbci": (250, "float32", 8),
    "muse": (256, "float32", eeg(["TP9", "AF7", "AF8", "TP10", "Right AUX"])),
    "actichamp": (
        1000,
        "float32",
        eeg(TEN_TWENTY)
        + other("AUX_1", "AUX", UV)
        + other("Markers", "Markers")
        + other("SampleCounter", "SampleCounter"),
    ),
    "rda": (500, "float32", eeg([label.upper() for label in TEN_TWENTY]) + eeg(["MkIdx"], "Counts (decimal)")),
    "biosemi64": (2048, "float32", other("Trig1", "Trigger", UV) + eeg(PINS[:64]) + other("EX1", "EXG", UV)),
    "biosemi128": (512, "float32", other("Trig1", "Trigger", UV) + eeg(PINS) + other("AUX1", "AUX", UV)),
    "egi": (1000, "float32", eeg([*NET, "PIB1", "DIN"])),
    "egi-counts": (500, "int32", eeg(NET, "counts", conversion="0.0244") + other("DIN", "DIN")),
    "counts": (125, "int16", eeg(TEN_TWENTY, "")),
    "emotiv": (
        128,
        "double64",
        eeg(["Timestamp", "Counter", "Interpolate", *EMOTIV, "HardwareMarker", "Markers"], "µV"),
    ),
    "unicorn": (250, "float32", 17),
    "unicorn-split": (250, "float32", 8),
    "dsi": (300, "float32", eeg([*DSI[:8], "X3", "X2", *DSI[8:], "X1", "TRG"])),
    "brainamp-counts": (5000, "int16", eeg(TEN_TWENTY, scaling_factor="0.1")),
    "mne-lsl": (256, "float32", eeg(TEN_TWENTY, "0")),
}


@pytest.fixture(scope="module")
def headers():
    pylsl, prefix, outlets = liblsl.load(), unique(), []
    for vendor, (sfreq, form, channels) in HEADERS.items():
        count = channels if isinstance(channels, int) else len(channels)
        info = pylsl.StreamInfo(f"{prefix}:{vendor}", "Data" if vendor == "unicorn" else "EEG", count, sfreq, form, "x")
        parent = info.desc().append_child("channels")
        for channel in [] if isinstance(channels, int) else channels:
            child = parent.append_child("channel")
            for key, value in channel.items():
                child.append_child_value(key, value)
        if vendor == "dsi":
            info.desc().append_child("reference").append_child_value("label", "Pz")
        outlets.append(pylsl.StreamOutlet(info))

    def ours():
        found = [stream for stream in find_streams().values() if stream.name.startswith(prefix)]
        return len(found) == len(HEADERS) and found

    streams = until(ours, "streams")
    assert not any(stream.objection(["EEG"]) for stream in streams)
    return {stream.name.partition(":")[2]: Inlet(stream).header() for stream in streams}


@pytest.mark.parametrize(
    ("vendor", "count", "first_column", "scale"),
    [("muse", 4, 0, 1), ("actichamp", 19, 0, 1), ("rda", 19, 0, 1), ("biosemi64", 64, 1, 1), ("egi", 129, 0, 1),
     ("egi-counts", 129, 0, 0.0244), ("emotiv", 14, 3, 1), ("mne-lsl", 19, 0, 1e6),
     ("brainamp-counts", 19, 0, 0.1)],
)  # fmt: skip
def test_these_work_as_they_come(headers, adhd, vendor, count, first_column, scale):
    source = describe(headers[vendor], Layout())
    assert source.columns == tuple(range(first_column, first_column + count))
    assert (set(source.scales), source.in_microvolts) == ({scale}, True)
    if count in (19, 129):
        assert set(TEN_TWENTY) <= set(source.labels)
        assert Screening("test", source, [adhd]).status().state == "calibrating"


@pytest.mark.parametrize(
    ("vendor", "flag", "cure", "count"),
    [
        ("openbci", "--channels", {"channels": "Fp1,Fp2,C3,C4,P7,P8,O1,O2"}, 8),
        ("unicorn", "--channels", {"channels": UNICORN + ",-" * 9}, 8),
        ("unicorn-split", "--channels", {"channels": UNICORN}, 8),
        ("counts", "--scale", {"scale": 0.1}, 19),
    ],
)
def test_these_are_refused_with_the_setting_that_cures_them(headers, vendor, flag, cure, count):
    with pytest.raises(InputError, match=flag):
        describe(headers[vendor], Layout())
    assert len(describe(headers[vendor], Layout(**cure)).labels) == count


@pytest.mark.parametrize("cap", ["biosemi64", "biosemi128"])
def test_a_biosemi_cap_is_asked_for_and_its_pins_are_never_taken_for_sites(headers, adhd, cap):
    bare = describe(headers[cap], Layout())
    assert not set(bare.labels) & set(TEN_TWENTY)
    with pytest.raises(InputError, match=f"--cap {cap}, "):
        Screening("test", bare, [adhd])
    source = describe(headers[cap], Layout(cap=cap))
    assert set(TEN_TWENTY) <= set(source.labels)
    assert source.columns[source.labels.index("Cz")] == {"biosemi64": 48, "biosemi128": 1}[cap]


def test_wearable_sensings_spare_inputs_stay_out_and_its_reference_is_known(headers, adhd):
    source = describe(headers["dsi"], Layout())
    assert (source.labels, source.reference) == (tuple(DSI), "Pz")
    assert not Screening("test", source, [adhd]).signal_path.missing


def test_a_users_own_map_renames_rescues_and_drops(headers):
    source = describe(headers["muse"], Layout(rename="tp9=T3, Right AUX=Pz,AF8=-"))
    assert (source.labels, source.columns) == (("T7", "AF7", "TP10", "Pz"), (0, 1, 3, 4))


@pytest.mark.parametrize(
    ("cap", "montage"),
    [(f"egi{n}", f"GSN-HydroCel-{n}") for n in (32, 128, 256)]
    + [("egi64", "GSN-HydroCel-64_1.0"), ("biosemi128", "biosemi128"), ("biosemi256", "biosemi256")],
)
def test_mapped_electrodes_lie_nearest_to_their_sites(cap, montage):
    places = mne.channels.make_standard_montage(montage).get_positions()["ch_pos"]
    pairs = [(pin, site) for pin, site in cap_map(cap).items() if pin in places]
    theirs, ours = np.array([places[pin] for pin, _ in pairs]), np.array([POSITIONS[site] for _, site in pairs])
    theirs = np.column_stack([theirs, np.ones(len(pairs))])
    fitted = theirs @ np.linalg.lstsq(theirs, ours)[0]  # heads are no spheres, and frames differ
    assert np.linalg.norm(fitted[:, None] - ours, axis=2).argmin(axis=1).tolist() == list(range(len(pairs)))


@pytest.mark.parametrize("size", [16, 32, 64])
def test_biosemi_pins_are_in_mnes_order(size):
    assert list(cap_map(f"biosemi{size}").values()) == mne.channels.make_standard_montage(f"biosemi{size}").ch_names
