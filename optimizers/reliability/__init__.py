"""How reliable one design is: first-order methods, and sampling with confidence intervals."""

from optimizers.reliability._analysis import form, importance_sampling, monte_carlo, pma
from optimizers.reliability._results import Performance, Reliability

__all__ = ["Performance", "Reliability", "form", "importance_sampling", "monte_carlo", "pma"]
