import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from crumple import Category, Equality, Inequality, InputError, Integer, Levels, Space
from crumple._cube import UnitCube

MIXED = Space(
    {
        "t": (0.1, 0.7),
        "e": (2.1e11, 2.1e11),
        "ribs": Integer(2, 5),
        "gauge": Levels([2.5, 0.8, 1]),
        "m": Category([*"ab"]),
    }
)
GRID = np.array([(a, b) for a in np.linspace(0, 1, 5) for b in np.linspace(0, 1, 5)])
A, B = GRID.T


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        ("0.5 <= x1 / x2 <= 1", (0.5 * B <= A) & (A <= B) & (B > 0)),
        ("x1 < x2", A < B),
        ("x1 + x2 == 1", A + B == 1),
        ("x1 != x2", A != B),
        ("x1 == 0 or x2 >= 0.75 and x1 > 0.5", (A == 0) | ((B >= 0.75) & (A > 0.5))),
        ("not (x1 <= 0.5 and x2 < 0.5)", (A > 0.5) | (B >= 0.5)),
        ("sqrt(x1 - 0.5) >= 0 or x2 == 1", (A >= 0.5) | (B == 1)),
        (Inequality(lambda X: X - 0.5), (A <= 0.5) & (B <= 0.5)),
        (Equality(lambda X: X[:, 0] - X[:, 1]), A == B),
        (LinearConstraint([[1, 1], [1, 0]], [1, 0.25], [1, np.inf]), (A + B == 1) & (A >= 0.25)),
        (NonlinearConstraint(lambda x: x[0] * x[1], 0.25, 0.5), (A * B >= 0.25) & (A * B <= 0.5)),
    ],
)
def test_every_form_of_constraint(constraint, expected):
    space = Space([(0, 1), (0, 1)], [constraint])
    np.testing.assert_array_equal(space.contains(GRID), expected)
    assert [not space.violated(x) for x in GRID] == expected.tolist()
    assert space.contains(np.empty((0, 2))).shape == (0,)


def test_inequalities_are_exact_and_equalities_have_a_tolerance():
    assert not Space([(0, 2)], "x1 <= 1").contains([np.nextafter(1, 2)])
    assert Space([(0, 2)], "x1 == 1").contains([[1.00009], [1.00011]]).tolist() == [True, False]
    assert not Space([(0, 2)], "x1 == 1", tolerance=1e-6).contains([1.00009])


def test_cube_gives_valid_values_equally_often():
    cube = UnitCube(MIXED)
    U = np.vstack([np.random.default_rng(0).random((12_000, cube.dim)), np.zeros(4), np.ones(4)])
    X = cube.decode(U)
    assert MIXED.contains(X).all()
    assert (X[:, 1] == 2.1e11).all()
    for column, values in ((2, [2, 3, 4, 5]), (3, [0.8, 1, 2.5]), (4, [0, 1])):
        assert [np.mean(X[:, column] == v) for v in values] == pytest.approx([1 / len(values)] * len(values), abs=0.02)
    np.testing.assert_allclose(cube.encode(X), cube.snap(U), atol=1e-15)


def test_points_to_values_and_back():
    values = {"t": 0.5, "e": 2.1e11, "ribs": 3, "gauge": 2.5, "m": "b"}
    assert MIXED.decode(MIXED.encode(values)) == values
    assert isinstance(MIXED.decode(MIXED.lower)["ribs"], int)
    assert not MIXED.contains([[0.5, 2.1e11, 2.5, 1, 0], [0.5, 2.1e11, 2, 1.1, 0], [0.5, 2.1e11, 2, 1, 2]]).any()


def test_a_space_can_be_sent_to_another_process():
    space = Space([(0, 1), (0, 1)], ["x1 <= x2", LinearConstraint([1, 1], ub=1)])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(space)).contains(GRID), space.contains(GRID))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Space({"t": (2, 1)}), "'t', 2, is above"),
        (lambda: Space({"t": (np.nan, 1)}), "lower bound of 't'.*nan"),
        (lambda: Space({"t": (0, 1, 2)}), "Levels"),
        (lambda: Space({}), "at least one"),
        (lambda: Integer(0.5, 2), "whole number"),
        (lambda: Levels([1, 1]), "repeated"),
        (lambda: Category("steel"), "list"),
        (lambda: Space({"thk": (0, 1)}, ["thck <= 1"]), "Did you mean 'thk'"),
        (lambda: Space({"t": (0, 1)}, ["t - 1"]), "needs a comparison"),
        (lambda: Space({"m": Category(["steel"])}, ["m == 'stel'"]), "Did you mean 'steel'"),
        (lambda: Space({"m": Category(["steel"])}, ["m == 0"]), "compares text"),
        (lambda: Space([(0, 1)], [lambda X: X]), "Inequality"),
        (lambda: Space([(0, 1)] * 2, [Inequality(lambda x: x[0])]).contains(GRID), r"X\[:, 0\]"),
        (lambda: Space([(0, 1)] * 2, [Inequality(lambda X: X[:, 0] < 1)]).contains(GRID), "True or False"),
        (lambda: MIXED.encode({"t": 0.5}), "'ribs'"),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
