"""Counting laps: by the car's own counter, by a measured position, or by the dead-reckoned path closing on itself."""

from cmath import phase, rect
from math import cos, inf, isfinite, radians, remainder, tau

import numpy as np

from rage_xy_ros.core.samples import Array, LapSignals

_SPACING_M = 2.0  # between the points of the path that are kept
_SHORTEST_M = 20.0  # of a lap: ten of those points
_LONGEST_M = 30_000.0  # bounds the memory
NEAR_M = 15.0  # a track's width
DRIFT = 0.03  # the share of the way since then by which dead reckoning may be out
_PIT_ASIDE_M = 60.0  # the furthest that a pit lane lies beside the track
_WIDTH = 0.05  # share of the lap that stands for the track's width on a short one
_PIT_ASIDE = 0.15  # and for the pit lane's distance
SAME_LENGTH = 0.15  # share of a lap by which a way through the pits may differ from it
_LOST_LAPS = 3.5  # with no crossing, after which the line was only a loop in the paddock
_SAME_WAY_RAD = 0.35  # between two passes of one place
_TURNED_RAD = 4.0  # the least turning that makes a loop
_EARTH_M = 6_371_000.0


def whole_laps(distance: float, length: float) -> int:
    """How many laps of that length it is; 0 if it is no whole number."""
    count = round(distance / length)
    return count * (abs(distance / length - count) < SAME_LENGTH)


class LoopCloser:
    """The start line is the first place that the path comes back to. `crossings` are the distances at that line."""

    def __init__(self, drift: float = DRIFT) -> None:
        self._drift = drift
        self.crossings: list[float] = []
        self.in_the_pit_lane: list[float] = []  # those of them
        self.lap = 1  # it counts the crossings that were missed too
        self._path = np.zeros((5, round(_LONGEST_M / _SPACING_M)), complex)
        self._count = 0
        self._line: tuple[complex, complex] | None = None  # its place, and the direction of travel across it
        self._last: tuple[complex, float] | None = None  # a place and its distance
        self._heading = self._turned = self._length = 0.0

    def add(self, place: complex, distance: float) -> None:
        if self._last is None:
            self._last = place, distance
        before, then = self._last
        if not (abs(place - before) >= _SPACING_M and distance - then > _SPACING_M / 2):  # a fix wanders at rest
            return
        heading = phase(place - before)
        self._last = (place, distance)
        self._turned += abs(remainder(heading - self._heading, tau)) * bool(self._count)
        self._heading = heading
        direction = rect(1, heading)
        if self._line and self._cross(*self._line, before, place, distance):
            self._count = 0
        elif not self._line or distance - self.crossings[-1] > _LOST_LAPS * self._length:
            self._seek_line(place, direction, distance)
        step = min(abs(place - before), distance - then + _SPACING_M)
        self._path[:, self._count % self._path.shape[1]] = before, direction, then, self._turned, step
        self._count += 1

    def _seek_line(self, place: complex, direction: complex, distance: float) -> None:
        path = self._path[:, : self._count]
        ahead = ((place - path[0]) * path[1].conj()).real
        places, directions, distances, turned, _ = path[:, (ahead >= 0) & (ahead < 2 * path[4].real)]
        since = distance - distances.real
        offsets = (place - places) / directions
        passed = (self._turned - turned.real > _TURNED_RAD) & (since > _SHORTEST_M)
        passed &= np.abs(offsets.imag) < np.minimum(NEAR_M, _WIDTH * since) + self._drift * since
        passed &= np.abs(directions - direction) < _SAME_WAY_RAD
        if passed.any():
            first = int(passed.argmax())
            past = offsets.real.item(first)
            self._line = place - past * direction, direction
            start = distances.real.item(first)
            self._length = distance - past - start
            earlier = self.crossings if len(self.crossings) > 2 else []  # one loop was no lap
            self.crossings = [*earlier, start, distance - past]
            self.lap = self.lap + 1
            self._count = 0

    def _cross(self, line: complex, way: complex, before: complex, place: complex, now: float) -> bool:
        """Beside the track it counts only where the distance expects it, since the track may pass there too."""
        earlier = (before - line) / way
        offset = (place - line) / way
        if not (earlier.real < 0 <= offset.real and abs(rect(1, self._heading) - way) < _SAME_WAY_RAD):
            return False
        since = now - offset.real - self.crossings[-1]
        aside = abs(offset.imag) - self._drift * since
        on_the_track = aside < min(NEAR_M, _WIDTH * self._length) and since > self._length / 2
        laps = whole_laps(since, self._length)
        if not (on_the_track or (laps and aside < min(_PIT_ASIDE_M, _PIT_ASIDE * self._length))):
            return False
        self.crossings.append(now - offset.real)
        self.lap += max(laps, 1)
        if not on_the_track:
            self.in_the_pit_lane.append(self.crossings[-1])
        elif self._drift:  # the line moves with the path, so that one lap's drift is not carried into the next
            self._line = place - offset.real * way, rect(1, self._heading)
        return True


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
        self._mapped = mapped
        self.closer = LoopCloser(0.0 if mapped else DRIFT)
        self._plane = Plane()

    def __call__(self, signals: LapSignals, dead_reckoned: complex, distance: float) -> int:
        if isfinite(signals.counter):
            return round(signals.counter)
        place = self._plane.place(signals) if self._mapped else dead_reckoned
        if place is not None and isfinite(distance):
            self.closer.add(place, distance)
        return self.closer.lap
