"""The instantaneous heart rate under the integral pulse frequency modulation model.

Beat k falls where the integral of the rate reaches k, so the rate is the derivative of a spline through
(time, k): the heart-timing signal of Mateo and Laguna (2000, 2003).
"""

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from biosig.algorithms.jit import Bools, Floats

# A cubic spline loses 8 % of an oscillation at 0.35 cycles per beat, and this degree 0.2 %.
_DEGREE = 9
_MIRRORED = 12


def plausible(rr: Floats, limits: tuple[float, float]) -> Bools:
    """Screen uncleaned intervals in ms: false for those that stand far out of their neighbours' scatter."""
    keep = (rr >= limits[0]) & (rr <= limits[1])
    x = rr[keep]
    if x.size:
        level = median_filter(x, 11, mode="mirror")
        deviation = (x - level) / level
        scatter = median_filter(np.abs(deviation), 61, mode="mirror")
        odd = np.abs(deviation) > np.clip(7 * scatter, 0.1, 0.45)
        # How far each beat falls before where its four neighbours put it. Sinus swings hardly show here.
        early = np.diff(np.pad(x, (1, 2), "edge"), 3) / (-6 * level)
        odd |= early > np.clip(6 * median_filter(np.abs(early), 61, mode="mirror"), 0.1, 0.2)
        # What follows a premature beat is no sinus interval either, however normal its length.
        odd[1:] |= (odd & (early > 0))[:-1]
        keep[keep] = ~odd
    return keep


def instantaneous_rate(
    time: Floats, usable: Bools, grid: Floats, expected: Floats | None = None
) -> tuple[Floats, Bools]:
    """The rate on `grid`, and where it is only bridged.

    ``usable[i]`` is about the interval that ends at ``time[i]``; the second and the last are usable. Across
    the others, the count of beats advances at the `expected` rate on `grid`, or else at the neighbours'
    rate: in general not by a whole number.
    """
    from scipy.interpolate import make_interp_spline

    ends = np.flatnonzero(usable[1:]) + 1
    begin, end = time[ends - 1], time[ends]
    local = uniform_filter1d(end - begin, 6, mode="mirror")
    holes = np.flatnonzero(begin[1:] > end[:-1]) + 1
    length = begin[holes] - end[holes - 1]
    # Knots stay about a beat apart inside a hole, or a spline of this degree would swing widely there.
    pieces = np.maximum(np.round(length / local[holes]), 1).astype(np.int64)
    where = np.repeat(holes, pieces)
    spacing = np.repeat(length / pieces, pieces)
    steps = np.insert(end - begin, where, spacing)
    beats = np.insert(np.ones(ends.size), where, spacing / local[where])
    if expected is not None:
        added = where + np.arange(where.size)
        after = begin[0] + np.cumsum(steps)[added]
        middle = after - spacing / 2
        nodes = np.interp([after - spacing, middle, after], grid, expected)
        beats[added] = spacing * (nodes[0] + 4 * nodes[1] + nodes[2]) / 6  # Simpson's rule
    steps, beats = (np.pad(values, _MIRRORED, "symmetric") for values in (steps, beats))
    knots, count = (np.append(0, np.cumsum(values)) for values in (steps, beats))
    knots += begin[0] - knots[_MIRRORED]
    mean = count[-1] / (knots[-1] - knots[0])
    spline = make_interp_spline(knots, count - mean * (knots - knots[0]), _DEGREE, check_finite=False)

    opened, closed = np.searchsorted(end[holes - 1], grid), np.searchsorted(begin[holes], grid)
    return spline(grid, 1) + mean, opened > closed


def spline_gain(cycles_per_beat: Floats) -> Floats:
    """The share of an oscillation's amplitude that :func:`instantaneous_rate` keeps."""
    ratio = np.clip(cycles_per_beat, 0, 0.5)
    return 1 / (1 + (ratio / (1 - ratio)) ** (_DEGREE + 1))
