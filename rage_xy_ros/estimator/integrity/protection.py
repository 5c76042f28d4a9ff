"""The protection level: a bound on the error of vx and of vy that holds whether or not one sensor is faulty."""

from collections import deque
from collections.abc import Collection
from functools import cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.estimator.factors.crosschecks import GRIPPING_RAD
from rage_xy_ros.estimator.integrity.coasting import Coasting, CoastingRows, Drift
from rage_xy_ros.estimator.integrity.separation import LATEST, LIVE_NS, Separation
from rage_xy_ros.models.smooth import Expr, largest, quadrature
from rage_xy_ros.solver.kernel import Recurrence
from rage_xy_ros.solver.symbols import Symbols, function
from rage_xy_ros.solver.window import Window

# Multiples of the deviation: with no fault, and beside one, which is a hundred times rarer.
_FAULT_FREE_STDS, _FAULTY_STDS = 3.5, 2.5
_COASTING_MARGIN = 1.75  # the checks are noisy, and the least of them is taken
_GROWTH = 4.0  # a separation is a sensor's delay old, and the error has grown with the square of time since
# A term keeps its peak until later measurements have had time to show what came of it.
_COASTING_HOLD_NS, _SEPARATION_HOLD_NS, _START_NS = SECOND // 5, 2 * SECOND // 5, SECOND // 2
_FADING = 0.5  # a separation loosens the IMU, which hides it; so it fades, and a fault that lasts shows again in time
_PROOF_REVIEWS, _FALSE_ALARM_KEPT = 8, 0.96  # until a peak has proved harmless; the share of it left after each review
_CREEP_MPS = 0.1  # which passes for a standstill
# So much of a separation may be noise, unless the models find the same. It nears the fault-free multiple for
# vague measurements, whose noise alone would otherwise raise an alert.
_NOISE_STDS = 2.0
_AGREED_MPS = 0.25  # a separation that sound sensors show
CONFIRMED_NS = 3 * SECOND // 10  # after a measurement, for which a model's residual counts as its own error
_OVERDUE_S = 0.22  # a slow radar's delay and period
_UNSEEN_MPS2 = 3.0  # an error of the IMU that no parity residual would show
_HIDDEN_MPS, _HIDDEN_SHARE = 0.5, 0.02  # an error that wheels and tyres would not show; the second, of the speed

NOISE, ONE_SENSOR = "the velocity is uncertain", "the velocity sensors disagree with each other"
COASTING = "the IMU shows a change that nothing confirms yet"
SEPARATED, UNCONFIRMED = "the velocity sensors contradict the estimate", "no sensor confirms the velocity"
JUST_STARTED = "the estimate has only just started"
_REASONS = (NOISE, UNCONFIRMED, JUST_STARTED, COASTING, SEPARATED, ONE_SENSOR)

_TIMES = ("passed_ns", "running_ns", "unconfirmed_ns", "unmeasured_ns")  # the first, since the last solve
_STEP = (*_TIMES, "speed", "vx_std", "vy_std")
# Along x and along y. Each peak has the time for which it is still held.
_PEAKS = ("coasted", "coasted_ns", "separated", "separated_ns", "corroborated", "corroborated_ns")
_REVIEWED = ("one_sensor", "false_alarm", "scatter")


class Bound(NamedTuple):
    level: float  # m/s
    of_faults: float  # the part of it that allows for faults
    of_imu: float  # of that, what points at the IMU
    separated: tuple[float, float]  # and of that, what several velocity sensors have seen, along x and y
    reason: str  # its largest term

    def widened(self, error: float, reason: str) -> "Bound":
        reason = reason if error > self.level else self.reason
        return self._replace(level=self.level + error, of_faults=self.of_faults + error, reason=reason)


class _Axis:
    """The bound's terms along x or y, as symbols."""

    def __init__(self, step: Symbols, std: Expr, drift: Drift) -> None:
        self.peaks, self.reviewed, self.latest = Symbols(_PEAKS), Symbols(_REVIEWED), Symbols(LATEST)
        self.new_peaks: dict[str, Expr] = {}
        self._step, starting, hidden = step, step.running_ns < _START_NS, hidden_error(step.speed)
        unproved = self._peak("coasted", drift.coasted, _COASTING_HOLD_NS) - self.reviewed.false_alarm
        coasted = _COASTING_MARGIN * ca.fmax(unproved, 0)
        self.separated = self._peak("separated", self._separation(drift, std), _SEPARATION_HOLD_NS, _FADING)
        seen = (self.separated > 0) * self.latest.is_corroborated
        self.corroborated = self.separated * self._peak("corroborated", seen, _SEPARATION_HOLD_NS)
        self.of_imu = quadrature(coasted, self.separated)

        overdue = _UNSEEN_MPS2 * ca.fmax(ca.fmin(step.unconfirmed_ns, step.running_ns) / SECOND - _OVERDUE_S, 0)
        unconfirmed = ca.if_else(starting, hidden, ca.if_else(drift.is_checked, ca.fmin(overdue, hidden), overdue))
        self.of_faults = unconfirmed + self.of_imu
        # While a model holds, no sensor can pull the estimate further than a tyre slips.
        furthest = ca.if_else(drift.is_checked, _CREEP_MPS + GRIPPING_RAD * step.speed, ca.inf)
        one_sensor, noise = ca.fmin(self.reviewed.one_sensor, furthest), _FAULTY_STDS * std
        self.level = largest(_CREEP_MPS, _FAULT_FREE_STDS * std, noise + ca.fmax(self.of_faults, one_sensor))
        terms = (noise, (1 - starting) * unconfirmed, starting * unconfirmed, coasted, self.separated, one_sensor)
        self.reason = largest(*(place * (term == largest(*terms)) for place, term in enumerate(terms)))  # of _REASONS

    def _separation(self, drift: Drift, std: Expr) -> Expr:
        error = self.latest.error * (self._step.unmeasured_ns <= LIVE_NS)
        of_error = quadrature(self.latest.std, self.reviewed.scatter)
        by_model = _COASTING_MARGIN * (ca.sign(error) * drift.from_model - 2 * self.reviewed.false_alarm)
        noise = ca.fmax(_NOISE_STDS * of_error, _FAULT_FREE_STDS * of_error - _CREEP_MPS)
        beyond_noise, with_model = _GROWTH * (ca.fabs(error) - noise), ca.fmin(_GROWTH * ca.fabs(error), by_model)
        return largest(beyond_noise, with_model, _COASTING_MARGIN * (drift.standing - std), 0)

    def _peak(self, name: str, value: Expr, hold_ns: int, kept: float = 0.0) -> Expr:
        """Holds the largest value for a while, and then `kept` of it for each quarter of that time."""
        left_ns = self.peaks[f"{name}_ns"] - self._step.passed_ns
        holds = (left_ns >= 0) * (left_ns <= hold_ns)
        held = ca.if_else(holds, self.peaks[name], kept * self.peaks[name])
        self.new_peaks[f"{name}_ns"] = ca.if_else(value > held, hold_ns, ca.if_else(holds, left_ns, hold_ns // 4))
        self.new_peaks[name] = ca.fmax(value, held)
        return self.new_peaks[name]


@cache
def _bound_function(step_ns: int) -> ca.Function:
    """(_PEAKS, _REVIEWED and LATEST for each axis, _STEP, coasting's rows) -> the new peaks; the results."""
    step = Symbols(_STEP)
    rows = CoastingRows(step_ns, step.unconfirmed_ns)
    x, y = _Axis(step, step.vx_std, rows.along_x()), _Axis(step, step.vy_std, rows.along_y())
    pairs = ((x.peaks, y.peaks), (x.reviewed, y.reviewed), (x.latest, y.latest))
    arguments = [*(ca.vertcat(first.vector, second.vector) for first, second in pairs), step.vector, rows.vector]
    agreed = ca.fmax(x.separated, y.separated) < _AGREED_MPS
    results = ca.vertcat(
        *(ca.fmax(x.level, y.level), ca.fmax(x.of_faults, y.of_faults), ca.fmax(x.of_imu, y.of_imu)),
        *(x.corroborated, y.corroborated, ca.if_else(x.level > y.level, x.reason, y.reason)),
        agreed * (step.running_ns >= _START_NS) * (step.unconfirmed_ns < CONFIRMED_NS),
    )
    return function("bound", arguments, [ca.vertcat(*(one.new_peaks[n] for one in (x, y) for n in _PEAKS)), results])


class _FalseAlarm:
    """A coasting error that the sensors have since found no trace of was the checks' own, and may come again."""

    def __init__(self) -> None:
        self._awaited, self._error = deque[float](maxlen=_PROOF_REVIEWS), 0.0

    def review(self, coasted: float, confirmed: bool) -> float:
        self._awaited.append(coasted)
        proved = self._awaited[0] if len(self._awaited) == _PROOF_REVIEWS else 0.0
        self._error = min(max(proved, _FALSE_ALARM_KEPT * self._error), _HIDDEN_MPS)
        if not confirmed:
            self._awaited.clear()
            self._error = 0.0
        return self._error


class ProtectionLevel:
    def __init__(self, window: Window, speed_only: Collection[str] = ()) -> None:
        self._coasting, self.separation = Coasting(window), Separation(speed_only)
        self._peaks = np.zeros((2, len(_PEAKS)))  # they outlast a restart, as its cause may
        self._step, self._reviewed = np.zeros(len(_STEP)), np.zeros((2, len(_REVIEWED)))
        self._false_alarm, self._solved_ns = (_FalseAlarm(), _FalseAlarm()), 0
        arguments = [self._reviewed, self.separation.latest, self._step, self._coasting.compared]
        self._bound = Recurrence(_bound_function(window.step_ns), self._peaks, arguments)
        self.start(0)

    def start(self, now_ns: int) -> None:
        self._coasting.start()
        self.separation.start()
        self._started_ns, self._reviewed[:, _REVIEWED.index("one_sensor")] = now_ns, 0.0
        self.is_confirmed = False  # whether the velocity sensors agree with the estimate

    def review(self, now_ns: int, imu_doubted: bool, scatter: float) -> None:
        """Twenty times a second. `scatter` is of the sensors' lasting errors, which the deviations allow for."""
        confirmed, coasted = self.is_confirmed and not imu_doubted, _PEAKS.index("coasted")
        for k, apart in enumerate(self.separation.without_one(now_ns)):
            false_alarm = self._false_alarm[k].review(self._peaks.item(k, coasted), confirmed)
            self._reviewed[k] = max(apart - scatter, 0.0), false_alarm, scatter

    def __call__(self, now_ns: int, speed: float, vx_std: float, vy_std: float, confirmed_ns: int) -> Bound:
        """`confirmed_ns` is the stamp of the last measurement that a sound velocity sensor had fused."""
        self._coasting.advance(now_ns, confirmed_ns)
        ages = (now_ns - self._started_ns, now_ns - confirmed_ns, now_ns - self.separation.stamp_ns)
        self._step[:], self._solved_ns = (now_ns - self._solved_ns, *ages, speed, vx_std, vy_std), now_ns
        level, of_faults, of_imu, along_x, along_y, reason, confirmed = self._bound()
        self.is_confirmed = confirmed > 0
        return Bound(level, of_faults, of_imu, (along_x, along_y), _REASONS[int(reason)])


def hidden_error(speed: Expr) -> Expr:
    """What the estimate may be out by while no velocity sensor can be relied on."""
    return _HIDDEN_MPS + _HIDDEN_SHARE * speed
