"""Nets that name or number their electrodes in their own way."""

import pytest

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.advice import labelling_advice
from eegscreen.dsp.channels.positions import POSITIONS
from tests.dsp.channels.test_montage import source
from tests.support import TEN_TWENTY

OWN = [f"{row}{n}" for row in ("Z", "LL", "RR", "LB") for n in range(3, 8)]
PINS = [f"{bank}{n}" for bank in "ABCD" for n in range(1, 33)]


@pytest.mark.parametrize("form", ["{}", "EEG {}-Ref", "{}-CPz", "RAW_{}", "{} Value"])
@pytest.mark.parametrize(
    "names",
    [
        [*OWN, "F7", "T8", "Oz"],
        [*(f"{n}{row}" for row in ("Z", "L", "RA") for n in range(1, 5)), "C3", "C4"],
        [f"{row}{n}" for row in "ABCDF" for n in range(1, 5)],
        PINS,
        PINS[64:],
    ],
)
def test_a_makers_own_net_keeps_every_electrode_and_claims_no_site(form, names):
    found = source([*map(form.format, names), "ECG", "Trigger"])
    assert found.columns == tuple(range(len(names)))
    assert not POSITIONS.keys() & found.labels
    assert source(found.labels).labels == found.labels  # as when it is replayed


def test_the_user_places_a_nets_electrodes():
    labels = [*OWN, "F7", "T8", "Oz"]
    assert "Z3, Z4" in (advice := labelling_advice(source(labels)))
    assert "--rename F7=F7" in advice
    found = source(labels, rename="F7=F7,Net-T8=T8,Z5=Cz")
    assert POSITIONS.keys() & found.labels == {"F7", "T8", "Cz"}
    assert source(found.labels).labels == found.labels
    assert source(labels, channels=labels).labels == tuple(labels)
    assert source([f"RAW_{pin}" for pin in PINS], cap="biosemi128").labels == source(PINS, cap="biosemi128").labels


@pytest.mark.parametrize(
    ("cap", "others"),
    [
        (TEN_TWENTY, OWN),
        (("F3", "F4", "C3", "C4"), ("E1", "E2", "L1", "L2", "R1", "R2", "Chin1", "Chin2")),
        (("Fz", "Cz"), [f"{row}{n}" for row in ("X", "DC", "BP", "V") for n in range(1, 7)]),
        (("Fz", "Cz", "Pz"), [f"{axis}{n}" for axis in "XYZ" for n in range(1, 7)]),
    ],
)
def test_other_inputs_do_not_make_a_cap_a_net_and_are_listed(cap, others):
    found = source([*cap, *others])
    assert found.labels == tuple(cap)
    assert f"are not electrode names: {others[0]}, {others[1]}" in labelling_advice(found)


@pytest.mark.parametrize("form", ["EEG {}", "EEG{:03}", "{}", "Chan {}", "EEG E{}"])
@pytest.mark.parametrize("vertex", ["Vertex Reference", "EEG VREF", 65])
def test_an_egi_net_is_placed_however_it_is_spelt(form, vertex):
    labels = [*map(form.format, range(1, 65)), form.format(65) if vertex == 65 else vertex]
    assert source(labels, cap="egi64").labels == source([f"E{n}" for n in range(1, 66)]).labels
    assert "E{" in form or "--cap egi64" in labelling_advice(source(labels))


@pytest.mark.parametrize(
    ("form", "numbers", "cure"),
    [
        ("E{}", range(1, 257), "--cap egi256"),
        ("E{}", range(1, 200), "Check --cap"),
        ("EEG {}", range(1, 33), "--cap egi32"),
        ("EEG {}", range(64), "Check --cap"),
        ("EEG {}", range(1, 61), "Check --cap"),
    ],
)
def test_numbers_that_are_not_the_named_nets_are_refused(form, numbers, cure):
    with pytest.raises(InputError, match=cure):
        source(list(map(form.format, numbers)), cap="egi64")


def test_an_egi_net_may_lack_electrodes_and_a_cap_leaves_other_labels_alone():
    assert source([f"E{n}" for n in range(1, 61)], cap="egi64").labels[9] == "Fp1"
    assert source(TEN_TWENTY, cap="egi64").labels == tuple(TEN_TWENTY)
