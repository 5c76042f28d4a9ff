"""A driver who is not tidy, and a crew: slides, ploughs, locked wheels, kerbs, traction cuts and pit stops."""

from collections.abc import Iterator
from dataclasses import replace
from math import atan2, hypot, pi, sin

import numpy as np

from rage_xy_ros.tools.simulation.car import LF, RADIUS, Car, Controls, G
from rage_xy_ros.tools.simulation.driver import Driver, Track
from rage_xy_ros.tools.simulation.scenario import Scenario

_CALM_S = 12.0  # at the start, in which the radars calibrate
_SLIDING = 0.12  # rad of sideslip, from which the driver countersteers
_SPUN = 0.6  # and gives up
_PIT_MPS = 22.0
_PIT_LANE_M = 350
_STANDS_MPS = 15.0
_BURN_KG_S = 0.035  # at full throttle
_SHIFT_S = 0.05  # for which the ignition is cut
Acts = Iterator[Controls]  # one for each step of the driver, for as long as an event lasts


class RaceDayDriver:
    """The tidy driver goes on beside it, and has the car whenever nothing else happens."""

    def __init__(self, scenario: Scenario, track: Track, car: Car) -> None:
        self._scenario = scenario
        self._track = track
        self._car = car
        self._rng = np.random.default_rng([scenario.seed, 5])
        self._tidy = Driver(track, car, gently=False)
        self._stops = sorted(scenario.pit_stops)
        self._event = iter(list[Controls]())
        self._time = 0.0
        self._dt = 0.0
        self._gear = car.drive.gear
        self._shifted = 0.0
        self.controls = Controls()
        self.event = ""
        self._services = list(scenario.services)

    def drive(self, time: float, dt: float, grip: float) -> None:
        self._time = time
        self._dt = dt
        car = self._car
        old = self.controls
        self._tidy.drive(time, dt, grip)
        if self._scenario.services:
            car.add_fuel(-_BURN_KG_S * old.throttle * dt)
        if abs(self._sideslip) > _SLIDING and self.event != "recovery":
            self._event = self._recovery()
            self.event = "recovery"
        if (wanted := next(self._event, None)) is None:
            wanted = self._tidy.controls
            self.event = self._choose()
            self._event = getattr(self, f"_{self.event}")() if self.event else iter(())
        self._shifted = time if car.drive.gear > self._gear else self._shifted
        self._gear = car.drive.gear
        hands = {
            name: getattr(old, name) + dt / lag_s * (getattr(wanted, name) - getattr(old, name))
            for name, lag_s in (("steer", 0.04), ("throttle", 0.03), ("braking", 0.03))
        }
        self.controls = replace(wanted, **hands, cut=max(wanted.cut, time - self._shifted < _SHIFT_S))

    @property
    def _sideslip(self) -> float:
        return atan2(self._car.vy, max(self._car.vx, 2.0))

    def _choose(self) -> str:
        car = self._car
        tidy = self._tidy.controls
        track = self._track
        if self._stops and self._time > self._stops[0]:
            ahead = track.curvature[(int(car.distance) + np.arange(_PIT_LANE_M)) % len(track.curvature)]
            if not (self._scenario.banking_deg and np.abs(ahead).max() > 0.1 * np.abs(track.curvature).max()):
                del self._stops[0]
                return "pit_stop"
        if self._time < _CALM_S or car.vx < 10 or self._rng.random() > self._scenario.mistakes_per_s * self._dt:
            return ""
        if tidy.braking > 300:
            return "lock_up"
        in_corner = ["power_slide", "plough", "kerb", "sawing"] if abs(car.ay) > 6 else ["traction_cut", "sawing"]
        return str(self._rng.choice(in_corner + ["derating"] * bool(car.drive.shaft_torques)))

    def _for(self, least_s: float, most_s: float) -> Iterator[Controls]:
        """What the tidy driver does in that time."""
        end = self._time + self._rng.uniform(least_s, most_s)
        while self._time < end:
            yield self._tidy.controls

    def _lock_up(self) -> Acts:
        return (replace(tidy, braking=2.2 * tidy.braking) for tidy in self._for(0.3, 1.0))

    def _power_slide(self) -> Acts:
        return (replace(tidy, throttle=1.0, braking=0.0) for tidy in self._for(0.4, 1.2))

    def _plough(self) -> Acts:
        more = np.sign(self._car.ay) * min(self._rng.uniform(3, 6) / self._car.vx, 0.3)
        start = self._time
        return (replace(t, steer=t.steer + more * min(2 * (self._time - start), 1)) for t in self._for(1.0, 2.0))

    def _kerb(self) -> Acts:
        shaking = self._rng.uniform(3, 6)
        return (replace(tidy, shaking=shaking) for tidy in self._for(0.2, 0.7))

    def _sawing(self) -> Acts:
        size = 12 / self._car.vx**2
        rate = 2 * pi * self._rng.uniform(1, 2.5)
        start = self._time
        return (replace(t, steer=t.steer + size * sin(rate * (self._time - start))) for t in self._for(1.0, 3.0))

    def _traction_cut(self) -> Acts:
        return (replace(tidy, cut=float(self._time % 0.2 < 0.1)) for tidy in self._for(0.4, 1.5))

    def _derating(self) -> Acts:
        """One motor gives half its torque, or none."""
        derated = int(self._rng.integers(4)), float(self._rng.choice([0, 0.5]))
        return (replace(tidy, derated=derated) for tidy in self._for(0.5, 3.0))

    def _recovery(self) -> Acts:
        """Opposite lock; and if the car spins all the same, the brakes until it stands."""
        car = self._car
        while _SLIDING / 3 < abs(self._sideslip) < _SPUN:
            yield Controls(min(max(atan2(car.vy + LF * car.yaw_rate, max(car.vx, 1)), -0.6), 0.6), 0.1)
        if abs(self._sideslip) >= _SPUN:
            while hypot(car.vx, car.vy) > 0.3:
                yield Controls(braking=(2 * car.mass * G + 2 * car.usable_downforce * car.vx**2) * RADIUS)

    def _pit_stop(self) -> Acts:
        """The limiter holds the speed with the pedal down. Then the car is warmed up on stands, and pushed."""
        car = self._car
        self._tidy.top_speed = _PIT_MPS
        while car.vx > _PIT_MPS + 0.5:
            yield self._tidy.controls
        for tidy in self._for(2.0, 4.0):
            yield replace(tidy, throttle=1.0, cut=1 - tidy.throttle)
        while car.vx > 0.05:
            yield Controls(self._tidy.controls.steer, braking=6 * car.mass * RADIUS)
        yield from (Controls(braking=300.0) for _ in self._for(1.0, 2.0))
        for _ in self._for(2.0, 5.0):
            throttle = min(max(0.002 * (_STANDS_MPS / RADIUS - max(car.omega)), 0), 0.03)
            yield Controls(throttle=throttle, on_stands=True, shaking=3.0)
        if self._services:
            car.service(self._services.pop(0))
        yield from (Controls(braking=600.0, on_stands=True) for _ in self._for(1.0, 1.5))
        speed = self._rng.choice([-1, 1]) * self._rng.uniform(0.3, 1.5)
        for _ in self._for(3.0, 6.0):
            yield Controls(push_n=min(max(2 * car.mass * (speed - car.vx), -600), 600), neutral=True)
        yield from (Controls(braking=300.0, neutral=True) for _ in self._for(1.5, 2.5))
        self._tidy.top_speed = Driver.top_speed
