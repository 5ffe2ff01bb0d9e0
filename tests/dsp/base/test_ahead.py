from hypothesis import given
from hypothesis import strategies as st

from eegscreen.dsp.base.ahead import computed_ahead


def drive(changes):
    """Each result, the setting at the time when it was asked for, and the size of each call."""
    setting, sizes, pairs = object(), [], []

    def compute(items, assumed):
        sizes.append(len(items))
        return [(item, assumed) for item in items]

    results = computed_ahead(range(len(changes)), compute, lambda: setting)
    for index, change in enumerate(changes):
        setting = object() if change else setting
        pairs.append((next(results), (index, setting)))
    assert not list(results)
    return pairs, sizes


@given(st.lists(st.booleans(), max_size=60))
def test_no_result_is_from_an_earlier_setting_and_little_is_wasted(changes):
    pairs, sizes = drive(changes)
    assert all(result == expected for result, expected in pairs)
    assert sum(sizes) <= 3 * len(changes)


def test_a_setting_that_stays_takes_one_call():
    assert drive([False] * 40)[1] == [40]
