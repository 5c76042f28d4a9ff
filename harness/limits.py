"""What the simulated car can really do, found by driving it and not from any model of the estimator's."""

import numpy as np

from rage_xy_ros.tools.simulation.car import RADIUS, Car, Controls, G
from rage_xy_ros.tools.simulation.scenario import Scenario

_DT_S = 0.002
_STEERING_RAD_S = 0.01
_LOCK_RAD = 0.35
_SPUN_RAD = 0.2  # of sideslip


def car_of(scenario: Scenario) -> Car:
    rng = np.random.default_rng([scenario.seed, 0])
    return Car(rng, scenario.relaxation_m, scenario.actual_flaws, scenario.differential, scenario.drive)


def lateral_limit(scenario: Scenario, speed: float) -> float:
    """In m/s2: the steering is wound on slowly at a steady speed, until the car ploughs or spins."""
    car = car_of(scenario)
    controls = Controls()
    most = 0.0
    car.vx = speed
    car.omega = [speed / RADIUS] * 4
    while controls.steer < _LOCK_RAD and abs(car.vy) < _SPUN_RAD * speed:
        controls.steer += _DT_S * _STEERING_RAD_S
        controls.throttle = float(np.clip(0.1 + (speed - car.vx) / 2, 0, 1))
        car.step(_DT_S, controls, 1.0, (0.0, 0.0), G)
        most = max(most, car.ay)
    return most
