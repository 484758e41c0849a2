"""Turns what CalculiX printed into strains.csv and punch.csv."""

import json
import math
import re
from itertools import pairwise
from pathlib import Path

from mesh import blank

SEGMENTS = 180  # CalculiX reports the forces on a 2-degree segment of an axisymmetric model

printed = Path("cup.dat").read_text()
depth = json.loads(Path("params.json").read_text())["depth"]
history = [(float(t), float(f)) for t, f in re.findall(r"total force .* time +(\S+)\s+\S+ +(\S+)", printed)]
if history[-1][0] < 1:
    raise SystemExit(f"The solver stopped at {history[-1][0]:.0%} of the stroke.")
rows = [f"{share * depth},{-force * SEGMENTS / 1000}" for share, force in history]
Path("punch.csv").write_text("\n".join(["travel,force", "0,0", *rows]) + "\n")

# The strains of the mid-surface at the end, from the corner nodes of each element.
radii = [r for r, _ in blank(0)[::2]]
moves = re.findall(r"^ +\d+ +(\S+) +(\S+) +\S+$", printed.rpartition("displacements")[2], re.MULTILINE)
points = [(r + float(u), float(w)) for r, (u, w) in zip(radii, moves, strict=True)]
rows = []
for (inner, outer), (a, b) in zip(pairwise(radii), pairwise(points), strict=True):
    radial, hoop = math.log(math.dist(a, b) / (outer - inner)), math.log((a[0] + b[0]) / (inner + outer))
    rows.append(f"{min(radial, hoop)},{max(radial, hoop)},{1 - math.exp(-radial - hoop)}")
Path("strains.csv").write_text("\n".join(["minor,major,thinning", *rows]) + "\n")
