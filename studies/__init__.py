"""Studies: a study file, the solver runs that it asks for, and the store that keeps them.

Names load on first use, so the command line and the processes that watch solvers start quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from studies._runs import Run, read_curves, read_runs
    from studies._study import Study, load_study

_HOMES = {
    "Run": "_runs",
    "Study": "_study",
    "load_study": "_study",
    "read_curves": "_runs",
    "read_runs": "_runs",
}
__all__ = ["Run", "Study", "load_study", "read_curves", "read_runs"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'studies' has no attribute {name!r}")
    return getattr(importlib.import_module(f"studies.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
