"""Whether a change between two visits is called larger than repeats normally differ."""

import numpy as np
import pytest
from scipy.special import expit

from eegscreen.daemon.messages import Rolling
from eegscreen.tools.people.comparison import FEWEST_PEOPLE, Powers, Verdict, compare_powers, compare_verdicts
from tests.tools.people.clinic import clinic, set_day

DAYS = "2025-03-01T09:00:00.000Z", "2025-04-01T09:00:00.000Z"
BANDS = "delta", "theta", "alpha", "beta", "gamma"


def verdicts(*log_odds, reach=1.0, days=DAYS, **fields):
    fields = {"usable_seconds": 60, "decision": "inconclusive", "reason": None, "repeat_interval": True} | fields
    return [
        Verdict(day, day, None, Rolling(probability=expit(at), low=expit(at - reach), high=expit(at + reach), **fields))
        for at, day in zip(log_odds, days, strict=True)
    ]


def powers(rng, theta=0.0):
    sizes = np.exp(rng.standard_t(4, (2, 5)) * [0.1, 0.05, 0.3, 0.1, 0.5] + [[0] * 5, [0, theta, 0, 0, 0]])
    return [
        Powers(day, day, None, "room", dict(zip(BANDS, row, strict=True))) for day, row in zip(DAYS, sizes, strict=True)
    ]


def test_with_no_repeats_here_the_models_interval_decides_and_its_limit_is_said():
    (inside,), (outside,) = (compare_verdicts(verdicts(0, later), []) for later in (0.99, -1.01))
    assert (inside["larger"], outside["larger"], outside["basis"]) == (False, True, "sitting")
    assert "fall" in outside["text"]
    assert "does not show that the person has changed" in outside["text"]


@pytest.mark.parametrize(
    "pair",
    [
        verdicts(0, 5, cautions=("drowsy",)),
        verdicts(0, 5, setup="other"),
        [verdicts(0, 5)[0], verdicts(0, 5)[1]._replace(condition="eyes open")],
        [verdicts(0, 5)[0], verdicts(0, 5)[1]._replace(flaw="the model was trained on this person")],
    ],
)
def test_a_change_that_something_else_may_explain_is_not_judged(pair):
    assert [each["larger"] for each in compare_verdicts(pair, [verdicts(0, 0.1)] * 30)] == [None]


def test_an_interval_that_is_not_that_of_a_repeat_judges_nothing():
    assert compare_verdicts(verdicts(0, 5, repeat_interval=False), [])[0]["larger"] is None


def test_a_withheld_verdict_is_never_compared():
    assert compare_verdicts(verdicts(0, 5, decision="withheld", reason="poor_signal"), []) == []


def test_repeats_within_one_day_do_not_make_the_limit_for_visits():
    others = [verdicts(0, 0.1, days=(DAYS[0], DAYS[0].replace("T09", "T10")))] * 30
    assert compare_verdicts(verdicts(0, 2), others)[0]["basis"] == "sitting"


@pytest.mark.parametrize("count", [FEWEST_PEOPLE, 40])
def test_an_unchanged_person_is_called_changed_about_one_time_in_ten_at_most(count):
    """Days differ by three times the model's interval here, and with heavy tails."""
    rng, trials = np.random.default_rng(count), 400
    pool = [verdicts(*rng.standard_t(4, 2), reach=0.8) for _ in range(2000)]
    spectra = [powers(rng) for _ in range(2000)]
    called = []
    for _ in range(trials):
        own, *others = rng.choice(len(pool), count + 1, replace=False)
        called.append([
            compare_verdicts(pool[own], [pool[each] for each in others])[0]["larger"],
            compare_powers(spectra[own], [spectra[each] for each in others])[0]["larger"],
            compare_verdicts(verdicts(-4, 4), [pool[each] for each in others])[0]["larger"],
            "theta rose" in compare_powers(powers(rng, theta=1), [spectra[each] for each in others])[0]["text"],
        ])  # fmt: skip
    false_alarms, found = np.split(np.mean(called, axis=0), 2)
    margin = 3 * np.sqrt(0.1 * 0.9 / trials)
    assert (np.abs(false_alarms - 0.1) < margin).all(), false_alarms
    assert (found > 0.9).all(), found


def test_a_persons_page_has_their_visits_with_band_powers_and_changes(state, model):
    with clinic(state, [model]) as room:
        for day, case in (("2025-01-01", False), ("2025-02-01", False), ("2025-03-01", True), ("2025-04-01", False)):
            set_day(state, last := room.visit("S1", 36, case, seed=705), day)
    room.people.discard(last, "wrong cap")
    person = room.people.person("S1")
    theta = [visit["band_powers"]["theta"] for visit in person["visits"]]
    assert theta[2] > 1.2 * theta[1]
    assert sum(person["visits"][0]["band_powers"].values()) == pytest.approx(1, abs=0.01)
    assert [(bool(each["model"]), each["larger"]) for each in person["comparisons"]] == [
        (True, False), (True, True), (False, None), (False, None),
    ]  # fmt: skip
