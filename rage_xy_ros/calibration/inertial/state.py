"""What the radar-inertial filter believes: its states, their priors and walks, and the Kalman algebra."""

from math import exp, hypot, radians, sqrt

import numpy as np
from numpy.typing import NDArray

from rage_xy_ros.calibration.inertial.equations import BIASES, MOVING, PER_RADAR, SHARED
from rage_xy_ros.calibration.inertial.imu_blocks import BLOCK_NS
from rage_xy_ros.config.figures import IMU_GAINS, Figures
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.algebra import inverse, quotient
from rage_xy_ros.core.samples import SECOND, Array, Learned, LearnedValues, Mount, MountState
from rage_xy_ros.models.vehicle import G

Snapshot = tuple[Array, Array]  # mean and covariance
BLOCK_S = BLOCK_NS / SECOND
# Value, deviation, and walk per root second. Figures of the profile bring their own first two.
_STATES = {
    "vx": (0.0, 3.0, 0.01),  # m/s; it starts from one block's scans
    "vy": (0.0, 2.0, 0.01),
    "gx": (0.0, 0.8, 0.01),  # m/s2: a road tilts by a few degrees
    "gy": (0.0, 0.8, 0.01),
    "bias_ax": (0.0, 0.3, 0.005),  # m/s2, with gravity's share of the mount's error
    "bias_ay": (0.0, 0.3, 0.005),
    **dict.fromkeys(BIASES[2:], (0.0, 0.005, 1e-4)),  # rad/s
    **dict.fromkeys(IMU_GAINS, (1.0, 0.0, 2e-5)),  # warmth changes them
    "compliance": (1.0, 0.5, 0.01),  # over the profile's: a generic tyre against the real one, and the rain
    "softening": (0.3, 0.3, 0.01),  # the slip's growth towards the peak
    "axle_shift": (0.0, 0.01, 0.0),  # share of the wheelbase, of a tape measure's error
    "delay": (0.0, 0.0, 1.5e-4),  # s
    "drift": (0.0, 1.5e-4, 3e-5),  # s/s, of a clock that nothing disciplines
    "gain": (1.0, 0.0, 0.0),
    "yaw": (0.0, 0.0, radians(0.002)),
}
_DRIFT_LASTS_S = 100.0  # warmth changes a clock's rate
_FOLLOWED_S = 0.004  # a delay that has become as uncertain as this stays where it is until the driving shows it again
_COMMON_CLOCK = 0.6  # share of the variance of delays and drifts that all radars share: the IMU's, and their driver's
_LOOSE_MOUNT = 3.0  # times the profile's deviation: a mount that is far out must not pass for other errors
_UNSEEN_TILT_WALK = 0.25  # m/s2 per root second: how fast a road tilts, where no gyro shows it
_BLIND_STD_MPS2, _BLIND_SIDEWAYS = 5.0, 0.3  # with no accelerometer: of the first acceleration; its share across
_LOAD_WALK = 0.002  # m/s2 per root second, for each m/s2 by which the velocity changes: gains of the tilt gyros, flex


class Belief:
    def __init__(self, profile: Profile, figures: Figures, start: LearnedValues, mounts: list[Mount]) -> None:
        self._profile = profile
        kinds = {name: name for name in SHARED}
        kinds |= {f"radar_{radar}_{kind}": kind for radar in profile.radars for kind in PER_RADAR}
        self._index = {name: index for index, name in enumerate(kinds)}
        self._figures = {name: figure for name, figure in figures.items() if name in kinds}
        self._of = {kind: np.flatnonzero(np.array(list(kinds.values())) == kind) for kind in PER_RADAR}
        shared = np.arange(len(SHARED))
        self.places = {r: np.r_[shared, [self._of[k][i] for k in PER_RADAR]] for i, r in enumerate(profile.radars)}
        self.mean, self._stds, walks = np.array(
            [_STATES.get(kind, (0.0, 0.0, 0.0)) for kind in kinds.values()]
        ).T.copy()
        self._suit_the_rig(walks)
        for name, figure in self._figures.items():
            self._stds[self._index[name]] = figure.std
        stds = self._stds.copy()
        for name in self._figures:
            self.mean[self._index[name]], stds[self._index[name]] = start[name]
        for mount, at in zip(mounts, self._of["yaw"], strict=True):
            self.mean[at] = mount.yaw
            self._stds[at] = _LOOSE_MOUNT * radians(profile.radars[mount.radar].mount_std_deg)
            stds[at] = self._stds[at] if mount.state == MountState.NOMINAL else mount.yaw_std
        self._covariance, self._walks = self._related(stds), self._related(walks * (self._stds > 0)) * BLOCK_S
        self._fix_shared_gain()
        self._slow = np.array([kind not in (*MOVING, *BIASES) for kind in kinds.values()], dtype=float)
        # With no accelerometer, too little shows a delay, and a real radar's other errors would pass for one.
        self._unshown = np.isin(list(kinds.values()), ("delay", "drift")) & (not profile.has_accelerometer)
        self.set_trust(0.0)
        self._bounded = np.array([self._index[name] for name in self._figures], dtype=int)
        self._lower, self._upper = np.full(len(kinds), -np.inf), np.full(len(kinds), np.inf)
        for at, figure in zip(self._bounded, self._figures.values(), strict=True):
            self._lower[at], self._upper[at] = figure.initial - figure.most, figure.initial + figure.most

    def _suit_the_rig(self, walks: Array) -> None:
        profile, gravity = self._profile, [self._index["gx"], self._index["gy"]]
        self._stds[self._index["axle_shift"]] *= profile.vehicle.length_m
        self._stds[self._of["drift"]] *= [self._figures[f"radar_{name}_delay"].std > 0 for name in profile.radars]
        walks[:2] = profile.estimator.velocity_walk
        if not profile.has_accelerometer:
            self._stds[gravity], self._stds[[self._index["bias_ax"], self._index["bias_ay"]]] = _BLIND_STD_MPS2, 0
            walks[gravity] = profile.estimator.acceleration_walk / 2 * np.array([1, _BLIND_SIDEWAYS])
            walks[:2] = walks[gravity] * BLOCK_S / 2
        elif not profile.imu.follows_gravity:
            walks[gravity] = _UNSEEN_TILT_WALK

    def _related(self, stds: Array) -> Array:
        correlation = np.eye(len(stds))
        for kind in ("delay", "drift"):
            at = np.ix_(self._of[kind], self._of[kind])
            correlation[at] += _COMMON_CLOCK * (1 - correlation[at])
        return correlation * stds * stds[:, None]

    def _fix_shared_gain(self) -> None:
        """No driving shows a gain that all radars share, so their mean stays the profile's."""
        shared = self._covariance[:, self._of["gain"]].sum(axis=1)
        self._covariance -= quotient(np.outer(shared, shared), shared.sum())

    def __getitem__(self, name: str) -> Learned:
        at = self._index[name]
        return Learned(self.mean.item(at), sqrt(max(self._covariance.item(at, at), 0)))

    @property
    def learned(self) -> LearnedValues:
        return {name: figure.published(self[name]) for name, figure in self._figures.items()}

    @property
    def yaw_information(self) -> float:
        return 1 / float(self._covariance.diagonal()[self._of["yaw"]].min())

    def replace(self, name: str, known: Learned) -> None:
        at = self._index[name]
        self._covariance[at] = self._covariance[:, at] = 0
        self.mean[at], self._covariance[at, at] = known.value, known.std**2

    def forget(self, name: str) -> None:
        self.replace(name, Learned(self[name].value, self._stds.item(self._index[name])))

    def snapshot(self) -> Snapshot:
        return self.mean.copy(), self._covariance.copy()

    def roll_back(self, snapshot: Snapshot) -> None:
        """All but the motion and the biases."""
        at = np.flatnonzero(self._slow)
        self._covariance[at] = self._covariance[:, at] = 0
        self.mean[at], self._covariance[np.ix_(at, at)] = snapshot[0][at], snapshot[1][np.ix_(at, at)]

    def reopen(self) -> None:
        """The sensors' errors are as uncertain again as they were before any data."""
        at = np.r_[self._bounded, self._of["drift"]]
        self._covariance[at] = self._covariance[:, at] = 0
        self._covariance[np.ix_(at, at)] = self._related(self._stds)[np.ix_(at, at)]
        self._fix_shared_gain()

    def restart(self, vx: float, vy: float) -> None:
        """Whatever lost the velocity has probably bent the biases too."""
        for name in (*MOVING, *BIASES):
            self.replace(name, Learned({"vx": vx, "vy": vy}.get(name, 0.0), self._stds.item(self._index[name])))

    def update(
        self, at: NDArray[np.intp], misfit: Array, slopes: Array, noise: Array, soft: float, gate: float
    ) -> float:
        """Returns the squared distance. Past `soft` the measurement loses weight, and past `gate` it is left out."""
        spread = self._covariance.take(at, axis=1).dot(slopes.T)
        weights = inverse(slopes.dot(spread.take(at, axis=0)) + noise)
        distance = float(misfit.dot(weights).dot(misfit))
        if distance < gate:
            gain = spread.dot(weights * min(1.0, soft / (distance + 1e-12)))
            self.mean += self._free * gain.dot(misfit)
            self._covariance -= self._free_pairs * gain.dot(spread.T)
            np.minimum(np.maximum(self.mean, self._lower), self._upper, out=self.mean)
        return distance

    def set_trust(self, trust: float) -> None:
        """From 0 to 1: how far measurements may move the sensors' errors. What is held back stays as uncertain."""
        held = np.maximum(self._slow * (1 - trust), self._unshown)
        self._free, self._free_pairs = 1 - held, 1 - held * held[:, None]

    def carry(self, moved: Array, slopes: Array, densities: Array) -> None:
        """On to the next block. `densities` are those of the IMU's noise."""
        n, delays, drifts = len(MOVING), self._of["delay"], self._of["drift"]
        step = np.eye(len(self.mean))
        step[:n, : len(SHARED)] = slopes
        followed = self._covariance[delays, delays] < _FOLLOWED_S**2
        step[delays, drifts], step[drifts, drifts] = BLOCK_S * followed, exp(-BLOCK_S / _DRIFT_LASTS_S)
        load = _LOAD_WALK * hypot(*(moved - self.mean[:n])[:2].tolist()) / BLOCK_S
        self.mean[n:] = step[n:] @ self.mean
        self.mean[:n] = moved
        covariance = step.dot(self._covariance).dot(step.T)
        growing = covariance.diagonal() < self._stds**2  # nothing becomes less known than it was before any data
        growing[:n], growing[delays] = True, followed
        self._covariance = (covariance + covariance.T) / 2 + self._walks * growing * growing[:, None]
        if self._profile.has_accelerometer:
            ax, ay, _, roll, pitch, yaw = densities.tolist()
            vx, vy = moved[:2].tolist()
            shaken = [ax + yaw * vy**2, ay + yaw * vx**2, G**2 * pitch + load**2, G**2 * roll + load**2]
            self._covariance[:n, :n] += BLOCK_S * np.diag(shaken)
