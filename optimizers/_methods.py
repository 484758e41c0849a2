"""Choosing a method for a problem, and building one from its name and settings."""

import dataclasses
import importlib
from collections.abc import Mapping
from typing import Any

from crumple import InputError, Optimizer, Problem
from crumple._messages import shown, suggestion

METHODS = (
    *("SurrogateDE", "LSHADE", "MODE", "VerifiedDE"),
    *("DE", "JDE", "SaDE", "JADE", "EPSDE", "ATMDE", "EIHDMRDE", "SLMDE", "DLMDE"),
)
_LARGEST_SURROGATE_BUDGET = 1000
_PARTS = {  # settings that are objects, which a study file gives by name
    "sampler": ("designs", ("LatinHypercube", "Sobol", "Minimax", "ToPDE", "NTMD")),
    "surrogate": ("surrogates", ("Kriging", "CutHDMR", "Polynomial")),
}


def default_method(problem: Problem, budget: int) -> str:
    """Return the name of the method that suits a problem and a budget."""
    if problem.beta is not None:
        return "VerifiedDE"
    if budget <= _LARGEST_SURROGATE_BUDGET:
        return "SurrogateDE"
    return "LSHADE" if len(problem.objectives) == 1 else "MODE"


def build_method(name: str, settings: Mapping[str, Any] | None = None) -> Optimizer:
    """Return the method called `name`, in any letter case. A sampler or surrogate in `settings` may be a name."""
    method = _find("method", name, "optimizers", METHODS)
    known = [field.name for field in dataclasses.fields(method) if field.init]
    values = dict(settings or {})
    for key, value in values.items():
        if key not in known:
            raise InputError(f"{method.__name__} has no setting {shown(key)}. {suggestion(key, known)}")
        if key in _PARTS and isinstance(value, str):
            values[key] = _find(key, value, *_PARTS[key])()
    built: Optimizer = method(**values)
    return built


def as_method(method: Optimizer | str | None, problem: Problem, budget: int) -> Optimizer:
    """Return the method that a user's argument stands for."""
    if method is None or isinstance(method, str):
        return build_method(default_method(problem, budget) if method is None else method)
    if isinstance(method, type):
        raise InputError(f"method is the class {method.__name__}. Call it: {method.__name__}().")
    if not isinstance(method, Optimizer):
        raise InputError(f"method must be a method such as DE(), or its name, got {shown(method)}.")
    return method


def _find(kind: str, name: str, package: str, choices: tuple[str, ...]) -> Any:
    folded = str(name).casefold().replace("-", "").replace("_", "")
    for choice in choices:
        if choice.casefold() == folded:
            return getattr(importlib.import_module(package), choice)
    raise InputError(f"Unknown {kind} {shown(name)}. {suggestion(name, choices)}")
