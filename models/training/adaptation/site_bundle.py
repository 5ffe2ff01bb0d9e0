"""Moving a bundle to a site's people. Its base models and its meta-classifier stay as they are."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from scipy.special import expit, logit

from ....dsp.base.arrays import Floats
from ....dsp.base.settings import parse
from ...bundle.cohort_files import CONTRAST_FILE, Contrast, Contrasts
from ...bundle.load import Bundle
from ...bundle.onnx_model import OnnxModel
from ...bundle.spec import Adaptation, DecisionRule, FamiliaritySpec, Group, GroupModel
from ...guards.distance import unfamiliarity
from ...scoring.evidence import Estimate, for_a_repeat, log_odds, person_probability
from ..data.people import Person, fingerprints
from ..evaluate.replay import replay_with_bundle
from ..fit.cohort_signal import fit_cohort_signal, setups_of
from ..fit.decision_rule import MIN_VERDICT_MARGIN
from ..fit.familiarity import Summary, prediction_margin
from . import conformal
from .people import members

_FAMILIAR = 0.975  # the share of the site's people who should lie within the limit of the distance


@dataclass(frozen=True)
class SiteBundle:
    """A bundle with a site's thresholds and distance.

    Args:
        bundle: The adapted bundle. It exists only in memory.
        graphs: The ONNX graphs that differ from the original's, by file name.
    """

    bundle: Bundle
    graphs: dict[str, bytes]


def score_of(person: Person, bundle: Bundle) -> float:
    """Return a person's log-odds before Platt scaling, as the daemon's scorer pools them."""
    scorer, windows = replay_with_bundle(person, bundle, allow_unfamiliar=True)
    for _ in windows:
        pass
    return scorer.assessment.pooled.pool.log_odds


def fit_to_site(
    bundle: Bundle, people: Sequence[Person], scores: Mapping[str, float], specificity: float
) -> SiteBundle:
    """Fit a bundle's Platt offset, its positive threshold and its guards to a site's people.

    Args:
        bundle: The trained bundle.
        people: The site's people. Cases only help to fit the distance and the other guards.
        scores: Each control's `score_of`, by subject.
        specificity: The share of the site's controls who should not get a positive verdict.
    """
    spec, parts, graphs, promises = bundle.spec, [], {}, []
    for own in spec.groups or [GroupModel(group=Group(), stage=spec.stage, familiarity=spec.familiarity)]:
        theirs = members(own.group, people)
        if not len(controls := np.array([scores[person.entry.subject] for person in theirs if not person.positive])):
            continue
        verdicts = _shifted(own.stage.verdicts, controls, spec.accuracy.auc, specificity, _margin_of(bundle))
        promises.append(conformal.promised(len(controls), specificity))
        if familiarity := own.familiarity:
            familiarity, graphs[familiarity.file] = _refitted(bundle, familiarity, theirs)
        stage = own.stage.model_copy(update={"verdicts": verdicts})
        parts.append(GroupModel(group=own.group, stage=stage, familiarity=familiarity))
    cases = sum(person.positive for person in people)
    adaptation = Adaptation(
        name=spec.name,
        version=spec.version,
        n_controls=len(people) - cases,
        n_cases=cases,
        specificity=math.floor(min(promises) * 1e4) / 1e4,
        accuracy_measured=False,
    )
    changes = {
        "stage": parts[0].stage,
        "familiarity": parts[0].familiarity,
        "groups": tuple(parts) if spec.groups else (),
        "subtype": None,  # controls alone cannot show how its scores shift at this site
        "cohort_signal": fit_cohort_signal(people, spec.signal),
        "setups": setups_of(people, spec.signal),
        "adaptation": adaptation,
        "recordings": spec.recordings and tuple(sorted({*spec.recordings, *fingerprints(people)})),
    }
    models = {**bundle.models, **{file: OnnxModel(graph) for file, graph in graphs.items()}}
    return SiteBundle(Bundle(bundle.folder, spec.model_copy(update=changes), models), graphs)


def _shifted(verdicts: DecisionRule, controls: Floats, auc: float, specificity: float, margin: float) -> DecisionRule:
    """Shift the rule so that the site's controls have the mean probability that the training cohort's controls had.

    Matching their mean log-odds instead overshoots where an amplifier also narrows the scores' spread.
    """
    level, scores = verdicts.control_level or _level_at(auc), verdicts.slope * controls
    ends = logit(level) - scores.max() - 1, logit(level) - scores.min() + 1
    intercept = brentq(lambda offset: expit(scores + offset).mean() - level, *ends)
    moved = verdicts.model_copy(update={"control_level": level, "intercept": round(intercept, 6)})
    above = conformal.threshold(
        np.array([person_probability(score, moved) for score in controls.tolist()]), specificity
    )
    moved = moved.model_copy(update={"positive_above": max(0.5 + margin, above), "chosen_for": None})
    # Scores are clipped. If the site pushes them against the clip, cases cannot be told from controls whatever the
    # shift, and so the model must give no negative verdicts.
    end, shift = log_odds(1.0), (moved.intercept - verdicts.intercept) / verdicts.slope
    top = person_probability(end, moved)
    can_be_positive = top >= moved.positive_above and for_a_repeat(Estimate(top, top, top), moved).low > 0.5
    saturated = not can_be_positive or (controls.mean() < -0.95 * end and shift > 1)
    return moved.model_copy(update={"negative_below": 0.0}) if saturated else moved


def _margin_of(bundle: Bundle) -> float:
    """Return the least distance of a threshold from one half that the model's recipe asked for.

    If the evaluation is lost, it is the distance that the nearer threshold has, which cannot be less.
    """
    if bundle.evaluation_json:
        return float(json.loads(bundle.evaluation_json).get("method", {}).get("verdict_margin", MIN_VERDICT_MARGIN))
    rule = bundle.spec.stage.verdicts
    return max(MIN_VERDICT_MARGIN, min(0.5 - rule.negative_below, rule.positive_above - 0.5))


def _level_at(auc: float) -> float:
    """Estimate the controls' mean probability from the AUC, for a bundle that does not record it.

    If the scaled log-odds of two classes are normal and d standard deviations apart, their means are ±d²/2.
    """
    apart = math.sqrt(2) * stats.norm.ppf(min(max(auc, 0.51), 0.99))
    return float(stats.norm(-(apart**2) / 2, apart).expect(expit))


def contrasts_of(bundle: Bundle) -> dict[str, Contrast]:
    """Return how a model's cases differed from its controls, by each distance's file. An older bundle does not say."""
    content = bundle.cohort_files.get(CONTRAST_FILE)
    return parse(Contrasts, json.loads(content), CONTRAST_FILE).by_graph if content else {}


def _refitted(bundle: Bundle, familiarity: FamiliaritySpec, people: Sequence[Person]) -> tuple[FamiliaritySpec, bytes]:
    """Centre the distance on the site's controls, and let it pass over the way in which the cohort's cases differed.

    It keeps the cohort's spread, which a few people could not estimate. The limit is a prediction bound from each
    person's distance to the others, and is never under the cohort's. If the bundle does not say how its cases differed,
    the centre is the mean of all the site's people.
    """
    summary = Summary.of_graph((bundle.folder / familiarity.file).read_bytes())
    means, central = np.array([person.mean(familiarity.views) for person in people]), np.ones(len(people), bool)
    least = familiarity.limit
    if contrast := contrasts_of(bundle).get(familiarity.file):
        summary, central = _with_contrast(summary, contrast), np.array([not person.positive for person in people])
        # The cohort's limit allows for the error of its own mean. That of a mean of fewer people is larger.
        least *= math.sqrt(
            (1 + 1 / central.sum()) / (1 + 1 / max(central.sum(), contrast.n_cases + contrast.n_controls))
        )
    centre, count = means[central].mean(axis=0), central.sum()
    summary = replace(summary, centre=centre)
    # This is where a person would lie if the centre had been found without them.
    left_out = summary.predict(centre + (means - centre) * np.where(central, count / (count - 1), 1)[:, None])
    logs = np.log(
        [unfamiliarity(float(d), 1.0, person.facts.rebuilt) + 1e-9 for d, person in zip(left_out, people, strict=True)]
    )
    bound = math.exp(logs.mean() + prediction_margin(logs, _FAMILIAR))
    return familiarity.model_copy(update={"limit": max(least, bound)}), summary.export()


def _with_contrast(summary: Summary, contrast: Contrast) -> Summary:
    """Return a summary that passes over a contrast, and allows for the error with which that was estimated.

    The error lengthens the contrast, so that a true case seems to show only a part of it. The allowance is raised by
    that part, up to twofold.
    """
    difference, cases, controls = np.array(contrast.difference), contrast.n_cases, contrast.n_controls
    if not (size := float(np.mean((difference / summary.scale) ** 2))):
        return summary
    error, within_classes = 1 / cases + 1 / controls, 1 - size * cases * controls / (cases + controls) ** 2
    return replace(summary, contrast=difference, contrast_error=error / max(0.5, 1 - error * within_classes / size))
