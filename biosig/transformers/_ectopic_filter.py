"""Find and correct ectopic, missed and extra beats."""

import numpy as np
import xarray as xr

from biosig._dataset import assign, variable
from biosig.record import working_series
from biosig.transformers._base import NEEDS_BEATS, Step

__all__ = ["EctopicFilter"]


class EctopicFilter(Step):
    """Remove the intervals next to beats labelled abnormal, or else those far from the local median."""

    requires = NEEDS_BEATS

    def apply(self, record: xr.Dataset) -> xr.Dataset:
        """Clean one record."""
        from scipy.ndimage import median_filter

        _, nn = working_series(record)
        usable = np.isfinite(nn)
        bad = np.zeros(nn.size, bool)
        if "beat_label" in record.variables:
            bad = ~np.isin(record.variables["beat_label"].values, ["N", "L", "R", "B"])
        elif usable.any():
            bad[usable] = np.abs(nn[usable] / median_filter(nn[usable], 11, mode="mirror") - 1) > 0.15
        bad[1:] |= bad[:-1].copy()
        bad &= usable
        flags = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "normal ectopic"}
        return assign(
            record,
            {
                "nn": variable("beat", np.where(bad, np.nan, nn), units="ms", long_name="normal interval"),
                "artifact": variable("beat", bad.astype(np.int8), long_name="why it was touched", **flags),
            },
            attrs={"corrected_share": float(bad.sum() / max(usable.sum(), 1))},
        )
