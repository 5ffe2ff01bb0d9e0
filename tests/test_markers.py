"""LSL both ways, with real streams: markers in, and predictions out."""

import json
import struct

import mne
import numpy as np
import pytest

from eegscreen.daemon.lsl.discovery import find_streams
from eegscreen.daemon.lsl.inlet import Inlet
from eegscreen.dsp.channels.periods import Mark
from eegscreen.dsp.channels.source import Layout
from eegscreen.tools.offline.file_markers import marks_to_play
from eegscreen.tools.readers import open_recording
from tests.live import DEADLINE, noise, unique, until
from tests.support import TEN_TWENTY, cli, json_lines
from tests.test_end_to_end import assert_same_screening

PERIODS = [(3.3, 62.0, "rest, eyes open"), (20.0, 4.5, "BAD_movement"), (22.0, 5.0, "bad blink"), (30.0, 0, "picture")]


@pytest.mark.parametrize("own", [[], [(2.1, 0, "start"), (67.0, 0, "stop")]], ids=["whole", "its own start and stop"])
def test_a_marker_driven_screening_equals_screen_on_the_same_annotated_file(lab, mqtt, child, own):
    name, path = unique(), lab.folder / "annotated_raw.fif"
    raw = mne.io.RawArray(child.T * 1e-7, mne.create_info(list(TEN_TWENTY), 128.0, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(*zip(*PERIODS, *own, strict=True))).save(path, verbose="error")
    flags = ("--model", "adhd", "--annotations")
    daemon = lab.daemon("--stream", name, "--markers", f"{name}-markers", "--station", name, "--lsl-out", *flags)
    offline = json_lines(cli("screen", path, *flags, *["--markers"] * bool(own), "--json").stdout)
    (stream,) = until(lambda: [s for s in find_streams().values() if s.name == f"eegscreen-{name}-adhd"], "outlet")
    recorder = Inlet(stream)
    labels = recorder.header().labels
    recorder.subscribe()
    mqtt.wait("status", state="waiting")
    lab.eegscreen("replay", path, "--name", name, "--speed", 30)

    assert mqtt.wait("result")["ended"] == "stop"
    assert_same_screening(mqtt, offline)
    predictions = mqtt.all("prediction")
    assert 20 < sum(prediction["reason"] == "annotated" for prediction in predictions) < 40

    samples, stamps = recorder.pull(len(predictions), DEADLINE)
    columns = dict(zip(labels, samples.T, strict=True))
    assert stamps.tolist() == [prediction["lsl_time"] for prediction in predictions]
    np.testing.assert_array_equal(columns["probability"], np.array([p["probability"] for p in predictions], float))
    np.testing.assert_array_equal(
        columns["rolling"], np.array([p["rolling"]["probability"] for p in predictions], float)
    )
    codes = ["pending", "positive", "negative", "inconclusive", "withheld"]
    assert [codes[int(code)] for code in columns["decision"]] == [p["rolling"]["decision"] for p in predictions]
    daemon.finish()
    assert [result["annotations"] for result in mqtt.all("result")] == [True]


def test_trigger_codes_under_the_amplifiers_own_name_and_their_loss(lab, mqtt):
    name = unique()
    amplifier, markers = lab.amplifier(name), lab.markers(name, "int32")
    station = f"stream = '{name}'\nmarkers = '{name}'\nmarker_codes = {{ 10 = 'start', 20 = 'stop' }}"
    daemon = lab.daemon("--model", "adhd", config=f"[[stations]]\n{station}")
    markers.push(10, amplifier.clock)
    screening = until(lambda: amplifier.push(noise(1 / 8)) or mqtt.all("quality"), "screening")[0]["screening"]
    markers.push(20, amplifier.clock)
    assert mqtt.wait("result", screening=screening)["ended"] == "stop"
    markers.close()
    until(lambda: amplifier.push(noise(1 / 8)) or "No markers can arrive" in json.dumps(mqtt.all("status")[-1]), "loss")
    daemon.finish()


def test_an_xdf_files_marker_stream_is_read_on_the_eegs_clock(tmp_path):
    def chunk(tag, number, content):
        return b"\x04" + struct.pack("<IHI", len(content) + 6, tag, number) + content

    def stream(number, kind, count, rate, form, samples):
        facts = {"name": kind, "type": kind, "channel_count": count, "nominal_srate": rate, "channel_format": form}
        header = "<info>" + "".join(f"<{key}>{value}</{key}>" for key, value in facts.items()) + "</info>"
        body = b"".join(b"\x08" + struct.pack("<d", stamp) + values for stamp, values in samples)
        return chunk(2, number, header.encode()) + chunk(3, number, b"\x04" + struct.pack("<I", len(samples)) + body)

    said = [(501.0, b"bad_start"), (502.5, b"bad_end"), (503.0, b"tone")]
    (tmp_path / "a.xdf").write_bytes(
        b"XDF:"
        + stream(1, "Markers", 1, 0, "string", [(stamp, bytes([1, len(text)]) + text) for stamp, text in said])
        + stream(2, "EEG", 19, 128, "double64", [(500 + i / 128, row.tobytes()) for i, row in enumerate(noise(5))])
    )
    assert marks_to_play(open_recording(tmp_path / "a.xdf", Layout(channels=TEN_TWENTY)).header) == [
        Mark(0, "start"), Mark(1, "bad_start"), Mark(2.5, "bad_end"), Mark(3, "tone"), Mark(np.inf, "stop"),
    ]  # fmt: skip
