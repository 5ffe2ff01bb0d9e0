"""The results of screenings that a crash cut off, made from the last messages that were stored."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from ...models.text.wording import WITHHELD
from ..messages import ModelInfo, ModelName, Result, Revision, Rolling, Span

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
        for model in status.get("models", ()):
            info = ModelInfo(**model)
            nothing = _NO_EVIDENCE.model_copy(update={"setup": info.setup or "unknown", "usable_windows": 0})
            rolling, retracted = evidence.get(info.name, (nothing, None))
            if rolling.decision == "pending":
                rolling = rolling.model_copy(update=_CUT_OFF)
            yield Result(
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
            )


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
