"""The kinds of artifact in an interval series, and the local level against which they are told apart."""

import numpy as np
from numpy.typing import NDArray

from biosig.algorithms.jit import Bools, Floats, kernel

Flags = NDArray[np.int8]

# The flag of a beat says why the interval that ends there is touched.
MEANINGS = (
    "normal",
    "ectopic",
    "missed",
    "extra",
    "successor",
    "outlier",
    "poor_signal",
    "fibrillation",
    "neighbour",
)
NORMAL, ECTOPIC, MISSED, EXTRA, SUCCESSOR, OUTLIER, POOR_SIGNAL, FIBRILLATION, NEIGHBOUR = range(9)

_WIDTH = 11
_MAJORITY = 7
_BLOCK = 256


def local_level(x: Floats) -> Floats:
    """The sinus interval to expect at each beat. NaN where `x` is.

    It is the median of 11 intervals. In bigeminy that is either the short or the long one, so the median of
    the means of pairs is taken wherever the pairs agree much better than the intervals do.
    """
    present = np.isfinite(x)
    values = x[present]
    level = np.full(x.size, np.nan)
    if values.size:
        padded = np.pad(values, _WIDTH // 2 + 1, "reflect")
        median, spread = _median_and_spread(padded[1:-1])
        pair_median, pair_spread = _median_and_spread((padded[1:-1] + padded[2:]) / 2)
        level[present] = np.where(spread > 2 * pair_spread + 0.1 * median, pair_median, median)
    return level


def flag_beats(flags: Flags, beats: Bools, kind: int) -> None:
    """Flag, in place, the intervals that end and begin at `beats`."""
    flags[1:][beats[:-1] & np.isin(flags[1:], (NORMAL, MISSED, OUTLIER))] = SUCCESSOR
    flags[beats] = kind


def classify(x: Floats, level: Floats, rejected: Bools) -> Flags:
    """Say what most likely made each interval that a rule has rejected."""
    ratio, following = x / level, np.append(x[1:], np.nan) / level
    flags = np.where(rejected, OUTLIER, NORMAL).astype(np.int8)
    flags[rejected & (ratio > 1.65) & (np.abs(ratio - np.round(ratio)) < 0.35)] = MISSED
    short = np.flatnonzero(rejected & (ratio < 0.92))
    flags[short] = ECTOPIC
    for i in short[np.abs(ratio[short] + following[short] - 1) < 0.15]:
        if flags[i] == ECTOPIC:
            flags[i], flags[i + 1] = EXTRA, SUCCESSOR * rejected[i + 1]
    flags[1:][(flags[:-1] == ECTOPIC) & np.isin(flags[1:], (MISSED, OUTLIER))] = SUCCESSOR
    return flags


@kernel
def _median_and_spread(padded: Floats) -> tuple[Floats, Floats]:
    """The median of each window, and the shortest range that holds a majority of its values.

    A block of windows goes through a sorting network side by side, which vectorises.
    """
    n = padded.size - _WIDTH + 1
    median, spread = np.empty(n), np.empty(n)
    rows = np.empty((_WIDTH, _BLOCK))
    for start in range(0, n, _BLOCK):
        size = min(_BLOCK, n - start)
        for k in range(_WIDTH):
            row, source = rows[k], padded[start + k :]
            for j in range(size):
                row[j] = source[j]
            for above in range(k, 0, -1):
                low, high = rows[above - 1], rows[above]
                for j in range(size):
                    a, b = low[j], high[j]
                    low[j] = a if a < b else b
                    high[j] = b if a < b else a
        for j in range(size):
            shortest = np.inf
            for k in range(_WIDTH - _MAJORITY + 1):
                shortest = min(shortest, rows[k + _MAJORITY - 1, j] - rows[k, j])
            median[start + j], spread[start + j] = rows[_WIDTH // 2, j], shortest
    return median, spread
