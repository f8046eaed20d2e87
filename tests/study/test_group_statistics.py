"""Against SciPy, statsmodels, and the values of Escudero Prieto (2016) and Ospina Rueda (2021)."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.anova import AnovaRM

from biosig.study import (
    compare_groups,
    compare_repeated,
    compare_summaries,
    consistent_markers,
    describe_groups,
)

# Means and SDs in five periods, F, and the t of afternoon against the first night.
HOLTER = {
    "RR": ([752.1, 790.9, 953.3, 988.5, 777.9], [101.9, 112.9, 163.2, 157.8, 152.4], 19.65, -4.63),
    "HR": ([81.1, 77.4, 64.9, 62.4, 80.6], [10.6, 11.5, 12.2, 11.6, 19.2], 14.29, 4.22),
    "SDNN": ([59.8, 60, 32.5, 36.7, 110.3], [52.5, 49.8, 15, 21.4, 77], None, 2.99),
    "RMSSD": ([21.1, 20.2, 27.8, 27.1, 28.9], [11.2, 10.3, 18.4, 11.5, 13.5], 2.97, None),
    "ln LF": ([6.2, 6.2, 5.5, 5.5, 7.3], [1.7, 1.5, 0.8, 0.8, 1.6], 9.67, None),
    "ln HF": ([4.7, 4.6, 5.1, 5.3, 5.6], [1.4, 1.5, 1.3, 0.8, 1.3], 3.36, None),
    "LFn": ([76.6, 78.8, 55.4, 53.2, 80], [14, 12.7, 16.9, 17.2, 13.2], 25.49, 6.26),
    "HFn": ([20.6, 18.9, 41.7, 43.8, 17.7], [12.7, 12.2, 16.9, 17.1, 12], 26.33, -6.19),
    "DFA": ([1.42, 1.49, 1.03, 1.04, 1.51], [0.27, 0.24, 0.28, 0.25, 0.29], 26.45, 7.06),
}
# Every index that is significant at two sites or more.
Z = pd.DataFrame.from_dict(
    {
        "SDANN": (2.93, 2.63, 1.65, 2.80),
        "sdHR": (4.09, 2.71, 0.89, -2.18),
        "HRVTi": (3.46, 1.58, 2.25, 1.27),
        "TINN": (3.26, 2.44, 1.66, -0.13),
        "pLF": (2.93, 2.68, -0.73, 1.70),
        "SD2": (3.50, 2.80, 2.10, 3.24),
        "alpha1": (2.25, 2.86, 0.77, -1.49),
    },
    "index",
    columns=["A", "B", "R", "healthy"],
)


@pytest.mark.parametrize(("means", "sds", "f", "t"), HOLTER.values(), ids=HOLTER)
def test_published_f_and_t(means, sds, f, t):
    assert f is None or round(compare_summaries(means, sds, 32, test="anova")["statistic"], 2) == f
    assert t is None or round(compare_summaries(means[1:3], sds[1:3], 32, test="t")["statistic"], 2) == t


def test_published_z_and_selection_rule():
    found = compare_summaries([52.415, 41.266], [23.745, 16.455], [106, 56], test="z")
    assert (round(found["statistic"], 3), round(found["relative_difference"], 2)) == (3.499, 21.27)
    assert found["intervals"][0] == pytest.approx((52.415 - 4.520, 52.415 + 4.520), abs=1e-3)
    assert consistent_markers(Z[["A", "B", "R"]]) == ["SD2"]
    assert consistent_markers(Z, agree=["healthy"]) == []
    assert consistent_markers(Z[["A", "B", "R"]] * [1, 1, -1]) == []


def sample(groups, paired=False):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(groups, 15)) * np.arange(1, groups + 1)[:, None] + np.arange(groups)[:, None]
    subjects = np.arange(values.size) % (15 if paired else values.size)
    labels = np.repeat(list("abc")[:groups], 15)
    return values, pd.DataFrame(
        {"subject": subjects, "label": labels, "x": values.ravel(), "z": rng.normal(size=values.size)}
    )


@pytest.mark.parametrize(
    ("test", "groups", "reference"),
    [
        ("t", 2, stats.ttest_ind),
        ("welch", 2, lambda a, b: stats.ttest_ind(a, b, equal_var=False)),
        ("ranksum", 2, stats.mannwhitneyu),
        ("anova", 3, stats.f_oneway),
        ("kruskal", 3, stats.kruskal),
    ],
)
def test_repeated_recordings_count_once(test, groups, reference):
    values, table = sample(groups)
    row = compare_groups(pd.concat([table] * 4), test=test).loc["x"]
    assert (row["statistic"], row["p"], row["n"]) == pytest.approx((*reference(*values)[:2], values.size))


@pytest.mark.parametrize(
    ("test", "groups", "reference"),
    [("t", 2, stats.ttest_rel), ("wilcoxon", 2, stats.wilcoxon), ("friedman", 3, stats.friedmanchisquare)],
)
def test_paired_tests_pair_by_subject(test, groups, reference):
    values, table = sample(groups, paired=True)
    row = compare_repeated(table.sample(frac=1, random_state=0), by="label", test=test).loc["x"]
    assert (row["statistic"], row["p"]) == pytest.approx(reference(*values)[:2])
    with pytest.raises(ValueError, match="compare_repeated"):
        compare_groups(table)


@pytest.mark.parametrize("groups", [2, 3])
def test_repeated_measures_anova(groups):
    table = sample(groups, paired=True)[1]
    theirs = AnovaRM(table, "x", "subject", ["label"]).fit().anova_table.iloc[0]
    row = compare_repeated(table, by="label", test="anova").loc["x"]
    assert row["statistic"] == pytest.approx(theirs["F Value"])
    assert row["p"] == pytest.approx(theirs["Pr > F"]) if groups == 2 else row["p"] > theirs["Pr > F"]


def test_corrections_and_summaries():
    values, table = sample(2)
    holm, fdr = (compare_groups(table.assign(flat=1.0), correction=way) for way in ("holm", "fdr"))
    assert holm["p_adjusted"].min() == pytest.approx(2 * holm["p"].min())
    np.testing.assert_allclose(fdr["p_adjusted"][:2], stats.false_discovery_control(fdr["p"][:2]))
    assert np.isnan(holm.loc["flat", "p"])
    row = describe_groups(table).loc["x", "a"]
    assert (row["low"], row["high"]) == pytest.approx(
        tuple(stats.ttest_1samp(values[0], 0).confidence_interval())
    )
    assert row["normality_p"] == pytest.approx(stats.shapiro(values[0]).pvalue)
