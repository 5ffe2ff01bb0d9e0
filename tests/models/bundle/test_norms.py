"""The markers' norms, and z-scores against them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

from eegscreen.daemon.messages import Subject
from eegscreen.dsp.cleaning.settings import CleaningSettings
from eegscreen.dsp.measures.spectral import MeanSpectralMeasures
from eegscreen.dsp.windowing.window import Window
from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.bundle.norms import BY_CHANCE, Reference, normal_deviate
from eegscreen.models.training.data.feature_cache import default_cache, extract
from eegscreen.models.training.fit.norms import norms_of
from tests import faults
from tests.signals import SIX, THETA_AT_C3, brain, of_type, person_signal, recording_of, screened

KEYS = [("theta_beta", str(i)) for i in range(4000)]


def test_the_normal_deviate_agrees_with_scipy():
    t, freedom = np.meshgrid(np.linspace(-6, 6, 49), [4, 9, 30, 300])
    np.testing.assert_allclose(normal_deviate(t, freedom), stats.norm.ppf(stats.t.cdf(t, freedom)), rtol=0.01)


def test_the_markers_agree_with_scipy():
    data, markers = brain(2, SIX), MeanSpectralMeasures(CleaningSettings(channels=SIX), 2.0, in_microvolts=True)
    sums = markers.measure(Window(data[None] / 4, 0, 2, 0, None, replaced=(5,), gain=4))
    ours = dict(zip(markers.keys, markers.values(sums), strict=True))
    hertz, density = signal.periodogram(data, 128, "hann", detrend=False, axis=0)
    theta, alpha, beta, whole = (
        density[(hertz >= a) & (hertz < b)].sum(axis=0) / 2 for a, b in ((4, 8), (8, 13), (13, 30), (1, 45))
    )
    assert ours["band_power", "theta", "C3"] == pytest.approx(np.log(theta[2]))
    assert ours["relative_power", "alpha", "P3"] == pytest.approx(np.log(alpha[4] / (whole[4] - alpha[4])))
    assert ours["theta_beta", "F3"] == pytest.approx(np.log(theta[0] / beta[0]))
    assert ours["frontal_alpha_asymmetry",] == pytest.approx(np.log(alpha[1] / alpha[0]))
    assert np.isnan(ours["theta_beta", "P4"])


@pytest.mark.parametrize("count", [5, 10, 60])
def test_however_few_the_controls_a_healthy_person_exceeds_the_limit_by_chance_alone(count):
    values = np.random.default_rng(0).normal(3, 2, (count + 5, len(KEYS)))
    reference = Reference(norms_of(KEYS, values[:count], np.full(count, np.nan)), None)
    assert np.mean([np.abs(reference.z(new)) > 2 for new in values[count:]]) == pytest.approx(BY_CHANCE, abs=0.008)


def test_age_is_allowed_for_where_there_is_enough_of_it():
    rng, ages = np.random.default_rng(0), np.linspace(6, 16, 14)
    values = rng.normal(size=(14, len(KEYS))) - ages[:, None]
    norms, young = norms_of(KEYS, values, ages), rng.normal(size=len(KEYS)) - 5
    assert np.mean(np.abs(Reference(norms, 5).z(young)) > 2) == pytest.approx(BY_CHANCE, abs=0.012)
    assert Reference(norms, 15).z(young).mean() > 4
    line = stats.linregress(ages, values[:, 0])
    assert norms.by_age.slope[0] == pytest.approx(line.slope, rel=1e-4)
    unknown, within, outside = (Reference(norms, age).compare(young) for age in (None, 9, 60))
    assert [each.by_age for each in (unknown, within, outside)] == [False, True, False]
    assert ["not of this age" in str(each) for each in (unknown, within, outside)] == [False, False, True]
    assert norms_of(KEYS, values[:11], ages[:11]).by_age is norms_of(KEYS, values, np.full(14, 9.0)).by_age is None


def test_a_marker_that_few_controls_have_gets_no_norm_and_nobodys_value_is_stored():
    values = np.random.default_rng(0).normal(size=(10, 3))
    values[4:, 1] = values[1:, 2] = np.nan
    norms = norms_of(KEYS[:3], values, np.full(10, np.nan))
    assert norms.mean == (pytest.approx(values[:, 0].mean(), rel=1e-4), None, None)
    assert list(Reference(norms, None).compare(np.zeros(3)).values["theta_beta"]) == ["0"]


def test_a_planted_rhythm_stands_out_where_it_is_and_live_equals_training(planted):
    bundle, data = load_bundle(planted), person_signal(101, THETA_AT_C3, seconds=45)
    markers = of_type(screened(data, [bundle], labels=SIX, subject=Subject(age=9)), "markers")
    assert [each.z is None for each in markers] == [each.window.end < 30 for each in markers]
    z, norm = markers[-1].z, markers[-1].norm
    theta = z["band_power"]["theta"]
    assert max(theta, key=theta.get) == "C3"
    assert theta["C3"] > 3 > abs(z["band_power"]["gamma"]["C3"])
    offline = Reference(bundle.norms, 9).z(
        extract(recording_of(data), bundle.spec.signal, default_cache()).spectral_measures()
    )
    assert theta["C3"] == pytest.approx(offline[bundle.norms.keys.index(("band_power", "theta", "C3"))], abs=0.05)
    assert (norm.controls, norm.comparisons) == (8, np.isfinite(offline).sum())
    assert norm.by_chance == pytest.approx(0.0455 * norm.comparisons, abs=0.06)


def test_z_scores_ignore_gain_and_reference_and_leave_out_what_was_not_measured(adhd, control):
    def last(take):
        return of_type(take.screen([adhd]), "markers")[-1].z

    plain, louder = last(control), last(faults.against(replace(control, data=10 * control.data), "average"))
    assert "band_power" not in plain
    assert louder["theta_beta"] == pytest.approx(plain["theta_beta"], abs=0.1)
    assert set(plain["theta_beta"]) - set(last(faults.loose(control, ["O1"]))["theta_beta"]) == {"O1"}
    assert last(faults.filtered(control, "lowpass", 15, stated=True)) is None
