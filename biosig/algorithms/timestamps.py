"""Beat times from intervals, with or without the timestamps that came with them."""

import numpy as np

from biosig.algorithms.jit import Floats


def beats_from_intervals(rr: Floats, stamps: Floats | None = None) -> tuple[Floats, Floats]:
    """Return beat times in s and the interval in ms that ends at each beat.

    `stamps` holds the time in s at which each interval closed. Where they reveal a drop-out, a beat
    whose interval is NaN opens the next stretch. A NaN interval of unknown length takes as much time as
    its neighbours.
    """
    if rr.size == 0:
        return np.empty(0), np.empty(0)
    known = np.flatnonzero(np.isfinite(rr))
    filled = rr
    if known.size < rr.size:
        filled = np.interp(np.arange(rr.size), known, rr[known]) if known.size else np.full(rr.size, 1000.0)
    if stamps is None:
        return np.append(0.0, np.cumsum(filled) / 1000), np.append(np.nan, rr)
    opening = stamps - filled / 1000
    gaps = np.append(0, np.flatnonzero((opening[1:] - stamps[:-1] > 0.002) & np.isfinite(rr[1:])) + 1)
    return np.insert(stamps, gaps, opening[gaps]), np.insert(rr, gaps, np.nan)
