import numpy as np
import pytest
from scipy.optimize import isotonic_regression

from crumple import Equality, Inequality, Integer, Space
from crumple._cube import UnitCube
from crumple._projection import along_equalities, project
from crumple.problems import domain


def projected(space, n=50):
    cube = UnitCube(space)
    U = np.random.default_rng(0).random((n, cube.dim))
    return U, *project(cube, U)


def test_ordering_constraints_give_the_isotonic_regression():
    U, moved, ok = projected(Space([(0, 1)] * 6, Inequality(lambda X: -np.diff(X))))
    assert ok.all()
    assert moved == pytest.approx(np.array([isotonic_regression(u).x for u in U]), abs=0.01)


def test_a_sphere_is_reached_along_the_radius():
    U, moved, ok = projected(Space([(-1, 1)] * 3, "x1**2 + x2**2 + x3**2 == 0.25"))
    offsets = U - 0.5
    assert ok.all()
    assert moved - 0.5 == pytest.approx(0.25 * offsets / np.linalg.norm(offsets, axis=1, keepdims=True), abs=1e-4)


@pytest.mark.parametrize("name", ["crash-box", "g05", "g18", "g21", "s3"])
def test_the_papers_domains_are_reached_and_feasible_points_stay(name):
    cube = UnitCube(domain(name))
    _, moved, ok = projected(cube.space)
    assert ok.mean() >= 0.8 and np.array_equal(ok, cube.space.contains(cube.decode(moved)))
    assert np.abs(cube.residuals(moved[ok])[1]).max(initial=0) <= 1e-9
    assert np.array_equal(project(cube, moved[ok])[0], moved[ok])


def test_discrete_axes_are_held_and_bounds_are_kept():
    def total(X):
        assert ((X[:, 1:] >= 0) & (X[:, 1:] <= 1)).all()
        return X.sum(axis=1) - 3.5

    space = Space([Integer(0, 5), (0, 1), (0, 1)], Equality(total))
    U, moved, ok = projected(space)
    whole = UnitCube(space).decode(U)[:, 0]
    assert np.array_equal(UnitCube(space).decode(moved)[:, 0], whole)
    assert np.array_equal(ok, np.isin(whole, [2, 3]))


def test_hopeless_and_undefined_points_are_marked():
    assert not projected(Space([(0, 1)] * 2, ["x1 + x2 >= 3"]))[2].any()
    U, moved, ok = projected(Space([(0, 1)], ["sqrt(x1 - 0.5) <= 0.5"]))
    assert np.isfinite(moved).all() and np.array_equal(ok, U[:, 0] >= 0.5)
    assert projected(Space([(0, 1)], ["x1 <= 0.5"]), 0)[1].shape == (0, 1)


def test_steps_along_a_circle_are_tangent():
    cube = UnitCube(Space([(-1, 1)] * 2, "x1**2 + x2**2 == 0.25"))
    step = along_equalities(cube, np.array([[0.75, 0.5]]), np.array([[0.3, 0.2]]))
    assert step == pytest.approx(np.array([[0, 0.2]]), abs=1e-6)
