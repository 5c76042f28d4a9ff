"""One run of the estimator for `rage-xy check`: its diagnoses, the parameters that it moved far, and its statuses."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from fnmatch import fnmatch
from functools import partial
from math import degrees

from rage_xy_ros.config.estimated import IMU_ANGLES, IMU_GAINS
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import Estimate, Status
from rage_xy_ros.core.health import HARMLESS, Finding
from rage_xy_ros.core.samples import IMU_SIGNALS
from rage_xy_ros.estimator.integrity.status import is_transient
from rage_xy_ros.recordings.recording import Recording
from rage_xy_ros.tools.bringup.advice import Advice
from rage_xy_ros.tools.bringup.fitted import FitResult
from rage_xy_ros.tools.bringup.inputs import NOTHING_SEEN
from rage_xy_ros.tools.bringup.playback import Playback
from rage_xy_ros.tools.bringup.remedies import remedies
from rage_xy_ros.tools.bringup.traces import first_minutes

# A parameter is reported beyond so many of its prior's deviations, once it is that many of its own from the profile.
_OUTSIDE = 2.0
_SURE = 3.0
_OUTSIDE_OF = {"steering_offset": 0.5}  # its prior is wide so that any alignment is learned; none is expected
_OUTSIDE_OF |= dict.fromkeys((*IMU_ANGLES[:2], *IMU_GAINS[:2]), 3.9)  # a body's own roll and pitch add to these
_RATIO = "steering_gain"
_OPEN_RATIO = 0.3  # its widest prior
_RATIO_SURE = 2.5  # its own deviations, with that prior
_RATIO_KEY = "signals.steering.scale"
_RATIO_SHOWN = 0.4  # the share of its prior deviation that may be left
_KEYS = {
    "radar_*_delay": "radars.{}.time_offset_s",
    "radar_*_gain": "radars.{}.doppler_gain",
    "radar_*_bend": "radars.{}.bend_deg",
    "velocity_*_delay": "velocities.{}.time_offset_s",
    "velocity_*_gain": "velocities.{}.gain",
    "imu_gain_a?": "*accel*scale",
    "imu_gain_yaw_rate": "imu.gyro_scale",
    "imu_*": "imu.rpy_deg",
    "gyro_delay": "imu.gyro_delay_s",
    "signals_delay": "signals.*.time_offset_s",
    "steering_offset": "signals.steering.offset",
    "tire_growth": "vehicle.tire_growth",
    "drag_area": "vehicle.drag_area_m2",
    "lift_area_f": "vehicle.lift_area_front_m2",
    "lift_area_r": "vehicle.lift_area_rear_m2",
    "brake_gain*": "drivetrain.brake_gain*_nm_pa",
    "load_transfer_front": "vehicle.load_transfer_front",
    "torque_*_gain": "signals.torque_{}.scale",
    "engine_torque_gain": "signals.engine_torque.scale",
    "engine_gain_?": "drivetrain.full_torque_nm",
}
# Scans are left out for these on any drive through traffic, or while a mount is learned.
# A radar that has little else is reported by its share of use.
_LEFT_OUT = {"outlier", "disagrees", "at_rest", "no_road", "unplaced", "mount", *NOTHING_SEEN, "bad_points"}
_NOTED = {*HARMLESS, "gap", "jump", "not_available"} - _LEFT_OUT  # no setting would remove them
_REPORTED_ELSEWHERE = ("contradicted", "at_bound")
_LEAST_USED = 0.5  # share of a radar's scans
_MOST_SUSPECT = 0.25  # share of a run
_MOST_UNCERTAIN = 0.6  # likewise
_FORCES = {"lateral_status": "the lateral forces", "longitudinal_status": "the longitudinal forces"}


class Trial:
    def __init__(self, bag: Recording, profile: Profile, tried: Collection[str], give_up: Callable[[], bool]) -> None:
        """`tried` are the keys that differ from the user's profile."""
        self._tried = tried
        self._bag = bag
        self._profile = profile
        self._playback = Playback(profile)
        self._reasons: Counter[str] = Counter()  # of the velocity's status; empty for ok
        self._forces = {name: Counter[str]() for name in _FORCES}  # their reasons, while the velocity is ok
        self._last = Estimate(0)
        given = [
            name for name, has in zip(_FORCES, (profile.has_tire_model, profile.has_drive_forces), strict=True) if has
        ]
        for estimate in self._playback.play(partial(first_minutes, bag), give_up):
            self._reasons[self._playback.mhe.supervisor.grader.reason] += 1
            reasons = self._playback.mhe.supervisor.grader.forces.reasons
            for name in (name for name in given if getattr(estimate, name) > estimate.status == Status.OK):
                self._forces[name][getattr(reasons, name)] += 1
            self._last = estimate if estimate.status != Status.INVALID else self._last
        self.lateness = self._playback.mhe.clock.lateness

    @property
    def notes(self) -> list[str]:
        untested = self._playback.mhe.supervisor.signals.history.untested
        untested = [name for name in untested if self._profile.maps(name) or name in IMU_SIGNALS]
        notes = [f"the driving in this bag does not put these to the test: {', '.join(untested)}"] * bool(untested)
        ratio = self._playback.mhe.car.parameters.get(_RATIO)
        if ratio and ratio.estimated and (std := self._playback.learned[_RATIO].std) > _RATIO_SHOWN * ratio.std:
            notes.append(f"this driving hardly shows {_RATIO_KEY}, which may be {3 * std:.0%} out; add slow corners")
        left_out = sorted({finding.source for finding in self._findings if finding.cause in _LEFT_OUT})
        notes += [str(finding) for finding in self._findings if finding.cause in _NOTED]
        return notes + [f"some scans were left out, as is usual: {', '.join(left_out)}"] * bool(left_out)

    @property
    def _findings(self) -> list[Finding]:
        return list(self._playback.health.findings.values())

    def advice(self, explained: bool) -> list[Advice]:
        """A fault biases the parameters and lowers the status, so those are reported only if none is `explained`."""
        diagnoses = dict.fromkeys(self._playback.mhe.supervisor.signals.findings.last.values())
        faults = [advice for diagnosis in diagnoses for advice in remedies(self._profile, diagnosis)]
        if not faults and not any(finding.cause in ("frozen", "drift") for finding in self._findings):
            faults = [*self._mounts(), *self._parameters(), *self._steering_ratio()]
        reported = {advice.subject for advice in faults}
        faults += [advice for advice in self._other_findings() if advice.subject not in reported]
        return faults or ([] if explained else list(self._lowered()))

    def _other_findings(self) -> Iterator[Advice]:
        profile = self._profile
        fits = self._playback.mhe.supervisor.fits.overall()
        keys = {profile.source(name): profile.key_of(name) for name in profile.sensors}
        keys |= dict.fromkeys(IMU_SIGNALS, "imu")
        keys |= {name: f"signals.{name}" for name in profile.signals}
        dropped = {finding.source for finding in self._findings if finding.cause not in ("silent", *_LEFT_OUT)}
        for finding in self._findings:
            reported = finding.cause in _REPORTED_ELSEWHERE or (finding.cause == "silent" and finding.source in dropped)
            if not (reported or finding.cause in _LEFT_OUT | _NOTED):
                key = keys.get(finding.source, finding.source)
                yield Advice(key, str(finding).removeprefix(f"{key}: "))
        for source in map(profile.source, profile.sensors):
            own = [finding for finding in self._findings if finding.source == source and finding.cause != "copy"]
            if own and fits[source].used < _LEAST_USED:
                poor = f"the data are too poor: {fits[source].used:.0%} of its measurements are used"
                yield Advice(keys[source], f"{poor}; mostly: {max(own, key=lambda f: f.count).detail}")

    def _mounts(self) -> Iterator[Advice]:
        for mount in self._playback.mounts:
            radar = self._profile.sensors[mount.radar]
            for axis, std in (("yaw", mount.yaw_std), ("pitch", mount.pitch_std), ("roll", mount.pitch_std)):
                angle = degrees(getattr(mount, axis))
                off = angle - getattr(radar, f"{axis}_deg")
                if abs(off) > max(_OUTSIDE * radar.mount_std_deg, _SURE * degrees(std)):
                    evidence = f"the mount is {off:+.1f} degrees from the profile's"
                    yield Advice(
                        f"{self._profile.key_of(mount.radar)}.{axis}_deg",
                        evidence,
                        (angle + 180) % 360 - 180,
                        std=degrees(std),
                    )

    def _parameters(self) -> Iterator[Advice]:
        playback = self._playback
        found = dict[str, Advice]()
        settings = FitResult(self._profile, playback, self._last).settings
        if (late := self.lateness).is_sure:
            evidence = f"the IMU's values are {late.delay.value:.3f} s late: every other sensor is as early against it"
            offsets = (s for s in settings if s.key.endswith("time_offset_s"))
            found |= {s.key: Advice(s.key, evidence, s.value, std=s.std) for s in offsets}
        for name, parameter in playback.parameters.items():
            value, std = playback.learned[name]
            off = abs(value - parameter.initial)
            bounded = parameter.is_at_bound(value)
            if name == _RATIO or not parameter.estimated:
                continue
            keys = next(key for pattern, key in _KEYS.items() if fnmatch(name, pattern))
            keys = keys.format(name.partition("_")[2].rpartition("_")[0])
            # A delay that was first measured roughly is refined, however little is left of it.
            outside = 0 if keys in self._tried and parameter.unit == "s" else _OUTSIDE_OF.get(name, _OUTSIDE)
            if bounded or off > max(outside * parameter.std, _SURE * std):
                size = f"{'at least ' * bounded}{value:.3g} {parameter.unit}".strip()
                expected = f"{parameter.initial:.3g} give or take {parameter.std:.2g}"
                evidence = f"{parameter.title} is {size}, where the profile has {expected}"
                found |= {s.key: Advice(s.key, evidence, s.value, std=s.std) for s in settings if fnmatch(s.key, keys)}
        yield from found.values()

    def _steering_ratio(self) -> Iterator[Advice]:
        """Fast corners show it so faintly that the prior hides a large error, so any hint is followed up without it."""
        profile = self._profile
        ratio = self._playback.mhe.car.parameters.get(_RATIO)
        if not (ratio and ratio.estimated):
            return
        rough = _RATIO_KEY in self._tried  # then it is refined, however little is left
        hint = self._playback.mhe.car.filter[_RATIO]  # which allows for a gross error
        if not rough and abs(hint.value - 1) < min(hint.std, profile.uncertainty.steering_gain):
            return
        playback = Playback(replace(profile, uncertainty=replace(profile.uncertainty, steering_gain=_OPEN_RATIO)))
        for _ in playback.play(partial(first_minutes, self._bag)):
            pass
        gain, std = playback.mhe.car.filter[_RATIO]
        if abs(gain - 1) > (std if rough else max(_OUTSIDE * profile.uncertainty.steering_gain, _RATIO_SURE * std)):
            evidence = (
                f"steering reads {gain:.2f} times the road wheels' angle, give or take {std:.2f}; check its ratio"
            )
            scale = profile.signals["steering"].scale / gain
            yield Advice(_RATIO_KEY, evidence, scale, std=abs(scale) * std / gain)

    def _lowered(self) -> Iterator[Advice]:
        total = self._reasons.total() or 1
        lowered = Counter({reason: count for reason, count in self._reasons.items() if reason})
        distrusted = Counter({reason: count for reason, count in lowered.items() if not is_transient(reason)})
        for reasons, most in ((distrusted, _MOST_SUSPECT), (lowered, _MOST_UNCERTAIN)):
            if reasons.total() > most * total:
                share = f"{lowered.total() / total:.0%} of the estimates are not ok"
                straight = any(mount.confirmed_ns for mount in self._playback.mhe.mounts)
                poor = "; the data are too poor: record some straight driving" * (not straight)
                yield Advice("estimator", f"{share}, mostly because {reasons.most_common(1)[0][0]}{poor}")
                break
        for name, reasons in self._forces.items():
            if reasons.total() > _MOST_SUSPECT * total:
                share = f"{_FORCES[name]} are not ok in {reasons.total() / total:.0%} of the run"
                yield Advice("estimator", f"{share}, mostly for this reason: {reasons.most_common(1)[0][0]}")
