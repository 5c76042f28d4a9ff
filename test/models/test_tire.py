"""One wheel's tyre in load and in combined slip."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from rage_xy_ros.models import tire
from rage_xy_ros.models.tire import Tire

SLICK = Tire(
    **{"slope": 28.0, "c": 1.5, "d": 1.6, "e": -0.5, "sh": 0.0, "sv": 0.0, "relaxation": 0.3, "roll_lever": 0.0},
    **{"load_sensitivity": 0.12, "stiffness_sensitivity": 0.4, "stiffness_sensitivity_x": 0.1},
    **{"slope_x": 30.0, "peak_ratio": 1.05, "rbx1": 18.0, "rbx2": 12.0, "rby1": 15.0, "rby2": 10.0, "rhy1": -0.005},
)


def power_of_the_load(value):
    return -np.log(value(1.001) / value(0.999)) / np.log(1.001 / 0.999)


def test_the_sensitivities_are_the_powers_of_the_load_near_the_nominal_one():
    assert power_of_the_load(lambda load: SLICK.curve(load)[2]) == pytest.approx(0.12, rel=1e-3)
    assert power_of_the_load(lambda load: SLICK.fy(0.0, 1e-7, load)) == pytest.approx(0.4, rel=1e-3)
    assert power_of_the_load(lambda load: SLICK.fx(1e-7, 0.0, load)) == pytest.approx(0.1, rel=1e-3)


@pytest.mark.parametrize("alpha", [0.01, 0.04, 0.08, 0.2])
def test_an_axles_curve_is_the_sum_of_its_two_wheels(alpha):
    both = sum(load * SLICK.fy(0.0, alpha, 1.2 * load) for load in (0.5, 1.5)) / 2
    assert tire.magic_formula(alpha, SLICK.curve(1.2, 0.5)) == pytest.approx(both, rel=0.015)


@pytest.mark.parametrize("alpha", [0.0, 0.03, -0.06])
@pytest.mark.parametrize("slip_ratio", [-0.05, 0.01, 0.04])
def test_the_force_gives_the_slip_ratio_back(slip_ratio, alpha):
    fx = SLICK.fx(slip_ratio, alpha, 1.3)
    assert SLICK.slip_ratio_for(fx, alpha, 1.3) == pytest.approx(slip_ratio, rel=0.04)
    pure = tire.magic_formula(alpha, SLICK.curve(1.3))
    assert pure * SLICK.lateral_share(fx, alpha, 1.3) == pytest.approx(SLICK.fy(slip_ratio, alpha, 1.3), rel=0.02)


def test_a_wet_road_lowers_the_peak_and_leaves_the_slope():
    wet = SLICK.on_road(0.6, 1.0)
    assert wet.fy(0.0, tire.peak_slip(wet.curve(1.0)), 1.0) == pytest.approx(0.6 * 1.6)
    assert wet.fy(0.0, 1e-6, 1.0) == pytest.approx(SLICK.fy(0.0, 1e-6, 1.0))


@pytest.mark.parametrize("lag", [0.004, 0.05, 0.4])
def test_a_long_step_of_the_lag_is_its_differential_equations(lag):
    solved = solve_ivp(lambda t, force: (0.5 + 8 * t - force) / lag, (0, 0.05), [0.2], rtol=1e-9, atol=1e-12)
    assert tire.relaxed_along(0.2, 0.5, 0.9, lag, 0.05) == pytest.approx(solved.y[0, -1])
