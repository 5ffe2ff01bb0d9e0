"""The figures beside a verdict come from the model's own evaluation.json, and its task from its own card."""

import json
import shutil
from pathlib import Path

import pytest

from eegscreen import load_model
from eegscreen.dsp.base.errors import InputError
from eegscreen.models.bundle.load import SHIPPED, checksum, load_bundle, shipped_bundles
from eegscreen.models.training.adaptation.adapt import AdaptOptions, adapt
from eegscreen.tools.report.page import card_html
from tests.signals import planted_cohort
from tests.support import ROOT

EVALUATION = "evaluation.json"
OLDER = sorted(ROOT.glob("tests/released/*/small"))


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(SHIPPED / "adhd", tmp_path / "copy")


def edit(file, change):
    values = json.loads(file.read_bytes())
    change(values)
    file.write_text(json.dumps(values))


def forget_checksum(folder):
    edit(folder / "bundle.json", lambda values: values["checksums"].pop(EVALUATION))


def assert_publishes_its_evaluation(folder):
    bundle = load_bundle(folder)
    assert bundle.evaluation_json == (folder / EVALUATION).read_bytes()
    assert not any(EVALUATION in warning for warning in bundle.measured.warnings)


def assert_publishes_nothing(folder, cause="describes another model"):
    bundle = load_bundle(folder)
    assert (bundle.measured.rates, bundle.evaluation_json) == (None, None)
    (warning,) = bundle.measured.warnings
    assert f"{EVALUATION} {cause}" in warning


@pytest.mark.parametrize("name", shipped_bundles())
def test_a_shipped_evaluation_has_a_checksum_and_is_published(name):
    assert EVALUATION in load_bundle(name).spec.checksums
    assert_publishes_its_evaluation(SHIPPED / name)


@pytest.mark.parametrize(
    "damage",
    [
        lambda file: shutil.copy(SHIPPED / "depression" / EVALUATION, file),
        lambda file: file.write_bytes(file.read_bytes().replace(b'"positive": 0.', b'"positive": 0.0')),
        Path.unlink,
    ],
    ids=["swapped", "changed", "missing"],
)
def test_a_bundle_without_its_own_evaluation_is_refused(copy, damage):
    damage(copy / EVALUATION)
    with pytest.raises(InputError, match=r"damaged: evaluation\.json .*Copy the bundle again"):
        load_bundle(copy)


def test_windows_line_ends_are_no_damage(copy, adhd):
    for file in [*copy.glob("*.json"), copy / "card.md"]:
        file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    bundle = load_bundle(copy)
    assert (bundle.measured, bundle.task) == (adhd.measured, adhd.task)


def test_the_file_is_read_once_so_the_verified_bytes_are_published(copy, adhd, monkeypatch):
    read_bytes = Path.read_bytes

    def read_and_swap(path):
        content = read_bytes(path)
        if path.name == EVALUATION:
            path.write_bytes(content.replace(b'"positive": 0.', b'"positive": 0.00000'))
        return content

    monkeypatch.setattr(Path, "read_bytes", read_and_swap)
    assert load_bundle(copy).measured == adhd.measured
    assert '"positive": 0.00000' in (copy / EVALUATION).read_text()


@pytest.mark.parametrize("entry", ["deleted", "replaced"])
def test_editing_the_table_of_checksums_does_not_admit_another_evaluation(copy, entry):
    other = Path(shutil.copy(SHIPPED / "depression" / EVALUATION, copy)).read_bytes()
    if entry == "deleted":
        forget_checksum(copy)
    else:
        edit(copy / "bundle.json", lambda values: values["checksums"].update({EVALUATION: checksum(other)}))
    assert_publishes_nothing(copy)


@pytest.mark.parametrize(
    "change",
    [
        lambda report: report.update(version="0" * 12),
        lambda report: report["subject_wise"].update(sensitivity=0.9),
        lambda report: report["verdicts"].update(positive_above=0.55),
        lambda report: report["labels"].update(positive="depression"),
        lambda report: report["method"].update(recipe="mixed-views"),
        lambda report: report["cohort"].update(simulated=True),
        lambda report: report["ranking"].pop(),
        lambda report: report.update(adaptation={}),
    ],
    ids=["version", "accuracy", "threshold", "label", "recipe", "simulated", "views", "adapted"],
)
def test_without_a_checksum_each_contradiction_is_noticed(copy, change):
    forget_checksum(copy)
    assert_publishes_its_evaluation(copy)
    edit(copy / EVALUATION, change)
    assert_publishes_nothing(copy)


@pytest.mark.parametrize("older", OLDER, ids=lambda path: path.parent.name)
def test_an_older_bundle_loads_and_publishes_only_its_own_evaluation(older, tmp_path):
    folder = shutil.copytree(older, tmp_path / "older")
    assert_publishes_its_evaluation(folder)
    for other in {SHIPPED / "adhd", *OLDER} - {older}:
        shutil.copy(other / EVALUATION, folder)
        assert_publishes_nothing(folder)
    for content in ("", "[]", "{}", "null", "[" * 100_000):
        (folder / EVALUATION).write_text(content)
        assert_publishes_nothing(folder, "cannot be read")
    (folder / EVALUATION).unlink()
    assert_publishes_nothing(folder, "cannot be read")


@pytest.mark.slow
@pytest.mark.parametrize("with_cases", [False, True])
def test_trained_and_adapted_bundles_do_not_take_each_others_evaluation(planted, tmp_path, with_cases):
    original, site = shutil.copytree(planted, tmp_path / "original"), tmp_path / "site"
    people = [row for row in planted_cohort(first_seed=100) if with_cases or row.label == "control"]
    adapt(people, load_bundle(original), site, AdaptOptions())
    assert load_bundle(site).spec.adaptation.accuracy_measured == with_cases
    contents = [(folder / EVALUATION).read_bytes() for folder in (original, site)]
    for folder, other in zip((site, original), contents, strict=True):
        assert_publishes_its_evaluation(folder)
        (folder / EVALUATION).write_bytes(other)
        with pytest.raises(InputError, match=r"evaluation\.json does not match"):
            load_bundle(folder)
        forget_checksum(folder)
        edit(folder / EVALUATION, lambda report: report.pop("version"))  # as an older release wrote it
        assert_publishes_nothing(folder)


def test_another_models_card_gives_no_task(copy, caplog):
    shutil.copy(SHIPPED / "depression/card.md", copy)
    assert load_bundle(copy).task is None
    assert "the card is ignored" in caplog.text


def test_a_card_may_be_edited_or_rewritten(copy):
    card = copy / "card.md"
    card.write_text(card.read_text("utf-8").replace("Counting figures,", "Counting animals,"), "utf-8")
    assert load_bundle(copy).task.startswith("Counting animals")
    card.write_text("## Task\n\nSit still.\n")
    assert load_bundle(copy).task == "Sit still."


def test_the_shipped_cards_hold_their_sources():
    for name in shipped_bundles():
        source = (SHIPPED.parent / f"recipes/cohorts/{name}.md").read_text("utf-8")
        assert source.strip() in (SHIPPED / name / "card.md").read_text("utf-8")


def test_python_and_the_report_show_nothing_of_another_model(copy):
    forget_checksum(copy)
    model = load_model(copy)
    for name in (EVALUATION, "card.md"):
        shutil.copy(SHIPPED / "depression" / name, copy)
    assert model.evaluation["subject_wise"]["n_subjects"] == 91  # as verified at load
    assert (card_html(model), "ADHD" in card_html(load_model("adhd"))) == (None, True)
    with pytest.raises(InputError, match="belongs to another model"):
        _ = load_model(copy).evaluation
