"""Detrended fluctuation analysis of windows of a series with gaps."""

import numpy as np

from biosig.algorithms.entropy import FLAT
from biosig.algorithms.jit import REORDER, Floats, Ints, kernel

MIN_BOXES = 3


@kernel(fastmath=REORDER)
def box_fluctuations(x: Floats, start: Ints, stop: Ints, sizes: Ints) -> Floats:
    """Return F for each window and box size, from boxes laid end to end in each unbroken run."""
    result = np.zeros((start.size, sizes.size))
    ramp = np.zeros(sizes[-1])
    for j in range(ramp.size):
        ramp[j] = j
    for w in range(start.size):
        v = x[start[w] : stop[w]]
        profile, covered = np.zeros(v.size), np.zeros(sizes.size)
        begin = 0
        while begin < v.size:
            length, total = 0, 0.0
            while begin + length < v.size and v[begin + length] == v[begin + length]:
                total += v[begin + length] - v[begin]
                profile[length] = total
                length += 1
            for k in range(sizes.size):
                n = sizes[k]
                middle, per_point, per_moment = (n - 1) / 2, 1 / n, 12 / (n * (n * n - 1.0))
                residual = 0.0
                for first in range(0, length - n + 1, n):
                    box = profile[first : first + n]
                    # Taking the chord out first changes no residual, and keeps the sums small.
                    origin, chord = box[0], (box[n - 1] - box[0]) * per_point
                    level = moment = squares = 0.0
                    for j in range(n):
                        y = box[j] - origin - chord * ramp[j]
                        level += y
                        moment += y * ramp[j]
                        squares += y * y
                    moment -= middle * level
                    residual += squares - level * level * per_point - moment * moment * per_moment
                result[w, k] += residual
                covered[k] += length - length % n
            begin += length + 1
        for k in range(sizes.size):
            enough = covered[k] >= MIN_BOXES * sizes[k] and result[w, k] > FLAT * FLAT * covered[k]
            result[w, k] = np.sqrt(result[w, k] / covered[k]) if enough else np.nan
    return result


def fluctuations(time: Floats, x: Floats, start: Ints, stop: Ints, sizes: Ints) -> Floats:
    """Return F for each window and box size."""
    lost = np.isnan(x)
    out = box_fluctuations(x, start, stop, sizes)
    for w in np.flatnonzero(np.isnan(out[:, -1])):
        kept = x[start[w] : stop[w]][~lost[start[w] : stop[w]]]
        out[w] = box_fluctuations(kept, np.array([0]), np.array([kept.size]), sizes)[0]
    return out


def log_slope(x: np.ndarray, y: Floats) -> Floats:
    """The least-squares slope of ln `y` on ln `x`, along the last axis of `y`."""
    centred = np.log(x) - np.log(x).mean()
    return (np.log(y) * centred).sum(axis=-1) / (centred @ centred)
