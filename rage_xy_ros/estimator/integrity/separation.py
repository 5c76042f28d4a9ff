"""Solution separation: how far the velocity sensors put the velocity from the estimate. Any kind of sensor will do."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from math import exp, hypot, sqrt

from rage_xy_ros.core.samples import SECOND

_RECENT_NS = SECOND // 30  # over which the newest innovations of all sensors are averaged
_TOGETHER_NS, _CLEAR_STDS = SECOND // 10, 1.5
_MEAN_SHARE = 0.1  # by which a sensor's mean innovation moves with each measurement
_PRIOR_STD_MPS = 0.5  # of a separation, so that a noisy sensor does not pass for a fault of a sharp one
_LIVE_NS = SECOND // 2  # for which a measurement can check the estimate, or another sensor


@dataclass
class _Sensor:
    stamp_ns: int
    sums: list[tuple[float, float]]  # along x and y, running means: of its weighted innovations, and of their weights


class Separation:
    def __init__(self, speed_only: Collection[str] = ()) -> None:
        self._blind = ((), speed_only)  # along x and y
        self.scatter = 0.0  # m/s, of the sensors' lasting errors, which the estimate's deviation allows for already
        self.start()

    def start(self) -> None:
        self._sensors: dict[str, _Sensor] = {}
        self._latest: dict[str, tuple[int, list[float]]] = {}  # each sensor's innovation, in deviations
        self._stamp_ns, self._sums = 0, [(0.0, 0.0, 0.0)] * 2

    def add(self, sensor: str, stamp_ns: int, innovation: Sequence[float], std: Sequence[float], fused: bool) -> None:
        """One that is not `fused` belongs here only if the estimate is as suspect as it is."""
        kept, self._stamp_ns = exp(min(self._stamp_ns - stamp_ns, 0) / _RECENT_NS), max(stamp_ns, self._stamp_ns)
        self._sums = [
            (kept * moment + e / s**2, kept * weight + s**-2, kept**2 * variance + s**-2)
            for (moment, weight, variance), e, s in zip(self._sums, innovation, std, strict=True)
        ]
        self._latest[sensor] = stamp_ns, [e / s for e, s in zip(innovation, std, strict=True)]
        if fused:
            old = self._sensors[sensor].sums if sensor in self._sensors else [(0.0, s**-2) for s in std]
            sums = [
                (moment + _MEAN_SHARE * (e / s**2 - moment), weight + _MEAN_SHARE * (s**-2 - weight))
                for (moment, weight), e, s in zip(old, innovation, std, strict=True)
            ]
            self._sensors[sensor] = _Sensor(stamp_ns, sums)

    def from_all(self, now_ns: int) -> list[tuple[float, float]]:
        """Along x and y: the estimate less what the newest measurements say, and the deviation of that."""
        if now_ns - self._stamp_ns > _LIVE_NS:
            return [(0.0, 0.0)] * 2
        return [
            (-moment / weight, hypot(sqrt(variance) / weight, self.scatter)) if weight else (0, 0)
            for moment, weight, variance in self._sums
        ]

    def is_witnessed(self, axis: int) -> bool:
        """Whether two sensors have just found the estimate out the same way."""
        found = sorted([errors[axis] for at, errors in self._latest.values() if self._stamp_ns - at < _TOGETHER_NS])
        return len(found) > 1 and max(found[-2], -found[1]) > _CLEAR_STDS

    def without_one(self, now_ns: int) -> list[float]:
        """Along x and y, if any one sensor is faulty: where the rest put the velocity."""
        live = [(name, one.sums) for name, one in self._sensors.items() if now_ns - one.stamp_ns < _LIVE_NS]
        apart = (_without_one([sums[k] for name, sums in live if name not in self._blind[k]]) for k in (0, 1))
        return [max(distance - self.scatter, 0.0) for distance in apart]


def _without_one(sensors: list[tuple[float, float]]) -> float:
    """Each is a moment and a weight. Only the IMU checks a sole sensor, and misses what lies within its noise."""
    if len(sensors) < 2:
        return sum(abs(moment) / weight + weight**-0.5 for moment, weight in sensors)
    moments, weights = zip(*sensors, strict=True)
    prior = _PRIOR_STD_MPS**-2
    return max([abs(_sum_without(moments, k)) / (_sum_without(weights, k) + prior) for k in range(len(sensors))])


def _sum_without(values: tuple[float, ...], left_out: int) -> float:
    """Not the total less that one, which would lose the rest to rounding beside a far sharper sensor."""
    return sum(values[:left_out]) + sum(values[left_out + 1 :])
