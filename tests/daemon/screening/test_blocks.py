"""In a sitting with blocks, each model is given only those of its own condition."""

from dataclasses import replace

import numpy as np
import pytest

from eegscreen.daemon.messages import Prediction
from eegscreen.daemon.screening.screening import Screening, ScreeningSettings
from eegscreen.dsp.channels.conditions import SETTLING_SECONDS, ConditionBlock
from eegscreen.models.bundle.load import load_bundle
from eegscreen.tools.simulation.simulator import simulate


def model_for(condition):
    bundle = load_bundle("adhd")
    signal = bundle.spec.signal.model_copy(update={"condition": condition})
    return replace(bundle, spec=bundle.spec.model_copy(update={"signal": signal, "name": condition or "any"}))


@pytest.fixture(scope="module")
def recording():
    made = simulate(100, sfreq=128, seed=3)
    return made.source, *map(np.concatenate, zip(*made.chunks(), strict=True))


def screened(source, data, stamps, models, chunk=None):
    """Each model's predictions and its result."""
    screening, step = Screening("a", source, models, ScreeningSettings(allow_unfamiliar=True)), chunk or len(data)
    messages = [
        m for at in range(0, len(data), step) for m in screening.push(data[at : at + step], stamps[at : at + step])
    ]
    messages += screening.finish("end_of_file")
    own = [[m for m in messages if getattr(m, "model", None) and m.model.name == model.name] for model in models]
    return [([m for m in theirs if isinstance(m, Prediction)], theirs[-1].rolling) for theirs in own]


BLOCKS = ConditionBlock("reading", 0, 45), ConditionBlock("counting", 45, 100)


def test_each_model_scores_its_own_block_as_if_it_had_been_recorded_alone(recording):
    source, data, stamps = recording
    models = [model_for("reading"), model_for("counting"), model_for(None), model_for("drawing")]
    reading, counting, everything, drawing = screened(replace(source, blocks=BLOCKS), data, stamps, models)
    spans = [(windows[0].window.start, windows[-1].window.end) for windows, _ in (reading, counting, everything)]
    assert spans == [(0, 45), (45 + SETTLING_SECONDS, 100), (0, 100)]
    for model, (_, verdict), (start, end) in zip(models, (reading, counting), spans, strict=False):
        part = slice(round(start * 128), round(end * 128))
        [(_, alone)] = screened(source, data[part], stamps[part], [model])
        assert verdict.probability == pytest.approx(alone.probability, abs=1e-6)
        assert "condition" not in verdict.cautions
    assert (drawing[0], drawing[1].decision, drawing[1].cautions) == ([], "withheld", ("condition",))


def test_chunking_changes_nothing_at_the_edges_of_blocks(recording):
    source, data, stamps = recording
    blocks = (
        ConditionBlock("counting", 0, 20.3),
        ConditionBlock("reading", 20.3, 41.01),
        ConditionBlock("counting", 41.01, 77.7),
    )
    [(whole, _)], [(split, _)] = (
        screened(replace(source, blocks=blocks), data, stamps, [model_for("counting")], chunk) for chunk in (None, 37)
    )
    assert [(p.window, p.probability) for p in whole] == [(p.window, p.probability) for p in split]
    assert all(p.window.end <= 20.31 or 46.01 <= p.window.start <= 75.71 for p in whole)
    assert whole[0].window.start == 0
    assert whole[-1].window.end > 77


def test_a_short_block_is_too_short_and_not_poor_signal(recording):
    source, data, stamps = recording
    blocks = ConditionBlock("counting", 0, 20), ConditionBlock("reading", 20, 100)
    [(_, verdict)] = screened(replace(source, blocks=blocks), data, stamps, [model_for("counting")])
    assert (verdict.decision, verdict.reason) == ("withheld", "too_short")


@pytest.mark.parametrize(
    ("own", "stated", "withheld"),
    [
        ("counting", "eyes_closed", True),
        ("counting", "counting", False),
        ("counting", None, False),
        (None, "eyes_open", False),
    ],
)
def test_only_another_stated_condition_is_withheld_and_no_setting_allows_it(recording, own, stated, withheld):
    source, data, stamps = recording
    [(_, verdict)] = screened(replace(source, condition=stated), data[: 40 * 128], stamps[: 40 * 128], [model_for(own)])
    assert (verdict.decision == "withheld", "condition" in verdict.cautions) == (withheld, withheld)
    assert not withheld or "the stated condition is eyes closed" in verdict.detail
