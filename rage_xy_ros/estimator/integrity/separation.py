"""Solution separation: how far the velocity sensors put the velocity from the estimate. Any kind of sensor will do."""

from collections.abc import Collection, Sequence
from itertools import combinations
from math import exp, sqrt

import numpy as np

from rage_xy_ros.core.samples import SECOND

# The estimate less what the newest measurements say; its deviation; whether two sensors have just found the same.
LATEST = ("error", "std", "is_corroborated")
LIVE_NS = SECOND // 2  # for which a measurement can check the estimate, or another sensor
_RECENT_NS = SECOND // 30  # over which the newest innovations of all sensors are averaged
_TOGETHER_NS, _CLEAR_STDS = SECOND // 10, 1.5
_MEAN_SHARE = 0.1  # by which a sensor's mean innovation moves with each measurement
_PRIOR_STD_MPS = 0.5  # of a separation, so that a noisy sensor does not pass for a fault of a sharp one


class _Axis:
    """A weight is one over a variance, and a moment is an innovation times its weight."""

    def __init__(self) -> None:
        self._moment = self._weight = self._variance = 0.0  # fading sums, of all sensors
        self._last: dict[str, tuple[int, float]] = {}  # each sensor's stamp, and its innovation in deviations
        self._means: dict[str, tuple[int, float, float]] = {}  # its stamp, and running means of moment and weight

    def add(self, sensor: str, stamp_ns: int, innovation: float, std: float, kept: float) -> None:
        weight = std**-2
        self._moment, self._weight = kept * self._moment + innovation * weight, kept * self._weight + weight
        self._variance = kept * kept * self._variance + weight
        self._last[sensor] = stamp_ns, innovation / std

    def add_fused(self, sensor: str, stamp_ns: int, innovation: float, std: float) -> None:
        _, moment, weight = self._means.get(sensor) or (0, 0.0, std**-2)
        moment += _MEAN_SHARE * (innovation / std**2 - moment)
        self._means[sensor] = stamp_ns, moment, weight + _MEAN_SHARE * (std**-2 - weight)

    def latest(self, newest_ns: int) -> tuple[float, float, bool]:
        sizes = sorted([size for at, size in self._last.values() if newest_ns - at < _TOGETHER_NS])
        corroborated = len(sizes) > 1 and (sizes[-2] > _CLEAR_STDS or sizes[1] < -_CLEAR_STDS)
        return -self._moment / self._weight, sqrt(self._variance) / self._weight, corroborated

    def without_one(self, now_ns: int) -> float:
        """Only the IMU checks a sole sensor, and misses what lies within its noise."""
        live = [mean for mean in self._means.values() if now_ns - mean[0] < LIVE_NS]
        if len(live) < 2:
            return sum(abs(moment) / weight + weight**-0.5 for _, moment, weight in live)
        distances = []
        # Not the total less each, which would lose the rest to rounding beside a far sharper sensor.
        for others in combinations(live, len(live) - 1):
            moments, weights = 0.0, _PRIOR_STD_MPS**-2
            for _, moment, weight in others:
                moments, weights = moments + moment, weights + weight
            distances.append(abs(moments) / weights)
        return max(distances)


class Separation:
    def __init__(self, speed_only: Collection[str] = ()) -> None:
        self._speed_only = speed_only
        self.latest = np.zeros((2, len(LATEST)))  # along x and y
        self.start()

    def start(self) -> None:
        self._x, self._y, self.stamp_ns = _Axis(), _Axis(), 0
        self.latest.fill(0)

    def add(self, sensor: str, stamp_ns: int, innovation: Sequence[float], std: Sequence[float], fused: bool) -> None:
        """One that is not `fused` belongs here only if the estimate is as suspect as it is."""
        newest_ns = max(stamp_ns, self.stamp_ns)
        kept, self.stamp_ns = exp((self.stamp_ns - newest_ns) / _RECENT_NS), newest_ns
        self._x.add(sensor, stamp_ns, innovation[0], std[0], kept)
        self._y.add(sensor, stamp_ns, innovation[1], std[1], kept)
        self.latest[:] = self._x.latest(newest_ns), self._y.latest(newest_ns)
        if fused:
            self._x.add_fused(sensor, stamp_ns, innovation[0], std[0])
        if fused and sensor not in self._speed_only:
            self._y.add_fused(sensor, stamp_ns, innovation[1], std[1])

    def without_one(self, now_ns: int) -> tuple[float, float]:
        """Along x and y, if any one sensor is faulty: where the rest put the velocity."""
        return self._x.without_one(now_ns), self._y.without_one(now_ns)
