"""The Kalman filter against batch least squares."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear
from scipy.stats import norm

from rage_xy_ros.core.variables import Variable
from rage_xy_ros.solver.kalman import KalmanFilter

VARIABLES = [Variable("a", 2.0, 1.0, 0.1), Variable("b", 0.5), Variable("c", 1.0, -1.0)]


@pytest.mark.parametrize("rows", [1, 3])
def test_updates_add_up_to_weighted_least_squares(rows):
    rng = np.random.default_rng(0)
    state = KalmanFilter(VARIABLES)
    jacobian = rng.normal(size=(6, 3))
    measured = rng.normal(size=6)
    prior = np.diag(state.prior_stds**-2)
    for start in range(0, 6, rows):
        part = jacobian[start : start + rows]
        state.update(measured[start : start + rows] - part @ state.mean, part, 0.25 * np.eye(rows))
    covariance = np.linalg.inv(prior + 4 * jacobian.T @ jacobian)
    assert state.covariance == pytest.approx(covariance)
    assert state.mean == pytest.approx(covariance @ (prior @ state.initial + 4 * jacobian.T @ measured))


@pytest.mark.parametrize("as_matrix", [False, True])
def test_a_frozen_variable_stays_and_the_covariance_is_josephs(as_matrix):
    state = KalmanFilter(VARIABLES)
    jacobian = np.array([[1.0, 2.0, -1.0]])
    before = state.covariance.copy()
    gain = before @ jacobian.T / (jacobian @ before @ jacobian.T + 0.3) * [[1], [0], [1]]
    measurement = (np.array([0.7]), jacobian) if as_matrix else (0.7, jacobian[0])
    state.update(*measurement, 0.3, frozen=np.array([0.0, 1.0, 0.0]))
    kept = np.eye(3) - gain @ jacobian
    assert state["b"] == (0, 0.5)
    assert state.covariance == pytest.approx(kept @ before @ kept.T + 0.3 * gain @ gain.T)


def test_bounds_hold_and_no_variance_outgrows_its_prior():
    state = KalmanFilter([Variable("a", 1.0, 0.0, 0.1, upper=2.0)])
    state.update(50.0, np.ones(1), 1e-12)
    state.predict(4)
    assert state["a"] == pytest.approx((2.0, 0.2))
    state.predict(1e6)
    assert state["a"].std == pytest.approx(1)


@pytest.mark.parametrize("measured", [None, 0.5, 4.0, 9.0])
def test_a_usual_error_is_weighed_against_a_gross_one_as_numerical_integration_does(measured):
    state = KalmanFilter([Variable("a", 6.0, 1.0, usual_std=1.0)])
    values = np.linspace(-50, 50, 20001)
    density = 15 * norm.pdf(values, 1, 1) + norm.pdf(values, 1, 6)
    if measured:
        state.update(measured - 1, np.ones(1), 1.5**2)
        density *= norm.pdf(measured, values, 1.5)
    mean = np.average(values, weights=density)
    assert state.believed("a") == pytest.approx((mean, np.sqrt(np.average((values - mean) ** 2, weights=density))))


def correlated():
    state = KalmanFilter(Variable(name, 1.0) for name in "abc")
    root = np.random.default_rng(0).normal(size=(3, 3))
    state.load((np.array([1.0, 2.0, 3.0]), root @ root.T))
    return state


@pytest.mark.parametrize("other", [0, 2])
def test_following_a_variable_is_a_linear_prediction(other):
    state = correlated()
    transition = np.eye(3)
    transition[2] = 0.7 * np.eye(3)[other]
    mean, covariance = state.copy()
    state.follow(2, other, 0.7, 0.3)
    assert state.mean == pytest.approx(transition @ mean)
    assert state.covariance == pytest.approx(transition @ covariance @ transition.T + np.diag([0, 0, 0.3]))


def test_the_covariance_given_a_variable_is_the_inverse_of_the_others_information():
    state = correlated()
    assert state.given([2], 2) == pytest.approx(np.linalg.inv(np.linalg.inv(state.covariance)[:2, :2]))


def test_at_a_bound_the_others_take_the_values_of_bounded_least_squares():
    state = KalmanFilter([Variable("a", 2.0, 1.0), Variable("b", 0.5, 0.1, lower=0)])
    jacobian = np.array([1.0, -8.0])
    measured = 6.0
    std = 0.1
    state.update(measured - jacobian @ state.mean, jacobian, std**2)
    matrix = np.vstack((jacobian / std, np.diag(1 / state.prior_stds)))
    best = lsq_linear(matrix, np.r_[measured / std, state.initial / state.prior_stds], (state.lower, state.upper))
    assert best.active_mask.tolist() == [0, -1]
    assert state.mean == pytest.approx(best.x, abs=1e-6)
