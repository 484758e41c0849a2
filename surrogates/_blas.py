"""Keeps BLAS threads away from matrices so small that waking them costs more than they save."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache

from threadpoolctl import ThreadpoolController

_THREADS_PAY_FROM = 1500


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, which is found only once it is loaded)

    return ThreadpoolController().select(user_api="blas")


def small_problem(rows: int) -> AbstractContextManager[object]:
    """Return a context in which BLAS has one thread, unless matrices of `rows` rows are worth more."""
    return _controller().limit(limits=1) if rows < _THREADS_PAY_FROM else nullcontext()
