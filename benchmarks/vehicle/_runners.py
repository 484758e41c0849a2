"""One run of each optimizer, reduced to its share of the possible gain after each simulation."""

import sys
import time
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from benchmarks._common import cached
from benchmarks.vehicle._peers import PEERS, Spent
from benchmarks.vehicle._suite import Case
from crumple._typing import Floats
from optimizers import minimize

PEER_SECONDS = 300  # of CPU time for one run


def peer_run(peer: str, case: Case, seed: int) -> dict[str, Any]:
    """Return a peer's run of 4 d simulations, or as many as its time allows. Its points are rounded to any steps."""

    def compute() -> dict[str, Any]:
        simulate, start = case.simulator(seed), time.process_time()
        runs: dict[tuple[float, ...], Floats] = {}

        def run(x: Floats) -> Floats:
            key = tuple(case.rounded(x.clip(0, 1)))
            if len(runs) == 4 * case.dim or time.process_time() - start > PEER_SECONDS:
                raise Spent
            if key not in runs:
                runs[key] = simulate(np.array([key]))[0]
            return np.r_[runs[key][0], runs[key][1:] - 1]

        with warnings.catch_warnings(action="ignore"), suppress(Spent):
            PEERS[peer](run, case.baseline, seed)
        shares = case.shares(np.array(list(runs)), np.array(list(runs.values())))
        return {"shares": shares, "seconds": time.process_time() - start}

    return cached(("vehicle", peer, case.name, seed), compute)


def own_run(case: Case, seed: int) -> dict[str, Any]:
    """Return a run of `SurrogateDE` with its defaults and a budget of 4 d."""

    def compute() -> dict[str, Any]:
        start = time.process_time()
        result = minimize(case.problem(case.simulator(seed)), budget=4 * case.dim, rng=seed)
        shares = case.shares(result.history.X, result.history.Y)
        answer = case.shares(result.x[None], np.array([[result.responses[name] for name in result.responses]]))[0]
        return {"shares": shares, "answer": answer, "seconds": time.process_time() - start}

    return cached(("vehicle", "ours", case.name, seed), compute, fresh="--fresh" in sys.argv)
