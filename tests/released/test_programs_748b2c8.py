"""Programs as they were written for release 748b2c8. They use no later name, so they also pass with that release."""

import dataclasses
import io
import json

import numpy as np
import pytest

from tests import faults
from tests.signals import SIX, brain, person_signal, recording_of, screened, source_of, stamps_of
from tests.support import TEN_TWENTY

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

SIGNALS = np.zeros((1, 4, 2))


def test_a_file_is_screened_described_and_exported_through_the_old_tools(planted):
    from eegscreen.daemon.screening.screening import Screening
    from eegscreen.models.bundle.load import load_bundle
    from eegscreen.tools.export import RESULT_COLUMNS, write_csv
    from eegscreen.tools.screen_file import screen
    from eegscreen.tools.verdict_text import result_lines

    data, bundle, table = person_signal(0), load_bundle(planted), io.StringIO()
    recording = recording_of(data)
    *_, result = screen(recording, Screening("a", recording.source, [bundle]))
    assert result.rolling.probability == pytest.approx(screened(data, [bundle], labels=SIX)[-1].rolling.probability)
    assert result.rolling.decision in " ".join(result_lines(result, bundle)).lower()
    write_csv([json.loads(result.payload())], RESULT_COLUMNS, table)
    header, row = table.getvalue().splitlines()
    assert header.split(",") == list(RESULT_COLUMNS)
    assert result.screening in row


def test_the_other_loose_modules_of_tools_are_imported_in_each_way():
    import eegscreen.tools.replay
    from eegscreen.tools import client, demo, embedded_broker, file_markers, one_process, progress, screen_table
    from eegscreen.tools.screen_many import screen_many

    assert callable(eegscreen.tools.replay.play) and callable(screen_many)
    assert client.decode(b"not a message") is None
    assert file_markers.marks_to_play(recording_of(person_signal(0, seconds=1)).header) == []
    assert list(progress.track([1, 2], "Counting", 2)) == [1, 2]
    assert all(module.__doc__ for module in (demo, embedded_broker, one_process, screen_table))


def test_the_measures_of_dsp_work_under_their_old_names():
    from eegscreen.dsp.measures.mains import MainsMeter
    from eegscreen.dsp.measures.markers import MarkerMeter, MarkerValues
    from eegscreen.dsp.windowing.window import Slider

    times = np.arange(4 * 128)[:, None] / 128
    data = brain(4, SIX) + 100 * np.sin(2 * np.pi * 10 * times) + 100 * np.sin(2 * np.pi * 50 * times)
    starts, windows = zip(*Slider(256, 128).process(data), strict=True)
    values = MarkerMeter(SIX, 128.0, 256).measure(windows[0], np.ones(6, dtype=bool))
    mains = MainsMeter(128.0, 6, None)
    for second in np.split(data, 4):
        mains.add(second)
    assert isinstance(values, MarkerValues)
    assert (starts, values.alpha_peak, mains.read()[0]) == ((0, 128, 256), pytest.approx(10, abs=0.2), 50)


def fields_of(window):
    return window.position, window.rebuilt, window.band, window.foreign, window.profile, window.guessed


def test_a_window_takes_its_facts_by_position_and_by_name():
    from eegscreen.dsp.windowing.window import Window

    first = SIGNALS, 0.0, 2.0, 1002.0, None
    by_position = Window(*first, 7, 0.25, "theta", True, None, 0.125, (1,), 3.0, SIGNALS[0])
    by_name = Window(*first, position=7, rebuilt=0.25, band="theta", foreign=True, guessed=0.125)
    assert fields_of(by_position) == fields_of(by_name) == (7, 0.25, "theta", True, None, 0.125)
    assert (by_position.replaced, by_position.gain, by_position.electrodes.shape) == ((1,), 3.0, (4, 2))
    assert fields_of(Window(*first, 7, 0.25)) == (7, 0.25, None, False, None, 0.0)
    assert fields_of(Window(*first)) == (None, 0.0, None, False, None, 0.0)


def test_replacing_one_field_of_a_window_keeps_the_others():
    from eegscreen.dsp.windowing.window import Window

    window = Window(SIGNALS, 0.0, 2.0, 1002.0, None, 7, 0.25, "theta", True, None, 0.125)
    assert fields_of(dataclasses.replace(window, rebuilt=0.5)) == (7, 0.5, "theta", True, None, 0.125)
    assert fields_of(dataclasses.replace(window, foreign=False, band=None)) == (7, 0.25, None, False, None, 0.125)
    assert fields_of(dataclasses.replace(window, reason="flat")) == fields_of(window)
    assert fields_of(window) == (7, 0.25, "theta", True, None, 0.125)


def test_a_framers_log_says_what_was_rebuilt_and_what_went_wrong():
    from eegscreen.dsp.cleaning.settings import CleaningSettings
    from eegscreen.dsp.pipeline import Pipeline
    from eegscreen.dsp.windowing.framer import FramingSettings
    from eegscreen.dsp.windowing.window_log import WindowLog

    route = CleaningSettings(channels=TEN_TWENTY), FramingSettings()
    data = faults.flat(faults.Take(brain(36), TEN_TWENTY), ["C3"]).data
    pipeline = Pipeline(source_of(), [route])
    windows = [window for step in pipeline.steps([(data, stamps_of(data))]) for window in step.windows[route]]
    log = pipeline.framers[route].log
    assert isinstance(log, WindowLog)
    assert (log.interpolated, log.trouble(), log.retraction()) == (("C3",), None, None)
    assert log.electrodes(windows[-1].start, windows[-1].end).rebuilt == {"C3"}
    assert (windows[-1].rebuilt, windows[-1].guessed) == pytest.approx((1 / 19, 1 / 19))


def test_an_override_of_mean_markers_is_still_called(adhd, tmp_path):
    from eegscreen.dsp.measures.markers import MeanMarkers
    from eegscreen.models.modalities.eeg import EegSignal
    from eegscreen.models.training.data.feature_cache import extract

    returned = []

    class Observed(EegSignal):
        def mean_markers(self, in_microvolts):
            returned.append(super().mean_markers(in_microvolts))
            return returned[-1]

    extract(recording_of(brain(12), TEN_TWENTY), Observed(**dict(adhd.spec.signal)), tmp_path)
    assert returned
    assert all(isinstance(each, MeanMarkers) for each in returned)


def test_markers_messages_are_recognised_and_parsed_by_their_old_class():
    from eegscreen.daemon import messages

    sent = [message for message in screened(brain(6), []) if isinstance(message, messages.Markers)]
    assert {message.type for message in sent} == {"markers"}
    assert messages.Markers.model_validate_json(sent[-1].payload()).payload() == sent[-1].payload()
    assert messages.Markers(**dict(sent[-1])) == sent[-1]


@pytest.mark.slow
def test_the_steps_of_adapting_and_the_leaky_test_are_called_by_themselves(sturdy, quick_recipe):
    from eegscreen.models.bundle.load import load_bundle
    from eegscreen.models.bundle.onnx_model import OnnxModel
    from eegscreen.models.training.adaptation.evaluation import evaluate_site
    from eegscreen.models.training.adaptation.recalibration import score_of
    from eegscreen.models.training.evaluate.cross_validation import mixed_windows
    from eegscreen.models.training.fit.familiarity import recentred
    from eegscreen.models.training.parallel import Workers
    from tests.signals import planted_cohort
    from tests.sites import people_of

    bundle = load_bundle(sturdy)
    people = people_of(planted_cohort(12), bundle)
    controls, recipe = people[::2], quick_recipe.changed({"cleaning.channels": SIX})
    scores = {person.entry.subject: score_of(person, bundle) for person in controls}
    assert evaluate_site(bundle, controls, scores, 0.8, 0.05, Workers())["subject_wise"]["n_subjects"] == 6
    assert mixed_windows(recipe, people, np.array([person.positive for person in people]), 0)["auc_per_subject"] > 0.9
    centre = people[0].mean(bundle.spec.familiarity.views)
    moved = OnnxModel(recentred((sturdy / "familiarity.onnx").read_bytes(), centre))
    assert moved(centre[None].astype(np.float32))[0] < 1e-4
