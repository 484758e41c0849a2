import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from crumple import Category, InputError, Integer, Space
from designs import Axial, LatinHypercube, Minimax, Sobol
from designs._default import default_sampler, sampler_named


def slices(X, n):
    return np.sort((X * n).astype(int), axis=0).T.tolist()


@pytest.mark.parametrize("optimize", [True, False])
def test_one_point_in_each_slice(optimize):
    assert slices(LatinHypercube(optimize).sample([(0, 1)] * 3, 17, rng=0), 17) == [list(range(17))] * 3


def test_doubling_a_hypercube_gives_a_hypercube():
    first = LatinHypercube().sample([(0, 1)] * 3, 10, rng=0)
    both = np.vstack([first, LatinHypercube().sample([(0, 1)] * 3, 10, rng=1, existing=first)])
    assert slices(both, 20) == [list(range(20))] * 3


def test_optimizing_beats_the_best_of_many_random_hypercubes():
    best = max(pdist(qmc.LatinHypercube(5, rng=seed).random(40)).min() for seed in range(200))
    assert pdist(LatinHypercube().sample([(0, 1)] * 5, 40, rng=0)).min() > 1.4 * best


def test_discrete_values_are_used_equally_often():
    X = LatinHypercube().sample([(0, 1), Integer(1, 4), Category(list("abc"))], 24, rng=0)
    assert np.bincount(X[:, 1].astype(int)).tolist() == [0, 6, 6, 6, 6]
    assert np.bincount(X[:, 2].astype(int)).tolist() == [8, 8, 8]


def test_sobol_is_scipys_sequence_and_continues_it():
    expected = qmc.Sobol(3, rng=np.random.default_rng(5)).random(32)
    first = Sobol().sample([(0, 1)] * 3, 20, rng=5)
    assert np.array_equal(np.vstack([first, Sobol().sample([(0, 1)] * 3, 12, rng=5, existing=first)]), expected)


def test_axial_points_change_one_variable_at_a_time():
    X = Axial(centre=[1, 7, 0]).sample([(0, 4), (7, 7), Category(list("abc"))])
    assert X.tolist() == [[0, 7, 0], [4, 7, 0], [1, 7, 1], [1, 7, 2]]
    with pytest.raises(InputError, match="centre must"):
        Axial(centre=[5]).sample([(0, 4)])


def test_the_default_and_the_names():
    assert default_sampler(Space([(0, 1)])) == sampler_named("LHS") == LatinHypercube()
    assert default_sampler(Space([(0, 1)], "x1 <= 0.5")) == sampler_named("Minimax") == Minimax()
    with pytest.raises(InputError, match="Did you mean 'sobol'"):
        sampler_named("sobel")
    with pytest.raises(InputError, match="Did you mean 'optimize'"):
        sampler_named("LatinHypercube", {"optimise": False})
    with pytest.raises(InputError, match="optimize must be true or false"):
        LatinHypercube(optimize="False")
