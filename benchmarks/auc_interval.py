"""How often evaluate's 95 % interval holds 0.5 when simulated labels carry no signal.

python benchmarks/auc_interval.py
"""

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

from biosig.study import evaluate

STUDIES = 150
for subjects, width in ((30, 5), (80, 25)):
    intervals = []
    for seed in range(STUDIES):
        table = pd.DataFrame(np.random.default_rng(seed).normal(size=(subjects, width))).add_prefix("f")
        options = {
            "groups": range(subjects),
            "estimator": LogisticRegression(),
            "repeats": 2,
            "random_state": seed,
        }
        intervals.append(evaluate(table, np.arange(subjects) % 2, **options).auc_interval)
    low, high = np.transpose(intervals)
    print(
        f"{subjects} subjects, {width} features: held in {np.mean((low < 0.5) & (high > 0.5)):.0%}, above "
        f"in {np.mean(low > 0.5):.0%}"
    )
