import pytest
from scipy.io import loadmat

from tests.faults import Take
from tests.support import TEN_TWENTY


@pytest.fixture(scope="session")
def children(shared):
    def take(name, seconds=80):
        data = loadmat(shared / f"data/adhd/{name}.mat")[name][: seconds * 128].astype(float)
        return Take(data - data.mean(axis=0), TEN_TWENTY)

    return take


@pytest.fixture(scope="session")
def case(children):
    """A child whom `adhd` calls positive, and whose electrodes are all sound."""
    return children("v209")


@pytest.fixture(scope="session")
def control(children):
    return children("v111")


@pytest.fixture(scope="session")
def clean(case, adhd):
    result = case.screen([adhd])[-1]
    assert (result.rolling.decision, result.interpolated) == ("positive", ())
    return result.rolling
