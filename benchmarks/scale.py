"""Start-up, memory, growth with size, and two cores. The inputs are simulated.

python benchmarks/scale.py [start_up | memory | growth | cores | report ...]
"""

import os
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from sklearn.pipeline import make_pipeline

import biosig
from biosig.datasets import make_ecg, make_rr
from biosig.transformers import RecordWise

COMMAND = [sys.executable, "-m", "biosig"]


def seconds(function, *arguments, repeats=3):
    """The shortest of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function(*arguments)
        times.append(time.perf_counter() - start)
    return min(times)


def holter(path, hours, leads=12, fs=1000):
    """Write an ISHNE file by repeating twenty simulated minutes."""
    ecg = make_ecg(duration=1200, fs=fs, snr=20, random_state=0)["ecg"].values.T * np.linspace(1, 0.3, leads)
    header = bytearray(522)
    struct.pack_into("<8sH4i", header, 0, b"ISHNE1.0", 0, 0, 0, 522, 522)
    struct.pack_into("<9h", header, 138, 1, 1, 2024, 1, 1, 2024, 9, 0, 0)
    struct.pack_into("<37h", header, 156, leads, *range(5, 17), *[0] * 12, *[2500] * 12)
    struct.pack_into("<h", header, 272, fs)
    with path.open("wb") as stream:
        stream.writelines([header, *[(ecg * 400).astype("<i2").tobytes()] * round(3 * hours)])
    return path


def run(*arguments, **environment):
    """Seconds and peak megabytes of one command."""
    # A small go-between starts it, because a child's peak memory begins at its parent's.
    measure = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1000)"
    )
    start = time.perf_counter()
    peak = subprocess.check_output(
        [sys.executable, "-c", measure, *arguments], env={**os.environ, **environment}
    )
    return time.perf_counter() - start, float(peak)


def start_up(folder):
    path, cache = holter(folder / "short.ecg", 1 / 3, 2, 250), str(folder / "numba")
    first, *rest = (run(*COMMAND, "features", path, NUMBA_CACHE_DIR=cache)[0] for _ in range(6))
    later = np.median(rest)
    print(
        f"biosig features: {first:.1f} s with compiling, {later:.1f} s later; --help: "
        f"{run(*COMMAND, '--help')[0]:.2f} s"
    )


def memory(folder):
    path = holter(folder / "day.ecg", 24)
    run(*COMMAND, "features", holter(folder / "short.ecg", 1 / 3))
    print("24 h, 12 leads, 1 kHz to features: {:.1f} s, {:.0f} MB".format(*run(*COMMAND, "features", path)))
    _, peak = run(sys.executable, "-c", "import biosig, sys; biosig.read(sys.argv[1])", path)
    print(f"Opening it: {seconds(biosig.read, path) * 1000:.1f} ms, {peak:.0f} MB with the interpreter")


def report(folder):
    took, _ = run(*COMMAND, "report", holter(folder / "report.ecg", 24, 3, 250), "-o", folder / "r.html")
    print(f"Report on 24 h of ECG: {took:.1f} s, {(folder / 'r.html').stat().st_size / 1e6:.1f} MB")


def growth(folder):
    chain = biosig.hrv_pipeline()
    short, long = (make_ecg(make_rr(s, ectopic_share=0.002, random_state=0), snr=20) for s in (8640, 86400))
    total = np.zeros(2)
    for name, step in chain.steps[:-1]:
        times = np.array([seconds(step.transform, record) for record in (short, long)])
        short, long, total = step.transform(short), step.transform(long), total + times
        if times[1] > 0.002:
            print(
                f"  {name}: {times[1] * 1000:.0f} ms for 24 h, {times[1] / times[0]:.1f} times that for 2.4 h"
            )
    print(f"Whole chain: {total[1] * 1000:.0f} ms for 24 h, {total[1] / total[0]:.1f} times that for 2.4 h")
    records = [make_rr(random_state=seed) for seed in range(1000)]
    few, many = (seconds(RecordWise(make_pipeline(chain)).transform, records[:n]) for n in (100, 1000))
    print(f"1000 five-minute records: {many:.2f} s, {many / few:.1f} times that for 100")


def cores(folder):
    paths = [holter(folder / f"{k}.ecg", 6, 2, 250) for k in range(40)]
    alone, expected = seconds(RecordWise().transform, paths), RecordWise().transform(paths)
    both = RecordWise(n_jobs=2)
    assert both.transform(paths).equals(expected)
    print(f"Two cores: {alone / seconds(both.transform, paths):.2f} times as fast, with the same table")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or ("start_up", "memory", "report", "growth", "cores"):
            globals()[part](Path(scratch))
