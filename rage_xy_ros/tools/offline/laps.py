"""Counting laps: by the car's own counter, by a measured position, or by the dead-reckoned path closing on itself."""

from cmath import phase, rect
from collections.abc import Mapping
from math import cos, isfinite, radians, remainder, tau

import numpy as np

_SPACING_M = 2.0  # between the points of the path that are kept
_SHORTEST_M, _LONGEST_M = 150.0, 30_000.0  # of a lap; the second also bounds the memory
_NEAR_M, _DRIFT = 15.0, 0.03  # a track's width; the share of the way since then by which dead reckoning may be out
_SAME_WAY_RAD, _TURNED_RAD = 0.35, 4.0  # between two passes of one place; the least turning that makes a loop
_EARTH_M = 6_371_000.0


class LoopCloser:
    """The start line is the first place that the path comes back to. `crossings` are the distances at that line."""

    def __init__(self, drift: float = _DRIFT) -> None:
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
        passed &= np.abs(offsets.imag) < _NEAR_M + self._drift * since
        passed &= np.abs(directions - direction) < _SAME_WAY_RAD
        if passed.any():
            first = int(passed.argmax())
            past = offsets.real.item(first)
            self._line = place - past * direction, direction
            self.crossings = [distances.real.item(first), distance - past]

    def _cross(self, line: complex, way: complex, before: complex, place: complex, since: float, now: float) -> None:
        """The line moves with the path, so that the drift of one lap is not carried into the next."""
        earlier, offset = (before - line) / way, (place - line) / way
        near = abs(offset.imag) < _NEAR_M + self._drift * since
        if earlier.real < 0 <= offset.real and near and abs(rect(1, self._heading) - way) < _SAME_WAY_RAD:
            self._line = place - offset.real * way, rect(1, self._heading)
            self.crossings.append(now - offset.real)


class LapCounter:
    """The lap's number as it is known at each moment, from 1; or the car's own number."""

    def __init__(self, mapped: bool) -> None:
        self._mapped, self._closer = mapped, LoopCloser(0.0 if mapped else _DRIFT)
        self._east_share = 0.0

    def __call__(self, signals: Mapping[str, float], dead_reckoned: complex, distance: float) -> int:
        """`signals` are the latest of the profile's `laps`."""
        if "counter" in signals:
            return round(signals["counter"])
        place = self._measured_place(signals) if self._mapped else dead_reckoned
        if place is not None and isfinite(distance):
            self._closer.add(place, distance)
        return max(len(self._closer.crossings), 1)

    @property
    def crossings(self) -> list[float]:
        return self._closer.crossings

    def _measured_place(self, signals: Mapping[str, float]) -> complex | None:
        if {"x", "y"} <= signals.keys():
            return complex(signals["x"], signals["y"])
        if signals.get("latitude") and signals.get("longitude"):  # a receiver with no fix sends zeros
            north, east = radians(signals["latitude"]), radians(signals["longitude"])
            self._east_share = self._east_share or cos(north)  # a circuit is small, so its first latitude serves
            return _EARTH_M * complex(east * self._east_share, north)
        return None
