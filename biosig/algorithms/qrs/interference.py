"""Interference of fixed frequency, such as a deep-brain stimulator or the harmonics of the mains.

Decimation folds it into the band of the QRS complex. In the spectrum it is a few sharp lines, whereas the
harmonics of a heart are smeared by its variability.
"""

import numpy as np
from scipy import fft

from biosig.algorithms.jit import Floats

_LOWEST = 8.0
_EXCERPT = 4.0
_LEAST_SHARE = 0.1


def has_lines(samples: Floats, fs: float) -> bool:
    """Whether lines hold much of the power in an excerpt. The filters are blind to 50 and 60 Hz anyway."""
    size = fft.next_fast_len(int(_EXCERPT * fs), real=True)
    if samples.size < size:
        return False
    excerpt = samples[(samples.size - size) // 2 :][:size]
    if not np.isfinite(excerpt).all():
        return False
    power = np.abs(fft.rfft((excerpt - excerpt[0]) * np.hanning(size))) ** 2
    for mains in (50, 60):
        power[int((mains - 1) * size / fs) : int((mains + 1) * size / fs) + 1] = 0
    power = power[int(_LOWEST * size / fs) :]
    return bool(power[power > 50 * _floor(power, 32)].sum() > _LEAST_SHARE * power.sum())


def without_lines(samples: Floats, fs: float, dead: Floats) -> Floats:
    """Take the lines out of the spectrum. The `dead` runs, from and to a time in s, stay as they are."""
    live = np.isfinite(samples)
    for start, stop in (dead[:, :2] * fs).round().astype(int).tolist():
        live[start:stop] = False
    if not live.any():
        return samples
    mean, size = samples[live].mean(), fft.next_fast_len(samples.size, real=True)
    spectrum = fft.rfft(np.where(live, samples - mean, 0.0), size)
    above = spectrum[int(_LOWEST * size / fs) :]
    magnitude = np.abs(above)
    above[magnitude > 5 * _floor(magnitude, max(int(2 * size / fs), 32))] = 0
    return np.where(live, fft.irfft(spectrum, size)[: samples.size] + mean, samples)


def _floor(spectrum: Floats, width: int) -> Floats:
    """The median of each group of `width` bins, at every bin."""
    groups = np.pad(spectrum, (0, -spectrum.size % width), "reflect").reshape(-1, width)
    return np.partition(groups, width // 2)[:, width // 2].repeat(width)[: spectrum.size]
