"""One radar's mount, from the direction in which it sees the car travel."""

from collections import deque
from math import atan2, cos, degrees, hypot, radians, sin, sqrt
from statistics import fmean, median

import numpy as np

from rage_xy_ros.calibration.mounts import nominal_mount
from rage_xy_ros.calibration.roleq import corrected_mount
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.rotations import from_euler
from rage_xy_ros.core.samples import SECOND, Learned, Motion, Mount, MountState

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
_ANNOUNCE_NS = SECOND // 4
_LONGEST_DRIFT_S = 60  # a longer gap is the clock's doing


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


class MountLearner:
    """Tracks where straight travel points in the nominal body frame, as azimuth and elevation."""

    def __init__(self, profile: Profile, start: Mount) -> None:
        self._radar, self._most_deg = profile.radars[start.radar], profile.calibration.max_error_deg
        self.position, nominal = profile.lever_arm(self._radar), nominal_mount(start.radar, self._radar)
        self.mount = self.on_straights = start
        self._angles = (nominal.roll, nominal.pitch, nominal.yaw)
        self._rotation = from_euler(*self._angles)
        x, y, z = self._rotation @ from_euler(start.roll, start.pitch, start.yaw)[0]
        known = start.state != MountState.NOMINAL
        self.azimuth = _Angle(atan2(y, x), start.yaw_std, known)
        self.elevation = _Angle(atan2(z, hypot(x, y)), start.pitch_std, known)
        self.from_corners = False
        self._announced_ns = self._confirmed_ns = self._last_ns = 0

    def measure(self, motion: Motion, travel: tuple[float, float] | None, weight: float, stamp_ns: int) -> float | None:
        """`travel` is the angle of travel and its doubt, on a straight. Returns the size of any knock that shows.

        None stands for reversing, a flipped sign or a wrong mount, which the MHE names.
        """
        (x, y, z), radar = self._rotation.dot(motion.velocity).tolist(), self._radar
        if degrees(atan2(hypot(y, z), x)) > self._most_deg:
            return None
        speed = hypot(x, y, z)
        axes = np.dot(((-y / speed, x / speed, 0), (0, 0, 1)), self._rotation)
        variances = axes.dot(motion.covariance).dot(axes.T).diagonal().tolist()
        sideways, upwards = (
            hypot(sqrt(v + radar.scan_noise_mps**2) / speed, radians(radar.scan_noise_deg)) for v in variances
        )
        self._age(stamp_ns)
        turned = self.azimuth.update(atan2(y, x) - travel[0], sideways, travel[1], weight) if travel else 0
        tilted = self.elevation.update(atan2(z, hypot(x, y)), hypot(upwards, _PITCHING), 0 if travel else _ROLLING)
        return hypot(turned, tilted)

    def has_news(self, stamp_ns: int, on_straight: bool, knocked: bool) -> bool:
        """After a measurement. The first that confirms the mount is news at once."""
        if on_straight and not self.azimuth.agreed:
            return False
        first = on_straight and abs(stamp_ns - self._confirmed_ns) >= _ANNOUNCE_NS
        self._confirmed_ns = stamp_ns if on_straight else self._confirmed_ns
        return knocked or first or abs(stamp_ns - self._announced_ns) >= _ANNOUNCE_NS

    def _age(self, stamp_ns: int) -> None:
        seconds = min(abs(stamp_ns - self._last_ns) / SECOND, _LONGEST_DRIFT_S) if self._last_ns else 0
        self._last_ns = stamp_ns
        for angle in (self.azimuth, self.elevation):
            angle.variance += _DRIFT**2 * seconds

    def announce(self, stamp_ns: int, in_corners: Learned | None) -> Mount:
        """`in_corners` is the filter's yaw, which serves until the straights have given a better one."""
        azimuth, elevation, self._announced_ns = self.azimuth.value, self.elevation.value, stamp_ns
        direction = np.array([cos(elevation) * cos(azimuth), cos(elevation) * sin(azimuth), sin(elevation)])
        roll, pitch, yaw = corrected_mount(self._angles, direction)
        self.on_straights = self.mount._replace(yaw=yaw, yaw_std=self.azimuth.std)
        on_straights = Learned(yaw, self.azimuth.std)
        yaw, std = min(on_straights, in_corners or on_straights, key=lambda known: known.std)
        self.from_corners = std < on_straights.std
        progress = min(1.0, (_CALIBRATED / std) ** 2)
        state = MountState.CALIBRATED if progress == 1 else MountState.LEARNING
        stds = (std, self.elevation.std)
        self.mount = Mount(self.mount.radar, yaw, pitch, roll, *stds, progress, state, self._confirmed_ns)
        return self.mount
