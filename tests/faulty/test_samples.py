"""Bridges, clipping, held samples and padding."""

from dataclasses import replace

import numpy as np
import pytest

from eegscreen.models.bundle.spec import DecisionRule
from eegscreen.models.scoring.evidence import decide
from tests import faults
from tests.faults import Take
from tests.faulty.test_contact import faults_by_second
from tests.signals import brain, of_type
from tests.support import TEN_TWENTY


@pytest.mark.parametrize(("pair", "start"), [(("C4", "P4"), 0), (("Fp1", "F7"), 40)])
def test_both_ends_of_a_bridge_are_named_and_rebuilt(case, adhd, pair, start):
    messages = faults.bridged(case, pair, start).screen([adhd])
    assert faults_by_second(messages)[start + 6] == dict.fromkeys(pair, "bridged")
    assert (set(messages[-1].interpolated), messages[-1].rolling.decision) == (set(pair), "positive")


@pytest.mark.parametrize("share", [0.3, 0.5])
def test_a_clipped_recording_is_named_and_unusable(case, adhd, share):
    messages = faults.clipped(case, share).screen([adhd])
    assert np.median([list(found.values()).count("clipped") for found in faults_by_second(messages).values()]) > 4
    assert (messages[-1].rolling.decision, messages[-1].rolling.usable_seconds) == ("withheld", 0)
    assert "clipped. Improve the contact, or widen the range" in messages[-1].rolling.detail


@pytest.mark.parametrize("start", [0, 44])
def test_electrodes_that_hum_drives_into_the_rails_are_rebuilt(case, adhd, start):
    messages = faults.railed(case, ["F8", "O1"], start).screen([adhd])
    assert faults_by_second(messages)[start + 2] == {"F8": "clipped", "O1": "clipped"}
    assert (messages[-1].interpolated, messages[-1].rolling.decision) == (("F8", "O1"), "positive")


def test_one_electrode_s_held_samples_are_its_own_fault(case, adhd):
    messages = faults.held(case, 0.4, seconds=0.15, which=["T7"]).screen([adhd])
    assert [found.get("T7") for found in faults_by_second(messages).values()].count("held") > 70
    assert not any(quality.mended for quality in of_type(messages, "quality"))


def test_samples_repeated_on_every_channel_are_lost(case, adhd):
    take = faults.held(case, 0.4, seconds=0.05)
    messages = take.screen([adhd])
    repeated = (np.diff(take.data, axis=0) == 0).all(axis=1).mean()
    assert np.mean([quality.mended for quality in of_type(messages, "quality")]) == pytest.approx(repeated, abs=0.005)
    assert {p.reason for p in of_type(messages, "prediction")} == {"lost_samples"}
    assert (messages[-1].rolling.decision, "samples were lost" in messages[-1].rolling.detail) == ("withheld", True)


def test_a_few_lost_samples_change_little_even_under_strong_hum(case, adhd, clean):
    hum = 10 * case.size * np.sin(2 * np.pi * 50 * np.arange(len(case.data)) / 128)[:, None] * np.linspace(0.2, 1, 19)
    rolling = faults.held(replace(case, data=case.data + hum), 0.05).screen([adhd])[-1].rolling
    assert rolling.probability == pytest.approx(clean.probability, abs=0.03)


@pytest.mark.parametrize(("labels", "sfreq"), [(("Oz",), 250.0), (("C3", "C4"), 1000.0), (TEN_TWENTY, 128.0)])
def test_a_coarse_converter_s_chance_repeats_are_no_fault(labels, sfreq):
    qualities = of_type(Take(np.round(brain(20, labels, sfreq) / 6), labels, sfreq).screen([]), "quality")
    assert not any(quality.faults for quality in qualities)
    assert np.mean([quality.mended for quality in qualities]) < 0.01


def test_padding_at_the_end_rebuilds_nothing(case, adhd, clean):
    result = replace(case, data=np.vstack([case.data, np.zeros((200, 19))])).screen([adhd])[-1]
    assert result.interpolated == ()
    assert result.rolling.probability == pytest.approx(clean.probability, abs=0.005)


def test_a_verdict_on_guessed_channels_has_to_lie_well_clear_of_the_opposite_one():
    verdicts = DecisionRule(slope=1, intercept=0, negative_below=0.45, positive_above=0.55)
    chances = (0.35, 0.4, 0.45, 0.55, 0.6, 0.65)
    assert [decide(p, verdicts) for p in chances] == 3 * ["negative"] + 3 * ["positive"]
    assert [decide(p, verdicts, guessed=0.15) for p in chances] == ["negative", *4 * ["inconclusive"], "positive"]
