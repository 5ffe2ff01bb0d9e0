"""Each statistic of a study against an independent implementation: statsmodels, scikit-learn, R's pROC, or a simulation."""

import shutil
import subprocess

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special, stats
from sklearn.metrics import confusion_matrix, roc_auc_score
from statsmodels.stats.contingency_tables import mcnemar as their_mcnemar
from statsmodels.stats.proportion import samplesize_confint_proportion

from eegscreen.models.training.metrics import summarise
from eegscreen.models.training.statistics.calibration import slope_and_intercept
from eegscreen.models.training.statistics.curves import decision_curve, roc_points
from eegscreen.models.training.statistics.paired import delong, mcnemar
from eegscreen.models.training.statistics.sample_size import people_for_auc, people_for_share
from tests.support import need


def calibrated(cases, controls, seed=0, apart=1.5):
    """Labels, and the log-odds that are right for them at even odds."""
    labels = np.arange(cases + controls) < cases
    return labels, apart * np.random.default_rng(seed).normal(np.where(labels, apart / 2, -apart / 2))


def test_the_slope_and_the_intercept_equal_statsmodels():
    labels, logits = calibrated(25, 60)
    logits = 1.7 * logits + 0.4
    ours, binomial = slope_and_intercept(special.expit(logits)[None], labels), sm.families.Binomial()
    slope = sm.GLM(labels, sm.add_constant(logits), binomial).fit()
    intercept = sm.GLM(labels, np.ones(85), binomial, offset=logits + np.log(25 / 60)).fit()
    for name, fit in (("slope", slope), ("intercept", intercept)):
        assert [ours[name], *ours[f"{name}_ci"]] == pytest.approx([fit.params[-1], *fit.conf_int()[-1]], abs=1e-4)


def test_the_share_of_cases_is_no_error_of_probability_calibration():
    labels, logits = calibrated(2000, 18000)
    right, extreme, high = (
        slope_and_intercept(special.expit(x)[None], labels) for x in (logits, 2 * logits, logits + 1)
    )
    assert (right["slope"], right["intercept"]) == pytest.approx((1, 0), abs=0.05)
    assert (extreme["slope"], high["intercept"]) == pytest.approx((0.5, -1), abs=0.05)


@pytest.mark.parametrize("probabilities", [[0.9, 0.8, 0.2, 0.1], [1, 1, 0, 0], [0.1, 0.2, 0.8, 0.9], [0.5] * 4])
def test_there_is_no_slope_where_the_classes_do_not_overlap(probabilities):
    found = slope_and_intercept(np.array([probabilities], float), np.array([True, True, False, False]))
    assert (found["slope"], found["slope_ci"], found["intercept"]) == (None, [None, None], 0)


@pytest.mark.parametrize("decimals", [6, 0], ids=["distinct", "tied"])
def test_delongs_test_and_the_roc_curve_equal_proc(tmp_path, decimals):
    need(shutil.which("Rscript"), "R is not installed; Debian's package is r-cran-proc")
    labels, first = calibrated(30, 45)
    first, second = first.round(decimals), (first + np.random.default_rng(1).normal(0, 1.5, 75)).round(decimals)
    np.savetxt(tmp_path / "scores", np.column_stack([labels, first, second]))
    program = """
        d <- read.table("scores")
        curve <- function(x) pROC::roc(d$V1, x, levels = c(0, 1), direction = "<")
        a <- curve(d$V2); test <- pROC::roc.test(a, curve(d$V3), method = "delong", paired = TRUE)
        cat(test$estimate, test$conf.int, test$p.value, "\\n", rev(a$sensitivities), "\\n", rev(a$specificities))
    """
    (tmp_path / "check.R").write_text(program)
    printed = subprocess.run(["Rscript", "check.R"], cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    test, sensitivities, specificities = ([float(word) for word in line.split()] for line in printed.splitlines())
    ours, points = delong(first, second, labels), roc_points(first, labels)
    assert [*ours["aucs"], *ours["auc_difference_ci"]] == pytest.approx(test[:4], abs=1e-4)
    assert ours["p_value"] == pytest.approx(test[4], rel=1e-3)
    assert [point["sensitivity"] for point in points] == pytest.approx(sensitivities, abs=1e-6)
    assert [point["specificity"] for point in points] == pytest.approx(specificities, abs=1e-6)
    assert all((first[labels] >= point["threshold"]).mean() == point["sensitivity"] for point in points)


def test_delongs_test_claims_nothing_without_variance():
    labels = np.arange(8) < 4
    found = delong(labels + 0.0, np.where(labels, 0.9, 0.2), labels)
    assert (found["auc_difference"], found["auc_difference_ci"], found["p_value"]) == (0, None, None)


@pytest.mark.parametrize("second_share", [0.2, 0.5])
def test_mcnemars_test_equals_statsmodels(second_share):
    first, second = np.random.default_rng(0).random((2, 60)) < [[0.5], [second_share]]
    expected = their_mcnemar(confusion_matrix(first, second), exact=True).pvalue
    assert mcnemar(first, second)["p_value"] == pytest.approx(expected, rel=1e-3)
    assert mcnemar(first, first)["p_value"] == 1


def test_the_net_benefit_is_that_of_a_population_with_the_stated_prevalence():
    """The population has each case once and each control nine times."""
    labels, logits = calibrated(40, 40)
    curve = decision_curve(special.expit(logits)[None], logits[None] > 1, labels, 0.1)
    everybody = np.repeat(np.arange(80), np.where(labels, 1, 9))
    risks = special.expit(logits + np.log(1 / 9))[everybody]
    for point in curve[::7]:
        cut = point["threshold"]
        for name, referred in (
            ("probability", risks >= cut),
            ("verdict", logits[everybody] > 1),
            ("everybody", risks > 0),
        ):
            (_, false), (_, true) = confusion_matrix(labels[everybody], referred, labels=[False, True], normalize="all")
            assert point[name] == pytest.approx(true - false * cut / (1 - cut))


@pytest.mark.parametrize(("auc", "width", "share"), [(0.8, 0.15, 0.5), (0.65, 0.2, 0.5), (0.9, 0.1, 0.3)])
def test_so_many_people_give_an_interval_of_about_that_width_or_less(auc, width, share):
    """Hanley and McNeil's variance is a little too large for normal scores, more so where cases are the fewer."""
    people, apart = people_for_auc(auc, width, share), np.sqrt(2) * stats.norm.ppf(auc)
    cases = round(share * people)
    aucs = [roc_auc_score(*calibrated(cases, people - cases, seed, apart)) for seed in range(300)]
    assert 0.75 * width < 2 * 1.96 * np.std(aucs) < 1.08 * width


@pytest.mark.parametrize(("auc", "width"), [(0.95, 0.3), (0.8, 0.25)])
def test_a_small_cohort_of_that_size_gets_that_width_from_our_own_interval(auc, width):
    half, apart = people_for_auc(auc, width, 0.5) // 2, np.sqrt(2) * stats.norm.ppf(auc)
    cohorts = (calibrated(half, half, seed, apart) for seed in range(21))
    widths = [np.ptp(summarise(special.expit(scores)[None], labels, 0.5)["auc_ci"]) for labels, scores in cohorts]
    assert np.median(widths) == pytest.approx(width, rel=0.2)


def test_the_people_for_a_share_are_near_statsmodels_and_a_perfect_figure_still_takes_some():
    assert people_for_share(0.8, 0.1) == pytest.approx(samplesize_confint_proportion(0.8, 0.05), rel=0.04)
    assert people_for_share(1.0, 0.1) == people_for_share(0.95, 0.1) > samplesize_confint_proportion(0.95, 0.05)
    assert people_for_auc(1.0, 0.1, 0.5) == people_for_auc(0.95, 0.1, 0.5) > 50
