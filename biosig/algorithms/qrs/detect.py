"""The whole detector: blocks, leads, quality and gaps."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from biosig.algorithms.jit import Bools, Floats, Floats32, Ints, kernel
from biosig.algorithms.network import forward, load_networks
from biosig.algorithms.qrs import decision, interference, pacing
from biosig.algorithms.qrs.candidates import find_candidates, running_quantile
from biosig.algorithms.qrs.filters import decimation, to_bands

BLOCK = 600.0
_OVERLAP = 10.0
_PROBE = 30.0
_TROUBLE = 0.03
_UNEASE = 0.005
_SPARE_LEADS = 2
_DOUBT = 0.2
_LOST = 6.0
_FADE = np.linspace(1, 0, 200)

Read = Callable[[int, int, int], np.ndarray]
"""Returns the samples of a lead from a start up to a stop."""


class Beats(NamedTuple):
    """Detected beats, one entry each."""

    time: Floats
    quality: Floats32
    atypical: Bools
    after_gap: Bools
    """The interval that ends at this beat cannot be trusted."""
    lead: Ints

    def take(self, which: np.ndarray | slice) -> "Beats":
        """Select beats."""
        return Beats._make(column[which] for column in self)


def detect(read: Read, leads: Sequence[int], n: int, fs: float, block: float = BLOCK) -> Beats:
    """Find the beats in `n` samples, block by block, on whichever of `leads` serves best."""

    def analyse(lead: int, start: int, stop: int) -> tuple[Beats, float]:
        samples = np.ascontiguousarray(read(lead, start, stop), dtype=np.float64)
        beats, trouble = _analyse_and_retry(samples, fs, lead)
        return beats._replace(time=beats.time + start / fs), trouble

    if len(leads) > 1:
        size = min(int(_PROBE * fs), n)
        starts = {int(share * (n - size)) for share in (0.25, 0.75)}
        # Earlier leads win near ties: recorders put the lead meant for rhythm first.
        cost = [
            sum(analyse(lead, a, a + size)[1] for a in starts) + 0.02 * (lead != leads[0]) for lead in leads
        ]
        leads = [leads[i] for i in np.argsort(cost, kind="stable")]

    # Blocks start on the grid of decimation, so that where they start does not change the samples.
    grid, overlap = decimation(fs), int(_OVERLAP * fs)
    count = max(1, round(n / fs / block))
    edges = [n * i // count for i in range(count + 1)]
    parts: list[Beats] = []
    for begin, end in pairwise(edges):
        start, stop = max(begin - overlap, 0) // grid * grid, min(end + overlap, n)
        beats, trouble = analyse(leads[0], start, stop)
        for lead in leads[1 : 1 + _SPARE_LEADS]:
            if trouble > _TROUBLE:
                other, other_trouble = analyse(lead, start, stop)
                if other_trouble < 0.6 * trouble:
                    beats, trouble = other, other_trouble
        parts[-1:] = _join(parts[-1], beats, begin / fs) if parts else [beats]
    return Beats(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _join(left: Beats, right: Beats, seam: float) -> list[Beats]:
    """Cut two overlapping blocks at a beat that both found.

    Each block times beats from its own template, so the two differ by a small constant. That difference is
    faded out over the following beats, and no single interval carries it.
    """
    first = left.time.searchsorted(seam - _OVERLAP / 2)
    ours, theirs = left.time[first:], right.time[: right.time.searchsorted(seam + _OVERLAP / 2)]
    i, j = np.nonzero(np.abs(ours[:, None] - theirs) < 0.09)
    if i.size == 0:
        left, right = left.take(left.time < seam - decision.REFRACTORY), right.take(right.time >= seam)
        right.after_gap[:1] = True
        return [left, right]
    shift = np.sort(ours[i] - theirs[j])[i.size // 2]
    middle = i.size // 2
    left, right = left.take(slice(first + i[middle] + 1)), right.take(slice(j[middle] + 1, None))
    fading = right.time[: _FADE.size]
    fading += shift * _FADE[: fading.size]
    return [left, right]


def _analyse_and_retry(samples: Floats, fs: float, lead: int) -> tuple[Beats, float]:
    """As :func:`_analyse`, and again without interference or pacemaker spikes if they spoil the result."""
    beats, trouble = _analyse(samples, fs, lead)
    if trouble > _UNEASE and interference.has_lines(samples, fs):
        quiet = interference.without_lines(samples, fs, to_bands(samples, fs).dead)
        other, other_trouble = _analyse(quiet, fs, lead)
        if other_trouble < trouble + _UNEASE:
            samples, beats, trouble = quiet, other, other_trouble
    if pacing.on_spikes(samples, fs, beats.time):
        return _analyse(pacing.without_spikes(samples, fs), fs, lead)
    return beats, trouble


def _analyse(samples: Floats, fs: float, lead: int) -> tuple[Beats, float]:
    """The beats of one stretch of one lead, and a measure of trouble that is 0 for a clean signal."""
    duration = samples.size / fs
    bands = to_bands(samples, fs)
    networks = load_networks(decision.WEIGHTS)
    found = find_candidates(bands)
    odds = forward(found.features, networks["shape"])[0]
    # Half a complex cannot be timed, and the edge itself can ring like one.
    odds[(found.time < 0.03) | (found.time > duration - 0.03)] = decision.HOPELESS
    # The step into or out of a dead stretch looks like a beat.
    if bands.dead.size:
        long_dead = bands.dead[bands.dead[:, 1] - bands.dead[:, 0] > np.where(bands.dead[:, 2], 0.1, 2.5)]
        odds[_touches(long_dead, found.time - 0.03, found.time + 0.03)] = decision.HOPELESS
    found, odds = decision.shortlist(found, odds)
    odds = forward(decision.rhythm_features(found, odds), networks["rhythm"])[0]
    path = decision.best_path(found.time, odds)
    time = found.time[path]
    if path.size < 2:
        flags = np.zeros(path.size, bool)
        return Beats(time, np.zeros(path.size, np.float32), flags, ~flags, np.full(path.size, lead)), 3.0

    rows = np.zeros((4, path.size), np.float32)
    _assess(time, odds, found.known, path, rows)
    doubt, around, quality, interval = rows
    after_gap = (around > _DOUBT) | (interval > _LOST)
    if bands.dead.size:
        opening = np.append(time[0], time[:-1])
        damaged = _touches(bands.dead[bands.dead[:, 2] > 0], time - 0.04, time + 0.04)
        quality[damaged] = 0
        long = interval > 1.6 * running_quantile(interval, 8, 8, 0.5)
        after_gap |= damaged | np.roll(damaged, 1) | _touches(long_dead, opening, time)
        after_gap |= long & _touches(bands.dead, opening + 0.2, time - 0.2)
    after_gap[0] = True

    # Noise lowers every beat's likeness, so a beat must also stand out from the better of its neighbours.
    unlike = found.unlike[path]
    atypical = unlike > 0.22
    if atypical.any():
        atypical &= unlike > 5 * running_quantile(unlike, 12, 12, 0.3)

    trusted = float(interval @ ~after_gap) + min(time[0], 2.0) + min(duration - time[-1], 2.0)
    likeness = max(float(np.sort(found.known[path])[path.size // 2]), 0)
    trouble = 2 * max(1 - trusted / duration, 0) + float(doubt.sum()) / path.size + 0.2 * (1 - likeness)
    return Beats(time, quality, atypical, after_gap, np.full(path.size, lead)), trouble


@kernel
def _assess(time: Floats, odds: Floats32, known: Floats32, path: Ints, rows: Floats32) -> None:
    """Fill in rows of each beat's doubt, the mean doubt around it, its quality, and its interval.

    Doubt is the number of wrong decisions to be expected between one beat and the next.
    """
    beat = 0
    for i in range(path[-1] + 1):
        chance = 1 / (1 + np.exp(-odds[i]))
        if i == path[beat]:
            rows[0, beat] += 1 - chance
            rows[2, beat] = chance * (0.5 + 0.5 * max(known[i], 0))
            beat += 1
        else:
            rows[0, beat] += chance
    for i in range(path[-1] + 1, odds.size):
        rows[0, beat - 1] += 1 / (1 + np.exp(-odds[i]))
    for beat in range(path.size):
        around = 0.0
        for other in range(max(beat - 3, 0), min(beat + 4, path.size)):
            around += min(rows[0, other], 1) / 7
        rows[1, beat], rows[3, beat] = around, time[beat] - time[max(beat - 1, 0)]
        rows[2, beat] *= 1 - around


def _touches(runs: Floats, start: Floats, stop: Floats) -> Bools:
    """Whether each span from `start` to `stop` overlaps any of the sorted `runs`."""
    return np.searchsorted(runs[:, 0], stop) > np.searchsorted(runs[:, 1], start)
