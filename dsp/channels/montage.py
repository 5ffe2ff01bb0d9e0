"""Which of a source's columns are electrodes, going by all their labels together, and against what each was recorded."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..base.errors import listing
from .caps import has_biosemi_pins
from .labels import LINKED_EARS, Lead, canonical, is_derived, is_electrode, readings, reference_name

_NUMBERED = re.compile(r"(e|eeg|ch|chan|channel|electrode)?[\s_#-]*\d+", re.IGNORECASE)
_BEYOND_A_ROW = re.compile(r"[CFOPT](1[3-9]|[2-9]\d)")  # so C1 and C3 beside it are numbers too
_OF_A_NET = re.compile(r"E\d+|VREF")
_EYES = {"E1", "E2"}  # in a sleep study


@dataclass(frozen=True)
class Montage:
    """By column. If several sets of columns could be the EEG, there are no `names`, and `rivals` has a label of each."""

    names: dict[int, str]
    references: dict[int, str] = field(default_factory=dict)
    bipolar: bool = False
    rivals: tuple[str, ...] = ()


def read_montage(labels: Mapping[int, str], stated: Mapping[int, str]) -> Montage:
    """`stated` are the references that a header gives apart from the labels.

    Where labels name electrodes, those are the EEG. Otherwise every column is, under its own label.
    """
    labels = {i: label for i, label in labels.items() if not is_derived(label)}
    plain = {i: canonical(label) for i, label in labels.items()}
    sets = _sets(labels, stated)
    if not sets or _is_numbered(list(plain.values()), _scalp(sets[0])):
        return Montage(plain, {i: reference_name(stated.get(i, "")) for i in plain})
    first, *others = sets
    alike = [other for other in others if len(_scalp(other) & _scalp(first)) > len(_scalp(first)) / 2]
    if alike and first[0].doubt == 2:
        return Montage({}, rivals=tuple(labels[each[0].column] for each in (first, *alike)))

    leads = _without_repeats(first, others)
    pairs = _bipolar(leads)
    referential = [lead for lead in leads if lead not in pairs]
    if len(_scalp(pairs) - _scalp(referential)) > len(_scalp(referential)):
        names = {
            lead.column: f"{lead.site}-{lead.reference}"
            if lead in pairs and is_electrode(plain[lead.column])
            else plain[lead.column]
            for lead in leads
        }
        return Montage(names, bipolar=True)
    leads = _under_one_reference(referential)
    net = {i: name for i, name in plain.items() if _OF_A_NET.fullmatch(name)}
    names = {lead.column: lead.site for lead in leads} | (net if set(net.values()) - _EYES else {})
    references = {lead.column: lead.reference for lead in leads}
    are_inputs = len(set(references.values())) > max(4, len(leads) / 2)  # as in Fp1-Ch1, Fp2-Ch2
    return Montage(dict(sorted(names.items())), {} if are_inputs else references)


def _scalp(leads: Iterable[Lead]) -> set[str]:
    return {lead.site for lead in leads if is_electrode(lead.site)}


def _sets(labels: Mapping[int, str], stated: Mapping[int, str]) -> list[list[Lead]]:
    """The leads that share an affix, likeliest set first: of the large ones, that with the least in its affix."""
    by_affix = defaultdict(list)
    for column, label in labels.items():
        for lead in readings(column, label):
            reference = lead.reference or reference_name(stated.get(column, ""))
            by_affix[lead.affix, lead.joined].append(lead._replace(reference=reference))
    sets = [leads for leads in by_affix.values() if _is_credible(leads)]
    if not (most := max((len(_scalp(leads)) for leads in sets), default=0)):
        return []
    sets.sort(key=lambda leads: (len(_scalp(leads)) <= most / 2, leads[0].doubt, -len(_scalp(leads))))
    return [sets[0], *(leads for leads in sets[1:] if not leads[0].joined)]


def _is_credible(leads: Sequence[Lead]) -> bool:
    """An unknown affix has to be shared. One that is joined on must not merely count, as DC1, DC2 and DC3 do."""
    sites = _scalp(leads)
    if leads[0].joined:
        rows = {site.rstrip("z0123456789") for site in sites}
        counts = len(sites) < len(leads) or any({canonical(f"{row}{n}") for n in "123"} <= sites for row in rows)
        return len(rows) > 1 and (any(site.endswith("z") for site in sites) or (len(sites) > 3 and not counts))
    return leads[0].doubt < 2 or len(sites) > 1


def _is_numbered(names: Sequence[str], sites: set[str]) -> bool:
    """Whether the channels are numbered, although some of their labels are those of `sites`."""
    midline = any(site.endswith("z") for site in sites - {"Cz"})
    if has_biosemi_pins(names) or (not midline and any(map(_BEYOND_A_ROW.fullmatch, names))):
        return True
    return len(sites) <= 2 and sum(bool(_NUMBERED.fullmatch(name)) for name in names) >= 4 * len(sites)  # a reference


def _without_repeats(first: list[Lead], others: list[list[Lead]]) -> list[Lead]:
    """The first set, with the electrodes that only the others have."""
    leads = list(first)
    for other in others:
        sites, columns = {lead.site for lead in leads}, {lead.column for lead in leads}
        counts = Counter(lead.site for lead in other)
        if other[0].doubt < 2 or not sites & counts.keys():
            leads += [
                new for new in other if new.site not in sites and new.column not in columns and counts[new.site] == 1
            ]
    return sorted(leads)


def _bipolar(leads: Sequence[Lead]) -> set[Lead]:
    """Those against an electrode on the scalp that few others are against."""
    served = Counter(lead.reference for lead in leads if is_electrode(lead.site) and lead.reference)
    enough = min(served.total(), max(3, served.total() // 4 + 1))
    return {lead for lead in leads if is_electrode(lead.reference) and served[lead.reference] < enough}


def _under_one_reference(leads: Sequence[Lead]) -> list[Lead]:
    """Of an electrode that is there against several references, the lead against the commonest."""
    served = Counter(lead.reference for lead in leads)
    best = {
        lead.site: lead.reference
        for lead in sorted(leads, key=lambda lead: (served[lead.reference], not lead.reference, lead.reference))
    }
    return [lead for lead in leads if lead.reference == best[lead.site]]


class Derivation(NamedTuple):
    """Adding `factor` times the source's `column` to these channels brings them to the others' reference."""

    column: int
    factor: float
    channels: tuple[int, ...]


def unite(
    references: Sequence[str], differences: Mapping[tuple[str, str], tuple[int, float]]
) -> tuple[list[str], tuple[Derivation, ...]]:
    """Bring each channel to the commonest reference, where a column holds the difference. Gives their new references.

    `differences` has such a column and its factor to microvolts, by electrode and reference.
    """
    served = Counter(sorted(filter(None, references)))
    base = max(served, key=lambda name: (name not in LINKED_EARS, served[name]), default="")
    ways = {site: way for (site, against), way in differences.items() if against == base}
    ways |= {against: (column, -scale) for (site, against), (column, scale) in differences.items() if site == base}
    if way := ways.get({"A1": "A2", "A2": "A1", "M1": "M2", "M2": "M1"}.get(base, "")):
        ways |= dict.fromkeys(LINKED_EARS, (way[0], way[1] / 2))
    undone = [name for name in served if name != base and name in ways]
    links = tuple(
        Derivation(*ways[name], tuple(i for i, own in enumerate(references) if own == name)) for name in undone
    )
    return [base if name in undone else name for name in references], links


def mixed_in_words(references: Mapping[str, str]) -> str | None:
    """If these electrodes have several references: which, and the cure."""
    names = sorted(set(references.values()) - {""})
    if len(names) < 2:
        return None
    groups = [
        f"{listing((label for label, own in references.items() if own == name), most=3)} against {name}"
        for name in names
    ]
    return (
        f"{'Two' if len(names) == 2 else 'Several'} references are mixed: {'; '.join(groups)}. Export the recording "
        f"against one reference, or with the channel {names[0]}-{names[1]}, by which that is undone."
    )
