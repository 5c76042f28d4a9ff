"""The way that the car drives, cut into cells, and which of them it is in.

The first lap lays the cells. Once it has closed, the car is placed on it by its measured position; or else by the
distance since the lap counter ticked, or since the dead-reckoned path crossed the line.
"""

from bisect import bisect_right
from cmath import isfinite as is_a_place
from math import inf, isfinite, nan, remainder
from typing import NamedTuple

import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core import limits
from rage_xy_ros.core.samples import Array, GripMap, Indices, LapSignals
from rage_xy_ros.estimator.grip.laps import DRIFT, NEAR_M, LoopCloser, Plane

_CELL_M = 40.0  # a cell ends after so much of a straight
_CELL_RAD = 0.25  # or of a turn
_SHORTEST_CELL_M = 3.0
_TRAIL_M = 5.0  # between the places that are kept
_LEAST_TRAIL = 10  # with fewer, a position only jitters
_SAME_WAY = 0.5  # the cosine between the way of travel and the trail's; a track may cross itself
_UNCONFIRMED_LAPS = 1.2  # for which the distance alone places the car
# A car that nothing has found on the lap for so many laps, and a pit lane, is on another track.
_LOST_LAPS = 1
_LOST_LAPS_BY_DISTANCE = 3
_PIT_LANE_M = 1000.0


class Whereabouts(NamedTuple):
    distance: float  # these four by dead reckoning
    heading: float
    x: float
    y: float
    counter: float  # these five are `LapSignals`
    measured_x: float
    measured_y: float
    latitude: float
    longitude: float
    measured_at: float  # the distance at which the position was measured


class Route:
    """Cells are numbered from 0 as they are laid, and only the last `limits.MAP_CELLS` are kept."""

    def __init__(self, profile: Profile) -> None:
        self.located_by = profile.located_by
        self._measured = self.located_by in ("xy", "geodetic")
        self.plane = Plane()
        self.first = 0  # the number of the first cell that is kept
        self.starts: list[float] = []  # of the cells, along the route
        self.abandoned = 0  # laps that the car has left for good
        self._last: Whereabouts | None = None
        self._start_anew()

    def _start_anew(self) -> None:
        self.first = self.first + len(self.starts)
        self.starts = []
        self.length = 0.0  # until the lap has closed
        self.along: float | None = None  # None while the car is not on the route
        self._closer = LoopCloser(0.0 if self._measured else DRIFT)
        self._trail: list[tuple[float, complex]] = []
        self._place: complex | None = None  # the last that was matched
        self._filled = 0.0  # share of the last cell
        self._anchor: tuple[float, float] | None = None  # a distance driven, and where on the lap that was
        self._line = nan
        self._lap = 1
        self._on_lap_m = self._lost_m = 0.0  # driven until the car was last found on the lap, and since

    @property
    def cell(self) -> int | None:
        return None if self.along is None else self.first + max(bisect_right(self.starts, self.along) - 1, 0)

    @property
    def end(self) -> int:
        """The number of the next cell."""
        return self.first + len(self.starts)

    @property
    def is_confirmed(self) -> bool:
        """Whether today's driving has been on all of the lap, and it could be found again."""
        return 0 < self.length <= self._on_lap_m * (1 + DRIFT) and (self._measured or isfinite(self._line))

    def advance(self, now: Whereabouts) -> None:
        last = self._last or now
        self._last = now
        signals = LapSignals(now.counter, now.measured_x, now.measured_y, now.latitude, now.longitude)
        place = self.plane.place(signals) if self._measured else complex(now.x, now.y)
        then = now.measured_at if self._measured else now.distance
        ticked = isfinite(last.counter + now.counter) and now.counter != last.counter
        if not self.length:
            self._extend(last, now, place, then)
            self._line = now.distance if ticked else self._line
            if self._closer.crossings:
                self._close(*self._closer.crossings)
        elif self._measured:
            self._match(place, then)
        elif ticked:
            self._tick(now.distance)
        elif self.located_by == "path" or not isfinite(self._line):
            self._closer.add(complex(now.x, now.y), now.distance)
            if self._closer.lap > self._lap:
                self._lap = self._closer.lap
                self._place_at(self._closer.crossings[-1], 0.0)
        if self.length:
            self._follow(now.distance, now.distance - last.distance)

    def _extend(self, last: Whereabouts, now: Whereabouts, place: complex | None, then: float) -> None:
        self.along = now.distance
        self._filled += (now.distance - last.distance) / _CELL_M + abs(now.heading - last.heading) / _CELL_RAD
        if not self.starts or (self._filled >= 1 and now.distance - self.starts[-1] >= _SHORTEST_CELL_M):
            self.starts.append(now.distance)
            self._filled = 0.0
            if len(self.starts) > limits.MAP_CELLS:
                self._drop_before(self.starts[1])
        if place is not None and is_a_place(place):
            self._closer.add(place, then)
            if not self._trail or (abs(place - self._trail[-1][1]) >= _TRAIL_M and then > self._trail[-1][0]):
                self._trail.append((then, place))

    def _drop_before(self, distance: float) -> None:
        count = max(bisect_right(self.starts, distance) - 1, 0)
        self.first = self.first + count
        self.starts = self.starts[count:]
        self._trail = [point for point in self._trail if point[0] >= distance]

    def _close(self, start: float, end: float) -> None:
        self._drop_before(start)
        self._trail = [point for point in self._trail if point[0] < end]
        if start < self.starts[0] - _CELL_M or len(self._trail) < _LEAST_TRAIL:  # too long to keep, or no lap at all
            self._start_anew()
            return
        self.starts = [max(distance - start, 0.0) for distance in self.starts if distance < end]
        distances, places = map(np.array, zip(*self._trail, strict=True))
        if not self._measured:  # its drift is spread over the lap
            drift = places[-1] + (end - distances[-1]) * np.exp(1j * np.angle(places[-1] - places[-2])) - places[0]
            places = places - drift * (distances - start) / (end - start)
        self._set_lap(end - start, distances - start, places)
        self._line = (self._line - start) % self.length
        self._anchor = (end, 0.0)
        self._lap = 2
        self._on_lap_m = self.length

    def _set_lap(self, length: float, distances: Array, places: Array) -> None:
        self.length = length
        self._distances = distances
        self._places = places
        self._ways = np.exp(1j * np.angle(np.roll(places, -1) - np.roll(places, 1)))

    def _match(self, place: complex | None, then: float) -> None:
        before = self._place
        if place is None or (before is not None and not abs(place - before) >= _TRAIL_M):
            return
        self._place = place
        if before is not None:
            facing = ((place - before) * self._ways.conj()).real > _SAME_WAY * abs(place - before)
            gaps = np.where(facing, np.abs(self._places - place), inf)
            k = int(gaps.argmin())
            beyond = ((place - self._places.item(k)) / self._ways.item(k)).real
            self._place_at(then, self._distances.item(k) + beyond if gaps[k] < NEAR_M else nan)

    def _tick(self, distance: float) -> None:
        """A lap of another length is another track's, or has led through the pits."""
        if not isfinite(self._line) and self.along is not None:
            self._line = self.along
        error = 0.0 if self.along is None else remainder(self.along - self._line, self.length)
        self._place_at(distance, self._line if abs(error) < DRIFT * self.length else nan)

    def _place_at(self, distance: float, along: float) -> None:
        """`along` is NaN if the car is not on the lap. It counts as found only where it was expected."""
        if self.along is not None and self._anchor and isfinite(along):
            self._on_lap_m = self._on_lap_m + distance - self._anchor[0]
            self._lost_m = 0.0
        self._anchor = (distance, along) if isfinite(along) else None

    def _follow(self, distance: float, moved: float) -> None:
        self.along = None
        self._lost_m = self._lost_m + moved
        if self._lost_m > (_LOST_LAPS if self._measured else _LOST_LAPS_BY_DISTANCE) * self.length + _PIT_LANE_M:
            self.abandoned += 1
            self._start_anew()
        elif self._anchor and distance - self._anchor[0] < _UNCONFIRMED_LAPS * self.length:
            self.along = (self._anchor[1] + distance - self._anchor[0]) % self.length

    def cells_at(self, distances: Array) -> Indices:
        """Their places in `starts`."""
        return np.maximum(np.searchsorted(self.starts, distances, "right") - 1, 0)

    def places_at(self, distances: Array) -> Array:
        """On a lap that has closed."""
        return np.interp(distances, self._distances, self._places, period=self.length)

    def memory(self, logs: Array, stds: Array) -> GripMap:
        trail = (self._distances, self._places)
        return GripMap(
            self.length, np.array(self.starts), logs, stds, *trail, self.located_by, self.plane.origin, self._line
        )

    def restore(self, saved: GripMap) -> None:
        self._start_anew()
        self.starts = saved.starts.tolist()
        self._line = saved.line
        self.plane = Plane(saved.origin)
        self._set_lap(saved.length, saved.trail_distances, saved.trail)
