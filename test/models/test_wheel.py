"""One wheel's geometry, and the drives' torques."""

from dataclasses import replace

import numpy as np
import pytest

from rage_xy_ros.models import drivetrain, vehicle
from rage_xy_ros.models.wheel import ground_speed_split, wheels_of

WHEELS = wheels_of("fr")


def about_the_rear_axle(car, radius_m, yaw_rate):
    """vx, vy, yaw rate and steering angle of a car that rolls round a point in line with its rear axle."""
    return radius_m * yaw_rate, car.lr_m * yaw_rate, yaw_rate, np.arctan(car.wheelbase_m / radius_m)


@pytest.mark.parametrize("radius_m", [6.0, -9.0])
@pytest.mark.parametrize("wheel", WHEELS, ids=str)
def test_with_full_ackermann_every_wheel_rolls_round_one_point(profile, wheel, radius_m):
    car = replace(profile.vehicle, ackermann=1.0)
    motion = about_the_rear_axle(car, radius_m, np.sign(radius_m))
    from_centre = np.hypot(radius_m + wheel.side * car.track(wheel.axle) / 2, (wheel.axle == "f") * car.wheelbase_m)
    assert wheel.slip_angle(car, *motion) == pytest.approx(0, abs=1e-12)
    assert wheel.speed(car, *motion) == pytest.approx(from_centre)


def test_with_parallel_steering_the_inner_wheel_turns_too_little(profile):
    car = replace(profile.vehicle, ackermann=0.0)
    motion = about_the_rear_axle(car, 6.0, 1.0)
    inner, outer = (wheel.slip_angle(car, *motion) for wheel in wheels_of("f"))
    assert inner < -0.01
    assert outer > 0.01


def test_a_left_turn_makes_the_right_wheel_faster(profile):
    car = profile.vehicle.assumed()
    for axle in "fr":
        assert ground_speed_split(car, axle, 30.0, 0.0, 0.5, 0.0) == pytest.approx(0.5 * car.track(axle))


def test_the_load_splits_hold_the_rolling_moment(profile):
    car = profile.vehicle
    moment = sum(vehicle.load_split(car, axle, 12.0, 0.6) * car.track(axle) / 2 for axle in "fr")
    assert moment == pytest.approx(760 * 12 * 0.3)


def test_the_drive_moment_is_that_of_the_four_forces(profile):
    car = profile.vehicle
    steer = 0.2
    forces = dict(zip(WHEELS, (-300.0, 300.0, 200.0, 900.0), strict=True))
    moment = 0.0
    for wheel, force in forces.items():
        place = complex({"f": car.lf_m, "r": -car.lr_m}[wheel.axle], -wheel.side * car.track(wheel.axle) / 2)
        moment += (place.conjugate() * force * np.exp(1j * steer * (wheel.axle == "f"))).imag
    assert vehicle.drive_moment(car, 600.0, 700.0, steer) == pytest.approx(moment)


def test_the_gears_lose_power_whichever_way_it_flows(profile):
    train = profile.drivetrain
    assert float(drivetrain.motor_torque(train, 100.0)) == pytest.approx(100 * 2.818 * 0.93)
    assert float(drivetrain.motor_torque(train, -100.0)) == pytest.approx(-100 * 2.818 / 0.93)
