"""Unseen children of the ADHD cohort, on a simulated other amplifier."""

import pytest

from tests.sites import regained_in_folds


@pytest.mark.slow
@pytest.mark.timeout(1800)  # nine trainings on real people take about 6 minutes of an idle core
def test_ten_controls_bring_back_the_accuracy_that_a_tilted_response_takes(shared):
    """The benchmark's seventh amplifier, in three of its rounds."""
    ((at_home, unadapted, adapted),) = regained_in_folds([6], 3, 60)
    assert unadapted < at_home - 0.09
    assert adapted >= at_home - 0.03
