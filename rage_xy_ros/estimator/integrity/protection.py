"""The protection level: a bound on the error of vx and of vy that holds whether or not one sensor is faulty."""

from collections.abc import Sequence
from math import hypot
from typing import NamedTuple

from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.estimator.integrity.coasting import Coasting
from rage_xy_ros.estimator.integrity.separation import Separation
from rage_xy_ros.solver.window import Window

# Multiples of the deviation: with no fault, and beside one, which is a hundred times rarer.
_FAULT_FREE_STDS, _FAULTY_STDS = 4.0, 2.5
_COASTING_MARGIN = 1.5  # the checks are noisy, and the least of them is taken
_GROWTH = 4.0  # a separation is a sensor's delay old, and the error has grown with the square of time since
# A term keeps its peak until later measurements have had time to show what came of it.
_COASTING_HOLD_NS, _SEPARATION_HOLD_NS, _START_NS = SECOND // 5, 2 * SECOND // 5, SECOND // 2
_HARMLESS_KEPT = 0.8  # share, from one hold to the next
_CREEP_MPS = 0.1  # which passes for a standstill
_AGREED_MPS = 0.03  # a separation that is no news
CONFIRMED_NS = 3 * SECOND // 10  # after a measurement, for which a model's residual counts as its own error
_OVERDUE_S = 0.22  # a slow radar's delay and period
_UNSEEN_MPS2 = 3.0  # an error of the IMU that no parity residual would show
_HIDDEN_MPS, _HIDDEN_SHARE = 0.5, 0.02  # an error that wheels and tyres would not show; the second, of the speed

NOISE, ONE_SENSOR = "the velocity is uncertain", "the velocity sensors disagree with each other"
COASTING = "the IMU shows a change that nothing confirms yet"
SEPARATED, UNCONFIRMED = "the radars contradict the estimate", "no radar confirms the velocity"
JUST_STARTED = "the estimate has only just started"


class Bound(NamedTuple):
    level: float  # m/s
    of_faults: float  # the part of it that allows for faults
    of_imu: float  # and of that, what points at the IMU
    reason: str  # its largest term

    def widened(self, error: float, reason: str) -> "Bound":
        largest = reason if error > self.level else self.reason
        return Bound(self.level + error, self.of_faults + error, self.of_imu, largest)


class _Peak:
    """Holds each axis's largest value. One that has proved harmless is the check's own error, and is taken off."""

    def __init__(self, hold_ns: int) -> None:
        self._hold_ns, self._values, self._until_ns = hold_ns, [0.0, 0.0], [0, 0]
        self._harmless = [0.0, 0.0]

    def __call__(self, values: Sequence[float], now_ns: int, confirmed: bool = False) -> list[float]:
        for axis, value in enumerate(values):
            if now_ns > self._until_ns[axis]:
                self._harmless[axis] = confirmed * max(self._values[axis], _HARMLESS_KEPT * self._harmless[axis])
            if value > self._values[axis] or now_ns > self._until_ns[axis]:
                self._values[axis], self._until_ns[axis] = value, now_ns + self._hold_ns
        return [max(value - harmless, 0.0) for value, harmless in zip(self._values, self._harmless, strict=True)]


class ProtectionLevel:
    def __init__(self, window: Window) -> None:
        self._coasting, self.separation = Coasting(window), Separation()
        self.start(0)

    def start(self, now_ns: int) -> None:
        self._coasting.start()
        self.separation.start()
        self._coasted, self._separated = _Peak(_COASTING_HOLD_NS), _Peak(_SEPARATION_HOLD_NS)
        self._started_ns, self._one_sensor = now_ns, [0.0, 0.0]
        self.is_confirmed = False  # whether the velocity sensors agree with the estimate

    def review(self, now_ns: int) -> None:
        self._one_sensor = self.separation.without_one(now_ns)

    def __call__(self, now_ns: int, velocity: Sequence[float], stds: Sequence[float], confirmed_ns: int) -> Bound:
        """`confirmed_ns` is the stamp of the last measurement that a sound velocity sensor had fused."""
        coasted = self._coasted(self._coasting.errors(now_ns, confirmed_ns), now_ns, self.is_confirmed)
        separated = self._separated(self.separation.from_all, now_ns)
        self.separation.from_all = [0.0, 0.0]
        hidden, starting = hidden_error(hypot(*velocity)), now_ns - self._started_ns < _START_NS
        overdue = _UNSEEN_MPS2 * max((now_ns - max(confirmed_ns, self._started_ns)) / SECOND - _OVERDUE_S, 0.0)
        self.is_confirmed, bounds = (
            not starting and now_ns - confirmed_ns < CONFIRMED_NS and max(separated) < _AGREED_MPS,
            [],
        )
        for axis, (std, checked) in enumerate(zip(stds, self._coasting.is_checked, strict=True)):
            terms = [
                (hidden, JUST_STARTED) if starting else (min(overdue, hidden) if checked else overdue, UNCONFIRMED),
                (_COASTING_MARGIN * coasted[axis], COASTING),
                (_GROWTH * separated[axis], SEPARATED),
            ]
            of_imu, one_sensor = terms[1][0] + terms[2][0], self._one_sensor[axis]
            level = max(_CREEP_MPS, _FAULT_FREE_STDS * std, _FAULTY_STDS * std + max(terms[0][0] + of_imu, one_sensor))
            reason = max(*terms, (one_sensor, ONE_SENSOR), (_FAULTY_STDS * std, NOISE))[1]
            bounds.append((level, terms[0][0] + of_imu, of_imu, reason))
        x, y = bounds
        return Bound(max(x[0], y[0]), max(x[1], y[1]), max(x[2], y[2]), max(x, y)[3])


def hidden_error(speed: float) -> float:
    """What the estimate may be out by while no velocity sensor can be relied on."""
    return _HIDDEN_MPS + _HIDDEN_SHARE * speed
