"""Clock ranges, the quietest stretch within them, and the 24-hour cosinor."""

import numpy as np

from biosig.algorithms.jit import Floats

DAY = 86400.0


def occurrences(opening: float, closing: float, start: float, duration: float) -> list[tuple[float, float]]:
    """The stretches of a record, in s from its start, during which the clock is in a daily range.

    `opening`, `closing` and the record's `start` are seconds since midnight. The range may cross midnight,
    and is the whole day if its ends are equal.
    """
    length = (closing - opening) % DAY
    if length == 0:
        return [(0.0, np.inf)]
    openings = np.arange((opening - start) % DAY - DAY, duration, DAY).tolist()
    return [(max(begin, 0.0), begin + length) for begin in openings if begin + length > 0]


def quietest_start(
    time: Floats, nn: Floats, untouched: np.ndarray, stretches: list[tuple[float, float]], length: float
) -> float:
    """Start of the cleanest, most stationary `length` seconds inside `stretches`. NaN if none is half usable.

    Among the windows whose untouched share lies within one point of the best, the one wins whose five parts
    differ least in mean and in spread. Both are relative to the window's own SD, so that the choice does
    not favour low variability.
    """
    parts = 5
    last = time[-1] + 0.01 * length if time.size else -np.inf
    starts = np.concatenate(
        [np.empty(0)]
        + [
            np.arange(max(a, time[0] - 0.01 * length), min(b, last) - length + 1e-9, length / 20)
            for a, b in stretches
            if time.size
        ]
    )
    if starts.size == 0:
        return np.nan
    edges = np.searchsorted(time, starts[:, None] + np.linspace(0, length, parts + 1))
    usable = np.isfinite(nn)
    centred = np.where(usable, nn - (nn[usable].mean() if usable.any() else 0.0), 0.0)

    def totals(values: np.ndarray) -> Floats:
        return np.diff(np.append(0.0, np.cumsum(values))[edges], axis=1)

    # An interval that straddles a window's edge must not count against it, so look at beats, then at time.
    covered = totals(np.where(usable & untouched, nn, 0.0)).sum(axis=1) / (1000 * length)
    count, first, second = totals(usable), totals(centred), totals(centred**2)
    with np.errstate(invalid="ignore", divide="ignore"):
        clean = np.fmin(totals(usable & untouched).sum(axis=1) / (edges[:, -1] - edges[:, 0]), covered + 0.01)
        mean = first / count
        spread = np.sqrt(np.maximum(second / count - mean**2, 0.0))
        drift = (mean.var(axis=1) + spread.var(axis=1)) / ((spread**2).mean(axis=1) + mean.var(axis=1) + 1e-9)
    if clean.max() < 0.5:
        return np.nan
    drift = np.where(clean >= clean.max() - 0.01, np.nan_to_num(drift, nan=1e9), np.inf)
    return float(starts[np.argmin(drift)])


def cosinor(hours: Floats, values: Floats, period: float) -> tuple[float, float, float, float]:
    """Fit ``mesor + amplitude * cos(2π (hours - acrophase) / period)``. Return those three and R²."""
    angle = 2 * np.pi * hours / period
    design = np.column_stack([np.ones(angle.size), np.cos(angle), np.sin(angle)])
    coefficients = np.linalg.lstsq(design, values)[0]
    mesor, cosine, sine = coefficients.tolist()
    if np.ptp(values) == 0:
        return mesor, 0.0, np.nan, np.nan
    explained = 1 - np.var(values - design @ coefficients) / np.var(values)
    acrophase = np.arctan2(sine, cosine) / (2 * np.pi) % 1 * period
    return mesor, float(np.hypot(cosine, sine)), float(acrophase), float(explained)
