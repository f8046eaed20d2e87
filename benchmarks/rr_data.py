"""Annotated beat series as the ectopic filter's scripts use them."""

import os
from pathlib import Path

import numpy as np

import biosig

DATA = Path(os.environ["BIOSIG_DATA"])
# The MIT-BIH records without fibrillation, flutter, pacing, block or escape rhythms.
TUNING = ["106", "108", "114", "115", "116", "118", "209", "220", "223"]
HELD_OUT = ["100", "101", "109", "112", "119", "122", "205", "208", "215", "230"]


def annotated(path, **options):
    """Beat times, and whether each beat is of sinus origin."""
    record = biosig.read(path, **options)
    return record["beat_time"].values, np.isin(record["beat_label"].values, list("NLRB"))


def mitdb(name):
    return annotated(DATA / "mitdb" / f"{name}.hea", annotator="atr")


def holters(database, half):
    """Every second day-long record: half 0 is for tuning, half 1 is held out."""
    return [annotated(path) for path in sorted((DATA / database).glob("*.hea"))[half::2]]
