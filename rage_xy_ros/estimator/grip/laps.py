"""Counting laps: by the car's own counter, by a measured position, or by the dead-reckoned path closing on itself."""

from cmath import phase, rect
from math import cos, inf, isfinite, radians, remainder, tau

import numpy as np

from rage_xy_ros.core.samples import Array, LapSignals

_SPACING_M = 2.0  # between the points of the path that are kept
_SHORTEST_M, _LONGEST_M = 150.0, 30_000.0  # of a lap; the second also bounds the memory
NEAR_M, DRIFT = 15.0, 0.03  # a track's width; the share of the way since then by which dead reckoning may be out
_SAME_WAY_RAD, _TURNED_RAD = 0.35, 4.0  # between two passes of one place; the least turning that makes a loop
_EARTH_M = 6_371_000.0


class LoopCloser:
    """The start line is the first place that the path comes back to. `crossings` are the distances at that line."""

    def __init__(self, drift: float = DRIFT) -> None:
        self._drift, self.crossings = drift, list[float]()
        self._path, self._count = np.zeros((4, round(_LONGEST_M / _SPACING_M)), complex), 0
        self._line: tuple[complex, complex] | None = None  # its place, and the direction of travel across it
        self._last: tuple[complex, float] | None = None  # a place and its distance
        self._heading = self._turned = 0.0

    def add(self, place: complex, distance: float) -> None:
        if self._last is None:
            self._last = place, distance
        before, then = self._last
        if not abs(place - before) >= _SPACING_M:
            return
        heading, self._last = phase(place - before), (place, distance)
        self._turned += abs(remainder(heading - self._heading, tau)) * bool(self._count)
        self._heading, direction = heading, rect(1, heading)
        if self._line is None:
            self._seek_line(place, direction, distance)
            self._path[:, self._count % self._path.shape[1]] = before, direction, then, self._turned
            self._count += 1
        elif (since := distance - self.crossings[-1]) > _SHORTEST_M:
            self._cross(*self._line, before, place, since, distance)

    def _seek_line(self, place: complex, direction: complex, distance: float) -> None:
        path = self._path[:, : self._count]
        ahead = ((place - path[0]) * path[1].conj()).real
        places, directions, distances, turned = path[:, (ahead >= 0) & (ahead < 2 * _SPACING_M)]
        since, offsets = distance - distances.real, (place - places) / directions
        passed = (self._turned - turned.real > _TURNED_RAD) & (since > _SHORTEST_M)
        passed &= np.abs(offsets.imag) < NEAR_M + self._drift * since
        passed &= np.abs(directions - direction) < _SAME_WAY_RAD
        if passed.any():
            first = int(passed.argmax())
            past = offsets.real.item(first)
            self._line = place - past * direction, direction
            self.crossings = [distances.real.item(first), distance - past]

    def _cross(self, line: complex, way: complex, before: complex, place: complex, since: float, now: float) -> None:
        """The line moves with the path, so that the drift of one lap is not carried into the next."""
        earlier, offset = (before - line) / way, (place - line) / way
        near = abs(offset.imag) < NEAR_M + self._drift * since
        if earlier.real < 0 <= offset.real and near and abs(rect(1, self._heading) - way) < _SAME_WAY_RAD:
            self._line = place - offset.real * way, rect(1, self._heading)
            self.crossings.append(now - offset.real)


class Plane:
    """Measured positions in metres. Latitude and longitude become north and east of the first fix."""

    def __init__(self, origin: complex = 0j) -> None:
        self.origin = origin  # longitude and latitude

    def place(self, signals: LapSignals) -> complex | None:
        if isfinite(signals.x + signals.y):
            return complex(signals.x, signals.y)
        if not 0 < abs(signals.latitude * signals.longitude) < inf:  # a receiver with no fix sends zeros
            return None
        self.origin = self.origin or complex(signals.longitude, signals.latitude)
        east, north = self._metres_per_degree
        return complex(east * (signals.longitude - self.origin.real), north * (signals.latitude - self.origin.imag))

    def degrees(self, places: Array) -> tuple[Array, Array]:
        """Latitudes and longitudes."""
        east, north = self._metres_per_degree
        return self.origin.imag + places.imag / north, self.origin.real + places.real / east

    @property
    def _metres_per_degree(self) -> tuple[float, float]:
        """A circuit is small, so one latitude serves."""
        return radians(_EARTH_M) * cos(radians(self.origin.imag)), radians(_EARTH_M)


class LapCounter:
    """The lap's number as it is known at each moment, from 1; or the car's own number."""

    def __init__(self, mapped: bool) -> None:
        self._mapped, self._closer, self._plane = mapped, LoopCloser(0.0 if mapped else DRIFT), Plane()

    def __call__(self, signals: LapSignals, dead_reckoned: complex, distance: float) -> int:
        if isfinite(signals.counter):
            return round(signals.counter)
        place = self._plane.place(signals) if self._mapped else dead_reckoned
        if place is not None and isfinite(distance):
            self._closer.add(place, distance)
        return max(len(self._closer.crossings), 1)

    @property
    def crossings(self) -> list[float]:
        return self._closer.crossings
