"""Stage one: checks the IMU and the car's signals and batches them into frames."""

from collections import defaultdict, deque
from collections.abc import Sequence
from math import isfinite

import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core import limits
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import IMU_SIGNALS, SIGNALS, Frame, slack_ns
from rage_xy_ros.ingest.clock import DataClock
from rage_xy_ros.ingest.codes import Codes
from rage_xy_ros.ingest.interleaving import CHECK_EVERY, Interleaving
from rage_xy_ros.ingest.mapping import ACCELEROMETER, IMU
from rage_xy_ros.ingest.repeats import Repeats

NO_STAMP = "the stamp is zero or out of range; set its stamp to arrival if the driver gives none"
LATEST_NS = 2**31 * 10**9  # the end of a ROS header's time
_AT_SPEED_MPS = 10.0  # where vibration outdoes any dead band
_SPEED_EVERY = 7  # steps, prime to a slow signal's
_ABSURD = 1e12
_SATURATION = (12.0, 12.0, 19.0, 1.5, 1.5, 1.5)  # per axis: no range ends below, so an axis that stops there is frozen

_Entry = tuple[int, Sequence[int], list[float]]


class VehicleInput:
    def __init__(self, profile: Profile, health: Health) -> None:
        self._health = health
        self._step_ns = profile.estimator.step_ns
        self._window_steps = profile.estimator.intervals
        self._slack_ns = slack_ns(self._step_ns)
        self._clock = DataClock(health)
        self._tick = 0
        self._waiting: list[_Entry] = []
        self._recent: dict[str, deque[_Entry]] = {}
        self._repeats = {IMU: Repeats(), ACCELEROMETER: Repeats()}
        self._at_speed = False
        self._wheel_radius = profile.vehicle.wheel_radius_m
        self._codes = Codes(profile, health)
        self._interleaving = defaultdict[str, Interleaving](Interleaving)

    @property
    def now_ns(self) -> int | None:
        return self._clock.now_ns

    def add(self, source: str, stamp_ns: int, signals: Sequence[int], values: list[float]) -> Frame | None:
        """Take the values of one message; returns a frame if it completes a step."""
        self._health.received[source] += 1
        if not 0 < stamp_ns < LATEST_NS:
            self._health.note(source, "no_stamp", NO_STAMP, self.now_ns)
            return None
        entry = (stamp_ns, signals, values)
        recent = self._recent.get(source) or self._recent.setdefault(source, deque(maxlen=8))
        if entry in recent:
            self._health.note(source, "duplicate", "the same message came twice; is it published twice?", self.now_ns)
            return None
        if not self._clock.admit(source, stamp_ns):
            return None
        self._keep(source, entry)
        recent.append(entry)
        if self._health.received[source] % CHECK_EVERY == 0 and len(recent) == recent.maxlen:
            self._check_publishers(source, recent)
        tick = ((self._clock.now_ns or 0) + self._slack_ns) // self._step_ns
        frame = None if tick == self._tick else self._frame(tick)
        if frame and tick % _SPEED_EVERY == 0 and (speed := frame.wheel_speed(self._wheel_radius)) is not None:
            self._at_speed = speed > _AT_SPEED_MPS
        return frame

    def _keep(self, source: str, entry: _Entry) -> None:
        stamp_ns, signals, values = entry
        stopped = self._repeats[source].stopped(signals, values, self._at_speed) if source in self._repeats else []
        if stopped or not abs(sum(values)) < _ABSURD:
            sound = [pair for pair in zip(signals, values, strict=True) if self._is_sound(*pair, stopped, stamp_ns)]
            entry = (stamp_ns, [signal for signal, _ in sound], [value for _, value in sound])
        if source not in self._repeats:
            entry = self._measurements(*entry)
        if len(self._waiting) < limits.WAITING_SAMPLES:
            self._waiting.append(entry)
        else:
            self._health.note(
                source, "overflow", "samples keep coming, but their stamps do not advance; check the stamps", stamp_ns
            )

    def _measurements(self, stamp_ns: int, signals: Sequence[int], values: list[float]) -> _Entry:
        kept = []
        measured = []
        for signal, value in zip(signals, values, strict=True):
            if (used := self._codes.measured(signal, value, stamp_ns)) is not None:
                kept.append(signal)
                measured.append(used)
        return stamp_ns, kept, measured

    def _check_publishers(self, source: str, recent: deque[_Entry]) -> None:
        if self._interleaving[source].is_found(recent):
            detail = "its values alternate between two series, so the topic has a second publisher; stop or remap one"
            self._health.note(source, "two_publishers", detail, self.now_ns)

    def _is_sound(self, signal: int, value: float, stopped: list[int], stamp_ns: int) -> bool:
        if not isfinite(value) or abs(value) >= _ABSURD:
            finding = "not_finite", f"reads {value}; check the sensor"
        elif signal not in stopped:
            return True
        elif abs(value) > _SATURATION[signal] and len(stopped) < len(IMU_SIGNALS):
            finding = "clipped", f"stuck at {value:.2f}; widen the sensor's range"
        else:
            finding = "frozen", f"frozen at {value:.3g}; check the sensor and its driver"
        self._health.note(SIGNALS[signal], *finding, stamp_ns)
        return False

    def _frame(self, tick: int) -> Frame:
        stamp_ns = tick * self._step_ns
        waiting = self._waiting if 0 < tick - self._tick <= self._window_steps else self._waiting[-1:]  # after a jump
        self._tick = tick
        self._waiting = []
        signals: list[int] = []
        stamps: list[int] = []
        values: list[float] = []
        for entry in waiting:
            if entry[0] > stamp_ns + self._slack_ns:
                self._waiting.append(entry)
            else:
                signals += entry[1]
                stamps += [entry[0]] * len(entry[1])
                values += entry[2]
        samples = (np.array(signals, np.uint8), np.array(stamps, np.int64), np.array(values, float))
        return Frame(stamp_ns, *samples, self._clock.imu_ns)
