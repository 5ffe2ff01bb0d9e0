"""`StateFolder`: the people whom a daemon has screened. The command line and the dashboard both work through it."""

import os
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...daemon.config import Config
from ...daemon.storage.database import NAME, open_for_writing, reading
from ...daemon.storage.folder import state_folder, state_path
from ...daemon.storage.people import register
from ...daemon.storage.people.changes import read_changes
from ...daemon.storage.people.erasure import REASONS, Reason
from ...daemon.storage.people.places import note_places
from ...daemon.storage.people.upkeep import backlog_of, catch_up, correcting, failing_clearly, finish
from ...dsp.base.errors import InputError, listing
from ..people import edits, finding, visits
from ..people.models import made_with_screenings, names_of

if TYPE_CHECKING:
    from ...models.bundle.load import Bundle

Outcome = dict[str, Any]


class StateFolder:
    """The people in a daemon's state folder, with their visits. The daemon may be running.

    A database of an earlier format is migrated at the first call, and an erasure that a crash cut off is finished.
    Each method that changes something returns a dict with a `text` that says what was done, and a list of `warnings`.
    Every method raises an `InputError` for what cannot be done, and has then changed nothing.

    Args:
        path: The folder. By default it is the one that `eegscreen run` would use.

    Attributes:
        path: The folder's absolute path.
    """

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self.path = (state_path(Config()) if path is None else Path(path).expanduser()).absolute()

    def __repr__(self) -> str:
        return f"StateFolder({str(self.path)!r})"

    def people(self, search: str = "", *, exact: bool = False, places: range | None = None) -> list[dict[str, Any]]:
        """Return each person's `code`, `label`, `age`, `sex`, `notes`, `n_visits` and `last_visit`, for a DataFrame.

        Args:
            search: Words that each have to occur in the code, whatever their case and accents, or to be the label.
            exact: Whether `search` is a whole code, letter for letter.
            places: Which of those people to return, such as range(50). They are in the order of their codes.
        """
        with self._reading() as database:
            return finding.search(database, edits.checked_text(search, "search", 200) or "", exact, places)

    def person(self, code: str) -> dict[str, Any]:
        """Return one person as `people` does, with their `visits`, the `comparisons` between those, and their `changes`.

        Args:
            code: The person's code.
        """
        with self._reading() as database:
            return visits.describe(database, self.path, finding.existing(database, code))

    def without_a_code(self) -> list[dict[str, Any]]:
        """Return the latest 200 visits that belong to nobody, so that they can be moved or discarded."""
        with self._reading() as database:
            return visits.without_a_code(database, self.path)

    def changes(self, places: range | None = None) -> list[dict[str, Any]]:
        """Return the log of changes, the newest first. Each entry has its `time`, `action`, `reason` and a `text`.

        Args:
            places: Which entries to return, such as range(50). By default all are.
        """
        with self._reading() as database:
            return read_changes(database, None, places)

    def set(
        self,
        code: str,
        *,
        label: str | None = None,
        age: float | str | None = None,
        sex: str | None = None,
        notes: str | None = None,
        new_label: bool = False,
        reason: str | None = None,
    ) -> Outcome:
        """Set a person's details for all their visits, or add a person. None leaves a detail as it is, and "" clears it.

        Args:
            code: The person's code.
            label: "control", "adhd", "autism", "depression", "case", or a label that somebody has.
            age: The age in years at their latest visit, or today if they have none.
            sex: "F", "M", or "O" for other.
            notes: Free text of up to 2,000 characters.
            new_label: Allow a label that is not among those.
            reason: Why, for the log of changes.
        """
        values = {"label": label, "age": age, "sex": sex, "notes": notes}
        given = {name: value for name, value in values.items() if value is not None}
        is_first = not (self.path / NAME).exists()
        state_folder(Config(state_dir=self.path))
        outcome = self._edit(
            lambda database: edits.set_details(database, self.path, code, given, reason, new_label), True
        )
        if is_first:
            outcome["warnings"].append(
                f"Nothing was stored in {self.path} before. Check that the daemon uses this folder."
            )
        return outcome

    def rename(self, old: str, new: str, *, reason: str | None = None) -> Outcome:
        """Give a person another code, in all their results and in the manifest.

        Args:
            old: Their code.
            new: A code that nobody has. To join two people, `move` the screenings of one.
            reason: Why, for the log of changes.
        """
        return self._edit(lambda database: edits.rename(database, self.path, old, new, reason))

    def move(self, screening: str, code: str, *, reason: str | None = None) -> Outcome:
        """Give a screening to another person, who is added if the code is new.

        Args:
            screening: The screening's id, or an unambiguous beginning of it.
            code: The code of the person whose it is.
            reason: Why, for the log of changes.
        """
        return self._edit(lambda database: edits.move(database, self.path, screening, code, reason))

    def discard(self, screening: str, reason: str) -> Outcome:
        """Leave a screening out of the manifest, the exports and the comparisons, until it is restored.

        Args:
            screening: The screening's id, or an unambiguous beginning of it.
            reason: Why. It is shown beside the screening.
        """
        return self._edit(lambda database: edits.discard(database, screening, reason))

    def restore(self, screening: str, *, reason: str | None = None) -> Outcome:
        """Undo a discard. A screening that the manifest lacks or contradicts is listed there as the database has it.

        Args:
            screening: The screening's id, or an unambiguous beginning of it.
            reason: Why, for the log of changes.
        """
        return self._edit(lambda database: edits.restore(database, self.path, screening, reason))

    def erase(
        self, code: str, *, reason: Reason = "unstated", models: Iterable[str | os.PathLike[str]] = ()
    ) -> Outcome:
        """Erase a person's rows, recordings, manifest lines, cached features and reports. This asks nothing, and is final.

        The outcome also says whether the erasure is `complete`, and lists the `models` that need rebuilding.

        Args:
            code: The person's code.
            reason: "withdrawn", "mistake" or "expired". It is no free text, which could name the person in the log.
            models: Further bundles' folders to check, besides those that were made from this folder or ran with it.
        """
        from ..people.erase import erase

        if reason not in REASONS:
            raise InputError(
                f"Free text could name the person in the log. Give one of these reasons: {listing(REASONS)}."
            )
        with self._correcting() as database:
            finish(database, self.path)
            return erase(database, self.path, code, reason, [Path(each).expanduser() for each in models])

    def rescore(
        self,
        model: "str | os.PathLike[str] | Bundle",
        *,
        code: str | None = None,
        screening: str | None = None,
        allow_unfamiliar: bool = False,
        reason: str | None = None,
        on_progress: Callable[[int, int], None] = lambda done, total: None,
    ) -> Outcome:
        """Score the stored recordings with a model, and keep its results beside the earlier ones. None is published.

        Discarded screenings are left out, as are those that have a result of this version, so a run that was cut off can
        simply be repeated. The outcome also has the new `results`, and the screenings that were `skipped`.

        Args:
            model: A shipped model's name, a bundle's folder, or a loaded model.
            code: Score only this person's recordings.
            screening: Score only the screening whose id begins so.
            allow_unfamiliar: Give verdicts even on recordings unlike the training cohort.
            reason: Why, for the log of changes.
            on_progress: Is called with the number of recordings that are done, and the number in all.
        """
        from ..people.rescore import rescore
        from .arguments import bundle_of

        bundle, reason = bundle_of(model), edits.checked_text(reason, "reason", edits.LONGEST_REASON)
        with self._correcting() as database:
            finish(database, self.path)
        note_places(self.path, "model", [bundle.folder])
        with failing_clearly(self.path), closing(open_for_writing(self.path)) as database:
            return rescore(
                database, self.path, bundle,
                code=code, screening=screening, allow_unfamiliar=allow_unfamiliar, reason=reason, on_progress=on_progress,
            )  # fmt: skip

    def export_bids(self, out: str | os.PathLike[str]) -> Outcome:
        """Write the recordings as a BIDS data set, with a session for each visit that is not discarded.

        Args:
            out: A folder that does not exist, or is empty.
        """
        from ..people.bids_export import export_bids

        root = Path(out).expanduser()
        with self._correcting() as database:  # Nobody may be erased while they are being copied.
            if troubles := finish(database, self.path):
                raise InputError(f"A correction or an erasure is not complete. {' '.join(troubles)}")
            if not root.resolve().is_relative_to(self.path.resolve()):
                note_places(self.path, "export", [root])
            return export_bids(database, self.path, root)

    @contextmanager
    def _reading(self) -> Iterator[sqlite3.Connection]:
        backlog = backlog_of(self.path)
        if not backlog or backlog.unfinished:
            with suppress(InputError):  # Another process is doing it, or this one may only read.
                catch_up(self.path, patience=0)
        with reading(self.path) as database:
            yield database

    def _correcting(self) -> AbstractContextManager[sqlite3.Connection]:
        backlog_of(self.path)  # This raises if nothing is stored, where `correcting` would begin a database.
        return correcting(self.path)

    def _edit(self, edit: Callable[[sqlite3.Connection], edits.Done], may_be_first: bool = False) -> Outcome:
        with correcting(self.path) if may_be_first else self._correcting() as database:
            code, text, warnings, retrained = edit(database)
            warnings += [
                f"{trouble} It will be updated as soon as possible." for trouble in finish(database, self.path)
            ]
            person = register.person_called(database, code or "")
            summary = finding.summary(database, person) if person else {"code": None}
            differing = edits.discrepancies_of(database, self.path, person).values() if person else ()
            if any(each.kind == "no_label" for each in differing):
                warnings.append(f"{code} has no label, so their recordings stay out of the manifest until one is set.")
            if stale := made_with_screenings(database, self.path, retrained):
                warnings.append(
                    "These models were made with data that has now been corrected. Train or adapt them again: "
                    f"{names_of(stale)}."
                )
        return summary | {"text": text, "warnings": warnings}
