"""A radar-inertial Kalman filter for the sensors' errors: time offsets, gains, the IMU's mount and each radar's yaw.

It runs a little behind the data, so that every scan has come, and is independent of the MHE.
"""

from functools import lru_cache
from math import hypot, radians, sqrt
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from rage_xy_ros.calibration.inertial import imu_blocks
from rage_xy_ros.calibration.inertial.equations import DENOISED, MOVING, PER_RADAR, RIG, SCAN, SHARED, equations
from rage_xy_ros.calibration.inertial.guard import LearningGuard
from rage_xy_ros.calibration.inertial.imu_blocks import BLOCK_NS, BLOCK_S, STEP_NS, STEPS, Block, DeadBand, ImuBlocks
from rage_xy_ros.calibration.inertial.state import InertialState
from rage_xy_ros.calibration.straight import rear_compliance
from rage_xy_ros.config.estimated import BEND_AS_GAIN, Parameters
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core import limits
from rage_xy_ros.core.algebra import inverse, quotient
from rage_xy_ros.core.life_cycle import LifeCycle
from rage_xy_ros.core.rotations import from_euler
from rage_xy_ros.core.samples import SECOND, Array, Frame, Learned, LearnedValues, Mount, ScanFit
from rage_xy_ros.models.losses import capped
from rage_xy_ros.models.noise import NoiseScale
from rage_xy_ros.models.vehicle import G
from rage_xy_ros.solver.kernel import Kernel, Numbers

_LONGEST_GAP_NS = SECOND // 4  # between frames
_BAND = 3.0  # deviations of a smoothed signal's noise, within which it counts as steady
_RATES = slice(DENOISED.index("vx_rate"), None)
_BLIND_BAND_MPS2 = 1.0  # the same for an acceleration that only the radars give
_SOFT_LIMIT = 9.0  # the NIS of a scan's two components, past which it loses weight
_GATE = 60.0  # and past which it is left out
_RISE = 0.05  # share per scan by which a radar's noise scale rises
_FALL = 0.02  # and falls
_LOST_BLOCKS = 4  # without a scan that fits, after which the velocity is found anew
_TIMEOUT_NS = SECOND  # after which a sensor starts afresh; longer than a radar is blind beside a gap in the barriers
_OUTVOTED = 2.5  # times the other sensors' mean NIS
_KNOCKED_SCANS = 32  # rejected in a row, after which a radar's yaw is found anew
_DISAGREEING = 4.0  # deviations between this yaw and that from the straights, which then replaces it
_SLIDING = (2.25, 9.0)  # the same two on the rear axle's NIS, whose noise is that of many blocks
_ONE_SIDED = 0.1  # share of the mean slip that it came from: corners that go one way leave so much of it in the yaw
_YAW_FLOOR = radians(0.04)  # the body's roll; camber and wind come on top
_BANK_NOISE = 0.5  # rad per root second, for each g by which a banking presses the car down
_STIFFEST = 0.35  # times the profile's compliance: a slick against a road tyre


class _Scan(NamedTuple):
    fit: ScanFit
    mount: Mount
    bend_std: float


class InertialFilter:
    def __init__(self, profile: Profile, parameters: Parameters, start: LearnedValues, mounts: list[Mount]) -> None:
        self._profile = profile
        self._source = profile.source
        imu = profile.imu
        self.state = InertialState(profile, parameters, start, mounts)
        self.guard = LearningGuard(self.state)
        self._blocks = ImuBlocks(np.repeat([imu.accel_noise_mps2, imu.gyro_noise_rad_s], 3))
        self._needed = np.array([*[profile.has_accelerometer] * 2, bool(imu.accel), *[imu.follows_gravity] * 2, True])
        self._lag_ns = BLOCK_NS + max(round(profile.estimator.window_s * SECOND), imu_blocks.MARGIN_NS)
        here = profile.lever_arm(imu)
        self._arms = {
            name: np.subtract(profile.lever_arm(radar), here).tolist() for name, radar in profile.sensors.items()
        }
        self._axle_arm = here[0] + profile.vehicle.lr_m
        self._dead_band = DeadBand(len(DENOISED))
        self._scans: list[_Scan] = []
        self._noises = {name: NoiseScale(_RISE, _FALL) for name in profile.sensors}
        self._lives = {name: LifeCycle(_TIMEOUT_NS) for name in profile.sensors}
        self._start_ns = self._now_ns = 0
        self._lost = _LOST_BLOCKS
        self._slips = self._slip_weights = 0.0
        self._bind()

    def _bind(self) -> None:
        """Give the equations the arrays that they read and write."""
        model = equations()
        shared = len(SHARED)
        self._means = np.zeros((STEPS, 6))
        self._sharp = np.zeros((STEPS + 1, 6))
        self._denoised = np.zeros((STEPS + 1, len(DENOISED)))
        self._rig = Numbers(RIG)
        block = [self.state.mean[:shared], self._means, self._sharp, self._denoised, self._rig.vector]
        self._propagated = [np.zeros(len(MOVING)), np.zeros((len(MOVING), shared))]
        self._radar_states = np.zeros(len(PER_RADAR))
        self._scan = Numbers(SCAN)
        self._velocity = np.zeros(3)
        self._covariance = np.zeros((3, 3))
        self._rotation = np.zeros((3, 3))
        scan = [self._radar_states, self._scan.vector, self._velocity, self._covariance, self._rotation]
        self._compared = [np.zeros(2), np.zeros((2, shared + len(PER_RADAR))), np.zeros((2, 2))]
        self._slipping = [np.zeros(3), np.zeros((1, shared))]
        self._propagate = Kernel(model.propagate, block, self._propagated)
        self._compare = Kernel(model.scan, [*block, *scan], self._compared)
        self._slip = Kernel(model.rear_axle, block, self._slipping)

    def yaw(self, radar: str) -> Learned | None:
        """None while the rear axle slips as no tyre does: then it does not say where the car points."""
        if self.state["compliance"].value < _STIFFEST:
            return None
        [(value, std)] = self.state.given_gyro_delay([f"{self._source(radar)}_yaw"]).values()
        one_sided = quotient(self._slips, self._slip_weights)
        return Learned(
            value, hypot(std, _YAW_FLOOR, radians(self._profile.calibration.slip_std_deg), _ONE_SIDED * one_sided)
        )

    def add(self, fit: ScanFit, mount: Mount, bend_std: float) -> None:
        if len(self._scans) < limits.WAITING_SCANS:
            self._scans.append(_Scan(fit, mount, bend_std))

    def follow(self, mount: Mount) -> None:
        """The straights have the last word on a radar's yaw."""
        name = f"{self._source(mount.radar)}_yaw"
        value, std = self.state[name]
        if abs(value - mount.yaw) > _DISAGREEING * hypot(std, mount.yaw_std, _YAW_FLOOR):
            self.state[name] = Learned(mount.yaw, hypot(mount.yaw_std, _YAW_FLOOR))

    def advance(self, frame: Frame) -> bool:
        """Returns whether a block was taken."""
        if not 0 < frame.stamp_ns - self._now_ns <= _LONGEST_GAP_NS:
            self._blocks.clear()
            self._scans.clear()
            self._start_ns = frame.stamp_ns
            self._lost = _LOST_BLOCKS
        self._now_ns = frame.stamp_ns
        start_ns = self._start_ns
        self._blocks.add(frame)
        while frame.stamp_ns >= self._start_ns + self._lag_ns:
            self._take_block()
            self._start_ns += BLOCK_NS
        return self._start_ns != start_ns

    def _take_block(self) -> None:
        block = self._blocks.block(self._start_ns)
        scans = self._due()
        if np.isnan(block.densities[self._needed]).any():
            self._lost = _LOST_BLOCKS
            return
        block = Block(*(np.where(self._needed, part, 0.0) for part in block))
        if self._lost >= _LOST_BLOCKS:
            if not scans:
                return
            self._find_velocity(scans)
        self._prepare(block)
        self._hear({scan.fit.radar for scan in scans})
        self._lost = 0 if sum(self._take_scan(scan, len(scans)) for scan in scans) else self._lost + 1
        if scans and self.guard.review(all_rejected=self._lost > 1):
            self._noises = {name: NoiseScale(_RISE, _FALL) for name in self._noises}
            self._lost = _LOST_BLOCKS
        if not self._lost:
            self._take_rear_axle()
        self._propagate.run()
        if self._profile.imu.accel and not self._profile.imu.tilt_rates:
            # Only the vertical reading shows a banking, on which gravity changes faster than on a usual road.
            block.densities[3] = (_BANK_NOISE * (block.means[:, 2].mean() / G - 1)) ** 2
        self.state.propagate(self._propagated[0], self._propagated[1], block.densities)

    def _hear(self, names: set[str]) -> None:
        """A sensor that has timed out starts afresh, since its fault may have ended. So does the guard if all have."""
        live = {name for name, life in self._lives.items() if life.is_live(self._start_ns)}
        if names and not live:
            self.guard.forget_misfit()
        for name in names:
            self._lives[name].heard_ns = self._start_ns
        self._noises |= {name: NoiseScale(_RISE, _FALL) for name in names - live}

    def _timed(self, fit: ScanFit) -> tuple[float, Learned]:
        """The number of steps into the block at which a scan was taken, by this time offset."""
        [delay] = self.state.given_gyro_delay([f"{self._source(fit.radar)}_delay"]).values()
        return (fit.stamp_ns - self._start_ns - delay.value * SECOND) / STEP_NS, delay

    def _due(self) -> list[_Scan]:
        due = []
        later = []
        for scan in self._scans:
            when, _ = self._timed(scan.fit)
            if 0 <= when < STEPS:
                due.append(scan)
            elif STEPS <= when < SECOND / STEP_NS:
                later.append(scan)
        self._scans = later
        return due

    def _find_velocity(self, scans: list[_Scan]) -> None:
        """Traffic reads slow, so each scan offers its fastest motion."""
        velocities = [
            max((_turned(scan.mount) @ motion.velocity for motion in scan.fit.motions), key=lambda v: v[0])
            for scan in scans
        ]
        self.state.restart(median(v[0] for v in velocities), median(v[1] for v in velocities))

    def _prepare(self, block: Block) -> None:
        profile = self._profile
        accel = self._profile.has_accelerometer
        vx, vy, gx, gy, bias_x, bias_y, _, _, bias_yaw = self.state.mean[:9].tolist()
        self._means[:] = block.means
        self._sharp[:] = block.sharp
        smooth = block.smooth
        turning = accel * (block.smooth[:, 5] - bias_yaw)
        rates = (smooth[:, 0] - bias_x - gx + turning * vy, smooth[:, 1] - bias_y - gy - turning * vx)
        stds = np.sqrt(block.densities / imu_blocks.SMOOTHED_S).tolist()
        of_rates = (stds[0], hypot(stds[1], stds[5] * vx)) if accel else (_BLIND_BAND_MPS2 / _BAND,) * 2
        bands = _BAND * np.array([*stds, *of_rates, 4 * stds[5] / imu_blocks.SMOOTHED_S])
        self._denoised[:] = self._dead_band(np.column_stack((smooth, *rates, block.slopes[:, 5])), bands)
        # A rate that is held near zero is noise too, from which a time offset would be learned.
        self._denoised[:, _RATES] *= np.abs(self._denoised[:, _RATES]) > bands[_RATES]
        if not profile.imu.accel:
            self._denoised[:, 2] = G
        b, c = profile.tires.rear.initial[:2]
        self._rig.set(
            has_accel=accel,
            has_tilt=profile.imu.follows_gravity,
            rate_variance=block.densities[5] / (2 * imu_blocks.STEP_S),
            axle_arm=self._axle_arm,
            slip_per_mps2=rear_compliance(profile, vx),
            grip_per_slip=b * c,
            slip_std=radians(profile.calibration.slip_std_deg),
        )

    def _take_scan(self, scan: _Scan, scans_in_block: int) -> bool:
        """Returns whether one of its motions was the road."""
        name = scan.fit.radar
        state = self.state
        innovation, jacobian, noise = self._compared
        at = state.places[name]
        scale = self._noises[name]
        radar = self._profile.sensors[name]
        self._radar_states[:] = state.mean[at[len(SHARED) :]]
        self._rotation[:] = _turned(scan.mount).T
        # The block's earlier scans may have moved the offset, and with it this one, even out of the block.
        taken, delay = self._timed(scan.fit)
        when = min(max(taken, 0), STEPS)
        x, y, z = self._arms[name]
        self._scan.set(x=x, y=y, z=z, yaw=scan.mount.yaw, **radar.shared_noise._asdict())
        self._scan.set(when=when, delay=delay.value + (taken - when) * imu_blocks.STEP_S, delay_std=delay.std)
        gain_std = BEND_AS_GAIN * scan.bend_std / sqrt(BLOCK_S)
        self._scan.set(gain_std=gain_std, noise_scale=scale.on_std, scans_in_block=scans_in_block)
        for motion in scan.fit.motions:
            self._velocity[:] = motion.velocity
            self._covariance[:] = motion.covariance
            self._compare.run()
            if (nis := self._fuse(at, innovation, jacobian, noise, _SOFT_LIMIT, _GATE)) < _GATE:
                self._lives[name].passes(self._start_ns)
                unscaled = nis / 2 * scale.on_variance
                scale.update(unscaled)
                if not self._is_outvoted(name):
                    self.guard.add(min(unscaled, _GATE))
                return True
        self._lives[name].fails(self._start_ns)
        if self._lives[name].failures % _KNOCKED_SCANS == 0:
            state.forget([state.index[f"{self._source(name)}_yaw"]])
        return False

    def _is_outvoted(self, name: str) -> bool:
        """A sensor that fits far worse than the others has a fault of its own, which must not stop their learning."""
        since_ns = self._start_ns - _LOST_BLOCKS * BLOCK_NS
        others = [
            self._noises[other].mean_nis
            for other, life in self._lives.items()
            if other != name and life.heard_ns > since_ns
        ]
        return bool(others) and self._noises[name].mean_nis > _OUTVOTED * max(median(others), 1)

    def _take_rear_axle(self) -> None:
        if self.state.mean[0] < self._profile.calibration.min_speed_mps / 2:  # a crawl is where slip is least
            return
        self._slip.run()
        _, std, slip = self._slipping[0].tolist()
        before = self.state.yaw_information
        self._fuse(slice(len(SHARED)), self._slipping[0][:1], self._slipping[1], std**2 + 1e-10, *_SLIDING)
        gained = self.state.yaw_information - before
        self._slips = self._slips + gained * slip
        self._slip_weights = self._slip_weights + gained

    def _fuse(self, at: Any, innovation: Array, on_those: Array, noise: Any, soft: float, gate: float) -> float:
        """Returns the NIS. Past `soft` the measurement loses weight, and past `gate` it is left out."""
        jacobian = np.zeros((len(innovation), len(self.state.mean)))
        jacobian[:, at] = on_those
        total = self.state.predicted_variance(jacobian) + noise
        if (nis := float(innovation.dot(inverse(total)).dot(innovation))) < gate:
            self.state.update(innovation, jacobian, noise + (1 / capped(nis / soft) - 1) * total, self.state.frozen)
        return nis


@lru_cache(maxsize=limits.RADARS + limits.VELOCITIES)
def _turned(mount: Mount) -> Array:
    return from_euler(mount.roll, mount.pitch, mount.yaw)
