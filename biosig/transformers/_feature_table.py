"""Gather the indices of records into a DataFrame."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.exceptions import NotFittedError

from biosig.algorithms.jit import Floats
from biosig.errors import BiosigWarning, MissingStepError
from biosig.record import duration_of, name_of, working_series
from biosig.transformers._base import Step, as_list, one_of
from biosig.transformers._index import usable_share

__all__ = ["FeatureTable"]

# Each summary, with the number of windows that it needs.
_SUMMARIES: dict[str, tuple[Callable[[Floats], Any], int]] = {
    "median": (lambda x: _quantile(x, 0.5), 1),
    "iqr": (lambda x: _quantile(x, 0.75) - _quantile(x, 0.25), 2),
    "mean": (np.mean, 1),
    "sd": (lambda x: np.std(x, ddof=1), 2),
    "min": (np.min, 1),
    "max": (np.max, 1),
}
QUALITY_UNITS = {"duration": "s", "n_beats": "1", "usable_share": "1", "corrected_share": "1"}


class FeatureTable(Step):
    """End a chain: gather the indices of each record into a DataFrame.

    Rows are labelled with the records' names. ``table.attrs["units"]`` maps each column to its unit, and
    ``biosig.explain(record)`` says why a value is NaN. Records marked unfit for HRV keep their row, with a
    warning.

    Parameters
    ----------
    per : {"record", "window"}
        One row for each record, or for each window (labelled with record and window start).
    summaries : sequence of {"median", "iqr", "mean", "sd", "min", "max"}
        How a row per record sums up its windows, as ``<index>_<summary>``.
    quality : bool
        Add ``duration``, ``n_beats``, ``usable_share``, ``corrected_share`` and the text columns ``unfit``
        and ``error``. Off by default, because a classifier must not learn from them.

    Examples
    --------
    >>> import biosig
    >>> from biosig.transformers import Poincare
    >>> record = Poincare().transform(biosig.from_rr([800, 810, 790, 850, 800], name="rest"))
    >>> FeatureTable().fit_transform([record])[["sd1", "sd2"]].round(2).to_dict("index")
    {'rest': {'sd1': 33.17, 'sd2': 16.83}}
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "per": [one_of("record", "window")],
        "summaries": [list, tuple],
        "quality": ["boolean"],
    }

    def __init__(
        self, *, per: str = "record", summaries: Sequence[str] = ("median", "iqr"), quality: bool = False
    ) -> None:
        self.per = per
        self.summaries = summaries
        self.quality = quality

    def fit(self, X: Any, y: Any = None) -> Self:
        """Note the names of the columns, for :meth:`get_feature_names_out`."""
        self.fit_transform(as_list(X)[0][:1])
        return self

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> pd.DataFrame:
        """Make the table and note the names of its columns."""
        table = self.transform(X)
        self.feature_names_out_ = table.columns.to_numpy(dtype=object)
        return table

    def transform(self, X: Any) -> pd.DataFrame:
        """Make the table of a list of records, or of a lone record."""
        self._validate()
        records = [self._accept(item) for item in as_list(X)[0]]
        if not records:
            return pd.DataFrame(columns=getattr(self, "feature_names_out_", []), dtype=float).rename_axis(
                "record"
            )
        parts = [self._columns(record) for record in records]
        units = parts[0][1]
        for record, (_, other) in zip(records, parts, strict=True):
            if other.keys() != units.keys():
                raise ValueError(
                    f"Records {name_of(records[0])!r} and {name_of(record)!r} differ in the indices "
                    f"{sorted(other.keys() ^ units.keys())}. Put all records through the same steps."
                )
        names = [name_of(record) for record in records]
        rows = [np.array([values[column] for column in units], dtype=float) for values, _ in parts]
        if self.per == "record":
            repeats = [1] * len(records)
            table = pd.DataFrame(np.array(rows), pd.Index(names, name="record"), list(units))
        else:
            starts = [record.variables["window_start"].values for record in records]
            repeats = [start.size for start in starts]
            labels = [np.repeat(names, repeats), np.concatenate(starts)]
            index = pd.MultiIndex.from_arrays(labels, names=["record", "window_start"])
            table = pd.DataFrame(np.concatenate(rows, axis=1).T, index, list(units))
        if self.quality:
            table = self._with_quality(table, records, repeats)
            units = {**units, **QUALITY_UNITS}
        else:
            _warn_of_unfit(records)
        table.attrs["units"] = units
        return table

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the columns."""
        if not hasattr(self, "feature_names_out_"):
            raise NotFittedError("FeatureTable knows its columns only after fit or fit_transform.")
        return self.feature_names_out_.copy()

    def _check_params(self) -> None:
        if not self.summaries or not set(self.summaries) <= _SUMMARIES.keys():
            raise ValueError(f"summaries must be some of {', '.join(_SUMMARIES)}, not {self.summaries!r}.")

    def _columns(self, record: xr.Dataset) -> tuple[dict[str, Any], dict[str, str]]:
        """The values and the units of one record's columns."""
        values: dict[str, Any] = {}
        units: dict[str, str] = {}
        for key, index in record.variables.items():
            name, attrs = str(key), index.attrs
            if attrs.get("role") != "index":
                continue
            if not index.dims:
                found: dict[str, Any] = {name: index.data} if self.per == "record" else {}
            elif self.per == "window":
                found = {name.removeprefix("window_"): index.values}
            else:
                found = self._summarise(name.removeprefix("window_"), index.values)
            for column, value in found.items():
                values[column], units[column] = value, attrs.get("units", "1")
        if not values:
            missing = "Segmenter() and then " if self.per == "window" else ""
            raise MissingStepError(
                f"Record {name_of(record)!r} has no indices per {self.per}. Add {missing}an index step, such "
                "as TimeDomain(), before FeatureTable."
            )
        return values, units

    def _summarise(self, name: str, windows: Floats) -> dict[str, float]:
        known = np.sort(windows[np.isfinite(windows)])
        found = {}
        for summary in self.summaries:
            function, needed = _SUMMARIES[summary]
            found[f"{name}_{summary}"] = function(known) if known.size >= needed else np.nan
        return found

    def _with_quality(
        self, table: pd.DataFrame, records: list[xr.Dataset], repeats: list[int]
    ) -> pd.DataFrame:
        quality = pd.DataFrame([quality_of(record) for record in records])
        quality = quality.loc[quality.index.repeat(repeats)].set_axis(table.index)
        if self.per == "window":
            quality["usable_share"] = np.concatenate([r.variables["window_usable"].values for r in records])
        return pd.concat([table, quality], axis=1)


def quality_of(record: xr.Dataset) -> dict[str, Any]:
    """Sum up how much of a record there is and how far it can be trusted."""
    time, nn = working_series(record) if "beat_time" in record.variables else (np.empty(0), np.empty(0))
    return {
        "duration": duration_of(record),
        "n_beats": time.size,
        "usable_share": usable_share(time, nn),
        "corrected_share": float(record.attrs.get("corrected_share", np.nan)),
        "unfit": record.attrs.get("unfit", ""),
        "error": record.attrs.get("error", ""),
    }


def _quantile(ordered: Floats, share: float) -> float:
    position = share * (ordered.size - 1)
    below = int(position)
    return float(
        ordered[below] + (position - below) * (ordered[min(below + 1, ordered.size - 1)] - ordered[below])
    )


def _warn_of_unfit(records: list[xr.Dataset]) -> None:
    unfit = [
        f"{name_of(r)} ({r.attrs['unfit']})" for r in records if "unfit" in r.attrs and "error" not in r.attrs
    ]
    if unfit:
        listed = "; ".join(unfit[:5]) + (f"; and {len(unfit) - 5} more" if len(unfit) > 5 else "")
        warnings.warn(
            f"Unfit for HRV: {listed}. FeatureTable(quality=True) gives the verdict on each record.",
            BiosigWarning,
            stacklevel=3,
        )
