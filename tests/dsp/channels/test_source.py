import pytest

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.labels import canonical
from eegscreen.dsp.channels.source import Header, Layout, describe


@pytest.mark.parametrize(
    ("label", "standard"),
    [("EEG FP1-REF", "Fp1"), ("EEG T3-LE", "T7"), (" t6 ", "P8"), ("FPz", "Fpz"), ("Fc5.", "FC5"), ("e12", "E12"),
     ("Fp1-F3", "Fp1-F3")],
)  # fmt: skip
def test_labels_have_one_spelling(label, standard):
    assert canonical(label) == standard


def test_only_eeg_is_picked_and_scaled_to_microvolts():
    header = Header(
        "amp", 5, 250, ("Trig1", "Cz", "ECG ECG2", "EEG O1", "X"), ("", "EEG", "", "", "AUX"), ("", "V", "", "mV", "")
    )
    source = describe(header, Layout())
    assert (source.labels, source.columns, source.scales) == (("Cz", "O1"), (1, 3), (1e6, 1e3))


def test_the_layout_wins():
    header = Header("amp", 2, 250, ("a", "b"), units=("V", "V"))
    source = describe(header, Layout(sfreq=500, channels="-, Pz", unit="uV"))
    assert (source.sfreq, source.labels, source.columns, source.scales) == (500, ("Pz",), (1,), (1.0,))


@pytest.mark.parametrize(
    ("header", "cure"),
    [
        (Header("amp", 1, None, ("Cz",)), "does not state its sampling rate.*--sfreq"),
        (Header("amp", 1, 1, ("Cz",)), "sampled at 1 Hz"),
        (Header("amp", 2, 250), "does not guess their order.*--channels"),
        (Header("amp", 2, 250, ("T3", "EEG T7")), "more than one channel called T7"),
        (Header("amp", 1, 250, ("Markers",)), "no EEG channel"),
        (Header("amp", 10**6, 250), "the limit is"),
    ],
)
def test_refusals_name_the_cure(header, cure):
    with pytest.raises(InputError, match=cure):
        describe(header, Layout())
