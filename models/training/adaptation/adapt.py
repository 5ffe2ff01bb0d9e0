"""`adapt`: adapt a bundle to a site's people, evaluate that on people left out, and write the site's bundle."""

import json
import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from ....dsp.base.errors import InputError
from ...bundle.accuracy import CARD_FILE, OPERATING_POINT_WARNING, read_card
from ...bundle.cohort_files import FINGERPRINTS_FILE
from ...bundle.load import EVALUATION_FILE, PROBE_FILE, Bundle, checksum, graph_files, probe_rows
from ...bundle.spec import Accuracy, BundleSpec
from ...explain.image_maps import MAPS_FILE
from ..data.feature_cache import default_cache
from ..data.people import ManifestRow, describe_skipped, fingerprints_file, positive_label
from ..evaluate.confounds import warnings_from
from ..evaluate.study import Study, StudyWriter
from ..evaluate.summary import Report
from ..evaluate.validation import validation_warnings
from ..export.writer import Exporter, bundle_name, check_destination
from ..fit.norms import fit_norms
from ..parallel import Workers
from ..recipe import RECIPE_FILE
from . import conformal
from .card import card, findings
from .evaluation import measure_site
from .people import Site, assemble_site, groups_of, members, with_condition_of
from .site_bundle import SiteBundle, contrasts_of, fit_to_site, score_of

log = logging.getLogger(__name__)

SPECIFICITY = 0.9  # the default


@dataclass(frozen=True)
class AdaptOptions:
    """The options of `adapt`.

    Args:
        name: The adapted model's name. By default it is that of the bundle's folder.
        specificity: The specificity to guarantee, from 0.5 to under 1. By default 0.9, or the most that the controls
            allow.
        prevalence: The share of cases that the predictive values assume.
        cache: The folder in which the recordings' features are cached.
        workers: Where the extraction and the folds run.
        include_trained_on: Whether to use people whom the model was trained on, which voids the guarantee.
        write_study: Receives the results of each person, for a study folder. The bundle then names nobody.
    """

    name: str | None = None
    specificity: float | None = None
    prevalence: float = 0.05
    cache: Path = field(default_factory=default_cache)
    workers: Workers = field(default_factory=Workers)
    include_trained_on: bool = False
    write_study: StudyWriter | None = None


def adapt(entries: Sequence[ManifestRow], bundle: Bundle, out: Path, options: AdaptOptions) -> Report:
    """Adapt a bundle to a site, and write the new bundle.

    Args:
        entries: The site's recordings. Controls alone are enough.
        bundle: The trained model, which must not have been adapted before.
        out: The new bundle's folder.
        options: The other options.

    Returns:
        The evaluation, as it is written to evaluation.json. Its `findings` are paragraphs to show to the user.

    Raises:
        InputError: There are too few usable controls, the site's signal cannot be adapted to, or `out` cannot be
            written.
    """
    name = bundle_name(options.name, out)
    specificity = SPECIFICITY if options.specificity is None else options.specificity
    _check(bundle, out, specificity)
    bundle = with_condition_of(entries, bundle)
    site = assemble_site(entries, bundle, options.cache, options.workers, options.include_trained_on)
    controls = [person for person in site.people if not person.positive]
    controls_by_group = [len(members(group, controls)) for group in groups_of(bundle)]
    fewest = min(count for count in controls_by_group if count)
    if options.specificity and (needed := conformal.controls_for(specificity)) > fewest:
        raise InputError(
            f"A specificity of {100 * specificity:g}% needs at least {needed} controls, but there are {fewest}. "
            f"Record {needed - fewest} more, or leave out --specificity."
        )
    scores = {person.entry.subject: score_of(person, bundle) for person in controls}
    fitted = fit_to_site(bundle, site.people, scores, specificity)
    exporter = _exporter(bundle, fitted)
    exporter.add_norms(norms := fit_norms(site.people, bundle.spec.signal))

    results = measure_site(bundle, site.people, scores, specificity, options.prevalence, options.workers)
    report = {"format": 1, **results.report}
    simulated = any(person.longest.simulated for person in site.people)
    spec = _with_identity_and_accuracy(fitted.bundle.spec, name, report, exporter, simulated)
    assert spec.adaptation
    report["verdicts"] |= spec.stage.verdicts.model_dump(include={"negative_below", "positive_above"})
    report["adaptation"] = spec.adaptation.model_dump() | {
        "specificity_at_95_confidence": round(conformal.at_least(fewest, specificity), 4),
        "guarantee": conformal.in_words(fewest, specificity),
    }
    report["cohort"] = {"simulated": simulated, **describe_skipped(site.skipped, named=not options.write_study)}
    report["warnings"] = _warnings(bundle, spec, site, report)
    report["findings"] = findings(spec, report)
    for warning in report["warnings"]:
        log.warning("%s", warning)

    report["version"] = spec.version
    documents = {
        EVALUATION_FILE: json.dumps(report, indent=1, allow_nan=False).encode() + b"\n",
        CARD_FILE: card(spec, report, norms, read_card(bundle.folder / CARD_FILE, bundle.version)).encode(),
        FINGERPRINTS_FILE: fingerprints_file(site.people, bundle),
    }
    if recipe := _optional_text(bundle, RECIPE_FILE):
        documents[RECIPE_FILE] = recipe.encode()
    exporter.write(out, spec, documents)
    if options.write_study:
        study = Study("adapt", spec, report, entries, site.skipped, results.predictions, results.regressions)
        options.write_study(replace(study, trained_on=site.trained_on, afresh=results.afresh))
    return report


def _check(bundle: Bundle, out: Path, specificity: float) -> None:
    if not 0.5 <= specificity < 1:
        raise InputError(
            f"A specificity of {specificity:g} cannot be guaranteed. Give --specificity a value of at least 0.5 and "
            "below 1."
        )
    if site := bundle.spec.adaptation:
        raise InputError(
            f"The model {bundle.name} has been adapted already. Give --model the original model, {site.name}."
        )
    if out.resolve() == bundle.folder.resolve():
        raise InputError(f"{out} is the model itself, which would be overwritten. Give --out another folder.")
    check_destination(out)


def _exporter(original: Bundle, fitted: SiteBundle) -> Exporter:
    """Return an exporter that holds the graphs which the adapted bundle uses: the refitted ones, and else the original's."""
    exporter, probes = Exporter(), json.loads((original.folder / PROBE_FILE).read_bytes())
    for file in graph_files(fitted.bundle.spec):
        graph = fitted.graphs.get(file) or (original.folder / file).read_bytes()
        exporter.keep(file, graph, probe_rows(probes[file], original.models[file]))
    if MAPS_FILE in original.spec.checksums:
        exporter.maps = json.loads((original.folder / MAPS_FILE).read_bytes())
    return exporter


def _with_identity_and_accuracy(
    spec: BundleSpec, name: str, report: Report, exporter: Exporter, simulated: bool
) -> BundleSpec:
    """Give an adapted spec its own name and version, and the site's accuracy if that was measured."""
    content = spec.model_dump_json(exclude={"name", "version", "checksums"}).encode()
    version = checksum(b"".join([content, *exporter.files.values()]))[:12]
    spec = spec.model_copy(update={"name": name, "version": version, "simulated": spec.simulated or simulated})
    if not spec.adaptation or report["subject_wise"]["auc"] is None:
        return spec
    accuracy = Accuracy(**{key: report["subject_wise"][key] for key in Accuracy.model_fields})
    site = spec.adaptation.model_copy(update={"accuracy_measured": True})
    return spec.model_copy(update={"accuracy": accuracy, "adaptation": site})


def _warnings(original: Bundle, spec: BundleSpec, site: Site, report: Report) -> list[str]:
    """Return the site's warnings. The original's are kept, because the base models and the meta-classifier are the same."""
    label, site_label = original.spec.stage.positive, positive_label([person.entry for person in site.people])
    kept = [text for text in original.measured.warnings if not text.startswith(OPERATING_POINT_WARNING)]
    warnings = [text.replace(": ", ": in the original cohort, ", 1) for text in kept]
    own = warnings_from(report["confounds"]) + validation_warnings(report, label)
    warnings += [text.replace(": ", ": at this site, ", 1) for text in own]
    if aim := original.spec.stage.verdicts.chosen_for:
        warnings.append(
            f"The {aim} that the model was trained for does not hold here, since adapting sets a new threshold."
        )
    if spec.familiarity and not contrasts_of(original) and not report["verdicts"]["cases"]:
        warnings.append(
            "Limit: the original bundle does not record how its cases differ from its controls, so clear cases may be "
            "withheld as unfamiliar. Train it again with this release, or adapt it with some cases too."
        )
    if site_label not in (None, label):
        warnings.append(f"Limit: the model screens for {label}, and the cases at this site are labelled {site_label}.")
    if not all(stage.verdicts.negative_below for stage in (spec.stage, *(group.stage for group in spec.groups))):
        warnings.append(
            "Limit: controls at this site score at the end of the model's range, where it cannot tell cases from them. "
            "So it gives no negative. Check the controls' labels, or train a model on this site's recordings."
        )
    if site.trained_on:
        warnings.append(
            f"Limit: the model was trained on {len(site.trained_on)} of the people that it was adapted on, so the "
            "guarantee is void, and the figures are too high."
        )
    elif original.match(site.people[0].longest.setup).kind == "trained":
        warnings.append(
            "The model was trained on this set-up. If it was trained on any of these people, the guarantee is void."
        )
    if original.spec.subtype:
        warnings.append("The subtype stage is left out, since adapting cannot fit its thresholds.")
    if report["cohort"]["simulated"]:
        warnings.append("The site's recordings are simulated, so these figures say nothing about real people.")
    return warnings + site.warnings


def _optional_text(bundle: Bundle, file: str) -> str:
    """Return the text of a file that a bundle need not have, or an empty string."""
    with suppress(OSError):
        return (bundle.folder / file).read_bytes().decode("utf-8-sig", "replace")
    return ""
