"""From raw samples to the two bands and the envelope on which beats are sought."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from biosig.algorithms.jit import Floats, Floats32, Ints, kernel
from biosig.algorithms.vectors import COMPILED, TILE, correlate_tile

_LOWEST_RATE = 110.0
_PADDING = 0.6
_FLAT = 0.25


class Bands(NamedTuple):
    """A stretch of one lead at the working rate, with padding at both ends."""

    qrs: Floats32
    """About 11 to 33 Hz, where the QRS complex stands out most from T waves and movement."""
    wide: Floats32
    """About 3 to 25 Hz, which keeps the shape of the complex."""
    energy: Floats32
    """The smoothed square of `qrs`."""
    rate: float
    origin: float
    """The time of sample 0, in s from the first raw sample."""
    padding: int
    dead: Floats
    """Rows of (start, end, is missing) in s, for runs of missing or constant samples."""


def decimation(fs: float) -> int:
    """How many raw samples make one at the working rate."""
    return max(1, int(fs / _LOWEST_RATE))


def to_bands(signal: Floats, fs: float) -> Bands:
    """Decimate and filter. Sign, scale and offset of `signal` change the result by a factor at most."""
    factor = decimation(fs)
    rate = fs / factor
    padding = int(_PADDING * rate)
    low, runs = _decimate(signal, factor, padding, int(_FLAT * rate))
    qrs_taps, wide_taps, smoothing = _taps(rate)
    qrs = fir(low, qrs_taps)
    origin = (factor - 1) / 2 / fs - padding / rate
    dead = runs.astype(np.float64)
    dead[:, :2] /= rate
    return Bands(qrs, fir(low, wide_taps), fir(qrs * qrs, smoothing), rate, origin, padding, dead)


@lru_cache(maxsize=16)
def _taps(rate: float) -> tuple[Floats32, Floats32, Floats32]:
    def gaussian(sd: float, reach: float) -> Floats:
        lags = np.arange(-round(reach * rate), round(reach * rate) + 1) / rate
        weights = np.exp(-0.5 * (lags / sd) ** 2)
        return weights / weights.sum()

    def without_mains(taps: Floats) -> Floats32:
        """The smallest change, within a smooth taper, that blocks 0, 50 and 60 Hz."""
        lags = (np.arange(taps.size) - taps.size // 2) / rate
        hum = np.cos(2 * np.pi * np.array([[0.0], [50.0], [60.0]]) * lags)[[True, rate > 95, rate > 99]]
        basis = hum * np.hanning(taps.size + 2)[1:-1]
        return (taps - np.linalg.lstsq(hum @ basis.T, hum @ taps, rcond=1e-4)[0] @ basis).astype(np.float32)

    return (
        without_mains(gaussian(0.008, 0.06) - gaussian(0.016, 0.06)),
        without_mains(gaussian(0.008, 0.13) - gaussian(0.055, 0.13)),
        gaussian(0.028, 0.06).astype(np.float32),
    )


def fir(x: Floats32, taps: Floats32) -> Floats32:
    """Correlate with an odd number of centred taps. The ends, where they do not fit, are zero."""
    half, out = taps.size // 2, np.empty(x.size, np.float32)
    out[:half] = out[-half:] = 0
    if x.size - 2 * half >= TILE and COMPILED:
        _fir(x, taps, out)
    elif x.size >= taps.size:
        out[half:-half] = np.correlate(x, taps)
    return out


@kernel
def _fir(x: Floats32, taps: Floats32, out: Floats32) -> None:
    n = x.size - taps.size + 1
    for start in range(0, n, TILE):
        first = min(start, n - TILE)
        correlate_tile(x, first, taps, out, first + taps.size // 2)  # type: ignore[call-arg]


@kernel
def _decimate(x: Floats, factor: int, padding: int, flat: int) -> tuple[Floats32, Ints]:
    """Sum groups of samples, bridge missing ones with a line, and list the missing and the flat runs."""
    n = x.size // factor
    # Offset and scale come out in double precision, so that single precision serves from here on.
    offset, spread = np.nan, 0.0
    for i in range(0, x.size, 1 + x.size // 200):
        if abs(x[i]) < np.inf:
            offset = offset if offset == offset else x[i]
            spread = max(spread, abs(x[i] - offset))
    offset, gain = offset * factor if offset == offset else 0.0, 1 / spread if spread > 0 else 1.0
    padded = np.empty(n + 2 * padding, np.float32)
    low = padded[padding : padding + n]
    # A stride known at compile time vectorises, and the small ones leave the most output to write.
    if factor == 2:
        for i in range(n):
            low[i] = (x[2 * i] + x[2 * i + 1] - offset) * gain
    elif factor == 3:
        for i in range(n):
            low[i] = (x[3 * i] + x[3 * i + 1] + x[3 * i + 2] - offset) * gain
    else:
        step, at = np.uint64(factor), np.uint64(0)
        for i in range(n):
            total = x[at] - offset
            for k in range(np.uint64(1), step):
                total += x[at + k]
            low[i] = total * gain
            at += step

    # Most stretches have no dead run, and a vectorised pass shows that.
    suspects = 0
    for i in range(n):
        suspects += not abs(low[i]) < np.float32(1e15)
    for i in range(0, n - flat // 2 - 1, flat // 2):
        suspects += low[i] == low[i + 1] == low[i + flat // 4] == low[i + flat // 2]
    runs = np.empty((n // 2 + 1 if suspects else 0, 3), np.int64)
    found, i = 0, 0 if suspects else n
    while i < n:
        j = i + 1
        if not abs(low[i]) < 1e15:
            while j < n and not abs(low[j]) < 1e15:
                j += 1
            right = low[j] if j < n else low[i - 1] if i else np.float32(0)
            left = low[i - 1] if i else right
            for k in range(i, j):
                low[k] = left + (right - left) * (k - i + 1) / (j - i + 1)
            runs[found, 0], runs[found, 1], runs[found, 2] = i, j, 1
            found += 1
        elif i + flat < n and low[i] == low[i + flat] and low[i] == low[j]:
            while j < n and low[j] == low[i]:
                j += 1
            if j - i > max(flat, 1):
                runs[found, 0], runs[found, 1], runs[found, 2] = i, j, 0
                found += 1
        i = j
    for k in range(padding):
        padded[k] = low[0] if n else 0
        padded[padding + n + k] = low[n - 1] if n else 0
    return padded, runs[:found]
