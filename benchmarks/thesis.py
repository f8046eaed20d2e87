"""The thesis's chain on nsr2db, beside the group means that Escudero Prieto (2016) published.

BIOSIG_DATA=/path/to/data python benchmarks/thesis.py
"""

import os
from pathlib import Path

from biosig.io import find_recordings
from biosig.transformers import RecordWise, escudero_pipeline

# Of 54 records. The normalised powers are given here in %, as biosig has them.
PUBLISHED = [138.8, 49.6, 5903, 5.8, 26.5, 134, 79.9, 14.4, 9.7, 557, 0.008, 0.006, 0.002, 0.016]
PUBLISHED += [51.5, 35.8, 12.7, 74, 26, 3.52, 0.017, 0.056, 0.228, 18.8, 53.2, 2.11, 1.27, 1.08]

table = RecordWise(escudero_pipeline(), on_error="raise").transform(
    find_recordings(Path(os.environ["BIOSIG_DATA"], "nsr2db"))
)
print(f"| Index | Published | biosig, {len(table)} records |\n|---|---|---|")
for name, published in zip(table, PUBLISHED, strict=True):
    print(f"| `{name}` | {published:g} | {float(f'{table[name].mean():.3g}'):g} |")
