"""Real exports and databases, against their documented contents and against other libraries."""

import shutil

import numpy as np
import pytest
import wfdb

import biosig
from biosig.io import find_recordings
from biosig.transformers import TimeDomain


@pytest.mark.parametrize(
    ("name", "count", "mean", "extremes"),
    [
        ("polar_rr.hrm", 4117, 622.247, (524, 1589)),
        ("polar_flow_rr.txt", 979, 791.296, (507, 2201)),
        ("elite_hrv.txt", 4201, 735.431, (258, 1077)),
        ("hrv_logger_rr.csv", 2860, 988.490, (398, 1583)),
        ("kubios_report.txt", 423, 707.544, (539, 1156)),
        ("garmin_hrv.fit", 113, 663.761, (456, 1448)),
        ("suunto_ambit.sml", 5796, 402.027, (268, 19815)),
        ("suunto_app.json", 8782, 387.737, (102, 771)),
        ("empatica_IBI.csv", 4999, 1078.878, (500, 1531)),
    ],
)
def test_intervals_whatever_the_file_is_called(data, tmp_path, name, count, mean, extremes):
    rr = biosig.read(shutil.copy(data / "exports" / name, tmp_path / "EXPORT.BIN"))["rr"]
    assert (rr.count(), float(rr.mean())) == (count, pytest.approx(mean, abs=1e-3))
    assert (float(rr.min()), float(rr.max())) == pytest.approx(extremes, abs=0.5)


@pytest.mark.parametrize(
    ("name", "shape", "fs", "first"),
    [
        ("opensignals_bitalino.txt", (1, 22350), 1000, 496),
        ("biopac.acq", (1, 61893), 1000, 0.3494),
        ("apple_watch_ecg.csv", (1, 15375), 512.508, 0.079806),
        ("ishne_holter.ecg", (3, 76800), 128, -0.1074),
        ("faros.edf", (1, 39000), 500, -2.134),
    ],
)
def test_ecgs_whatever_the_file_is_called(data, tmp_path, name, shape, fs, first):
    ecg = biosig.read(shutil.copy(data / "exports" / name, tmp_path / "EXPORT.BIN"))["ecg"]
    assert (ecg.shape, ecg.fs, float(ecg[0, 0])) == (shape, fs, pytest.approx(first, abs=1e-4))


def test_gaps_rates_and_refusals(data):
    pulse = biosig.read(data / "exports/empatica_IBI.csv")
    assert pulse.attrs["beat_source"] == "pulse"
    assert float(TimeDomain().transform(pulse)["rmssd"]) == pytest.approx(70.872, abs=1e-3)
    assert np.ptp(biosig.read(data / "exports/hrv_logger_rr.csv")["beat_time"].values) == pytest.approx(
        3216.5, abs=3
    )
    assert biosig.read(data / "exports/biopac.acq")["resp"].fs == 3.90625
    with pytest.raises(biosig.ReadError, match="cannot give HRV"):
        biosig.read(data / "exports/polar_flow_hr_only.csv")


@pytest.mark.parametrize("name", ["garmin_hrv.fit", "biopac.acq"])
@pytest.mark.filterwarnings("ignore::biosig.BiosigWarning")
def test_damaged_binary_exports(data, tmp_path, name):
    whole, rng = (data / "exports" / name).read_bytes(), np.random.default_rng(0)
    for size in (20, 100, 500):
        (tmp_path / name).write_bytes(whole[:size] + rng.bytes(8))
        with pytest.raises(biosig.ReadError, match=name):
            biosig.read(tmp_path / name)


def test_a_truncated_activity_gives_what_is_there(data, tmp_path):
    (tmp_path / "run.fit").write_bytes((data / "exports/garmin_hrv.fit").read_bytes()[:3000])
    with pytest.warns(biosig.BiosigWarning, match="ends before"):
        np.testing.assert_array_equal(biosig.read(tmp_path / "run.fit")["rr"][1:3], [1093, 1165])


@pytest.mark.parametrize("name", ["mitdb/100", "pcg-cinc2016-a/a0090", "bidmc-resp/bidmc01"])
def test_wfdb_signals(data, name):
    ours, theirs = biosig.read(data / name), wfdb.rdrecord(str(data / name))
    names = [each.strip(",") for each in theirs.sig_name]
    for lead in ours["lead"].values:
        np.testing.assert_allclose(ours["ecg"].sel(lead=lead), theirs.p_signal[:, names.index(lead)])


@pytest.mark.parametrize(
    ("name", "annotator"),
    [("mitdb/207", "atr"), ("nsr2db/nsr001", "ecg"), ("nsrdb/16265", "atr"), ("chfdb/chf02", "ecg")],
)
def test_wfdb_annotations(data, name, annotator):
    ours, theirs = biosig.read(data / name, annotator=annotator), wfdb.rdann(str(data / name), annotator)
    beats = np.isin(theirs.symbol, list("NLRBAaJSVrFejnE/fQ?"))
    np.testing.assert_allclose(ours["beat_time"], theirs.sample[beats] / theirs.fs)
    np.testing.assert_array_equal(ours["beat_label"], np.array(theirs.symbol)[beats])


def test_bare_wav_files_are_known_as_heart_sounds(data, tmp_path):
    for path in [*(data / "pcg-circor").glob("*.wav"), *(data / "pcg-cinc2016-a").glob("*.wav")][::4]:
        assert "pcg" in biosig.read(shutil.copy(path, tmp_path / "sound.wav"))


def test_a_folder_gives_one_path_for_each_record(data):
    assert len(find_recordings(data / "mitdb")) == 25
