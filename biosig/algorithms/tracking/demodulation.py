"""Refine two tracks by taking out each component's chirp, which permits a long window for its amplitude.

Frequencies are in cycles per sample, and arrays of two rows hold LF and HF.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from biosig.algorithms.jit import Floats
from biosig.algorithms.tracking.filters import Complexes, frame_centres, hann_spectra, smooth

_PASSES = 3
_EXTRA_PASSES = 2


class Components(NamedTuple):
    """The two fitted components."""

    frequency: Floats
    signal: Complexes
    repaired: Complexes
    """The input, with its holes filled from the fit."""


def demodulate(
    x: Complexes, start: Floats, limits: Floats, length: int, repair: Callable[[Complexes], Complexes] | None
) -> Components:
    """Fit each component in turn to what the other leaves, smoothing over `length` samples.

    Carriers stay within `limits`. `repair` takes the sum of the components and returns the input with
    its holes filled from that. Without it, each hole would count as a moment of zero amplitude.
    """
    frequency, signal = start.copy(), np.zeros((2, x.size), complex)
    for turn in range(_PASSES + _EXTRA_PASSES * (repair is not None)):
        if turn and repair is not None:
            x = repair(signal[0] + signal[1])
        for band in range(2):
            steady = np.clip(smooth(frequency[band], length), *limits[band])
            # The trapezoid rule: a plain cumulative sum would date each frequency half a sample early.
            carrier = np.exp(2j * np.pi * (np.cumsum(steady) - steady / 2))
            base = (x - signal[1 - band]) * carrier.conj()
            envelope = smooth(base.real, length) + 1j * smooth(base.imag, length)
            signal[band] = envelope * carrier
            phase = np.append(0, np.cumsum(np.angle(envelope[1:] * envelope[:-1].conj())))
            frequency[band] = steady + smooth(phase, length, slope=True) / (2 * np.pi)
    return Components(frequency, signal, x)


def noise_levels(fit: Components, low: float, high: Floats, length: int) -> tuple[Floats, Floats]:
    """The noise close to each component and the floor around it, as variances of complex white noise.

    Both come from the spectrum of the residual between `low` and `high`, since the noise in a heart rate is
    far from white. The bins that the fits have emptied are left out.
    """
    residual = fit.repaired - fit.signal[0] - fit.signal[1]
    centres = frame_centres(residual.size, length, length // 4)
    bins = np.arange(min(int(high.max() * length) + 2, length))
    power = uniform_filter1d(hann_spectra(residual, centres, length, length, bins.size), 7, axis=0)
    distance = np.abs(bins - length * fit.frequency[:, centres, None])
    free = (distance.min(axis=0) > 1.75) & (bins >= low * length) & (bins <= high[centres, None] * length)
    levels = np.empty((2, 2, residual.size))
    for band in range(2):
        nearest = np.argsort(np.where(free, distance[band], np.inf), axis=1)[:, :16]
        around = np.maximum(np.take_along_axis(power, nearest, axis=1), 0)
        for row, level in enumerate((around[:, :6].mean(axis=1), np.median(around, axis=1))):
            levels[row, band] = np.interp(np.arange(residual.size), centres, level)
    return levels[0], levels[1]
