"""Accuracy of the nonlinear indices: on known series, with beats removed, and beside other programs.

BIOSIG_DATA=... python benchmarks/nonlinear.py
"""

import os
from pathlib import Path

import antropy
import neurokit2 as nk
import numpy as np
import pandas as pd
from scipy.signal import lfilter

import biosig
from biosig.datasets import make_henon, make_power_law
from biosig.transformers import DFA, CorrelationDimension, Entropy, Lyapunov, PowerLaw, surrogate_test

BEATS = 80_000
METHODS = ("regression", "bands", "dfa", "likelihood")
# The treatment of holes was chosen on the first records of each database; the rest are held out.
SEEN = {"nsr2db": 8, "chf2db": 12}


def value(step, record, name):
    return float(step.transform(record)[name])


def exponents(x):
    result = DFA().transform(biosig.from_rr(x))
    return np.array([result["dfa_alpha1"], result["dfa_alpha2"]])


def normal_intervals(path):
    """The intervals of an annotated Holter, NaN unless between normal beats and within 20 % of the last."""
    record = biosig.read(path)
    rr, normal = record["rr"].values, record["beat_label"].values == "N"
    good = normal[1:] & normal[:-1] & (abs(np.diff(rr)) < 0.2 * rr[1:]) & (rr[1:] > 300) & (rr[1:] < 2000)
    return np.where(good, rr[1:], np.nan)


def filled(x):
    known = np.flatnonzero(np.isfinite(x))
    return np.interp(np.arange(x.size), known, x[known])


def pairs_lost(n, share, rng):
    lost = rng.random(n) < 1 - np.sqrt(1 - share)
    return lost | np.roll(lost, 1)


def known_series():
    henon = make_henon()
    print("Simulated Hénon map (D2 1.21, exponent 0.604 bit/beat):")
    print(f"  d2 {value(CorrelationDimension(m=2), henon, 'd2'):.3f}")
    print(f"  lyapunov {value(Lyapunov(), henon, 'lyapunov'):.3f}")
    rows = []
    for alpha in (0, 1, 2):
        for seed in range(100, 120):
            day = make_power_law(100_000, alpha=alpha, random_state=seed)
            nn = day["rr"].values.copy()
            nn[np.arange(nn.size) % 2500 >= 2025] = np.nan
            for gaps, record in (("none", day), ("19 %", day.assign(nn=("beat", nn)))):
                found = {m: value(PowerLaw(method=m), record, "power_law_alpha") - alpha for m in METHODS}
                rows.append({"gaps": gaps, "alpha": alpha, **found})
    print("\nError of the 1/f exponent on 20 simulated days:")
    print(pd.DataFrame(rows).groupby(["gaps", "alpha"]).agg(["mean", "std"]).round(2).to_string())


def dfa_with_holes(healthy, failing):
    rng, rows = np.random.default_rng(0), []
    real = [np.isnan(x[:BEATS]) for x in failing if x.size >= BEATS and np.isnan(x[:BEATS]).mean() > 0.01]
    print(f"\nReal patterns of removal: {', '.join(f'{lost.mean():.0%}' for lost in real)}")
    clean = [filled(x[:BEATS]) for x in healthy if x.size >= BEATS and np.isnan(x).mean() < 0.01]
    for x in clean:
        truth = exponents(x)
        patterns = [(f"{share:.0%} at random", pairs_lost(BEATS, share, rng)) for share in (0.05, 0.2)]
        for name, lost in patterns + [("real", lost) for lost in real]:
            holed = np.where(lost, np.nan, x)
            for way, series in (("biosig", holed), ("closed", x[~lost]), ("filled", filled(holed))):
                rows.append((name, way, *(exponents(series) - truth)))
    table = pd.DataFrame(rows, columns=["removed", "holes", "alpha1", "alpha2"])
    print(f"Error of DFA on {len(clean)} held-out Holters:")
    print(table.groupby(["removed", "holes"]).agg(["mean", "std", "count"]).round(3).to_string())


def dfa_difference(x):
    theirs = [nk.fractal_dfa(x, scale=np.arange(*boxes), overlap=False)[0] for boxes in ((4, 12), (12, 65))]
    return abs(exponents(x) - theirs).max()


def beside_peers(healthy):
    rows = []
    for x in (x[np.isfinite(x)][5000:8000] for x in healthy):
        ours, radius = Entropy(approximate=True).transform(biosig.from_rr(x)), 0.2 * x.std(ddof=1)
        sample, approximate = float(ours["sampen"]), float(ours["apen"])
        # NeuroKit2 drops boxes that a line fits exactly, which happens only on a sampling grid.
        dithered = x + np.random.default_rng(0).uniform(-4, 4, x.size)
        rows.append(
            {
                "sampen, NeuroKit2": sample - nk.entropy_sample(x, dimension=2, tolerance=radius)[0],
                "sampen, antropy": sample - antropy.sample_entropy(x, tolerance=radius),
                "apen, NeuroKit2": approximate - nk.entropy_approximate(x, tolerance=radius)[0],
                "apen, antropy": approximate - antropy.app_entropy(x, tolerance=radius),
                "DFA, NeuroKit2, at 128 Hz": dfa_difference(x),
                "DFA, NeuroKit2, dithered": dfa_difference(dithered),
            }
        )
    print(f"\nLargest difference on 3000 intervals of each of {len(rows)} Holters:")
    print(pd.DataFrame(rows).abs().max().to_string())


def false_alarms():
    rng = np.random.default_rng(0)
    print("\nRejections of 200 simulated linear series by sampen (nominal 5 %):")
    for share in (0, 0.1):
        p = []
        for seed in range(200):
            x = 800 + lfilter([1], [1, -0.8], rng.normal(0, 20, 450))[100:]
            record = biosig.from_rr(np.where(pairs_lost(x.size, share, rng), np.nan, x))
            table = surrogate_test(record, Entropy(), n_surrogates=19, alternative="less", random_state=seed)
            p.append(table.loc["sampen", "p"])
        print(f"  {share:.0%} removed: {np.mean(np.array(p) <= 0.05):.1%}")


if __name__ == "__main__":
    data = Path(os.environ["BIOSIG_DATA"])
    healthy, failing = (
        [normal_intervals(path) for path in sorted((data / name).glob("*.hea"))[seen:]]
        for name, seen in SEEN.items()
    )
    known_series()
    dfa_with_holes(healthy, failing)
    beside_peers(healthy)
    false_alarms()
