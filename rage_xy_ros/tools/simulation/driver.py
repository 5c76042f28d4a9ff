"""A seeded track, and a driver who takes it near the limit."""

from collections.abc import Callable
from math import atan, pi, radians, sin, sqrt

import numpy as np
from scipy.ndimage import gaussian_filter1d

from rage_xy_ros.core.algebra import quotient
from rage_xy_ros.core.samples import Array
from rage_xy_ros.tools.simulation.car import LF, LR, RADIUS, Car, Controls, G
from rage_xy_ros.tools.simulation.drives import interpolate

_TOP_SPEED = 70.0
_MOST_LATERAL = 25.0
_COMMITMENT = 0.82  # share of the grip that is used
_CAUTION = 1.2  # share of that which is given up per radian of hills, for the crests
_LOCK = 0.6  # rad
_STANDING_S = 1.5
_BUILD_UP_MPS2 = 0.8
_CIRCUIT_M = [(260, 0), (330, 170), (170, 230), (60, 120), (-90, 210), (-260, 170), (-240, 0)]
_LINE_S = 1.5  # in which a driver returns to the line
_ON_THE_LINE = 0.88  # the share of grip that leaves room for it
_LOOK_AHEAD_M = np.arange(0, 300, 4)


def _lap(rng: np.random.Generator) -> Array:
    radii = [rng.uniform(70, 110), rng.uniform(125, 135), rng.uniform(35, 50), *rng.permutation([30, 60, 90, 130])]
    straights = [rng.uniform(180, 220), rng.uniform(330, 400), rng.uniform(850, 950), *rng.uniform(60, 350, 4)]
    side = rng.choice([-1, 1])
    pieces = []
    for radius, straight in zip(radii, straights, strict=True):
        side = -side if rng.random() < 0.8 else side
        pieces += [np.zeros(int(straight)), np.full(int(radius * rng.uniform(1.3, 2.2)), side / radius)]
    return np.asarray(gaussian_filter1d(np.concatenate([*pieces, np.zeros(80)]), 15))


def _autocross(rng: np.random.Generator) -> Array:
    """Each corner runs into the next."""
    radii = rng.uniform(18, 50, 12)
    pieces = [np.full(int(radius * rng.uniform(1.2, 2.4)), (-1) ** i / radius) for i, radius in enumerate(radii)]
    return np.asarray(gaussian_filter1d(np.concatenate(pieces), 7, mode="wrap"))


def _oval(rng: np.random.Generator) -> Array:
    radius = rng.uniform(220, 280)
    return np.asarray(gaussian_filter1d(np.r_[np.zeros(600), np.full(int(pi * radius), 1 / radius)], 40, mode="wrap"))


def _circuit(rng: np.random.Generator) -> Array:
    """A closed curve of about 1.2 km, rounded from a polygon, that starts on its longest straight."""
    corners = 0.85 * (np.array(_CIRCUIT_M) + rng.uniform(-12, 12, (len(_CIRCUIT_M), 2))) @ [1, 1j]
    corners = np.r_[(corners[-1] + corners[0]) / 2, corners]
    ring = np.r_[corners, corners[0]]
    lengths = np.abs(np.diff(np.r_[corners, corners[0]]))
    path = gaussian_filter1d(np.interp(np.arange(lengths.sum()), np.r_[0, lengths.cumsum()], ring), 30, mode="wrap")
    steps = np.diff(np.r_[path, path[:2]])
    along = np.r_[0, np.abs(steps[:-1]).cumsum()]
    heading = np.unwrap(np.angle(steps))
    return np.asarray(np.diff(np.interp(np.linspace(0, along[-1], round(along[-1]) + 1), along, heading)))


# The curvature of each metre.
COURSES: dict[str, Callable[[np.random.Generator], Array]] = {
    "lap": _lap,
    "circuit": _circuit,
    "autocross": _autocross,
    "oval": _oval,
    "skidpad": lambda rng: np.full(2, 1 / rng.uniform(30, 50)),
    "straight": lambda _: np.zeros(2),
}


class Track:
    """Curvature, slope and bank by distance. It repeats, but only a circuit closes in the plane."""

    def __init__(
        self, rng: np.random.Generator, hills_deg: float, course: str = "lap", banking_deg: float = 0.0
    ) -> None:
        self.curvature = COURSES[course](rng)
        self.closed = course == "circuit"
        self._metres = tuple(self.curvature.tolist())
        self.steepest = radians(hills_deg)
        self._phases = rng.uniform(0, 2 * pi, 2).tolist()
        self._bank_per_curvature = -quotient(radians(banking_deg), float(np.abs(self.curvature).max()))

    def curvature_at(self, distance: float) -> float:
        metre = int(distance)
        count = len(self._metres)
        here = self._metres[metre % count]
        there = self._metres[(metre + 1) % count]
        return float(here + (distance - metre) * (there - here))

    def tilt_at(self, distance: float) -> tuple[float, float]:
        """Slope and bank; the start is level."""
        share = 1 - 1 / (1 + (distance / 150) ** 2)
        slope, bank = (
            self.steepest * sin(distance / m + phase) for m, phase in zip((110, 80), self._phases, strict=True)
        )
        return share * slope, share * (bank + self._bank_per_curvature * self.curvature_at(distance))


class Driver:
    top_speed = _TOP_SPEED

    def __init__(self, track: Track, car: Car, gently: bool) -> None:
        """`gently` builds the speed up over half a minute, as a constant-radius test does."""
        self._track = track
        self._car = car
        self._gently = gently
        self._trim = self._askew = self._aside = 0.0
        self.controls = Controls()

    def drive(self, time: float, dt: float, grip: float) -> None:
        car = self._car
        controls = self.controls
        friction = _COMMITMENT * (1 - _CAUTION * self._track.steepest) * grip * car.tires[0][2]
        friction *= _ON_THE_LINE if self._track.closed else 1
        top = min(_BUILD_UP_MPS2 * time, self.top_speed) if self._gently else self.top_speed
        torque = self._wanted_force(friction, top) * RADIUS if time > _STANDING_S else -300.0
        closed, full = car.torque_range()
        throttle = interpolate((torque - closed) / (full - closed), (0, 0.5, 0.8, 1), (0, 0.33, 0.66, 1))
        controls.throttle += dt / 0.08 * (throttle - controls.throttle)
        controls.braking += dt / 0.08 * (max(closed - torque, 0) - controls.braking)
        curvature = self._track.curvature_at(car.distance + 0.1 * car.vx)
        error = self._track.curvature_at(car.distance) * car.vx - car.yaw_rate
        if self._track.closed:  # the path must close too, so the driver keeps to the line
            self._askew += dt * error
            self._aside += dt * (car.vx * self._askew - car.vy)
            error += (2 * self._askew + self._aside / max(car.vx, 5) / _LINE_S) / _LINE_S
        self._trim += dt * (0.4 * error - 0.5 * self._trim)
        steer = atan((LF + LR) * curvature) + 0.25 * error + self._trim
        controls.steer += dt / 0.03 * (min(max(steer, -_LOCK), _LOCK) - controls.steer)

    def _wanted_force(self, friction: float, top_speed: float) -> float:
        car = self._car
        track = self._track
        bends = np.abs(track.curvature[(int(car.distance) + _LOOK_AHEAD_M) % len(track.curvature)])
        squared = friction * G / np.maximum(bends - friction * car.usable_downforce / car.mass, 1e-4)
        squared = np.minimum(squared, _MOST_LATERAL / (bends + 1e-9))
        target = min(sqrt((squared + 2 * 0.85 * friction * G * _LOOK_AHEAD_M).min()), top_speed)
        load = car.mass * G + car.usable_downforce * car.vx**2
        spare = friction * sqrt(max(1 - (car.mass * car.lean_y / (friction * load)) ** 2, 0.04))
        force = 4 * car.mass * (target - car.vx) + car.drag * car.vx**2
        axles = zip((car.fz[0] + car.fz[1], car.fz[2] + car.fz[3]), car.drive.shares, strict=True)
        return min(max(force, -0.75 * spare * load), 0.75 * spare * min(fz / share for fz, share in axles if share))
