import numpy as np
import pandas as pd
import pytest
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedGroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import biosig
from biosig.datasets import load_cohort
from biosig.transformers import DFA, Detector, Detrender, EctopicFilter, FeatureTable, SpectralEstimator


@pytest.fixture
def folder(tmp_path):
    for k, name in enumerate(["control/ana/1.txt", "control/ana/2.txt", "pd/josé.txt"]):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"80{k}\n810\n790\n")
    return tmp_path


def test_a_folder_per_label(folder):
    cohort = load_cohort(folder)
    assert (list(cohort.target), list(cohort.groups)) == (
        ["control", "control", "pd"],
        ["ana", "ana", "josé"],
    )
    assert type(cohort.records) is list


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_manifest_from_a_spanish_spreadsheet(folder, encoding):
    text = "Estudio 2024;;;;\r\n\r\nArchivo;Sujeto;Grupo;Edad;Nombre\r\n"
    text += "control\\ana\\1.txt;007;control;61,5;Ana\r\npd/josé.txt;7;EP;70;José\r\n"
    (folder / "s.csv").write_bytes(text.encode(encoding))
    cohort = load_cohort(folder / "s.csv")
    assert list(cohort.groups) == ["007", "7"]
    assert [record.attrs["age"] for record in cohort.records] == [61.5, 70]
    assert "Nombre" not in cohort.metadata


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("control/ana/1.txt,b,pd", "line"),
        ("pd/josé.txt,b,contról", "only in case, accents"),
        ("pd/josé.txt,b,", "no label"),
        ("lost.txt,b,pd", "lost.txt"),
    ],
)
def test_manifests_that_would_mislead_are_refused(folder, second, message):
    (folder / "s.csv").write_text(
        f"path,subject,label\ncontrol/ana/1.txt,a,control\n{second}\n", encoding="utf-8"
    )
    with pytest.raises(biosig.ReadError, match=message):
        load_cohort(folder / "s.csv")


def test_letter_case_splits_neither_a_class_nor_a_subject(folder):
    (folder / "s.csv").write_text("path,subject,label\ncontrol/ana/1.txt,S1,PD\ncontrol/ana/2.txt,s1,pd\n")
    cohort = load_cohort(folder / "s.csv")
    assert (list(cohort.groups), list(cohort.target)) == (["S1", "S1"], ["PD", "PD"])


@pytest.mark.filterwarnings("ignore:Unfit for HRV")
def test_a_model_from_a_manifest_of_real_ecgs(data, tmp_path):
    paths = sorted((data / "mitdb").glob("*.hea"))
    series = ["first" if path.stem < "200" else "second" for path in paths]
    pd.DataFrame({"path": paths, "subject": [p.stem for p in paths], "label": series}).to_csv(
        tmp_path / "study.csv", index=False
    )

    cohort = load_cohort(tmp_path / "study.csv")
    features = make_pipeline(
        Detector(), EctopicFilter(), DFA(), Detrender(), SpectralEstimator(), FeatureTable()
    )
    assert features.fit_transform(cohort.records).shape[0] == 25
    model = make_pipeline(features, SimpleImputer(), StandardScaler(), LogisticRegression())
    scores = cross_val_score(
        model, cohort.records, cohort.target, groups=cohort.groups, cv=StratifiedGroupKFold()
    )
    assert np.isfinite(scores).all()
    assert features[:-1].fit_transform(biosig.read(paths[0]))["psd"].plot()
