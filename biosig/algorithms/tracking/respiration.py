"""The breathing rate over time, from a respiration signal or from the shape of the QRS complexes."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from biosig.algorithms.jit import Bools, Floats
from biosig.algorithms.tracking.filters import (
    bridged,
    frame_centres,
    hann_spectra,
    highest_peaks,
    runs,
    slow_part,
)

Read = Callable[[int, int], np.ndarray]
"""Returns the samples from a start to a stop, along the last axis, so that a signal can stay on disk."""

_BLOCK = 1 << 20
_OVERSAMPLING = 8
_SHAPES = 6
# A spectrum counts when the two bins either side of its peak hold their due and this share of the rest.
_PEAKED = 0.2


def breathing_rate(signals: Floats, low: float, high: Floats, window: int) -> Floats:
    """The common rhythm of the rows of `signals`, in cycles per sample. NaN where they show none.

    As in Bailón et al. (2006), only spectra with one clear peak are averaged, each scaled to unit power.
    The peak is sought from `low` up to `high`, which has a value for each sample.
    """
    n, size = signals.shape[1], _OVERSAMPLING * window
    rate = np.full(n, np.nan)
    if n < window:
        return rate
    centres = frame_centres(n, window, window // 8)
    bins = np.arange(int(high.max() * size) + 3)
    limits = np.full(centres.size, low * size), high[centres] * size
    # The margin lets a peak at the very edge keep both its flanks.
    inside = (bins >= limits[0][:, None] - _OVERSAMPLING) & (bins <= limits[1][:, None] + _OVERSAMPLING)
    total = np.zeros((centres.size, bins.size))
    chance = np.minimum((4 * _OVERSAMPLING + 1) / np.maximum(inside.sum(axis=1), 1), 1)
    votes = []
    for row in signals:
        missing = ~np.isfinite(row)
        if missing.all():
            continue
        filled = bridged(row)
        power = inside * hann_spectra(filled - slow_part(filled, low / 2), centres, window, size, bins.size)
        energy = power.sum(axis=1)
        power /= np.maximum(energy, 1e-300)[:, None]
        peak = highest_peaks(power, *limits)
        share = (power * (np.abs(bins - peak[:, None]) <= 2 * _OVERSAMPLING)).sum(axis=1)
        clear = share > chance + _PEAKED * (1 - chance)
        clear &= uniform_filter1d(missing.astype(float), window)[centres] < 0.25
        clear &= energy > (1e-9 * np.abs(filled).max()) ** 2
        total[clear] += power[clear]
        votes.append(np.where(clear, peak, np.nan))
    peaks = highest_peaks(total, *limits)
    # Chance peaks neither last nor agree. Of several signals, at least two must see the same rhythm.
    agreeing = (np.abs(np.reshape(votes, (-1, centres.size)) - peaks) < _OVERSAMPLING / 2).sum(axis=0)
    steady = np.abs(peaks - np.roll(peaks, 4)) < 2 * _OVERSAMPLING
    steady[:4] = True
    found = uniform_filter1d(1.0 * (steady & (agreeing >= min(len(signals), 2))), 25) > 0.4
    peaks /= size
    for run in runs(found):
        if np.isfinite(peaks[run]).any():
            a = centres[run.start] if run.start else 0
            b = centres[run.stop - 1] + 1 if run.stop < centres.size else n
            median = median_filter(bridged(peaks[run]), 5, mode="mirror")
            rate[a:b] = slow_part(np.interp(np.arange(a, b), centres[run], median), 0.4 / window)
    return rate


def thinned(read: Read, size: int, fs: float, grid: Floats, step: float) -> Floats:
    """A signal at the times `grid`, `step` s apart, averaged so that what is faster hardly folds down."""
    factor = max(int(fs * step / 4), 1)
    block, size = factor * (_BLOCK // factor), size - size % factor
    if size == 0:
        return np.full(grid.size, np.nan)
    means = [read(a, min(a + block, size)).reshape(-1, factor).mean(axis=1) for a in range(0, size, block)]
    x = np.concatenate(means).astype(np.float64)
    taper = np.hanning(2 * round(fs * step / factor) + 1)
    x = np.convolve(np.pad(x, taper.size // 2, "edge"), taper / taper.sum(), "valid")
    return np.interp(grid, (factor * np.arange(x.size) + (factor - 1) / 2) / fs, x, np.nan, np.nan)


def qrs_shapes(read: Read, leads: int, size: int, fs: float, time: Floats, reach: float) -> Floats:
    """The size, steepest slopes and principal components of each lead within `reach` s of each beat.

    Breathing turns the heart's axis and changes the chest's impedance, which modulates all of these (Lázaro
    et al. 2014, Langley et al. 2010).
    The result has one column per beat. Waveforms are read at the exact beat time, since at a low
    sampling rate the phase of the samples would otherwise make a rhythm of its own.
    """
    from scipy.ndimage import map_coordinates

    offsets = np.linspace(-reach, reach, 25) * fs
    margin, shapes = int(offsets[-1]) + 8, np.full((leads, _SHAPES, time.size), np.nan)
    position = time * fs
    for a in range(0, size, _BLOCK):
        i, j = np.searchsorted(position, [max(a, margin), min(a + _BLOCK, size - margin)])
        if i >= j:
            continue
        first = max(a - margin, 0)
        where = position[i:j, None] + offsets - first
        for lead, x in enumerate(read(first, min(a + _BLOCK + margin, size))):
            lost = ~np.isfinite(x)
            if lost.all():
                continue
            x = uniform_filter1d(bridged(x).astype(np.float64), max(int(offsets[1] - offsets[0]), 1))
            waves = map_coordinates(x, where[None], order=3, mode="nearest")
            waves[lost[where.astype(np.int64)].any(axis=1)] = np.nan
            slopes = waves[:, 2:] - waves[:, :-2]
            shapes[lead, :3, i:j] = waves.std(axis=1), slopes.max(axis=1), slopes.min(axis=1)
            waves -= waves.mean(axis=1, keepdims=True)
            changes = np.nan_to_num(np.diff(waves, axis=0))
            shapes[lead, 3:, i:j] = (waves @ np.linalg.eigh(changes.T @ changes)[1][:, 3 - _SHAPES :]).T
    return shapes.reshape(_SHAPES * leads, time.size)


def on_grid(values: Floats, time: Floats, normal: Bools, grid: Floats, max_gap: float) -> Floats:
    """Resample rows of one value per beat, without abnormal beats and outliers."""
    from scipy.interpolate import CubicSpline

    result = np.full((len(values), grid.size), np.nan)
    for row, x in zip(result, values, strict=True):
        keep = normal & np.isfinite(x)
        if keep.sum() < 4:
            continue
        deviation = np.abs(x[keep] - median_filter(x[keep], 21, mode="mirror"))
        keep[keep] = deviation <= 7 * median_filter(deviation, 61, mode="mirror")
        t = time[keep]
        if t.size < 4:
            continue
        row[:] = CubicSpline(t, x[keep], extrapolate=False)(grid)
        row[np.diff(t, append=np.inf)[np.searchsorted(t, grid) - 1] > max_gap] = np.nan
    return result
