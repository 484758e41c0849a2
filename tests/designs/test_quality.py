import numpy as np
import pytest

from crumple import Category, InputError, Space
from designs import covering_radius, discrepancy, largest_correlation, minimum_distance

BOX = [(0, 10), (5, 5), (-1, 1)]


def test_the_covering_radius_counts_feasible_points_only():
    assert covering_radius(BOX, [[0, 5, -1]]) == pytest.approx(np.sqrt(2), rel=0.01)
    assert covering_radius(Space(BOX, "x1 / 5 + x3 <= 1"), [[0, 5, -1]]) == pytest.approx(1, rel=0.01)
    assert covering_radius(BOX, [[0, 5, -1]], test_points=[[3, 5, -0.2]]) == pytest.approx(0.5)


def test_the_minimum_distance_scales_ranges_and_labels_to_one():
    assert minimum_distance(BOX, [[0, 5, -1], [3, 5, -0.2], [10, 5, 1]]) == pytest.approx(0.5)
    assert minimum_distance([Category(list("abcd"))], [[0], [3]]) == pytest.approx(1)
    assert minimum_distance(BOX, [[0, 5, 0]]) == np.inf


def test_the_discrepancy_of_evenly_spaced_points():
    assert discrepancy([(0, 8)], [[1], [3], [5], [7]]) == pytest.approx(1 / (12 * 4**2))
    with pytest.raises(InputError, match="beyond the bounds"):
        discrepancy([(0, 8)], [[9]])


def test_the_largest_correlation_ignores_constant_columns_and_a_categorys_own_labels():
    assert largest_correlation(BOX, [[0, 5, 1], [5, 5, -1], [10, 5, 0]]) == pytest.approx(0.5)
    assert largest_correlation([(0, 1), Category(["a", "b"])], [[0, 0], [0, 1], [1, 0], [1, 1]]) == pytest.approx(0)
    assert largest_correlation(BOX, [[0, 5, 1]]) == 0
