"""Checking the person that a `start` names against those who are known, and filling in what it leaves out."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from ....dsp.base.errors import InputError, listing
from ....models.bundle.load import Bundle
from ...messages import Subject, now
from ..database import reading_if_current
from ..writer import Writer
from . import register
from .codes import SEXES, USUAL_LABELS, fault_of, mistyped
from .register import Person, Visit

# These stay with the result and are logged, so they name no code and no detail.
_UNUSABLE_CODE = (
    "The sitting was started with a code that cannot be used, so it has no code. Move the screening to the right "
    "person afterwards."
)
_TWIN_CODE = (
    "The code given at the start differs only in case from a known person's code, so the known code is used. Check "
    "that it is the same person."
)
_MISTYPED_LABEL = "The label given at the start looks like a typing error, and is not used. Set the person's label."
_MISTYPED_SEX = "The sex given at the start looks like a typing error, and is not used. Set the person's sex."
_OTHER_AGE = (
    "The sitting was started with another age than this person is known to have. Check the code and the person's "
    "details."
)
_CONTRADICTED = (
    "The sitting was started with another {} than this person is known to have. Check the code. The recording stays "
    "out of the manifest until you move it to the right person or correct this person's details."
)


class Admission(NamedTuple):
    """What is made of the person in a `start`.

    Args:
        subject: The person as the screening is to have them, with the details that were known filled in.
        stated: What the `start` itself said, without what cannot be used.
        objection: Why a command is refused. A marker cannot be refused, and goes on with `warnings`.
        warnings: What has to stay with the sitting's result.
        remarks: What else the sender of a command should know.
    """

    subject: Subject
    stated: Subject
    objection: str | None
    warnings: tuple[str, ...]
    remarks: tuple[str, ...]


class _Known(NamedTuple):
    person: Person | None = None
    similar: Sequence[str] = ()
    labels: Sequence[str] = ()


class Reception:
    """A station's view of the known people. If the database cannot be read, nobody is known, and sittings go on.

    Args:
        writer: Stores the details of each visit in its state folder. With None, nothing is looked up or stored.
        site: The manifest's `site` for the visits.
        records: Whether the signal is saved, so that a missing label matters.
    """

    def __init__(self, writer: Writer | None = None, site: str | None = None, records: bool = False) -> None:
        self._writer, self._site, self._records = writer, site, records

    def admit(self, given: Subject, models: Sequence[Bundle]) -> Admission:
        """Check the person in a `start`. This changes nothing.

        Args:
            given: The `start`.
            models: The station's models, whose labels are known ones.
        """
        stated = register.standard(given)
        objections, warnings = [], []
        if given.subject and (fault := fault_of(given.subject)):
            objections.append(fault)
            warnings.append(_UNUSABLE_CODE)
            stated = stated.model_copy(update={"subject": None})
        person, similar, labels = self._look_up(stated)
        if person and person.code != stated.subject:
            objections.append(
                f"The code '{stated.subject}' differs only in case or spaces from '{person.code}', who is known. If "
                "this is the same person, use that code. Otherwise, choose a clearly different one."
            )
            warnings.append(_TWIN_CODE)
            stated = stated.model_copy(update={"subject": person.code})
        labels = [*USUAL_LABELS, *(bundle.spec.stage.positive for bundle in models), *labels]
        if stated.label and (meant := mistyped(stated.label, labels)):
            objections.append(
                f"The label '{stated.label}' looks like a typing error for '{meant}'. If you do mean it, add the "
                "label first with `eegscreen people set CODE --label LABEL --new-label`."
            )
            warnings.append(_MISTYPED_LABEL)
            stated = stated.model_copy(update={"label": None})
        if stated.sex and stated.sex not in SEXES and mistyped(stated.sex.lower(), ("female", "male")):
            objections.append(f"The sex '{given.sex}' looks like a typing error. Give F, M, or O for other.")
            warnings.append(_MISTYPED_SEX)
            stated = stated.model_copy(update={"sex": None})
        subject = _completed(stated, person) if person else stated
        contradictions = (
            [_CONTRADICTED.format(" and ".join(names))] if person and (names := person.contradicted(stated)) else []
        )
        other_age = [_OTHER_AGE] if person and person.is_other_age(stated.age, now()) else []
        remarks = [
            f"{person.code} is a known person." if person else None,
            f"The code is new, and resembles {listing(similar)}." if similar and not person else None,
            f"The label '{stated.label}' is new, and counts as a case."
            if stated.label not in (None, *labels)
            else None,
            f"The sex '{stated.sex}' is none of F, M and O." if stated.sex not in (None, *SEXES) else None,
            *contradictions,
            *other_age,
        ]
        if self._records and subject.subject and not (subject.label or contradictions):
            remarks.append("The person has no label, so the recording stays out of the manifest until one is set.")
        objection = objections[0] if objections else None
        return Admission(
            subject, stated, objection, (*warnings, *contradictions, *other_age), tuple(filter(None, remarks))
        )

    def enter(self, station: str, screening: str, stated: Subject, models: Sequence[Bundle]) -> None:
        """Have a visit stored that has begun. This never waits for the disk.

        Args:
            station: The station's id.
            screening: The screening's id.
            stated: That of its `Admission`.
            models: The models that run in it.
        """
        if self._writer:
            needs = tuple((bundle.name, need) for bundle in models for need in bundle.needs)
            self._writer.add_visit(station, screening, Visit(stated, self._site, needs))

    def _look_up(self, stated: Subject) -> _Known:
        if not (self._writer and (stated.subject or stated.label)):
            return _Known()
        self._writer.store_visits()  # The last person may have begun a moment ago.
        with suppress(InputError), reading_if_current(self._writer.folder) as database:
            if database:
                code = stated.subject or ""
                person = register.person_called(database, code)
                person = person or register.person_called(database, register.twin_of(database, code) or "")
                return _Known(person, register.similar_codes(database, code), register.labels_in_use(database))
        return _Known()


def _completed(stated: Subject, person: Person) -> Subject:
    if person.contradicted(stated):  # It may be somebody else, and without a label the recording is not listed.
        return stated.model_copy(update={"label": None})
    age = person.age_at(now()) if stated.age is None else stated.age
    return stated.model_copy(
        update={"label": stated.label or person.label, "age": age, "sex": stated.sex or person.sex}
    )
