"""The results and the endings of sittings that a crash cut off, made from the last messages that were stored."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...dsp.base.errors import InputError
from ...models.guards.condition import other_condition
from ...models.text.wording import WITHHELD
from ..messages import ModelInfo, ModelName, Result, Revision, Rolling, Sitting, Span
from ..screening.outcome import ended, outcome_of, with_outcome
from ..screening.progress import has_signal
from .database import reading
from .queries import LIVE_RESULTS

_CUT_OFF = {"decision": "withheld", "reason": "too_short", "detail": WITHHELD["too_short"]}
_NO_EVIDENCE = Rolling(probability=None, low=None, high=None, usable_seconds=0.0, decision="pending", reason=None)


def interrupted_results(database: sqlite3.Connection, station: str) -> Iterator[Result]:
    """Yield a result for each model of each of a station's screenings that has none.

    Call this only while holding the station's lock, and before storing a new screening of that station.
    """
    screenings: dict[str, list[dict[str, Any]]] = defaultdict(list)
    query = "SELECT screening, payload FROM unfinished WHERE station = ? ORDER BY rowid"
    for screening, payload in database.execute(query, (station,)):
        screenings[screening].append(json.loads(payload))
    for screening, messages in screenings.items():
        last = {message["type"]: message for message in messages}
        evidence = _latest_evidence(messages)
        status = last.get("status", {})
        blocks = status.get("blocks", ())
        of_blocks = list(dict.fromkeys(block["condition"] for block in blocks))
        stated = of_blocks or list(filter(None, [status.get("condition")]))
        results, scored = [], []
        for model in status.get("models", ()):
            info = ModelInfo(**model)
            nothing = _NO_EVIDENCE.model_copy(update={"setup": info.setup or "unknown", "usable_windows": 0})
            rolling, retracted = evidence.get(info.name, (nothing, None))
            if rolling.decision == "pending":
                rolling = rolling.model_copy(update=_CUT_OFF)
                if other := other_condition(info.condition, stated):
                    withheld = {"reason": "unfamiliar_signal", "detail": other, "cautions": ("condition",)}
                    rolling = rolling.model_copy(update=withheld)
            result = Result(
                station=station,
                screening=screening,
                # The id differs from that of a normal result, which may have been published while nothing could be stored.
                id=f"{screening}.interrupted-{info.name}",
                model=ModelName(name=info.name, version=info.version),
                simulated=bool(status["stream"] and status["stream"]["simulated"]),
                subject=status["subject"],
                ended="interrupted",
                interrupted=True,
                rolling=rolling,
                interpolated=last.get("quality", {}).get("interpolated", ()),
                claim=info.claim_for(rolling),
                warnings=info.warnings,
                retracted=retracted,
                condition=status.get("condition"),
                blocks=blocks,
            )
            results.append(result)
            if has_signal(info.condition, of_blocks) and rolling.reason not in ("age_needed", "sex_needed"):
                scored.append(rolling)
        # An older release stored no sitting.
        sitting = Sitting(**status.get("sitting") or {"screening": screening, "duration": status.get("duration")})
        usable_seconds = min((rolling.usable_seconds for rolling in scored), default=None)
        reached = last["quality"]["window"]["end"] if "quality" in last else None
        outcome = outcome_of(sitting, "daemon_restarted", usable_seconds, sitting.warnings, reached)
        yield from (with_outcome(result, outcome) for result in results)


def interrupted_sitting(folder: Path, sitting: Sitting) -> Sitting:
    """End a sitting that was under way when its daemon crashed, with the results that are in the state folder.

    Call this after `interrupted_results` have been stored. If the crash came just after a proper end, that end stands.
    """
    results: list[Result] = []
    usable_seconds = reached = None
    # Without the database, the person is still known.
    with suppress(InputError, ValueError), reading(folder) as database:
        rows = database.execute(LIVE_RESULTS, (sitting.screening,))
        results = [Result.model_validate_json(payload) for (payload,) in rows]
        query = "SELECT payload FROM history WHERE screening = ? AND type = 'quality' ORDER BY n DESC LIMIT 1"
        for (payload,) in database.execute(query, (sitting.screening,)):
            quality = json.loads(payload)
            reached = quality["window"]["end"]
            if sitting.duration and (remaining := quality.get("remaining_seconds")) is not None:
                usable_seconds = sitting.duration - remaining
    outcome = results[0].outcome if results else None
    outcome = outcome or outcome_of(sitting, "daemon_restarted", usable_seconds, sitting.warnings, reached)
    return ended(sitting, outcome, results)


def _latest_evidence(messages: list[dict[str, Any]]) -> dict[str, tuple[Rolling, Span | None]]:
    """Return each model's last known evidence, with the windows that were taken back after its last prediction."""
    predictions = {message["model"]["name"]: message for message in messages if message["type"] == "prediction"}
    evidence: dict[str, tuple[Rolling, Span | None]] = {
        name: (Rolling(**prediction["rolling"]), None) for name, prediction in predictions.items()
    }
    for revision in (Revision(**each) for message in messages for each in message.get("revisions", ())):
        if revision.next_seq > predictions.get(revision.model.name, {}).get("seq", -1):
            evidence[revision.model.name] = revision.rolling, revision.retracted
    return evidence
