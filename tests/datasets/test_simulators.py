import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import biosig
from biosig.datasets import make_cohort, make_ecg, make_rr
from biosig.transformers import SpectralEstimator


def test_band_powers_are_as_asked():
    record = SpectralEstimator().transform(make_rr(3600, vlf=300, lf=900, hf=200, random_state=0))
    assert [float(record[band]) for band in ("vlf", "lf", "hf")] == pytest.approx([300, 900, 200], rel=0.06)


def test_ectopics_are_early_and_fully_compensated():
    record = make_rr(ectopic_share=0.05, random_state=0)
    at, rr, true = np.flatnonzero(record["true_ectopic"]), record["rr"].values, record["true_nn"].values
    assert at.size == round(0.05 * rr.size)
    assert (rr[at] <= 0.75 * true[at]).all()
    np.testing.assert_allclose(rr[at] + rr[at + 1], true[at] + true[at + 1])


def test_another_detector_finds_the_simulated_beats():
    import sleepecg

    record = make_ecg(duration=60, fs=500, snr=20, random_state=0)
    found = sleepecg.detect_heartbeats(record["ecg"].values[0], 500) / 500
    np.testing.assert_allclose(found, record["true_beat_time"], atol=0.01)


def test_the_cohort_overlaps_as_the_published_groups_do():
    cohort = make_cohort(600, recordings=1, random_state=0)
    sd2 = biosig.hrv_pipeline().transform(cohort.records)["sd2_detrended"]
    groups = sd2.groupby(cohort.target)
    assert list(groups.mean()) == pytest.approx([52.4, 41.3], rel=0.1)
    assert list(groups.std()) == pytest.approx([23.7, 16.5], rel=0.2)
    assert roc_auc_score(cohort.target, -sd2) == pytest.approx(0.65, abs=0.05)
    assert all("simulated" in record.attrs for record in cohort.records)
