"""What the simulated radars see, before any noise: the road's surroundings, the car itself, spray and traffic."""

from math import atan2, hypot, radians
from typing import NamedTuple

import numpy as np

from rage_xy_ros.core.samples import Array
from rage_xy_ros.tools.simulation.motion import Moment
from rage_xy_ros.tools.simulation.scenario import RADARS, Scenario

_HALF_VIEW = 1.05  # rad
_REACH_M = 110.0  # of the barriers
_NEAR_M = 25.0  # most of their returns come from within this
_TRIED = 2.3  # scatterers for each point that a front radar gets
_WAVES_M = np.array([47, 113, 79])  # per radian: two of a barrier's distance from the car, and one of its gaps
_RUN_OFF = 0.7  # of that wave; above it, for a quarter of the way, that side has no barrier
_TRAFFIC = 0.05  # share of our speed at which other cars pass
_BOUNCED = 0.25  # share of the returns that merge with a path by way of the road, which lowers their elevation
_OWN = 0.1  # returns from the car's own body and wheels, as a share of a full scan
_OWN_M = (0.4, 2.6)  # their ranges
_WET = 0.9  # the grip below which there is spray
_SPRAYING_MPS = 15.0  # and the speed
_SPRAY = 0.5  # share of a scan that the rear radar then gets more


class Returns(NamedTuple):
    """Angles are from the nominal boresight, and Doppler is free of the wrap."""

    azimuth: Array
    elevation: Array
    distance: Array
    doppler: Array


class Scenery:
    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._scenario = scenario
        self._rng = rng
        self._phases = np.random.default_rng([scenario.seed, 7]).uniform(0, 2 * np.pi, (2, 3))
        self._driven_m = self._time = 0.0

    def returns(self, name: str, velocity: Array, now: Moment) -> Returns:
        """`velocity` is the radar's, in body axes."""
        scenario = self._scenario
        rng = self._rng
        yaw = radians(RADARS[name][1])
        self._driven_m = self._driven_m + hypot(now.car.vx, now.vy) * (now.time - self._time)
        self._time = now.time

        def seen(azimuth: Array, elevation: Array, distance: Array, still: Array | float) -> Returns:
            """`still` is the share of the radar's speed at which a thing passes; 1 if it stands."""
            return Returns(azimuth, elevation, distance, -still * (unit(azimuth + yaw, elevation) @ velocity))

        count = round(scenario.points_per_scan * rng.uniform(0.75, 1.25))
        cars = int(count * sum(part for n, a, b, part in scenario.traffic if n == name and a <= now.time < b))
        if not scenario.barriers:
            distance = rng.uniform(4, 70, count)
            azimuth = rng.uniform(-1.2, 1.2, count)
            elevation = np.minimum(rng.uniform(-0.5, 5, count) / distance, 0.3)
            azimuth[:cars], elevation[:cars] = self._traffic(cars)
            return seen(azimuth, elevation, distance, np.where(np.arange(count) < cars, _TRAFFIC, 1))
        traffic = seen(*self._traffic(cars), rng.uniform(8, 40, cars), _TRAFFIC)
        road = seen(*self._barriers(round(_TRIED * (count - cars)), yaw, now), 1.0)
        lowered = (rng.random(len(road.distance)) < _BOUNCED) * rng.random(len(road.distance))
        road = road._replace(elevation=road.elevation - 2 * lowered * (road.elevation + 0.5 / road.distance))
        own = round(_OWN * scenario.points_per_scan)
        turning = rng.uniform(-1, 1, own) * (rng.random(own) < 0.5)
        body = seen(rng.uniform(-1, 1, own), rng.normal(0, 0.05, own), rng.uniform(*_OWN_M, own), turning)
        drops = round(_SPRAY * count) * (name == "back" and now.grip < _WET and now.car.vx > _SPRAYING_MPS)
        plume = rng.normal(0, 0.25, drops), rng.normal(0, 0.05, drops), rng.uniform(2, 25, drops)
        spray = seen(*plume, rng.beta(4, 1.5, drops))
        return Returns(*map(np.concatenate, zip(traffic, road, body, spray, strict=True)))

    def _traffic(self, count: int) -> tuple[Array, Array]:
        return self._rng.normal(-0.1, 0.12, count), self._rng.normal(0, 0.02, count)

    def _barriers(self, count: int, yaw: float, now: Moment) -> tuple[Array, Array, Array]:
        """Two lines beside the direction of travel, which bend as the car turns."""
        rng = self._rng
        speed = max(hypot(now.car.vx, now.vy), 5.0)
        along = _NEAR_M * rng.standard_cauchy(count)
        side = rng.integers(0, 2, count)
        short, long, gap = np.sin((self._driven_m + along[:, None]) / _WAVES_M + self._phases[side]).T
        across = (1 - 2 * side) * (9 * 1.6 ** (short + long) + rng.exponential(1.5, count))
        across += np.clip(now.car.yaw_rate / speed, -0.01, 0.01) * along**2 / 2
        azimuth = (np.arctan2(across, along) + atan2(now.vy, max(now.car.vx, 1.0)) - yaw + np.pi) % (2 * np.pi) - np.pi
        distance = np.hypot(along, across)
        kept = (np.abs(azimuth) < _HALF_VIEW) & (distance < _REACH_M) & (gap < _RUN_OFF)
        return azimuth[kept], np.arctan2(rng.uniform(-0.4, 3, count), distance)[kept], distance[kept]


def unit(azimuth: Array, elevation: Array) -> Array:
    flat = np.cos(elevation)
    return np.column_stack((flat * np.cos(azimuth), flat * np.sin(azimuth), np.sin(elevation)))
