"""Open recordings and tables, and write results. ``docs/formats.md`` lists the formats."""

from biosig.io._files import find_recordings
from biosig.io._netcdf import save
from biosig.io._read import read

__all__ = ["find_recordings", "read", "save"]
