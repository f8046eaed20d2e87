"""The steps of an HRV pipeline. Each is a scikit-learn transformer over records."""

from biosig.transformers._base import Step
from biosig.transformers._feature_table import FeatureTable
from biosig.transformers._index import Curve, Index, IndexStep, Series
from biosig.transformers._segmenter import Segmenter

__all__ = [
    "Curve",
    "FeatureTable",
    "Index",
    "IndexStep",
    "Segmenter",
    "Series",
    "Step",
]
