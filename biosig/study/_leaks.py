"""Signs that a table would give an AUC that means nothing."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from biosig.study._columns import folded


def doubts(values: pd.DataFrame, subjects: pd.Series, index: pd.Index, **given: Any) -> Iterator[str]:
    """Warnings about who is who. `index` is the table's own, and `given` the arguments as passed."""
    if subjects.is_unique and _looks_repeated(values):
        yield (
            "The rows look like repeated recordings of the same people, but each counts as another subject. "
            "Pass groups (a subject column), or the AUC is inflated."
        )
    spellings = pd.Series(subjects.unique())
    names = folded(spellings)
    if (again := names.duplicated()).any():
        first, second = spellings[names == names[again].iloc[0]].tolist()[:2]
        yield (
            f"The subjects {first!r} and {second!r} count as two people. If they are one, spell them alike, "
            "or the AUC is inflated."
        )
    for name, column in given.items():
        if (
            isinstance(column, pd.Series)
            and not column.index.equals(index)
            and set(column.index) == set(index)
        ):
            yield (
                f"{name} has the index of X in another order, and rows are matched by position. To match "
                f"them by index, pass {name}.loc[X.index]."
            )


def separating(values: pd.DataFrame, target: np.ndarray) -> str | None:
    """A column whose values do not overlap between the classes, as a clinical score's might not."""
    cases, others = values[target], values[~target]
    apart = (cases.min() > others.max()) | (cases.max() < others.min())
    return next(iter(values.columns[apart & (values.notna().mean() > 0.9)]), None)


def is_label(column: pd.Series, target: np.ndarray) -> bool:
    """Whether a column is the label in another form."""
    return column.nunique() == 2 and column[target].nunique() == 1 and column[~target].nunique() == 1


def _looks_repeated(values: pd.DataFrame) -> bool:
    """Whether most rows sit in tight clumps, which independent people hardly ever do."""
    scaled = ((values - values.mean()) / values.std()).fillna(0).to_numpy()
    if len(scaled) < 8:
        return False
    distances = KDTree(scaled).query(scaled[:500], k=min(12, len(scaled) // 2))[0][:, 1:]
    jump = 1 + 3 / np.sqrt(scaled.shape[1])
    return bool(np.mean((distances[:, 1:] > jump * distances[:, :-1]).any(axis=1)) > 0.5)
