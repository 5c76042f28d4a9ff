"""One radar's extrinsic rotation, its mount, from the direction in which it sees the car travel."""

from collections import deque
from math import atan2, cos, degrees, hypot, pi, radians, sin, sqrt
from statistics import fmean, median

import numpy as np

from rage_xy_ros.calibration.roleq import corrected_mount
from rage_xy_ros.config.inputs import VelocitySensor
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.rotations import from_euler
from rage_xy_ros.core.samples import SECOND, Learned, Motion, Mount, MountState
from rage_xy_ros.core.variables import Variable
from rage_xy_ros.models.noise import NoiseScale
from rage_xy_ros.solver.kalman import KalmanFilter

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
_NIS_SHARE = 0.01  # per scan
_ANNOUNCE_NS = SECOND // 4
_LONGEST_DRIFT_S = 60  # a longer gap is the clock's doing


def nominal_mount(name: str, radar: VelocitySensor) -> Mount:
    yaw, pitch, roll, std = map(radians, (radar.yaw_deg, radar.pitch_deg, radar.roll_deg, radar.mount_std_deg))
    return Mount(name, yaw, pitch, roll, std, std, 0.0, MountState.NOMINAL, 0)


class _Angle:
    """A filter that rejects outliers, and starts again when they agree with each other."""

    def __init__(self, value: float, std: float, known: bool) -> None:
        self.filter = KalmanFilter([Variable("angle", pi, 0.0, _DRIFT)])
        self.known = known
        self.agreed = False
        self.filter["angle"] = Learned(value, std)
        self._recent: deque[tuple[float, float]] = deque(maxlen=_KNOCK_SCANS)
        self._noise = NoiseScale(_NIS_SHARE, _NIS_SHARE)  # a knock must exceed the errors that this radar has shown

    @property
    def value(self) -> float:
        return float(self.filter.mean.item())

    @property
    def std(self) -> float:
        return sqrt(self.filter.variances.item() + _SYSTEMATIC**2)

    def update(self, value: float, noise: float, slip: float, weight: float = 1.0) -> float:
        """Take one measurement; returns the size of a knock that it reveals, else 0."""
        self.agreed = False
        innovation = value - self.value
        if noise > _USELESS:
            return 0.0
        spread = hypot(noise, slip) * self._noise.on_std
        self._recent.append((value, spread))
        if not (self.known and abs(innovation) < _OUTLIER * hypot(spread, self.std)):
            return self._start_again()
        self._noise.update(innovation**2 / (noise**2 + slip**2 + self.std**2))
        variance = max(noise**2, innovation**2 - 4 * self.filter.variances.item()) + _CORRELATED_SCANS * slip**2
        self.filter.update(innovation, np.ones(1), variance / weight)
        self.agreed = True
        return 0.0

    def _start_again(self) -> float:
        if len(self._recent) < (_KNOCK_SCANS if self.known else _FIRST_SCANS):
            return 0.0
        centre = median(value for value, _ in self._recent)
        if fmean(abs(value - centre) < 3 * spread for value, spread in self._recent) < 0.8:
            return 0.0
        spread = median(spread for _, spread in self._recent)
        knock = centre - self.value
        if self.known and abs(knock) < _OUTLIER * spread:
            return 0.0
        if not self.known and abs(knock) < _OUTLIER * hypot(spread, self.std):  # a surveyed mount outweighs these scans
            self.filter.update(knock, np.ones(1), spread**2)
        else:
            self.filter["angle"] = Learned(centre, spread)
        knock *= self.known
        self.known = self.agreed = True
        return knock


class MountFilter:
    """Tracks where straight travel points in the nominal body frame, as azimuth and elevation."""

    def __init__(self, profile: Profile, start: Mount) -> None:
        self._radar = profile.sensors[start.radar]
        self._most_deg = profile.calibration.max_error_deg
        self.position = profile.lever_arm(self._radar)
        nominal = nominal_mount(start.radar, self._radar)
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
        """`travel` is the angle of travel and its deviation, on a straight. Returns the size of any knock that shows.

        None stands for reversing, a flipped sign or a wrong mount, which the MHE names.
        """
        x, y, z = self._rotation.dot(motion.velocity).tolist()
        radar = self._radar
        if degrees(atan2(hypot(y, z), x)) > self._most_deg:
            return None
        speed = hypot(x, y, z)
        axes = np.dot(((-y / speed, x / speed, 0), (0, 0, 1)), self._rotation)
        variances = axes.dot(motion.covariance).dot(axes.T).diagonal().tolist()
        shared = radar.shared_noise
        sideways, upwards = (hypot(sqrt(v + shared.scan_mps**2) / speed, shared.scan_rad) for v in variances)
        self._age(stamp_ns)
        turned = self.azimuth.update(atan2(y, x) - travel[0], sideways, travel[1], weight) if travel else 0
        tilted = self.elevation.update(atan2(z, hypot(x, y)), hypot(upwards, _PITCHING), 0 if travel else _ROLLING)
        return hypot(turned, tilted)

    def is_due(self, stamp_ns: int, on_straight: bool, knocked: bool) -> bool:
        """After a measurement. The first that confirms the mount is due at once."""
        if on_straight and not self.azimuth.agreed:
            return False
        first = on_straight and abs(stamp_ns - self._confirmed_ns) >= _ANNOUNCE_NS
        self._confirmed_ns = stamp_ns if on_straight else self._confirmed_ns
        return knocked or first or abs(stamp_ns - self._announced_ns) >= _ANNOUNCE_NS

    def _age(self, stamp_ns: int) -> None:
        seconds = min(abs(stamp_ns - self._last_ns) / SECOND, _LONGEST_DRIFT_S) if self._last_ns else 0
        self._last_ns = stamp_ns
        for angle in (self.azimuth, self.elevation):
            angle.filter.predict(seconds)

    def announce(self, stamp_ns: int, in_corners: Learned | None) -> Mount:
        """`in_corners` is the filter's yaw, which serves until the straights have given a better one."""
        azimuth = self.azimuth.value
        elevation = self.elevation.value
        self._announced_ns = stamp_ns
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
