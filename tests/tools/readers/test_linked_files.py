"""A header that names its data file never gives another person's samples."""

import shutil
import zipfile
from pathlib import Path

import mne
import numpy as np
import pybv
import pytest
from scipy.io import savemat

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.source import Layout
from eegscreen.tools.readers import open_recording
from eegscreen.tools.readers.mne_formats.reader import from_raw
from tests.support import cli, json_lines
from tests.tools.readers import vendor_files

LABELS = ["Fz", "C3", "C4", "Oz"]
PEOPLE = dict(zip(("p7", "p8"), np.random.default_rng(5).normal(0, 20, (2, 750, 4)), strict=True))


def brainvision(folder, name):
    events = np.array([[100 + int(name[1:]), 1]])
    pybv.write_brainvision(
        data=PEOPLE[name].T * 1e-6, sfreq=250, ch_names=LABELS, fname_base=name, folder_out=folder, events=events
    )


def eeglab(folder, name):
    PEOPLE[name].astype("<f4").tofile(folder / f"{name}.fdt")
    fields = {"data": f"{name}.fdt", "nbchan": 4, "pnts": 750, "trials": 1, "srate": 250.0, "xmin": 0.0, "event": []}
    savemat(folder / f"{name}.set", fields | {"chanlocs": np.rec.fromarrays([LABELS], names="labels")})


def persyst(folder, name):
    header = vendor_files.persyst(folder, PEOPLE[name], LABELS)
    header.write_text(header.read_text().replace("a.dat", rf"D:\eeg\{name}.dat"))
    rename(folder, "a", name)


def rename(folder, old, new, suffix=".*"):
    for file in list(folder.glob(old + suffix)):
        file.rename(file.with_name(new + file.name.removeprefix(old)))


def swap(folder, suffix=".*"):
    for old, new in ("p7", "x"), ("p8", "p7"), ("x", "p8"):
        rename(folder, old, new, suffix)


def edit(file, old, new):
    file.write_text(file.read_text("utf-8").replace(old, new), "utf-8")


def assert_holds(recording, person):
    samples = np.concatenate([recording.source.pick(block) for block, _ in recording.chunks()])
    np.testing.assert_allclose(samples, PEOPLE[person], atol=0.06)


@pytest.fixture(params=[(brainvision, ".vhdr", ".eeg"), (eeglab, ".set", ".fdt"), (persyst, ".lay", ".dat")])
def pair(request, tmp_path):
    """Write two people in one format, and return the suffixes of its header and its samples."""
    write, *suffixes = request.param
    for name in PEOPLE:
        write(tmp_path, name)
    return suffixes


@pytest.fixture
def two(tmp_path):
    for name in PEOPLE:
        brainvision(tmp_path, name)
    return tmp_path


def test_files_as_they_were_written_are_read_without_a_word(pair, tmp_path, caplog):
    for name in PEOPLE:
        assert_holds(open_recording(tmp_path / (name + pair[0])), name)
    assert not caplog.text


@pytest.mark.parametrize("only_headers", [False, True])
def test_exchanged_names_are_refused(pair, tmp_path, only_headers):
    header, data = pair
    swap(tmp_path, header if only_headers else ".*")
    with pytest.raises(InputError, match=rf"p7\{header} names p8\{data} .* but p7\{data} is in the same folder"):
        open_recording(tmp_path / f"p7{header}")


def test_a_renamed_recording_is_read_by_its_stem(pair, tmp_path, caplog):
    rename(tmp_path, "p7", "p9")
    assert_holds(open_recording(tmp_path / f"p9{pair[0]}"), "p7")
    assert f"p7{pair[1]}, which is not there. p9{pair[1]} has the header's base name and is read" in caplog.text


def test_a_copy_beside_its_original_is_read(pair, tmp_path):
    for file in list(tmp_path.glob("p7.*")):
        shutil.copyfile(file, file.with_stem("p9"))
    assert_holds(open_recording(tmp_path / f"p9{pair[0]}"), "p7")


@pytest.mark.parametrize("name", ["p9", "p7_2", "p7_anna"])
def test_a_copied_header_does_not_borrow_samples(pair, tmp_path, name):
    header, data = pair
    shutil.copyfile(tmp_path / f"p7{header}", tmp_path / (name + header))
    with pytest.raises(InputError, match=rf"{name}\{header} and p7\{header} both claim p7\{data}"):
        open_recording(tmp_path / (name + header))
    assert_holds(open_recording(tmp_path / f"p7{header}"), "p7")


def test_a_header_of_another_name_is_followed_only_while_it_is_the_only_one(pair, tmp_path, caplog):
    header, data = pair
    rename(tmp_path, "p7", "one", header)
    assert_holds(open_recording(tmp_path / f"one{header}"), "p7")
    assert f"names p7{data} as its samples" in caplog.text
    shutil.copyfile(tmp_path / f"one{header}", tmp_path / f"two{header}")
    with pytest.raises(InputError, match=rf"one\{header} and two\{header} both claim"):
        open_recording(tmp_path / f"one{header}")


def test_a_second_description_of_one_recording_is_read(two):
    edit(shutil.copyfile(two / "p7.vhdr", two / "p7_relabelled.vhdr"), "Oz", "Pz")
    assert_holds(open_recording(two / "p7_relabelled.vhdr"), "p7")


def test_a_header_from_another_folder_is_shown_up_by_the_marker_file(two):
    (two / "p8.vhdr").replace(two / "p7.vhdr")
    for file in list(two.glob("p8.*")):
        file.unlink()
    with pytest.raises(InputError, match=r"names p8\.eeg, whereas its marker file names p7\.eeg"):
        open_recording(two / "p7.vhdr")


def test_another_persons_markers_are_refused(two):
    edit(two / "p8.vhdr", "p8.vmrk", "p7.vmrk")
    with pytest.raises(InputError, match=r"names p7\.vmrk as its markers, but p8\.vmrk"):
        open_recording(two / "p8.vhdr")
    swap(two, ".vmrk")
    with pytest.raises(InputError, match=r"marker file p7\.vmrk names p8\.eeg"):
        open_recording(two / "p7.vhdr")


def test_correcting_the_names_as_the_message_says_cures_it(two):
    swap(two)
    for file in [*two.glob("*.vhdr"), *two.glob("*.vmrk")]:
        edit(file, "p8" if file.stem == "p7" else "p7", file.stem)
    assert_holds(open_recording(two / "p7.vhdr"), "p8")


def test_capitals_and_a_path_into_another_folder_hide_nothing(two):
    (two / "copy").mkdir()
    edit(shutil.copyfile(two / "p7.vhdr", two / "copy/p7.vhdr"), "DataFile=p7", r"DataFile=..\p7")
    shutil.copyfile(two / "p8.eeg", two / "copy/p7.eeg")
    swap(two)
    for file in list(two.glob("p8.*")):
        file.rename(file.with_name(file.name.upper()))
    shutil.copyfile(two / "P8.EEG", two / "copy/p7.eeg")
    for name in ("P8.VHDR", "p7.vhdr", "copy/p7.vhdr"):
        with pytest.raises(InputError, match="is in the same folder"):
            open_recording(two / name)


def test_an_fdt_file_that_is_longer_than_its_header_says_is_refused(tmp_path):
    eeglab(tmp_path, "p7")
    np.vstack(list(PEOPLE.values())).astype("<f4").tofile(tmp_path / "p7.fdt")
    with pytest.raises(InputError, match="do not belong to the same recording"):
        open_recording(tmp_path / "p7.set")


@pytest.mark.parametrize(("write", "suffix"), [(brainvision, ".vhdr"), (eeglab, ".set")])
def test_a_raw_that_the_user_opened_is_checked_too(tmp_path, monkeypatch, write, suffix):
    for name in PEOPLE:
        write(tmp_path, name)
    monkeypatch.chdir(tmp_path)
    assert_holds(from_raw(mne.io.read_raw(f"p7{suffix}", verbose="error"), Layout()), "p7")
    swap(tmp_path)
    raw = mne.io.read_raw(f"p7{suffix}", preload=True, verbose="error").copy().crop(1)
    monkeypatch.chdir(tmp_path.parent)
    with pytest.raises(InputError, match="names p8"):
        from_raw(raw, Layout())


def test_a_folder_and_a_manifest_give_no_result_for_exchanged_files(two):
    swap(two)
    (two / "list.csv").write_text("path,subject,label\np7.vhdr,a,control\np8.vhdr,b,adhd\n")
    for target in (two, two / "list.csv"):
        lines = json_lines(cli("screen", target, "--json", "--jobs", 1, status=2).stdout)
        assert ["is in the same folder" in line["reason"] for line in lines] == [True, True]


@pytest.mark.parametrize(
    ("moved", "message"), [("*.fif", "is in the same folder"), ("-1.fif", "says that it follows p8")]
)
def test_the_parts_of_two_split_fif_files_are_not_joined(tmp_path, moved, message):
    for seed, name in enumerate(PEOPLE):
        data = np.random.default_rng(seed).normal(0, 2e-5, (4, 20_000))
        raw = mne.io.RawArray(data, mne.create_info(LABELS, 250, "eeg"), verbose="error")
        raw.save(tmp_path / f"{name}.fif", split_size=2**20 + 200_000, verbose="error")
    parts = [mne.io.read_raw_fif(tmp_path / f"{name}.fif", verbose="error") for name in PEOPLE]
    assert [Path(file).name for file in parts[0].filenames] == ["p7.fif", "p7-1.fif"]
    assert open_recording(tmp_path / "p7.fif").n_samples == 20_000
    assert from_raw(mne.concatenate_raws(parts, verbose="error"), Layout()).n_samples == 40_000
    swap(tmp_path, moved)
    with pytest.raises(InputError, match=message):
        open_recording(tmp_path / "p7.fif")
    with pytest.raises(InputError, match=message):
        from_raw(mne.io.read_raw_fif(tmp_path / "p7.fif", verbose="error"), Layout())


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_a_zip_to_which_a_second_recording_was_added_under_the_same_name_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in PEOPLE:
            archive.writestr("rest.mff/signal1.bin", name)
    with pytest.raises(InputError, match="several files under one name"):
        open_recording(tmp_path / "a.zip")


def test_initials_after_a_name_are_no_second_description(two):
    (two / "p7_b.vhdr").write_text((two / "p7.vhdr").read_text("utf-8") + "\nAnother comment\n", "utf-8")
    with pytest.raises(InputError, match="both claim"):
        open_recording(two / "p7_b.vhdr")


def test_a_link_is_another_name_for_a_header_unless_it_has_samples_of_its_own(two):
    (two / "latest.vhdr").symlink_to("p7.vhdr")
    for name in ("latest.vhdr", "p7.vhdr"):
        assert_holds(open_recording(two / name), "p7")
    (two / "p8.vhdr").unlink()
    (two / "p8.vhdr").symlink_to("p7.vhdr")
    with pytest.raises(InputError, match=r"p8\.eeg is in the same folder"):
        open_recording(two / "p8.vhdr")
