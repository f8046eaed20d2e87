"""The picture in the README, from a simulated ECG."""

from matplotlib import pyplot

import biosig
from biosig import report
from biosig.datasets import make_ecg, make_rr

beats = make_rr(ectopic_share=0.01, random_state=3)
record = biosig.hrv_pipeline()[:-1].transform(make_ecg(beats, snr=18, random_state=0))
ectopic = float(beats["beat_time"][beats["true_ectopic"]][0])

figure, axes = pyplot.subplots(1, 3, figsize=(13, 2.9), layout="constrained")
report.plot_signal(record, start=ectopic - 2.9, duration=6, ax=axes[0])
report.plot_tachogram(record, ax=axes[1])
report.plot_spectrum(record, ax=axes[2])
for ax in axes:
    ax.set_title("", loc="right")
figure.suptitle("Simulated ECG", fontsize="medium")
figure.savefig("overview.png", dpi=90)
