"""From simulated ECGs to a cross-validated AUC, with ordinary scikit-learn."""

from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedGroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import biosig
from biosig.datasets import make_cohort

# For your own recordings: cohort = biosig.datasets.load_cohort("study.csv")
cohort = make_cohort(40, recordings=2, kind="ecg", random_state=0)
table = biosig.hrv_pipeline().fit_transform(cohort.records)
means = table.groupby(cohort.target)[["mean_hr", "rmssd", "sd2_detrended"]].mean()
print("Simulated data, 250 Hz", means.round(1), sep="\n")

model = make_pipeline(SimpleImputer(), StandardScaler(), LogisticRegression(C=0.1))
auc = cross_val_score(
    model, table, cohort.target, groups=cohort.groups, cv=StratifiedGroupKFold(), scoring="roc_auc"
)
print(f"AUC {auc.mean():.2f}, with folds split by subject")
