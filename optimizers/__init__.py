"""Optimizers: the differential evolution family, its surrogate-assisted default, and `minimize`."""

import importlib
from typing import TYPE_CHECKING, Any

from optimizers._atmde import ATMDE
from optimizers._de import DE
from optimizers._epsde import EPSDE
from optimizers._jade import JADE
from optimizers._jde import JDE
from optimizers._lshade import LSHADE
from optimizers._minimize import minimize
from optimizers._mode import MODE
from optimizers._result import History, Result
from optimizers._sade import SaDE
from optimizers._surrogate_de import SurrogateDE

if TYPE_CHECKING:
    from optimizers._eihdmrde import EIHDMRDE
    from optimizers._reliable import DLMDE, SLMDE, VerifiedDE

# These load scikit-learn, so they wait until they are used.
_HOMES = {"EIHDMRDE": "_eihdmrde", "DLMDE": "_reliable", "SLMDE": "_reliable", "VerifiedDE": "_reliable"}

__all__ = [
    "ATMDE",
    "DE",
    "DLMDE",
    "EIHDMRDE",
    "EPSDE",
    "JADE",
    "JDE",
    "LSHADE",
    "MODE",
    "SLMDE",
    "History",
    "Result",
    "SaDE",
    "SurrogateDE",
    "VerifiedDE",
    "minimize",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'optimizers' has no attribute {name!r}")
    return getattr(importlib.import_module(f"optimizers.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
