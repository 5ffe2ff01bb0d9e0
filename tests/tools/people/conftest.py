import pytest

from eegscreen.models.bundle.load import load_bundle
from tests.tools.people.clinic import clinic


@pytest.fixture
def state(tmp_path):
    return tmp_path / "lab" / "state"


@pytest.fixture
def room(state):
    """A `Clinic` with no model, which is running."""
    with clinic(state) as running:
        yield running


@pytest.fixture(scope="session")
def model(sturdy):
    return load_bundle(sturdy)
