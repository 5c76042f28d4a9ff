"""Grades each estimate: its protection levels, the deviations that go with them, and its statuses."""

from collections.abc import Iterator
from math import hypot
from sys import float_info
from typing import Any

import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import Estimate, Status
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import IMU_SIGNALS, SECOND
from rage_xy_ros.estimator.factors.catalogue import protected
from rage_xy_ros.estimator.integrity.forces import ForceStatus
from rage_xy_ros.estimator.integrity.protection import Protection, weigh
from rage_xy_ros.estimator.integrity.radars import RadarGate
from rage_xy_ros.estimator.integrity.signals import SignalMonitor
from rage_xy_ros.estimator.integrity.status import AT_REST, JUST_STARTED, NO_VY, NOISE, MotionStatus, Term, unwatched
from rage_xy_ros.solver.problem import Problem

WAITING = "waiting for a velocity that the sensors agree on"
SETTLING_NS = SECOND // 2  # in which every velocity sensor has spoken, and a wrong start would have shown
_SOUND_MPS = 0.3  # the most that the protection level may allow for a fault while anything is learned
_CREEP_MPS = 0.1  # which passes for a standstill, and so is the least protection level
_BESIDE_A_FAULT = 0.7  # share of the level with no fault: a gross one is a hundred times rarer, so 2.5 deviations do
_KEPT = 0.85  # per step, of what faults add: one sample may clear a fault whose error takes some scans to go
_GROWTH = 2.0  # a rejected scan is a sensor's delay old, and the error has grown since
_STATUS, _LEVEL, _LIMIT = map(Estimate._fields.index, ("status", "protection_level", "alert_limit"))


def _stds_of(output: str) -> list[int]:
    """The places of its deviation, and of those of its axle's wheels, which may have all of its error."""
    names = (f"{output}{side}_std" for side in ("", "l", "r"))
    return [Estimate._fields.index(name) for name in names if name in Estimate._fields]


class Grader:
    """It reads the gate and the monitor, and sets nothing of theirs."""

    def __init__(
        self, profile: Profile, health: Health, problem: Problem, radars: RadarGate, signals: SignalMonitor
    ) -> None:
        self._profile = profile
        self._health = health
        self._problem = problem
        self._radars = radars
        self._signals = signals
        self._hypotheses = problem.formulation.hypotheses
        self._probabilities = np.array([one.probability for one in self._hypotheses])
        self._harmful = np.array([one.harmful for one in self._hypotheses])
        self._of_the_imu = np.array([one.source in IMU_SIGNALS for one in self._hypotheses], float)
        self._of_a_course = np.array([one.shape.startswith("course") for one in self._hypotheses], float)
        sources = [one.source for one in self._hypotheses]
        self._of_source = {name: np.array([one == name for one in sources], float) for name in IMU_SIGNALS}
        # A swap or a wrong unit spoils both axes of the accelerometer at once.
        self._compete = np.array([[{a, b} != {"accel_x", "accel_y"} for a in sources] for b in sources], float)
        self._places = list(map(_stds_of, protected(profile)))
        self._multiples = np.array([*protected(profile).values()])
        self.motion = MotionStatus(profile, problem.window)
        self.forces = ForceStatus(profile, health, problem.window)
        self._has_course = bool(profile.receivers)
        self._unconfirmed = "no sensor confirms the velocity" if profile.measures_vy or self._has_course else NO_VY
        self.begin(0, WAITING)

    def begin(self, now_ns: int, reason: str) -> None:
        """The window has lost what it knew. The `reason` stands until the next estimate."""
        self._began_ns = now_ns
        self.reason = reason
        self.velocity_sound = False
        self.expected = [0.0, 0.0]
        self.course_error = 0.0
        self._weights = np.zeros(len(self._hypotheses))  # of each hypothesis, over all its onsets
        self._of_columns = 0.0
        self.added_stds: list[tuple[int, float]] = []  # to the last estimate for its faults, by their places in it

    @property
    def imu_errors(self) -> list[float]:
        """In m/s along x and y: how far a faulty IMU has probably carried the estimate off."""
        return list(map(max, self.expected, self._radars.rejected_by))

    def tilt_fault(self, gyro: str) -> float:
        """Its probability. An error in gravity, whatever left it there, looks the same."""
        return min(float(self._weights.dot(self._of_source[gyro])), 1.0)

    def __call__(self, estimate: Estimate, imu_ns: int, stamp_error_s: float, values: list[Any]) -> None:
        """Writes into the `values` that are published. Each protected deviation grows to what its level asks for."""
        stds = np.fmax([values[place] for place, *_ in self._places], float_info.epsilon)  # an output may be NaN
        evidence = self._problem.evidence()
        weights = weigh(evidence, self._probabilities, self._compete) * self._harmful
        self._protection = protection = Protection(evidence, weights, stds, self._multiples)
        by_output = zip(self._places, (protection.of_faults / self._multiples).tolist(), strict=True)
        self.added_stds = [(place, added) for places, added in by_output if added > 0 for place in places]
        for place, added in self.added_stds:
            values[place] += added
        self.expected = protection.expected(self._of_the_imu)[:2].tolist()
        self._weights = weights.sum(axis=0)
        self.course_error = protection.expected(self._of_a_course).item(1) if self._has_course else 0.0

        axis = int(protection.levels[:2].argmax())
        noise = Term(protection.levels.item(axis) - protection.of_faults.item(axis), NOISE)
        self._of_columns = of_columns = max(protection.of_faults.item(axis), _KEPT * self._of_columns)
        gross = list(self._gross_faults(estimate))
        of_gross = sum(term.error for term in gross)
        error = max(noise.error, _BESIDE_A_FAULT * noise.error + of_gross) + of_columns
        level = Term(max(error, _CREEP_MPS), max(noise, Term(of_columns, ""), *gross).reason or self._culprit(axis))
        limit = self._profile.alert_limit(hypot(estimate.vx, estimate.vy))
        status, self.reason = self.motion(estimate, level, limit, imu_ns, stamp_error_s)
        if self.reason == AT_REST:
            self._health.note("estimator", "at_rest", AT_REST, estimate.stamp_ns)
        self.velocity_sound = status != Status.INVALID and of_columns + of_gross < _SOUND_MPS

        values[_STATUS] = status
        values[_LEVEL] = level.error
        values[_LIMIT] = limit
        suspects = self._signals.suspects | self._signals.silent
        self.forces.grade(estimate, suspects, protection.of_faults.tolist(), self._culprit, values)

    def _culprit(self, output: int) -> str:
        fault = self._hypotheses[self._protection.culprit(output)]
        return f"a fault is suspected: {fault.source}, in its {fault.shape}"

    def _gross_faults(self, estimate: Estimate) -> Iterator[Term]:
        """What no column can show, since the measurements are missing from the window."""
        yield self.motion.shared_fault(estimate, self._signals.contradicting, self._radars.seen_moving)
        yield Term(_GROWTH * max(self._radars.rejected_by), "the velocity sensors contradict the estimate")
        if estimate.stamp_ns - self._began_ns < SETTLING_NS:
            yield unwatched(estimate, JUST_STARTED)
        elif not self._radars.confirms(estimate.stamp_ns):
            yield unwatched(estimate, self._unconfirmed)
