"""Models with different channels, rates and windows, on one stream in one daemon."""

import pytest
from playwright.sync_api import expect

from eegscreen.daemon.screening.screening import Screening
from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.training.recipe import load_recipe
from eegscreen.models.training.train import TrainOptions, train
from tests.browser import dashboard
from tests.live import unique
from tests.signals import SIX, brain, planted_cohort, source_of, stamps_of
from tests.support import cli, json_lines


@pytest.fixture(scope="module")
def slow(tmp_path_factory):
    """A `nonlinear` bundle: 64 Hz, and windows of 30 s."""
    changes = {
        "cleaning.channels": SIX,
        "training.repeats": 1,
        "training.inner_folds": 2,
        "views.0.model.select": "none",
    }
    out = tmp_path_factory.mktemp("bundles") / "slow"
    train(planted_cohort(8), load_recipe("nonlinear").changed(changes), out, TrainOptions())
    return out


@pytest.mark.slow
def test_long_windows_are_worked_on_after_the_short_ones_are_handed_over(slow, adhd):
    data = brain(45)
    batches = Screening("test", source_of(), [load_bundle(slow), adhd]).feed(data, stamps_of(data))
    made = [[(m.model.name, m.window.end) for m in batch if m.type == "prediction"] for batch in batches]
    assert made.index([("slow", 40)]) == made.index([("adhd", 40)]) + 1


def test_each_runs_live_as_it_does_alone_on_the_file_and_shows_in_the_dashboard(shared, lab, mqtt, page, slow):
    name, recording, models = unique(), shared / "data/depression/h04.edf", ("adhd", "depression", slow)
    daemon = lab.daemon("--stream", name, "--station", "room", *(part for m in models for part in ("--model", m)))
    server, url = dashboard(lab)
    page.goto(url)
    page.click(".tile")
    lab.eegscreen("replay", recording, "--name", name, "--speed", 15).finish(None)
    mqtt.wait_for_silence(115)
    expect(page.locator(".verdict .decision")).to_have_count(3)
    for model in ("adhd", "depression", "slow"):
        expect(page.locator("#panels")).to_contain_text(f"Model · {model}")
    page.close()
    server.finish()
    daemon.finish()
    mqtt.wait("result", count=3)

    for model, seconds in zip(models, (2, load_bundle("depression").spec.signal.framing.seconds, 30), strict=True):
        alone = [
            m
            for m in json_lines(cli("screen", recording, "--model", model, "--json").stdout)
            if m["type"] == "prediction"
        ]
        live = mqtt.all("prediction", model=alone[0]["model"])
        assert {p["window"]["end"] - p["window"]["start"] for p in live} == {seconds}
        assert sum(p["usable"] for p in live) > 10
        for ours, theirs in zip(live, alone, strict=True):
            assert (ours["window"], ours["probability"]) == (
                theirs["window"],
                pytest.approx(theirs["probability"], abs=1e-5),
            )
