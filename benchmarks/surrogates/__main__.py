"""Run ``python -m benchmarks.surrogates [accuracy | coverage | crash | speed | responses | largest] [--fresh]``."""

import argparse
import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ[variable] = "1"

if __name__ == "__main__":
    from benchmarks.surrogates import _accuracy, _crash, _sizes, _speed

    parser = argparse.ArgumentParser(prog="python -m benchmarks.surrogates")
    parser.add_argument(
        "part",
        nargs="?",
        choices=["accuracy", "coverage", "crash", "speed", "responses", "largest"],
        default="accuracy",
    )
    parser.add_argument("--fresh", action="store_true", help="run the peers again instead of reading their cache")
    arguments = parser.parse_args()
    if arguments.part == "speed":
        _speed.main()
    elif arguments.part == "coverage":
        _accuracy.coverage()
    elif arguments.part == "crash":
        _crash.main(fresh=arguments.fresh)
    elif arguments.part == "responses":
        _sizes.many_responses(fresh=arguments.fresh)
    elif arguments.part == "largest":
        _sizes.largest()
    else:
        _accuracy.main(fresh=arguments.fresh)
