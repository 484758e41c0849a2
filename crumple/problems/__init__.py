"""Reference problems from the papers, for trying a method before a solver's time is spent on it."""

import importlib
from typing import Any

from crumple.problems._cec2006 import cec2006
from crumple.problems._mechanical import speed_reducer, spring, three_bar_truss, welded_beam
from crumple.problems._reference import ReferenceProblem
from crumple.problems._side_impact import side_impact

__all__ = ["ReferenceProblem", "cec2006", "side_impact", "speed_reducer", "spring", "three_bar_truss", "welded_beam"]


def __getattr__(name: str) -> Any:
    homes = {"domain": "_domains", "slmde_example": "_slmde_examples"}
    if name not in homes:
        raise AttributeError(name)
    return getattr(importlib.import_module(f"crumple.problems.{homes[name]}"), name)
