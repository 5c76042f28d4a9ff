"""The gate on each scan, the faults of each radar, and when the radars outvote the estimate."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import hypot, radians
from statistics import median
from typing import NamedTuple

from rage_xy_ros.calibration.extrinsics import nominal_mount
from rage_xy_ros.config.estimated import priors, radar_errors, sensor_parameters
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.life_cycle import PATIENCE, STRIKES, LifeCycle
from rage_xy_ros.core.samples import CRAWL_MPS, SECOND, LearnedValues, Mount, RadarErrors, ScanFit
from rage_xy_ros.estimator.factors.radar import Candidate
from rage_xy_ros.estimator.integrity.agreement import SAME_MPS, agreeing_groups, agrees_with_wheels, is_vague
from rage_xy_ros.estimator.integrity.rejections import Rejections
from rage_xy_ros.ingest.drift import DriftWatch
from rage_xy_ros.ingest.velocities import is_speed
from rage_xy_ros.radar.doppler import MIN_POINTS
from rage_xy_ros.radar.support import Support

# On the NIS, with three degrees of freedom. A sparse scan that is far out is probably a chance fit.
_GATE = 30.0
_NARROW_GATE = 9.0
_SPARSE = 2 * MIN_POINTS  # inliers; among fewer, a ghost can bias the fit and leave no residual
_RECENT_NS = 3 * SECOND // 10
_FAULTY_NS = SECOND
_AT_REST_MPS = 0.06
_FOLLOWING = 0.1  # while the wheels roll, a motion under this share of their speed is traffic
_MOST_JUMP_MPS = 5.0  # no car changes its speed by more, so radars that say so see traffic
_MOST_ACCEL_MPS2 = 20.0  # which adds to that with time
_WELL_KNOWN = radians(0.05)  # a mount that is known better than this gives no more weight
_WELL_TIMED_S = 0.005  # nor does such a delay
_MOUNT_SETTLES_S = 1 / 3  # the estimate follows a better mount within a few scans
_INFLUENCE_FADES_S = 3.0  # without scans, the models and the growing covariance take over the direction


class Witnesses(NamedTuple):
    """What else is known as a scan is judged."""

    wheel_speed: float | None
    has_velocity: bool
    imu_suspect: bool


@dataclass
class _Radar:
    mount: Mount
    errors: RadarErrors
    life: LifeCycle = field(default_factory=lambda: LifeCycle(_RECENT_NS))
    speed: float = 0.0
    support: Support = field(default_factory=Support)
    candidates: list[Candidate] = field(default_factory=list)  # of the last scan, if it was rejected
    drift: DriftWatch = field(default_factory=DriftWatch)
    drifting: bool = False
    course_ns: int = -SECOND  # of a receiver's last course that went into the window

    def excuse(self) -> None:
        self.life.excuse()
        self.candidates = []


class RadarGate:
    def __init__(self, profile: Profile, health: Health) -> None:
        self._profile = profile
        self._health = health
        known = priors(sensor_parameters(profile))
        self._radars = {
            name: _Radar(nominal_mount(name, radar), radar_errors(profile, known, name))
            for name, radar in profile.sensors.items()
        }
        # A course has no mount. Straight ahead is then where the tyres do not slip, or else the IMU's x.
        by_tires = profile.calibration.slip_std_deg
        by_imu = profile.imu.mount_std_deg
        self._straight_std = radians(by_tires if profile.has_tire_model else by_imu)
        self.speed_only: set[str] = set()  # the sensors whose last measurement left vy open
        self.seen_moving = False  # forwards, which proves the sign of Doppler and that it is not ego-compensated
        self.start(0)

    @property
    def mounts(self) -> list[Mount]:
        return [radar.mount for radar in self._radars.values()]

    def set_errors(self, learned: LearnedValues) -> None:
        for name, radar in self._radars.items():
            radar.errors = radar_errors(self._profile, learned, name)

    def errors(self, name: str) -> RadarErrors:
        return self._radars[name].errors

    def set_mount(self, mount: Mount) -> None:
        self._radars[mount.radar].mount = mount

    def mount(self, name: str) -> Mount:
        mount = self._radars[name].mount
        if mount.confirmed_ns < self._suspect_ns:
            return mount._replace(yaw_std=max(mount.yaw_std, radians(self._profile.sensors[name].mount_std_deg)))
        return mount

    def start(self, now_ns: int) -> None:
        self._radars = {name: _Radar(radar.mount, radar.errors) for name, radar in self._radars.items()}
        self._rejections = Rejections(self._profile, self._health)
        self._started_ns = now_ns
        self._suspect_ns = 0
        self.accepted_ns = 0
        self._accepted = 0j  # the velocity that was measured then
        self._confirmed_stamp_ns = self._confirmed_ns = 0  # of the last that `confirms` counts; and when it came
        self._now_ns = now_ns
        self.rejected_by = (0.0, 0.0)  # m/s along x and y, by which a sound scan was off while most are rejected
        self._mount_std = max(map(self._direction_std, self._radars), default=self._straight_std)
        self._delay_std = max((radar.errors.delay.std for radar in self._radars.values()), default=0.0)
        self._set_influence(1.0)

    def _set_influence(self, share: float) -> None:
        """The deviations of the direction and the time that the radars gave, as far as they still set the estimate."""
        self._influence = share
        self.mount_std = share * self._mount_std
        delay_std = share * self._delay_std
        # With no accelerometer, nothing shows a delay that all radars share.
        self.delay_std, self.unobservable_delay_std = (
            (delay_std, 0.0) if self._profile.has_accelerometer else (0.0, delay_std)
        )

    def gate(self, fit: ScanFit, candidates: list[Candidate], others: Witnesses) -> Candidate | None:
        """The motion in a scan that is the road, if any."""
        name = fit.radar
        stamp_ns = fit.stamp_ns
        wheel_speed, has_velocity, _ = others
        if self._leaves_vy_open(fit):
            self.speed_only.add(name)
        else:
            self.speed_only.discard(name)
        radar = self._radars[name]
        moving = candidates
        radar.life.heard_ns = stamp_ns
        supported = radar.support.is_enough(candidates[0].inliers) or not has_velocity
        # Wheels that are all driven may turn on stands, so they alone do not show that the car has set off.
        set_off = bool(self._profile.vehicle.undriven) or not has_velocity or hypot(*moving[0].predicted) > CRAWL_MPS
        if wheel_speed is not None and wheel_speed > CRAWL_MPS and set_off:
            moving = [one for one in candidates if hypot(*one.measured) > _FOLLOWING * (wheel_speed + 1)]
        if has_velocity and self._rejections.has_jumped(name, stamp_ns, candidates[0]):
            moving = []  # even once the estimate has grown so uncertain that it would pass
        # They come best supported first; a lesser one may fit only because it is vague.
        for one in moving if has_velocity else ():
            if one.nis < (_NARROW_GATE if radar.life.is_set_aside or self._is_sparse(name, one) else _GATE):
                self._accept(radar, stamp_ns, one)
                return one
        is_road = supported and bool(moving) and self._is_same_speed(moving[0])
        others_fused = self._confirmed_stamp_ns > max(radar.life.passed_ns, stamp_ns - _RECENT_NS)
        outvoted = has_velocity and is_road and others_fused and not self.in_conflict(stamp_ns)
        radar.life.fails(stamp_ns, outvoted)
        radar.candidates = moving
        if not supported:  # a scan that shows little may confirm the estimate, but says nothing against it
            radar.excuse()
        if has_velocity:
            blamed = supported and self._is_blamed(candidates[0], others, stamp_ns)
            self._rejections.reject(radar.mount, stamp_ns, candidates[0], blamed)
            if self._rejections.has_jumped(name, stamp_ns, candidates[0]):
                radar.excuse()
        return None

    def _leaves_vy_open(self, fit: ScanFit) -> bool:
        """A receiver that stands has no course, and needs none."""
        sensor = self._profile.sensors[fit.radar]
        speed = fit.motions[0].velocity.item(0)
        directed = speed <= CRAWL_MPS or abs(fit.stamp_ns - self._radars[fit.radar].course_ns) < _RECENT_NS
        return is_speed(sensor, fit) and not (sensor.gives_course and directed)

    def took_course(self, name: str, stamp_ns: int) -> None:
        self._radars[name].course_ns = stamp_ns

    def _direction_std(self, name: str) -> float:
        return self._straight_std if self._profile.sensors[name].gives_course else self.mount(name).yaw_std

    def contradicts_estimate(self, fit: ScanFit, candidates: list[Candidate], others: Witnesses) -> bool:
        """Whether a rejected scan is evidence against the estimate: most radars reject it, and no wheel says no.

        With no wheels to ask, it must be sharp, and a velocity that the car could have reached.
        """
        scan = candidates[0]
        if others.wheel_speed is None:
            plausible = not is_vague(scan) and self.is_reachable(scan.measured, scan.predicted, fit.stamp_ns)
        else:
            plausible = agrees_with_wheels(scan.measured[0], others.wheel_speed)
        if self._is_sparse(fit.radar, scan) or not (
            plausible and others.has_velocity and self.in_conflict(fit.stamp_ns)
        ):
            return False
        along, across = min(candidates, key=lambda candidate: candidate.innovation_rms).innovation
        self.rejected_by = (abs(along), abs(across))
        return True

    def is_reachable(self, velocity: Sequence[float], estimate: Sequence[float], now_ns: int) -> bool:
        """From the estimate, or, since that may have diverged, from what a sensor last measured."""
        change = min(abs(complex(*velocity) - start) for start in (complex(*estimate), self._accepted))
        return change <= _MOST_JUMP_MPS + _MOST_ACCEL_MPS2 * (now_ns - self.accepted_ns) / SECOND

    def _accept(self, radar: _Radar, stamp_ns: int, road: Candidate) -> None:
        name = radar.mount.radar
        radar.life.passes(stamp_ns)
        radar.speed = hypot(*road.measured)
        radar.candidates = []
        self._rejections.accept(name, radar.speed)
        self.accepted_ns = max(self.accepted_ns, stamp_ns)
        self._accepted = complex(*road.measured)
        if not (radar.drifting or name in self.speed_only):
            self._confirmed_stamp_ns = max(self._confirmed_stamp_ns, stamp_ns)
            self._confirmed_ns = self._now_ns
        self.seen_moving |= road.measured[0] > CRAWL_MPS

    def confirms(self, now_ns: int) -> bool:
        """Whether a sensor with a sound clock has lately given both axes. Its delay is the window's to allow for."""
        return now_ns - self._confirmed_ns < _RECENT_NS

    def _is_sparse(self, name: str, scan: Candidate) -> bool:
        """Such a scan may confirm the estimate, but one alone says nothing against it."""
        return scan.inliers < _SPARSE and name in self._profile.radars

    @staticmethod
    def _is_same_speed(scan: Candidate) -> bool:
        """Traffic and spray, which say nothing against a radar, move at another."""
        return agrees_with_wheels(hypot(*scan.measured), hypot(*scan.predicted))

    def _is_blamed(self, scan: Candidate, others: Witnesses, stamp_ns: int) -> bool:
        """Where the IMU is suspect, or most radars and the wheels agree, it is the estimate that is at fault."""
        apart = [abs(velocity[0] - (others.wheel_speed or 0)) for velocity in (scan.measured, scan.predicted)]
        wheels_agree = others.wheel_speed is not None and apart[0] < apart[1] + SAME_MPS
        return not (others.imu_suspect or (wheels_agree and self.in_conflict(stamp_ns)))

    def time(self, name: str, stamp_ns: int, now_ns: int, tick_ns: int) -> None:
        """A scan with this stamp has just come."""
        self._radars[name].drift.add(stamp_ns, now_ns, tick_ns)
        self._now_ns = now_ns

    def used(self, weight: float) -> None:
        """A scan went into the window with this share of its weight."""
        if weight > self._influence:
            self._set_influence(weight)

    def _live(self, now_ns: int) -> list[_Radar]:
        return [radar for radar in self._radars.values() if radar.life.is_live(now_ns)]

    def review(self, now_ns: int, seconds: float) -> None:
        if not self.in_conflict(now_ns):
            self.rejected_by = (0.0, 0.0)
        believed = [name for name, radar in self._radars.items() if now_ns - radar.life.passed_ns < _RECENT_NS]
        if believed := [name for name in believed if name not in self.speed_only]:
            mounts, delays = zip(*((self._direction_std(n), self.errors(n).delay.std) for n in believed), strict=True)
            self._mount_std = _shared(self._mount_std, mounts, _WELL_KNOWN, seconds)
            self._delay_std = _shared(self._delay_std, delays, _WELL_TIMED_S, seconds)
        self._set_influence(self._influence * max(1 - seconds / _INFLUENCE_FADES_S, 0))
        for name, radar in self._radars.items():
            radar.drifting = radar.drift.drifts(self._health, self._profile.source(name), now_ns)

    def in_conflict(self, now_ns: int) -> bool:
        """Whether most radars reject the estimate, which is then as suspect as they are."""
        live = self._live(now_ns)
        rejecting = sum(radar.life.failures > 0 for radar in live)
        return 2 * rejecting > len(live) or (rejecting > 1 and 2 * rejecting == len(live))

    def at_rest(self, now_ns: int, otherwise: bool) -> bool:
        speeds = [radar.speed for radar in self._live(now_ns) if not radar.life.failures]
        return median(speeds) < _AT_REST_MPS if speeds else otherwise

    def consensus(
        self, now_ns: int, wheel_speed: float | None, has_velocity: bool, wheels_vote: bool
    ) -> tuple[float, float] | None:
        """A forward velocity that most radars keep measuring in vain, or that one and the wheels agree on.

        Radars may see nothing but traffic or the car itself. So wheels that agree with the estimate outvote a lone
        radar, and outvote them all once a scan has confirmed that estimate.
        """
        live = [radar for radar in self._live(now_ns) if not radar.life.is_set_aside]
        rejected = [radar for radar in live if radar.life.failures >= (PATIENCE if has_velocity else 1)]
        if has_velocity and len(rejected) == 1 and not rejected[0].life.may_reset(now_ns):
            return None
        best: list[Candidate] = []
        for vx, group in agreeing_groups([radar.candidates for radar in rejected]):
            if has_velocity and len(rejected) == 1 and self._is_sparse(rejected[0].mount.radar, group[0]):
                continue
            wheels_agree = wheel_speed is not None and agrees_with_wheels(vx, wheel_speed)
            rivals = len(live) - len(rejected if wheels_agree else group)
            enough = len(group) > rivals or (len(group) == rivals and not has_velocity)
            enough &= wheels_agree or not wheels_vote or (len(group) > 1 and not self.accepted_ns)
            if has_velocity and wheels_vote and len(group) == 1:
                enough &= abs(vx - (wheel_speed or 0)) < abs(group[0].predicted[0] - (wheel_speed or 0)) + SAME_MPS
            settled = wheels_agree or len(group) > len(self._radars) / 2 or now_ns - self._started_ns > _RECENT_NS
            if enough and settled and len(group) > len(best):
                best = group
        if not best:
            if not has_velocity:  # with one, each rejection is explained against it
                self._name_misdirected(rejected, now_ns)
            return None
        vx, vy = map(median, zip(*(one.measured for one in best), strict=True))
        return vx, vy

    def _name_misdirected(self, rejected: list[_Radar], now_ns: int) -> None:
        for radar in rejected if now_ns - self._started_ns > _FAULTY_NS else ():
            name = radar.mount.radar
            if radar.life.failures >= STRIKES and radar.candidates and not self._is_sparse(name, radar.candidates[0]):
                self._rejections.name_direction(name, radar.candidates[0], now_ns)

    def clear_of_blame(self) -> None:
        """Another sensor is at fault, and the radars were right all along."""
        self._suspect_ns = 0
        self.rejected_by = (0.0, 0.0)

    def restarted(self, now_ns: int, had_velocity: bool, drifted: bool) -> None:
        """The estimate has moved to the radars' consensus, perhaps since they had `drifted` apart from the IMU."""
        self.rejected_by = (0.0, 0.0)
        if drifted and self._profile.calibration.enabled and len(self._live(now_ns)) < 2:
            self._suspect_ns = now_ns  # a knock of a sole radar would look so, until a straight says otherwise
        rejected = [radar for radar in self._radars.values() if radar.life.failures >= PATIENCE]
        if had_velocity and len(rejected) == 1:
            rejected[0].life.resets(now_ns)
        for radar in self._radars.values():
            radar.excuse()


def _shared(before: float, stds: Sequence[float], enough: float, seconds: float) -> float:
    """The deviation that the estimate has from the radars' own. It rises at once, and takes some scans to fall."""
    weights = [1 / (std**2 + enough**2) for std in stds]
    std = sum(w * std for w, std in zip(weights, stds, strict=True)) / sum(weights)
    return max(std, before + (std - before) * min(1.0, seconds / _MOUNT_SETTLES_S))
