"""Stage three: learns each radar's mount on straights, and the sensors' other errors wherever they show."""

from collections.abc import Iterable
from math import degrees, hypot

import numpy as np

from rage_xy_ros.calibration.distortion import DistortionFilter
from rage_xy_ros.calibration.extrinsics import RESTORED_STD, MountFilter, nominal_mount
from rage_xy_ros.calibration.inertial.filter import InertialFilter
from rage_xy_ros.calibration.straight import StraightDetector
from rage_xy_ros.config.estimated import note_bounds, priors, sensor_parameters
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import (
    CRAWL_MPS,
    SECOND,
    Frame,
    Learned,
    LearnedValues,
    Motion,
    Mount,
    MountState,
    ScanFit,
)
from rage_xy_ros.ingest.velocities import is_speed
from rage_xy_ros.radar.support import Support

_SAME_SPEED = 0.25  # share; it covers the radars' delay under hard acceleration
_WHEELS_EVERY_NS = SECOND // 10


class RadarCalibration:
    def __init__(self, profile: Profile, health: Health) -> None:
        self._profile = profile
        self._health = health
        self._straight = StraightDetector(profile)
        self._from_corners = profile.estimator.uses("corner_calibration")
        self._filtering = profile.learns_sensors or (profile.calibration.enabled and self._from_corners)
        self._speeds: dict[str, tuple[int, float]] = {}  # the latest of each radar, and of the wheels under no name
        self._supports = {name: Support() for name in profile.sensors}
        self.parameters = sensor_parameters(profile)
        self.reset()

    @property
    def mounts(self) -> list[Mount]:
        return [learner.mount for learner in self._learners.values()]

    def reset(self, saved: Iterable[Mount] = (), errors: LearnedValues | None = None) -> None:
        """Go back to the profile's values, or to saved ones, which the driving has yet to confirm."""
        nominal = {name: nominal_mount(name, radar) for name, radar in self._profile.sensors.items()}
        start = nominal | {
            mount.radar: mount._replace(
                yaw_std=max(mount.yaw_std, RESTORED_STD),
                pitch_std=max(mount.pitch_std, RESTORED_STD),
                state=MountState.RESTORED,
            )
            for mount in saved
        }
        self._learners = {name: MountFilter(self._profile, start[name]) for name in nominal}
        self._start_filter(errors or {})

    def _start_filter(self, saved: LearnedValues) -> None:
        parameters = self.parameters
        start = priors(parameters) | {name: parameters[name].restored(known) for name, known in saved.items()}
        self._filter = InertialFilter(self._profile, parameters, start, self.mounts)
        bends = {radar: f"radar_{radar}_bend" for radar in self._profile.radars}
        self._bends = {radar: DistortionFilter(parameters[name], start[name]) for radar, name in bends.items()}
        self._gather(None)

    def _gather(self, stamp_ns: int | None) -> None:
        learned = self._filter.guard.learned | {f"radar_{name}_bend": one.learned for name, one in self._bends.items()}
        for name in (f"{self._profile.source(one)}_gain" for one in self._learners if self._profile.learns_sensors):
            shared = self._profile.uncertainty.shared_doppler_gain
            learned[name] = learned[name]._replace(std=hypot(learned[name].std, shared))
        self.errors = {name: learned[name] for name in self.parameters}
        note_bounds(self._health, self.parameters, self.errors, stamp_ns)

    def add_bend(self, radar: str, measured: Learned) -> None:
        if self._bends[radar].add(measured):  # its mount was learned from bent bearings
            mount = self._learners[radar].mount
            std = nominal_mount(radar, self._profile.radars[radar]).yaw_std
            unknown = mount._replace(yaw_std=max(mount.yaw_std, std), state=MountState.NOMINAL)
            self._learners[radar] = MountFilter(self._profile, unknown)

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
        """Traffic and spray move at another speed than the wheels or any other radar give, if there are any."""
        self._speeds[fit.radar] = (fit.stamp_ns, speed)
        others = [s for name, (at, s) in self._speeds.items() if name != fit.radar and abs(at - fit.stamp_ns) < SECOND]
        return not others or any(abs(speed - other) < _SAME_SPEED * other + CRAWL_MPS for other in others)

    def add(self, fit: ScanFit) -> Mount | None:
        """Learn from a scan; returns the radar's mount when that is due to be published."""
        if not (self._profile.calibration.enabled and self._supports[fit.radar].is_enough(fit.motions[0].inliers)):
            return None
        learner = self._learners[fit.radar]
        motion = sharpest(fit.motions)
        speed = hypot(*motion.velocity.tolist())
        if not self._is_the_road(fit, speed):
            return None
        if self._filtering:
            self._filter.add(fit, learner.mount, self._bends[fit.radar].learned.std if fit.radar in self._bends else 0)
        if is_speed(self._profile.sensors[fit.radar], fit) or speed < self._profile.calibration.min_speed_mps:
            return None
        travel = self._straight.travel_angle(speed, learner.position)
        in_corners = self._filter.yaw(fit.radar) if self._from_corners else None
        if not (travel or learner.from_corners or (in_corners and in_corners.std < learner.azimuth.std)):
            return None
        knock = learner.measure(motion, travel, self._filter.guard.weight, fit.stamp_ns)
        if knock:
            detail = f"the mount moved by {degrees(knock):.2f} degrees and is being relearned; inspect the bracket"
            self._health.note(self._profile.source(fit.radar), "knocked", detail, fit.stamp_ns)
        if knock is None or not learner.is_due(fit.stamp_ns, on_straight=bool(travel), knocked=bool(knock)):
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
