"""Repeated, nested cross-validation, grouped by subject."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline
from sklearn.utils import check_random_state

from biosig.study import _metrics as metrics
from biosig.study._deconfounder import Deconfounder
from biosig.study._design import Design, make_design, split_estimator, table_of
from biosig.study._learner import Learner, subject_folds
from biosig.study._result import Evaluation

__all__ = ["evaluate", "leave_one_site_out"]

_SHUFFLES = 5
_MOST_LEVELS = 20


def evaluate(
    X: Any,
    y: Any = None,
    *,
    groups: Any = None,
    estimator: Any = None,
    random_state: int | np.random.RandomState | None = None,
    positive: Any = None,
    features: Sequence[str] | None = None,
    covariates: Any = None,
    adjust: Sequence[str] = (),
    select: int | None = None,
    folds: int = 5,
    repeats: int = 5,
    permutations: int = 0,
    prevalence: float = 0.01,
    n_jobs: int | None = None,
    progress: Callable[[int, int], Any] | None = None,
) -> Evaluation:
    """Estimate how well features tell two classes of subjects apart.

    Folds are stratified and split by subject. Adjustment, imputation, scaling, selection and tuning are
    fitted on training folds only. A subject's score is the mean over its recordings.

    Parameters
    ----------
    X : list of records or paths, or DataFrame
        Records without indices go through :func:`biosig.hrv_pipeline`, once.
    y, groups : array-like or column name, optional
        Label and subject of each row, by position. Default: the ``label`` and ``subject`` of the records or
        the table.
    estimator : classifier, optional
        Default: L2-regularised logistic regression on the arcsinh of the features, its strength tuned on
        inner folds. A search such as ``GridSearchCV`` gets inner folds split by subject. Record steps that
        lead a pipeline run once, not in each fold.
    random_state : int or RandomState, optional
        The seed of folds, permutations and estimators.
    positive : optional
        The positive label. Default: the one that does not read like "control", else the later in order.
    features : sequence of str, optional
        Default: every numeric column but identifiers, labels, covariates, lengths and counts.
    covariates : DataFrame or list of column names, optional
        Confounds, besides the age, sex, site, duration and heart rate that are found in `X`.
    adjust : sequence of str
        Covariates to regress out of the features.
    select : int, optional
        Keep this many features, by their F statistic.
    folds, repeats : int
        Of the outer cross-validation. There are never more folds than subjects in the smaller class.
    permutations : int
        For a p-value. Each costs one repeat, and is compared with the first repeat.
    prevalence : float
        At which to state the predictive values.
    n_jobs : int, optional
        Processes for repeats and permutations.
    progress : callable, optional
        Called with the number of rounds done and their total.

    Examples
    --------
    >>> from biosig.datasets import make_cohort
    >>> cohort = make_cohort(16, recordings=2, effect=6, random_state=0)
    >>> result = evaluate(cohort.records, cohort.target, groups=cohort.groups, repeats=1, random_state=0)
    >>> result.positive, result.auc > 0.9, result.simulated
    ('parkinson', True, True)
    """
    if folds < 2 or repeats < 1 or permutations < 0 or not 0 < prevalence < 1:
        raise ValueError("evaluate needs folds >= 2, repeats >= 1, permutations >= 0 and 0 < prevalence < 1.")
    chain, estimator = split_estimator(estimator)
    design = make_design(table_of(X, chain), y, groups, covariates, features, positive)
    adjust = [adjust] if isinstance(adjust, str) else adjust
    if isinstance(estimator, Pipeline) and isinstance(estimator[0], Deconfounder):
        # It has to see the covariates, which are kept from the rest of the model.
        adjust, estimator = [*adjust, *estimator[0].covariates], estimator[1:]
    learner = Learner(estimator, adjust, select)
    rng = check_random_state(random_state)
    seeds = rng.randint(2**31 - 1, size=repeats).tolist()
    truth = design.cases["positive"].to_numpy()

    folds = int(min(folds, truth.sum(), (~truth).sum()))
    tasks = [delayed(_repeat)(design, learner, folds, seed) for seed in seeds]
    for seed in rng.randint(2**31 - 1, size=permutations).tolist():
        tasks.append(delayed(_permuted_auc)(design, learner, folds, seed))
    rounds = []
    for outcome in Parallel(n_jobs, return_as="generator")(tasks):
        rounds.append(outcome)
        if progress is not None:
            progress(len(rounds), len(tasks))
    scores = {name: np.array([found[0][name] for found in rounds[:repeats]]) for name in rounds[0][0]}
    falls = np.concatenate([found[1] for found in rounds[:repeats]])
    model, combined = scores.pop(_MODEL), scores.pop(_COMBINED, None)

    area = metrics.auc(model, truth)
    interval = metrics.auc_interval(area, truth)
    confounds = _auc_table({name: (found, truth) for name, found in scores.items()})
    notes, gain = list(design.notes), None
    if interval[0] <= 0.5:
        notes.append(
            "The interval reaches down to 0.5: these data do not show that the classes can be told apart."
        )
    if combined is not None:
        best = str(confounds["auc"].idxmax())
        gain = metrics.gain_interval(combined, scores[best], truth)
        if gain[1] <= 0:
            rival = (
                "the confounds together score" if best == "all" else f"{best.replace('_', ' ')} alone scores"
            )
            notes.append(f"HRV adds nothing that these data can show: {rival} {confounds['auc'][best]:.2f}.")
    if unknown := [name for name in ("age", "sex") if name not in design.covariates]:
        notes.append(f"No {' or '.join(unknown)} was given, so the classes may differ in that instead.")

    sensitivity, specificity = float((model[:, truth] >= 0.5).mean()), float((model[:, ~truth] < 0.5).mean())
    ppv, npv = metrics.predictive_values(sensitivity, specificity, prevalence)
    brier, slope, reliability = metrics.calibration(model.mean(axis=0), truth)
    if estimator is not None and not hasattr(estimator, "predict_proba"):
        brier, slope, reliability = np.nan, np.nan, reliability[:0]
    importances = {
        "importance": falls.mean(axis=0),
        "sd": falls.std(axis=0),
        "stability": (falls > 0).mean(axis=0),
    }
    null = np.array(rounds[repeats:], float)
    beaten = np.sum(null >= metrics.auc(model[0], truth) - 1e-12)
    name = "Tuned L2 logistic regression" if estimator is None else type(estimator).__name__
    return Evaluation(
        auc=area,
        auc_interval=interval,
        sensitivity=sensitivity,
        specificity=specificity,
        balanced_accuracy=(sensitivity + specificity) / 2,
        prevalence=prevalence,
        ppv=ppv,
        npv=npv,
        brier=brier,
        calibration_slope=slope,
        calibration=reliability,
        p_value=float(1 + beaten) / (1 + permutations) if permutations else None,
        predictions=design.cases.assign(score=model.mean(axis=0)),
        roc=metrics.roc_band(model, truth, rng),
        importances=pd.DataFrame(importances, design.features.columns).sort_values(
            "importance", ascending=False
        ),
        confounds=confounds,
        gain=gain,
        sites=_by_site(design, learner, seeds[0]),
        positive=design.positive,
        negative=design.negative,
        features=list(design.features.columns),
        method=f"{name}; {repeats} x {folds}-fold cross-validation, split by subject"
        + (f"; adjusted for {', '.join(learner.adjust)}." if learner.adjust else "."),
        warnings=notes,
        simulated=design.simulated,
    )


def leave_one_site_out(
    X: Any,
    y: Any = None,
    *,
    sites: Any = None,
    groups: Any = None,
    estimator: Any = None,
    random_state: int | np.random.RandomState | None = None,
    positive: Any = None,
    features: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Score each site with a model trained on the others.

    `sites` gives each row's site, and defaults to the ``site`` of the records or the table. The other
    parameters are those of :func:`evaluate`. Returns ``auc``, ``low``, ``high`` and ``subjects`` by site;
    NaN where a site, or the rest, lacks a class.
    """
    chain, estimator = split_estimator(estimator)
    covariates = None if sites is None else {"site": list(sites)}
    design = make_design(table_of(X, chain), y, groups, covariates, features, positive)
    table = _by_site(design, Learner(estimator), int(check_random_state(random_state).randint(2**31 - 1)))
    if table.empty:
        raise ValueError("leave_one_site_out needs at least two sites. Pass sites, or add a site column.")
    return table


_MODEL, _COMBINED = "<features>", "<features and confounds>"


def _subjects(design: Design) -> np.ndarray:
    return pd.factorize(design.cases["subject"])[0][design.case]


def _out_of_fold(
    design: Design,
    learner: Learner,
    table: pd.DataFrame,
    folds: int,
    seed: int,
    falls: list[Any] | None = None,
) -> np.ndarray:
    """One score for each case. If `falls` is given, it receives each fold's importances."""
    subjects, scores = _subjects(design), np.empty(design.y.size)
    for train, test in subject_folds(design.y, subjects, folds, seed):
        fitted = learner.fit(table.iloc[train], design.y[train], subjects[train], seed)
        scores[test] = fitted.score(table.iloc[test])
        if falls is not None and 0 < design.y[test].mean() < 1:
            held_out, n = table.iloc[test], design.features.shape[1]
            copies = held_out.iloc[np.tile(np.arange(test.size), n * _SHUFFLES)].reset_index(drop=True)
            values = copies.iloc[:, :n].to_numpy(copy=True).reshape(n, _SHUFFLES, test.size, n)
            rng = np.random.default_rng(seed)
            for k in range(n):
                values[k, :, :, k] = rng.permuted(values[k, :, :, k], axis=1)
            copies.iloc[:, :n] = values.reshape(-1, n)
            shuffled = fitted.score(copies).reshape(n, _SHUFFLES, test.size)
            intact = metrics.auc(scores[test], design.y[test])
            falls.append([round(intact - metrics.auc(each, design.y[test]), 12) for each in shuffled])
    return design.per_case(scores)


def _repeat(
    design: Design, learner: Learner, folds: int, seed: int
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Scores of the model, of each confound alone, and of both together, on the same folds."""
    falls: list[Any] = []
    table = learner.table(design)
    scores = {_MODEL: _out_of_fold(design, learner, table, folds, seed, falls)}
    alone = {
        str(name): pd.get_dummies(column.to_frame(), dtype=float).astype(float).add_prefix("confound ")
        for name, column in design.covariates.items()
        if column.nunique() > 1
        and (pd.api.types.is_numeric_dtype(column) or column.nunique() <= _MOST_LEVELS)
    }
    if alone:
        together = pd.concat(alone.values(), axis=1)
        for name, columns in {**alone, **({"all": together} if len(alone) > 1 else {})}.items():
            plain = Learner(LogisticRegression(solver="newton-cholesky"))
            scores[name] = _out_of_fold(design, plain, columns, folds, seed)
        unadjusted = replace(learner, adjust=())
        both = pd.concat([unadjusted.table(design), together], axis=1)
        scores[_COMBINED] = _out_of_fold(design, unadjusted, both, folds, seed)
    return scores, np.array(falls)


def _permuted_auc(design: Design, learner: Learner, folds: int, seed: int) -> float:
    rng, truth = np.random.default_rng(seed), design.cases["positive"].to_numpy(copy=True)
    subject = pd.factorize(design.cases["subject"])[0]
    paired = np.bincount(subject)[subject] > 1
    truth[~paired] = rng.permutation(truth[~paired])
    truth[paired] ^= rng.integers(2, size=subject.size).astype(bool)[subject[paired]]
    shuffled = replace(design, y=truth[design.case])
    return metrics.auc(_out_of_fold(shuffled, learner, learner.table(design), folds, seed), truth)


def _by_site(design: Design, learner: Learner, seed: int) -> pd.DataFrame:
    found = {}
    sites = design.covariates.get("site", pd.Series())
    table, subjects = learner.table(design), _subjects(design)
    for site in sites.dropna().unique() if sites.nunique() > 1 else ():
        test = (sites == site).to_numpy()
        train = ~np.isin(subjects, subjects[test])
        rows = pd.DataFrame({"y": design.y[test], "score": np.nan})
        if min(np.unique(subjects[train & (design.y == side)]).size for side in (False, True)) > 1:
            fitted = learner.fit(table[train], design.y[train], subjects[train], seed)
            rows["score"] = fitted.score(table[test])
        cases = rows.groupby(design.case[test]).mean()
        found[site] = cases["score"].to_numpy(), cases["y"].to_numpy() > 0.5
    return _auc_table(found, dependence=1.0).rename_axis("site")


def _auc_table(scored: dict[Any, tuple[np.ndarray, np.ndarray]], **options: float) -> pd.DataFrame:
    rows = []
    for scores, truth in scored.values():
        area = metrics.auc(scores, truth) if 0 < truth.mean() < 1 else np.nan
        rows.append(
            (
                area,
                *((np.nan,) * 2 if np.isnan(area) else metrics.auc_interval(area, truth, **options)),
                truth.size,
            )
        )
    return pd.DataFrame(rows, list(scored), ["auc", "low", "high", "subjects"])
