"""Describing a source and a model for `status`, with what the source's header alone says against a verdict."""

from ...dsp.channels.source import Source
from ...models.bundle.accuracy import claim
from ...models.bundle.load import Bundle
from ...models.guards.objections import objection
from ..messages import ModelInfo, StreamInfo
from .plan import Plan


def stream_info(source: Source, source_id: str | None = None, host: str | None = None) -> StreamInfo:
    """Describe a source for `status`. `source_id` and `host` are those of its stream, if it has one."""
    return StreamInfo(
        name=source.name,
        sfreq=source.sfreq,
        channels=source.labels,
        unit="uV" if source.in_microvolts else "arbitrary",
        simulated=source.simulated,
        source_id=source_id,
        host=host,
        modality=source.modality,
    )


def model_info(bundle: Bundle, source: Source | None = None, allow_unfamiliar: bool = False) -> ModelInfo:
    """Describe a bundle for `status`, with what may be claimed for it on this source and under this setting."""
    spec = bundle.spec
    setup, detail, _ = bundle.match(spec.signal.setup(source)) if source else (None, None, None)
    known = claim(spec, bundle.measured.rates, setup)
    return ModelInfo(
        name=spec.name,
        version=spec.version,
        label=spec.stage.positive,
        description=spec.description,
        min_seconds=spec.min_seconds,
        negative_below=spec.stage.verdicts.negative_below,
        positive_above=spec.stage.verdicts.positive_above,
        accuracy=spec.accuracy,
        trained_on_simulation=spec.simulated,
        needs=bundle.needs,
        hop_seconds=timing[1] if (timing := spec.signal.timing) else None,
        norms_by_age=bool(bundle.norms and bundle.norms.by_age),
        setup=setup,
        setup_detail=detail,
        accuracy_applies=known.accuracy_applies,
        rates=known.rates,
        promised_specificity=known.promised_specificity,
        claim=known.text,
        warnings=bundle.measured.warnings,
        task=bundle.task,
        condition=bundle.condition,
        reliability=bundle.measured.reliability if known.accuracy_applies else None,
        no_verdict=_no_verdict(bundle, source, detail, allow_unfamiliar) if source else None,
    )


def _no_verdict(bundle: Bundle, source: Source, other_setup: str | None, allow_unfamiliar: bool) -> str | None:
    """Return what in a source's header makes the guards withhold every verdict, or None."""
    causes = (
        Plan(source.condition, source.blocks).why_no_verdict(bundle),
        None if allow_unfamiliar else other_setup,
        header_fault(bundle, source, allow_unfamiliar),
    )
    return " ".join(filter(None, causes)) or None


def header_fault(bundle: Bundle, source: Source, allow_unfamiliar: bool) -> str | None:
    """Return what the guards hold against a source's stated filters and references, unless the setting allows it."""
    signal = bundle.spec.signal
    against = objection(signal, bundle.cohort_signal, source.passband, None, source.mixed(signal.channels))
    return against.text if against and (against.certain or not allow_unfamiliar) else None
