"""Metamodels of a table's columns: choosing the columns, fitting and judging models, and predicting with them."""

from studies._fitting._dataset import Dataset, dataset_of
from studies._fitting._fits import MODELS, Fit, categorical, validated_fit
from studies._fitting._prediction import predictions
from studies._fitting._summary import as_json, as_lines

__all__ = [
    "MODELS",
    "Dataset",
    "Fit",
    "as_json",
    "as_lines",
    "categorical",
    "dataset_of",
    "predictions",
    "validated_fit",
]
