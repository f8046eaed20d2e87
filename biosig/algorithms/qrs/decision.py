"""Which candidates are beats: a first verdict from shape, a second from the rhythm on both sides.

Each verdict is a small neural network over a few dozen hand-made features. Their weights are in
``weights.json``, which ``benchmarks/fit_detector.py`` writes.
"""

import json
from functools import cache
from pathlib import Path

import numpy as np

from biosig.algorithms.jit import Floats, Floats32, Ints, kernel
from biosig.algorithms.qrs.candidates import Candidates, running_quantile

REFRACTORY = 0.2
HOPELESS = -7.0

Network = list[tuple[Floats32, Floats32]]


@cache
def networks() -> dict[str, Network]:
    """The layers of both networks, as (weights, biases)."""
    stored = json.loads(Path(__file__).with_name("weights.json").read_text())
    return {
        name: [(np.array(w, np.float32), np.array(b, np.float32)) for w, b in stored[name]]
        for name in ("shape", "rhythm")
    }


def log_odds(features: Floats32, network: Network) -> Floats32:
    """Evaluate a network on rows of features."""
    layer = features.T
    for depth, (weights, biases) in enumerate(network):
        layer = weights @ (np.maximum(layer, 0, out=layer) if depth else layer)
        layer += biases[:, None]
    return layer[0]


def shortlist(found: Candidates, odds: Floats32) -> tuple[Candidates, Floats32]:
    """Drop the hopeless candidates, and put the rest in order of time."""
    keep = np.flatnonzero(odds > HOPELESS)
    keep = keep[np.argsort(found.time[keep], kind="stable")]
    return Candidates(*(column[keep] for column in found)), odds[keep]


def best_path(time: Floats, odds: Floats32) -> Ints:
    """The likeliest beats that respect the refractory period."""
    return _path(time, odds, np.ones(time.size, np.float32), 0.0)


def rhythm_features(found: Candidates, odds: Floats32) -> Floats32:
    """Describe each candidate against the likeliest regular sequence of beats."""
    time = found.time
    path = best_path(time, odds)
    for weight in (1.5, 3.0):
        path = _path(time, odds, _local(time, path, _intervals(time, path), 8), weight)
    intervals = _intervals(time, path)
    expected = _local(time, path, intervals, 6)
    unrest = np.abs(np.log(intervals / expected[path]))
    clipped = np.clip(odds, HOPELESS, -HOPELESS) / 3
    features = np.empty((20, time.size), np.float32)
    features[0] = clipped
    features[1] = np.log(expected)
    features[2] = np.log(_local(time, path, unrest, 6) + 0.02)
    features[3] = _local(time, path, clipped[path], 5, 0.25)
    features[4] = -np.log(1.02 - _local(time, path, found.known[path], 5))
    features[5] = np.clip(found.height - _local(time, path, found.height[path], 4), -6, 6)
    features[6:] = _neighbours(time, clipped, found.height, path, expected)
    np.log(features[6:11], out=features[6:11])
    return np.concatenate([features, found.features.T]).T


def _intervals(time: Floats, path: Ints) -> Floats32:
    intervals = np.ones(path.size, np.float32)
    if path.size > 1:
        intervals[1:] = np.minimum(time[path[1:]] - time[path[:-1]], 3.0)
        intervals[0] = intervals[1]
    return intervals


def _local(time: Floats, path: Ints, values: Floats32, reach: int, share: float = 0.5) -> Floats32:
    """A running quantile of values on the path, carried over to every candidate."""
    if path.size == 0:
        return np.full(time.size, 0.5, np.float32)
    return _spread(running_quantile(values, reach, reach, share), path, time.size)


@kernel
def _spread(values: Floats32, path: Ints, n: int) -> Floats32:
    out = np.empty(n, np.float32)
    k = 0
    for i in range(n):
        k += k < path.size - 1 and i > path[k]
        out[i] = values[k]
    return out


@kernel
def _path(time: Floats, odds: Floats32, expected: Floats32, weight: float) -> Ints:
    """Viterbi: the most log-odds, less `weight` times a bounded cost for each unexpected interval."""
    n = time.size
    score, previous = np.empty(n), np.empty(n, np.int64)
    reach = 1.7 if weight else 0.0
    settled, settled_score, settled_best, last = 0, 0.0, -1, -1
    for i in range(n):
        # Beyond its reach every interval costs the same, so only the best predecessor there matters.
        while time[i] - time[settled] >= max(reach * expected[i], REFRACTORY):
            if score[settled] > settled_score:
                settled_score, settled_best = score[settled], settled
            settled += 1
        best, previous[i] = settled_score - (weight if settled_best >= 0 else 0.0), settled_best
        for j in range(settled, i):
            if time[i] - time[j] < REFRACTORY:
                break
            ratio = (time[i] - time[j]) / expected[i]
            stray = (ratio - 1) ** 2 / ratio
            total = score[j] - weight * 1.2 * stray / (stray + 0.06)
            if total > best:
                best, previous[i] = total, j
        score[i] = best + odds[i] + 0.4 * weight
        if score[i] > (score[last] if last >= 0 else 0.0):
            last = i
    path, count = np.empty(n, np.int64), n
    while last >= 0:
        count -= 1
        path[count] = last
        last = previous[last]
    return path[count:]


@kernel
def _neighbours(time: Floats, odds: Floats32, height: Floats32, path: Ints, expected: Floats32) -> Floats32:
    """Distances to the beats on the path before and after each candidate, and how it compares with them."""
    out = np.zeros((14, time.size), np.float32)
    k = 0
    for i in range(time.size):
        while k < path.size and path[k] < i:
            k += 1
        on_path = k < path.size and path[k] == i
        for side in range(2):
            at = k - 1 if side == 0 else k + on_path
            distance = expected[i] * 1.0
            if 0 <= at < path.size:
                distance = min(max(abs(time[i] - time[path[at]]), 0.05), 4.0)
                out[5 + side, i] = odds[path[at]]
                out[7 + side, i] = min(max(height[i] - height[path[at]], -6.0), 6.0) / 2
            out[side, i], out[2 + side, i] = distance, distance / expected[i]
            out[9 + side, i] = min(abs(distance / expected[i] - 1), 0.5) * 4
        out[4, i] = out[2, i] + out[3, i]
        out[11, i] = min(abs(out[4, i] - 1), 0.5) * 4
        out[12, i] = min(abs(out[4, i] - 2), 0.5) * 4
        out[13, i] = on_path
    return out
