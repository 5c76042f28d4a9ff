"""Keeps the samples of a signal out of the window while the diagnosis holds it faulty."""

import numpy as np

from rage_xy_ros.config.estimated import car_parameters
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import IMU_SIGNALS, SECOND, SIGNAL_INDEX, SIGNALS, Sample
from rage_xy_ros.estimator.factors.parity import RadarMotion
from rage_xy_ros.estimator.integrity.findings import SignalFindings
from rage_xy_ros.estimator.integrity.isolation.causes import Kind
from rage_xy_ros.estimator.integrity.isolation.descriptions import key_of
from rage_xy_ros.estimator.integrity.isolation.diagnoses import Diagnoses
from rage_xy_ros.estimator.integrity.isolation.history import History
from rage_xy_ros.estimator.integrity.isolation.search import RADARS
from rage_xy_ros.estimator.integrity.isolation.signal_windows import EVERY_NS, RadarWindows, SignalWindows
from rage_xy_ros.solver.factor import STALE_S
from rage_xy_ros.solver.problem import Problem

_LAG_NS = SECOND // 10  # a signal window ends so long ago that its scans have come
_RATE_EVERY_NS = SECOND // 2  # rates are counted over seconds
_DOUBT_NS = SECOND // 2  # after a failure: the estimate takes about that long to forget a bad signal
_LASTING = 3  # signal windows in a row; a scan lies in two
# No car does more, whatever the other sensors say.
_RANGES = {"accel": 80, "gyro": 6, "steering": 1.0, "wheel": 3000, "gear": 20, "throttle": 1.2}
_RANGES |= {"engine": 30_000, "brake": 5e7, "load": 2e5}
_FULL_SIZE_M = 3.0  # the wheelbase for which those hold
# An IMU that is wrong on one of these axes is likely wrong on its neighbours, which little checks.
_TAINTS = {"accel_z": IMU_SIGNALS[:3], "gyro_z": IMU_SIGNALS[3:]}


class SignalMonitor:
    def __init__(self, profile: Profile, health: Health, problem: Problem) -> None:
        self._profile, self._health, self._window = profile, health, problem.window
        self._needed = {"gyro_z"}  # and every signal that has ever spoken
        self.history = History(problem, profile)
        self._diagnoses = Diagnoses(profile, self.history)
        # A smaller car turns faster, and its wheels too.
        faster = dict.fromkeys(("gyro", "wheel", "engine"), max(1, _FULL_SIZE_M / profile.vehicle.length_m) ** 0.5)
        self._ranges = [_RANGES[kind] * faster.get(kind, 1.0) for kind in (name.split("_")[0] for name in SIGNALS)]
        offset = car_parameters(profile).get("steering_offset")
        self._learned_up_to = offset.max_error if offset and offset.estimated else 0.0
        self._offset_moved = False
        self.findings = SignalFindings(profile, health)
        self.reset()
        self.start(0)

    def start(self, now_ns: int) -> None:
        self.samples, self.scans, self.motion = SignalWindows(), RadarWindows(self._profile), RadarMotion()
        self._due_ns, self._rated_ns = now_ns + EVERY_NS + _LAG_NS, now_ns
        self._started_ns = now_ns
        self.silent: set[str] = set()
        self._doubted_ns: dict[str, int] = {}
        self._lasting: set[str] = set()  # of those in doubt
        self.doubted = set(self.excluded)  # with those that have lately failed a parity check or their range

    def reset(self) -> None:
        self._diagnoses.reset()
        self._limits = self._ranges
        self.excluded: set[str] = set()
        self.slow: set[str] = set()

    @property
    def undecided(self) -> set[str]:
        """In doubt and still fused; or the radars as a whole, which nothing could replace."""
        return self.doubted and self.doubted - self.slow - self.excluded.difference(RADARS)

    @property
    def contradicting(self) -> set[str]:
        """Those of the undecided that have failed for longer than one wrong scan would make them."""
        return self.undecided and self.undecided & (self._lasting | self.excluded)

    def _find_silent(self, now_ns: int) -> None:
        """One that never spoke is named too, but is merely absent."""
        live = {name for name, age in zip(SIGNALS, self._window.ages.tolist(), strict=True) if age < STALE_S}
        self._needed |= live
        self.silent, running_ns = self._needed - live, now_ns - self._started_ns
        absent = self._profile.signals.keys() - live if running_ns > SECOND else set()
        for name in sorted(self.silent | absent) if running_ns > STALE_S * SECOND else ():
            if not (name in self.slow or self.history.counts(1)[:, SIGNAL_INDEX[name]].any()):
                self._health.note(name, "silent", f"no usable sample comes from {self._profile.topic_of(name)}", now_ns)

    def take_new_offset(self) -> bool:
        """Whether the steering's zero has moved. That is named, but is learned anew and not excluded."""
        moved, self._offset_moved = self._offset_moved, False
        return moved

    def screen(self, samples: list[Sample], now_ns: int) -> tuple[list[Sample], list[Sample]]:
        """Those that the window may have, and the rest."""
        limits = self._limits
        refused = [sample for sample in samples if not abs(sample[2]) < limits[sample[0]]]
        for signal, _, value in refused:
            if abs(value) >= self._ranges[signal]:
                name = SIGNALS[signal]
                key = key_of(self._profile, name, "scale")
                detail = f"reads {value:.4g}, which no car does; check its unit and {key}"
                self._health.note(name, "out_of_range", detail, now_ns)
                self._doubted_ns[name] = now_ns
                self.doubted.add(name)
        return [sample for sample in samples if sample not in refused] if refused else samples, refused

    def review(self, now_ns: int, speed: float, imu_suspected: bool) -> list[int]:
        """Judge a signal window, if one is due; returns the signals that are newly excluded.

        An IMU that is suspected is already doing visible harm, so fewer failures exclude it.
        """
        self._find_silent(now_ns)
        if now_ns < self._due_ns:
            return []
        self._due_ns, diagnoses = now_ns + EVERY_NS, self._diagnoses
        summary, motion = self.samples.close(now_ns - _LAG_NS), self.scans.close(now_ns - _LAG_NS)
        self.motion = motion if motion.known else self.motion
        diagnoses.finish()
        failing = self.history.add(summary, motion, speed)
        diagnoses.advance(failing, imu_suspected)
        for check in np.flatnonzero(failing & diagnoses.open):
            self._doubted_ns |= dict.fromkeys(self.history.about[check], now_ns)
            self.findings.doubt(self.history.about[check], now_ns)
        self.findings.report(diagnoses, now_ns)
        if now_ns >= self._rated_ns + _RATE_EVERY_NS:
            self.slow, self._rated_ns = self.findings.slow(self.history, now_ns), now_ns
        self._offset_moved = diagnoses.lift(Kind.OFFSET, ("steering",), self._learned_up_to)
        before, self.excluded = self.excluded, diagnoses.signals
        lately = {name for name, at in self._doubted_ns.items() if now_ns - at < _DOUBT_NS}
        self.doubted = self.excluded | self.slow | lately
        self._lasting &= lately
        for check in np.flatnonzero(self.history.failing(_LASTING).all(axis=0)) if lately else ():
            self._lasting.update(self.history.about[check])
        return [] if self.excluded == before else self._exclude()

    def work_ahead(self) -> None:
        self._diagnoses.work_ahead()

    def _exclude(self) -> list[int]:
        tainted = {axis for name in self.excluded for axis in _TAINTS.get(name, (name,))}
        newly = [index for index, name in enumerate(SIGNALS) if name in tainted and self._limits[index]]
        self._limits = [0.0 if name in tainted else most for name, most in zip(SIGNALS, self._ranges, strict=True)]
        return newly
