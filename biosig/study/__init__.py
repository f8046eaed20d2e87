"""Cross-validated evaluation, confounds, group statistics and saved models."""

from biosig.study._deconfounder import Deconfounder
from biosig.study._evaluate import evaluate, leave_one_site_out
from biosig.study._groups import compare_groups, compare_repeated, consistent_markers, describe_groups
from biosig.study._model import Model, load_model, save_model, train
from biosig.study._result import Evaluation
from biosig.study._summaries import compare_summaries

__all__ = [
    "Deconfounder",
    "Evaluation",
    "Model",
    "compare_groups",
    "compare_repeated",
    "compare_summaries",
    "consistent_markers",
    "describe_groups",
    "evaluate",
    "leave_one_site_out",
    "load_model",
    "save_model",
    "train",
]
