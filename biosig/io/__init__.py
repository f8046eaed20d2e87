"""Open recordings and tables, and write results. ``docs/formats.md`` lists the formats."""

from biosig.io._beats import write_beats
from biosig.io._files import find_recordings
from biosig.io._netcdf import save
from biosig.io._read import read
from biosig.io._tables import read_table, write_table

__all__ = ["find_recordings", "read", "read_table", "save", "write_beats", "write_table"]
