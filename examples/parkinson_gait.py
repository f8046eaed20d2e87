"""Real stride intervals in Parkinson's disease, and what age alone would score.

Needs BIOSIG_DATA/pd-gait-ndd: PhysioNet's gaitndd (Hausdorff et al.). These are not heartbeats.
"""

import os
from pathlib import Path

import pandas as pd
from sklearn.pipeline import make_pipeline

from biosig.datasets import load_cohort
from biosig.study import evaluate
from biosig.transformers import DFA, EctopicFilter, Entropy, FeatureTable, Poincare, TimeDomain

FOLDER = Path(os.environ["BIOSIG_DATA"], "pd-gait-ndd")
rows = [line.split() for line in (FOLDER / "subject-description.txt").read_text().splitlines()]
manifest = pd.DataFrame(
    {"path": FOLDER / f"{row[0]}.ts", "subject": row[0], "label": row[1], "age": row[2], "sex": row[5]}
    for row in rows
    if row and row[0].startswith(("control", "park"))
)
cohort = load_cohort(manifest, population="gait", channel=1)  # the left foot
chain = make_pipeline(EctopicFilter(), TimeDomain(), Poincare(), Entropy(), DFA(), FeatureTable())
result = evaluate(chain[:-1].transform(cohort.records), random_state=0)
print(result.summary())  # for gait, "heart_rate" is strides a minute
