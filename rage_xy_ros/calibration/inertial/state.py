"""The radar-inertial filter's states: their priors and process noise, and the prediction of their covariance."""

from collections.abc import Iterable, Iterator
from math import exp, hypot, radians

import numpy as np

from rage_xy_ros.calibration.inertial.equations import BIASES, MOVING, PER_RADAR, SHARED
from rage_xy_ros.calibration.inertial.imu_blocks import BLOCK_S
from rage_xy_ros.config.estimated import GYRO_DELAY, IMU_ANGLES, IMU_GAINS, Parameters
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.algebra import quotient
from rage_xy_ros.core.samples import Array, Learned, LearnedValues, Mount, MountState
from rage_xy_ros.core.variables import Variable
from rage_xy_ros.models.vehicle import ROAD_TILT_NOISE, G
from rage_xy_ros.solver.kalman import KalmanFilter

# Process noise is per root second.
_GRAVITY_MPS2 = 0.8  # a road tilts by a few degrees
_GRAVITY_NOISE = 0.01  # what the tilt gyros miss
_GAIN_NOISE = 2e-5  # warmth changes these three
_DELAY_NOISE = 1.5e-4
_YAW_NOISE = radians(0.002)
_DRIFT = 1.5e-4  # s/s, of a clock that nothing disciplines
_DRIFT_NOISE = 3e-5
_DRIFT_LASTS_S = 100.0
_FOLLOWED_S = 0.004  # a time offset that has become as uncertain as this stays put until it is observed again
_COMMON_CLOCK = 0.6  # share of the variance of offsets and drifts that all radars share: the IMU's, and their driver's
_LOOSE_MOUNT = 3.0  # times the profile's deviation: a mount that is far out must not pass for other errors
_BLIND_STD_MPS2 = 5.0  # of the first acceleration, with no accelerometer
_BLIND_SIDEWAYS = 0.3  # the share of its changes that lies along y
# The share of ay that is gravity, as banking and roll come with the corner. Only tilt gyros tell it from a gain.
_GRAVITY_SHARE = 0.1
_GRAVITY_SHARE_NOISE = 0.01
_LOAD_NOISE = 0.002  # of gravity, for each m/s2 by which the velocity changes: gains of the tilt gyros, and flex


def _variables(profile: Profile, parameters: Parameters) -> Iterator[Variable]:
    """SHARED, and then PER_RADAR for each radar."""
    accel = profile.has_accelerometer
    settings = profile.estimator
    gravity = np.full(2, _GRAVITY_NOISE if profile.imu.follows_gravity else ROAD_TILT_NOISE)
    velocity = np.full(2, settings.velocity_walk)
    if not accel:
        gravity = settings.acceleration_walk / 2 * np.array([1, _BLIND_SIDEWAYS])
        velocity = gravity * BLOCK_S / 2
    yield from (Variable("vx", 3.0, 0.0, velocity[0]), Variable("vy", 2.0, 0.0, velocity[1]))  # from one block's scans
    yield from (Variable(MOVING[2 + i], _GRAVITY_MPS2 if accel else _BLIND_STD_MPS2, 0.0, gravity[i]) for i in (0, 1))
    yield from (Variable(name, 0.3 * accel, 0.0, 0.005) for name in BIASES[:2])  # m/s2, with the mount's tilt
    yield from (Variable(name, 0.005, 0.0, 1e-4) for name in BIASES[2:])  # rad/s
    for name in (*IMU_ANGLES, *IMU_GAINS, GYRO_DELAY):
        gain = name in IMU_GAINS
        yield parameters[name].variable(gain * _GAIN_NOISE) if name in parameters else Variable(name, 0.0, gain)
    tilt_unseen = accel and not profile.imu.follows_gravity
    yield Variable("gravity_share", _GRAVITY_SHARE * tilt_unseen, 0.0, _GRAVITY_SHARE_NOISE)
    yield Variable("compliance", 0.5, 1.0, 0.01)  # over the profile's: a generic tyre against the real one, and rain
    yield Variable("softening", 0.3, 0.3, 0.01)  # the slip's growth towards the peak
    yield Variable("axle_shift", 0.01 * profile.vehicle.length_m)  # a tape measure's error
    for name, radar in profile.sensors.items():
        source = profile.source(name)
        yield (delay := parameters[f"{source}_delay"].variable(_DELAY_NOISE))
        yield Variable(f"{source}_drift", _DRIFT * (delay.std > 0), 0.0, _DRIFT_NOISE)
        yield parameters[f"{source}_gain"].variable(0.0)
        yield Variable(f"{source}_yaw", _LOOSE_MOUNT * radians(radar.mount_std_deg), 0.0, _YAW_NOISE)


class InertialState(KalmanFilter):
    def __init__(self, profile: Profile, parameters: Parameters, start: LearnedValues, mounts: list[Mount]) -> None:
        super().__init__(_variables(profile, parameters))
        self._has_accelerometer = profile.has_accelerometer
        shared = np.arange(len(SHARED))
        self._parameters = {name: parameter for name, parameter in parameters.items() if name in self.index}
        own = np.arange(len(SHARED), len(self.index)).reshape(-1, len(PER_RADAR))
        self._of = dict(zip(PER_RADAR, own.T, strict=True))
        self.places = {name: np.r_[shared, row] for name, row in zip(profile.sensors, own, strict=True)}
        stds = self.prior_stds.copy()
        for name in (name for name, parameter in self._parameters.items() if parameter.estimated):
            self.mean[self.index[name]], stds[self.index[name]] = start[name]
        for mount, at in zip(mounts, self._of["yaw"], strict=True):
            self.mean[at] = mount.yaw
            stds[at] = stds[at] if mount.state == MountState.NOMINAL else mount.yaw_std
        self.covariance[:] = self._correlated(stds)
        self._fix_shared_gain()
        self._noise = self._correlated(self.process_noise * (self.prior_stds > 0)) * BLOCK_S
        self._slow = np.array([name not in (*MOVING, *BIASES) for name in self.index], dtype=float)
        # With no accelerometer, a time offset is barely observable, and a real radar's other errors would pass for one.
        self._unobservable = np.isin(range(len(stds)), own[:, :2]) & (not profile.has_accelerometer)
        self.set_learning(0.0)

    def _correlated(self, stds: Array) -> Array:
        correlation = np.eye(len(stds))
        for kind in ("delay", "drift"):
            at = np.ix_(self._of[kind], self._of[kind])
            correlation[at] += _COMMON_CLOCK * (1 - correlation[at])
        return correlation * stds * stds[:, None]

    def _fix_shared_gain(self) -> None:
        """A gain that all radars share is unobservable, so their mean stays the profile's."""
        shared = self.covariance[:, self._of["gain"]].sum(axis=1)
        self.covariance -= quotient(np.outer(shared, shared), shared.sum())

    @property
    def learned(self) -> LearnedValues:
        known = self.given_gyro_delay(self._parameters.keys() - {GYRO_DELAY})
        return {name: one.published(known.get(name) or self[name]) for name, one in self._parameters.items()}

    def given_gyro_delay(self, names: Iterable[str]) -> LearnedValues:
        """The estimator keeps the profile's delay of the gyros until another shows. The others must go with that."""
        at = self.index[GYRO_DELAY]
        parameter = self._parameters.get(GYRO_DELAY)
        mean = self.mean
        variances = self.variances
        if parameter and parameter.estimated:
            applied = parameter.published(self[GYRO_DELAY]).if_significant(parameter.initial)
            gain = self.covariance[at] / variances[at] * (applied == parameter.initial)
            mean = mean + gain * (applied - mean[at])
            variances = variances - gain * self.covariance[at]
        values = mean.tolist()
        stds = np.sqrt(np.maximum(variances, 0)).tolist()
        return {name: Learned(values[self.index[name]], stds[self.index[name]]) for name in names}

    @property
    def yaw_information(self) -> float:
        return 1 / float(self.variances[self._of["yaw"]].min())

    def set_learning(self, share: float) -> None:
        """From 0 to 1: how far measurements may move the sensors' errors."""
        self.frozen = np.maximum(self._slow * (1 - share), self._unobservable)

    def roll_back(self, mean: Array, covariance: Array) -> None:
        """All but the motion and the biases."""
        at = np.flatnonzero(self._slow)
        self.replace(at, mean[at], covariance[np.ix_(at, at)])

    def reset_covariance(self) -> None:
        """The sensors' errors are as uncertain again as they were before any data."""
        at = np.r_[[self.index[name] for name in self._parameters], self._of["drift"], self._of["yaw"]]
        self.replace(at, self.mean[at], self._correlated(self.prior_stds)[np.ix_(at, at)])
        self._fix_shared_gain()

    def restart(self, vx: float, vy: float) -> None:
        """Whatever lost the velocity has probably corrupted the biases too."""
        for name in (*MOVING, *BIASES):
            self[name] = Learned({"vx": vx, "vy": vy}.get(name, 0.0), self.prior(name).std)

    def propagate(self, moved: Array, jacobian: Array, densities: Array) -> None:
        """On to the next block. `densities` are those of the IMU's noise."""
        n = len(MOVING)
        delays = self._of["delay"]
        drifts = self._of["drift"]
        transition = np.eye(len(self.mean))
        followed = self.variances[delays] < _FOLLOWED_S**2
        transition[:n, : len(SHARED)] = jacobian
        transition[delays, drifts] = BLOCK_S * followed
        transition[drifts, drifts] = exp(-BLOCK_S / _DRIFT_LASTS_S)
        load = _LOAD_NOISE * hypot(*(moved - self.mean[:n])[:2].tolist()) / BLOCK_S
        self.mean[n:] = transition[n:] @ self.mean
        self.mean[:n] = moved
        covariance = transition.dot(self.covariance).dot(transition.T)
        growing = covariance.diagonal() < self.prior_stds**2  # nothing becomes less known than before any data
        growing[:n] = True
        growing[delays] = followed
        self.covariance[:] = (covariance + covariance.T) / 2 + self._noise * growing * growing[:, None]
        if self._has_accelerometer:
            ax, ay, _, roll, pitch, yaw = densities.tolist()
            vx, vy = moved[:2].tolist()
            of_imu = [ax + yaw * vy**2, ay + yaw * vx**2, G**2 * pitch + load**2, G**2 * roll + load**2]
            self.variances[:n] += BLOCK_S * np.array(of_imu)
