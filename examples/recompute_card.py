"""Recompute the figures of a model's card from a study folder's CSV files, without eegscreen.

    python recompute_card.py STUDY

It needs pandas, scikit-learn and statsmodels. Each section of the card is one function here, which yields
(name, value, ...) in the card's order. A value that is followed by two more has those as its 95% interval.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import special, stats
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

OUTCOMES = "positive", "inconclusive", "negative", "withheld"
STATES = "eyes_open", "eyes_closed", "drowsy", "muscle"
NUISANCE_SIGNS = "muscle", "slowing", "blinking", "roving"
TEXT = dict.fromkeys(("subject", "label", "group", "category", "site", "by", "confound", "cautions"), str)


class Study:
    def __init__(self, folder):
        self.folder = Path(folder)
        self.rows = self.table("predictions")
        self.people = self.rows.drop_duplicates("subject").set_index("subject")
        self.case = self.people.label != "control"
        self.probability, self.decision = self.wide(self.rows, "probability"), self.wide(self.rows, "decision")
        self.model = self.table("model").set_index("name").value
        self.signal = self.table("signal").set_index("subject")

    def table(self, name):
        """A table, which is empty if the folder does not have it. A code such as NA stays text."""
        file = self.folder / f"{name}.csv"
        if not file.exists():
            return pd.DataFrame()
        return pd.read_csv(file, dtype=TEXT, keep_default_na=False, na_values=[""])

    @staticmethod
    def wide(rows, column):
        """One column of a table, with a row for each person in the file's order, and a column for each repeat."""
        return rows.pivot(index="subject", columns="repeat", values=column).loc[rows.subject.unique()]


def draws(case):
    """The Bayesian bootstrap: for the cases and for the controls, (2,000, people + 1) weights that sum to 1.

    The last weight is that of half a pseudo-person. They are classified wrongly for an interval's worse end, and
    correctly for its better end.
    """
    rng, sizes = np.random.default_rng(0), (case.sum(), (~case).sum())
    batches = [[rng.dirichlet([1.0] * size + [0.5], 100) for size in sizes] for _ in range(20)]
    return [np.vstack(each) for each in zip(*batches, strict=True)]


def drawn_aucs(scores, case, pseudo_is_right):
    """The AUC under each draw. A pair has a person of each class, so each pseudo-person has half their weight."""
    end = np.inf if pseudo_is_right else -np.inf
    cases, controls = (weights * np.append(np.ones(weights.shape[1] - 1), 0.5) for weights in draws(case))
    wins = []
    for repeat in np.asarray(scores).T:
        high, low = np.append(repeat[case], end)[:, None], np.append(repeat[~case], -end)
        wins.append((high > low) + (high == low) / 2)
    return ((cases @ np.mean(wins, axis=0)) * controls).sum(axis=1) / cases.sum(axis=1) / controls.sum(axis=1)


def ends(*sides):
    found = [np.quantile(side, [0.025, 0.975], method="nearest") for side in sides if not np.isnan(side).any()]
    return np.min(found), np.max(found)


def mean_auc(scores, case):
    return np.mean([roc_auc_score(case, repeat) for repeat in np.asarray(scores).T])


def auc(scores, case):
    """The mean AUC of (people, repeats) scores, and its interval."""
    case = np.asarray(case)
    return mean_auc(scores, case), *ends(drawn_aucs(scores, case, False), drawn_aucs(scores, case, True))


def gain(new, old, case):
    case = np.asarray(case)
    least, most = (drawn_aucs(new, case, right) - drawn_aucs(old, case, not right) for right in (False, True))
    return mean_auc(new, case) - mean_auc(old, case), np.quantile(least, 0.025), np.quantile(most, 0.975)


def of_means(formula, right, case):
    """A formula of the cases' mean and the controls' mean of how `right` each (people, repeats) is, and its interval."""
    case = np.asarray(case)
    right = np.asarray(right, dtype=float).mean(axis=1)
    classes = right[case], right[~case]
    with np.errstate(divide="ignore", invalid="ignore"):
        sides = [
            formula(*((w @ np.append(own, pseudo)).round(12) for w, own in zip(draws(case), classes, strict=True)))
            for pseudo in (0, 1)
        ]
        return formula(*(own.mean() for own in classes)), *ends(*sides)


def at_half(probability, case):
    return (probability >= 0.5).eq(case, axis=0)


def balanced_accuracy(probability, case):
    return of_means(lambda a, b: (a + b) / 2, at_half(probability, case), case)


def share(flags):
    """The share of (people, repeats) flags, and the interval that the bootstrap converges to."""
    value, count = flags.to_numpy().mean(), len(flags)
    low = stats.beta.ppf(0.025, value * count, (1 - value) * count + 0.5) if value else 0
    return value, low, stats.beta.ppf(0.975, value * count + 0.5, (1 - value) * count) if value < 1 else 1


def from_probability(probability, case):
    cases, right = case.mean(), at_half(probability, case)
    nearness = 1 - probability.sub(case.astype(float), axis=0) ** 2
    yield "AUC", *auc(probability, case)
    yield "Brier score", *of_means(lambda a, b: cases * (1 - a) + (1 - cases) * (1 - b), nearness, case)
    yield "balanced accuracy at 0.5", *balanced_accuracy(probability, case)
    yield "cases at or above 0.5", *of_means(lambda a, _: a, right, case)
    yield "controls under 0.5", *of_means(lambda _, b: b, right, case)


def calibration(probability, case):
    logits, truth, binomial = (
        special.logit(probability.clip(1e-6, 1 - 1e-6)),
        case.astype(float),
        sm.families.Binomial(),
    )
    fits = {}
    if (logits[case].min() < logits[~case].max()).all():
        fits["slope"] = [sm.GLM(truth, sm.add_constant(x), binomial).fit() for _, x in logits.items()]
    offsets = logits + special.logit(case.mean())
    fits["intercept"] = [sm.GLM(truth, np.ones(len(x)), binomial, offset=x).fit() for _, x in offsets.items()]
    for name, each in fits.items():
        value = np.mean([fit.params.iloc[-1] for fit in each])
        reach = 1.959964 * np.sqrt(np.mean([fit.bse.iloc[-1] ** 2 for fit in each]))
        yield name, value, value - reach, value + reach


def unseen(study):
    yield "people", len(study.case)
    yield "cases", study.case.sum()
    yield "median usable seconds", study.signal.usable_seconds.median()
    yield "folds", study.rows.fold.max()
    yield "repeats", study.rows.repeat.max()
    yield from from_probability(study.probability, study.case)
    yield from calibration(study.probability, study.case)
    if len(rows := study.table("permutations")):
        null = np.array([roc_auc_score(own.is_case, own.probability) for _, own in rows.groupby("permutation")])
        yield "permutations", len(null)
        yield "their mean AUC", null.mean()
        yield "p", (1 + (null >= round(mean_auc(study.probability, study.case), 4)).sum()) / (1 + len(null))


def verdicts(study):
    case, decision, at = study.case, study.decision, study.model.prevalence
    yield from study.model[["min_seconds", "negative_below", "positive_above"]].items()
    for who, members in ("cases", case), ("controls", ~case):
        yield from ((f"{who} {kind}", (decision[members] == kind).to_numpy().mean()) for kind in OUTCOMES)
    yield "sensitivity", *share(decision[case] == "positive")
    yield "specificity", *share(decision[~case] != "positive")
    by_positive, by_negative = (decision == "positive").eq(case, axis=0), (decision != "negative").eq(case, axis=0)
    yield "prevalence", at
    yield "PPV", *of_means(lambda a, b: a * at / (a * at + (1 - b) * (1 - at)), by_positive, case)
    yield "prevalence", at
    yield "NPV", *of_means(lambda a, b: b * (1 - at) / (b * (1 - at) + (1 - a) * at), by_negative, case)
    yield "likelihood ratio of positive", *of_means(lambda a, b: a / (1 - b), by_positive, case)
    yield "likelihood ratio of negative", *of_means(lambda a, b: (1 - a) / b, by_negative, case)
    rows = study.table("rolling")
    positive, negative = rows.positive_shown == 1, rows.negative_shown == 1
    yield "first decision changed", (rows["first"] != rows["last"]).mean()
    yield (
        "verdict did not last",
        ((positive & (rows["last"] != "positive")) | (negative & (rows["last"] != "negative"))).mean(),
    )
    yield "both verdicts shown", (positive & negative).mean()
    yield "controls ever positive", positive[~rows.subject.map(case)].mean()


def other_diagnoses(study):
    for name, rows in groups_of(study.table("other_diagnoses"), "label"):
        both = pd.concat([study.probability[study.case], study.wide(rows, "probability")])
        yield f"{name}: people", rows.subject.nunique()
        yield from ((f"{name}: {kind}", (rows.decision == kind).mean()) for kind in OUTCOMES)
        yield f"{name}: AUC", *auc(both, np.arange(len(both)) < study.case.sum())


def groups_of(rows, column, sort=True):
    return rows.groupby(column, sort=sort) if len(rows) else ()


def intraclass(rows, pair):
    """ICC(2,1) from a two-way analysis of variance, averaged over the repeats."""
    found = []
    for _, own in rows.dropna(subset=pair).groupby("repeat"):
        x, n = own[pair].to_numpy(), len(own)
        people, occasions = 2 * x.mean(axis=1).var(ddof=1), n * x.mean(axis=0).var(ddof=1)
        error = ((x - x.mean(axis=1, keepdims=True) - x.mean(axis=0) + x.mean()) ** 2).sum() / (n - 1)
        found.append((people - error) / (people + error + 2 * (occasions - error) / n))
    return np.mean(found)


def reliability(study):
    if not len(rows := study.table("reliability")) or rows.subject.nunique() < 8:
        return
    alternate, drift = max(intraclass(rows, ["odd", "even"]), 0), study.model.slope * study.model.drift
    scatter, least = ((rows.odd - rows.even) ** 2 * rows.half_seconds).mean(), study.model.min_seconds
    advised = max(least, 30 * np.ceil(min(scatter / drift**2, 600) / 30))
    yield "people", rows.subject.nunique()
    yield "split-half", 2 * alternate / (1 + alternate)
    yield "test-retest", intraclass(rows, ["first_half", "second_half"])
    if (with_two := rows.dropna(subset="second_recording").subject.nunique()) >= 8:
        yield "people with two recordings", with_two
        yield "between recordings", intraclass(rows, ["first_recording", "second_recording"])
    yield "advised seconds", advised
    yield "seconds in a half", rows.half_seconds.median()
    yield "second half in the interval", rows.in_interval.mean()
    for seconds in sorted({least, 2 * least, 4 * least, 8 * least, advised}):
        clear = special.expit(1.645 * np.sqrt(scatter / seconds + drift**2))
        yield from (("seconds", seconds), ("clear up to", 1 - clear), ("clear from", clear))


def state(study):
    signal, case = study.signal, study.case
    for name, rows in groups_of(study.table("nuisances"), "nuisance", sort=False):
        size = rows["shift"].abs()
        yield from ((f"{name}: mean", rows["shift"].mean()), ("mean size", size.mean()), ("95%", size.quantile(0.95)))
    signs = [name for name in NUISANCE_SIGNS if signal[name].notna().all() and signal[name].nunique() > 1]
    yield from ((name, 0.5 + abs(roc_auc_score(case, signal[name]) - 0.5)) for name in signs)
    if len(signs) > 1:
        model = make_pipeline(StandardScaler(), LogisticRegression(class_weight="balanced"))
        scores = cross_val_predict(
            model, signal[signs], case, cv=PredefinedSplit(study.people.fold), method="decision_function"
        )
        yield "all together", roc_auc_score(case, scores)
    cautions = study.wide(study.table("held_out"), "cautions").fillna("")
    for name in STATES if "windows" in signal else ():
        refused = signal.reindex(columns=[f"refused_{name}"]).iloc[:, 0]
        yield from (
            (f"{name}: windows refused", refused[own].sum() / signal.windows[own].sum()) for own in (case, ~case)
        )
        cautioned = cautions.map(lambda text, name=name: name in text.split())
        yield from ((f"{name}: cautioned", cautioned[own].to_numpy().mean()) for own in (case, ~case))


def setups(study):
    inputs = study.table("inputs").set_index("subject")
    yield from (("recordings", len(rows)) for _, rows in inputs.loc[study.case.index].groupby("setup"))
    yield "controls in the norms", (~study.case).sum()


def faults(study):
    yield from ((name, flags.mean()) for name, flags in study.signal.filter(like="_detected").items())


def mixed_windows(study):
    if not len(rows := study.table("mixed_windows")):
        return
    by_window = study.wide(study.table("held_out"), "window_accuracy")
    yield "unseen: by window", np.mean([by_window[own].to_numpy().mean() for own in (study.case, ~study.case)])
    yield "unseen: AUC", mean_auc(study.probability, study.case)
    models = study.table("subgroups").reindex(columns=["subject", "by", "group"]).query("by == 'model'")
    rows = rows.assign(case=rows.subject.map(study.case), model=rows.subject.map(models.set_index("subject").group))
    leaky = []  # A model with groups by age or sex has a figure for each, and they are weighted by their people.
    for _, own in rows.groupby("model", dropna=False):
        sums = own.groupby("case")[["windows_right", "windows"]].sum()
        leaky.append(((sums.windows_right / sums.windows).mean(), roc_auc_score(own.case, own.score), len(own)))
    yield from zip(
        ("leaky: by window", "leaky: AUC"), np.average(np.array(leaky)[:, :2], 0, np.array(leaky)[:, 2]), strict=True
    )


def confounds(study):
    for name, rows in study.table("confounds").set_index("subject").groupby("confound", sort=False):
        case = study.case[rows.index]
        if min(case.sum(), (~case).sum()) < 2:
            continue

        def within_classes(values, case=case):
            return values.rank() - values.rank().groupby(case).transform("mean")

        model = within_classes(study.probability.mean(axis=1)[rows.index])
        if rows.number.notna().all():
            values = rows.number if roc_auc_score(case, rows.number) >= 0.5 else -rows.number
            own = within_classes(values)
            follows = own.corr(model) if own.any() else None
        else:
            values, means = (
                case.groupby(rows.category).transform("mean"),
                model.groupby(rows.category).transform("mean"),
            )
            follows = np.sqrt((means**2).sum() / (model**2).sum()) if rows.category.nunique() > 1 else None
        yield name, *auc(values.to_frame(), case)
        if follows is not None:
            yield f"{name}: correlation with the model", follows


def covariates(study):
    if len(rows := study.table("covariate_models")):
        alone = study.wide(rows, "covariates")
        yield "covariates", *auc(alone, study.case)
        for name, scores in ("model", study.probability), ("both", study.wide(rows, "both")):
            yield name, *auc(scores, study.case)
            yield f"{name}: gain", *np.minimum(gain(scores, alone, study.case), np.array(auc(scores, study.case)) - 0.5)


def of_some(name, probability, decision, case):
    if case.nunique() == 2:
        yield f"{name}: AUC", *auc(probability, case)
        yield f"{name}: balanced accuracy", *balanced_accuracy(probability, case)
    yield from (
        (f"{name}: positive", (decision[own] == "positive").to_numpy().mean()) for own in (case, ~case) if own.any()
    )


def subgroups(study):
    for by, everybody in groups_of(study.table("subgroups"), "by", sort=False):
        for group, rows in everybody.groupby("group"):
            name, case = f"{by} {group}", study.case[rows.subject]
            yield from ((f"{name}: people", len(case)), (f"{name}: cases", case.sum()))
            yield from of_some(name, study.probability.loc[case.index], study.decision.loc[case.index], case)


def sites(study):
    for site, rows in groups_of(study.table("sites_held_out"), "site", sort=False):
        rows = rows.set_index("subject")
        yield f"{site}: people", len(rows)
        yield from of_some(site, rows[["probability"]], rows[["decision"]], study.case[rows.index])
        yield f"{site}: withheld", rows.withheld.mean()


def ranking(study):
    for name, weight in study.model.filter(like="weight_").items():
        if not np.isnan(weight):
            yield name, weight
        yield "its AUC", mean_auc(study.wide(study.table("held_out"), name.replace("weight_", "view_", 1)), study.case)


def subtypes(study):
    if len(rows := study.table("subtypes")):
        first = rows.drop_duplicates("subject").set_index("subject").label == rows.label.min()
        yield "cases", len(first)
        yield from from_probability(study.wide(rows, "probability"), first)


def left_out(study):
    rows = study.table("excluded")
    yield from rows[rows.stage == "analysis"].groupby("cause", sort=False).size().items()


SECTIONS = {
    "On people it never saw": unseen,
    "Verdicts": verdicts,
    "Other diagnoses": other_diagnoses,
    "Does it repeat": reliability,
    "The person's state": state,
    "Set-ups": setups,
    "Faults that can give a wrong verdict": faults,
    "Why papers report more": mixed_windows,
    "Confounds": confounds,
    "Covariates": covariates,
    "Subgroups": subgroups,
    "Sites held out": sites,
    "Biomarker ranking": ranking,
    "Subtypes": subtypes,
    "Recordings left out": left_out,
}

if __name__ == "__main__":
    study = Study(sys.argv[1])
    if min(study.case.sum(), (~study.case).sum()) < 4:
        sys.exit("This takes a study of at least four cases and four controls.")
    is_of_training = len(study.table("folds"))
    for title, section in SECTIONS.items():
        if not is_of_training and section in (state, setups, ranking):
            continue
        print(f"## {title}")
        for name, value, *interval in section(study):
            print(f"{name}: {value:.4g}" + (" ({:.4g} to {:.4g})".format(*interval) if interval else ""))
