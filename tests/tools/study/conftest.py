"""A small cohort in files, with covariates and a second diagnosis."""

import mne
import numpy as np
import pandas as pd
import pytest

from tests.signals import SIX, person_signal

QUICK = {
    "training.repeats": 2,
    "training.folds": 4,
    "training.inner_folds": 3,
    "training.search_budget": 0,
    "training.nuisances": False,
}
ONE_CORE = {"jobs": 1, "progress": False}
RHYTHMS = {"control": (), "theta": (("C3", 5, 7, 12),), "beta": (("P4", 18, 24, 12),)}


def write_cohort(folder, labels, first_seed):
    """Write a recording of each label, and return the manifest's table. Most cases take a drug, and few controls do."""
    folder.mkdir(exist_ok=True)
    rng, rows = np.random.default_rng(first_seed), []
    for i, label in enumerate(labels, first_seed):
        raw = mne.io.RawArray(
            person_signal(i, RHYTHMS[label]).T * 1e-6, mne.create_info(SIX, 128, "eeg"), verbose=False
        )
        raw.save(folder / f"file{i}_eeg.fif", verbose=False)
        drug = "yes" if rng.random() < (0.1 if label == "control" else 0.8) else "no"
        rows.append((f"file{i}_eeg.fif", f"CODE-{i}", label, rng.integers(7, 13), "FM"[i // 2 % 2], drug, f"Name {i}"))
    table = pd.DataFrame(rows, columns=["path", "subject", "label", "age", "sex", "medication", "name"])
    table.to_csv(folder / "manifest.csv", index=False)
    return table


@pytest.fixture(scope="session")
def cohort(tmp_path_factory):
    """The folder of 12 controls, 12 cases with a theta rhythm and 8 with a beta rhythm."""
    folder = tmp_path_factory.mktemp("study") / "cohort"
    write_cohort(folder, ["control", "theta"] * 12 + ["beta"] * 8, 300)
    return folder
