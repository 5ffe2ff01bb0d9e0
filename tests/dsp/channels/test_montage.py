"""Which columns are EEG, by their labels, and against what they were recorded."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.labels import named_reference
from eegscreen.dsp.channels.source import Header, Layout, describe
from tests.support import TEN_TWENTY

OLD = tuple({"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}.get(label, label) for label in TEN_TWENTY)
OTHERS = ("CHEST", "DC1", "DC2", "DC3", "CO2", "SpO2", "X1", "TRG", "CM", "ADC_Sequence", "POL $A1", "E1", "E2", "T21")
FORMS = (
    "{}", "EEG {}-G2", "{}-AA", "RAW_{}", "{} Value", "EEG.{}", "eeg{}", "Data{}", "{}_filtered", "{}:G2", "{}Ref",
    "{}-(A1+A2)", "POL {}-Ref", "Отв. {}", "{}电极", "amp1/{}", "{}-Linked ears", "Ch{1} ({0})", "{1} {0}", "{0}-Ch{1}",
)  # fmt: skip


def source(labels, **layout):
    labels = labels.split(",") if isinstance(labels, str) else labels
    return describe(Header("amp", len(labels), 250, tuple(labels)), Layout(**layout))


@pytest.mark.parametrize("form", FORMS)
@given(order=st.permutations(range(19 + len(OTHERS))), case=st.sampled_from([str, str.upper, str.lower]))
def test_electrodes_are_found_through_any_shared_affix_among_any_other_columns(form, order, case):
    labels = [*(form.format(case(label), i) for i, label in enumerate(OLD, 1)), *OTHERS]
    found = source([labels[i] for i in order])
    assert dict(zip(found.labels, found.columns, strict=True)) == {
        label: order.index(i) for i, label in enumerate(TEN_TWENTY)
    }
    assert (found.bipolar, found.references) == (False, ())


@pytest.mark.parametrize(
    ("labels", "eeg"),
    [
        ("CQ_F7,CQ_O1,F7,O1,GYROX", "F7,O1"),
        ("Delta_TP9,Delta_AF7,RAW_TP9,RAW_AF7,HSI_TP9,HSI_AF7,Battery", "TP9,AF7"),
        ("F3 Quality,F3 Value,O1 Quality,O1 Value,X Value", "F3,O1"),
        ("F3_fit,O1_fit,Cz_fit,F3,O1,Cz", "F3,O1,Cz"),
        ("Fp1-Z,Cz-Z,Fp1,Cz", "Fp1,Cz"),
        ("EEG Cz-G2,EEG O1-G2,EEG O2-G2,O2", "Cz,O1,O2"),  # the second is oxygen
        ("EEG Cz-Ref,EEG C3-Ref,EEG A1-Ref,POL T1,POL T2,POL E,POL $A2", "Cz,C3,A1,T1,T2"),
        ("Fp1-Ref,F7-Ref,T3-Ref,Fp1-F7,F7-T3,T3-Fp1,F7-Fp1", "Fp1,F7,T7"),
        ("AFF1h,CPP5h,CB1,Iz,M1,HEO", "AFF1h,CPP5h,CB1,Iz,M1"),
        ("Fp1,Cz,E71,E72,X1", "Fp1,Cz,E71,E72"),
    ],
)
def test_what_is_eeg(labels, eeg):
    found = source(labels)
    assert found.labels == tuple(eeg.split(","))
    assert not {"CQ", "Quality", "fit", "Delta"} & {
        w for i in found.columns for w in labels.split(",")[i].replace("_", " ").split()
    }


@pytest.mark.parametrize("stem", ["Ch", "EEG ", "DC", "ADC", "EXT", "BIP", "IC", "C", "LT", "Channel "])
def test_numbered_channels_are_all_eeg(stem):
    labels = (*(f"{stem}{n}" for n in range(1, 17)), "Cz" if stem in ("Ch", "C") else "left")
    assert source([*labels, "Trigger"]).labels == labels


def test_the_user_maps_what_would_stay_out():
    assert source("RAW_C3,RAW_C4,X1,X2", rename="X1=Oz,C3=F3,RAW_C4=-").labels == ("F3", "Oz")
    assert source("C3,C4,X1,X2", channels="C3,C4,ear,-").labels == ("C3", "C4", "ear")


def test_two_sets_of_columns_that_could_be_the_eeg_are_never_guessed():
    labels = "one_C3,one_C4,two_C3,two_C4"
    with pytest.raises(InputError, match=r"several columns for each electrode, such as one_C3, two_C3.*--rename"):
        source(labels)
    assert source(labels, rename="two_C3=C3,two_C4=C4").columns == (2, 3)


@pytest.mark.parametrize("form", ["{}-{}", "EEG {} - {}", "{}_{}", "{}{}"])
def test_a_bipolar_montage_is_not_taken_for_its_first_electrodes(form):
    found = source([*(form.format(*pair) for pair in pairwise(OLD)), "ECG", "CHEST"])
    assert (found.bipolar, len(found.labels), set(found.labels) & set(TEN_TWENTY)) == (True, 18, set())


def test_a_header_may_be_what_shows_a_bipolar_or_a_mixed_montage():
    header = Header("amp", 4, 250, ("Fp1", "F7", "Fp2", "F8"), references=("F7", "T3", "F8", "T4"))
    assert describe(header, Layout()).labels == ("Fp1-F7", "F7-T7", "Fp2-F8", "F8-T8")
    mixed = describe(replace(header, references=("A1", "A1", "A2", "A2")), Layout())
    assert "Fp1, F7 against A1; Fp2, F8 against A2" in mixed.mixed(mixed.labels)
    assert mixed.mixed(["Fp1", "F7"]) is None


@pytest.mark.parametrize("link", ["A1-A2", "A2-A1"])
def test_mixed_references_are_undone_by_their_difference(link):
    potentials = dict(
        zip(["C3", "C4", "O1", "O2", "Cz", "A1", "A2"], np.random.default_rng(0).normal(size=(7, 50)), strict=True)
    )
    potentials["AA"] = (potentials["A1"] + potentials["A2"]) / 2
    labels = ["C3-A1", "C4-A2", "O1-A1", link, "O2-A2", "Cz-AA"]
    data = np.column_stack([np.subtract(*map(potentials.get, label.split("-"))) for label in labels])
    header = Header("amp", 6, 250, tuple(labels), units=("uV", "uV", "uV", "mV", "uV", "uV"))
    found = describe(header, Layout())
    expected = np.column_stack([potentials[label] - potentials[found.reference] for label in found.labels])
    np.testing.assert_allclose(found.pick(data / [1, 1, 1, 1000, 1, 1]), expected)
    assert found.mixed(found.labels) is None
    assert describe(replace(header, marked_bad=frozenset([3])), Layout()).mixed(found.labels)


@pytest.mark.parametrize(
    ("text", "reference"),
    [("FCz", "FCz"), ("single electrode placed on CZ", "Cz"), ("left mastoid (M1)", "M1"), ("A1/2+A2/2", None),
     ("between Cz and CPz", None), ("1 cm anterior to Cz", None), ("average", None), ("CMS/DRL near POz", None)],
)  # fmt: skip
def test_a_reference_in_words(text, reference):
    assert named_reference(text) == reference


def test_a_biosemi_cap_keeps_its_sites_when_it_is_replayed():
    first = source([f"{bank}{n}" for bank in "ABCD" for n in range(1, 33)], cap="biosemi128")
    assert source(first.labels).labels == first.labels
