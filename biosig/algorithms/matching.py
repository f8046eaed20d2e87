"""Pair the beats of two series one to one."""

import numpy as np

from biosig.algorithms.jit import Floats, Ints, kernel


@kernel
def match_beats(first: Floats, second: Floats, tolerance: float) -> tuple[Ints, Ints]:
    """Return the positions of paired beats in two increasing series. The nearer of two rivals wins."""
    left, right = np.empty(first.size, np.int64), np.empty(first.size, np.int64)
    i = j = pairs = 0
    while i < first.size and j < second.size:
        distance = abs(first[i] - second[j])
        if first[i] < second[j]:
            skip_first = distance > tolerance or (
                i + 1 < first.size and abs(first[i + 1] - second[j]) < distance
            )
            skip_second = False
        else:
            skip_first = False
            skip_second = distance > tolerance or (
                j + 1 < second.size and abs(second[j + 1] - first[i]) < distance
            )
        if not skip_first and not skip_second:
            left[pairs], right[pairs] = i, j
            pairs += 1
        i += not skip_second
        j += not skip_first
    return left[:pairs], right[:pairs]
