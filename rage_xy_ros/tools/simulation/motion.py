"""The simulated run as a series of true states."""

from collections.abc import Iterator
from math import pi, radians, sin
from typing import NamedTuple

import numpy as np

from rage_xy_ros.tools.simulation.car import HEIGHT, Car, Controls, G
from rage_xy_ros.tools.simulation.driver import COURSES, Driver, Track
from rage_xy_ros.tools.simulation.manoeuvres import ManoeuvreDriver
from rage_xy_ros.tools.simulation.race_day import RaceDayDriver
from rage_xy_ros.tools.simulation.scenario import Scenario

STEP_NS = 2_000_000
_DT = STEP_NS / 1e9
_DRIVER_EVERY = 5
_PATCH_SEEN_M = 60.0  # from which the driver slows for it
_RESONANCE_RAD_S = 2 * pi * 14  # the wheels hopping
_DAMPING = 0.1


class Moment(NamedTuple):
    tick: int
    time: float
    car: Car
    controls: Controls
    rates: tuple[float, float, float]
    az: float
    grip: float
    extra_ay: float  # what the accelerometer reads beside the tyres' force: gravity on a rolled body, and its vibration
    vy: float  # with that vibration


class _Vibration:
    """The body's sideways vibration: a resonance that the road excites. It is real motion, not sensor noise."""

    def __init__(self, scenario: Scenario) -> None:
        self._rng = np.random.default_rng([scenario.seed, 3])
        self._kick = scenario.vibration_mps2 * (4 * _DAMPING * _RESONANCE_RAD_S * _DT) ** 0.5
        self.velocity = self.acceleration = 0.0

    def step(self, speed: float) -> None:
        if self._kick:
            pull = _RESONANCE_RAD_S * (2 * _DAMPING * self.acceleration + _RESONANCE_RAD_S * self.velocity)
            self.acceleration += self._kick * min(abs(speed) / 20, 1) * self._rng.standard_normal() - _DT * pull
            self.velocity += _DT * self.acceleration


def drive(scenario: Scenario, rng: np.random.Generator) -> Iterator[Moment]:
    """`car` is the same object in every moment: read it before asking for the next."""
    car = Car(rng, scenario.relaxation_m, scenario.actual_flaws, scenario.differential, scenario.drive)
    on_course = scenario.manoeuvre in COURSES
    track = Track(rng, scenario.hills_deg, scenario.manoeuvre if on_course else "lap", scenario.banking_deg)
    driver: Driver | ManoeuvreDriver | RaceDayDriver
    if not on_course:
        driver = ManoeuvreDriver(scenario.manoeuvre, car)
    elif scenario.mistakes_per_s or scenario.pit_stops:
        driver = RaceDayDriver(scenario, track, car)
    else:
        driver = Driver(track, car, gently=scenario.manoeuvre == "skidpad")
    vibration = _Vibration(scenario)
    roll_gradient = radians(scenario.roll_deg_g) / G
    gx = gy = roll = 0.0
    for tick in range(round(scenario.duration_s / _DT)):
        time = tick * _DT
        metre = car.distance % len(track.curvature)
        car.patch = scenario.patch(metre)
        if tick % _DRIVER_EVERY == 0:
            foreseen = min(scenario.grip(time), scenario.grip(time + 4)) * scenario.patch(metre, _PATCH_SEEN_M)
            driver.drive(time, _DRIVER_EVERY * _DT, foreseen)
        slope, bank = track.tilt_at(car.distance)
        rolling = (roll_gradient * car.lean_y - roll) / 0.1
        roll = roll + _DT * rolling
        car.sway = HEIGHT * rolling
        vibration.step(car.vx)
        next_gx = G * sin(slope)
        next_gy = G * sin(bank + roll)
        gz = (G**2 - gx**2 - gy**2) ** 0.5
        # The roll and pitch rates that turn gravity, as the body sees it, in just that way.
        roll_rate = ((next_gy - gy) / _DT + car.yaw_rate * gx) / gz
        pitch_rate = (car.yaw_rate * gy - (next_gx - gx) / _DT) / gz
        gx = next_gx
        gy = next_gy
        az = gz - pitch_rate * car.vx + roll_rate * car.vy
        grip = scenario.grip(time)
        car.step(_DT, driver.controls, grip, (gx, G * sin(bank)), az)
        rates = (roll_rate, pitch_rate, car.yaw_rate)
        extra_ay = gy - G * sin(bank) + vibration.acceleration
        yield Moment(
            tick, time, car, driver.controls, rates, az, grip * car.patch, extra_ay, car.vy + vibration.velocity
        )
