"""Streams of type ExG, in XDF and live: EEG if their labels say so, and never in the way of a stream of type EEG."""

import struct

import numpy as np
import pytest

from eegscreen.daemon.config import StationSettings
from eegscreen.daemon.lsl import liblsl
from eegscreen.daemon.lsl.discovery import find_streams
from eegscreen.daemon.lsl.inlet import Inlet
from eegscreen.daemon.service import source_for
from eegscreen.daemon.sources.selection import Chooser
from eegscreen.daemon.sources.streams import Selection, Stream, StreamList
from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.source import Header, Layout, describe
from eegscreen.models.modalities.eeg import EegSignal
from eegscreen.tools.readers import open_recording
from tests.live import unique, until

SCALP, HEART, NUMBERS = ("AF7", "AF8", "TP9", "Oz"), ("C1", "C2", "C3", "C4"), ("ch1", "ch2", "ch3", "ch4")


def write_streams(folder, *streams):
    """Write an XDF file from each stream's type, labels and type of channel. A stream's samples are its number."""

    def chunk(tag, body):
        return b"\4" + struct.pack("<IH", len(body) + 2, tag) + body

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (kind, labels, of_channel) in enumerate(streams, 1):
        channels = "".join(f"<channel><name>{label}</name><type>{of_channel}</type></channel>" for label in labels)
        info = (
            f"<info><name>s{number}</name><type>{kind}</type><channel_count>4</channel_count><nominal_srate>250"
            f"</nominal_srate><channel_format>float32</channel_format><desc><channels>{channels}</channels></desc></info>"
        )
        rows = b"".join(struct.pack("<Bd4f", 8, 7 + i / 250, *[number] * 4) for i in range(50))
        content += chunk(2, struct.pack("<I", number) + info.encode())
        content += chunk(3, struct.pack("<IBI", number, 4, 50) + rows)
    (folder / "a.xdf").write_bytes(content)
    return folder / "a.xdf"


@pytest.mark.parametrize(
    "streams",
    [
        [("ExG", HEART, "ExG"), ("ExG", SCALP, "ExG"), ("ExG", NUMBERS, "")],
        [("ExG", NUMBERS, "ExG"), ("exg", SCALP, "")],
        [("ExG", SCALP, "ExG"), ("EEG", SCALP, "EEG")],
    ],
)
def test_the_eeg_is_found_among_exg_streams(tmp_path, streams):
    recording = open_recording(write_streams(tmp_path, *streams))
    assert recording.source.labels == SCALP
    assert np.all(next(recording.chunks())[0] == 2)


def test_exg_is_never_guessed(tmp_path):
    with pytest.raises(InputError, match="several streams of type ExG"):
        open_recording(write_streams(tmp_path, *[("ExG", SCALP, "ExG")] * 2))
    path = write_streams(tmp_path, ("ExG", NUMBERS, "ExG"))
    with pytest.raises(InputError, match=r"no stream of type EEG.*--channels"):
        open_recording(path)
    assert open_recording(path, Layout(channels="Fz,Cz,-,Pz")).source.labels == ("Fz", "Cz", "Pz")


def test_exg_channels_beside_eeg_channels_stay_out():
    header = Header("amp", 3, 250, ("Cz", "Oz", "Fp1"), ("EEG", "EEG", "EXG"))
    assert describe(header, Layout()).labels == ("Cz", "Oz")


def chooser_of(*streams, **selection):
    chooser = Chooser(Selection(**selection), EegSignal.stream_types)
    chooser.see(StreamList(streams))
    return chooser


EEG, EXG, OTHER = (
    Stream(uid, "amp", kind, uid, "lab", 8, 250) for uid, kind in zip("abc", ("EEG", "ExG", "ExG"), strict=True)
)


@pytest.mark.parametrize("selection", [{}, {"name": "amp"}, {"host": "lab"}])
def test_an_exg_stream_is_no_rival_of_an_eeg_stream(selection):
    chooser = chooser_of(EXG, EEG, OTHER, **selection)
    assert (chooser.choose(), chooser.rivals(EEG)) == (EEG, [])
    assert chooser.choose(lost=EXG) == EXG
    assert chooser_of(EXG, **selection).choose() == EXG
    assert chooser_of(EXG, OTHER, **selection).choose().state == "error"


def test_a_station_goes_on_waiting_beside_an_exg_stream_that_is_no_eeg():
    chooser = chooser_of(EXG)
    chooser.refuse(EXG, "It has no EEG channel.")
    assert chooser.choose().state == "waiting"
    assert chooser.choose().reason.endswith("is not used: It has no EEG channel.")
    chooser.see(StreamList((EXG, OTHER)))
    assert chooser.choose() == OTHER


@pytest.mark.slow
def test_a_live_exg_stream_is_eeg_only_under_the_labels_of_the_scalp():
    pylsl, prefix, outlets = liblsl.load(), unique(), []
    for number, labels in enumerate((SCALP, HEART)):
        info = pylsl.StreamInfo(f"{prefix}{number}", "ExG", 4, 250, "float32", f"{prefix}{number}")
        channels = info.desc().append_child("channels")
        for label in labels:
            channels.append_child("channel").append_child_value("name", label).append_child_value("type", "ExG")
        outlets.append(pylsl.StreamOutlet(info))

    def ours():
        found = [stream for stream in find_streams().values() if stream.name.startswith(prefix)]
        return len(found) == 2 and sorted(found, key=lambda stream: stream.name)

    scalp, heart = until(ours, "streams")
    assert describe(Inlet(chooser_of(scalp).choose()).header(), Layout()).labels == SCALP
    with pytest.raises(InputError, match="no EEG channel"):
        describe(Inlet(heart).header(), Layout())


def test_a_live_exg_stream_with_numbered_channels_is_eeg_only_if_it_is_asked_for(lab):
    lab.amplifier(name := unique(), ("ch1", "ch2"), type="ExG")
    (stream,) = until(lambda: [each for each in find_streams().values() if each.name == name], "stream")

    def labels(**settings):
        return describe(source_for(StationSettings(**settings)).connect(stream).header(), Layout()).labels

    assert len(labels(stream=name)) == 2
    with pytest.raises(InputError, match="no EEG channel"):
        labels()
