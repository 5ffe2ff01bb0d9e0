"""Vendors' formats: real files where there are some, and else files written to the format."""

import importlib.util
import shutil
from functools import partial

import mne
import numpy as np
import pybv
import pytest
from mne.io._read_raw import _get_supported
from numpy.testing import assert_allclose

from eegscreen.dsp.base.errors import InputError
from eegscreen.tools import readers
from eegscreen.tools.readers import open_recording
from tests.signals import brain
from tests.support import TEN_TWENTY, cli, json_lines
from tests.tools.readers import vendor_files
from tests.tools.readers.test_readers import microvolts

SIGNAL = brain(8, sfreq=250)
WRITERS = {
    "Neuroscan": vendor_files.neuroscan,
    "Neuroscan, no count": partial(vendor_files.neuroscan, stated=0),
    "Neuroscan, wrong count": partial(vendor_files.neuroscan, stated=77777),
    "Neuroscan 32-bit": partial(vendor_files.neuroscan, width=4),
    "Neuroscan 32-bit, no count": partial(vendor_files.neuroscan, width=4, stated=0),
    "ANT": vendor_files.ant,
    "BCI2000": vendor_files.bci2000,
    "BCI2000, bare gain": partial(vendor_files.bci2000, gain="1e-1"),
    "Nihon Kohden": vendor_files.nihon_kohden,
    "Persyst": vendor_files.persyst,
    "FieldTrip": vendor_files.fieldtrip,
}


@pytest.fixture
def vendors(shared):
    return shared / "cases/vendors"


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_its_electrodes_in_microvolts_and_prints_nothing(tmp_path, name, capfd):
    recording = open_recording(WRITERS[name](tmp_path, SIGNAL, TEN_TWENTY))
    source = recording.source
    assert (source.labels, source.sfreq, source.in_microvolts) == (TEN_TWENTY, 250, name != "FieldTrip")
    assert_allclose(microvolts(recording), SIGNAL, atol=0.06)
    assert source.reference == ("CPz" if name == "ANT" else None)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["Neuroscan", "ANT", "Nihon Kohden", "FieldTrip"])
@pytest.mark.parametrize("share", [0.001, 0.5])
def test_a_file_that_is_cut_short_gets_one_message(tmp_path, name, share):
    path = WRITERS[name](tmp_path, SIGNAL, TEN_TWENTY)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=r"cut short|incomplete"):
        open_recording(path)


@pytest.mark.parametrize("name", ["testdata.nedf", "nicolet.data", "epochs.set"])
def test_a_real_file_that_is_cut_short_is_called_so(vendors, tmp_path, name):
    shutil.copyfile(vendors / "nicolet.head", tmp_path / "nicolet.head")
    (tmp_path / name).write_bytes((vendors / name).read_bytes()[:20_000])
    with pytest.raises(InputError, match="damaged, cut short"):
        open_recording(tmp_path / name)


def test_a_bci2000_header_that_is_cut_short_does_not_hang(tmp_path):
    path = vendor_files.bci2000(tmp_path, SIGNAL, TEN_TWENTY)
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(InputError, match="cut short"):
        open_recording(path)


def test_neuroscan_marks_its_bad_channels(tmp_path):
    assert open_recording(
        vendor_files.neuroscan(tmp_path, SIGNAL, [*TEN_TWENTY[:18], "CPP1h"], bad=["P4"])
    ).source.marked_bad == {"P4"}


def test_every_suffix_that_mne_knows_has_a_reader():
    known = set(_get_supported()) - {".asc"}  # an eye tracker's
    assert not [suffix for suffix in known if not suffix.endswith(tuple(readers._READERS))]


def test_a_clinics_edf_has_its_electrodes_alone(vendors):
    assert set(open_recording(vendors / "nihon_kohden.edf").source.labels) == {*TEN_TWENTY, "A1", "A2"}


@pytest.mark.parametrize(
    ("name", "options", "count", "shape"),
    [("testdata.nedf", {}, 32, (500, 32538)), ("nicolet.data", {"ch_type": "eeg"}, 21, (256, 512)),
     ("curry.dat", {}, 3, (250, 5000)), ("curry.dap", {}, 3, (250, 5000))],
)  # fmt: skip
def test_real_files_read_in_blocks_as_mne_reads_them_whole(vendors, name, options, count, shape):
    recording = open_recording(vendors / name)
    source = recording.source
    assert (len(source.labels), source.sfreq, recording.n_samples, source.in_microvolts) == (count, *shape, True)
    with mne.use_log_level("critical"):
        whole = mne.io.read_raw(vendors / name, preload=True, **options).get_data(list(source.columns))
    assert_allclose(microvolts(recording), whole.T * 1e6, rtol=1e-6)


def test_a_readers_chatter_stays_out_of_the_json(vendors):
    assert (
        json_lines(cli("screen", vendors / "nicolet.data", "--model", "adhd", "--json").stdout)[-1]["type"] == "result"
    )


@pytest.mark.parametrize("package", ["curryreader", "antio", "pymatreader"])
def test_a_missing_package_is_named_with_the_extra(vendors, tmp_path, monkeypatch, package):
    writer = {"antio": vendor_files.ant, "pymatreader": vendor_files.fieldtrip}.get(package)
    path = writer(tmp_path, SIGNAL, TEN_TWENTY) if writer else vendors / "curry.dat"
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=f"needs the package {package}.*`formats` extra"):
        open_recording(path)


def brainvision(folder, old="", new=""):
    pybv.write_brainvision(
        data=SIGNAL.T * 1e-6, sfreq=250, ch_names=list(TEN_TWENTY), fname_base="a", folder_out=folder
    )
    header = folder / "a.vhdr"
    header.write_text(header.read_text().replace(old, new))
    return header


def test_epochs_of_any_format_are_told_what_is_needed(vendors, tmp_path):
    info = mne.create_info(list(TEN_TWENTY), 250, "eeg")
    epochs = mne.EpochsArray(SIGNAL.T.reshape(19, 8, -1).swapaxes(0, 1), info, verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    epochs.average().save(tmp_path / "a-ave.fif", verbose="error")
    for file in vendors.glob("curry.*"):
        shutil.copyfile(file, tmp_path / file.name)
    (tmp_path / "curry.dap").write_bytes(
        (vendors / "curry.dap").read_bytes().replace(b"Trials            =  1", b"Trials = 5")
    )
    for path in (
        vendors / "epochs.set",
        *(tmp_path / name for name in ("a-epo.fif", "a-ave.fif", "curry.dat")),
        vendor_files.fieldtrip(tmp_path, SIGNAL, TEN_TWENTY, trials=4),
        brainvision(tmp_path, "[Common Infos]", "[Common Infos]\nSegmentationType=MARKERBASED\nSegmentDataPoints=250"),
    ):
        with pytest.raises(InputError, match="a continuous recording is needed"):
            open_recording(path)


def test_an_intact_file_that_cannot_be_read_is_not_called_damaged(tmp_path):
    mne.write_events(tmp_path / "a-eve.fif", np.array([[1, 0, 1]]), verbose="error")
    (tmp_path / "other.dat").write_bytes(SIGNAL.tobytes())
    (tmp_path / "other.eeg").write_bytes(SIGNAL.tobytes())
    brainvision(tmp_path, "IEEE_FLOAT_32", "UINT_16")
    for name, words in {
        "a-eve.fif": "type 'events', not a recording",
        "other.dat": "Curry's .dap",
        "other.eeg": "no BrainVision .vhdr file for it",
        "a.vhdr": "UINT_16 is not supported.*export it from there as EDF",
    }.items():
        with pytest.raises(InputError, match=words) as caught:
            open_recording(tmp_path / name)
        assert "damaged" not in str(caught.value).replace(str(tmp_path), "")


def test_a_fif_with_mnes_default_type_is_read_by_its_labels(tmp_path):
    raw = mne.io.RawArray(SIGNAL.T, mne.create_info(list(TEN_TWENTY), 250), verbose="error")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    source = open_recording(tmp_path / "a_raw.fif").source
    assert (source.labels, source.in_microvolts) == (TEN_TWENTY, False)
