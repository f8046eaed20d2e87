"""Accuracy and time of beat detection on MIT-BIH, beside the peers.

BIOSIG_DATA=/path/to/data python benchmarks/detection.py [--no-peers]
"""

import sys
import time
import warnings

import numpy as np
from mitdb import FS, HELD_OUT, TUNING, load, noise, with_noise
from scipy.signal import resample_poly

import biosig
from biosig.transformers import Detector, score_beats

NOISY = ["100", "101", "118", "119", "122"]


def ours(record, fs):
    return Detector().transform(record)["beat_time"].values


def peers():
    import neurokit2 as nk
    import sleepecg

    def neurokit(signal, fs, method):
        clean = nk.ecg_clean(signal, fs) if method == "neurokit" else signal
        return np.asarray(nk.ecg_findpeaks(clean, fs, method=method)["ECG_R_Peaks"]) / fs

    return {
        "SleepECG": lambda signal, fs: sleepecg.detect_heartbeats(signal, fs) / fs,
        "NeuroKit2 default": lambda signal, fs: neurokit(signal, fs, "neurokit"),
        "NeuroKit2 `unsw`": lambda signal, fs: neurokit(signal, fs, "unsw"),
    }


def score(detector, names, prepare=lambda leads: leads[0], fs=FS):
    """Missed plus false beats, F1 in %, and the median time in ms."""
    errors, matched, times = 0, 0, []
    for name in names:
        leads, truth, _, flutter = load(name)
        signal = biosig.from_signal(prepare(leads), fs) if detector is ours else prepare(leads)
        start = time.perf_counter()
        found = detector(signal, fs)
        times.append(time.perf_counter() - start)
        result = score_beats(found, truth, exclude=flutter)
        errors, matched = errors + result.missed + result.false, matched + result.matched
    return errors, 200 * matched / (2 * matched + errors), np.median(times) * 1000


def noisy(kind, snr):
    return lambda leads: with_noise(leads[0], noise(kind)[0], snr)


def main():
    warnings.simplefilter("ignore")
    print(
        "| Detector | Missed + false | F1 % | Time for 30 min | F1 % with `em` noise at 0 / −6 dB |\n"
        + "|---" * 5
        + "|"
    )
    for name, detector in {**({} if "--no-peers" in sys.argv else peers()), "biosig": ours}.items():
        errors, f1, ms = score(detector, TUNING + HELD_OUT)
        in_noise = " / ".join(f"{score(detector, NOISY, noisy('em', snr))[1]:.2f}" for snr in (0, -6))
        print(f"| {name} | {errors} | {f1:.2f} | {ms:.1f} ms | {in_noise} |", flush=True)

    checks = {
        "First lead": {},
        "Second lead": {"prepare": lambda leads: leads[1]},
        "Both leads": {"prepare": lambda leads: leads},
        "`ma` noise at 0 dB": {"prepare": noisy("ma", 0)},
    }
    for fs in (100, 128, 250, 2000):
        checks[f"Resampled to {fs} Hz"] = {
            "prepare": lambda leads, fs=fs: resample_poly(leads[0], fs, FS),
            "fs": fs,
        }
    print(
        f"\n| Input | {len(TUNING)} tuning records: errors, F1 % | {len(HELD_OUT)} held-out records "
        "|\n|---|---|---|"
    )
    for name, options in checks.items():
        cells = ["{}, {:.2f}".format(*score(ours, names, **options)) for names in (TUNING, HELD_OUT)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
