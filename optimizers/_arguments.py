"""The arguments that several methods take: a problem, a sampler and a surrogate."""

from copy import deepcopy
from typing import Any

from crumple import InputError, Problem, Sampler, Surrogate
from crumple._messages import shown


def check_problem(problem: object) -> None:
    """Refuse what is not a `Problem`."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a Problem(space, simulate), got {shown(problem)}.")


def check_no_beta(method: object, problem: Problem) -> None:
    """Refuse a target reliability, which `method` would ignore."""
    if problem.beta is not None:
        raise InputError(
            f"{type(method).__name__} cannot honour beta = {shown(problem.beta)}. Use VerifiedDE, or remove beta."
        )


def check_sampler(sampler: object) -> None:
    """Refuse what is neither None nor a sampler."""
    if sampler is not None and (isinstance(sampler, type) or not isinstance(sampler, Sampler)):
        raise InputError(f"sampler must be a sampler such as LatinHypercube(), got {shown(sampler)}.")


def check_surrogate(surrogate: object) -> None:
    """Refuse what is neither None, a surrogate nor an SMT model."""
    is_model = isinstance(surrogate, Surrogate) or hasattr(surrogate, "predict_values")
    if surrogate is not None and (isinstance(surrogate, type) or not is_model):
        raise InputError(f"surrogate must be a model such as Kriging(), got {shown(surrogate)}.")


def copy_to_fit(surrogate: Any) -> Any:
    """Return a model with ``fit`` and ``predict`` whose fitting leaves the user's own object as it is."""
    if isinstance(surrogate, Surrogate):
        return deepcopy(surrogate)
    from surrogates import SMTSurrogate

    return SMTSurrogate(surrogate)
