"""From a day-long record to circadian trends and a day/night table.

Needs BIOSIG_DATA/nsrdb: the MIT-BIH Normal Sinus Rhythm Database.
"""

import os
from pathlib import Path

import pandas as pd
from matplotlib import pyplot
from sklearn.pipeline import make_pipeline

import biosig
from biosig.report import plot_trend
from biosig.transformers import Cosinor, EctopicFilter, Periods, Segmenter, SpectralEstimator, TimeDomain

record = EctopicFilter().transform(biosig.read(Path(os.environ["BIOSIG_DATA"], "nsrdb", "16265.hea")))
indices = [TimeDomain(), SpectralEstimator()]
shown = ["mean_hr", "rmssd", "hf_log", "lf_nu"]

trends = make_pipeline(Segmenter(), *indices, Cosinor(of=shown)).transform(record)
figure, axes = pyplot.subplots(2, 2, figsize=(10, 6), layout="constrained")
for index, ax in zip(shown, axes.flat, strict=True):
    plot_trend(trends, index, ax=ax)
figure.savefig("circadian.png")

whole, best = (Periods(indices, best=seconds).transform(record) for seconds in (None, 300))
table = pd.DataFrame(
    {
        period + note: [float(result[f"{index}_{period}"]) for index in shown]
        for result, note in ((whole, ""), (best, ", best 5 min"))
        for period in ("day", "night")
    },
    shown,
)
table["peak hour"] = [float(trends[f"{index}_acrophase"]) for index in shown]
print(table.round(1))
