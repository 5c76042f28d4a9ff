"""Keeps the samples of a signal out of the window while the diagnosis holds it faulty."""

from math import inf

import numpy as np

from rage_xy_ros.config.estimated import car_parameters
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.life_cycle import PATIENCE, LifeCycle, Phase
from rage_xy_ros.core.samples import IMU_SIGNALS, SECOND, SIGNAL_INDEX, SIGNALS, Sample
from rage_xy_ros.estimator.factors.parity import RadarMotion
from rage_xy_ros.estimator.integrity.findings import SignalFindings
from rage_xy_ros.estimator.integrity.isolation.causes import Kind
from rage_xy_ros.estimator.integrity.isolation.descriptions import key_of
from rage_xy_ros.estimator.integrity.isolation.diagnoses import Diagnoses
from rage_xy_ros.estimator.integrity.isolation.history import History
from rage_xy_ros.estimator.integrity.isolation.search import RADARS
from rage_xy_ros.estimator.integrity.isolation.signal_windows import COLUMNS, EVERY_NS, RadarWindows, SignalWindows
from rage_xy_ros.solver.factor import STALE_S
from rage_xy_ros.solver.problem import Problem

_LAG_NS = SECOND // 10  # a signal window ends so long ago that its scans have come
_RATE_EVERY_NS = SECOND // 2  # rates are counted over seconds
_SUSPECT_NS = SECOND // 2  # after a failure: the estimate takes about that long to forget a bad signal
# No car does more, whatever the other sensors say.
_RANGES = {"accel": 80, "gyro": 6, "steering": 1.0, "wheel": 3000, "gear": 20, "throttle": 1.2}
_RANGES |= {"engine": 30_000, "brake": 5e7, "load": 2e5, "torque": 3e4}
_LOWEST = {"load": -1e3, "brake": -3e5}  # N and Pa: a wheel that hangs, and a sensor's zero
_FULL_SIZE_M = 3.0  # the wheelbase for which those hold
# They carry gravity off for good, and can be done without. So one failure leaves them out, before any diagnosis.
_TILT_GYROS = ("gyro_x", "gyro_y")
# An IMU that is wrong on one of these axes is likely wrong on its neighbours, which little checks.
_TAINTS = {"accel_z": IMU_SIGNALS[:3], "gyro_z": IMU_SIGNALS[3:]}


class SignalMonitor:
    def __init__(self, profile: Profile, health: Health, problem: Problem) -> None:
        self._profile = profile
        self._health = health
        self._window = problem.window
        self._needed = {"gyro_z"}  # and every signal that has ever spoken
        self.history = History(problem, profile)
        self._diagnoses = Diagnoses(profile, self.history)
        # A smaller car turns faster, and its wheels too.
        faster = dict.fromkeys(("gyro", "wheel", "engine"), max(1, _FULL_SIZE_M / profile.vehicle.length_m) ** 0.5)
        kinds = [name.split("_")[0] for name in SIGNALS]
        self._ranges = [_RANGES[kind] * faster.get(kind, 1.0) for kind in kinds]
        self._lowest = [_LOWEST.get(kind, -inf) for kind in kinds]
        offset = car_parameters(profile).get("steering_offset")
        self._learned_up_to = offset.max_error if offset and offset.estimated else 0.0
        self._offset_moved = False
        self.findings = SignalFindings(profile, health)
        self.reset()
        self.start(0)

    def start(self, now_ns: int) -> None:
        self.samples = SignalWindows()
        self.scans = RadarWindows(self._profile)
        self.motion = RadarMotion()
        self._due_ns = now_ns + EVERY_NS + _LAG_NS
        self._rated_ns = now_ns
        self._started_ns = now_ns
        timeout_ns = round(STALE_S * SECOND)
        self._lives = {
            name: LifeCycle(timeout_ns, _SUSPECT_NS, 1 if name in _TILT_GYROS else PATIENCE) for name in COLUMNS
        }
        self._sort(now_ns)

    def reset(self) -> None:
        self._diagnoses.reset()
        self.limits = self._ranges  # of the size of a usable sample; 0 for a signal that is set aside
        self.excluded: set[str] = set()
        self._left_out: set[str] = set()
        self._impossible: set[str] = set()  # the suspects that have been out of range
        self.slow: set[str] = set()

    def _sort(self, now_ns: int) -> None:
        """By the phases of their life cycles. The radars as a whole stay in use, since nothing could replace them."""
        phases = {name: life.phase(now_ns) for name, life in self._lives.items()}
        self.silent = {name for name in self._needed if not self._lives[name].is_live(now_ns)}
        self.suspects = self.slow | {name for name in phases if phases[name] not in (Phase.SOUND, Phase.SILENT)}
        failing = {name for name in phases if phases[name] is Phase.FAILING}
        self.contradicting = (failing | self.excluded.intersection(RADARS)) - self.slow

    def _hear(self, now_ns: int) -> None:
        """One that never spoke is named too, but is merely absent."""
        for life, age in zip(self._lives.values(), [*self._window.ages[: len(SIGNALS)].tolist(), 0, 0], strict=True):
            life.heard_ns = now_ns - round(age * SECOND)
        live = {name for name in SIGNALS if self._lives[name].is_live(now_ns)}
        self._needed |= live
        running_ns = now_ns - self._started_ns
        absent = self._needed | self._profile.framed_signals.keys() if running_ns > SECOND else self._needed
        for name in sorted(absent - live) if running_ns > STALE_S * SECOND else ():
            if not (name in self.slow or self.history.counts(1)[:, SIGNAL_INDEX[name]].any()):
                self._health.note(name, "silent", f"no usable sample comes from {self._profile.topic_of(name)}", now_ns)

    def take_new_offset(self) -> bool:
        """Whether the steering's zero has moved. That is named, but is learned anew and not excluded."""
        moved = self._offset_moved
        self._offset_moved = False
        return moved

    def screen(self, samples: list[Sample], now_ns: int) -> tuple[list[Sample], list[Sample]]:
        """Those that the window may have, and the rest."""
        limits = self.limits
        lowest = self._lowest
        refused = [one for one in samples if not abs(one[2]) < limits[one[0]] or one[2] < lowest[one[0]]]
        for signal, _, value in refused:
            name = SIGNALS[signal]
            if abs(value) >= self._ranges[signal]:
                key = key_of(self._profile, name, "scale")
                detail = f"reads {value:.4g}, which no car does; check its unit and {key}"
                self._health.note(name, "out_of_range", detail, now_ns)
            if abs(value) >= self._ranges[signal] or value < lowest[signal]:
                self._lives[name].fails(now_ns)
                self.suspects.add(name)
                self._impossible.add(name)
        return [sample for sample in samples if sample not in refused] if refused else samples, refused

    def review(self, now_ns: int, speed: float | None, imu_suspected: bool) -> list[int]:
        """Judge a signal window, if one is due; returns the signals that are newly excluded.

        An IMU that is suspected is already doing visible harm, so fewer failures exclude it.
        """
        self._hear(now_ns)
        if now_ns >= self._due_ns:
            self._due_ns = now_ns + EVERY_NS
            self._judge(now_ns, speed, imu_suspected)
        self._sort(now_ns)
        self._impossible &= self.suspects  # a wrong unit comes back into range whenever its signal nears zero
        left_out = self.excluded | self.contradicting & {*self._impossible, *_TILT_GYROS}
        return [] if left_out == self._left_out else self._leave_out(left_out)

    def _judge(self, now_ns: int, speed: float | None, imu_suspected: bool) -> None:
        summary = self.samples.close(now_ns - _LAG_NS)
        motion = self.scans.close(now_ns - _LAG_NS)
        self.motion = motion if motion.known else self.motion
        diagnoses = self._diagnoses
        diagnoses.finish()
        failing = self.history.add(summary, motion, speed or 0.0)
        if speed is None:  # the checks rest on it, so they would blame sound signals
            self.history.forget(diagnoses.open)
            failing.fill(False)
        diagnoses.advance(failing, imu_suspected)
        failed = {name for check in np.flatnonzero(failing & diagnoses.open) for name in self.history.about[check]}
        self.findings.report(diagnoses, failed, now_ns)
        if now_ns >= self._rated_ns + _RATE_EVERY_NS:
            self.slow = self.findings.slow(self.history, now_ns)
            self._rated_ns = now_ns
        self._offset_moved = diagnoses.lift(Kind.OFFSET, ("steering",), self._learned_up_to)
        self.excluded = diagnoses.signals
        for name, life in self._lives.items():
            life.judge(now_ns, name in failed - self.excluded, name in self.excluded)

    def work_ahead(self) -> None:
        self._diagnoses.work_ahead()

    def _leave_out(self, signals: set[str]) -> list[int]:
        self._left_out = signals
        tainted = {axis for name in signals for axis in _TAINTS.get(name, (name,))}
        newly = [index for index, name in enumerate(SIGNALS) if name in tainted and self.limits[index]]
        self.limits = [0.0 if name in tainted else most for name, most in zip(SIGNALS, self._ranges, strict=True)]
        return newly
