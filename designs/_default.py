"""The samplers by name, and the one that is used when none is named."""

import inspect
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from crumple._checks import check_choice
from crumple._protocols import Sampler
from crumple._space import Space
from designs._axial import Axial
from designs._factorial import Factorial
from designs._latin import LatinHypercube
from designs._minimax import Minimax
from designs._ntmd import NTMD
from designs._sobol import Sobol
from designs._topde import ToPDE

SAMPLERS: dict[str, Callable[..., Sampler]] = {
    "minimax": Minimax,
    "latin-hypercube": LatinHypercube,
    "sobol": Sobol,
    "topde": ToPDE,
    "ntmd": NTMD,
    "factorial": Factorial,
    "plackett-burman": partial(Factorial, plackett_burman=True),
    "axial": Axial,
}


def sampler_name(text: str) -> str | None:
    """Return the key of `SAMPLERS` that `text` spells, whatever its case and hyphens, or None."""
    spellings = {name.replace("-", ""): name for name in SAMPLERS} | {"lhs": "latin-hypercube"}
    return spellings.get(re.sub(r"[-_ ]", "", text.lower()))


def sampler_named(name: str, settings: Mapping[str, Any] | None = None) -> Sampler:
    """Return the sampler that a user names, such as ``"Minimax"`` or ``"latin-hypercube"``, with its settings."""
    kind = SAMPLERS[check_choice("design method", sampler_name(name) or name, SAMPLERS)]
    for key in settings or {}:
        check_choice(f"setting of {name}", key, inspect.signature(kind).parameters)
    return kind(**(settings or {}))


def default_sampler(space: Space) -> Sampler:
    """Return `Minimax` for a space with constraints, and `LatinHypercube` for a plain box."""
    return Minimax() if space.constraints else LatinHypercube()
