"""Measures of a classifier, from one score for each subject and repeat."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit
from scipy.stats import rankdata
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_curve

# Cross-validated scores are not independent: each subject also trains the models that score the others.
# In simulations of labels without signal that raises the variance of the AUC by about this factor.
_DEPENDENCE = 1.6
_Z = 1.959964


def placements(scores: np.ndarray, y: np.ndarray) -> np.ndarray:
    """For each subject, the share of the other class that it is correctly ranked against (DeLong 1988)."""
    scores = np.atleast_2d(scores)
    shares = rankdata(scores, axis=1)
    shares[:, y] = (shares[:, y] - rankdata(scores[:, y], axis=1)) / (~y).sum()
    shares[:, ~y] = 1 - (shares[:, ~y] - rankdata(scores[:, ~y], axis=1)) / y.sum()
    return shares.mean(axis=0)


def auc(scores: np.ndarray, y: np.ndarray) -> float:
    """The area under the ROC curve, averaged over the rows of `scores`."""
    return float(placements(scores, y)[y].mean())


def auc_interval(area: float, y: np.ndarray, dependence: float = _DEPENDENCE) -> tuple[float, float]:
    """Newcombe's (2006) score interval at 95 %, which keeps a width even at an AUC of 1."""
    m, n = int(y.sum()), int((~y).sum())

    def excess(true: float) -> float:
        spread = 1 + ((m + n) / 2 - 1) * ((1 - true) / (2 - true) + true / (1 + true))
        return (area - true) ** 2 - _Z**2 * dependence * true * (1 - true) * spread / (m * n)

    inner = min(max(area, 1e-9), 1 - 1e-9)
    return brentq(excess, 0, inner) if area > 1e-9 else 0.0, brentq(
        excess, inner, 1
    ) if area < 1 - 1e-9 else 1.0


def gain_interval(better: np.ndarray, worse: np.ndarray, y: np.ndarray) -> tuple[float, float, float]:
    """The difference between two AUCs on the same subjects, and its 95 % interval."""
    difference = placements(better, y) - placements(worse, y)
    variance = sum(difference[side].var(ddof=1) / side.sum() for side in (y, ~y))
    gain, half = float(difference[y].mean()), _Z * float(np.sqrt(_DEPENDENCE * variance))
    return gain, gain - half, gain + half


def roc_band(scores: np.ndarray, y: np.ndarray, rng: np.random.RandomState) -> pd.DataFrame:
    """The mean ROC curve, and a pointwise 95 % band from resampling subjects."""
    grid = np.linspace(0, 1, 101)

    def curve(score: np.ndarray, truth: np.ndarray) -> np.ndarray:
        false, true, _ = roc_curve(truth, score, drop_intermediate=False)
        return np.interp(grid, false, true)

    drawn = []
    for draw in range(200):
        rows = np.concatenate([rng.choice(np.flatnonzero(side), side.sum()) for side in (y, ~y)])
        drawn.append(curve(scores[draw % len(scores), rows], y[rows]))
    low, high = np.percentile(drawn, [2.5, 97.5], axis=0)
    mean = np.mean([curve(score, y) for score in scores], axis=0)
    return pd.DataFrame({"false_positive_rate": grid, "sensitivity": mean, "low": low, "high": high})


def calibration(score: np.ndarray, y: np.ndarray) -> tuple[float, float, pd.DataFrame]:
    """Brier score, calibration slope and reliability table, at the study's own share of positives."""
    odds = logit(np.clip(score, 1e-9, 1 - 1e-9)) + logit(y.mean())
    chance = expit(odds)
    slope = LogisticRegression(C=1e4).fit(odds[:, None], y).coef_.item()
    bins = np.array_split(np.argsort(chance), int(np.clip(y.size // 12, 2, 10)))
    rows = [(chance[part].mean(), y[part].mean(), part.size) for part in bins]
    return (
        float(np.mean((chance - y) ** 2)),
        slope,
        pd.DataFrame(rows, columns=["predicted", "observed", "subjects"]),
    )


def predictive_values(sensitivity: float, specificity: float, prevalence: float) -> tuple[float, float]:
    """Positive and negative predictive value, by Bayes' rule."""
    hit, alarm = sensitivity * prevalence, (1 - specificity) * (1 - prevalence)
    clear, miss = specificity * (1 - prevalence), (1 - sensitivity) * prevalence
    return hit / (hit + alarm) if hit + alarm else np.nan, clear / (clear + miss) if clear + miss else np.nan
