"""Pacemaker spikes. Once decimated they look like narrow complexes, so they are told in the raw samples."""

from math import ceil

import numpy as np

from biosig.algorithms.jit import Floats

_WIDTH = 0.006
_REACH = 0.04
_PROBES = 32
# At lower rates a narrow R wave can be a single sample too.
_LOWEST_RATE = 190.0


def on_spikes(samples: Floats, fs: float, beats: Floats) -> bool:
    """Whether some of the `beats`, in s, lie on a deflection far too brief for a QRS complex."""
    if fs < _LOWEST_RATE or beats.size == 0:
        return False
    lag, reach = int(_WIDTH * fs), int(_REACH * fs)
    centres = (beats[np.arange(_PROBES) * beats.size // _PROBES] * fs).astype(np.int64)
    around = samples.take(centres + np.arange(-reach, reach + 1)[:, None], mode="clip")
    with np.errstate(invalid="ignore"):
        rise, fall = around[lag:-lag] - around[: -2 * lag], around[lag:-lag] - around[2 * lag :]
        brief = np.maximum(np.minimum(rise, fall), -np.maximum(rise, fall)).max(axis=0)
        return int(np.count_nonzero(brief > 0.7 * (around.max(axis=0) - around.min(axis=0)))) > 1


def without_spikes(samples: Floats, fs: float) -> Floats:
    """A running median just wide enough to drop a spike. Missing samples stay missing."""
    from scipy.ndimage import median_filter

    present = np.isfinite(samples)
    smooth = median_filter(np.where(present, samples, 0.0), 2 * ceil(_WIDTH * fs) + 1)
    return np.where(present, smooth, np.nan)
