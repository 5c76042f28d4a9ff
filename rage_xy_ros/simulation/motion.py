"""The simulated run as a series of true states."""

from collections.abc import Iterator
from math import sin
from typing import NamedTuple

import numpy as np

from rage_xy_ros.simulation.car import Car, G
from rage_xy_ros.simulation.driver import Driver, Track
from rage_xy_ros.simulation.scenario import Scenario

STEP_NS = 2_000_000
_DT = STEP_NS / 1e9
_DRIVER_EVERY = 5
_ROLL = 0.0004  # rad of body roll per m/s2


class Moment(NamedTuple):
    tick: int
    time: float
    car: Car
    steer: float
    throttle: float
    rates: tuple[float, float, float]
    az: float
    grip: float


def drive(scenario: Scenario, rng: np.random.Generator) -> Iterator[Moment]:
    """`car` is the same object in every moment: read it before asking for the next."""
    car, track = Car(rng), Track(rng, scenario.hills_deg)
    driver = Driver(track, car)
    gx = gy = roll = 0.0
    for tick in range(round(scenario.duration_s / _DT)):
        time = tick * _DT
        if tick % _DRIVER_EVERY == 0:
            driver.drive(time, _DRIVER_EVERY * _DT, min(scenario.grip(time), scenario.grip(time + 4)))
        slope, bank = track.tilt_at(car.distance)
        roll += _DT / 0.1 * (_ROLL * car.lean_y - roll)
        next_gx, next_gy = G * sin(slope), G * sin(bank + roll)
        gz = (G**2 - gx**2 - gy**2) ** 0.5
        # The roll and pitch rates that turn gravity, as the body sees it, in just that way.
        roll_rate = ((next_gy - gy) / _DT + car.yaw_rate * gx) / gz
        pitch_rate = (car.yaw_rate * gy - (next_gx - gx) / _DT) / gz
        gx, gy = next_gx, next_gy
        az, grip = gz - pitch_rate * car.vx + roll_rate * car.vy, scenario.grip(time)
        car.step(_DT, driver.controls, grip, (gx, gy), az)
        controls = driver.controls
        yield Moment(
            tick, time, car, controls.steer, controls.throttle, (roll_rate, pitch_rate, car.yaw_rate), az, grip
        )
