"""Optimizers: the differential evolution family, its surrogate-assisted default, and `minimize`."""

import importlib
from typing import Any

_HOMES = {
    "ATMDE": "_atmde",
    "DE": "_de",
    "DLMDE": "_reliable",
    "EIHDMRDE": "_eihdmrde",
    "EPSDE": "_epsde",
    "JADE": "_jade",
    "JDE": "_jde",
    "LSHADE": "_lshade",
    "MODE": "_mode",
    "SLMDE": "_reliable",
    "SaDE": "_sade",
    "SurrogateDE": "_surrogate_de",
    "VerifiedDE": "_reliable",
    "History": "_result",
    "Result": "_result",
    "minimize": "_minimize",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(importlib.import_module(f"optimizers.{_HOMES[name]}"), name)
