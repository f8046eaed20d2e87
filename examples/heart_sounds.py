"""HRV from simulated heart sounds, beside that from the matching ECG."""

from matplotlib import pyplot

from biosig.datasets import make_heart_sounds
from biosig.report import plot_bland_altman, plot_heart_sounds
from biosig.transformers import Detector, HeartSoundDetector, compare_beats

record = make_heart_sounds(duration=120, fs=4000, snr=9, murmur=0.1, ecg=True, random_state=0)
sound = HeartSoundDetector().transform(record)
agreement = compare_beats(sound, Detector().transform(record))
print(f"Simulated data: PRD {agreement.prd:.3f} %, S1 {agreement.latency:.0f} ms after R")
print(agreement.indices.loc[["mean_nn", "sdnn", "rmssd"]].round(2))

figure, (left, right) = pyplot.subplots(1, 2, figsize=(11, 3.5), layout="constrained")
plot_heart_sounds(sound, start=10, duration=3, ax=left)
plot_bland_altman(agreement, ax=right)
figure.savefig("heart_sounds.png")
