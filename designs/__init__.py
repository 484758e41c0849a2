"""Designs of experiments: samplers that plan runs, and measures of how well they are spread."""

from designs._axial import Axial
from designs._latin import LatinHypercube
from designs._minimax import Minimax

__all__ = ["Axial", "LatinHypercube", "Minimax"]
