"""From a site's manifest to the people that a bundle is adapted on: one sitting each, all on one set-up."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ....dsp.base.errors import InputError, listing
from ....dsp.channels.setup import Setup, differences
from ...bundle.load import Bundle
from ...bundle.spec import CONTROL, Group
from ...guards.bandwidth import ANY_EEG, mostly_missing
from ...modalities.eeg import EegSignal
from ..assemble import unfit
from ..data.duplicates import drop_duplicates
from ..data.feature_cache import extract
from ..data.people import (
    ManifestRow,
    Person,
    Skipped,
    cases_label,
    extract_all,
    gather,
    of_own_condition,
    skip,
    subjects_seen,
)
from ..data.preflight import check_some_people, those_that_work
from ..fit.cohort_signal import fit_cohort_signal, objection_to, setups_of
from ..fit.norms import FEWEST
from ..modalities import pass_kind
from ..modalities.eeg import stated_condition
from ..parallel import Workers


@dataclass(frozen=True)
class Site:
    """A site's usable people, and who was left out.

    Args:
        people: The people to adapt on, each with one recording.
        skipped: The recordings that were left out.
        warnings: What the adapted model's card has to say about the site.
        trained_on: The codes of those of the people whom the model was trained on, if they were to be kept.
    """

    people: list[Person]
    skipped: list[Skipped]
    warnings: list[str]
    trained_on: frozenset[str] = frozenset()


def groups_of(bundle: Bundle) -> list[Group]:
    """Return a bundle's groups by age or sex. A bundle without any has one group that holds everybody."""
    return [model.group for model in bundle.spec.groups] or [Group()]


def members(group: Group, people: Sequence[Person]) -> list[Person]:
    """Return those of the people who are in a group."""
    return [person for person in people if group.holds(person.entry.age, person.entry.sex)]


def with_condition_of(entries: Sequence[ManifestRow], bundle: Bundle) -> Bundle:
    """Return the bundle with the condition that the site's recordings state, unless they state its own too, or none."""
    if not isinstance(signal := bundle.spec.signal, EegSignal):
        return bundle
    sources = those_that_work(entries, lambda entry: entry.open().source)
    if any(signal.condition in source.conditions for source in sources):
        return bundle
    if not (condition := stated_condition(sources, "Give a manifest that has only one of them.")):
        return bundle
    signal = signal.model_copy(update={"condition": condition, "watch_person": True})
    return replace(bundle, spec=bundle.spec.model_copy(update={"signal": signal}))


def assemble_site(
    entries: Sequence[ManifestRow], bundle: Bundle, cache: Path, workers: Workers, include_trained_on: bool = False
) -> Site:
    """Compute everyone's features, and leave out those who cannot be adapted on.

    People whom the model was trained on are among those, unless they are to be included. They score too well, and a
    threshold that is set on them would not hold for anybody else.
    """
    signal, label = bundle.spec.signal, cases_label(entries, bundle.spec.stage.positive)
    why = f"The model screens for {label}, and adapting takes only its cases and the controls."
    others = [skip(entry, why, "label") for entry in entries if entry.label not in (label, CONTROL)]
    entries = [entry for entry in entries if entry.label in (label, CONTROL)]
    _require_enough(len({entry.subject for entry in entries if entry.label == CONTROL}), "The manifest has")
    check_some_people(entries, lambda rows: those_that_work(rows, lambda row: extract(row.open(), signal, cache)))
    recordings, skipped = extract_all(entries, signal, cache, workers)
    if (seen := subjects_seen(recordings, bundle)) and not include_trained_on:
        unseen = {entry.subject for entry in entries if entry.label == CONTROL} - seen
        hint = (
            f" The model was trained on {len(seen)} of the people. --include-trained-on would count them, but the "
            "specificity would then no longer be guaranteed."
        )
        _require_enough(len(unseen), "Apart from those whom the model was trained on, the manifest has", hint)
        why = "The model was trained on this person's recording."
        skipped += [skip(entry, why, "trained_on") for entry, _ in recordings if entry.subject in seen]
        recordings = [row for row in recordings if row[0].subject not in seen]
    recordings = of_own_condition(recordings, signal, skipped)
    recordings, duplicates = drop_duplicates(recordings, signal.views[0].name, pass_kind(signal.modality).agreement)
    people = _Selection(list(map(_with_one_recording, gather(recordings))), skipped + duplicates + others)
    people.drop(lambda person: unfit(person, signal, bundle.spec.min_seconds) or _not_eeg(person, bundle))
    if setups := setups_of([person for person in people.kept if not person.positive], signal):
        people.drop(lambda person: _on_another_setup(person, setups[0], signal.channels), "setup")
    if own := fit_cohort_signal(people.kept, signal):
        people.drop(
            lambda p: against.text if (against := objection_to(p.longest, signal, own)) and against.certain else None
        )
    people.drop(lambda person: _without_a_group(person, bundle, people.kept), "group")
    hint = f" The first recording was skipped for this reason: {people.skipped[0].reason}" if people.skipped else ""
    _require_enough(sum(not person.positive for person in people.kept), "There is usable signal from", hint)
    if own and (lack := mostly_missing(own.typical, signal.frequencies, bundle.cohort_signal or ANY_EEG)):
        raise InputError(
            f"Adapting cannot make up for this site's filters. {lack} Alternatively, train a model on this site's "
            "recordings."
        )
    trained_on = frozenset(seen.intersection(person.entry.subject for person in people.kept))
    return Site(people.kept, people.skipped, _warnings(people.kept, bundle), trained_on)


def _with_one_recording(person: Person) -> Person:
    return Person(person.entry, (person.longest,), rows=(person.rows[person.recordings.index(person.longest)],))


@dataclass
class _Selection:
    kept: list[Person]
    skipped: list[Skipped]

    def drop(self, why: Callable[[Person], str | None], cause: str = "unusable") -> None:
        reasons = [(person, why(person)) for person in self.kept]
        self.skipped += [skip(person.entry, reason, cause) for person, reason in reasons if reason]
        self.kept = [person for person, reason in reasons if not reason]


def _require_enough(controls: int, lead: str, hint: str = "") -> None:
    if controls < FEWEST:
        raise InputError(
            f"{lead} {controls} subjects labelled {CONTROL}. Adapting needs at least {FEWEST} healthy people, and ten "
            f"for a specificity of 90%. Record more controls, or use --control if they have another label.{hint}"
        )


def _not_eeg(person: Person, bundle: Bundle) -> str | None:
    """Name a fault that adapting must not accept as normal for the site, even if all its recordings have it."""
    profile, cohort = person.longest.facts.windows.profile, bundle.cohort_signal or ANY_EEG
    if not profile:
        return None
    return profile.not_eeg or (profile.wrong_order if cohort.in_order is not False else None)


def _on_another_setup(person: Person, setup: Setup, reads: Sequence[str]) -> str | None:
    if not (own := person.longest.setup) or not (found := differences(own, setup, reads)):
        return None
    return f"It is from another set-up than most controls: {'; '.join(found)}. Adapt a bundle for each set-up."


def _without_a_group(person: Person, bundle: Bundle, everyone: Sequence[Person]) -> str | None:
    theirs = [group for group in groups_of(bundle) if group.holds(person.entry.age, person.entry.sex)]
    if not bundle.spec.groups or (theirs and sum(not p.positive for p in members(theirs[0], everyone)) >= FEWEST):
        return None
    return f"The model has a part for each age or sex, and this person's is missing, or has under {FEWEST} controls."


def _warnings(people: Sequence[Person], bundle: Bundle) -> list[str]:
    """Return the limits for the card. What the original model held against most recordings stays true after adapting."""
    signal, warnings = bundle.spec.signal, []
    doubts = [each for person in people if (each := objection_to(person.longest, signal, bundle.cohort_signal))]
    if len(doubts) > len(people) / 2:
        commonest = Counter(each.text for each in doubts).most_common(1)[0][0]
        warnings.append(f"Limit: most of this site's recordings differ from the original cohort's in kind. {commonest}")
    for setup in setups_of(people, signal):
        if absent := [label for label in signal.channels if label not in setup.electrodes]:
            warnings.append(f"Limit: this site lacks {listing(absent)}, which the model reads and has to rebuild.")
    if len(sites := {person.entry.site for person in people} - {None}) > 1:
        warnings.append(
            f"Limit: the people are from {len(sites)} sites. The guarantee holds for their mix, not for each."
        )
    return warnings
