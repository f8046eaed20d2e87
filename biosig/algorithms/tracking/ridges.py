"""Find where to start each component's track. Frequencies are in cycles per sample."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter, uniform_filter1d

from biosig.algorithms.jit import Floats, Ints, kernel
from biosig.algorithms.tracking.filters import Complexes, bridged, frame_centres, hann_spectra, highest_peaks

# Frames per window, and bins per reciprocal window. The other lengths here are in those frames and bins.
_FRAMES, _BINS = 10, 4
_BEND, _JUMP, _REACH = 0.15, 15.0, 9
_DYNAMIC_RANGE = 1e-3
_HIGHEST = 7.0


def starting_tracks(x: Complexes, low: Floats, high: Floats, window: int) -> tuple[Floats, Floats]:
    """Rough LF and HF tracks, and how many times HF's ridge stands above the spectrum around it.

    LF is the running median of its band's highest peak. That would not do for HF, whose band begins on the
    tail of LF: during effort that tail is far higher than the breathing peak. So HF is the best continuous
    path through the spectrogram divided by its background. The window is tapered, so that the sidelobes of a
    strong component do not outrank a weak one.
    """
    centres, size = frame_centres(x.size, window, window // _FRAMES), _BINS * window
    power = hann_spectra(x, centres, window, size, min(int(high.max() * size) + 6 * _BINS, size))
    first, last = low[:, centres] * size, high[:, centres] * size
    peaks = [highest_peaks(power, first[0], last[0])]
    if np.isfinite(peaks[0]).any():
        peaks[0] = median_filter(bridged(peaks[0]), _FRAMES + 1, mode="nearest")

    bins = np.arange(power.shape[1])
    # The flank of a peak below the band is not HF.
    allowed = np.logical_or.accumulate(
        (np.diff(power, prepend=np.inf) > 0) & (bins >= first[1, :, None]), axis=1
    )
    allowed &= bins <= last[1, :, None] + 1
    inside = power * allowed
    floor = _DYNAMIC_RANGE * uniform_filter1d(inside.max(axis=1), _FRAMES)[:, None]
    contrast = inside / np.maximum(np.maximum(_background(power, last[1]), floor), 1e-300)
    path = np.empty(centres.size, np.int64)
    score = np.where(
        (bins >= first[1, :, None] - 1) & (bins <= last[1, :, None] + 1), np.log1p(contrast), -_JUMP
    )
    _best_path(score, np.empty(score.shape, np.int64), path)
    summit, frames = path.astype(np.float64), np.arange(path.size)
    # Where LF and HF are close, both raise the background and push the path on to HF's far flank.
    for reach, gain in ((1.5 * _BINS, 0), (4 * _BINS, 4)):
        found = highest_peaks(power, np.maximum(path - reach, first[1]), np.minimum(path + reach, last[1]))
        new, old = (power[frames, np.nan_to_num(at).round().astype(np.int64)] for at in (found, summit))
        summit = np.where(np.isfinite(found) & (new > gain * old), found, summit)
    peaks.append(summit)

    # Real breathing is irregular, and shows as a broad ridge rather than as a tone. Capping the height stops
    # a strong ridge from vouching for the minute after its end.
    height = uniform_filter1d(contrast, 2 * _BINS + 1, axis=1)[frames, path]
    height = uniform_filter1d(np.minimum(height, _HIGHEST), 3 * _FRAMES + 1)
    tracks, samples = (low + high) / 2, np.arange(x.size)
    for band, found in enumerate(peaks):
        if np.isfinite(found).all():
            tracks[band] = np.clip(
                _extended(samples, centres, found / size), low[band].min(), high[band].max()
            )
    return tracks, np.interp(samples, centres, height)


def _extended(samples: Ints, centres: Ints, values: Floats) -> Floats:
    """Interpolate, and carry the slope of the outer frames on to the ends, where no window is centred."""
    track = np.interp(samples, centres, values)
    if centres.size > _FRAMES:
        slopes = np.diff(values) / np.diff(centres)
        track += np.median(slopes[:_FRAMES]) * np.minimum(samples - centres[0], 0)
        track += np.median(slopes[-_FRAMES:]) * np.maximum(samples - centres[-1], 0)
    return track


def _background(power: Floats, last: Floats) -> Floats:
    """A running median over frequency, which follows a slope but not a peak."""
    coarse = uniform_filter1d(power, 2 * _FRAMES + 1, axis=0)[:, ::_BINS]
    # Above the band the spectrum is filtered away, which would make the top of the band look like a peak.
    top = np.clip(last / _BINS, 1, coarse.shape[1] - 1).astype(np.int64)[:, None]
    mirrored = np.abs(top - np.abs(top - np.arange(-8, coarse.shape[1] + 8).clip(0))) % coarse.shape[1]
    around = sliding_window_view(np.take_along_axis(coarse, mirrored, axis=1), 17, axis=1)
    median = np.concatenate([np.sort(around[a : a + 1024])[..., 8] for a in range(0, len(around), 1024)])
    return uniform_filter1d(np.repeat(median, _BINS, axis=1), _BINS, axis=1)[:, : power.shape[1]]


@kernel
def _best_path(score: Floats, origin: Ints, path: Ints) -> None:
    """Viterbi's algorithm. A step costs its square, and a jump a fixed price. `score` is overwritten."""
    frames, bins = score.shape
    best = 0
    for t in range(frames):
        leader = best
        for k in range(bins if t else 0):
            value, source = score[t - 1, leader] - _JUMP, leader
            for j in range(k - _REACH if k > _REACH else 0, k + _REACH + 1 if k + _REACH < bins else bins):
                candidate = score[t - 1, j] - _BEND * (j - k) * (j - k)
                if candidate > value:
                    value, source = candidate, j
            score[t, k] += value
            origin[t, k] = source
        for k in range(bins):
            if score[t, k] > score[t, best]:
                best = k
    for t in range(frames - 1, -1, -1):
        path[t] = best
        best = origin[t, best]
