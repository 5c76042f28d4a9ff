"""Divisions by numbers that are not zero, but too small to divide by."""

import numpy as np
import pytest

from rage_xy_ros.core.algebra import quotient
from rage_xy_ros.core.samples import Learned
from rage_xy_ros.estimator.integrity.isolation.causes import Kind, fitted_causes
from rage_xy_ros.estimator.integrity.isolation.history import Table
from rage_xy_ros.estimator.integrity.isolation.radars import ratio_of
from rage_xy_ros.radar.doppler import wrap

TINY = [0.0, 5e-324, -5e-324, 1e-308, 1e-200]


@pytest.mark.parametrize("tiny", TINY)
def test_a_negligible_denominator_gives_the_stand_in(tiny):
    assert quotient(3.0, tiny, -1.0) == -1
    assert quotient(np.array([3.0, 3.0, 0.0]), np.array([tiny, -2.0, 4.0]), 7.0).tolist() == [7, -1.5, 0]


def test_small_numbers_of_one_size_still_divide():
    assert quotient(1e-300, 4e-300) == 0.25
    assert quotient(0.0, 0.0, 9.0) == 9


@pytest.mark.parametrize("tiny", TINY)
def test_a_row_with_no_effect_has_no_vote_in_a_fitted_scale(tiny):
    """The signal reads twice the truth, but in the first row it has underflowed."""
    mean = np.array([[tiny], [20.0], [40.0], [60.0]])
    ones = np.ones((4, 1))
    residuals = np.array([[10.0], [10.0], [20.0], [30.0]])
    table = Table(residuals, ones, ones, ones[..., None], mean, tiny * ones, mean - 1, mean + 1, 0 * ones)
    scales = [cause.value for cause in fitted_causes(table, ("wheel_fl",)) if cause.kind is Kind.SCALE]
    assert scales == [pytest.approx(2)]


@pytest.mark.parametrize("tiny", TINY)
def test_the_other_divisions_survive_it(tiny):
    assert ratio_of(np.full(9, 20 + 0j), np.array([tiny, *[10 + 0j] * 8])) == 2
    assert wrap(np.array([30.0]), tiny) == 30
    assert Learned(tiny, 0.0).shrunk(0.0) == tiny
