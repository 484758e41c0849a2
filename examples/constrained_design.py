"""A design inside manufacturing constraints: a tailor-rolled blank with two thicknesses and a ramp."""

import numpy as np

from crumple import Category, Space
from designs import Minimax, covering_radius

space = Space(
    {
        "thin_length": (20, 150),
        "ramp": (10, 80),
        "thick_length": (20, 150),
        "thin": (0.8, 2.0),
        "thick": (1.0, 2.5),
        "alloy": Category(["5754", "6061"]),
    },
    constraints=[
        "thin_length + ramp + thick_length == 200",
        "thick / thin <= 1.5",
        "1 / 100 <= (thick - thin) / ramp <= 1 / 30",  # what the mill can roll
        "thin >= 1 or alloy == '5754'",
    ],
)

first = Minimax().sample(space, 20, rng=0)
print(f"20 runs leave no feasible design farther away than {covering_radius(space, first):.2f}")

both = np.vstack([first, Minimax().sample(space, 10, rng=1, existing=first)])
print(f"10 more, in the gaps, bring that to {covering_radius(space, both):.2f}")
print(f"All are feasible: {space.contains(both).all()}. The first is {space.decode(both[0])}")
