"""Stands in for a solver: reads the deck in the current folder, and writes results.json."""

import json
from pathlib import Path

FLOW_STRESS = {"5754": 160.0, "6061": 270.0}  # MPa
DENSITY = 2.7e-6  # kg/mm³

lines = Path("tube.inp").read_text().splitlines()
deck = dict(line.split(" = ") for line in lines if not line.startswith("#"))
width, thickness, length = (float(deck[name]) for name in ("width", "thickness", "length"))
stress, area = FLOW_STRESS[deck["alloy"]], 4 * width * thickness

mean_force = 9.56 * stress * thickness ** (5 / 3) * width ** (1 / 3) / 1000  # kN, for progressive folding
results = {
    "mass": DENSITY * area * length,  # kg
    "energy": mean_force * 0.73 * length,  # J, over the length that can be crushed
    "peak_force": stress * area / 1000,  # kN, when the whole section yields
}
Path("results.json").write_text(json.dumps(results))
