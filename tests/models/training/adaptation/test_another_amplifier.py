"""Unseen children of the ADHD cohort, on a simulated other amplifier."""

import numpy as np
import pytest

from tests.sites import regained_in_folds


@pytest.mark.slow
@pytest.mark.timeout(600)  # nine trainings, beside the other workers
def test_ten_controls_bring_back_the_accuracy_that_a_tilted_response_takes(shared):
    """The benchmark's seventh amplifier, in three of its rounds."""
    ((at_home, unadapted, adapted),) = np.mean([regained_in_folds([6], seed, 60) for seed in range(3)], axis=0)
    assert unadapted < at_home - 0.09
    assert adapted >= at_home - 0.03
