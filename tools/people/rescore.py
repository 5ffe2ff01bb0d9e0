"""Scoring the stored recordings with another model. The new results stand beside the earlier ones."""

import json
import sqlite3
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ...daemon.messages import Outcome, Result, Subject, now
from ...daemon.screening.outcome import with_outcome
from ...daemon.screening.screening import Screening, ScreeningSettings
from ...daemon.storage.database import transaction
from ...daemon.storage.people import register, stations
from ...daemon.storage.people.changes import log_change
from ...daemon.storage.queries import Filters, Payload, whole_id
from ...daemon.storage.recordings import RECORDINGS, headers_in
from ...dsp.base.errors import InputError
from ...dsp.channels.source import Layout
from ...models.bundle.load import Bundle
from ..modalities import open_for
from ..offline.screen_file import screen
from ..results.stored import stored_results
from . import finding
from .models import fingerprint_of_file


class _Due(NamedTuple):
    """A visit as it stood when it was chosen."""

    screening: str
    station: str
    began: str
    person: int | None
    age: float | None
    sex: str | None


def rescore(
    database: sqlite3.Connection,
    folder: Path,
    bundle: Bundle,
    *,
    code: str | None,
    screening: str | None,
    allow_unfamiliar: bool,
    reason: str | None,
    on_progress: Callable[[int, int], None],
) -> dict[str, Any]:
    """Score each recording that has no result of this version of the model. Each is stored as soon as it is made.

    `database` is open for writing, but corrections may go on meanwhile. `StateFolder.rescore` describes the rest.
    """
    headers = {key: folder / RECORDINGS / name for key, name in headers_in(folder).items()}
    visits = _chosen(database, code, screening)
    running = {sitting.screening for _, sitting in stations.under_way(folder)}
    recorded = [visit for visit in visits if visit.screening in headers and visit.screening not in running]
    due = [
        visit
        for visit in recorded
        if not any(_is_by(bundle, each, allow_unfamiliar) for each in _results(database, visit))
    ]
    seen: dict[int | str, bool] = {}
    stored: list[Payload] = []
    skipped: list[dict[str, str]] = []
    for done, visit in enumerate(due):
        on_progress(done, len(due))
        try:
            result = _scored(visit, headers[visit.screening], bundle, _results(database, visit), allow_unfamiliar)
        except InputError as error:
            skipped.append({"screening": visit.screening, "reason": str(error)})
            continue
        if (who := visit.person or visit.screening) not in seen:
            seen[who] = _was_trained_on(database, bundle, visit, headers)
        with transaction(database):
            if payload := _store(database, visit, result, bundle, seen[who]):
                if not stored:
                    log_change(database, "rescore", reason, new=f"{bundle.name}, version {bundle.version}")
                stored.append(payload)
    on_progress(len(due), len(due))
    counts = {
        "had a result of this version already": len(recorded) - len(due),
        "had no recording, or had not ended": len(visits) - len(recorded),
        "could not be scored": len(skipped),
    }
    text = f"{len(stored)} recording{' was' if len(stored) == 1 else 's were'} scored with {bundle.name}."
    warnings = [f"Screening {each['screening'][:8]} could not be scored. {each['reason']}" for each in skipped[:10]]
    if trained_on := sum(bool(each.get("trained_on")) for each in stored):
        warnings.append(
            f"{trained_on} of the results are of people whom the model was made with, so they say nothing about its "
            "accuracy."
        )
    text += "".join(f" {count} {what}." for what, count in counts.items() if count)
    return {"text": text, "warnings": warnings, "results": stored, "skipped": skipped}


def _chosen(database: sqlite3.Connection, code: str | None, screening: str | None) -> list[_Due]:
    conditions = {
        "person = ?": None if code is None else finding.existing(database, code).n,
        "screening = ?": None if screening is None else whole_id(database, screening),
    }
    given = {condition: value for condition, value in conditions.items() if value is not None}
    rows = database.execute(
        "SELECT screening, station, v.began, person, v.age, ifnull(v.sex, p.sex) FROM visits v "
        "JOIN screenings ON id = screening LEFT JOIN people p ON n = person "
        f"WHERE {' AND '.join(['discarded IS NULL', *given])} ORDER BY v.began",
        list(given.values()),
    )
    return [_Due(*row) for row in rows]


def _results(database: sqlite3.Connection, visit: _Due) -> list[Payload]:
    return list(stored_results(database, Filters(screening=visit.screening))) if _exists(database, visit) else []


def _is_by(bundle: Bundle, result: Payload, allow_unfamiliar: bool) -> bool:
    """Return whether scoring again would only repeat this result. A crash's result lacks the end of its recording."""
    is_same = result["model"] == {"name": bundle.name, "version": bundle.version}
    is_stale = result.get("outdated") or result.get("interrupted")
    return is_same and not is_stale and bool(result["rolling"].get("unfamiliar_allowed")) >= allow_unfamiliar


def _scored(visit: _Due, header: Path, bundle: Bundle, earlier: list[Payload], allow_unfamiliar: bool) -> Result:
    """Score a recording, and give the result the time and the ending of its sitting."""
    recording, first = open_for([bundle], header, Layout(), None), earlier[0] if earlier else {}
    settings = ScreeningSettings(allow_unfamiliar=allow_unfamiliar, annotations=bool(first.get("annotations")))
    subject = Subject.model_construct(age=visit.age, sex=visit.sex)
    run = Screening(visit.station, recording.source, [bundle], settings, subject=subject, results_only=True)
    (result,) = (message for message in screen(recording, run) if isinstance(message, Result))
    own = {"screening": visit.screening, "time": first.get("time", visit.began), "retracted": None}
    result = result.model_copy(update=own | {"ended": first.get("ended", result.ended)})
    return with_outcome(result, Outcome(**first["outcome"])) if first.get("outcome") else result


def _was_trained_on(database: sqlite3.Connection, bundle: Bundle, visit: _Due, headers: dict[str, Path]) -> bool:
    """Return whether the model was made with any recording of this visit's person, discarded or not."""
    rows = database.execute(
        "SELECT screening FROM visits WHERE person = ? OR screening = ?", (visit.person, visit.screening)
    )
    theirs = [headers[screening] for (screening,) in rows.fetchall() if screening in headers]
    return (
        any(fingerprint_of_file(header) in bundle.spec.recordings for header in theirs)
        if bundle.spec.recordings
        else False
    )


def _store(
    database: sqlite3.Connection, visit: _Due, result: Result, bundle: Bundle, trained_on: bool
) -> Payload | None:
    """Store a result and return it, unless its visit has been corrected or erased while it was being made."""
    if not _exists(database, visit) or visit not in _chosen(database, None, visit.screening):
        return None
    subject, needs = database.execute(
        "SELECT subject, needs FROM screenings JOIN visits ON screening = id WHERE id = ?", (visit.screening,)
    ).fetchone()
    earlier = _results(database, visit)
    if any(_is_by(bundle, each, result.rolling.unfamiliar_allowed) for each in earlier):  # Another run was first.
        return None
    name = f"{visit.screening}.rescored-{len(earlier)}-{bundle.name}"
    result = result.model_copy(update={"id": name, "subject": subject})
    number = database.execute(
        "INSERT INTO results (id, screening, station, topic, time, payload, delivered) VALUES (?, ?, ?, ?, ?, ?, 1)",
        (result.id, visit.screening, visit.station, result.topic, result.time, result.payload()),
    ).lastrowid
    register.enter_results(database)
    database.execute("UPDATE verdicts SET rescored = ?, trained_on = ? WHERE n = ?", (now(), trained_on, number))
    needs = sorted({*map(tuple, json.loads(needs)), *((bundle.name, need) for need in bundle.needs)})
    database.execute("UPDATE visits SET needs = ? WHERE screening = ?", (json.dumps(needs), visit.screening))
    return _results(database, visit)[-1]


def _exists(database: sqlite3.Connection, visit: _Due) -> bool:
    """Return whether a visit has not been erased since it was chosen."""
    return bool(database.execute("SELECT 1 FROM screenings WHERE id = ?", (visit.screening,)).fetchall())
