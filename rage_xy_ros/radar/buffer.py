"""Stage two: reduces each scan to its motions and hands them on in time order, once they are due."""

from bisect import insort
from collections import deque
from collections.abc import Sequence
from math import radians
from statistics import median

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core import limits
from rage_xy_ros.core.health import SEE_CHECK, Health
from rage_xy_ros.core.samples import SECOND, Frame, LearnedValues, Scan, ScanFit
from rage_xy_ros.ingest.clock import describe_offset
from rage_xy_ros.ingest.drift import MOST_DRIFT
from rage_xy_ros.ingest.vehicle_input import LATEST_NS, NO_STAMP
from rage_xy_ros.radar.copies import Copies
from rage_xy_ros.radar.distortion import unbent
from rage_xy_ros.radar.doppler import MIN_POINTS, has_spread
from rage_xy_ros.radar.parts import ScanParts
from rage_xy_ros.radar.screen import Screen
from rage_xy_ros.radar.tracker import MotionTracker
from rage_xy_ros.radar.velocities import VelocityScreen

_OTHER_CLOCK_NS = SECOND
_SILENT_NS = SECOND
_UNPLACED = "no IMU data cover a scan's stamp, so it was left out; that is normal around a start or a restart"
_TOO_FEW = f"a scan had under {MIN_POINTS} points on different bearings"
_NO_CONSENSUS = "no velocity fitted a scan; if that is so of most, check doppler_field and the wrap period"
Measured = Scan | ScanFit  # by a radar, or by another velocity sensor


class _ClockOffset:
    """A radar's stamps against data time. Only an offset that holds while both run on is the radar's own.

    Scans also seem early or late while the IMU's node is down, or while a backlog drains.
    """

    _SPAN_NS = SECOND // 2
    _TOLERANCE_NS = SECOND // 4  # more than a radar's delay varies, and less than a stalled clock loses in that span
    _JITTER_NS = SECOND // 30

    def __init__(self) -> None:
        self._offset_ns = self._since_ns = self._until_ns = 0
        self._recent: deque[int] = deque(maxlen=32)
        self._stamp_ns = self._prompt_ns = 0  # its last stamp; and the last time that it came as promptly as ever
        self._best_ns: int | None = None  # that offset
        self.backed_up = False  # whether it has since fallen behind more quickly than a clock could

    @property
    def last_ns(self) -> int | None:
        return self._recent[-1] if self._recent else None

    @property
    def typical_ns(self) -> float:
        return median(self._recent)

    def add(self, stamp_ns: int, now_ns: int) -> None:
        if not (self._since_ns and self._is_near(stamp_ns - now_ns)):
            self._offset_ns = stamp_ns - now_ns
            self._since_ns = now_ns
        self._until_ns = now_ns
        self._recent.append(stamp_ns - now_ns)
        stepped = not 0 <= stamp_ns - self._stamp_ns < self._SPAN_NS
        self._stamp_ns = stamp_ns
        if stepped or self._best_ns is None:
            self._best_ns = stamp_ns - now_ns
            self._prompt_ns = now_ns
        elif stamp_ns - now_ns > self._best_ns - self._JITTER_NS:
            self._best_ns = max(self._best_ns, stamp_ns - now_ns)
            self._prompt_ns = now_ns
        self.backed_up = now_ns > self._prompt_ns and (
            self.backed_up
            or self._best_ns - self._JITTER_NS - self.typical_ns > MOST_DRIFT * (now_ns - self._prompt_ns)
        )

    def explains(self, offset_ns: int) -> bool:
        return self._is_near(offset_ns) and self._until_ns - self._since_ns >= self._SPAN_NS

    def _is_near(self, offset_ns: int) -> bool:
        return abs(offset_ns - self._offset_ns) < self._TOLERANCE_NS


class RadarBuffer:
    def __init__(self, profile: Profile, health: Health) -> None:
        self._health = health
        self._source = profile.source
        self._velocities = {n: VelocityScreen(profile.source(n), one, health) for n, one in profile.velocities.items()}
        self._window_ns = profile.estimator.intervals * profile.estimator.step_ns
        self._wheel_radius = profile.vehicle.wheel_radius_m
        self._trackers = {name: MotionTracker(radar) for name, radar in profile.radars.items()}
        self._screens = {name: Screen(radar, profile.vehicle.length_m) for name, radar in profile.radars.items()}
        self._parts = {name: ScanParts() for name in profile.radars}
        self._offsets = {name: _ClockOffset() for name in profile.sensors}
        self._bends = {name: radians(radar.bend_deg) for name, radar in profile.radars.items()}
        self._topics = {name: one.topic or "its channels" for name, one in profile.sensors.items()}
        self._heard_ns = dict[str, int]()
        self._copies = Copies(profile)
        self._waiting: list[Measured] = []
        self._frame: Frame | None = None
        self._set_back_from_ns = 0  # scans that were then on their way carry the old clock's stamps
        self.inlier_share = dict.fromkeys(profile.radars, 0.0)

    @property
    def now_ns(self) -> int | None:
        return self._frame.stamp_ns if self._frame else None

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def set_sensor_errors(self, learned: LearnedValues) -> None:
        self._bends |= {name: learned[key].value for name in self._bends if (key := f"radar_{name}_bend") in learned}

    def add(self, scan: Measured) -> list[ScanFit]:
        self._health.received[self._source(scan.radar)] += 1
        self._heard_ns[scan.radar] = self.now_ns or 0
        if not 0 < scan.stamp_ns < LATEST_NS:
            self._note(scan, "no_stamp", NO_STAMP)
        elif (counted := self._copies.counted_as(scan, self.now_ns or 0)) != scan.radar:
            self._note(scan, "copy", f"is the same sensor as {counted}, and counts once; list it under disabled")
        elif isinstance(scan, ScanFit):
            self._keep(self._velocities[scan.radar](scan, self.now_ns))
        elif self._parts[scan.radar].is_repeat(scan):
            self._note(scan, "duplicate", "the same scan came twice; is it published twice?")
        elif self._parts[scan.radar].is_stale(scan):
            self._note(scan, "frozen", "sends an earlier scan again under new stamps; check its link and its driver")
        else:
            self._keep(self._parts[scan.radar].add(scan, self.now_ns or 0))
        return self._release()

    def advance(self, frame: Frame) -> list[ScanFit]:
        self._find_silent(frame.stamp_ns)
        if self._frame and 0 < self._frame.stamp_ns - frame.stamp_ns < _OTHER_CLOCK_NS:
            self._set_back_from_ns = self._frame.stamp_ns
        self._frame = frame
        for parts in self._parts.values():
            self._keep(parts.overdue(frame.stamp_ns))
        return self._release() if self._waiting else []

    def _find_silent(self, now_ns: int) -> None:
        """A radar that sends empty scans is not: beside a run-off area there is nothing to see."""
        if not 0 <= now_ns - (self.now_ns or 0) < _SILENT_NS:
            self._heard_ns = dict.fromkeys(self._topics, now_ns)
        for name, heard_ns in self._heard_ns.items():
            if now_ns - heard_ns > _SILENT_NS:
                self._health.note(self._source(name), "silent", f"nothing comes from {self._topics[name]}", now_ns)

    def _keep(self, scans: Sequence[Measured]) -> None:
        for scan in scans:
            if self.now_ns:
                self._offsets[scan.radar].add(scan.stamp_ns, self.now_ns)
            insort(self._waiting, scan, key=lambda scan: scan.stamp_ns)
            if len(self._waiting) > limits.WAITING_SCANS:
                self._note(self._waiting.pop(0), "overflow", "scans keep coming, but no IMU data do; check the IMU")

    def _release(self) -> list[ScanFit]:
        now_ns = self.now_ns
        waiting = self._waiting
        fits = []
        if now_ns is None:
            return []
        while waiting and waiting[-1].stamp_ns > now_ns + _OTHER_CLOCK_NS:
            self._drop_mistimed(waiting.pop(), now_ns)
        while waiting and waiting[0].stamp_ns <= now_ns:
            scan = waiting.pop(0)
            if now_ns - scan.stamp_ns > min(self._window_ns, _OTHER_CLOCK_NS):
                self._drop_mistimed(scan, now_ns)
            elif 0 <= self._set_back_from_ns - scan.stamp_ns < self._window_ns:
                self._note(scan, "unplaced", _UNPLACED)
            elif fit := self.fit(scan):
                fits.append(fit)
        return fits

    def _drop_mistimed(self, scan: Measured, now_ns: int) -> None:
        offset_ns = scan.stamp_ns - now_ns
        offsets = self._offsets[scan.radar]
        if offsets.backed_up or (self._health.overloaded and offset_ns < 0):
            self._note(scan, "expired", describe_expiry(-offset_ns, blame_stamp=False))
            self._health.note_overload(f"the scans of {scan.radar} arrive later and later", now_ns)
        elif abs(offset_ns) > _OTHER_CLOCK_NS and offsets.explains(offset_ns):
            self._note(scan, "off_clock", describe_offset(offset_ns))
        elif abs(offset_ns) > _OTHER_CLOCK_NS or offset_ns != offsets.last_ns:  # time jumped while it waited
            self._note(scan, "unplaced", _UNPLACED)
        else:  # one scan that was held up is no reason to move every stamp
            usual = offsets.explains(offset_ns) and offsets.typical_ns < -self._window_ns
            self._note(scan, "expired", describe_expiry(-offset_ns, blame_stamp=usual))

    def fit(self, scan: Measured) -> ScanFit | None:
        """The scan's motions, whatever its age."""
        if isinstance(scan, ScanFit):
            return scan if scan.motions else None
        detections = self._screens[scan.radar](scan)
        count = len(detections.doppler)
        self.inlier_share[scan.radar] = 0.0
        if self._screens[scan.radar].bad_points:
            self._note(scan, "bad_points", "points that are not finite or lie at the origin were left out")
        if count < MIN_POINTS or not has_spread(detections):
            self._note(scan, "too_few_points", _TOO_FEW)
            return None
        tracker = self._trackers[scan.radar]
        bend = self._bends[scan.radar]
        detections = unbent(detections, bend)
        hint = self._frame.wheel_speed(self._wheel_radius) if self._frame else None
        motions = tracker.motions(detections, hint, scan.stamp_ns)
        if period := tracker.hidden_period(detections, motions, scan.stamp_ns):
            fix = f"set radars.{scan.radar}.wrap_field, or wrap_period_mps to the exact period{SEE_CHECK}"
            self._note(scan, "aliased", f"Doppler wraps with a period near {period:.1f} m/s; {fix}")
            return None
        if not motions:
            self._note(scan, "no_consensus", _NO_CONSENSUS)
            return None
        if tracker.noise.is_noisy:
            fix = f"clean its cover, or raise radars.{scan.radar}.doppler_noise_mps"
            self._note(scan, "noisy", f"its Doppler is far noisier than the profile says, and counts less; {fix}")
        self.inlier_share[scan.radar] = motions[0].inliers / count
        measured = tracker.bend and tracker.bend._replace(value=bend + tracker.bend.value)
        return ScanFit(scan.radar, scan.stamp_ns, count, motions, measured)

    def _note(self, scan: Measured, cause: str, detail: str) -> None:
        self._health.note(self._source(scan.radar), cause, detail, self.now_ns)


def describe_expiry(age_ns: int, blame_stamp: bool = True) -> str:
    fix = "correct its time_offset_s" if blame_stamp else "free a core"
    return f"{age_ns / SECOND:.3f} s old, past the window; raise estimator.window_s or {fix}"
