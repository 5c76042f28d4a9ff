"""Each velocity sensor's position. A wrong lever arm leaves an error in its velocity that goes with the yaw rate."""

from collections.abc import Iterator, Mapping
from math import inf

import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import Array, Learned
from rage_xy_ros.tools.bringup.advice import Advice
from rage_xy_ros.tools.bringup.driving import STEP_S, Driving, regress

# Shares of the wheelbase, below which an error may be the body's roll: between two sensors, and against the IMU.
_LEAST = 0.125
_LEAST_BY_IMU = 0.35
_GYRO_AGREES = 0.2  # share, with the accelerometer; a wrong gain would lengthen or shorten every lever arm
_SURE = 4.0  # deviations
_WORDS = (("behind", "ahead of"), ("to the right of", "to the left of"))


class Positions:
    """Each error is how far a sensor lies beyond its place in the profile, forward (axis 0) or to the left (1)."""

    def __init__(self, driving: Driving, profile: Profile, mounts: Mapping[str, Array]) -> None:
        """`mounts` turn each sound sensor's velocity into the body's axes."""
        self._driving = driving
        self._profile = profile
        self._yaw_rate = np.where(driving.moving, driving.mean("gyro_z", STEP_S), np.nan)
        # One that gives a speed alone shows neither.
        self._mounts = {name: mount for name, mount in mounts.items() if driving.sensors[name].values[:, 1].any()}

    def advice(self) -> Iterator[Advice]:
        """On the worst sensor alone, since it spoils what the others are held against."""
        if abs(self._driving.response(self._driving.speed).left.item(1) - 1) > _GYRO_AGREES:
            return
        measure, least = (self._by_others, _LEAST) if len(self._mounts) > 1 else (self._by_imu, _LEAST_BY_IMU)
        least *= self._profile.vehicle.length_m
        errors = {(name, axis): measure(name, axis) for name in self._mounts for axis in (0, 1)}
        errors = {at: error for at, error in errors.items() if abs(error.value) > max(least, _SURE * error.std)}
        if not errors:
            return
        name, axis = max(errors, key=lambda at: abs(errors[at].value))
        if len(self._mounts) == 2:
            # Against the IMU, their errors add up to the culprit's.
            total, std = np.sum([self._by_imu(one, axis) for one in self._mounts], axis=0).tolist()
            if not abs(total) > std:
                keys = " or ".join(f"{self._profile.key_of(one)}.position_m" for one in self._mounts)
                evidence = f"turns show a lever arm that is {abs(errors[name, axis].value):.1f} m out in {'xy'[axis]}"
                yield Advice(self._profile.key_of(name), f"{evidence}; measure {keys} again")
                return
            name = max(self._mounts, key=lambda one: measure(one, axis).value * total)
        yield self._remedy(name, axis, measure(name, axis))

    def _remedy(self, name: str, axis: int, error: Learned) -> Advice:
        position = list(self._profile.sensors[name].position_m)
        stds = [0.0] * 3
        position[axis] += error.value
        stds[axis] = _SURE * error.std
        where = f"{abs(error.value):.1f} m {_WORDS[axis][error.value > 0]} its place in the profile"
        return Advice(
            f"{self._profile.key_of(name)}.position_m", f"its lever arm is wrong: it lies {where}", position, std=stds
        )

    def _at_centre(self, name: str, axis: int) -> Array:
        """The part of the centre of gravity's velocity that such an error adds the yaw rate to: vy, or minus vx."""
        vx, vy, _ = self._mounts[name] @ self._driving.velocities[name].T
        return np.asarray((vy, -vx)[axis] - self._profile.lever_arm(self._profile.sensors[name])[axis] * self._yaw_rate)

    def _by_others(self, name: str, axis: int) -> Learned:
        driving = self._driving
        others = driving.median([self._at_centre(other, axis) for other in self._mounts if other != name])
        # The other causes stand for a mount or a gain, and for a delay.
        values, stds = regress(
            self._at_centre(name, axis) - others, self._yaw_rate, driving.speed, driving.rate_of(others)
        )
        return Learned(values.item(0), stds.item(0))

    def _by_imu(self, name: str, axis: int) -> Learned:
        """Far less exact, since at one speed a late gyro looks the same."""
        driving = self._driving
        profile = self._profile
        trace = self._driving.sensors[name]
        if not {"accel_x", "accel_y", "gyro_z"} <= driving.traces.signals.keys():
            return Learned(0.0, inf)
        times, ax, ay, yaw_rate = driving.planar_imu()
        vx, vy, _ = self._mounts[name] @ trace.values.T
        turning, sliding = (yaw_rate * np.interp(times, trace.times, one) for one in (vx, vy))
        rate = (ay - turning, -ax - sliding)[axis]
        # The other causes stand for the gains, the body's roll and the mounts, and for the delays.
        causes = [driving.integrated(times, turning), driving.integrated(times, ax), driving.change(times, rate)]
        causes += [driving.change(times, turning)] * (axis == 0)
        effect = driving.change(trace.times, (vy, -vx)[axis]) - driving.integrated(times, rate)
        values, stds = regress(effect, driving.change(times, yaw_rate), *causes)
        stated = profile.lever_arm(profile.sensors[name])[axis] - profile.lever_arm(profile.imu)[axis]
        return Learned(values.item(0) - stated, stds.item(0))
