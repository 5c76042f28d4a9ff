"""The estimator's one counterpart: it gates what goes in, says when to start again, and grades what comes out."""

from collections.abc import Iterator
from math import hypot
from statistics import median
from sys import float_info
from typing import Any, NamedTuple

import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import Estimate, Status
from rage_xy_ros.core.health import SEE_CHECK, Health
from rage_xy_ros.core.samples import IMU_SIGNALS, SECOND, SIGNALS, WHEEL_SPEEDS, ScanFit
from rage_xy_ros.estimator.factors.base import Conditions
from rage_xy_ros.estimator.factors.catalogue import PROTECTED
from rage_xy_ros.estimator.factors.imu import CORRECTED_S
from rage_xy_ros.estimator.factors.motion import USUAL_ERROR_MPS
from rage_xy_ros.estimator.factors.radar import Candidate
from rage_xy_ros.estimator.integrity.agreement import agrees_with_wheels, is_vague
from rage_xy_ros.estimator.integrity.fit import FitLedger
from rage_xy_ros.estimator.integrity.forces import ForceStatus
from rage_xy_ros.estimator.integrity.protection import Protection
from rage_xy_ros.estimator.integrity.quarantine import Quarantine
from rage_xy_ros.estimator.integrity.radars import RadarGate
from rage_xy_ros.estimator.integrity.signals import SignalMonitor
from rage_xy_ros.estimator.integrity.status import (
    AT_REST,
    JUST_STARTED,
    NOISE,
    REJECTED,
    UNCONFIRMED,
    MotionStatus,
    Term,
    unwatched,
)
from rage_xy_ros.solver.factor import STALE_S
from rage_xy_ros.solver.problem import Problem

_REVIEW_NS = SECOND // 20
_SETTLING_NS = SECOND // 2  # in which every velocity sensor has spoken, and a wrong start would have shown
_SOUND_MPS = 0.3  # the most that the protection level may allow for a fault while anything is learned
_CREEP_MPS = 0.1  # which passes for a standstill, and so is the least protection level
_GROWTH = 2.0  # a rejected scan is a sensor's delay old, and the error has grown since
_SLIDE_RAD = 0.2  # of rear slip, past any tyre's peak, where no model of the car holds well enough to learn from
_MOST_JUMP_MPS, _MOST_ACCEL_MPS2 = 5.0, 20.0  # no car changes its speed by more, so radars that say so see traffic
_STATUS, _LEVEL, _LIMIT = map(Estimate._fields.index, ("status", "protection_level", "alert_limit"))
_STDS = [Estimate._fields.index(f"{name}_std") for name in PROTECTED]
_MULTIPLES = np.array([*PROTECTED.values()])


class Velocity(NamedTuple):
    vx: float
    vy: float


class Supervisor:
    def __init__(self, profile: Profile, health: Health, problem: Problem) -> None:
        self._profile, self._health, self._window = profile, health, problem.window
        self.radars = RadarGate(profile, health)
        self.signals = SignalMonitor(profile, health, problem)
        self._problem, self._hypotheses = problem, problem.formulation.hypotheses
        self._probabilities = np.array([one.probability for one in self._hypotheses])
        self._of_the_imu = np.array([one.source in IMU_SIGNALS for one in self._hypotheses], float)
        self._status = MotionStatus(profile, self._window)
        self.forces = ForceStatus(profile, health, self._window)
        self.quarantine = Quarantine()
        self.fits = FitLedger(problem.formulation.reported, [*map(profile.source, profile.sensors)])
        index = self._window.input_index
        self._wheels = np.array([(index[name], index[f"{name}_age"]) for name in WHEEL_SPEEDS])
        self.has_velocity = self.velocity_sound = self._at_rest = False
        self._imu_errors = [0.0, 0.0]  # m/s along x and y: what the hypotheses on the IMU expect
        self._rejected_by = (0.0, 0.0)  # and how far off the scans are, while most are rejected
        self._started_ns = self._began_ns = self._reviewed_ns = self._imu_suspected_ns = 0
        self._reason = ""

    @property
    def reason(self) -> str:
        """Why the last status was not ok."""
        return self._reason if self.has_velocity else "waiting for a velocity that the sensors agree on"

    def start(self, now_ns: int) -> None:
        self.radars.start(now_ns)
        self.signals.start(now_ns)
        self.forces.start()
        self.has_velocity = self.velocity_sound = False
        self._started_ns = self._reviewed_ns = now_ns

    def fail(self, reason: str, now_ns: int) -> None:
        """There is no estimate to grade, and the window has lost its samples."""
        self._began_ns = now_ns
        self._reason = reason

    def gate(self, fit: ScanFit, candidates: list[Candidate], step: int) -> Candidate | None:
        """The motion in a scan that is the road, if any."""
        then = self._wheel_speed(step + 1)
        wheel_speed = self._wheel_speed(-1) if then is None else then
        road = self.radars.gate(fit, candidates, wheel_speed, self.has_velocity)
        against = road is None and not self.radars.is_sparse(fit.radar, candidates[0])
        against = against and self._contradicts_estimate(candidates[0], wheel_speed, fit.stamp_ns)
        if road or (against and wheel_speed is not None):  # fault isolation needs scans most when the IMU is faulty
            self.signals.scans.add(fit.radar, fit.stamp_ns, road or candidates[0])
        if self.has_velocity:
            nearest = road or min(candidates, key=lambda candidate: candidate.innovation_rms)
            self.fits.add(self._profile.source(fit.radar), nearest.innovation_rms, road is not None)
            if against:
                self._rejected_by = (abs(nearest.innovation[0]), abs(nearest.innovation[1]))
        return road

    def _contradicts_estimate(self, scan: Candidate, wheel_speed: float | None, stamp_ns: int) -> bool:
        """Whether a rejected scan is evidence against the estimate: most radars reject it, and no wheel says no.

        With no wheels to ask, it must be sharp, and a velocity that the car could have reached.
        """
        if wheel_speed is None:
            plausible = not is_vague(scan) and self._is_reachable(hypot(*scan.innovation), stamp_ns)
        else:
            plausible = agrees_with_wheels(scan.measured[0], wheel_speed)
        return plausible and self.has_velocity and self.radars.in_conflict(stamp_ns)

    def _is_reachable(self, change: float, now_ns: int) -> bool:
        """Of the velocity that a sensor last confirmed, if one has."""
        unconfirmed_s = (now_ns - self.radars.accepted_ns) / SECOND
        return abs(change) <= _MOST_JUMP_MPS + _MOST_ACCEL_MPS2 * unconfirmed_s

    def consensus(self, now_ns: int) -> Velocity | None:
        """Scans were rejected. If the radars agree among themselves, the estimate must start again from them."""
        wheels, vx = self._wheel_speed(-1), self._window.states.item(-1, 0)
        wheels_vote = wheels is not None and (not self.has_velocity or agrees_with_wheels(vx, wheels))
        agreed = self.radars.consensus(now_ns, wheels, self.has_velocity, wheels_vote)
        if agreed is None:
            return None
        if self.has_velocity and self.radars.accepted_ns:
            if not self._is_reachable(agreed[0] - vx, now_ns):
                return None
            if now_ns - self._started_ns > _SETTLING_NS:  # the first scans may predate a step of the clock
                self._name_restart(now_ns)
        self.radars.restarted(now_ns, self.has_velocity)
        return self._begin(Velocity(*agreed), now_ns)

    def _name_restart(self, now_ns: int) -> None:
        sensors = "radars" if self._profile.radars else "velocity sensors"
        detail = f"IMU and {sensors} drifted apart: a fault of the IMU, or the {sensors}' stamps shifted{SEE_CHECK}"
        self._health.note("estimator", "restarted", detail, now_ns)
        self.radars.suspect_mounts(now_ns)

    def review(self, now_ns: int) -> Velocity | None:
        """The slower checks. Returns a velocity if the estimate must start again from it."""
        if now_ns - self._reviewed_ns < _REVIEW_NS:
            return None
        self.fits.advance(now_ns)
        self.radars.review(now_ns, (now_ns - self._reviewed_ns) / SECOND)
        self._reviewed_ns = now_ns
        wheel_speed = self._wheel_speed(-1)
        self._at_rest = self.radars.at_rest(now_ns, otherwise=wheel_speed == 0)
        vx = self._window.states.item(-1, 0) if self.has_velocity else 0.0
        if newly_excluded := self.signals.review(now_ns, vx, self._suspects_imu):
            self._window.refuse_channels(newly_excluded)
        self.radars.imu_doubted = not self.signals.doubted.isdisjoint(IMU_SIGNALS)
        if not self.radars.in_conflict(now_ns):
            self._rejected_by = (0.0, 0.0)
        self._imu_suspected_ns = now_ns if self._suspects_imu else self._imu_suspected_ns
        lately = 0 <= now_ns - self._imu_suspected_ns < _SETTLING_NS
        self._problem.solver.columns.longest_memory_s = CORRECTED_S if lately else np.inf
        apart = self._suspects_imu or self.radars.in_conflict(now_ns)
        excluded = not self.signals.excluded.isdisjoint(IMU_SIGNALS)
        self.quarantine.review(apart or self.radars.imu_doubted, excluded, now_ns)
        if self.has_velocity and min(newly_excluded, default=len(SIGNALS)) < len(IMU_SIGNALS):
            # The IMU has led the estimate and its biases astray, and the radars were right all along.
            self.radars.suspect_mounts(0)
            motion = self.signals.motion
            return self._begin(Velocity(vx, motion.vy - motion.x * motion.yaw_rate), now_ns)
        if not self.has_velocity and now_ns - self._started_ns > _SETTLING_NS and wheel_speed is not None:
            return self._begin(Velocity(wheel_speed, 0.0), now_ns)
        return None

    def _begin(self, velocity: Velocity, now_ns: int) -> Velocity:
        self.has_velocity = True
        self._began_ns, self._imu_errors, self._rejected_by = now_ns, [0.0, 0.0], (0.0, 0.0)
        return velocity

    def grade(self, estimate: Estimate, imu_ns: int, stamp_error_s: float, values: list[Any]) -> None:
        """Writes the statuses, the protection level and the alert limit into the `values` that are published.

        Each protected output's deviation grows to what its own level asks for.
        """
        now_ns, stds = estimate.stamp_ns, np.fmax([values[place] for place in _STDS], float_info.epsilon)
        self.protection = protection = Protection(self._problem.evidence(), self._probabilities, stds, _MULTIPLES)
        for place, std in zip(_STDS, (protection.levels / _MULTIPLES).tolist(), strict=True):
            values[place] = max(values[place], std)  # which keeps a NaN
        self._imu_errors = protection.expected(self._of_the_imu)[:2].tolist()
        axis, limit = int(protection.levels[:2].argmax()), self._profile.alert_limit(hypot(estimate.vx, estimate.vy))
        noise = Term(protection.levels.item(axis) - protection.of_faults.item(axis), NOISE)
        faults = [Term(protection.of_faults.item(axis), ""), *self._gross_faults(estimate)]
        of_faults = sum(term.error for term in faults)
        level = Term(max(noise.error + of_faults, _CREEP_MPS), max(noise, *faults).reason or self._culprit(axis))
        status, self._reason = self._status(estimate, level, limit, imu_ns, stamp_error_s)
        if self._reason == AT_REST:
            self._health.note("estimator", "at_rest", AT_REST, now_ns)
        self.velocity_sound = status != Status.INVALID and of_faults < _SOUND_MPS
        values[_STATUS], values[_LEVEL], values[_LIMIT] = status, level.error, limit
        doubted = self.signals.doubted | self.signals.silent
        self.forces.grade(estimate, doubted, protection.of_faults.tolist(), self._culprit, values)

    def _culprit(self, output: int) -> str:
        fault = self._hypotheses[self.protection.culprit(output)]
        return f"a fault is suspected: {fault.source}, in its {fault.shape}"

    def _gross_faults(self, estimate: Estimate) -> Iterator[Term]:
        """What no column can show, since the measurements are missing from the window."""
        yield self._status.shared_fault(estimate, self.signals.contradicting, self.radars.seen_moving)
        yield Term(_GROWTH * max(self._rejected_by), REJECTED)
        if estimate.stamp_ns - self._began_ns < _SETTLING_NS:
            yield unwatched(estimate, JUST_STARTED)
        elif not self.radars.confirms(estimate.stamp_ns):
            yield unwatched(estimate, UNCONFIRMED)

    @property
    def _suspects_imu(self) -> bool:
        return max(*self._imu_errors, *self._rejected_by) > USUAL_ERROR_MPS

    def conditions(self, estimate: Estimate) -> Conditions:
        imu_error_x, imu_error_y = map(max, self._imu_errors, self._rejected_by)
        return Conditions(
            learning=self.velocity_sound and not self.signals.doubted and not abs(estimate.alpha_r) > _SLIDE_RAD,
            radars_confirm=self.velocity_sound and not self._suspects_imu,
            radars_at_rest=self._at_rest,
            speed_std=estimate.vx_std,
            scan_age=min((estimate.stamp_ns - self.radars.accepted_ns) / SECOND, CORRECTED_S),
            mount_std=self.radars.mount_std,
            delay_std=self.radars.delay_std,
            imu_error_x=imu_error_x,
            imu_error_y=imu_error_y,
        )

    def _wheel_speed(self, node: int) -> float | None:
        wheels = self._window.inputs[node].take(self._wheels).tolist()
        rates = sorted([abs(rate) for rate, age in wheels if age < STALE_S])
        # Leaving out the fastest of four ignores a spinning axle.
        return median(rates[:3]) * self._profile.vehicle.wheel_radius_m if rates else None
