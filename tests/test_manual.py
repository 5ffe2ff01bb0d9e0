"""The examples of docs/python.md and docs/extending.md, and the files that the manual names."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
from matplotlib import pyplot

from tests.live import unique
from tests.manual import run_examples
from tests.support import ROOT, cli_process, json_lines


@pytest.mark.slow
def test_python(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_examples(ROOT / "docs/python.md")
    pyplot.close("all")
    assert names["result"].verdict.decision == "positive"
    assert names["from_array"].verdict.probability == pytest.approx(names["result"].verdict.probability)
    assert names["pushed"].verdict == names["from_array"].verdict
    assert len(names["windows"]) == 117
    assert names["cleaned"].get_data().shape == (19, 60 * 128)
    assert names["model"].auc > 0.9
    assert (names["before"].coverage, names["adapted"].auc) == (0, None)
    assert set(names["people"]["setup"]) == {"adapted"}
    assert np.mean(names["aucs"]) > 0.8
    assert (list(names["known"]["code"]), names["erased"]["complete"]) == (["S10"], True)
    assert "missing the channels" in names["refusal"]
    assert min((tmp_path / name).stat().st_size for name in ("person.png", "ours.png")) > 10_000


@pytest.fixture(scope="module")
def extended(tmp_path_factory, private_folders):
    """The folder in which the page's package was built and installed by pip, and its models were trained."""
    folder = tmp_path_factory.mktemp("extending")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        offline = {"NO_INDEX": "1", "NO_BUILD_ISOLATION": "0", "DISABLE_PIP_VERSION_CHECK": "1", "NO_COMPILE": "0"}
        for name, value in (offline | {"TARGET": str(folder / "installed")}).items():
            patch.setenv(f"PIP_{name}", value)
        patch.setenv("PYTHONPATH", str(folder / "installed"))
        patch.setenv("PYTHONDONTWRITEBYTECODE", "1")
        run_examples(ROOT / "docs/extending.md")
        patch.delenv("PYTHONDONTWRITEBYTECODE")
        yield folder


@pytest.mark.slow
@pytest.mark.parametrize("name", ["trees", "lines"])
def test_what_is_added_is_measured_on_unseen_people(extended, name):
    assert json.loads((extended / name / "evaluation.json").read_text())["subject_wise"]["auc"] > 0.75


def test_another_packages_view_and_learner_run_live_as_on_a_file(extended, lab, mqtt):
    file, name = extended / "cohort/simulated-0-002.fif", unique()
    expected = json_lines(cli_process("screen", file, "--model", extended / "lines", "--json").stdout)[-1]["rolling"]
    daemon = lab.daemon("--model", extended / "lines", "--stream", name)
    lab.eegscreen("replay", file, "--name", name, "--speed", 10).finish(None)
    mqtt.wait_for_silence(44)
    daemon.finish()
    rolling = mqtt.wait("result")["rolling"]
    assert rolling["decision"] == expected["decision"] == "positive"
    assert rolling["probability"] == pytest.approx(expected["probability"], abs=1e-3)
    assert set(mqtt.all("prediction")[0]["base"]) == {"theta", "beta"}


@pytest.mark.slow
def test_a_model_needs_its_views_package_but_not_its_learner(extended, monkeypatch):
    code = "import sys, eegscreen; eegscreen.load_model('lines'); assert 'sklearn' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
    monkeypatch.delenv("PYTHONPATH")
    assert re.search("no view 'line-length'.* install that package", cli_process("models", "lines", status=2).stderr)


@pytest.mark.slow
def test_a_changed_view_is_refused_by_its_bundle_and_computed_again(extended):
    code = "import eegscreen; print(eegscreen.features('cohort/manifest.csv', 'lines.toml', jobs=1)[0].mean())"

    def mean():
        return float(subprocess.run([sys.executable, "-c", code], check=True, capture_output=True).stdout)

    view = extended / "installed/my_methods/views.py"
    before, source = mean(), view.read_text()
    try:
        view.write_text(source.replace("np.log(", "np.log10("))
        assert "the view theta no longer computes the same features" in cli_process("models", "lines", status=2).stderr
        assert mean() == pytest.approx(before / np.log(10), rel=1e-4)
    finally:
        view.write_text(source)


@pytest.mark.parametrize(
    "page", [ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))], ids=lambda page: page.name
)
def test_the_source_files_that_a_page_names_exist(page):
    files = [
        f"/{path.relative_to(ROOT)}"
        for top in ("package", "dsp", "models", "daemon", "tools", "tests", "benchmarks", "examples")
        for path in (ROOT / top).rglob("*.py")
    ]
    named = set(re.findall(r"(?<![\w/.-])((?:[a-z_]+/)*[a-z_]+\.py)\b", page.read_text()))
    assert not [name for name in named if not any(file.endswith(f"/{name}") for file in files)]
