"""Programs as they were written for release 602ef2f."""

import importlib
import json
import os
import subprocess
import sys

import numpy as np
import pytest

from eegscreen._moved import MOVED
from eegscreen.dsp.cleaning.settings import CleaningSettings
from eegscreen.dsp.pipeline import Pipeline
from eegscreen.dsp.windowing.framer import FramingSettings
from tests.daemon.storage.test_writer import result
from tests.released.test_stored import RELEASES
from tests.signals import SIX, person_signal, screened, source_of, stamps_of

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

DATA = person_signal(0, seconds=40)
ROUTE = CleaningSettings(channels=SIX), FramingSettings()


def python(*arguments):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONWARNINGS"}
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True, env=environment)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statement", "new"),
    [
        ("from eegscreen.dsp.errors import InputError", "eegscreen.dsp.base.errors"),
        ("from eegscreen.dsp import asr; asr.Asr", "eegscreen.dsp.cleaning.asr.stream"),
        ("import eegscreen.daemon.fronts.eeg as eeg; eeg.EegFront", "eegscreen.daemon.screening.paths.eeg.EegPath"),
        ("from eegscreen.models.bundle import load_bundle", "eegscreen.models.bundle.load.load_bundle"),
        ("from eegscreen.models.modalities import Signal", "eegscreen.models.modalities.SignalSpec"),
        ("from eegscreen.dsp.cleaning import *; Cleaning", "eegscreen.dsp.cleaning.settings.CleaningSettings"),
        ("from eegscreen.daemon.station import Station; Station.obey", "on_command"),
    ],
)
def test_the_warning_names_the_new_place_and_blames_the_caller(statement, new):
    warnings = python("-c", statement).stderr.splitlines()
    assert all(line.startswith("<string>:1: DeprecationWarning: ") for line in warnings)
    assert any(line.endswith(f"Use {new}.") for line in warnings)


def test_an_old_module_is_the_new_one():
    old = importlib.import_module("eegscreen.daemon.fronts.eeg")
    assert old is importlib.import_module("eegscreen.daemon.screening.paths.eeg")
    assert old.__spec__.name == old.__name__ == "eegscreen.daemon.screening.paths.eeg"
    assert not hasattr(old, "nothing")


@pytest.mark.slow
def test_an_old_module_runs_as_a_script():
    assert "usage" in python("-m", "eegscreen.tools.spectral_fit", "--help").stdout.lower()


def test_the_table_holds_only_what_was_released():
    modules = {name for release in RELEASES for name in json.loads((release / "interface.json").read_text())}
    assert {f"eegscreen.{old.partition(':')[0]}" for old in MOVED} <= modules


def test_a_pipelines_state_can_still_be_read_between_yields():
    steps = list(Pipeline(source_of(SIX), [ROUTE]).steps([(DATA, stamps_of(DATA))]))
    expected = [window.signals for step in steps for window in step.windows[ROUTE]]
    pipeline, windows, cleaned = Pipeline(source_of(SIX), [ROUTE]), [], 0
    for block in pipeline.run([(DATA, stamps_of(DATA))]):
        cleaner = pipeline.cleaners[ROUTE[0]]
        assert (block is None) == (cleaner.filtered is None)
        cleaned += sum(len(piece.data) for piece in cleaner.cleaned)
        windows += [window.signals.copy() for window in pipeline.framers[ROUTE].windows()]
    assert (cleaned, len(windows)) == (len(DATA), 77)
    np.testing.assert_array_equal(windows, expected)


def test_the_stages_can_still_be_wired_by_hand():
    from eegscreen.dsp.cleaner import Cleaner
    from eegscreen.dsp.framing import Framer
    from eegscreen.dsp.intake import Intake
    from eegscreen.dsp.timeline import Timeline

    cleaner, timeline, count = Cleaner(source_of(SIX), ROUTE[0]), Timeline(128, 130), 0
    framer = Framer(cleaner, ROUTE[1], timeline)
    for block in Intake(source_of(SIX), 0.5, lead=cleaner.delay).push(DATA, stamps_of(DATA)):
        timeline.add(block)
        cleaner.push(block)
        count += len(list(framer.windows()))
    cleaner.finish()
    assert (count, cleaner.filtered, cleaner.cleaned) == (76, None, [])


def test_a_front_and_a_monitor_can_still_be_driven(planted):
    from eegscreen.daemon.cautions import Cautions
    from eegscreen.daemon.monitor import Monitor
    from eegscreen.daemon.screening import Screening
    from eegscreen.daemon.traces import Traces
    from eegscreen.models.bundle import load_bundle

    front, kinds, count = Screening("a", source_of(SIX), [load_bundle(planted)]).front, [], 0
    for messages in (step for steps in (front.push(DATA, stamps_of(DATA)), front.finish()) for step in steps):
        kinds += [message.type for message in messages]
        count += len([*front.windows(long=False), *front.windows(long=True)])
    expected = [message.type for message in screened(DATA, [load_bundle(planted)], labels=SIX)]
    assert (count, kinds.count("quality")) == (expected.count("prediction"), expected.count("quality"))

    pipeline = Pipeline(source_of(SIX), [], [ROUTE[0]])
    monitor = Monitor("a", "s", source_of(SIX), pipeline, ROUTE[0], Cautions("a"))
    traces = Traces("a", "s", source_of(SIX), pipeline.cleaners[ROUTE[0]])
    sent = [m.type for block in pipeline.push(DATA, stamps_of(DATA)) for m in (*monitor.step(block), *traces.step())]
    assert min(sent.count(kind) for kind in ("quality", "markers", "signal")) >= 37


def test_a_store_still_publishes(tmp_path):
    from eegscreen.daemon.store import Store
    from eegscreen.daemon.stored import stored_screening

    store, sent = Store(tmp_path, 30), []
    with store.running({"a": sent.extend}):
        store.publish([result("f1")])
    assert [json.loads(packet.payload) for packet in sent] == stored_screening(tmp_path, "f1") != []


def test_a_method_that_is_overridden_under_its_old_name_is_still_called():
    from eegscreen.daemon.commands import Refusal
    from eegscreen.daemon.config import StationSettings
    from eegscreen.daemon.screening import ScreeningSettings
    from eegscreen.daemon.station import Station

    class Counting(Station):
        commands = 0

        def obey(self, command, now):
            self.commands += 1
            super().obey(command, now)

    sent = []
    station = Counting(StationSettings(), [], ScreeningSettings(), sent.extend)
    station.on_command(Refusal("No."), 0.0)
    assert (station.commands, [message.reason for message in sent]) == (1, ["No."])
