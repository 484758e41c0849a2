"""Turns the reactions that CalculiX printed into crashworthiness measures."""

import json
import re
from pathlib import Path

import numpy as np

from studies import measures

SEGMENTS = 180  # CalculiX reports the forces on a 2-degree segment of an axisymmetric model


def crush(folder: Path) -> dict[str, object]:
    """Return the energy (J), the peak force (kN), the crush efficiency and the force curve of one run."""
    records = re.findall(r"total force .* time +(\S+)\s+\S+ +(\S+)", (folder / "tube.dat").read_text())
    progress, reaction = np.array([(0, 0), *records], dtype=float).T
    if progress[-1] < 1:
        raise RuntimeError(f"the solver stopped at {progress[-1]:.0%} of the stroke")
    displacement = progress * json.loads((folder / "params.json").read_text())["stroke"]
    force = -reaction * SEGMENTS / 1000
    return {
        "energy": measures.absorbed_energy(displacement, force),
        "peak_force": measures.peak_force(force),
        "efficiency": measures.crush_efficiency(displacement, force),
        "force": (displacement, force),
    }
