"""Stage three: learns each radar's mount on straights, and the sensors' other errors wherever they show."""

from collections import deque
from collections.abc import Iterable
from math import atan2, cos, degrees, hypot, radians, sin, sqrt
from statistics import fmean, median

import numpy as np

from rage_xy_ros.config.figures import note_bounds, priors, sensor_figures
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.rotations import from_euler
from rage_xy_ros.core.samples import SECOND, Frame, Learned, LearnedValues, Motion, Mount, MountState, ScanFit
from rage_xy_ros.radar.bending import BendLearner
from rage_xy_ros.radar.inertial import InertialFilter
from rage_xy_ros.radar.mounts import nominal_mount
from rage_xy_ros.radar.roleq import corrected_mount
from rage_xy_ros.radar.straight import StraightDetector
from rage_xy_ros.sensors.mapping import radar_source

_CALIBRATED = radians(0.05)
_SYSTEMATIC = radians(0.012)  # what averaging cannot remove: the car's own slip on a straight
_DRIFT = radians(0.001)  # per root second
RESTORED_STD = radians(0.1)
_OUTLIER = 4.5  # standard deviations
_PITCHING = radians(0.1)  # of the body on its springs
_ROLLING = radians(0.3)  # the same in a corner
_USELESS = radians(5)
_CORRELATED_SCANS = 16  # the car's slip lasts about a second
_FIRST_SCANS = 5
_KNOCK_SCANS = 32  # a bridge or a tunnel can fool a real radar for a second
_SAME_SPEED = 0.25  # share; it covers the radars' delay under hard acceleration
_WHEELS_EVERY_NS = SECOND // 10
_ANNOUNCE_NS = SECOND // 4


class _Angle:
    """A running mean that ignores outliers, and starts again when they agree with each other."""

    def __init__(self, value: float, std: float, known: bool) -> None:
        self.value, self.variance, self.known = value, std**2, known
        self.agreed = False
        self._recent: deque[tuple[float, float]] = deque(maxlen=_KNOCK_SCANS)

    @property
    def std(self) -> float:
        return hypot(sqrt(self.variance), _SYSTEMATIC)

    def update(self, value: float, noise: float, slip: float, weight: float = 1.0) -> float:
        """Take one measurement; returns the size of a knock that it reveals, else 0."""
        self.agreed = False
        if noise > _USELESS:
            return 0.0
        spread = hypot(noise, slip)
        self._recent.append((value, spread))
        if self.known and abs(value - self.value) < _OUTLIER * hypot(spread, self.std):
            variance = max(noise**2, (value - self.value) ** 2 - 4 * self.variance) + _CORRELATED_SCANS * slip**2
            gain = self.variance / (self.variance + variance / weight)
            self.value += gain * (value - self.value)
            self.variance *= 1 - gain
            self.agreed = True
            return 0.0
        return self._start_again()

    def _start_again(self) -> float:
        if len(self._recent) < (_KNOCK_SCANS if self.known else _FIRST_SCANS):
            return 0.0
        centre = median(value for value, _ in self._recent)
        if fmean(abs(value - centre) < 3 * spread for value, spread in self._recent) < 0.8:
            return 0.0
        spread, knock = median(spread for _, spread in self._recent), centre - self.value
        if self.known and abs(knock) < _OUTLIER * spread:
            return 0.0
        knock *= self.known
        self.value, self.variance, self.known, self.agreed = centre, spread**2, True, True
        return knock


class _MountLearner:
    """Tracks where straight travel points in the nominal body frame, as azimuth and elevation."""

    def __init__(self, nominal: Mount, start: Mount) -> None:
        self.mount = self.on_straights = start
        self._nominal = nominal
        self._angles = (nominal.roll, nominal.pitch, nominal.yaw)
        self.rotation = from_euler(*self._angles)
        x, y, z = self.rotation @ from_euler(start.roll, start.pitch, start.yaw)[0]
        known = start.state != MountState.NOMINAL
        self.azimuth = _Angle(atan2(y, x), start.yaw_std, known)
        self.elevation = _Angle(atan2(z, hypot(x, y)), start.pitch_std, known)
        self.from_corners = False
        self.announced_ns = self.confirmed_ns = self._last_ns = 0

    def age(self, stamp_ns: int) -> None:
        seconds = min(abs(stamp_ns - self._last_ns) / SECOND, 60) if self._last_ns else 0
        self._last_ns = stamp_ns
        for angle in (self.azimuth, self.elevation):
            angle.variance += _DRIFT**2 * seconds

    def announce(self, stamp_ns: int, in_corners: Learned | None) -> Mount:
        """`in_corners` is the filter's yaw, which serves until the straights have given a better one."""
        azimuth, elevation, self.announced_ns = self.azimuth.value, self.elevation.value, stamp_ns
        direction = np.array([cos(elevation) * cos(azimuth), cos(elevation) * sin(azimuth), sin(elevation)])
        roll, pitch, yaw = corrected_mount(self._angles, direction)
        self.on_straights = self.mount._replace(yaw=yaw, yaw_std=self.azimuth.std)
        on_straights = Learned(yaw, self.azimuth.std)
        yaw, std = min(on_straights, in_corners or on_straights, key=lambda known: known.std)
        self.from_corners = std < on_straights.std
        progress = min(1.0, (_CALIBRATED / std) ** 2)
        state = MountState.CALIBRATED if progress == 1 else MountState.LEARNING
        stds = (std, self.elevation.std)
        self.mount = Mount(self._nominal.radar, yaw, pitch, roll, *stds, progress, state, self.confirmed_ns)
        return self.mount


class RadarCalibration:
    def __init__(self, profile: Profile, health: Health) -> None:
        self._profile, self._health = profile, health
        self._straight = StraightDetector(profile)
        self._from_corners = profile.estimator.uses("corner_calibration")
        self._filtering = profile.learns_sensors or (profile.calibration.enabled and self._from_corners)
        self._speeds: dict[str, tuple[int, float]] = {}  # the latest of each radar, and of the wheels under no name
        self.figures = sensor_figures(profile)
        self.reset()

    @property
    def mounts(self) -> list[Mount]:
        return [learner.mount for learner in self._learners.values()]

    def reset(self, saved: Iterable[Mount] = (), errors: LearnedValues | None = None) -> None:
        """Go back to the profile's figures, or to saved ones, which the driving has yet to confirm."""
        nominal = {name: nominal_mount(name, radar) for name, radar in self._profile.radars.items()}
        start = nominal | {
            mount.radar: mount._replace(
                yaw_std=max(mount.yaw_std, RESTORED_STD),
                pitch_std=max(mount.pitch_std, RESTORED_STD),
                state=MountState.RESTORED,
            )
            for mount in saved
        }
        self._learners = {name: _MountLearner(nominal[name], start[name]) for name in nominal}
        self._start_filter(errors or {})

    def _start_filter(self, saved: LearnedValues) -> None:
        figures = self.figures
        start = priors(figures) | {name: figures[name].restored(known) for name, known in saved.items()}
        self._filter = InertialFilter(self._profile, figures, start, self.mounts)
        bends = {radar: f"radar_{radar}_bend" for radar in self._profile.radars}
        self._bends = {radar: BendLearner(figures[name], start[name]) for radar, name in bends.items()}
        self._gather(None)

    def _gather(self, stamp_ns: int | None) -> None:
        learned = self._filter.trust.learned | {f"radar_{name}_bend": one.learned for name, one in self._bends.items()}
        for name in (f"radar_{radar}_gain" for radar in self._bends if self._profile.learns_sensors):
            shared = self._profile.uncertainty.shared_doppler_gain
            learned[name] = learned[name]._replace(std=hypot(learned[name].std, shared))
        self.errors = {name: learned[name] for name in self.figures}
        note_bounds(self._health, self.figures, self.errors, stamp_ns)

    def add_bend(self, radar: str, measured: Learned) -> None:
        self._bends[radar].add(measured)

    def advance(self, frame: Frame) -> bool:
        """Returns whether `errors` is new."""
        self._straight.advance(frame)
        if frame.stamp_ns // _WHEELS_EVERY_NS != self._speeds.get("", (0, 0))[0] // _WHEELS_EVERY_NS:
            speed = frame.wheel_speed(self._profile.vehicle.wheel_radius_m)
            self._speeds |= {} if speed is None else {"": (frame.stamp_ns, speed)}
        if not (self._filtering and self._filter.advance(frame)):
            return False
        self._gather(frame.stamp_ns)
        return True

    def _is_the_road(self, fit: ScanFit, speed: float) -> bool:
        """Traffic moves at another speed than the wheels or any other radar give, if there are any."""
        self._speeds[fit.radar] = (fit.stamp_ns, speed)
        others = [s for name, (at, s) in self._speeds.items() if name != fit.radar and abs(at - fit.stamp_ns) < SECOND]
        return not others or any(abs(speed - other) < _SAME_SPEED * other for other in others)

    def add(self, fit: ScanFit) -> Mount | None:
        """Learn from a scan; returns the radar's mount when there is news."""
        if not self._profile.calibration.enabled:
            return None
        learner, radar = self._learners[fit.radar], self._profile.radars[fit.radar]
        if self._filtering:
            self._filter.add(fit, learner.mount, self._bends[fit.radar].learned.std)
        motion = sharpest(fit.motions)
        speed = hypot(*motion.velocity.tolist())
        if not self._is_the_road(fit, speed) or speed < self._profile.calibration.min_speed_mps:
            return None
        travel = self._straight.travel_angle(speed, self._profile.lever_arm(radar))
        in_corners = self._filter.yaw(fit.radar) if self._from_corners else None
        if not (travel or learner.from_corners or (in_corners and in_corners.std < learner.azimuth.std)):
            return None
        x, y, z = (learner.rotation @ motion.velocity).tolist()
        if degrees(atan2(hypot(y, z), x)) > self._profile.calibration.max_error_deg:
            return None  # reversing, a flipped sign or a wrong mount: the MHE names those
        axes = np.array([[-y / speed, x / speed, 0], [0, 0, 1]]) @ learner.rotation
        variances = ((axes @ motion.covariance * axes).sum(axis=1) + radar.scan_noise_mps**2).tolist()
        sideways, upwards = (hypot(sqrt(v) / speed, radians(radar.scan_noise_deg)) for v in variances)
        learner.age(fit.stamp_ns)
        knock = hypot(
            learner.azimuth.update(atan2(y, x) - travel[0], sideways, travel[1], self._filter.trust.weight)
            if travel
            else 0,
            learner.elevation.update(atan2(z, hypot(x, y)), hypot(upwards, _PITCHING), 0 if travel else _ROLLING),
        )
        if knock:
            detail = f"the mount moved by {degrees(knock):.2f} degrees and is being relearned; inspect the bracket"
            self._health.note(radar_source(fit.radar), "knocked", detail, fit.stamp_ns)
        if travel and not learner.azimuth.agreed:
            return None
        first = bool(travel) and abs(fit.stamp_ns - learner.confirmed_ns) >= _ANNOUNCE_NS
        learner.confirmed_ns = fit.stamp_ns if travel else learner.confirmed_ns
        if not (knock or first or abs(fit.stamp_ns - learner.announced_ns) >= _ANNOUNCE_NS):
            return None
        mount = learner.announce(fit.stamp_ns, None if knock else in_corners)
        if travel:
            self._filter.follow(learner.on_straights)
        return mount


def sharpest(motions: list[Motion]) -> Motion:
    """The road passes fast and is seen over a wide angle, so it gives the sharpest direction."""
    if len(motions) == 1:
        return motions[0]
    return max(motions, key=lambda motion: motion.velocity @ motion.velocity / np.trace(motion.covariance[:2, :2]))
