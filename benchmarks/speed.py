"""biosig beside each peer, through the public estimators, warm and on one thread.

BIOSIG_DATA=/path/to/data python benchmarks/speed.py [ROW ...]

Each time is the best of several runs. Every row also checks that the two results agree.
"""

import os
import sys
import time
import warnings
from pathlib import Path

import antropy
import neurokit2 as nk
import nifty_ls
import numpy as np
import sleepecg
import wfdb
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

import biosig
from biosig import transformers as tr
from biosig.datasets import make_rr

DATA = Path(os.environ["BIOSIG_DATA"])
HOLTER = DATA / "nsr2db" / "nsr001"


def best(function, budget=1.5):
    """Return the result and the shortest time of repeated calls, after one call to warm up."""
    result, times = function(), []
    while len(times) < 2 or (sum(times) < budget and len(times) < 200):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return result, min(times)


def holter(dither=False):
    """A real day of normal-to-normal intervals in ms, joined up because the peers know no gaps."""
    record = tr.EctopicFilter().transform(biosig.read(f"{HOLTER}.hea"))
    nn = record["nn"].dropna("beat").values
    return nn + np.random.default_rng(0).uniform(-3.9, 3.9, nn.size) if dither else nn


def peaks(nn, fs=1000):
    return np.round(np.append(0, np.cumsum(nn)) * fs / 1000).astype(int)


def gap(ours, theirs):
    """The largest relative difference."""
    return float(np.nanmax(np.abs(np.asarray(ours, float) / np.asarray(theirs, float) - 1)))


def detection():
    paths = sorted((DATA / "mitdb").glob("*.hea"))
    signals = [wfdb.rdrecord(str(path.with_suffix("")), channels=[0]).p_signal[:, 0] for path in paths]
    records = [biosig.from_signal(signal, 360) for signal in signals]

    def differ(ours, theirs):
        # The peer fails on some records, so the typical one must agree, and so must the first, a clean one.
        apart = [1 - tr.score_beats(a, b / 360).f1 for a, b in zip(ours, theirs, strict=True)]
        return max(apart[0], np.median(apart))

    return (
        lambda: tr.Detector().transform(records),
        lambda: [sleepecg.detect_heartbeats(signal, 360) for signal in signals],
        differ,
        0.002,
    )


def entropy():
    nn = holter(dither=True)
    record, tolerance = biosig.from_rr(nn), 0.2 * nn.std(ddof=1)
    return (
        lambda: tr.Entropy().transform(record),
        lambda: antropy.sample_entropy(nn, tolerance=tolerance),
        lambda ours, theirs: gap(ours["sampen"], theirs),
        1e-9,
    )


def dfa():
    nn = holter(dither=True)
    record = biosig.from_rr(nn)
    return (
        lambda: tr.DFA().transform(record),
        lambda: [nk.fractal_dfa(nn, scale=np.arange(a, b), overlap=False)[0] for a, b in ((4, 12), (12, 65))],
        lambda ours, theirs: gap([ours["dfa_alpha1"], ours["dfa_alpha2"]], theirs),
        1e-3,
    )


def _neurokit_indices(beats, fs):
    return nk.hrv_time(beats, fs), nk.hrv_frequency(beats, fs, normalize=False)


def _differ_from_neurokit(ours, theirs):
    names = {"mean_nn": "HRV_MeanNN", "sdnn": "HRV_SDNN", "rmssd": "HRV_RMSSD"}
    return gap([ours[name] for name in names], theirs[0][list(names.values())].iloc[0])


def indices():
    beats = peaks(holter(), 128)
    record = biosig.from_beats(beats / 128)
    chain = make_pipeline(tr.TimeDomain(), tr.SpectralEstimator())
    return lambda: chain.transform(record), lambda: _neurokit_indices(beats, 128), _differ_from_neurokit, 1e-6


def windows():
    times = peaks(holter(), 128) / 128
    record = biosig.from_beats(times)
    chain = make_pipeline(tr.Segmenter(), tr.TimeDomain(), tr.SpectralEstimator())
    theirs = sleepecg.SleepRecord(heartbeat_times=times, sleep_stage_duration=300)

    def differ(ours, result):
        sdnn = result[0][0][:, result[2].index("SDNN")] * 1000
        return gap(ours["window_sdnn"].median(), np.nanmedian(sdnn))

    options = {"lookback": 0, "lookforward": 300, "sleep_stage_duration": 300}
    return (
        lambda: chain.transform(record),
        lambda: sleepecg.extract_features(
            [theirs], feature_selection=["hrv-time", "hrv-frequency"], **options
        ),
        differ,
        0.01,
    )


def ectopics():
    beats = np.round(biosig.read(f"{HOLTER}.hea")["beat_time"].values * 128).astype(int)
    record = biosig.from_beats(beats / 128)
    return (
        lambda: tr.EctopicFilter().transform(record),
        lambda: nk.signal_fixpeaks(beats, sampling_rate=128, method="Kubios", iterative=False)[1],
        lambda ours, theirs: gap(ours["nn"].mean(), np.diff(theirs).mean() / 0.128),
        0.01,
    )


def lomb():
    record = biosig.from_rr(holter())
    step = tr.SpectralEstimator(method="lomb")
    frequency = step.transform(record)["frequency"].values
    times, nn = record["beat_time"].values[1:], record["rr"].values[1:]

    def differ(ours, theirs):
        band = (theirs.freq() >= 0.04) & (theirs.freq() < 0.15)
        return gap(ours["lf"], theirs.power[band].sum() * theirs.df * 2 * nn.mean() / 1000)

    options = {
        "fmin": frequency[1],
        "fmax": frequency[-1],
        "Nf": 160_000,
        "normalization": "psd",
        "nthreads": 1,
    }
    print(f"  (biosig's grid has {frequency.size:,} frequencies)", file=sys.stderr)
    return lambda: step.transform(record), lambda: nifty_ls.lombscargle(times, nn, **options), differ, 0.03


def annotations():
    def differ(ours, theirs):
        return gap(ours["beat_time"], theirs.sample[np.isin(theirs.symbol, list("NVA"))] / 128)

    return lambda: biosig.read(f"{HOLTER}.hea"), lambda: wfdb.rdann(str(HOLTER), "ecg"), differ, 1e-12


def short_records():
    beats = [peaks(make_rr(random_state=seed)["rr"].values[1:]) for seed in range(1000)]
    records = [biosig.from_beats(each, unit="ms") for each in beats]
    chain = make_pipeline(tr.TimeDomain(), tr.SpectralEstimator(), tr.FeatureTable())
    return (
        lambda: chain.transform(records),
        lambda: [_neurokit_indices(each, 1000) for each in beats],
        lambda ours, theirs: max(_differ_from_neurokit(ours.iloc[i], theirs[i]) for i in range(1000)),
        1e-6,
    )


ROWS = [
    (detection, "Beats in 25 ECGs of 30 min", "SleepECG", 4),
    (entropy, "Sample entropy, exact, 24 h, unquantised", "antropy", 40),
    (dfa, "DFA, boxes 4-64, 24 h", "NeuroKit2", 200),
    (indices, "Time and frequency indices, 24 h", "NeuroKit2", 200),
    (windows, "The same in five-minute windows", "SleepECG", 30),
    (ectopics, "Ectopic filter, 24 h", "NeuroKit2, one pass", 100),
    (lomb, "Lomb-Scargle, 24 h", "nifty-ls", 1),
    (annotations, "Reading 24 h of WFDB annotations", "wfdb", 30),
    (short_records, "Time and frequency indices, 1000 simulated five-minute records", "NeuroKit2", 10),
]


def main():
    warnings.simplefilter("ignore")
    print("| Work | Peer | Peer, ms | biosig, ms | Ratio | Target | Results differ by |\n" + "|---" * 7 + "|")
    disagree = []
    for prepare, work, peer, target in ROWS:
        if sys.argv[1:] and prepare.__name__ not in sys.argv[1:]:
            continue
        run_ours, run_theirs, differ, tolerance = prepare()
        (ours, fast), (theirs, slow) = best(run_ours), best(run_theirs)
        difference = differ(ours, theirs)
        if not difference <= tolerance:
            disagree.append(work)
        verdict = f"{target}×" + ("" if slow / fast >= target else ", **missed**")
        cells = (
            work,
            peer,
            f"{slow * 1e3:.0f}",
            f"{fast * 1e3:.1f}",
            f"{slow / fast:.1f}×",
            verdict,
            f"{difference:.0e}",
        )
        print("| " + " | ".join(cells) + " |", flush=True)
    if disagree:
        sys.exit(f"The results disagree in: {'; '.join(disagree)}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
