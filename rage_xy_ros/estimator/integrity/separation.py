"""Solution separation: how far the velocity sensors put the velocity from the estimate. Any kind of sensor will do."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import copysign

from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.estimator.integrity.coasting import unexplained

_NOISE_STDS = 2.0  # so much of an innovation is noise
_MEAN_SHARE = 0.1  # by which a sensor's mean innovation moves with each measurement
_LIVE_NS = SECOND // 2  # after its last fused measurement, for which a sensor can check another


@dataclass
class _Sensor:
    stamp_ns: int
    mean: list[float]  # of its innovations along x and y
    std: Sequence[float]


class Separation:
    def __init__(self) -> None:
        self.start()

    def start(self) -> None:
        self._sensors: dict[str, _Sensor] = {}
        self._last = [0.0, 0.0]
        self.from_all = [0.0, 0.0]  # what the last two measurements both find, along x and y, beyond their noise

    def add(self, sensor: str, stamp_ns: int, innovation: Sequence[float], std: Sequence[float], fused: bool) -> None:
        """One that is not `fused` belongs here only if the estimate is as suspect as it is."""
        excess = [copysign(max(abs(e) - _NOISE_STDS * s, 0.0), e) for e, s in zip(innovation, std, strict=True)]
        self.from_all = [unexplained([new, old]) for new, old in zip(excess, self._last, strict=True)]
        self._last = excess
        if fused:
            old = self._sensors[sensor].mean if sensor in self._sensors else (0.0, 0.0)
            mean = [m + _MEAN_SHARE * (e - m) for m, e in zip(old, innovation, strict=True)]
            self._sensors[sensor] = _Sensor(stamp_ns, mean, std)

    def without_one(self, now_ns: int) -> list[float]:
        """Along x and y, if any one sensor is faulty: where the rest put the velocity."""
        live = [sensor for sensor in self._sensors.values() if now_ns - sensor.stamp_ns < _LIVE_NS]
        return [_without_one([(sensor.mean[axis], sensor.std[axis]) for sensor in live]) for axis in (0, 1)]


def _without_one(sensors: list[tuple[float, float]]) -> float:
    """Each is a mean and a deviation. Only the IMU checks a sole sensor, and misses what lies within its noise."""
    if len(sensors) < 2:
        return sum(abs(mean) + std for mean, std in sensors)
    weighted = [(mean / std**2, std**-2) for mean, std in sensors]
    rests = (weighted[:k] + weighted[k + 1 :] for k in range(len(sensors)))
    return max(abs(sum(moment for moment, _ in rest)) / sum(weight for _, weight in rest) for rest in rests)
