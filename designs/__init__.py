"""Designs of experiments: samplers that plan runs, and measures of how well they are spread."""

from designs._axial import Axial
from designs._factorial import Factorial
from designs._latin import LatinHypercube
from designs._minimax import Minimax
from designs._ntmd import NTMD
from designs._quality import covering_radius, discrepancy, largest_correlation, minimum_distance
from designs._sobol import Sobol
from designs._topde import ToPDE

__all__ = [
    "NTMD",
    "Axial",
    "Factorial",
    "LatinHypercube",
    "Minimax",
    "Sobol",
    "ToPDE",
    "covering_radius",
    "discrepancy",
    "largest_correlation",
    "minimum_distance",
]
