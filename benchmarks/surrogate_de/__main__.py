"""Run with ``python -m benchmarks.surrogate_de [quality] [batches] [pareto] [speed] [--fresh]``.

Every run is cached; ``--fresh`` repeats ours.
"""

import sys

from benchmarks.surrogate_de import _pareto, _quality, _speed

PARTS = {"quality": _quality.quality, "batches": _quality.batches, "pareto": _pareto.pareto, "speed": _speed.speed}

if __name__ == "__main__":
    for name in [argument for argument in sys.argv[1:] if argument != "--fresh"] or PARTS:
        PARTS[name]()
