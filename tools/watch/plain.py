"""Messages as plain lines, for pipes and logs."""

from ...daemon.messages import Message, ModelInfo, Prediction, Quality, Reply, Result, Rolling, SpectralMeasures, Status
from ...daemon.sources.streams import printable

FOR_RESEARCH = "for research, not a diagnosis"


def number(value: float | None, form: str = ".2f") -> str:
    """Formatted, or a dash for None."""
    return "-" if value is None else format(value, form)


def verdict(rolling: Rolling) -> str:
    """The decision, with its reason."""
    return f"{rolling.decision} ({rolling.reason})" if rolling.reason else rolling.decision


def line(message: Message, simulated: bool = False) -> str:
    """`STATION TYPE ...`, on one line whatever the message holds."""
    simulated = simulated or getattr(message, "simulated", False)
    return printable(f"{message.station} {message.type} {_body(message)}{' [SIMULATED]' if simulated else ''}")


def _body(message: Message) -> str:
    match message:
        case Status():
            progress = f" {number(message.progress, '.0%')}" if message.state == "calibrating" else ""
            stream = f" on '{message.stream.name}'" if message.stream else ""
            first_or_running = message.state == "running" or (message.state == "calibrating" and not message.progress)
            known = "".join(f" | {info.name}: {_standing(info)}" for info in message.models if first_or_running)
            return f"{message.state}{progress}{stream}{f': {message.reason}' if message.reason else ''}{known}"
        case Prediction():
            window = f"p={number(message.probability)}" if message.usable else f"unusable ({message.reason})"
            return f"{message.model.name} t={message.window.end:.1f}s {window} {_evidence(message.rolling)}"
        case Result():
            warnings = message.warnings if message.rolling.decision != "withheld" else ()
            said = " ".join(filter(None, [message.rolling.detail, message.claim, *warnings]))
            detail = f". {said}" if said else ""
            return (
                f"{message.model.name} {_evidence(message.rolling)}, ended by {message.ended}; {FOR_RESEARCH}{detail}"
            )
        case Quality():
            poor = [
                f"{label}:{message.faults.get(label, state)}"
                for label, state in message.channels.items()
                if state != "good"
            ]
            good = f"{len(message.channels) - len(poor)}/{len(message.channels)}"
            parts = [f"t={message.window.end:.1f}s good={good} repaired={number(message.repaired, '.0%')}"]
            return " ".join([*parts, *poor, *message.warnings])
        case SpectralMeasures():
            return (
                f"t={message.window.end:.1f}s theta/beta={number(message.theta_beta)} "
                f"alpha_peak={number(message.alpha_peak, '.1f')}"
            ) + (
                f" z_beyond={norm.beyond}/{norm.comparisons} by_chance={norm.by_chance:g}"
                if (norm := message.norm)
                else ""
            )
        case Reply():
            screening = f" screening={message.screening}" if message.screening else ""
            outcome = f"{message.command or '-'} {'ok' if message.ok else 'refused'}{screening}"
            return f"{outcome}: {message.reason}" if message.reason else outcome
    return ""


def _standing(info: ModelInfo) -> str:
    return " ".join([info.claim_for(None), *([info.setup_detail] if info.setup_detail else info.warnings)])


def _evidence(rolling: Rolling) -> str:
    return (
        f"rolling={number(rolling.probability)} [{number(rolling.low)}, {number(rolling.high)}] "
        f"usable={rolling.usable_seconds:.0f}s {verdict(rolling)}"
    )
