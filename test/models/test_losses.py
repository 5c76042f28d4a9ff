import casadi as ca
import numpy as np
import pytest
from scipy.optimize import least_squares

from rage_xy_ros.models.losses import capped, cauchy, huber


def capped_cost(squares):
    """The cost whose slope is that weight, with its first two derivatives, as scipy wants it."""
    beyond = np.maximum(squares, 1)
    return np.array([np.minimum(squares, 1) + np.log(beyond), 1 / beyond, -1.0 * (squares > 1) / beyond**2])


@pytest.mark.parametrize(("weight", "loss"), [(huber, "huber"), (cauchy, "cauchy"), (capped, capped_cost)])
def test_reweighting_finds_the_location_that_scipy_does(weight, loss):
    rng = np.random.default_rng(0)
    data = np.r_[rng.normal(2, 0.7, 40), rng.uniform(5, 30, 10)]
    location = 2.5
    for _ in range(100):
        location = np.average(data, weights=[weight(float(one - location) ** 2) for one in data])
    best = least_squares(lambda x: data - x, 2.5, loss=loss, ftol=1e-14, xtol=1e-14, gtol=1e-14).x[0]
    assert location == pytest.approx(best, abs=1e-6)
    assert abs(location - 2) < abs(data.mean() - 2) / 4


@pytest.mark.parametrize("weight", [huber, cauchy, capped])
def test_symbols_give_what_numbers_do(weight):
    square = ca.SX.sym("square")
    symbolic = ca.Function("weight", [square], [weight(square)])
    for value in (0.0, 0.5, 1.0, 9.0, 1e12):
        assert float(symbolic(value)) == pytest.approx(weight(value))
