import csv

import numpy as np
import pytest
from scipy.signal import welch

from eegscreen.dsp.base.errors import InputError
from eegscreen.tools.readers import open_recording
from eegscreen.tools.simulation.files import write_recording
from eegscreen.tools.simulation.refit import fit, log_cross_spectrum
from eegscreen.tools.simulation.simulator import MAX_SECONDS, simulate
from eegscreen.tools.simulation.spectral_model import MODEL_FILE, shipped
from tests.support import TEN_TWENTY, cli


def whole(recording):
    return np.concatenate([samples for samples, _ in recording.chunks()])


def test_a_seed_is_a_person_in_plausible_microvolts():
    recording = simulate(30.5, seed=1)
    eeg = whole(recording)
    assert eeg.shape == (recording.n_samples, 19) == (3904, 19)
    assert (recording.source.labels, recording.source.simulated) == (TEN_TWENTY, True)
    assert 8 < eeg.std(axis=0).min() < eeg.std(axis=0).max() < 60
    np.testing.assert_array_equal(whole(recording), eeg)
    np.testing.assert_array_equal(whole(simulate(10, seed=1)), eeg[:1280])
    assert not np.allclose(whole(simulate(30.5, seed=2)), eeg)


def test_nothing_is_generated_ahead():
    assert len(next(simulate(MAX_SECONDS).chunks())[0]) == 256


@pytest.mark.parametrize("sfreq", [100, 250.3, 2048])
def test_the_spectrum_does_not_depend_on_the_rate(sfreq):
    def power(rate):
        density = welch(whole(simulate(40, sfreq=rate, artefacts=False)), rate, nperseg=round(rate), axis=0)[1]
        return density[2:45].mean(axis=1)

    np.testing.assert_allclose(power(sfreq), power(128), rtol=0.15)


@pytest.mark.parametrize("count", [1, 8, 64, 256])
def test_any_count_of_channels_has_full_rank(count):
    recording = simulate(20, channels=count)
    assert len(recording.source.labels) == count
    values = np.linalg.svd(whole(recording), compute_uv=False)
    assert values[-1] > 1e-3 * values[0]


def test_a_subset_is_the_same_person():
    subset = simulate(10, channels=["cz", "T3"])
    assert subset.source.labels == ("Cz", "T7")
    np.testing.assert_allclose(whole(subset), whole(simulate(10))[:, [17, 12]], atol=1.5)


def test_artefacts_are_where_they_belong():
    added = whole(simulate(200, sfreq=256, mains=60)) - whole(simulate(200, sfreq=256, artefacts=False))
    density = dict(zip(TEN_TWENTY, welch(added, 256, nperseg=256, axis=0)[1].T, strict=True))
    assert density["Fp1"][1:4].sum() > 100 * density["O1"][1:4].sum()
    assert sum(density[name][25:45].sum() for name in ("T7", "T8", "F7", "F8")) > 100 * density["Pz"][25:45].sum()
    assert density["Pz"].argmax() == 60


@pytest.mark.parametrize(
    "options",
    [
        {"profile": "other"}, {"sfreq": 99}, {"sfreq": float("nan")}, {"seconds": 0}, {"seconds": float("inf")},
        {"mains": 55}, {"seed": -1}, {"channels": 0}, {"channels": 257}, {"channels": []}, {"channels": ["Nose"]},
        {"channels": ["T3", "T7"]},
    ],
)  # fmt: skip
def test_impossible_requests_are_refused(options):
    with pytest.raises(InputError):
        simulate(**{"seconds": 1, **options})


def test_simulated_people_are_nearest_their_own_profile():
    profiles = shipped().profiles
    for profile in profiles:
        mean = np.mean([log_cross_spectrum(simulate(120, profile=profile, seed=seed)) for seed in range(6)], axis=0)
        assert min(profiles, key=lambda name: np.linalg.norm(mean - profiles[name])) == profile


@pytest.mark.slow
def test_the_shipped_model_is_the_cohorts_and_simulated_people_lie_among_real_ones(shared):
    assert MODEL_FILE.stat().st_size < 150_000
    folder = shared / "data/adhd"
    for name, logs in fit(folder / "manifest.csv").profiles.items():
        np.testing.assert_allclose(shipped().profiles[name], logs, atol=0.003)

    def distance(recording):
        return np.linalg.norm(log_cross_spectrum(recording) - shipped().profiles["control"])

    real = [distance(open_recording(folder / f"v{number}.mat")) for number in (107, 108, 109)]
    assert max(distance(simulate(120, seed=seed)) for seed in range(3)) < min(real)


@pytest.mark.parametrize("suffix", [".fif", ".edf"])
def test_a_written_file_says_that_it_is_simulated(tmp_path, suffix):
    recording, path = simulate(5, channels=32), tmp_path / f"a{suffix}"
    write_recording(recording, path)
    read = open_recording(path)
    assert (read.source.simulated, read.source.labels) == (True, recording.source.labels)
    np.testing.assert_allclose(whole(read), whole(recording), atol=0.01)
    with pytest.raises(InputError, match="--overwrite"):
        write_recording(recording, path)


@pytest.mark.parametrize(
    ("seconds", "name", "message"),
    [(1, "a.csv", ".fif or .edf"), (1.5, "a.edf", "whole numbers for --seconds"), (1e8, "a.fif", "too much signal")],
)
def test_files_that_cannot_be_written(tmp_path, seconds, name, message):
    with pytest.raises(InputError, match=message):
        write_recording(simulate(seconds), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_cohort_has_a_manifest(tmp_path):
    done = cli("simulate", "--cohort", 4, "--seconds", 4, "--channels", "Fp1,Cz", "--out", tmp_path)
    assert done.stdout.strip() == str(tmp_path / "manifest.csv")
    rows = list(csv.DictReader((tmp_path / "manifest.csv").read_text().splitlines()))
    assert list(rows[0]) == ["path", "subject", "label", "age", "sex", "site"]
    assert [row["label"] for row in rows] == ["control", "adhd"] * 2
    assert len({whole(open_recording(tmp_path / row["path"])).tobytes() for row in rows}) == 4
