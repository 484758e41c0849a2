"""The driver: the one process that asks a search for points, has them simulated, and writes the store."""

from studies._driver._session import run_study

__all__ = ["run_study"]
