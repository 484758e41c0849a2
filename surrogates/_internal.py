"""What the layers above use of `surrogates` beyond its public names. It may change in any release."""

from surrogates._blas import small_problem
from surrogates._bundle import Bundle, SpaceModel, on_space
from surrogates._by_name import points_for
from surrogates._cokriging import TwoLevels, fit_two_levels
from surrogates._estimator import chunks, designs_of
from surrogates._hdmr._model import MOST_INPUTS
from surrogates._improvement import log_expected_improvement
from surrogates._kriging import Mixture, Settings, fit_response
from surrogates._kriging._kernels import KERNELS
from surrogates._kriging._modes import Modes
from surrogates._kriging._training import LEVEL_HEIGHT
from surrogates._kriging._warps import NO_WARP, slope_limits
from surrogates._names import MODELS, model_name
from surrogates._validation import default_folds, scored, term_count

__all__ = [
    "KERNELS",
    "LEVEL_HEIGHT",
    "MODELS",
    "MOST_INPUTS",
    "NO_WARP",
    "Bundle",
    "Mixture",
    "Modes",
    "Settings",
    "SpaceModel",
    "TwoLevels",
    "chunks",
    "default_folds",
    "designs_of",
    "fit_response",
    "fit_two_levels",
    "log_expected_improvement",
    "model_name",
    "on_space",
    "points_for",
    "scored",
    "slope_limits",
    "small_problem",
    "term_count",
]
