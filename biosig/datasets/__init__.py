"""Cohorts from files, simulators with known truth, and public databases."""

from biosig.datasets._cohort import Cohort, load_cohort
from biosig.datasets._dynamics import make_henon, make_power_law
from biosig.datasets._ecg import make_ecg
from biosig.datasets._rr import make_rr
from biosig.datasets._simulated_cohort import make_cohort

__all__ = [
    "Cohort",
    "load_cohort",
    "make_cohort",
    "make_ecg",
    "make_henon",
    "make_power_law",
    "make_rr",
]
