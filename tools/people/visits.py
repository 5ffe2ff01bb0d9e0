"""A person's visits, with their results and band powers, and how each differs from the one before."""

import json
import sqlite3
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ...daemon.messages import Rolling
from ...daemon.storage.people import listing as manifest_rows
from ...daemon.storage.people.changes import read_changes
from ...daemon.storage.people.register import Person
from ...daemon.storage.queries import Filters, Payload
from ...daemon.storage.recordings import RECORDINGS, condition_in, headers_in
from ...dsp.channels.conditions import condition_in_words
from ...dsp.measures.spectral import BANDS
from ..results.stored import stored_results
from . import finding
from .comparison import Powers, Verdict, compare_powers, compare_verdicts
from .edits import discrepancies_of

MOST_OTHERS = 100  # people whose visits give the lab's own limits: those who came back most recently
MOST_WITHOUT_A_CODE = 200  # the latest are shown

_FLAWS = {
    "trained_on": "the model was trained or adapted on this person",
    "outdated": "a verdict was made with an age or a sex that has been corrected since",
}

Visit = dict[str, Any]


def describe(database: sqlite3.Connection, folder: Path, person: Person) -> dict[str, Any]:
    """Return a person's `finding.summary` with their `visits`, the `comparisons` between them, and their `changes`."""
    headers = headers_in(folder)
    visits = _visits(database, folder, headers, f"person = {person.n:d}")
    differing = discrepancies_of(database, folder, person)
    for visit in visits:
        found = differing.get(visit["screening"])
        visit["other_age"] = person.is_other_age(visit["age"], visit["began"])
        visit["manifest"] = found and {"kind": found.kind, "text": manifest_rows.in_words(found)}
    query = "SELECT person FROM visits WHERE person != ? GROUP BY person HAVING count(*) > 1 ORDER BY max(began) DESC LIMIT ?"
    numbers = database.execute(query, (person.n, MOST_OTHERS)).fetchall() if len(visits) > 1 else []
    others = [_visits(database, folder, headers, f"person = {n:d}", most=4) for (n,) in numbers]
    own, theirs = _verdicts(visits), [_verdicts(each) for each in others]
    comparisons = [
        {"model": {"name": name, "version": version}} | comparison
        for (name, version), verdicts in own.items()
        for comparison in compare_verdicts(verdicts, (each.get((name, version), []) for each in theirs))
    ]
    comparisons += [{"model": None} | each for each in compare_powers(_powers(visits), map(_powers, others))]
    more = {"visits": visits, "comparisons": comparisons, "changes": read_changes(database, person.n)}
    return finding.summary(database, person) | more


def without_a_code(database: sqlite3.Connection, folder: Path) -> list[Visit]:
    """Return the latest visits that belong to nobody, the earliest first."""
    return _visits(database, folder, headers_in(folder), "person IS NULL", MOST_WITHOUT_A_CODE)


def _visits(
    database: sqlite3.Connection, folder: Path, headers: dict[str, str], where: str, most: int = -1
) -> list[Visit]:
    rows = database.execute(
        "SELECT screening, v.began, station, age, sex, discarded FROM visits v JOIN screenings ON id = screening "
        f"WHERE {where} ORDER BY v.began DESC LIMIT {most}"
    )
    names, visits = [column[0] for column in rows.description], []
    for row in reversed(rows.fetchall()):
        visit = dict(zip(names, row, strict=True))
        results = list(stored_results(database, Filters(screening=visit["screening"])))
        header = folder / RECORDINGS / name if (name := headers.get(visit["screening"])) else None
        visit |= {
            "condition": _condition(database, visit["screening"], results, header),
            "recording": header and str(header),
        }
        visits.append(visit | {"band_powers": _band_powers(database, visit["screening"]), "results": results})
    return visits


def _condition(database: sqlite3.Connection, screening: str, results: list[Payload], header: Path | None) -> str | None:
    """Return a visit's condition or blocks in words. Without a model, only its status or its recording has them."""
    query = "SELECT payload FROM history WHERE screening = ? AND type = 'status' LIMIT 1"
    for message in results[:1] or [json.loads(payload) for (payload,) in database.execute(query, (screening,))]:
        stated = [block["condition"] for block in message.get("blocks") or ()] or [message.get("condition")]
        return ", ".join(condition_in_words(each) for each in dict.fromkeys(stated) if each) or None
    with suppress(OSError, ValueError):
        return condition_in_words(condition) if header and (condition := condition_in(header)) else None
    return None


def _band_powers(database: sqlite3.Connection, screening: str) -> dict[str, float] | None:
    """Return each band's mean share of the power: in the cleaned signal, or in the filtered one if none was cleaned."""
    query = "SELECT band, total / count FROM powers WHERE screening = ? ORDER BY cleaned"
    shares = dict(database.execute(query, (screening,)).fetchall())
    return {band: shares[band] for band in BANDS if band in shares} or None


def _verdicts(visits: list[Visit]) -> dict[tuple[str, str], list[Verdict]]:
    """Return the latest verdict on each visit that is not discarded, by the model's name and version."""
    found: defaultdict[tuple[str, str], dict[str, Verdict]] = defaultdict(dict)
    for visit in visits:
        for result in () if visit["discarded"] else visit["results"]:
            flaw = next((text for flag, text in _FLAWS.items() if result.get(flag)), None)
            with suppress(ValidationError):
                verdict = Verdict(
                    visit["screening"], visit["began"], visit["condition"], Rolling(**result["rolling"]), flaw
                )
                found[result["model"]["name"], result["model"]["version"]][visit["screening"]] = verdict
    return {model: list(verdicts.values()) for model, verdicts in found.items()}


def _powers(visits: list[Visit]) -> list[Powers]:
    return [
        Powers(visit["screening"], visit["began"], visit["condition"], visit["station"], visit["band_powers"])
        for visit in visits
        if visit["band_powers"] and not visit["discarded"]
    ]
