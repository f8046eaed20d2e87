"""How often RMSSD from beat times alone is within 5 % of the label-based value, in five-minute windows.

BIOSIG_DATA=/path/to/data python benchmarks/ectopics.py
"""

import warnings

import numpy as np
from rr_data import DATA, HELD_OUT, TUNING, annotated, holters, mitdb

import biosig
from biosig.transformers import EctopicFilter


def rmssd(nn):
    return np.sqrt(np.nanmean(np.diff(nn) ** 2))


def shares(clean, series):
    """Percent right and the count, of windows with ectopics (at most 10 %) and of clean ones."""
    right = {True: [], False: []}
    for times, normal in series:
        for window in np.unique(times // 300):
            t, ok = times[times // 300 == window], normal[times // 300 == window]
            if np.ptp(t) > 280 and ok.mean() >= 0.9 and np.diff(t).max() < 2.5:
                truth = rmssd(np.where(ok[1:] & ok[:-1], np.diff(t) * 1000, np.nan))
                right[not ok.all()].append(abs(rmssd(clean(t)) / truth - 1) <= 0.05)
    return [(100 * np.mean(found), len(found)) for found in right.values()]


def ours(**options):
    return lambda times: EctopicFilter(**options).transform(biosig.from_beats(times))["nn"].values


def neurokit(times):
    import neurokit2 as nk

    return np.diff(
        nk.signal_fixpeaks(np.round(times * 1000).astype(int), sampling_rate=1000, method="Kubios")[1]
    )


def main():
    warnings.simplefilter("ignore")
    methods = {"Default": ours(), "20 % rule": ours(method="percentage"), "NeuroKit2 Kubios": neurokit}
    sets = {"MIT-BIH, all": TUNING + HELD_OUT, "MIT-BIH, tuning": TUNING, "MIT-BIH, held out": HELD_OUT}
    sets = {name: [mitdb(record) for record in records] for name, records in sets.items()}
    for database in ("nsr2db", "chf2db"):
        sets[f"{database}, held out, first 20,000 beats"] = [
            (t[:20000], ok[:20000]) for t, ok in holters(database, 1)
        ]
    sets["nsrdb, young adults"] = [annotated(path) for path in sorted((DATA / "nsrdb").glob("*.hea"))]
    print("| Records | Windows with ectopics / clean | " + " | ".join(methods) + " |\n" + "|---" * 5 + "|")
    for name, series in sets.items():
        results = [shares(clean, series) for clean in methods.values()]
        cells = [f"{a:.1f} % / {b:.1f} %" for (a, _), (b, _) in results]
        print(f"| {name} | {results[0][0][1]} / {results[0][1][1]} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
