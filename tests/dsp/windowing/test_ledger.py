"""The window ledger, against a plain list that is recounted from the start every time."""

import gc
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegscreen.dsp.windowing.facts import WindowFacts
from eegscreen.dsp.windowing.ledger import RETRACTED, Entry, Totals, WindowLedger

KEEP = 4
usable = st.builds(
    WindowFacts,
    rebuilt=st.sampled_from([0.0, 0.1, 0.2]),
    foreign=st.sampled_from([False, False, False, True]),
    interpolated=st.sampled_from([(), ("C3",), ("Cz", "O1")]),
    measures=st.fixed_dictionaries({"muscle": st.floats(0, 1)}),
)
# A window's facts, the reason for an unusable window, or how many hops to take back (0 for all).
events = st.lists(
    st.one_of(usable, usable, usable, st.sampled_from(["flat", "artefact"]), st.integers(0, 9)), min_size=10
)


@settings(max_examples=200)
@given(events, st.sampled_from([KEEP, None]))
def test_entries_and_totals_always_equal_a_recount(events, keep):
    ledger, entries, reasons, facts, forgotten = WindowLedger(keep), [], [], [], 0
    for event in events:
        counting = [i for i, reason in enumerate(reasons) if not reason]
        if isinstance(event, int):
            since = max(0, 2 + (len(entries) - event) / 2) if event else 0
            spoilt = [i for i in counting if entries[i].end >= since]
            if len(counting) - len(spoilt) < forgotten:  # it reaches beyond what is kept, so all have to go
                spoilt, forgotten = counting, 0
            ledger.take_back(since)
            reasons = [RETRACTED if i in spoilt else reason for i, reason in enumerate(reasons)]
        else:
            reason, own = (event, WindowFacts()) if isinstance(event, str) else (None, event)
            entries.append(ledger.record(len(entries) / 2, len(entries) / 2 + 2, reason, len(entries), own))
            reasons.append(reason)
            facts.append(own)
            forgotten = max(forgotten, reasons.count(None) - keep) if keep else 0

        counting, totals = [i for i, reason in enumerate(reasons) if not reason], ledger.totals
        assert [entry.reason for entry in entries] == reasons
        assert (ledger.windows, ledger.reasons) == (len(reasons), Counter(filter(None, reasons)))
        assert (ledger.latest.value if ledger.latest else None) == max(counting, default=None)
        assert totals.windows == len(counting)
        assert totals.seconds == len({i + quarter for i in counting for quarter in range(4)}) / 2
        assert totals.facts.foreign == any(facts[i].foreign for i in counting)
        assert totals.facts.interpolated == tuple(sorted({label for i in counting for label in facts[i].interpolated}))
        if counting:
            assert totals.facts.rebuilt == pytest.approx(np.mean([facts[i].rebuilt for i in counting]))
            muscle = np.mean([facts[i].measures["muscle"] for i in counting])
            assert totals.facts.measures["muscle"] == pytest.approx(muscle)


def test_a_second_recording_of_the_same_person_adds_its_seconds():
    assert Totals().plus(0, 2).plus(0.5, 2.5).plus(0, 2).seconds == 4.5


def test_beginning_again_forgets_how_long_the_signal_has_been_poor():
    ledger = WindowLedger()
    ledger.record(0, 2, "flat", None)
    ledger.record(1, 3, None, None)
    ledger.take_back(3)
    assert ledger.seen_seconds == 3
    ledger.take_back(0)
    assert ledger.seen_seconds == 0


def test_old_entries_are_let_go():
    ledger, mark = WindowLedger(KEEP), object()
    for i in range(500):
        ledger.record(i, i + 2, "flat" if i % 3 else None, mark)
    assert sum(isinstance(holder, Entry) for holder in gc.get_referrers(mark)) == KEEP + 1
