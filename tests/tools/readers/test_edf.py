import edfio
import numpy as np
import pytest

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.source import Layout
from eegscreen.dsp.intake.intake import Intake
from eegscreen.tools.readers import open_recording
from tests.tools.readers.test_readers import LABELS, SIGNAL, microvolts, stamps, write_edf

# Where fields lie in a header of three signals.
RECORDS, DURATION, SIGNALS, UNIT, LOW, DIGITAL_LOW, DIGITAL_HIGH, COUNT = 236, 244, 252, 544, 568, 616, 640, 904


def patched(path, changes):
    data = bytearray(write_edf(path).read_bytes())
    for at, field in changes.items():
        data[at : at + len(field)] = field
    path.write_bytes(data)
    return path


def discontinuous(path, onsets):
    """Ten records of a second, which start at these times."""
    data = write_edf(path, annotations=[edfio.EdfAnnotation(0, None, "room for longer times")]).read_bytes()
    records = np.frombuffer(data[1280:], np.uint8).reshape(10, -1)
    notes = [f"+{onset}\x14\x14".encode().ljust(records.shape[1] - 768, b"\0") for onset in onsets]
    body = b"".join(record[:768].tobytes() + note for record, note in zip(records, notes, strict=True))
    path.write_bytes(data[:1280].replace(b"EDF+C", b"EDF+D") + body)
    return path


def stretches(recording):
    intake = Intake(recording.source, 1.0)
    return sum(block.first for chunk in recording.chunks() for block in intake.push(*chunk))


@pytest.mark.parametrize(
    ("onsets", "n_stretches"), [(range(10), 1), ([0.5, 1.5, 2.5, 10, 11, 12, 13, 100, 101, 102], 3)]
)
def test_the_gaps_of_a_discontinuous_file_are_kept(tmp_path, onsets, n_stretches):
    recording = open_recording(discontinuous(tmp_path / "a.edf", onsets))
    np.testing.assert_allclose(microvolts(recording), SIGNAL, atol=0.01)
    np.testing.assert_array_equal(stamps(recording), np.add.outer(onsets, np.arange(128) / 128).ravel() - onsets[0])
    assert stretches(recording) == n_stretches


@pytest.mark.parametrize(("last", "message"), [(8, "overlap"), ("x", "10 has no start time"), (10**9, "limit is 31")])
def test_impossible_start_times(tmp_path, last, message):
    with pytest.raises(InputError, match=message):
        open_recording(discontinuous(tmp_path / "a.edf", [*range(9), last]))


@pytest.mark.parametrize(
    "changes",
    [
        {RECORDS: b"-1      "},
        {RECORDS: b"0       "},
        {RECORDS: b"3       "},
        {DURATION: b"1,000   "},
        {DURATION: b"1\0\0\0\0\0\0\0", COUNT: b"128.0   "},
        {8: "Müller".encode("latin-1"), UNIT: b"\xb5V", UNIT + 8: "µV".encode(), UNIT + 16: b"\x83\xcaV"},
        {168: b"99:99:99 no time", 184: b"256     "},
    ],
)
def test_headers_that_bend_the_standard(tmp_path, changes):
    recording = open_recording(patched(tmp_path / "a.EDF", changes))
    assert (recording.source.labels, recording.source.sfreq, recording.source.in_microvolts) == (LABELS, 128, True)
    np.testing.assert_allclose(microvolts(recording), SIGNAL, atol=0.01)


def test_decimal_commas_in_the_ranges(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    ranges = path.read_bytes()[LOW:DIGITAL_LOW]
    assert b"." in ranges
    recording = open_recording(patched(path, {LOW: ranges.replace(b".", b",")}))
    np.testing.assert_allclose(microvolts(recording), SIGNAL, atol=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({SIGNALS: b"9999"}, "9999 channels; the limit"),
        ({SIGNALS: b"-3  "}, "number of signals is '-3'"),
        ({COUNT: b"99999999"}, "values; the limit"),
        ({COUNT: b"many    "}, "record of 'Fp1' is 'many'"),
        ({RECORDS: b"99999999"}, "holds 10 of its 99999999"),
        ({DURATION: b"0       "}, "--sfreq"),
        ({DURATION: b"0.000001"}, "is sampled at"),
        ({DIGITAL_LOW: b"0       ", DIGITAL_HIGH: b"0       "}, "range for Fp1"),
        ({272: b"EEG FP1-REF"}, "more than one channel called Fp1"),
    ],
)
def test_headers_that_are_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        open_recording(patched(tmp_path / "a.edf", changes))


def test_a_torn_last_record_is_dropped_and_reported(tmp_path, caplog):
    path = write_edf(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes()[:-101])
    np.testing.assert_allclose(microvolts(open_recording(path)), SIGNAL[:-128], atol=0.01)
    assert "holds 9 whole" in caplog.text


def test_other_rates_and_other_units_stay_out(tmp_path):
    others = [("Chin", 512, "uV"), ("Pz", 64, "uV"), ("Belt", 128, "%"), *((f"EMG{i}", 512, "uV") for i in range(4))]
    signals = [edfio.EdfSignal(np.arange(rate * 10.0), rate, label=a, physical_dimension=u) for a, rate, u in others]
    signals[1:1] = edfio.read_edf(write_edf(tmp_path / "a.edf")).signals
    edfio.Edf(signals).write(tmp_path / "b.edf")
    recording = open_recording(tmp_path / "b.edf")
    assert (recording.source.labels, recording.source.sfreq, recording.source.in_microvolts) == (LABELS, 128, True)
    np.testing.assert_allclose(microvolts(recording), SIGNAL, atol=0.01)
    assert open_recording(tmp_path / "b.edf", Layout(channels=("Cz", *"-" * 9))).source.sfreq == 512
    with pytest.raises(InputError, match="Chin at a different rate"):
        open_recording(tmp_path / "b.edf", Layout(rename={"Chin": "Fz"}))


def test_a_scale_applies_to_the_stored_numbers(tmp_path):
    recording = open_recording(write_edf(tmp_path / "a.edf", "mV"), Layout(scale=0.5))
    np.testing.assert_allclose(microvolts(recording), SIGNAL / 2, atol=0.01)


def test_a_day_is_read_only_as_it_is_played(tmp_path):
    path = patched(tmp_path / "a.edf", {RECORDS: b"86400   "})
    with path.open("r+b") as file:
        file.truncate(1024 + 86400 * 768)
        recording = open_recording(path)
        chunks = recording.chunks()
        first, _ = next(chunks)
        assert len(first) * 100 < recording.n_samples == 86400 * 128
        file.seek(1024 + len(first) * 6)
        file.write(b"\xff\x7f" * 128)  # Fp1 at its highest, just after what was read
    np.testing.assert_allclose(next(chunks)[0][:128, 0], SIGNAL[:, 0].max(), atol=0.01)
