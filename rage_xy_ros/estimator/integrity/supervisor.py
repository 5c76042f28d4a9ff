"""The estimator's one counterpart: it gates what goes in, says when to start again, and grades what comes out."""

from statistics import median
from typing import NamedTuple

import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.core.health import SEE_CHECK, Health
from rage_xy_ros.core.life_cycle import LifeCycle, Phase
from rage_xy_ros.core.samples import IMU_SIGNALS, SECOND, SIGNALS, WHEEL_SPEEDS, LearnedValues, ScanFit
from rage_xy_ros.estimator.factors.base import Conditions
from rage_xy_ros.estimator.factors.imu import CORRECTED_S
from rage_xy_ros.estimator.factors.motion import USUAL_ERROR_MPS
from rage_xy_ros.estimator.factors.radar import Candidate
from rage_xy_ros.estimator.integrity.agreement import agrees_with_wheels
from rage_xy_ros.estimator.integrity.fit import FitLedger
from rage_xy_ros.estimator.integrity.grading import SETTLING_NS, WAITING, Grader
from rage_xy_ros.estimator.integrity.quarantine import Quarantine
from rage_xy_ros.estimator.integrity.radars import RadarGate, Witnesses
from rage_xy_ros.estimator.integrity.signals import SignalMonitor
from rage_xy_ros.solver.factor import STALE_S
from rage_xy_ros.solver.problem import Problem

_REVIEW_NS = SECOND // 20
_SLIDE_RAD = 0.2  # of rear slip, past any tyre's peak, where no model of the car holds well enough to learn from
_RECOVERY_NS = 3 * SECOND  # in which the radar-inertial filter gets over a fault


class Velocity(NamedTuple):
    vx: float
    vy: float


class Supervisor:
    def __init__(self, profile: Profile, health: Health, problem: Problem) -> None:
        self._profile = profile
        self._health = health
        self._window = problem.window
        self.radars = RadarGate(profile, health)
        self.signals = SignalMonitor(profile, health, problem)
        self.grader = Grader(profile, health, problem, self.radars, self.signals)
        self._solver = problem.solver
        hypotheses = problem.formulation.hypotheses
        self._not_of_the_imu = [place for place, one in enumerate(hypotheses) if one.source not in IMU_SIGNALS]
        self._measures_vy = profile.measures_vy
        self._imu = LifeCycle(_REVIEW_NS, _RECOVERY_NS)
        self._quarantine = Quarantine()
        self.fits = FitLedger(problem.formulation.reported, [*map(profile.source, profile.sensors)])
        index = self._window.input_index
        self._wheels = np.array([(index[name], index[f"{name}_age"]) for name in WHEEL_SPEEDS])
        self.has_velocity = self._at_rest = False
        self._imu_was_whole = True
        self._imu_did_harm = False  # since it was last sound
        self._started_ns = self._reviewed_ns = self._imu_suspected_ns = 0

    def start(self, now_ns: int) -> None:
        self.radars.start(now_ns)
        self.signals.start(now_ns)
        self.grader.forces.start()
        self.grader.begin(now_ns, WAITING)
        self.has_velocity = False
        self._started_ns = self._reviewed_ns = now_ns

    def gate(self, fit: ScanFit, candidates: list[Candidate], step: int) -> Candidate | None:
        """The motion in a scan that is the road, if any."""
        then = self._wheel_speed(step + 1)
        imu_suspect = not self.signals.suspects.isdisjoint(IMU_SIGNALS)
        others = Witnesses(self._wheel_speed(-1) if then is None else then, self.has_velocity, imu_suspect)
        road = self.radars.gate(fit, candidates, others)
        against = road is None and self.radars.contradicts_estimate(fit, candidates, others)
        if road or (against and others.wheel_speed is not None):  # isolation needs scans most when the IMU is faulty
            self.signals.scans.add(fit.radar, fit.stamp_ns, road or candidates[0])
        if self.has_velocity:
            nearest = road or min(candidates, key=lambda candidate: candidate.innovation_rms)
            self.fits.add(self._profile.source(fit.radar), nearest.innovation_rms, road is not None)
        return road

    def consensus(self, now_ns: int) -> Velocity | None:
        """Scans were rejected. If the radars agree among themselves, the estimate must start again from them."""
        wheels = self._wheel_speed(-1)
        vx = self._window.states.item(-1, 0)
        wheels_vote = wheels is not None and (not self.has_velocity or agrees_with_wheels(vx, wheels))
        agreed = self.radars.consensus(now_ns, wheels, self.has_velocity, wheels_vote)
        if agreed is None:
            return None
        drifted = self.has_velocity and bool(self.radars.accepted_ns)
        if drifted and not self.radars.is_reachable(agreed, (vx, agreed[1]), now_ns):
            return None
        drifted &= now_ns - self._started_ns > SETTLING_NS  # the first scans may predate a step of the clock
        if drifted:
            sensors = "radars" if self._profile.radars else "velocity sensors"
            detail = f"IMU and {sensors} drifted apart: a fault of the IMU, or the {sensors}' stamps shifted{SEE_CHECK}"
            self._health.note("estimator", "restarted", detail, now_ns)
        self.radars.restarted(now_ns, self.has_velocity, drifted)
        return self._begin(Velocity(*agreed), now_ns)

    def review(self, now_ns: int) -> Velocity | None:
        """The slower checks. Returns a velocity if the estimate must start again from it."""
        if now_ns - self._reviewed_ns < _REVIEW_NS:
            return None
        self.fits.advance(now_ns)
        self.radars.review(now_ns, (now_ns - self._reviewed_ns) / SECOND)
        self._reviewed_ns = now_ns
        wheel_speed = self._wheel_speed(-1)
        self._at_rest = self.radars.at_rest(now_ns, otherwise=wheel_speed == 0)
        vx = self._window.states.item(-1, 0)
        may_be_moving = not self.radars.seen_moving and self.grader.motion.rest_is_suspect(now_ns)
        speed = vx if self.has_velocity and not may_be_moving else None
        if newly_excluded := self.signals.review(now_ns, speed, self._suspects_imu):
            self._window.refuse_channels(newly_excluded)
        self._review_imu(now_ns)
        of_the_imu = min(newly_excluded, default=len(SIGNALS)) < len(IMU_SIGNALS)
        if self.has_velocity and of_the_imu and not self.grader.velocity_sound:
            self.radars.clear_of_blame()  # the IMU has led the estimate and its biases astray
            motion = self.signals.motion
            return self._begin(Velocity(vx, motion.vy - motion.x * motion.yaw_rate), now_ns)
        if not self.has_velocity and now_ns - self._started_ns > SETTLING_NS and wheel_speed is not None:
            return self._begin(Velocity(wheel_speed, 0.0), now_ns)
        return None

    def _review_imu(self, now_ns: int) -> None:
        """As a whole, against the velocity sensors."""
        apart = self._suspects_imu or self.radars.in_conflict(now_ns)
        failed = apart or not self.signals.suspects.isdisjoint(IMU_SIGNALS)
        self._imu.judge(now_ns, failed, excluded=not self.signals.excluded.isdisjoint(IMU_SIGNALS))
        whole = (self.signals.excluded | self.signals.silent - self.signals.slow).isdisjoint(IMU_SIGNALS)
        if whole and not self._imu_was_whole:  # the errors of the models that stood in have passed for the radars'
            self._solver.clear_columns(self._not_of_the_imu)
        self._imu_was_whole = whole
        recovered = self._imu.phase(now_ns) in (Phase.SOUND, Phase.SILENT)
        self._imu_did_harm = self._suspects_imu or (self._imu_did_harm and not recovered)
        self._imu_suspected_ns = now_ns if self._suspects_imu else self._imu_suspected_ns
        lately = 0 <= now_ns - self._imu_suspected_ns < SETTLING_NS
        self._solver.columns.longest_memory_s = CORRECTED_S if lately else np.inf

    def trusted(self, learned: LearnedValues) -> LearnedValues:
        """The calibration's values, but for what a fault has spoilt."""
        return self._quarantine(learned, self._imu.phase(self._reviewed_ns))

    def _begin(self, velocity: Velocity, now_ns: int) -> Velocity:
        self.has_velocity = True
        self.grader.begin(now_ns, "")
        return velocity

    @property
    def _suspects_imu(self) -> bool:
        return max(self.grader.imu_errors) > USUAL_ERROR_MPS

    def conditions(self, estimate: Estimate) -> Conditions:
        sound = self.grader.velocity_sound
        imu_error_x, imu_error_y = self.grader.imu_errors
        return Conditions(
            learning=sound and not self.signals.suspects and not abs(estimate.alpha_r) > _SLIDE_RAD,
            radars_confirm=sound and not self._suspects_imu,
            radars_at_rest=self._at_rest,
            speed_std=estimate.vx_std,
            scan_age=min((estimate.stamp_ns - self.radars.accepted_ns) / SECOND, CORRECTED_S),
            mount_std=self.radars.mount_std,
            delay_std=self.radars.delay_std,
            imu_error_x=imu_error_x,
            imu_error_y=imu_error_y,
            disputed_vy=self.grader.expected[1] * self._measures_vy,  # or nothing could decide the dispute
            gx_suspect=self._gravity_suspect("gyro_y"),
            gy_suspect=self._gravity_suspect("gyro_x") * self._measures_vy,
            course_error=self.grader.course_error,
        )

    def _gravity_suspect(self, gyro: str) -> float:
        """Not while the IMU is still failing, or gravity would take up its error."""
        if self._imu.failures:
            return 0.0
        return 1.0 if self._imu_did_harm else self.grader.tilt_fault(gyro)

    def _wheel_speed(self, node: int) -> float | None:
        wheels = self._window.inputs[node].take(self._wheels).tolist()
        rates = sorted([abs(rate) for rate, age in wheels if age < STALE_S])
        # Leaving out the fastest of four ignores a spinning axle.
        return median(rates[:3]) * self._profile.vehicle.wheel_radius_m if rates else None
