"""Beat times from intervals, with or without the timestamps that came with them.

A stamp less the running sum of the intervals is an offset. Radio delay and rounding scatter that offset
above a level floor, whereas a drop-out lifts the floor for good, by at least a beat.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from biosig.algorithms.jit import Floats

_EXACT = 0.002  # s: stamps and intervals that are both rounded to the millisecond agree this well
_REACH = 60  # beats over which the floor is taken


def beats_from_intervals(rr: Floats, stamps: Floats | None = None) -> tuple[Floats, Floats]:
    """Return beat times in s and the interval in ms that ends at each beat.

    `stamps` holds the time in s at which each interval closed, or at which it arrived. Where they reveal
    a drop-out, a beat whose interval is NaN opens the next stretch. A NaN interval takes as much time as
    the stamps show, or else as its neighbours.
    """
    if rr.size == 0:
        return np.empty(0), np.empty(0)
    known = np.isfinite(rr)
    filled = rr
    if not known.all():
        at = np.flatnonzero(known)
        filled = np.interp(np.arange(rr.size), at, rr[at]) if at.size else np.full(rr.size, 1000.0)
    if stamps is None:
        return np.append(0.0, np.cumsum(filled) / 1000), np.append(np.nan, rr)

    seconds, steps = filled / 1000, np.diff(stamps)
    _check_stamps(stamps, seconds)
    # Some programs stamp the beat that opens an interval.
    if _share_exact(steps - seconds[:-1]) > max(0.5, _share_exact(steps - seconds[1:])):
        stamps = stamps + seconds
        steps = np.diff(stamps)
    excess = np.where(known[1:], steps - seconds[1:], 0)
    if _share_exact(excess) >= 0.5 and excess.min(initial=0) >= -_EXACT and (steps > 0).all():
        closing, lost = stamps, np.append(0, excess) > _EXACT
    else:
        start, pauses = _find_pauses(stamps, seconds, known)
        closing, lost = start + np.cumsum(seconds + pauses), (pauses > 0) & known
    gaps = np.append(0, np.flatnonzero(lost))
    return np.insert(closing, gaps, closing[gaps] - seconds[gaps]), np.insert(rr, gaps, np.nan)


def _share_exact(excess: Floats) -> float:
    return float(np.mean(np.abs(excess) <= _EXACT)) if excess.size else 1.0


def _check_stamps(stamps: Floats, seconds: Floats) -> None:
    steps = np.diff(stamps)
    if (backward := np.flatnonzero(steps <= -1)).size:
        i = backward[0] + 1
        raise ValueError(f"times must increase, but {stamps[i]:g} at position {i} follows {stamps[i - 1]:g}.")
    span, total = stamps[-1] - stamps[0], seconds[1:].sum()
    if span < 0.8 * total - 5 or (steps.size > 2 and np.median(steps / seconds[1:]) > 100):
        raise ValueError(
            f"The times span {span:g} s, but the intervals add up to {total:g} s. "
            "Times must be in seconds, one for each interval."
        )


def _find_pauses(stamps: Floats, seconds: Floats, known: np.ndarray) -> tuple[float, Floats]:
    """Return the time of the first beat, and the time that is missing before each interval."""
    elapsed = np.cumsum(seconds)
    offset = stamps - elapsed
    offset -= _drift(offset, elapsed) * elapsed
    jumps = np.diff(offset, prepend=offset[0])
    scatter = _scatter(np.diff(stamps), jumps[1:], seconds)
    ahead = sliding_window_view(np.pad(offset, (0, _REACH - 1), "edge"), _REACH)
    behind = sliding_window_view(np.pad(offset, (_REACH, 0), "edge")[:-1], _REACH)
    low, high = ahead.min(axis=1), ahead.max(axis=1)
    beat = np.median(sliding_window_view(np.pad(seconds, 2, "edge"), 5), axis=1)

    pauses = np.zeros(stamps.size)
    begun = 0
    for i in np.flatnonzero(low - behind.min(axis=1) > 0.5 * beat).tolist():
        if i <= begun:
            continue
        floor = offset[max(begun, i - _REACH) : i].min()
        # Over the last few beats the floor is poorly known, since all of them may have come late.
        doubt = scatter * min(1, 3 / (stamps.size - i))
        if low[i] - floor <= 0.5 * beat[i] + doubt or high[i] - floor <= scatter + 0.25 * beat[i]:
            continue
        # The last beats before a drop-out may have come late too. It lies at the largest jump among them.
        beyond = np.flatnonzero(ahead[i, :8] > floor + scatter + 0.25 * beat[i])
        begun = i + int(np.argmax(jumps[i : i + (beyond[0] + 1 if beyond.size else 8)]))
        if not known[begun - 1] and known[begun] and begun > 1:
            pauses[begun - 1] += low[begun] - floor
        else:
            pauses[begun] = low[begun] - floor
    first = np.flatnonzero(pauses)
    return float(offset[: min(first[0], _REACH) if first.size else _REACH].min()), pauses


def _drift(offset: Floats, elapsed: Floats) -> float:
    """How fast the two clocks part. Intervals in 1/1024 s that pass for milliseconds make it 2.4 %."""
    blocks = offset.size // 30
    if blocks < 4:
        return 0.0
    at = offset[: blocks * 30].reshape(blocks, 30).argmin(axis=1) + 30 * np.arange(blocks)
    slopes = (offset[at[2:]] - offset[at[:-2]]) / (elapsed[at[2:]] - elapsed[at[:-2]])
    low, middle, high = np.quantile(slopes, [0.25, 0.5, 0.75])
    return float(middle) if abs(middle) < 0.04 and high - low < 0.5 * abs(middle) else 0.0


def _scatter(steps: Floats, jumps: Floats, seconds: Floats) -> float:
    """The width in s of the band in which offsets scatter."""
    # Only delay that is made up again lowers the offset.
    early = -jumps[jumps < 0]
    scatter = float(np.quantile(early, 0.95)) if early.size else 0.0
    # Stamps that tick at a period of their own scatter by that period, however slowly they wander in it.
    moves = steps[steps > 0.1 * np.median(seconds)]
    if moves.size >= 5:
        period = float(np.median(moves))
        ticks = np.abs(moves / period - np.round(moves / period)) * period
        if period < 2.5 and np.median(ticks) < 0.3 * np.median(np.abs(jumps)):
            return max(scatter, period)
    return scatter
