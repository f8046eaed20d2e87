"""How band powers depend on the estimator and on missing beats, on the day-long records of nsr2db.

The damping of the spline and the default ``max_gap`` were chosen on the first four records (and four of
chf2db), so those are left out. Run with BIOSIG_DATA set.
"""

import os
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import median_filter

import biosig
from biosig.transformers import Segmenter, SpectralEstimator

BANDS = ("vlf", "lf", "hf")
LOSSES = {"5 holes of 2 beats": (5, 2), "20 of 2": (20, 2), "10 of 4": (10, 4), "1 of 60": (1, 60)}


def powers(records, method="welch"):
    results = SpectralEstimator(method=method).transform(records)
    return np.array([[float(result[band]) for band in BANDS] for result in results])


def normal_intervals(record):
    """Keep intervals between annotated normal beats that lie within 25 % of the local median."""
    rr, normal = record["rr"].values, record["beat_label"].values == "N"
    usual = np.abs(rr - (median := median_filter(np.nan_to_num(rr), 31))) < 0.25 * median
    return record.assign(nn=("beat", np.where(normal & np.roll(normal, 1) & usual & (rr < 2000), rr, np.nan)))


def clean_five_minutes(record):
    time, nn = record["beat_time"].values, record["nn"].values
    for start in np.arange(600, time[-1] - 300, 3600):
        a, b = time.searchsorted([start, start + 300])
        if b - a > 200 and np.isfinite(nn[a:b]).all():
            yield biosig.from_rr(nn[a:b])


def with_holes(record, holes, beats, rng):
    """The record with holes, and the same with the holes filled by a plain cubic spline."""
    time, nn = record["beat_time"].values, record["rr"].values.copy()
    for at in rng.integers(5, nn.size - beats - 5, holes):
        nn[at : at + beats] = np.nan
    kept = np.isfinite(nn)
    filled = CubicSpline(time[kept], nn[kept], extrapolate=False)(time)
    return record.assign(nn=("beat", nn)), record.assign(nn=("beat", filled))


def cell(found, true):
    change = 100 * np.nanpercentile(found / true - 1, [50, 5, 95], axis=0)
    return " | ".join(f"{middle:+.0f} ({low:+.0f} to {high:+.0f})" for middle, low, high in change.T)


def main():
    headers = sorted((Path(os.environ["BIOSIG_DATA"]) / "nsr2db").glob("*.hea"))[4:]
    days = [normal_intervals(biosig.read(header)) for header in headers]
    windows = [window for day in days for window in clean_five_minutes(day)]
    print(f"Change in %, median (5th to 95th percentile), of {', '.join(BANDS)}")

    print(f"\nAgainst the same estimator with no beat missing, {len(windows)} five-minute stretches")
    rng, true = np.random.default_rng(0), {method: powers(windows, method) for method in ("welch", "lomb")}
    for loss, shape in LOSSES.items():
        holed, filled = zip(*(with_holes(window, *shape, rng) for window in windows), strict=True)
        print(f"| {loss} | Welch | {cell(powers(holed), true['welch'])} |")
        print(f"| | Welch after a plain spline | {cell(powers(filled), true['welch'])} |")
        print(f"| | Lomb-Scargle | {cell(powers(holed, 'lomb'), true['lomb'])} |")

    print(f"\nAgainst Welch, {len(days)} whole records")
    welch = powers(days)
    for method in ("burg", "yule_walker", "blackman_tukey", "lomb"):
        print(f"| {method} | {cell(powers(days, method), welch)} |")
    results = SpectralEstimator(method="lomb").transform(Segmenter().transform(days))
    means = np.array([[float(result[f"window_{band}"].mean()) for band in BANDS] for result in results])
    print(f"| lomb, mean of five-minute windows | {cell(means, welch)} |")


if __name__ == "__main__":
    main()
