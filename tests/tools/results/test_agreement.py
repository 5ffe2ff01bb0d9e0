"""Every output gives the same count, the same windows and the same verdict as the scorer."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from eegscreen.daemon.messages import Prediction
from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.training.data.feature_cache import extract
from eegscreen.models.training.data.people import ManifestRow, Person
from eegscreen.models.training.evaluate.external import screen_person
from eegscreen.tools.watch.plain import line
from tests import faults
from tests.signals import of_type, recording_of
from tests.tools.results import outputs
from tests.tools.results.outputs import as_released, joined, result_of, run

pytestmark = pytest.mark.slow


def agreed(messages, bundles, folder, delivered=None):
    """Hold every output of the `delivered` messages against the scorer's result. Return the last model's account."""
    delivered = delivered or messages
    folder.mkdir(exist_ok=True)
    outputs.store(delivered, folder)
    reports = outputs.in_report(folder, messages[0].screening)
    for bundle in bundles:
        name, scored = bundle.name, result_of(messages, bundle.name).rolling
        own = [each for each in delivered if getattr(each, "model", bundle).name == name]
        python = outputs.in_python(own, bundle)
        assert python[:3] == (scored.usable_windows, scored.decision, scored.probability)
        assert len(python.ends) == scored.usable_windows
        if python.ends:  # the scorer's probability is that of exactly these windows
            rule = bundle.spec.stage.verdicts
            counted = [each.probability for each in of_type(own, "prediction") if each.window.end in python.ends]
            clipped = np.clip(counted, 0.005, 0.995)
            score = rule.slope * np.log(clipped / (1 - clipped)).mean() + rule.intercept
            assert scored.probability == pytest.approx(1 / (1 + np.exp(-score)))
        assert outputs.in_csv(folder, name) == outputs.in_json(folder, name) == python
        for account in (reports[name], *outputs.in_dashboard(delivered, name)):
            assert account[:4] == python[:4]
        recent = [each.window.end for each in of_type(own, "prediction")][-240:]
        assert outputs.in_watch(delivered, name)[:4] == (*python[:3], [end for end in python.ends if end in recent])
    return python


def test_two_children_in_one_recording(case, control, adhd, tmp_path):
    messages = run(joined(case, control), [adhd])
    account = agreed(messages, [adhd], tmp_path)
    published = sum(each.usable for each in of_type(messages, "prediction"))
    assert Counter(account.reasons.values())["retracted"] == published - account.count > 100


@pytest.fixture(scope="module")
def ending_after_a_change(case, control, adhd):
    """The second child has been found, and the screening stops before there is enough signal to calibrate on."""
    messages = run(joined(case, replace(control, data=control.data[: 18 * 128])), [adhd])
    assert of_type(messages, "prediction")[-1].rolling.decision == "positive"
    return messages


def test_a_screening_that_ends_just_after_a_change_of_person_has_no_verdict(ending_after_a_change, adhd, tmp_path):
    assert agreed(ending_after_a_change, [adhd], tmp_path).decision == "inconclusive"
    assert "another person" in ending_after_a_change[-1].rolling.detail


def test_evaluate_gives_it_the_same_decision(ending_after_a_change, case, control, adhd, tmp_path):
    data = np.vstack([case.data, control.data[: 18 * 128]])
    recording = extract(recording_of(data, case.labels), adhd.spec.signal, tmp_path)
    verdict, _ = screen_person(Person(ManifestRow("a", "a", "adhd", None), (recording,)), adhd, allow_unfamiliar=True)
    rolling = ending_after_a_change[-1].rolling
    assert (verdict.decision, verdict.usable_windows) == (rolling.decision, rolling.usable_windows)


def test_viewers_and_a_crash_follow_a_retraction_before_any_new_prediction(ending_after_a_change, adhd, tmp_path):
    so_far, final = ending_after_a_change[:-1], outputs.in_python(ending_after_a_change, adhd)
    assert final.count < of_type(so_far, "prediction")[-1].rolling.usable_windows
    for account in (outputs.in_watch(so_far, "adhd"), *outputs.in_dashboard(so_far, "adhd")):
        assert account[:4] == final[:4]
    assert f"inconclusive windows={final.count}" in line(of_type(so_far, "quality")[-1])
    for stored in (so_far, []):  # the second daemon finds a screening without a result
        outputs.store(stored, tmp_path)
    assert outputs.in_csv(tmp_path, "adhd") == final


def test_one_loose_electrode(case, adhd, tmp_path):
    account = agreed(run(faults.loose(case, ["C3"], start=36), [adhd]), [adhd], tmp_path)
    assert "retracted" in account.reasons.values()


def ending_at_a_finding(take, bundles, **options):
    """A screening whose signal breaks off just before its first finding, and returns for too short a time for a window."""
    whole = run(take, bundles, **options)
    found = next((each.window.end for each in of_type(whole, "prediction") if each.retracted), None)
    if found is None:
        return whole
    return run(replace(take, data=take.data[take.span(0, found + 0.9)]), bundles, **options | {"gap": (found - 1, 3)})


@pytest.mark.parametrize("released", [False, True], ids=["present", "as released"])
def test_a_recording_that_ends_just_after_a_finding(case, adhd, tmp_path, released):
    messages = ending_at_a_finding(faults.loose(case, ["C3"], start=40), [adhd])
    assert messages[-1].retracted
    agreed(messages, [adhd], tmp_path, as_released(messages) if released else None)


def random_screening(seed, people, bundles):
    """The seed chooses one kind of fault in turn, and adds others by chance."""
    rng = np.random.default_rng(seed)
    first, second = rng.permutation(2)
    take, start, options = replace(people[first], seed=seed), rng.uniform(34, 55), {}
    kinds = {seed % 6, *np.flatnonzero(rng.random(6) < 0.2)}
    if 0 in kinds:
        take = faults.loose(take, int(rng.integers(1, 6)), start, start + rng.uniform(5, 30))
    if 1 in kinds:
        take = faults.cap_off(take, start + 5, start + rng.uniform(10, 25))
    if 2 in kinds:
        take = faults.another_first(take, people[second], rng.uniform(40, 60))
    if 3 in kinds:
        late = rng.uniform(1, 12)
        markers = [(start, "bad_start", start + late), (start + 8, "bad_end", start + 8 + late)]
        options |= {"markers": markers, "annotations": True}
    if 4 in kinds:
        options["gap"] = start + rng.uniform(-3, 6), rng.uniform(0.5, 8)
        take = faults.flat(take, 1, start)
    if 5 in kinds:
        take = faults.bridged(take, start=start)
    screen = ending_at_a_finding if seed // 6 % 2 and seed % 6 in (0, 1, 5) else run
    return screen(take, bundles, allow_unfamiliar=bool(rng.integers(2)), **options)


@pytest.mark.parametrize("seed", range(15))
def test_random_faults(seed, case, control, adhd, tmp_path):
    bundles = [adhd, load_bundle("depression")] if seed % 4 == 0 else [adhd]
    messages = random_screening(seed, [case, control], bundles)
    agreed(messages, bundles, tmp_path, as_released(messages) if seed % 5 == 2 else None)

    rng = np.random.default_rng(seed)
    joined_late = messages[int(rng.integers(len(messages) - 2)) :]
    lossy = [each for each in joined_late if each.qos or rng.random() < 0.7]
    scored = result_of(messages, "adhd").rolling
    for account in (outputs.in_watch(lossy, "adhd"), *outputs.in_dashboard(lossy, "adhd")):
        assert account[:3] == (scored.usable_windows, scored.decision, scored.probability)


@pytest.mark.parametrize("released", [False, True], ids=["present", "as released"])
@pytest.mark.parametrize("fault", ["a loose electrode", "another person"])
def test_the_totals_tell_which_windows_went_if_the_retraction_is_lost(case, control, adhd, fault, released):
    take = joined(case, control) if fault == "another person" else faults.loose(case, ["C3"], start=36)
    messages = run(take, [adhd])
    lost = [each for each in of_type(messages, "prediction") if each.retracted]
    delivered = [each for each in messages if each not in lost]
    expected = [end for end in outputs.in_python(messages, adhd).ends if end not in [each.window.end for each in lost]]
    assert lost
    for account in outputs.in_dashboard(as_released(delivered) if released else delivered, "adhd"):
        assert account.ends == expected


def test_a_filter_does_not_change_whether_a_window_counts(case, adhd, tmp_path):
    messages = run(faults.loose(case, ["C3"], start=36), [adhd])
    retracting = next(each for each in of_type(messages, "prediction") if each.retracted)

    def stamped(message):
        """The last window that is taken back, and all after it, get a later time."""
        is_late = isinstance(message, Prediction) and message.seq >= retracting.seq - 1
        return message.model_copy(update={"time": "2999-01-01T00:00:00.000Z"}) if is_late else message

    outputs.store(list(map(stamped, messages)), tmp_path)
    whole, later = (outputs.exported(tmp_path, "csv", predictions=True, since=since) for since in (None, "2998-01-01"))
    assert later == whole[retracting.seq - 1 :]
    assert (later[0]["reason"], later[0]["probability"], later[0]["base"]) == ("retracted", "", "")
