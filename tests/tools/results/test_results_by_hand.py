"""Programs may build a `ScreeningResult` or a `Model` themselves, and may have pickled their messages."""

import pickle

import pytest

from eegscreen import Model, ScreeningResult, load_model
from tests.signals import SIX, of_type, person_signal, screened


@pytest.fixture(scope="module")
def model(planted):
    return load_model(planted)


def test_a_result_follows_its_list_of_messages_through_two_screenings(model):
    first, second = (screened(person_signal(seed), [model], labels=SIX) for seed in (60, 61))
    result = ScreeningResult(model, messages := list(first))
    assert (len(result.windows), result.verdict) == (len(of_type(first, "prediction")), first[-1].rolling)
    messages += second
    assert (len(result.windows), result.verdict) == (len(of_type(messages, "prediction")), second[-1].rolling)


def test_messages_that_were_pickled_without_the_newer_fields(model):
    messages = screened(person_signal(60), [model], labels=SIX)
    verdict = messages[-1].rolling.model_copy()
    del vars(messages[-1])["retracted"]
    for message in messages:
        vars(message).pop("revisions", None)
        vars(getattr(message, "rolling", message)).pop("usable_windows", None)
    assert ScreeningResult(model, pickle.loads(pickle.dumps(messages))).verdict == verdict


def test_a_model_that_was_put_together_by_hand_has_its_evaluation(model):
    assert Model(model.folder, model.spec, model.models).evaluation == model.evaluation
