"""The environment that every test runs in, and the fixtures that several folders share."""

import os
import signal
from collections import Counter
from pathlib import Path

# Before liblsl and NumPy load, here and in every process that a test starts.
os.environ["LSLAPICFG"] = str(Path(__file__).with_name("lsl_loopback.cfg"))
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
os.environ["MPLBACKEND"] = "agg"
os.environ["PYTHONWARNINGS"] = "error:eegscreen.:DeprecationWarning"  # our own code uses no old name

import pytest
from hypothesis import settings

from tests.browser import page  # noqa: F401 (a fixture)
from tests.live import lab, mqtt  # noqa: F401 (fixtures)
from tests.support import SHARED, TEN_TWENTY, need

# A shell that starts us in the background ignores SIGINT for us, and the processes that tests interrupt would inherit that.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")


LIVE_FIXTURES = frozenset({"lab", "mqtt", "page"})


@pytest.hookimpl(tryfirst=True)  # before `-m` chooses among the tests
def pytest_collection_modifyitems(items):
    """Mark the tests that use a live fixture as slow, and put the files in order.

    Files that ask for more time go first, then the larger ones, so that no worker is left to finish alone.
    """
    for item in items:
        if LIVE_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)
    sizes = Counter(item.path for item in items)
    long_running = {item.path for item in items if item.get_closest_marker("timeout")}
    items.sort(key=lambda item: (item.path not in long_running, -sizes[item.path], item.path))


@pytest.fixture(scope="session")
def shared():
    """The folder of the public data."""
    need(SHARED.is_dir(), f"the public recordings are not at {SHARED}; see docs/guide/public-data.md")
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def private_folders(tmp_path_factory):
    """Keep caches and state out of the user's home."""
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))


@pytest.fixture(autouse=True)
def own_state_folder(private_folders, tmp_path_factory, monkeypatch):
    """Give each test a state folder, or its daemon would publish the results that another test left behind."""
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))


@pytest.fixture(scope="session")
def adhd():
    """The shipped `adhd` bundle."""
    from eegscreen.models.bundle.load import load_bundle

    return load_bundle("adhd")


@pytest.fixture(scope="session")
def child(shared):
    """70 s of a real child's EEG: (samples, TEN_TWENTY) at 128 Hz."""
    from scipy.io import loadmat

    return loadmat(shared / "data/adhd/v107.mat")["v107"][: 70 * 128].astype(float)


@pytest.fixture(scope="session")
def quick_recipe():
    """`band-covariance` with few folds, no search and no nuisances, which trains a small cohort in about two seconds."""
    from eegscreen.models.training.recipe import load_recipe

    quick = {"training.repeats": 1, "training.folds": 4, "training.inner_folds": 3, "training.search_budget": 0}
    return load_recipe("band-covariance").changed(quick | {"training.nuisances": False})


@pytest.fixture(scope="session")
def planted(tmp_path_factory, quick_recipe, private_folders):
    """The folder of a bundle trained on a cohort whose cases have a theta rhythm at C3."""
    from eegscreen.models.training.train import TrainOptions, train
    from tests.signals import planted_cohort

    out = tmp_path_factory.mktemp("bundles") / "planted"
    train(planted_cohort(), quick_recipe, out, TrainOptions())
    return out


@pytest.fixture(scope="session")
def sturdy(tmp_path_factory, quick_recipe, private_folders):
    """As `planted`, from enough people to be right about nearly everybody."""
    from eegscreen.models.training.train import TrainOptions, train
    from tests.signals import planted_cohort

    out = tmp_path_factory.mktemp("bundles") / "sturdy"
    train(planted_cohort(40), quick_recipe, out, TrainOptions())
    return out


@pytest.fixture(scope="session")
def children(shared):
    """A function from the name of a child in the ADHD data set to the start of their recording, as a `Take`."""
    from scipy.io import loadmat

    from tests.faults import Take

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
    """A child of the control group."""
    return children("v111")


@pytest.fixture(scope="session")
def clean(case, adhd):
    """The final `rolling` of `case` with no fault added, for faulty versions to be compared with."""
    result = case.screen([adhd])[-1]
    assert (result.rolling.decision, result.interpolated) == ("positive", ())
    return result.rolling
