"""The sampler that is used when none is named."""

from crumple._protocols import Sampler
from crumple._space import Space
from designs._latin import LatinHypercube
from designs._minimax import Minimax


def default_sampler(space: Space) -> Sampler:
    """Return `Minimax` for a space with constraints, and `LatinHypercube` for a plain box."""
    return Minimax() if space.constraints else LatinHypercube()
