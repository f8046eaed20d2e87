"""All that learns: adjustment, imputation, scaling, selection and tuning, fitted on training rows only."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit
from sklearn.base import clone
from sklearn.feature_selection import SelectKBest
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, StratifiedGroupKFold, StratifiedKFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from biosig.study._deconfounder import Deconfounder
from biosig.study._design import Design

Split = tuple[np.ndarray, np.ndarray]


def subject_folds(y: np.ndarray, subjects: np.ndarray, folds: int, seed: int) -> list[Split]:
    """Stratified folds of rows, with all rows of a subject in one fold."""
    cases = pd.DataFrame({"subject": subjects, "y": y}).drop_duplicates()
    folds = min(folds, int(cases["y"].value_counts().min()))
    if cases["subject"].duplicated().any():
        splits = StratifiedGroupKFold(folds, shuffle=True, random_state=seed).split(
            cases, cases["y"], cases["subject"]
        )
    else:
        splits = StratifiedKFold(folds, shuffle=True, random_state=seed).split(cases, cases["y"])
    held_out = [np.isin(subjects, cases["subject"].to_numpy()[test]) for _, test in splits]
    return [(np.flatnonzero(~rows), np.flatnonzero(rows)) for rows in held_out]


@dataclass(frozen=True)
class Fitted:
    """A trained pipeline, and the log-odds of its training rows, which its scores leave out."""

    pipeline: Pipeline
    prior: float

    @property
    def probabilistic(self) -> bool:
        """Whether scores are probabilities."""
        return hasattr(self.pipeline, "predict_proba")

    def log_odds(self, table: pd.DataFrame) -> np.ndarray:
        """Scores as if the classes were equally common, so that a fold's mix does not shift them."""
        if self.probabilistic:
            return logit(np.clip(self.pipeline.predict_proba(table)[:, 1], 1e-12, 1 - 1e-12)) - self.prior
        if hasattr(self.pipeline, "decision_function"):
            return np.asarray(self.pipeline.decision_function(table), float)
        return np.where(self.pipeline.predict(table), 1.0, -1.0)

    def score(self, table: pd.DataFrame) -> np.ndarray:
        """Scores from 0 to 1."""
        return expit(self.log_odds(table))


@dataclass(frozen=True)
class Learner:
    """The recipe of a model."""

    estimator: Any = None
    adjust: Sequence[str] = ()
    select: int | None = None

    def table(self, design: Design) -> pd.DataFrame:
        """The columns that :meth:`fit` takes. Nothing here is learnt from the data."""
        if lacking := [name for name in self.adjust if name not in design.covariates]:
            raise ValueError(
                f"Cannot adjust for {lacking[0]!r}: the covariates are {list(design.covariates)}."
            )
        # Most HRV indices are skewed to the right, and arcsinh is a logarithm that also takes zero.
        features = design.features if self.estimator is not None else design.features.apply(np.arcsinh)
        return features.assign(**design.covariates[list(self.adjust)])

    def fit(self, table: pd.DataFrame, y: np.ndarray, subjects: np.ndarray, seed: int) -> Fitted:
        """Train on these rows. Whatever cross-validates inside the estimator gets folds split by subject."""
        model = clone(self.estimator) if self.estimator is not None else _ridge_logistic()
        for part in [step for _, step in model.steps] if isinstance(model, Pipeline) else [model]:
            if hasattr(part, "cv") and part.cv != "prefit":
                folds = part.cv if isinstance(part.cv, int) else getattr(part.cv, "n_splits", 3)
                part.set_params(cv=subject_folds(y, subjects, folds, seed))
        params = model.get_params()
        model.set_params(**{k: seed for k, v in params.items() if k.endswith("random_state") and v is None})
        steps = [
            ("adjust", Deconfounder(covariates=list(self.adjust)) if self.adjust else None),
            ("impute", SimpleImputer(strategy="median", keep_empty_features=True)),
            ("scale", StandardScaler()),
            ("select", SelectKBest(k=self.select) if self.select else None),
        ]
        if isinstance(model, Pipeline):  # its own steps may choose columns by name
            steps = [(name, step and step.set_output(transform="pandas")) for name, step in steps]
        pipeline = Pipeline([*((name, step) for name, step in steps if step is not None), ("model", model)])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Features .* are constant|invalid value encountered")
            pipeline.fit(table, y.astype(int))
        balanced = any(k.endswith("class_weight") and v is not None for k, v in params.items())
        return Fitted(pipeline, 0.0 if balanced else float(logit(y.mean())))


def _ridge_logistic() -> GridSearchCV:
    model = LogisticRegression(solver="newton-cholesky")
    return GridSearchCV(
        model, {"C": [0.01, 0.1, 1.0, 10.0]}, scoring=_log_likelihood, cv=3, error_score="raise"
    )


def _log_likelihood(model: LogisticRegression, X: np.ndarray, y: np.ndarray) -> float:
    margin = np.where(y, 1, -1) * (X @ model.coef_[0] + model.intercept_[0])
    return -float(np.logaddexp(0, -margin).mean())
