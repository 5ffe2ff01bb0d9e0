"""The released names of `eegscreen.models` that have moved, and the adapters for those that were replaced."""

from functools import partial
from typing import Any

from .adapters import FactsArguments, deprecated

MOVED = {
    "models.bundle": "models.bundle.load",
    "models.bundle.accuracy:TRAVELLING": "PUBLISHED_WARNING_PREFIXES",
    "models.bundle.accuracy:read_measured": "_moved.models:read_measured",
    "models.evidence": "models.scoring.evidence",
    "models.features": "models.scoring.features",
    "models.guards.bandwidth:from_log_covariances": "models.bundle.older_bundles:from_log_covariances",
    "models.guards.setups": "models.bundle.setups",
    "models.guards.setups:Setup": "dsp.channels.setup:Setup",
    "models.guards.setups:differences": "dsp.channels.setup:differences",
    "models.guards.setups:distinct": "dsp.channels.setup:distinct",
    "models.guards.setups:setup_of": "dsp.channels.setup:setup_of",
    "models.inference": "models.bundle.onnx_model",
    "models.maps": "models.explain.image_maps",
    "models.modalities:Signal": "SignalSpec",
    "models.modalities:Signal.front": "signal_path",
    "models.modalities:SignalSpec.mean_markers": "spectral_measures",
    "models.modalities.eeg:EegSignal.mean_markers": "spectral_measures",
    "models.occlusion": "models.explain.occlusion",
    "models.scoring": "models.scoring.scorer",
    "models.scoring:Scored": "WindowScore",
    "models.scoring:Subtype": "models.scoring.verdict:Subtype",
    "models.scoring.evidence:Coverage": "_moved.scoring:Coverage",
    "models.scoring.evidence:Evidence": "_moved.scoring:Evidence",
    "models.scoring.evidence:calibrated": "person_probability",
    "models.scoring.evidence:unfamiliarity": "models.guards.distance:unfamiliarity",
    "models.scoring.pooling:LivePool": "_moved.scoring:LivePool",
    "models.scoring.pooling:Pool.add": "_moved.models:pool_add",
    "models.scoring.pooling:Pool.read": "_moved.models:pool_read",
    "models.scoring.pooling:Pool.state": "_moved.models:NO_STATE",
    "models.scoring.pooling:base_outputs": "models.scoring.stage:base_outputs",
    "models.scoring.pooling:meta_output": "models.scoring.stage:meta_output",
    "models.scoring.scorer:Scorer.__init_subclass__": "_moved.models:SCORER_SUBCLASS",
    "models.scoring.scorer:Scorer.add": "_moved.models:SCORER_ADD",
    "models.scoring.verdict:Grounds": "_moved.scoring:Grounds",
    "models.scoring.verdict:verdict": "_moved.scoring:verdict",
    "models.spec": "models.bundle.spec",
    "models.spec:Part": "ViewSubset",
    "models.spec:Verdicts": "DecisionRule",
    "models.standins": "models.explain.occlusion",
    "models.standins:Background": "AperiodicFit",
    "models.standins:OwnParts": "ChannelResiduals",
    "models.tally": "models.scoring.pooling",
    "models.tally:ShareTally": "_moved.scoring:LivePool",
    "models.tally:Tally": "_moved.scoring:LivePool",
    "models.tally:WindowTally": "_moved.scoring:LivePool",
    "models.tally:tally": "_moved.scoring:LivePool",
    "models.text": "models.text.files",
    "models.training.adaptation.evaluation:evaluate_site": "_moved.models:evaluate_site",
    "models.training.adaptation.recalibration": "models.training.adaptation.site_bundle",
    "models.training.adaptation.recalibration:Recalibrated": "SiteBundle",
    "models.training.adaptation.recalibration:recalibrate": "fit_to_site",
    "models.training.assembly": "models.training.assemble",
    "models.training.assembly:Classes": "LabelledPeople",
    "models.training.audit": "models.training.evaluate.confounds",
    "models.training.card": "models.training.export.card",
    "models.training.cohort": "models.training.data.people",
    "models.training.cohort:Entry": "ManifestRow",
    "models.training.data.cohort": "models.training.assemble",
    "models.training.data.feature_cache:Extracted.markers": "spectral_measures",
    "models.training.data.feature_cache:RecordingFacts.__init__": "_moved.models:RECORDING_FACTS_INIT",
    "models.training.data.feature_cache:RecordingFacts.foreign": "windows.foreign",
    "models.training.data.feature_cache:RecordingFacts.guessed": "windows.guessed",
    "models.training.data.feature_cache:RecordingFacts.profile": "windows.profile",
    "models.training.data.feature_cache:RecordingFacts.rebuilt": "windows.rebuilt",
    "models.training.data.people:Person.foreign": "facts.foreign",
    "models.training.data.people:Person.guessed": "facts.guessed",
    "models.training.data.people:Person.rebuilt": "facts.rebuilt",
    "models.training.data.preflight:try_some": "check_some_people",
    "models.training.duplicates": "models.training.data.duplicates",
    "models.training.ensemble": "models.training.fit.ensemble",
    "models.training.evaluate.cross_validation:mixed_windows": "_moved.models:mixed_windows",
    "models.training.evaluation": "models.training.evaluate.summary",
    "models.training.export": "models.training.export.writer",
    "models.training.export.onnx_graph": "models.training.onnx_graph",
    "models.training.extraction": "models.training.data.feature_cache",
    "models.training.extraction:Facts": "RecordingFacts",
    "models.training.familiarity": "models.training.fit.familiarity",
    "models.training.fit.familiarity:recentred": "_moved.models:recentred",
    "models.training.fit.calibration": "models.training.fit.decision_rule",
    "models.training.fit.calibration:NARROWEST": "MIN_VERDICT_MARGIN",
    "models.training.frozen": "models.training.evaluate.external",
    "models.training.graph": "models.training.onnx_graph",
    "models.training.learners._cnn_torch": "models.training.learners._torch",
    "models.training.learners._converted": "models.training.learners",
    "models.training.learners._linear": "models.training.learners",
    "models.training.learners._network_layers": "models.training.learners._networks",
    "models.training.learners._network_torch": "models.training.learners._torch",
    "models.training.modalities:Survey": "RecordingPass",
    "models.training.modalities:survey_kind": "pass_kind",
    "models.training.modalities.actigraphy:SURVEY": "PASS",
    "models.training.modalities.eeg:EegSurvey": "EegPass",
    "models.training.modalities.eeg:SURVEY": "PASS",
    "models.training.modalities.fmri:SURVEY": "PASS",
    "models.training.plots": "models.training.export.card_plots",
    "models.training.pooling": "models.scoring.pooling",
    "models.training.preparation": "models.training.fit.preprocessing",
    "models.training.rows": "models.training.data.rows",
    "models.training.rows:Rows": "TrainingSet",
    "models.training.rows:spread_rows": "models.scoring.pooling:spread_rows",
    "models.training.search": "models.training.fit.tuning",
    "models.training.selection": "models.training.fit.preprocessing",
    "models.training.train:Options": "TrainOptions",
    "models.training.validation": "models.training.evaluate.cross_validation",
    "models.training.verdicts": "models.training.fit.decision_rule",
    "models.training.verdicts:person_score": "models.scoring.pooling:person_score",
    "models.training.workers": "models.training.parallel",
    "models.training.workers:Track": "Progress",
    "models.wording": "models.text.wording",
}

NO_STATE = None  # each kind of pool sets a state of its own
SCORER_ADD = FactsArguments("features start end rebuilt foreign profile guessed")
RECORDING_FACTS_INIT = FactsArguments(
    "seconds n_windows usable_seconds gain mains failure rebuilt foreign absent profile guessed", into="windows"
)


@deprecated("Pool.with_votes")
def pool_read(self: Any, base: list[float]) -> Any:
    pool, inputs = self.with_votes(base)
    self.state = pool.state
    return inputs


@deprecated("Pool.with_output")
def pool_add(self: Any, output: float) -> Any:
    self.state = self.with_output(output).state
    return self.log_odds


@deprecated("Bundle.measured")
def read_measured(file: Any) -> Any:
    from ..models.bundle.accuracy import measured_in, nothing_measured

    try:
        return measured_in(file.read_bytes())
    except (OSError, ValueError):
        return nothing_measured(f"{file.name} cannot be read")


@deprecated("eegscreen.models.training.adaptation.evaluation.measure_site")
def evaluate_site(bundle: Any, people: Any, scores: Any, specificity: float, prevalence: float, workers: Any) -> Any:
    from ..models.training.adaptation.evaluation import measure_site

    return measure_site(bundle, people, scores, specificity, prevalence, workers).report


@deprecated("eegscreen.models.training.evaluate.mixed_windows.leak_windows")
def mixed_windows(recipe: Any, people: Any, labels: Any, seed: int) -> Any:
    from ..models.training.evaluate.mixed_windows import describe_leaked, leak_windows

    leaked = leak_windows(recipe, people, labels, seed)
    return describe_leaked(leaked, labels) if leaked else None


@deprecated("Summary.of_graph")
def recentred(graph: bytes, centre: Any) -> bytes:
    from dataclasses import replace

    from ..models.training.fit.familiarity import Summary

    return replace(Summary.of_graph(graph), centre=centre).export()


def _honour_an_override_of_add(subclass: Any) -> None:
    """`Scorer.score` was released as calling `add` with the loose facts, so a subclass's own `add` is still called so."""

    def through_add(self: Any, computed: Any, window: Any) -> Any:
        facts, assessment = window.facts, self.assessment
        assessment.add = partial(assessment.add, spectral=computed.spectral)
        try:
            return self.add(
                computed.features, window.start, window.end, facts.rebuilt, facts.foreign, facts.profile, facts.guessed
            )
        finally:
            del assessment.add

    if "add" in vars(subclass):
        subclass._add_window = through_add


SCORER_SUBCLASS: Any = classmethod(_honour_an_override_of_add)
