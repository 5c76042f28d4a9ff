"""The protection level: a bound on the error of vx and of vy that holds whether or not one sensor is faulty."""

from collections import deque
from collections.abc import Collection, Sequence
from math import copysign, hypot
from typing import NamedTuple

from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.estimator.factors.crosschecks import GRIPPING_RAD
from rage_xy_ros.estimator.integrity.coasting import Coasting
from rage_xy_ros.estimator.integrity.separation import Separation
from rage_xy_ros.solver.window import Window

# Multiples of the deviation: with no fault, and beside one, which is a hundred times rarer.
_FAULT_FREE_STDS, _FAULTY_STDS = 3.5, 2.5
_COASTING_MARGIN = 1.75  # the checks are noisy, and the least of them is taken
_GROWTH = 4.0  # a separation is a sensor's delay old, and the error has grown with the square of time since
# A term keeps its peak until later measurements have had time to show what came of it.
_COASTING_HOLD_NS, _SEPARATION_HOLD_NS, _START_NS = SECOND // 5, 2 * SECOND // 5, SECOND // 2
_FADING = 0.5  # a separation loosens the IMU, which hides it; so it fades, and a fault that lasts shows again in time
_PROOF_REVIEWS, _HARMLESS_KEPT = 8, 0.96  # until a peak has proved harmless; the share of it left after each review
_CREEP_MPS = 0.1  # which passes for a standstill
# So much of a separation may be noise, unless the models find the same. It nears the fault-free multiple for
# vague measurements, whose noise alone would otherwise raise an alert.
_NOISE_STDS = 2.0
_AGREED_MPS = 0.25  # a separation that is no news
CONFIRMED_NS = 3 * SECOND // 10  # after a measurement, for which a model's residual counts as its own error
_OVERDUE_S = 0.22  # a slow radar's delay and period
_UNSEEN_MPS2 = 3.0  # an error of the IMU that no parity residual would show
_HIDDEN_MPS, _HIDDEN_SHARE = 0.5, 0.02  # an error that wheels and tyres would not show; the second, of the speed

NOISE, ONE_SENSOR = "the velocity is uncertain", "the velocity sensors disagree with each other"
COASTING = "the IMU shows a change that nothing confirms yet"
SEPARATED, UNCONFIRMED = "the velocity sensors contradict the estimate", "no sensor confirms the velocity"
JUST_STARTED = "the estimate has only just started"


class Bound(NamedTuple):
    level: float  # m/s
    of_faults: float  # the part of it that allows for faults
    of_imu: float  # of that, what points at the IMU
    separated: tuple[float, float]  # and of that, what several velocity sensors have seen, along x and y
    reason: str  # its largest term

    def widened(self, error: float, reason: str) -> "Bound":
        if not error:
            return self
        largest = reason if error > self.level else self.reason
        return self._replace(level=self.level + error, of_faults=self.of_faults + error, reason=largest)


class _Peak:
    """Holds the largest value for a while, and then `kept` of it for each quarter of that time."""

    def __init__(self, hold_ns: int, kept: float = 0.0) -> None:
        self._hold_ns, self._kept, self._until_ns, self.value = hold_ns, kept, 0, 0.0

    def add(self, value: float, now_ns: int) -> float:
        if not 0 <= self._until_ns - now_ns <= self._hold_ns:
            self.value, self._until_ns = self._kept * self.value, now_ns + self._hold_ns // 4
        if value > self.value:
            self.value, self._until_ns = value, now_ns + self._hold_ns
        return self.value


class _Axis:
    """The terms that point at the IMU, along x or y."""

    def __init__(self) -> None:
        self._coasted, self._separated = _Peak(_COASTING_HOLD_NS), _Peak(_SEPARATION_HOLD_NS, _FADING)
        self._awaited = deque[float](maxlen=_PROOF_REVIEWS)
        self._harmless = 0.0

    def review(self, confirmed: bool) -> None:
        """A coasting error that the sensors have since found no trace of was the checks' own, and may come again."""
        self._awaited.append(self._coasted.value)
        proved = self._awaited[0] if len(self._awaited) == _PROOF_REVIEWS else 0.0
        self._harmless = min(max(proved, _HARMLESS_KEPT * self._harmless), _HIDDEN_MPS)
        if not confirmed:
            self._awaited.clear()
            self._harmless = 0.0

    def terms(
        self, coasted: float, found: tuple[float, float], drift: float, standing: float, now_ns: int
    ) -> tuple[float, float]:
        """`found` is the sensors' separation and its deviation; the rest are those of `Coasting`."""
        error, std = found
        by_model = _COASTING_MARGIN * (copysign(1, error) * drift - 2 * self._harmless)
        noise = max(_NOISE_STDS * std, _FAULT_FREE_STDS * std - _CREEP_MPS)
        separated = max(
            _GROWTH * (abs(error) - noise),
            min(_GROWTH * abs(error), by_model),
            _COASTING_MARGIN * standing,
            0.0,
        )
        coasted = max(self._coasted.add(coasted, now_ns) - self._harmless, 0.0)
        return _COASTING_MARGIN * coasted, self._separated.add(separated, now_ns)


class ProtectionLevel:
    def __init__(self, window: Window, speed_only: Collection[str] = ()) -> None:
        self._coasting, self.separation = Coasting(window), Separation(speed_only)
        self._axes = (_Axis(), _Axis())  # their peaks outlast a restart, as its cause may
        self._witnessed = (_Peak(_SEPARATION_HOLD_NS), _Peak(_SEPARATION_HOLD_NS))
        self.start(0)

    def start(self, now_ns: int) -> None:
        self._coasting.start()
        self.separation.start()
        self._started_ns, self._one_sensor = now_ns, [0.0, 0.0]
        self.is_confirmed = False  # whether the velocity sensors agree with the estimate

    def review(self, now_ns: int, imu_doubted: bool) -> None:
        """Twenty times a second."""
        self._one_sensor = self.separation.without_one(now_ns)
        for axis in self._axes:
            axis.review(self.is_confirmed and not imu_doubted)

    def __call__(self, now_ns: int, speed: float, stds: Sequence[float], confirmed_ns: int) -> Bound:
        """`confirmed_ns` is the stamp of the last measurement that a sound velocity sensor had fused."""
        coasting, hidden, starting = self._coasting, hidden_error(speed), now_ns - self._started_ns < _START_NS
        coasted, found = coasting.errors(now_ns, confirmed_ns), self.separation.from_all(now_ns)
        standing = coasting.standing_errors(confirmed_ns)
        drifts, checked = (0.0, coasting.lateral_drift()), coasting.is_checked
        overdue = _UNSEEN_MPS2 * max((now_ns - max(confirmed_ns, self._started_ns)) / SECOND - _OVERDUE_S, 0.0)
        self.is_confirmed, bounds = not starting and now_ns - confirmed_ns < CONFIRMED_NS, []
        for k, std in enumerate(stds):
            carried, separated = self._axes[k].terms(coasted[k], found[k], drifts[k], standing[k] - std, now_ns)
            self.is_confirmed &= separated < _AGREED_MPS
            unconfirmed = hidden if starting else min(overdue, hidden) if checked[k] else overdue
            of_imu, one_sensor = hypot(carried, separated), self._one_sensor[k]
            if checked[k]:  # then no sensor can pull the estimate further than a tyre slips
                one_sensor = min(one_sensor, _CREEP_MPS + GRIPPING_RAD * speed)
            witnessed = separated * self._witnessed[k].add(bool(separated and self.separation.is_witnessed(k)), now_ns)
            level = max(_CREEP_MPS, _FAULT_FREE_STDS * std, _FAULTY_STDS * std + max(unconfirmed + of_imu, one_sensor))
            _, reason = max(
                (_FAULTY_STDS * std, NOISE),
                (unconfirmed, JUST_STARTED if starting else UNCONFIRMED),
                (carried, COASTING),
                (separated, SEPARATED),
                (one_sensor, ONE_SENSOR),
            )
            bounds.append((level, unconfirmed + of_imu, of_imu, witnessed, reason))
        x, y = bounds
        return Bound(max(x[0], y[0]), max(x[1], y[1]), max(x[2], y[2]), (x[3], y[3]), max(x, y)[4])


def hidden_error(speed: float) -> float:
    """What the estimate may be out by while no velocity sensor can be relied on."""
    return _HIDDEN_MPS + _HIDDEN_SHARE * speed
