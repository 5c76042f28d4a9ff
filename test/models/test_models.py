"""The equations against closed forms, scipy and finite differences."""

from math import exp, sin

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.spatial.transform import Rotation

from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.rotations import from_euler, to_euler
from rage_xy_ros.estimator.factors.catalogue import formulate
from rage_xy_ros.models import drivetrain, tire, vehicle
from rage_xy_ros.models.noise import NoiseScale
from rage_xy_ros.models.smooth import lookup


@pytest.mark.parametrize("curve", [(11, 1.5, 1.6, -0.5, 0, 0), (20, 1.9, 1.0, 0.6, 0, 0), (8, 1.2, 2.0, -1.8, 0, 0)])
def test_peak_and_slope_are_those_of_the_curve(curve):
    peak = minimize_scalar(lambda alpha: -tire.magic_formula(alpha, curve), bounds=(0, 1), options={"xatol": 1e-9})
    assert tire.peak_slip(curve) == pytest.approx(peak.x, rel=1e-4)
    assert -peak.fun == pytest.approx(curve[2])
    assert tire.cornering_slope(curve) == pytest.approx(tire.magic_formula(1e-7, curve) / 1e-7)


def test_a_locked_axles_split_is_that_of_two_linear_tyres():
    stiffnesses = np.array([40e3, 100e3])
    slips = np.array([0.03, 0.022])
    left, right = stiffnesses * slips
    assert drivetrain.split_by_tires(left + right, 140e3, 60 / 140, -0.008) == pytest.approx(right - left)


def test_the_ratio_of_the_brakes_gains_leaves_their_sum(profile):
    front, rear = (drivetrain.axle_gain(profile.drivetrain, axle, 1.1, 1.3) for axle in "fr")
    assert front / rear == pytest.approx(1.3)
    assert 0.57 * front + 0.43 * rear == pytest.approx(1.1)


def test_loads_carry_the_weight_and_balance_the_pitching_moment(profile):
    car = profile.vehicle
    front, rear = vehicle.axle_loads(car, 0, -10)
    assert front + rear == pytest.approx(760 * 9.81)
    assert front * car.lf_m - rear * car.lr_m == pytest.approx(760 * 10 * 0.3)
    assert sum(vehicle.axle_loads(car, 50, 0)) - 760 * 9.81 == pytest.approx(0.6 * 3.9 * 2500)


def test_the_steered_moment_is_that_of_two_tyres_that_share_the_force_by_their_loads(profile):
    car = profile.vehicle
    fy = 3000.0
    fz = 4000.0
    ay = 9.0
    steer = 0.3
    moved = car.mass_kg * ay * car.cog_height_m / car.track_front_m / 2  # the front takes half of the load transfer
    tyres = [(side * car.track_front_m / 2, fy * (fz / 2 - side * moved) / fz) for side in (1, -1)]
    moment = sum(np.cross([0, y, 0], [-force * sin(steer), 0, 0])[2] for y, force in tyres)
    assert float(vehicle.steered_moment(car, fy, fz, ay, steer)) == pytest.approx(moment)


def test_rolling_without_slip_has_no_slip_angles(profile):
    car = profile.vehicle
    vx = 10
    rate = 0.5
    steer = np.arctan(car.wheelbase_m * rate / vx)
    assert vehicle.slip_angles(car, vx, car.lr_m * rate, rate, steer) == pytest.approx((0, 0))


@pytest.mark.parametrize("bank", [0.0, 0.3, -0.55])
def test_the_vertical_reading_gives_the_bank_of_a_steady_turn(bank):
    level = -20.0 * np.sign(bank or 1)  # m/s2, towards the lower side
    az = 9.81 * np.cos(bank) - level * np.sin(bank)
    assert float(vehicle.gravity_on_a_bank(az, level * np.cos(bank))) == pytest.approx(9.81 * np.sin(bank), abs=0.05)


@pytest.mark.parametrize("bank", [0.08, -0.6])
def test_gravity_turns_as_a_rotating_body_sees_it(bank):
    attitude = Rotation.from_euler("xy", [bank, -0.05])
    rates = np.array([0.1, -0.2, 0.7])
    dt = 1e-6
    before, after = (r.inv().apply([0, 0, 9.81]) for r in (attitude, attitude * Rotation.from_rotvec(rates * dt)))
    assert vehicle.gravity_rates(*before[:2], *rates) == pytest.approx(((after - before) / dt)[:2], rel=1e-4)


def test_losses_and_both_forms_of_the_rear_force(profile):
    car = profile.vehicle
    train = profile.drivetrain
    assert vehicle.aero_drag(car, -10) == pytest.approx(-75)
    assert vehicle.rolling_loss(car, 1000, 4) == pytest.approx(15 * exp(-0.5))
    assert vehicle.cornering_loss(1000, 2000, 0.1, 0.05) == pytest.approx(1000 * sin(0.1) + 2000 * sin(0.05))
    driving, braking = (vehicle.longitudinal_force(car, ax, 10, 20, 5) for ax in (2, -10))
    assert drivetrain.force_driving(car, train, driving, 2) == pytest.approx(2 * (760 + 6.4 / 0.3085**2) + 100)
    assert drivetrain.force_braking(train, "r", braking) == pytest.approx(0.43 * -7500)


def test_engine_map_and_gears(profile):
    train = profile.drivetrain
    assert drivetrain.crank_torque(train, 4500, 1, 30) == pytest.approx((495 + 554) / 2)
    assert drivetrain.crank_torque(train, 5000, 0.33, 30) == pytest.approx((554 - 40) / 2)
    assert drivetrain.crank_torque(train, 1500, 0, 2) == 0
    assert drivetrain.axle_torque(train, 100, 2) == pytest.approx(100 * 2.286 * 2.818 * 0.93)
    assert drivetrain.axle_torque(train, 100, 0) == drivetrain.axle_torque(train, 100, 9) == 0
    for x in (-5, 0.5, 2, 99):
        assert lookup(x, [0, 1, 3], [4, 2, 8]) == pytest.approx(np.interp(x, [0, 1, 3], [4, 2, 8]))


def test_the_differential_rules(profile):
    train = profile.drivetrain
    driving, coasting = (drivetrain.locking_torque(train, "limited_slip", torque) for torque in (1000, -300))
    assert float(drivetrain.transfer_by_yaw_rate(driving, -0.5)) == -500
    assert float(drivetrain.transfer_by_yaw_rate(coasting, 0.5)) == 80
    assert float(drivetrain.transfer_by_yaw_rate(driving, 0)) == 0
    assert float(drivetrain.transfer_by_wheel_speeds(train, driving, 30)) == pytest.approx(500)


@pytest.mark.parametrize("formulation", ["extended", "paper"])
@pytest.mark.parametrize("vx", [0, 1e-9, 0.3, -0.3, -8, 70])
def test_residuals_and_derivatives_are_finite_and_right_at_any_speed(formulation, vx):
    problem = formulate(load_profile("simulator", {"estimator.formulation": formulation}))
    stage = problem.stage
    rng = np.random.default_rng(0)
    variables = ca.vertcat(*stage.variables)
    evaluate = ca.Function("f", [variables, stage.inputs], [stage.residuals, ca.jacobian(stage.residuals, variables)])
    state = np.r_[vx, rng.normal(0, 0.1, len(problem.states) - 1)]
    point = np.r_[state, state, problem.parameters.column("initial")]
    inputs = rng.uniform(0.01, 0.09, (1, len(problem.inputs)))
    value, jacobian = (np.array(part) for part in evaluate(point, *inputs))
    assert np.isfinite(value).all()
    assert np.isfinite(jacobian).all()
    step = 1e-7 * rng.normal(size=len(point))
    ahead, behind = (np.array(evaluate(point + sign * step, *inputs)[0]).ravel() for sign in (1, -1))
    assert (ahead - behind) / 2 == pytest.approx(jacobian @ step, rel=1e-4, abs=1e-9)


def test_the_noise_scale_finds_the_true_variance_and_never_narrows():
    innovations, louder, quieter = (
        np.random.default_rng(0).normal(0, 1, 20_000),
        *(NoiseScale(1e-3, 1e-3) for _ in "ab"),
    )
    for innovation in innovations.tolist():
        louder.update((3 * innovation) ** 2)
        quieter.update((innovation / 3) ** 2)
    assert louder.on_std == pytest.approx(3, rel=0.05)
    assert quieter.on_std == 1


@pytest.mark.parametrize(("nis", "expected"), [(0.0, 3.8), (6.0, 4.5), (1e6, 5.5)])
def test_the_noise_scale_is_the_same_on_numbers_and_on_symbols(nis, expected):
    numeric = NoiseScale(0.5, 0.1, 4.0, 10.0)
    symbolic = NoiseScale(0.5, 0.1, 4.0, 10.0)
    symbol = ca.SX.sym("nis")
    numeric.update(nis, 0.5)
    symbolic.update(symbol, 0.5)
    assert numeric.on_variance == pytest.approx(expected)
    assert float(ca.Function("f", [symbol], [symbolic.on_variance])(nis)) == pytest.approx(expected)


def test_rotations_agree_with_scipy():
    for angles in np.random.default_rng(0).uniform(-1.5, 1.5, (20, 3)):
        expected = Rotation.from_euler("ZYX", angles[::-1])
        assert from_euler(*angles) == pytest.approx(expected.as_matrix())
        assert to_euler(expected.as_matrix()) == pytest.approx(angles)
