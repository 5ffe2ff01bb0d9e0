"""A model for each age group, and a file's annotations."""

from dataclasses import replace
from functools import partial

import edfio
import mne
import numpy as np
import pytest

from eegscreen.daemon.messages import Subject
from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.cleaning.settings import CleaningSettings
from eegscreen.dsp.pipeline import Pipeline
from eegscreen.dsp.windowing.framer import FramingSettings
from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.training.train import TrainOptions, train
from eegscreen.tools.readers import open_recording
from tests.signals import SIX, brain, person_recording, person_signal, planted_cohort, screened

GROUPS = {"age_groups": [{"low": 0, "high": 1}, {"low": 1, "high": 3}, {"low": 3, "high": 5}], "familiarity": False}
CLEAR_THETA = (("C3", 5, 7, 30),)  # a group has only eight people of each label


@pytest.mark.slow
def test_the_age_chooses_the_model(quick_recipe, tmp_path):
    """The rhythm marks the cases among the younger, and the controls among the older."""
    entries = [
        replace(entry, age=0.5 + i // 16, open=partial(person_recording, i, CLEAR_THETA if i % 2 != i // 16 else ()))
        for i, entry in enumerate(planted_cohort(32))
    ] + planted_cohort(1, first_seed=40)
    report = train(entries, quick_recipe.changed(GROUPS), tmp_path / "out", TrainOptions())
    assert [figures["auc"] > 0.9 for figures in report["subgroups"]["model"].values()] == [True, True]
    assert [row["subject"] for row in report["cohort"]["skipped"]] == ["p040"]
    bundle, signal = load_bundle(tmp_path / "out"), person_signal(500, CLEAR_THETA)
    verdicts = [
        screened(signal, [bundle], labels=SIX, subject=Subject(age=age))[-1].rolling for age in (0.9, 1, 4, None)
    ]
    assert [(v.decision, v.reason) for v in verdicts] == [
        ("positive", None),
        ("negative", None),
        *[("withheld", "age_needed")] * 2,
    ]
    with pytest.raises(InputError, match=r"0 to under 1; ages 1 to under 3\. Give the person's age with --age"):
        bundle.require(None, None)


def test_age_groups_without_ages_are_refused(quick_recipe, tmp_path):
    with pytest.raises(InputError, match="`age` column"):
        train(planted_cohort(), quick_recipe.changed(GROUPS), tmp_path / "out", TrainOptions())


@pytest.mark.parametrize("name", ["a.edf", "a_raw.fif"])
def test_rest_and_bad_periods_are_honoured_when_asked(tmp_path, name):
    notes, data = [(10, 30, "Rest eyes open"), (20, 1, "BAD_cough"), (0, 50, "restless")], brain(50, SIX)
    if name.endswith("edf"):
        signals = [
            edfio.EdfSignal(row, 128, label=label, physical_dimension="uV")
            for row, label in zip(data.T, SIX, strict=True)
        ]
        edfio.Edf(signals, annotations=[edfio.EdfAnnotation(*note) for note in notes]).write(tmp_path / name)
    else:
        raw = mne.io.RawArray(data.T * 1e-6, mne.create_info(SIX, 128, "eeg"), first_samp=640, verbose="error")
        raw.set_annotations(mne.Annotations(*zip(*notes, strict=True))).save(tmp_path / name, verbose="error")
    recording = open_recording(tmp_path / name)
    paths = [
        (CleaningSettings(channels=SIX), FramingSettings(hop=2, gate={"annotations": honour}))
        for honour in (True, False)
    ]
    pipeline, starts = Pipeline(recording.source, paths), ([], [])
    for step in pipeline.steps(recording.chunks()):
        for found, windows in zip(starts, step.windows.values(), strict=True):
            found += [window.start for window in windows if not window.reason]
    assert starts == ([start for start in range(10, 40, 2) if start != 20], np.arange(0, 50, 2).tolist())
