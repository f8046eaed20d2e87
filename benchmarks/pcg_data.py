"""The annotated heart sounds, split by subject into a tuning and a held-out half."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import loadmat

import biosig

DATA = Path(os.environ["BIOSIG_DATA"])
STATES = {"S1": 0, "systole": 1, "S2": 2, "diastole": 3}


def recordings(database, half):
    """Yield each record of half 0 (tuning) or 1 with rows of annotated start, end and state (0 is S1)."""
    folder = DATA / database
    listed = pd.read_csv(folder / "records.csv")
    group = listed["case_group" if "case_group" in listed else "subject"]
    for name in listed["record"][pd.factorize(group, sort=True)[0] % 2 == half]:
        record = biosig.read(folder / f"{name}.hea").load()
        if database == "pcg-circor":
            rows = np.loadtxt(folder / f"{name}.tsv") - [0, 0, 1]
        else:
            marks = loadmat(folder / f"{name}_StateAns.mat", squeeze_me=True)["state_ans"]
            starts = (marks[:, 0].astype(float) - 1) / 2000
            # The first row is no onset, and the last has no end.
            rows = np.column_stack(
                [starts[:-1], starts[1:], [STATES.get(mark, -1) for mark in marks[:-1, 1]]]
            )[1:]
        rows = rows[rows[:, 2] >= 0]
        if len(rows):
            yield record, rows
