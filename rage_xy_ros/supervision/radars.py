"""The gate on each scan, the faults of each radar, and when the radars outvote the estimate."""

from dataclasses import dataclass, field
from math import atan2, degrees, hypot, radians, remainder, tau
from statistics import median

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import SECOND, Mount
from rage_xy_ros.radar.mounts import nominal_mount
from rage_xy_ros.sensors.mapping import radar_source
from rage_xy_ros.sources.radar import Candidate

_GATE = 30.0  # squared standard deviations, three degrees of freedom
_RECENT_NS = 3 * SECOND // 10
_FAULTY_NS = SECOND
_PATIENCE = 3  # rejections in a row before a radar may overrule the estimate
_AT_REST_MPS = 0.06


@dataclass
class _Radar:
    mount: Mount
    heard_ns: int = 0
    accepted_ns: int = 0
    rejections: int = 0
    speed: float = 0.0
    candidates: list[Candidate] = field(default_factory=list)  # of the last scan, if it was rejected


class RadarGate:
    def __init__(self, profile: Profile, health: Health) -> None:
        self._profile, self._health = profile, health
        self._radars = {name: _Radar(nominal_mount(name, radar)) for name, radar in profile.radars.items()}
        self._started_ns = self._suspect_ns = 0
        self.accepted_ns = 0
        self.mount_std = 0.0  # of the direction that the believed radars have given the estimate

    @property
    def mounts(self) -> list[Mount]:
        return [radar.mount for radar in self._radars.values()]

    def set_mount(self, mount: Mount) -> None:
        self._radars[mount.radar].mount = mount

    def mount(self, name: str) -> Mount:
        mount = self._radars[name].mount
        if mount.confirmed_ns < self._suspect_ns:
            return mount._replace(yaw_std=max(mount.yaw_std, radians(self._profile.radars[name].mount_std_deg)))
        return mount

    def start(self, now_ns: int) -> None:
        self._radars = {name: _Radar(radar.mount) for name, radar in self._radars.items()}
        self._started_ns, self._suspect_ns, self.accepted_ns = now_ns, 0, 0
        self.mount_std = max(mount.yaw_std for mount in self.mounts)

    def suspect_mounts(self, now_ns: int) -> None:
        """The radars left the IMU behind. A knock would look just so, until a straight says otherwise."""
        if self._profile.calibration.enabled:
            self._suspect_ns = now_ns

    def gate(
        self, name: str, stamp_ns: int, candidates: list[Candidate], wheel_speed: float | None, has_velocity: bool
    ) -> Candidate | None:
        """The motion in a scan that is the road, if any."""
        radar = self._radars[name]
        radar.heard_ns = stamp_ns
        moving = candidates
        if wheel_speed is not None and wheel_speed > 0.3:
            moving = [candidate for candidate in candidates if hypot(*candidate.measured) > 0.1 * wheel_speed + 0.1]
        # Candidates come best supported first; a lesser one may fit only because it is vague.
        best = next((candidate for candidate in moving if candidate.distance < _GATE), None) if has_velocity else None
        if best is None:
            radar.rejections += 1
            radar.candidates = moving
            if has_velocity:
                self._explain(name, candidates[0], stamp_ns)
            return None
        radar.accepted_ns, radar.rejections, radar.candidates, radar.speed = stamp_ns, 0, [], hypot(*best.measured)
        self.accepted_ns = max(self.accepted_ns, stamp_ns)
        return best

    def _explain(self, name: str, candidate: Candidate, stamp_ns: int) -> None:
        radar, key = self._radars[name], f"radars.{name}"
        speed, expected = hypot(*candidate.measured), hypot(*candidate.predicted)
        turn = degrees(remainder(atan2(*candidate.predicted[::-1]) - atan2(*candidate.measured[::-1]), tau))
        cause, detail = "disagrees", f"reads {speed:.1f} m/s where {expected:.1f} is expected; run rage-xy check"
        if radar.rejections < 8:
            cause, detail = "outlier", "a scan did not fit the estimate and was left out"
        elif speed < 0.2 * expected:
            cause = "at_rest"
            detail = (
                f"reads {speed:.1f} m/s at {expected:.1f} m/s: traffic, or ego-compensated Doppler; map the raw field"
            )
        elif abs(speed - expected) < 0.1 * expected and abs(turn) > 160:
            cause, detail = "flipped", f"Doppler has the wrong sign; negate {key}.doppler_scale"
        elif abs(speed - expected) < 0.1 * expected and abs(turn) > 0.2:
            cause, detail = "mount", f"points {turn:+.1f} degrees from its mount; check {key}.yaw_deg and boresight"
        self._health.note(radar_source(name), cause, detail, stamp_ns)

    def _live(self, now_ns: int) -> list[_Radar]:
        return [radar for radar in self._radars.values() if now_ns - radar.heard_ns < _RECENT_NS]

    def review(self, now_ns: int, seconds: float) -> bool:
        """Periodic upkeep; returns whether every radar is contributing."""
        believed = [
            self.mount(name).yaw_std for name, radar in self._radars.items() if now_ns - radar.accepted_ns < _RECENT_NS
        ]
        if believed:
            weights = [1 / (std**2 + radians(0.05) ** 2) for std in believed]
            std = sum(w * std for w, std in zip(weights, believed, strict=True)) / sum(weights)
            self.mount_std = max(std, self.mount_std + (std - self.mount_std) * min(1.0, 3 * seconds))
        for name, radar in self._radars.items():
            if now_ns - max(radar.heard_ns, self._started_ns) > _FAULTY_NS:
                detail = f"no usable scan comes from {self._profile.radars[name].topic}"
                self._health.note(radar_source(name), "silent", detail, now_ns)
        return all(now_ns - radar.accepted_ns <= _FAULTY_NS for radar in self._radars.values())

    def in_conflict(self, now_ns: int) -> bool:
        """Whether most radars reject the estimate, which is then as suspect as they are."""
        live = self._live(now_ns)
        rejecting = sum(radar.rejections > 0 for radar in live)
        return 2 * rejecting > len(live) or (rejecting > 1 and 2 * rejecting == len(live))

    def at_rest(self, now_ns: int, otherwise: bool) -> bool:
        speeds = [radar.speed for radar in self._live(now_ns) if not radar.rejections]
        return median(speeds) < _AT_REST_MPS if speeds else otherwise

    def consensus(self, now_ns: int, wheel_speed: float | None, has_velocity: bool) -> tuple[float, float] | None:
        """A forward velocity that most radars keep measuring in vain, or that one and the wheels agree on."""
        live = self._live(now_ns)
        rejected = [radar for radar in live if radar.rejections >= (_PATIENCE if has_velocity else 1)]
        best: list[Candidate] = []
        speeds = (
            candidate.measured[0] for radar in rejected for candidate in radar.candidates if _is_forward(candidate)
        )
        for vx in sorted(speeds, reverse=True):  # in a tie the fastest wins: traffic and faults read slow
            group = [candidate for radar in rejected for candidate in _near(radar.candidates, vx)[:1]]
            wheels_agree = wheel_speed is not None and abs(vx - wheel_speed) < 0.5 + 0.1 * wheel_speed
            rivals = len(live) - len(rejected if wheels_agree else group)
            enough = len(group) > rivals or (len(group) == rivals and not has_velocity)
            settled = wheels_agree or len(group) > len(self._radars) / 2 or now_ns - self._started_ns > _RECENT_NS
            if enough and settled and len(group) > len(best):
                best = group
        if not best:
            self._name_reversed(rejected, now_ns)
            return None
        vx, vy = map(median, zip(*(candidate.measured for candidate in best), strict=True))
        return vx, vy

    def _name_reversed(self, rejected: list[_Radar], now_ns: int) -> None:
        for radar in rejected:
            if (
                not self.accepted_ns
                and radar.rejections >= 8
                and radar.candidates
                and radar.candidates[0].measured[0] < -1
            ):
                name = radar.mount.radar
                detail = f"says that the car is reversing; if it is not, negate radars.{name}.doppler_scale"
                self._health.note(radar_source(name), "flipped", detail, now_ns)

    def clear_rejections(self) -> None:
        """The estimate has moved to the radars' consensus, so their rejections are settled."""
        for radar in self._radars.values():
            radar.rejections, radar.candidates = 0, []


def _is_forward(candidate: Candidate) -> bool:
    """Doppler with the wrong sign looks like reversing, so no estimate may start from reversing."""
    vx, vy = candidate.measured
    return vx > -0.1 and abs(vy) < 0.5 * vx + 1


def _near(candidates: list[Candidate], vx: float) -> list[Candidate]:
    return [
        candidate
        for candidate in candidates
        if _is_forward(candidate) and abs(candidate.measured[0] - vx) < 0.5 + 0.06 * vx
    ]
