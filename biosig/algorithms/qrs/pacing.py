"""Pacemaker spikes. Once decimated they look like narrow complexes, so they are told in the raw samples."""

from math import ceil

import numpy as np

from biosig.algorithms.jit import Floats, kernel

_WIDTH = 0.006
_REACH = 0.04
_PROBES = 32
# At lower rates a narrow R wave can be a single sample too.
_LOWEST_RATE = 190.0


def on_spikes(samples: Floats, fs: float, beats: Floats) -> bool:
    """Whether some of the `beats`, in s, lie on a deflection far too brief for a QRS complex."""
    if fs < _LOWEST_RATE or beats.size == 0:
        return False
    return _count_spikes(samples, fs, beats) > 1


@kernel
def _count_spikes(samples: Floats, fs: float, beats: Floats) -> int:
    lag, reach, count = int(_WIDTH * fs), int(_REACH * fs), 0
    for probe in range(_PROBES):
        centre = int(beats[probe * beats.size // _PROBES] * fs)
        low, high, brief = np.inf, -np.inf, 0.0
        for i in range(max(centre - reach, lag), min(centre + reach + 1, samples.size - lag)):
            rise, fall = samples[i] - samples[i - lag], samples[i] - samples[i + lag]
            low, high = min(low, samples[i]), max(high, samples[i])
            if abs(i - centre) <= reach - lag:
                brief = max(brief, max(min(rise, fall), -max(rise, fall)))
        count += brief > 0.7 * (high - low) > 0
    return count


def without_spikes(samples: Floats, fs: float) -> Floats:
    """A running median just wide enough to drop a spike. Missing samples stay missing."""
    from scipy.ndimage import median_filter

    present = np.isfinite(samples)
    smooth = median_filter(np.where(present, samples, 0.0), 2 * ceil(_WIDTH * fs) + 1)
    return np.where(present, smooth, np.nan)
