"""The flags that several commands share. Imports nothing heavy."""

from pathlib import Path
from typing import NamedTuple


class ReadOptions(NamedTuple):
    """How to open files."""

    kind: str | None = None
    fs: float | None = None
    unit: str | None = None
    channel: str | None = None
    annotator: str | None = None
    population: str | None = None
    start_time: str | None = None


class ChainOptions(NamedTuple):
    """How the chain departs from the recommended one."""

    window: float | None = None
    ectopics: str | None = None
    correction: str | None = None
    spectrum: str | None = None
    detrend: str | None = None
    settings: list[str] | None = None


class RunOptions(NamedTuple):
    """Where the work runs."""

    jobs: int = 1
    cache: Path | None = None
    scheduler: str | None = None


class StudyOptions(NamedTuple):
    """How a study is evaluated."""

    positive: str | None = None
    repeats: int | None = None
    permutations: int | None = None
    prevalence: float | None = None
    adjust: list[str] | None = None
    keep_unfit: bool = False
    seed: int = 0
