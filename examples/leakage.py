"""Labels without signal: what a split by subject finds, and what a split by recording would have claimed."""

import numpy as np
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import biosig
from biosig.datasets import make_cohort
from biosig.study import evaluate

rng = np.random.default_rng(0)
people = make_cohort(120, recordings=1, effect=0, random_state=0)
# Four near-identical simulated recordings of each person.
records = [
    biosig.from_rr(r["rr"][1:] + rng.normal(0, 1, r.sizes["beat"] - 1))
    for r in people.records
    for _ in range(4)
]
labels, subjects = np.repeat(people.target, 4), np.repeat(people.groups, 4)
table = biosig.hrv_pipeline().fit_transform(records)

nearest = make_pipeline(StandardScaler(), KNeighborsClassifier(3))
honest = evaluate(table, labels, groups=subjects, estimator=nearest, repeats=2, random_state=0)
by_record = StratifiedKFold(shuffle=True, random_state=0)
leaky = cross_val_score(nearest, table, labels, cv=by_record, scoring="roc_auc").mean()

print("Simulated data whose labels carry no signal")
print("Split by subject:   AUC {:.2f} ({:.2f} to {:.2f})".format(honest.auc, *honest.auc_interval))
print(f"Split by recording: AUC {leaky:.2f}, which only recognises people")
