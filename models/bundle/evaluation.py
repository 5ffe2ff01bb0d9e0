"""Checking that an evaluation.json describes the model whose folder it is in.

The file's checksum is not enough. An older bundle has none, and an entry can be deleted from the table of checksums
or replaced, because the checksum of bundle.json covers everything but that table.
"""

import json
import math
from collections.abc import Mapping
from typing import Any

from .spec import Accuracy, BundleSpec

_THRESHOLD_ROUNDING = 1e-4  # evaluation.json gives the thresholds to four decimals


def is_of_another_model(content: bytes, spec: BundleSpec) -> bool:
    """Return whether an evaluation contradicts anything that bundle.json records.

    Args:
        content: The bytes of evaluation.json.
        spec: The verified content of bundle.json.

    Raises:
        ValueError: The content is not an evaluation.
    """
    try:
        report = json.loads(content)
        same_origin = _same_adaptation(report, spec) if spec.adaptation else _same_training(report, spec)
        same_version = report.get("version", spec.version) == spec.version  # older evaluations record none
        return not (same_origin and same_version and _same_thresholds(report, spec))
    except (KeyError, TypeError, AttributeError, RecursionError) as error:
        raise ValueError(f"not an evaluation: {error!r}") from None


def _same_training(report: Mapping[str, Any], spec: BundleSpec) -> bool:
    return (
        "adaptation" not in report
        and _same_accuracy(report, spec)
        and report["labels"] == {"positive": spec.stage.positive, "negative": spec.stage.negative}
        and report["method"]["recipe"] == spec.recipe
        and report["cohort"]["simulated"] == spec.simulated
        and {row["view"] for row in report["ranking"]} == set(spec.stage.base)
    )


def _same_adaptation(report: Mapping[str, Any], spec: BundleSpec) -> bool:
    """A bundle that was adapted without cases keeps the original's accuracy, which its own evaluation does not hold."""
    assert spec.adaptation
    recorded = report.get("adaptation", {})
    if any(recorded.get(key) != value for key, value in spec.adaptation):
        return False
    return not spec.adaptation.accuracy_measured or _same_accuracy(report, spec)


def _same_accuracy(report: Mapping[str, Any], spec: BundleSpec) -> bool:
    return {key: report["subject_wise"][key] for key in Accuracy.model_fields} == spec.accuracy.model_dump(mode="json")


def _same_thresholds(report: Mapping[str, Any], spec: BundleSpec) -> bool:
    return all(
        math.isclose(report["verdicts"][key], getattr(spec.stage.verdicts, key), abs_tol=_THRESHOLD_ROUNDING)
        for key in ("negative_below", "positive_above")
    )
