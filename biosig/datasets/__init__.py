"""Cohorts from files, simulators with known truth, and public databases."""

from biosig.datasets._cohort import Cohort, load_cohort
from biosig.datasets._dynamics import make_henon, make_power_law
from biosig.datasets._ecg import make_ecg
from biosig.datasets._exercise import make_exercise_beats, make_exercise_signal
from biosig.datasets._fetch import (
    fetch_capslpdb,
    fetch_chf2db,
    fetch_gaitndd,
    fetch_mitdb,
    fetch_nsr2db,
    fetch_nsrdb,
)
from biosig.datasets._heart_sounds import make_heart_sounds, make_misdetected_rr
from biosig.datasets._rr import make_rr
from biosig.datasets._simulated_cohort import make_cohort

__all__ = [
    "Cohort",
    "fetch_capslpdb",
    "fetch_chf2db",
    "fetch_gaitndd",
    "fetch_mitdb",
    "fetch_nsr2db",
    "fetch_nsrdb",
    "load_cohort",
    "make_cohort",
    "make_ecg",
    "make_exercise_beats",
    "make_exercise_signal",
    "make_heart_sounds",
    "make_henon",
    "make_misdetected_rr",
    "make_power_law",
    "make_rr",
]
