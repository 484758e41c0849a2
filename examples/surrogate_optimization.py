"""A surrogate-assisted optimization: the best square tube in 30 calls of a simulation."""

import numpy as np

from crumple import Problem, Space
from optimizers import minimize


def simulate(x: np.ndarray) -> dict[str, float]:
    """Stand in for a solver with hand formulas for a 250 mm aluminium tube. Return NaN to mark a failed run."""
    width, thickness, stress = x
    mean_force = 9.56 * stress * thickness ** (5 / 3) * width ** (1 / 3) / 1000  # kN, in progressive folding
    area = 4 * width * thickness
    return {"energy": mean_force * 0.73 * 250, "mass": 2.7e-3 * area * 250, "peak_force": stress * area / 1000}


space = Space({"width": (50, 100), "thickness": (1, 3), "stress": (150, 280)}, constraints=["width / thickness >= 25"])
problem = Problem(space, simulate, maximize="energy / mass", constraints=["peak_force <= 100"])
result = minimize(problem, budget=30, rng=0)

print(result.message)
for name, value in (result.variables | result.responses).items():
    print(f"{name:>12} {value:8.2f}")
