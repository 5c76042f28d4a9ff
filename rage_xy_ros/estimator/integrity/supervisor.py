"""The estimator's one counterpart: it gates what goes in, says when to start again, and grades what comes out."""

from statistics import median
from typing import NamedTuple

import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import IMU_SIGNALS, SECOND, SIGNALS, WHEEL_SPEEDS, ScanFit
from rage_xy_ros.estimator.factors.base import Conditions
from rage_xy_ros.estimator.factors.radar import Candidate
from rage_xy_ros.estimator.integrity.agreement import agrees_with_wheels
from rage_xy_ros.estimator.integrity.alarms import HOLD_NS, Alarm, RadarPull
from rage_xy_ros.estimator.integrity.fit import FitLedger
from rage_xy_ros.estimator.integrity.grades import Grades
from rage_xy_ros.estimator.integrity.radars import RadarGate
from rage_xy_ros.estimator.integrity.signals import SignalMonitor
from rage_xy_ros.estimator.integrity.status import JUST_STARTED, UNCONFIRMED_NS, Grader
from rage_xy_ros.ingest.mapping import radar_source
from rage_xy_ros.solver.factor import STALE_S
from rage_xy_ros.solver.problem import Problem

_REVIEW_NS = SECOND // 20
_WAIT_FOR_RADARS_NS = SECOND // 2  # before starting from the wheels
_RESTART_HOLD_NS = 5 * SECOND  # the cause may still be there, hidden while the car runs steadily
_MOST_JUMP_MPS, _MOST_ACCEL_MPS2 = 5.0, 20.0  # no car changes its speed by more, so radars that say so see traffic


class Velocity(NamedTuple):
    vx: float
    vy: float


class Supervisor:
    def __init__(self, profile: Profile, health: Health, problem: Problem) -> None:
        self._profile, self._health, self._window = profile, health, problem.window
        self.radars = RadarGate(profile, health)
        self.signals = SignalMonitor(profile, health, problem)
        self.grader = Grader(profile, health, self._window, self.signals)
        self.fits = FitLedger(problem.formulation.reported, [radar_source(name) for name in profile.radars])
        index = self._window.input_index
        self._wheels = np.array([(index[name], index[f"{name}_age"]) for name in WHEEL_SPEEDS])
        self.has_velocity, self._at_rest, self._radar_fault = False, False, ""
        self._started_ns = self._reviewed_ns = self._begun_ns = self._pulled_ns = 0
        self._pull = RadarPull()

    @property
    def reason(self) -> str:
        """Why the last status was not ok."""
        return self.grader.reason if self.has_velocity else "waiting for a velocity that the radars agree on"

    def start(self, now_ns: int) -> None:
        for part in (self.radars, self.signals, self.grader):
            part.start(now_ns)
        self.has_velocity, self._started_ns, self._reviewed_ns = False, now_ns, now_ns

    def gate(self, fit: ScanFit, candidates: list[Candidate], step: int) -> Candidate | None:
        """The motion in a scan that is the road, if any."""
        then = self._wheel_speed(step + 1)
        wheel_speed = self._wheel_speed(-1) if then is None else then
        road = self.radars.gate(fit.radar, fit.stamp_ns, candidates, wheel_speed, self.has_velocity)
        if seen := road or self._against_the_estimate(candidates[0], wheel_speed, fit.stamp_ns):
            self.signals.scans.add(fit.radar, fit.stamp_ns, seen)
        if self.has_velocity:
            nearest = road or min(candidates, key=lambda candidate: candidate.innovation_rms)
            self.fits.add(radar_source(fit.radar), nearest.innovation_rms, road is not None)
            if self._pull.is_lasting(nearest):
                self._pulled_ns = self._window.end_ns
                self.grader.raise_alarm(
                    Alarm("the radars are correcting the estimate", blames_imu=True), self._pulled_ns
                )
        return road

    def _against_the_estimate(self, scan: Candidate, wheel_speed: float | None, stamp_ns: int) -> Candidate | None:
        """A faulty IMU has every scan rejected, just when the diagnosis needs them."""
        rolls_so = wheel_speed is not None and agrees_with_wheels(scan.measured[0], wheel_speed)
        return scan if rolls_so and self.has_velocity and self.radars.in_conflict(stamp_ns) else None

    def consensus(self, now_ns: int) -> Velocity | None:
        """Scans were rejected. If the radars agree among themselves, the estimate must start again from them."""
        if self.has_velocity and self.radars.in_conflict(now_ns):
            self.grader.raise_alarm(Alarm("the radars contradict the estimate", blames_imu=True), now_ns)
        wheels, vx = self._wheel_speed(-1), self._window.states.item(-1, 0)
        wheels_vote = wheels is not None and (not self.has_velocity or agrees_with_wheels(vx, wheels))
        agreed = self.radars.consensus(now_ns, wheels, self.has_velocity, wheels_vote)
        if agreed is None:
            return None
        if self.has_velocity and self.radars.accepted_ns:
            unconfirmed_s = (now_ns - self.radars.accepted_ns) / SECOND
            if abs(agreed[0] - vx) > _MOST_JUMP_MPS + _MOST_ACCEL_MPS2 * unconfirmed_s:
                return None
            if now_ns - self._started_ns > _WAIT_FOR_RADARS_NS:  # the first scans may predate a step of the clock
                self._name_restart(now_ns)
        self.radars.clear_rejections()
        return self._begin(Velocity(*agreed), now_ns)

    def _name_restart(self, now_ns: int) -> None:
        detail = "IMU and radars drifted apart: a fault of the IMU, or shifted radar stamps; run rage-xy check"
        self._health.note("estimator", "restarted", detail, now_ns)
        self.radars.suspect_mounts(now_ns)
        self.grader.raise_alarm(Alarm("the estimate was restarted from the radars", _RESTART_HOLD_NS), now_ns)

    def review(self, now_ns: int) -> Velocity | None:
        """The slower checks. Returns a velocity if the estimate must start again from it."""
        if now_ns - self._reviewed_ns < _REVIEW_NS:
            return None
        self.fits.advance(now_ns)
        self._radar_fault = self.radars.review(now_ns, (now_ns - self._reviewed_ns) / SECOND)
        self._reviewed_ns = now_ns
        self.grader.review(now_ns)
        wheel_speed = self._wheel_speed(-1)
        self._at_rest = self.radars.at_rest(now_ns, otherwise=wheel_speed == 0)
        vx = self._window.states.item(-1, 0) if self.has_velocity else 0.0
        if shut_out := self.signals.review(now_ns, vx, self.grader.suspects_imu(now_ns)):
            self._window.refuse_channels(shut_out)
        self.radars.imu_doubted = not self.signals.doubted.isdisjoint(IMU_SIGNALS)
        if self.has_velocity and min(shut_out, default=len(SIGNALS)) < len(IMU_SIGNALS):
            # The IMU has led the estimate and its biases astray, and the radars were right all along.
            self.radars.suspect_mounts(0)
            motion = self.signals.motion
            return self._begin(Velocity(vx, motion.vy - motion.x * motion.yaw_rate), now_ns)
        if not self.has_velocity and now_ns - self._started_ns > _WAIT_FOR_RADARS_NS and wheel_speed is not None:
            return self._begin(Velocity(wheel_speed, 0.0), now_ns)
        return None

    def _begin(self, velocity: Velocity, now_ns: int) -> Velocity:
        self.has_velocity, self._begun_ns = True, now_ns
        self.grader.raise_alarm(Alarm(JUST_STARTED), now_ns)
        return velocity

    def grade(self, estimate: Estimate, imu_ns: int) -> Grades:
        return self.grader.grade(estimate, imu_ns, self.radars.accepted_ns, self._radar_fault)

    def conditions(self, estimate: Estimate) -> Conditions:
        learning = self.grader.velocity_sound and not self.signals.doubted
        now_ns = estimate.stamp_ns
        confirmed = (
            now_ns - self.radars.accepted_ns < UNCONFIRMED_NS
            and now_ns - max(self._begun_ns, self._pulled_ns) > HOLD_NS
        )
        scan_age = min(now_ns - self.radars.accepted_ns, UNCONFIRMED_NS) / SECOND
        stds = (self.radars.mount_std, self.radars.delay_std)
        return Conditions(learning, confirmed, self._at_rest, estimate.vx_std, scan_age, *stds)

    def _wheel_speed(self, node: int) -> float | None:
        wheels = self._window.inputs[node].take(self._wheels).tolist()
        rates = sorted([abs(rate) for rate, age in wheels if age < STALE_S])
        # Leaving out the fastest of four ignores a spinning axle.
        return median(rates[:3]) * self._profile.vehicle.wheel_radius_m if rates else None
