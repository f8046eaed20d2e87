"""What an evaluation returns."""

from dataclasses import dataclass

import pandas as pd

__all__ = ["Evaluation"]

RESEARCH_ONLY = "For research only. This is no diagnosis."


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Evaluation:
    """The result of :func:`evaluate`. Every measure counts subjects, not recordings.

    Attributes
    ----------
    auc, auc_interval : float, (float, float)
        Mean over the repeats of the out-of-fold AUC, and its 95 % interval.
    sensitivity, specificity, balanced_accuracy : float
        At a score of 0.5, a threshold fixed in advance.
    prevalence, ppv, npv : float
        The stated prevalence, and the predictive values there.
    brier, calibration_slope, calibration : float, float, DataFrame
        At the study's own share of positives. NaN and empty for a classifier without probabilities.
    p_value : float or None
        From permuting the subjects' labels, if asked for.
    predictions : DataFrame
        For each subject: ``subject``, ``label``, ``positive``, ``recordings`` and the out-of-fold ``score``.
    roc : DataFrame
        The mean ROC curve with a pointwise 95 % band.
    importances : DataFrame
        For each feature, the mean fall in held-out AUC when it is shuffled (``importance``), its ``sd`` over
        folds, and the share of folds in which the AUC fell (``stability``).
    confounds : DataFrame
        ``auc``, ``low`` and ``high`` of each covariate alone and of ``all`` together, on the same folds.
    gain : (float, float, float) or None
        AUC of features and covariates together minus that of the best baseline, and its 95 % interval.
    sites : DataFrame
        :func:`leave_one_site_out`, where there are several sites.
    positive, negative : str
        The two classes.
    features : list of str
        The columns that entered the model.
    method : str
        How it was validated, in a sentence.
    warnings : list of str
        What a reader of the result must know.
    simulated : bool
        Whether the data were marked as simulated.
    """

    auc: float
    auc_interval: tuple[float, float]
    sensitivity: float
    specificity: float
    balanced_accuracy: float
    prevalence: float
    ppv: float
    npv: float
    brier: float
    calibration_slope: float
    calibration: pd.DataFrame
    p_value: float | None
    predictions: pd.DataFrame
    roc: pd.DataFrame
    importances: pd.DataFrame
    confounds: pd.DataFrame
    gain: tuple[float, float, float] | None
    sites: pd.DataFrame
    positive: str
    negative: str
    features: list[str]
    method: str
    warnings: list[str]
    simulated: bool

    def summary(self) -> str:
        """The result as plain text."""
        cases, (low, high) = self.predictions, self.auc_interval
        lines = [
            f"{'SIMULATED data. ' * self.simulated}{self.positive} ({cases['positive'].sum()} subjects) "
            "against "
            f"{self.negative} ({(~cases['positive']).sum()}); {cases['recordings'].sum()} recordings, "
            f"{len(self.features)} features.",
            self.method,
            "",
            f"AUC {self.auc:.3f} (95 % interval {low:.2f} to {high:.2f})"
            + ("" if self.p_value is None else f", permutation p = {self.p_value:.3g}"),
            f"Sensitivity {self.sensitivity:.2f}, specificity {self.specificity:.2f}, "
            f"balanced accuracy {self.balanced_accuracy:.2f}",
            f"At a prevalence of {self.prevalence * 100:g} %: positive predictive value {self.ppv:.3f}, "
            f"negative {self.npv:.3f}",
            f"Brier score {self.brier:.3f}, calibration slope {self.calibration_slope:.2f}",
        ]
        for title, table in (
            ("Confounds alone", self.confounds),
            ("Each site, trained on the others", self.sites),
        ):
            if len(table):
                lines += ["", f"{title}:"]
                lines += [
                    f"  {r.Index!s:<18} {r.auc:.2f} ({r.low:.2f} to {r.high:.2f})" for r in table.itertuples()
                ]
        if self.gain:
            lines += [
                "",
                "Adding HRV to the confounds changes the AUC by {:+.2f} ({:+.2f} to {:+.2f}).".format(
                    *self.gain
                ),
            ]
        lines += ["", "Leading features (fall in AUC when shuffled; share of folds in which it fell):"]
        lines += [
            f"  {r.Index:<18} {r.importance:.3f}  {r.stability:.0%}"
            for r in self.importances[:5].itertuples()
        ]
        return "\n".join([*lines, "", *(f"Warning: {text}" for text in self.warnings), RESEARCH_ONLY])

    def __repr__(self) -> str:
        return self.summary()
