"""Kernels where the installed package cannot be written to, as under the systemd unit."""

import os
import subprocess
import sys

import numpy as np
import pytest

CODE = """
import numpy as np
from eegscreen.dsp.intake.loss_detection import LossDetector, count_losses
print(LossDetector(128).judge(np.arange(3) / 128).tolist(), sum(count_losses.stats.cache_hits.values()))
"""


def run(**variables):
    done = subprocess.run(
        [sys.executable, "-c", CODE], env=os.environ | variables, capture_output=True, text=True, check=True
    )
    return done.stdout.strip()


@pytest.mark.slow
def test_the_units_cache_folder_is_filled_and_then_used(tmp_path):
    assert [run(NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)] == ["[0.0, 0.0, 0.0] 0", "[0.0, 0.0, 0.0] 1"]


@pytest.mark.slow
def test_with_nowhere_to_cache_kernels_still_run():
    only_that_folder = {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": f"{os.devnull}/cache",
    }
    assert run(**only_that_folder) == "[0.0, 0.0, 0.0] 0"


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_kernel_under_the_released_decorator_may_still_allocate():
    from eegscreen.dsp.base.compiled import kernel

    assert kernel(lambda count: np.ones(count))(2).tolist() == [1, 1]
