"""Run ``python -m benchmarks.surrogates [accuracy | speed] [--fresh]``."""

import argparse
import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ[variable] = "1"

if __name__ == "__main__":
    from benchmarks.surrogates import _accuracy, _speed

    parser = argparse.ArgumentParser(prog="python -m benchmarks.surrogates")
    parser.add_argument("part", nargs="?", choices=["accuracy", "speed"], default="accuracy")
    parser.add_argument("--fresh", action="store_true", help="run the peers again instead of reading their cache")
    arguments = parser.parse_args()
    if arguments.part == "speed":
        _speed.main()
    else:
        _accuracy.main(fresh=arguments.fresh)
