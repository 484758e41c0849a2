from itertools import combinations, product

import numpy as np
import pytest

from crumple import Category, InputError
from designs import Factorial

# The fewest runs for 3 to 15 factors (Box, Hunter and Hunter's table of two-level fractions).
FEWEST_RUNS = {
    3: [4, 8, 8, 8, 8, 16, 16, 16, 16, 16, 16, 16, 16],
    4: [8, 8, 16, 16, 16, 16, 32, 32, 32, 32, 32, 32, 32],
    5: [8, 16, 16, 32, 64, 64, 128, 128, 128, 256, 256, 256, 256],
}


def words(X, length):
    return sum(abs(X[:, columns].prod(axis=1).sum()) == len(X) for columns in combinations(range(X.shape[1]), length))


def test_a_full_design_has_every_combination_of_exact_bounds():
    X = Factorial(centre_points=2).sample([(0.1, 0.7), (3, 3), (-1, 1)])
    assert sorted(map(tuple, X[:4])) == list(product([0.1, 0.7], [3], [-1, 1]))
    assert X[4:] == pytest.approx(np.array([[0.4, 3, 0]] * 2))


@pytest.mark.parametrize("resolution", FEWEST_RUNS)
def test_the_resolution_is_met_in_the_fewest_runs(resolution):
    for k, runs in enumerate(FEWEST_RUNS[resolution], 3):
        X = Factorial(resolution=resolution).sample([(-1, 1)] * k)
        assert X.shape == (runs, k)
        assert not any(words(X, length) for length in range(1, resolution))


@pytest.mark.parametrize(
    ("k", "runs", "pattern"), [(7, 32, [0, 1, 2]), (8, 16, [0, 14, 0]), (9, 32, [0, 6, 8]), (9, 16, [4, 14, 8])]
)
def test_a_run_count_gives_the_known_minimum_aberration(k, runs, pattern):
    X = Factorial().sample([(-1, 1)] * k, runs)
    assert [words(X, length) for length in (3, 4, 5)] == pattern
    assert np.array_equal(X, Factorial(runs=runs).sample([(-1, 1)] * k))


def test_generators_and_their_aliases():
    design, space = Factorial(generators="a b c -abc"), dict.fromkeys("pqrs", (-1, 1))
    X = design.sample(space)
    assert np.array_equal(X[:, 3], -X[:, :3].prod(axis=1))
    aliases = design.aliases(space)
    assert aliases["p*q"] == {"r*s": -1} and len(aliases) == 6
    assert Factorial(resolution="V").aliases([(0, 1)] * 8) == {}


def test_plackett_burman_designs_are_orthogonal():
    for runs in range(4, 52, 4):
        X = Factorial(plackett_burman=True).sample([(-1, 1)] * (runs - 1))
        assert np.array_equal(X.T @ X, runs * np.eye(runs - 1)) and not X.sum(axis=0).any()
    partial = Factorial(plackett_burman=True).aliases([(0, 1)] * 11)["x1"]
    assert np.abs(list(partial.values())) == pytest.approx([1 / 3] * 45)


@pytest.mark.parametrize(
    ("settings", "space", "message"),
    [
        ({"resolution": 3, "runs": 8}, [(0, 1)] * 4, "only one"),
        ({"resolution": 2}, [(0, 1)] * 4, "resolution must"),
        ({"runs": 4}, [(0, 1)] * 4, "power of 2 from 8 to 16"),
        ({"runs": 10, "plackett_burman": True}, [(0, 1)] * 4, "next has 12"),
        ({"generators": "a b ac"}, [(0, 1)] * 3, "uses 'c'"),
        ({"generators": "a b ab ba"}, [(0, 1)] * 4, "repeats"),
        ({"generators": "a b"}, [(0, 1)] * 3, "expected 3"),
        ({"generators": "d = a*b"}, [(0, 1)] * 3, "a word for each"),
        ({}, [Category(list("abc"))], "3 labels"),
        ({}, [(0, 1)] * 40, "smaller fraction"),
        ({"resolution": 30}, [(0, 1)] * 40, "smaller fraction"),
    ],
)
def test_mistakes(settings, space, message):
    with pytest.raises(InputError, match=message):
        Factorial(**settings).sample(space)
