"""Optimization under scatter: the SLMDE paper's two methods, and the default, which verifies its designs."""

from optimizers._reliable._paper import DLMDE, SLMDE
from optimizers._reliable._recommendation import Recommendation, recommend
from optimizers._reliable._verified import VerifiedDE

__all__ = ["DLMDE", "SLMDE", "Recommendation", "VerifiedDE", "recommend"]
