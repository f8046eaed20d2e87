"""Cohorts from files, simulators with known truth, and public databases."""

__all__ = []
