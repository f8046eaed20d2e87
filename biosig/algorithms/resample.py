"""Intervals on an even grid of time."""

import numpy as np

from biosig.algorithms.jit import Floats, Ints, kernel


def resample(
    time: Floats, nn: Floats, fs: float, max_gap: float, *, linear: bool = False
) -> tuple[Floats, Floats]:
    """The times in s and the values of one series at `fs` Hz, as :func:`resample_windows` makes them."""
    usable = np.isfinite(nn)
    t, x = time[usable], nn[usable]
    values, _ = resample_windows(t, x, np.zeros(1, np.int64), np.full(1, t.size), fs, max_gap, linear=linear)
    return t[:1] + np.arange(values.size) / fs, values


def resample_windows(
    time: Floats, x: Floats, start: Ints, stop: Ints, fs: float, max_gap: float, *, linear: bool = False
) -> tuple[Floats, Ints]:
    """Resample each window of a series without NaN, from its first point to its last.

    Returns the windows end to end, and their offsets: window ``w`` is ``values[offsets[w]:offsets[w + 1]]``.
    Each stretch gets a not-a-knot cubic spline of its own, damped over holes of two beats or more. Where two
    points are over `max_gap` seconds apart a stretch ends, and the grid is NaN until the next.
    """
    offsets = np.zeros(start.size + 1, np.int64)
    if time.size:
        spans = time[stop - 1] - time[np.minimum(start, time.size - 1)]
        np.cumsum(((spans * fs + 1e-6).astype(np.int64) + 1) * (stop > start), out=offsets[1:])
    values = np.full(offsets[-1], np.nan)
    _interpolate(
        time, x, start, stop, offsets, float(fs), float(max_gap), linear, values, np.empty((2, x.size))
    )
    return values, offsets


@kernel
def _interpolate(
    t: Floats,
    x: Floats,
    start: Ints,
    stop: Ints,
    offsets: Ints,
    fs: float,
    max_gap: float,
    linear: bool,
    out: Floats,
    work: Floats,
) -> None:
    for w in range(start.size):
        size, a = offsets[w + 1] - offsets[w], start[w]
        while a < stop[w]:
            b = a + 1
            while b < stop[w] and t[b] - t[b - 1] <= max_gap:
                b += 1
            cubic = not linear and b - a > 3
            if cubic:
                _curvatures(t, x, a, b, work)
            origin = t[start[w]]
            k = int((t[a] - origin) * fs + 1 - 1e-6)
            for i in range(a, b - 1):
                h = t[i + 1] - t[i]
                here, there = (work[0, i], work[0, i + 1]) if cubic else (0.0, 0.0)
                if h > x[i + 1] / 500 and b - a > 2:
                    # Over a hole, a spline carries beat-to-beat slopes on into a swing that adds LF power.
                    # The longer the hole is in beats, the straighter it is bridged.
                    before = t[i] - t[i - 1] if i > a else np.inf
                    after = t[i + 2] - t[i + 1] if i + 2 < b else np.inf
                    beat = before if before < after else after
                    beat = beat if beat > x[i + 1] / 1000 else x[i + 1] / 1000
                    if h > 2 * beat:
                        here, there = here * (2 * beat / h) ** 2, there * (2 * beat / h) ** 2
                slope = (x[i + 1] - x[i]) / h - h * (2 * here + there)
                jerk = (there - here) / h
                last = int((t[i + 1] - origin) * fs + 1e-6)
                while k <= last and k < size:
                    u = k / fs - (t[i] - origin)
                    out[offsets[w] + k] = x[i] + u * (slope + u * (3 * here + u * jerk))
                    k += 1
            a = b


@kernel
def _curvatures(t: Floats, x: Floats, a: int, b: int, work: Floats) -> None:
    """Put a sixth of the spline's second derivative at points `a` to `b` into the first row of `work`."""
    ratio = solved = 0.0
    for i in range(a + 1, b - 1):
        before, after = t[i] - t[i - 1], t[i + 1] - t[i]
        lower, diagonal, upper = before, 2 * (before + after), after
        # Not-a-knot makes each end value an extrapolation of its two neighbours, which is substituted here.
        if i == a + 1:
            diagonal += before * (before + after) / after
            upper -= before * before / after
        if i == b - 2:
            diagonal += after * (before + after) / before
            lower -= after * after / before
            upper = 0.0
        inverse = 1 / (diagonal - lower * ratio)
        ratio = upper * inverse
        solved = ((x[i + 1] - x[i]) / after - (x[i] - x[i - 1]) / before - lower * solved) * inverse
        work[0, i], work[1, i] = solved, ratio
    for i in range(b - 3, a, -1):
        work[0, i] -= work[1, i] * work[0, i + 1]
    for end, near, far in ((a, a + 1, a + 2), (b - 1, b - 2, b - 3)):
        work[0, end] = work[0, near] + (work[0, near] - work[0, far]) * (t[end] - t[near]) / (
            t[near] - t[far]
        )
