"""The Doppler measurement: one motion of one scan, held against the window at its own stamp."""

from functools import cache
from math import radians
from typing import NamedTuple

import casadi as ca
import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.rotations import from_euler
from rage_xy_ros.core.samples import Array, Mount, RadarErrors, ScanFit
from rage_xy_ros.models import vehicle
from rage_xy_ros.models.smooth import blend, ramp
from rage_xy_ros.solver.factor import STALE_S
from rage_xy_ros.solver.kernel import Kernel, Symbols, function
from rage_xy_ros.solver.problem import Problem

RADAR_STATES = ("vx", "vy", "yaw_rate")  # the first three; a scan is linear in them, so its cost is added as numbers
_STAMP_JITTER_S = 0.0015  # a scan takes some milliseconds
_VERTICAL_NOISE = 5.0  # times the profile's scan noise: a radar's elevations are coarse
# Every scan repeats an uncalibrated mount's error, so about a second of them counts as one.
_SCANS_PER_MOUNT_ERROR = 15
_CALIBRATED = (radians(0.03), radians(0.3))  # a mount's deviation, from where that starts to where it is in full
_PITCHING = radians(0.5)  # the body's, on its springs; the model has no vertical velocity
_BETWEEN_SCANS = 0.25  # share of the estimate's variance that builds between scans, and not over their whole delay
_SOFT_LIMIT = 9.0  # of the squared distance, past which a scan's weight falls
_SCALARS = (
    *("when", "roll_rate", "pitch_rate", "ax", "ay", "state_turn", "state_delay", "widening"),
    *("yaw_std", "pitch_std", "scan_mps", "scan_rad", "lag", "has_gyro", "gain", "gain_std", "delay_std"),
)


class Candidate(NamedTuple):
    """A motion that may be the road. Velocities are the sensor's, in body axes."""

    distance: float  # squared, in standard deviations
    innovation: float  # the RMS of its two level parts, in standard deviations
    errors: list[float]  # measured minus predicted, along x and y
    claimed: list[float]  # by how much the profile lets them differ from those of the scans just before
    spread: list[float]  # their deviations, with the radar's widening and the estimate's own
    noise: list[float]  # the part of those that differs from one of this radar's scans to the next
    measured: tuple[float, float]
    predicted: tuple[float, float]
    terms: Array  # Hessian and gradient on both ends of the step, for the window
    alone: Array  # information and its vector on (vx, vy, yaw rate) at the stamp, owing nothing to the estimate


class DopplerModel:
    def __init__(self, profile: Profile, problem: Problem) -> None:
        self._profile, self._window, self._covariance = profile, problem.window, problem.covariance
        self._mounting: dict[str, Array] = {}
        self._scalars, self._ends, self._spread = np.zeros(len(_SCALARS)), np.zeros((2, 3)), np.zeros((3, 3))
        self._velocity, self._noise, self._pose = np.zeros(3), np.zeros((3, 3)), np.zeros((4, 3))
        self._summary, self._alone = np.zeros(12), np.zeros((4, 3))
        self._terms = np.zeros_like(self._window.direct[0])
        self._kernel = Kernel(
            _doppler_function(),
            [self._velocity, self._noise, self._pose, self._ends, self._spread, self._scalars],
            [self._summary, self._terms, self._alone],
        )

    def set_mount(self, mount: Mount) -> None:
        rotation = from_euler(mount.roll, mount.pitch, mount.yaw)
        self._mounting[mount.radar] = np.vstack(
            (rotation.T, self._profile.lever_arm(self._profile.radars[mount.radar]))
        )

    def compare(
        self,
        fit: ScanFit,
        mount: Mount,
        errors: RadarErrors,
        step: int,
        when: float,
        doubts: tuple[float, float, float],
    ) -> list[Candidate]:
        """`doubts`: how far earlier scans may have turned the estimate and made it late; the radar's widening."""
        window, radar = self._window, self._profile.radars[mount.radar]
        inputs, state, index = window.inputs[step + 1], window.states[step], window.input_index
        tilting = self._profile.imu.tilt_rates and inputs.item(index["gyro_x_age"]) < STALE_S
        rates = (inputs[index["gyro_x"]], inputs[index["gyro_y"]]) if tilting else (0.0, 0.0)
        has_gyro = inputs.item(index["gyro_z_age"]) < STALE_S
        scan = (radar.scan_noise_mps, radians(radar.scan_noise_deg), radar.turn_noise_m)
        vx, _, yaw_rate, ax, ay = state[:5].tolist()
        delay_std = errors.delay.std * self._profile.has_accelerometer  # without one, the radars set the time
        own = (mount.yaw_std, mount.pitch_std, *scan, has_gyro, *errors.gain, delay_std)
        self._scalars[:] = (when, *rates, ax, ay - yaw_rate * vx, *doubts, *own)
        self._pose[:] = self._mounting[mount.radar]
        self._ends[:] = window.states[step : step + 2, :3]
        self._spread[:] = self._covariance[:3, :3]
        candidates = []
        for motion in fit.motions:
            self._velocity[:], self._noise[:] = motion.velocity, motion.covariance
            self._kernel.run()
            distance, innovation, x, y, expected_x, expected_y, *stds = self._summary.tolist()
            sizes = (distance, innovation, [x - expected_x, y - expected_y], stds[:2], stds[2:4], stds[4:])
            velocities = ((x, y), (expected_x, expected_y))
            candidates.append(Candidate(*sizes, *velocities, self._terms.copy(), self._alone.copy()))
        return candidates


@cache
def _doppler_function() -> ca.Function:
    velocity, noise, pose = ca.SX.sym("v", 3), ca.SX.sym("noise", 3, 3), ca.SX.sym("pose", 3, 4)
    ends, spread, s = ca.SX.sym("ends", 3, 2), ca.SX.sym("spread", 3, 3), Symbols(_SCALARS)
    rotation, position = pose[:, :3], pose[:, 3]
    state = ca.SX.sym("state", 3)
    model = vehicle.velocity_at(position, ca.vertcat(state[:2], 0), ca.vertcat(s.roll_rate, s.pitch_rate, state[2]))
    slope, offset = ca.jacobian(model, state), ca.substitute(model, state, ca.SX.zeros(3))
    measured = rotation @ velocity / s.gain
    estimate = blend(ends[:, 0], ends[:, 1], s.when)
    predicted = slope @ estimate + offset

    sideways, changing = ca.vertcat(-measured[1], measured[0], 0), ca.vertcat(s.ax, s.ay, 0)
    late, scaled = changing @ changing.T, s.gain_std**2 * measured @ measured.T
    turn, tilt = sideways @ sideways.T, ca.diag(ca.vertcat(0, 0, ca.sumsqr(measured)))
    scan = (
        rotation @ noise @ rotation.T
        + s.scan_mps**2 * ca.diag(ca.DM([1, 1, _VERTICAL_NOISE**2]))
        + _STAMP_JITTER_S**2 * late
    )
    scan += turn * s.scan_rad**2 + tilt * _PITCHING**2 + (s.lag * estimate[2]) ** 2 * ca.SX.eye(3)
    mount = turn * s.yaw_std**2 + tilt * s.pitch_std**2 + scaled
    mount[0, 0] += ca.sumsqr(measured) * (s.pitch_std**2 + s.yaw_std**2) ** 2  # the cosine of a mount error
    estimated = slope @ ca.tril2symm(ca.tril(spread)) @ slope.T + turn * s.state_turn**2
    error, claimed, scan = measured - predicted, scan + mount, s.widening**2 * scan + mount
    # An unknown delay widens the gate but leaves the weight, which only the models would gain, and most in a slide.
    if_on_time = ca.bilin(ca.inv(scan + estimated), error)
    estimated += late * (s.delay_std**2 + s.state_delay**2)
    distance = ca.bilin(ca.inv(scan + estimated), error)
    innovation = ca.sqrt(ca.bilin(ca.inv((claimed + estimated)[:2, :2]), error[:2]) / 2)
    covariances = (claimed + _BETWEEN_SCANS * estimated, scan + estimated, scan - mount)
    stds = [ca.sqrt(ca.diag(covariance)[:2]) for covariance in covariances]

    lasting = turn * s.yaw_std**2 * _SCANS_PER_MOUNT_ERROR * ramp(s.yaw_std, *_CALIBRATED)
    weighted = slope.T @ ca.inv(scan + lasting)
    alone = ca.horzcat(weighted @ slope, weighted @ (measured - offset))
    # While a gyro measures the yaw rate, scans leave it alone: a tiny difference between two mounts
    # would pass for a gyro bias.
    free = ca.diag(ca.vertcat(1, 1, 1 - s.has_gyro))
    pull = alone[:, 3] - alone[:, 2] * estimate[2] * s.has_gyro
    share = ca.horzcat((1 - s.when) * free, s.when * free)
    terms = ca.fmin(1, _SOFT_LIMIT / (if_on_time + 1e-9)) ** 2 * share.T @ ca.horzcat(alone[:, :3] @ share, -pull)
    summary = ca.vertcat(distance, innovation, measured[:2], predicted[:2], *stds)
    return function("doppler", [velocity, noise, pose, ends, spread, s.vector], [summary, terms, alone])
