"""Reference problems from the papers, for trying a method before a solver's time is spent on it."""

from crumple.problems._cec2006 import cec2006
from crumple.problems._domains import domain
from crumple.problems._mechanical import speed_reducer, spring, three_bar_truss, welded_beam
from crumple.problems._reference import ReferenceProblem
from crumple.problems._side_impact import side_impact
from crumple.problems._slmde_examples import slmde_example

__all__ = [
    "ReferenceProblem",
    "cec2006",
    "domain",
    "side_impact",
    "slmde_example",
    "speed_reducer",
    "spring",
    "three_bar_truss",
    "welded_beam",
]
