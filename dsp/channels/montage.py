"""Finding which of a source's columns are electrodes, and the reference of each, from all their labels together."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..base.errors import listing
from .caps import has_biosemi_pins
from .labels import LINKED_EARS, Lead, canonical, is_derived, is_electrode, readings, reference_name
from .nets import NET_PREFIX, net_names

_NUMBERED = re.compile(r"(e|eeg|ch|chan|channel|electrode)?[\s_#-]*\d+", re.IGNORECASE)
# No 10-10 row has such a high number. Beside such a label, C1 and C3 are channel numbers too.
_BEYOND_A_ROW = re.compile(r"[CFOPT](1[3-9]|[2-9]\d)")
_OF_A_NET = re.compile(r"E\d+|VREF")
_EYES = {"E1", "E2"}  # in a sleep study these are the eye channels, not the electrodes of a net


@dataclass(frozen=True)
class Montage:
    """A source's electrodes and their references.

    Args:
        names: The label of each column that is EEG, by the column's index.
        references: Each column's reference by its index, with an empty string where none is stated.
        bipolar: Whether the channels are differences between pairs of electrodes on the scalp.
        rivals: If several sets of columns could be the EEG, one label from each set. `names` is then empty.
    """

    names: dict[int, str]
    references: dict[int, str] = field(default_factory=dict)
    bipolar: bool = False
    rivals: tuple[str, ...] = ()


def read_montage(labels: Mapping[int, str], stated: Mapping[int, str], placed: Collection[int] = ()) -> Montage:
    """Find the EEG among some columns.

    If the labels name electrodes, those columns are the EEG. Otherwise, as in a maker's own net, every column is, under
    its own label.

    Args:
        labels: Each column's label, by its index.
        stated: The references that the header gives apart from the labels, by the column's index.
        placed: The columns whose labels the user has given or mapped.
    """
    labels = {i: label for i, label in labels.items() if not is_derived(label)}
    plain = {i: canonical(label) for i, label in labels.items()}
    is_replayed_net = any(name.startswith(NET_PREFIX) for name in plain.values())
    sets = [] if is_replayed_net or has_biosemi_pins(list(plain.values())) else _lead_sets(labels, stated)
    if sets and (own := net_names(labels, sets[0], placed)):
        return Montage(own, {i: reference_name(stated.get(i, "")) for i in own})
    if not sets or _is_numbered(list(plain.values()), _scalp_sites(sets[0])):
        return Montage(plain, {i: reference_name(stated.get(i, "")) for i in plain})
    first, *others = sets
    alike = [other for other in others if len(_scalp_sites(other) & _scalp_sites(first)) > len(_scalp_sites(first)) / 2]
    if alike and first[0].doubt == 2:
        return Montage({}, rivals=tuple(labels[each[0].column] for each in (first, *alike)))

    leads = _without_repeats(first, others)
    pairs = _bipolar(leads)
    referential = [lead for lead in leads if lead not in pairs]
    if len(_scalp_sites(pairs) - _scalp_sites(referential)) > len(_scalp_sites(referential)):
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


def _scalp_sites(leads: Iterable[Lead]) -> set[str]:
    return {lead.site for lead in leads if is_electrode(lead.site)}


def _lead_sets(labels: Mapping[int, str], stated: Mapping[int, str]) -> list[list[Lead]]:
    """Group the leads by their affix.

    The likeliest set comes first: of the large sets, the one whose affix is least doubtful.
    """
    by_affix = defaultdict(list)
    for column, label in labels.items():
        for lead in readings(column, label):
            reference = lead.reference or reference_name(stated.get(column, ""))
            by_affix[lead.affix, lead.joined].append(lead._replace(reference=reference))
    sets = [leads for leads in by_affix.values() if _is_credible(leads)]
    if not (most := max((len(_scalp_sites(leads)) for leads in sets), default=0)):
        return []
    sets.sort(key=lambda leads: (len(_scalp_sites(leads)) <= most / 2, leads[0].doubt, -len(_scalp_sites(leads))))
    return [sets[0], *(leads for leads in sets[1:] if not leads[0].joined)]


def _is_credible(leads: Sequence[Lead]) -> bool:
    """Return whether leads with one affix are likely to be electrodes.

    An unknown affix must be shared by several. Labels that touch other letters must not be a mere numbering, as DC1,
    DC2 and DC3 are.
    """
    sites = _scalp_sites(leads)
    if leads[0].joined:
        rows = {site.rstrip("z0123456789") for site in sites}
        numbered = len(sites) < len(leads) or any({canonical(f"{row}{n}") for n in "123"} <= sites for row in rows)
        return len(rows) > 1 and (any(site.endswith("z") for site in sites) or (len(sites) > 3 and not numbered))
    return leads[0].doubt < 2 or len(sites) > 1


def _is_numbered(names: Sequence[str], sites: set[str]) -> bool:
    """Whether the channels are numbered, although some of their labels are those of `sites`."""
    midline = any(site.endswith("z") for site in sites - {"Cz"})
    if not midline and any(map(_BEYOND_A_ROW.fullmatch, names)):
        return True
    # One or two named sites among many numbered channels are the reference.
    return len(sites) <= 2 and sum(bool(_NUMBERED.fullmatch(name)) for name in names) >= 4 * len(sites)


def _without_repeats(first: list[Lead], others: list[list[Lead]]) -> list[Lead]:
    """Return the first set of leads, extended by the electrodes that only the other sets have."""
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
    """Return the leads whose reference is an electrode on the scalp that few other leads use."""
    uses = Counter(lead.reference for lead in leads if is_electrode(lead.site) and lead.reference)
    enough = min(uses.total(), max(3, uses.total() // 4 + 1))
    return {lead for lead in leads if is_electrode(lead.reference) and uses[lead.reference] < enough}


def _under_one_reference(leads: Sequence[Lead]) -> list[Lead]:
    """Where an electrode is present against several references, keep only its lead against the commonest."""
    uses = Counter(lead.reference for lead in leads)
    best = {
        lead.site: lead.reference
        for lead in sorted(leads, key=lambda lead: (uses[lead.reference], not lead.reference, lead.reference))
    }
    return [lead for lead in leads if lead.reference == best[lead.site]]


class Derivation(NamedTuple):
    """A correction that brings some channels to the reference of the others.

    Args:
        column: The source's column that holds the difference between the two references.
        factor: What that column is multiplied by before it is added, including its scale to microvolts.
        channels: The indices of the EEG channels that it is added to.
    """

    column: int
    factor: float
    channels: tuple[int, ...]


def unite(
    references: Sequence[str], differences: Mapping[tuple[str, str], tuple[int, float]]
) -> tuple[list[str], tuple[Derivation, ...]]:
    """Bring each channel to the commonest reference, if a column holds the difference between the two references.

    Args:
        references: Each channel's reference, or an empty string if none is stated.
        differences: The index of each such column and its factor to microvolts, by its electrode and its reference.

    Returns:
        Each channel's new reference, and the corrections that bring it there.
    """
    uses = Counter(sorted(filter(None, references)))
    base = max(uses, key=lambda name: (name not in LINKED_EARS, uses[name]), default="")
    # For each other reference, the column and factor that convert it to the base.
    conversions = {site: column for (site, against), column in differences.items() if against == base}
    conversions |= {
        against: (column, -scale) for (site, against), (column, scale) in differences.items() if site == base
    }
    # Linked ears lie halfway between the two ears.
    if between_ears := conversions.get({"A1": "A2", "A2": "A1", "M1": "M2", "M2": "M1"}.get(base, "")):
        conversions |= dict.fromkeys(LINKED_EARS, (between_ears[0], between_ears[1] / 2))
    converted = [name for name in uses if name != base and name in conversions]
    links = tuple(
        Derivation(*conversions[name], tuple(i for i, own in enumerate(references) if own == name))
        for name in converted
    )
    return [base if name in converted else name for name in references], links


def mixed_in_words(references: Mapping[str, str]) -> str | None:
    """Take each electrode's reference, by label.

    If they differ, return a message that names them and gives the cure.
    """
    names = sorted(set(references.values()) - {""})
    if len(names) < 2:
        return None
    groups = [
        f"{listing((label for label, own in references.items() if own == name), most=3)} against {name}"
        for name in names
    ]
    return (
        f"{'Two' if len(names) == 2 else 'Several'} references are mixed: {'; '.join(groups)}. Export the recording "
        f"against one reference, or include the channel {names[0]}-{names[1]} so that eegscreen can correct for the "
        "difference."
    )
