"""The Doppler measurement: one rigid motion of one scan, compared with the window's state at the scan's stamp."""

from cmath import phase
from functools import cache
from math import radians
from typing import NamedTuple

import casadi as ca
import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.rotations import from_euler
from rage_xy_ros.core.samples import Array, Motion, Mount, RadarErrors, ScanFit, SharedNoise
from rage_xy_ros.ingest.velocities import is_speed
from rage_xy_ros.models.losses import capped
from rage_xy_ros.models.radar import radar_velocity, scan_covariance, yaw_covariance
from rage_xy_ros.models.smooth import Expr, blend, ramp
from rage_xy_ros.solver.factor import STALE_S
from rage_xy_ros.solver.kernel import Kernel, Numbers
from rage_xy_ros.solver.problem import Problem
from rage_xy_ros.solver.symbols import Symbols, function

RADAR_STATES = ("vx", "vy", "yaw_rate")  # a scan is linear in them, so its cost is added as numbers
# Every scan repeats an uncalibrated mount's error, so about a second of them counts as one.
_SCANS_PER_MOUNT_ERROR = 15
_CALIBRATED = (radians(0.03), radians(0.3))  # a mount's deviation, from where that starts to where it is in full
_PITCHING = radians(0.5)  # the body's, on its springs; the model has no vertical velocity
_BETWEEN_SCANS = 0.25  # share of the estimate's variance that builds between scans, and not over their whole delay
_SOFT_LIMIT = 9.0  # of the NIS, past which a scan's weight falls
_DIRECTED_MPS = 0.2  # below it, the direction of travel is noise


class ScanScales(NamedTuple):
    """On the deviation that a scan claims, along x and y."""

    scale_x: float  # of one scan's error, for the gate
    scale_y: float
    correlated_x: float  # of the error that a mean of scans keeps, for the weight
    correlated_y: float


_SCALARS = (
    *("when", "roll_rate", "pitch_rate", "has_gyro", "ax", "ay", "state_yaw_std", "state_delay_std"),
    *("yaw_std", "pitch_std", "gain", "gain_std", "delay_std", *ScanScales._fields, *SharedNoise._fields),
)


class Candidate(NamedTuple):
    """A motion that may be the road. Velocities are the sensor's, along the body's x and y."""

    nis: float  # the normalised innovation squared, of all three axes
    innovation_rms: float  # in standard deviations, before any noise scale
    innovation: list[float]  # measured minus predicted
    claimed_std: list[float]  # by how much the profile lets it differ from those of the scans just before
    innovation_std: list[float]  # with the radar's noise scale and the estimate's covariance
    noise_std: list[float]  # the part of that which differs from one of this radar's scans to the next
    measured: tuple[float, float]
    predicted: tuple[float, float]
    terms: Array  # Hessian and gradient on both ends of the step, for the window
    information: Array  # matrix and vector on RADAR_STATES at the stamp, from this scan alone
    inliers: int
    rate: tuple[float, float]  # of the velocity, m/s2


class DopplerModel:
    def __init__(self, profile: Profile, problem: Problem) -> None:
        self._profile = profile
        self._window = problem.window
        self._covariance = problem.covariance
        self._states = [problem.states.index[name] for name in (*RADAR_STATES, "ax", "ay")]
        self._poses: dict[str, Array] = {}
        self._scalars = Numbers(_SCALARS)
        self._ends = np.zeros((2, 3))
        self._state_covariance = np.zeros((3, 3))
        self._velocity = np.zeros(3)
        self._noise = np.zeros((3, 3))
        self._pose = np.zeros((4, 3))
        self._results: list[Array] = [np.zeros((6, 2)), np.zeros_like(self._window.direct[0]), np.zeros((4, 3))]
        arguments = [self._velocity, self._noise, self._pose, self._ends, self._state_covariance, self._scalars.vector]
        self._kernel = Kernel(_doppler_function(), arguments, self._results)

    def set_mount(self, mount: Mount) -> None:
        position = self._profile.lever_arm(self._profile.sensors[mount.radar])
        self._poses[mount.radar] = np.vstack((from_euler(mount.roll, mount.pitch, mount.yaw).T, position))

    def allow_for(self, mount_std: float, delay_std: float) -> None:
        """The errors of direction and of time that earlier scans have given the estimate."""
        self._scalars.set(state_yaw_std=mount_std, state_delay_std=delay_std)

    def compare(self, fit: ScanFit, mount: Mount, errors: RadarErrors, scales: ScanScales) -> list[Candidate]:
        step, when = self._window.locate(fit.stamp_ns)
        vx, vy, yaw_rate, ax, ay = self._window.states[step].take(self._states).tolist()
        sensor = self._profile.sensors[fit.radar]
        self._read_the_gyros(step)
        self._scalars.set(
            when=when,
            ax=ax,
            ay=ay - yaw_rate * vx,
            yaw_std=mount.yaw_std,
            pitch_std=mount.pitch_std,
            gain=errors.gain.value,
            gain_std=errors.gain.std,
            delay_std=errors.delay.std * self._profile.has_accelerometer,  # without one, the radars set the time
            **scales._asdict(),
            **sensor.shared_noise._asdict(),
        )
        self._pose[:] = self._poses[fit.radar]
        self._ends[:] = self._window.states[step : step + 2, :3]
        self._state_covariance[:] = self._covariance[:3, :3]
        if is_speed(sensor, fit):  # it measures along the direction of travel, whichever that is
            x, y, _ = self._pose[3].tolist()
            travel = complex(vx - yaw_rate * y, vy + yaw_rate * x)
            self._pose[:3] = from_euler(0, 0, phase(travel) * (abs(travel) > _DIRECTED_MPS)).T
        rate = (ax + yaw_rate * vy, ay - yaw_rate * vx)
        return [self._candidate(motion, rate) for motion in fit.motions]

    def _read_the_gyros(self, step: int) -> None:
        inputs = self._window.inputs[step + 1]
        index = self._window.input_index
        tilting = self._profile.imu.tilt_rates and inputs.item(index["gyro_x_age"]) < STALE_S
        self._scalars.set(
            roll_rate=tilting * inputs.item(index["gyro_x"]),
            pitch_rate=tilting * inputs.item(index["gyro_y"]),
            has_gyro=inputs.item(index["gyro_z_age"]) < STALE_S,
        )

    def _candidate(self, motion: Motion, rate: tuple[float, float]) -> Candidate:
        self._velocity[:] = motion.velocity
        self._noise[:] = motion.covariance
        self._kernel.run()
        summary, terms, information = self._results
        (nis, rms), (x, y), (expected_x, expected_y), claimed_std, innovation_std, noise_std = summary.tolist()
        return Candidate(
            nis=nis,
            innovation_rms=rms,
            innovation=[x - expected_x, y - expected_y],
            claimed_std=claimed_std,
            innovation_std=innovation_std,
            noise_std=noise_std,
            measured=(x, y),
            predicted=(expected_x, expected_y),
            terms=terms.copy(),
            information=information.copy(),
            inliers=motion.inliers,
            rate=rate,
        )


def _scaled(covariance: Expr, x: Expr, y: Expr) -> Expr:
    """What one axis has beyond the other is added. Stretching would turn a narrow scan's vague direction."""
    shared = ca.fmin(x, y) ** 2
    return shared * covariance + ca.diag((ca.vertcat(x, y, ca.fmax(x, y)) ** 2 - shared) * ca.diag(covariance))


@cache
def _doppler_function() -> ca.Function:
    velocity = ca.SX.sym("v", 3)
    fit_covariance = ca.SX.sym("noise", 3, 3)
    pose = ca.SX.sym("pose", 3, 4)
    ends = ca.SX.sym("ends", 3, 2)
    state_covariance = ca.SX.sym("covariance", 3, 3)
    s = Symbols(_SCALARS)
    rotation = pose[:, :3]
    position = pose[:, 3]
    state = ca.SX.sym("state", 3)
    model = radar_velocity(position, state[:2], ca.vertcat(s.roll_rate, s.pitch_rate, state[2]))
    jacobian = ca.jacobian(model, state)
    offset = ca.substitute(model, state, ca.SX.zeros(3))
    measured = rotation @ velocity / s.gain
    estimate = blend(ends[:, 0], ends[:, 1], s.when)
    predicted = jacobian @ estimate + offset
    rate = ca.vertcat(s.ax, s.ay, 0)

    vertical = ca.diag(ca.vertcat(0, 0, ca.sumsqr(measured)))
    own = scan_covariance(rotation @ fit_covariance @ rotation.T, measured, rate, estimate[2], s)
    own += vertical * _PITCHING**2
    mount = yaw_covariance(measured, s.yaw_std) + vertical * s.pitch_std**2 + s.gain_std**2 * measured @ measured.T
    mount[0, 0] += ca.sumsqr(measured) * (s.pitch_std**2 + s.yaw_std**2) ** 2  # the cosine of a mount error
    of_state = jacobian @ ca.tril2symm(ca.tril(state_covariance)) @ jacobian.T
    of_state += yaw_covariance(measured, s.state_yaw_std)
    innovation = measured - predicted
    claimed = own + mount
    scaled = _scaled(own, s.scale_x, s.scale_y) + mount
    # An unknown time offset widens the gate but leaves the weight, which the models would gain, most of all in a slide.
    nis_if_on_time = ca.bilin(ca.inv(scaled + of_state), innovation)
    of_state += rate @ rate.T * (s.delay_std**2 + s.state_delay_std**2)
    nis = ca.bilin(ca.inv(scaled + of_state), innovation)
    rms = ca.sqrt(ca.bilin(ca.inv((claimed + of_state)[:2, :2]), innovation[:2]) / 2)
    covariances = (claimed + _BETWEEN_SCANS * of_state, scaled + of_state, scaled - mount)
    summary = ca.vertcat(nis, rms, measured[:2], predicted[:2], *(ca.sqrt(ca.diag(one)[:2]) for one in covariances))

    repeated = yaw_covariance(measured, s.yaw_std) * _SCANS_PER_MOUNT_ERROR * ramp(s.yaw_std, *_CALIBRATED)
    weighted = jacobian.T @ ca.inv(_scaled(own, s.correlated_x, s.correlated_y) + mount + repeated)
    information = ca.horzcat(weighted @ jacobian, weighted @ (measured - offset))
    # While a gyro measures the yaw rate, scans leave it alone: a tiny difference between two mounts
    # would pass for a gyro bias.
    free = ca.diag(ca.vertcat(1, 1, 1 - s.has_gyro))
    gradient = information[:, 2] * estimate[2] * s.has_gyro - information[:, 3]
    share = ca.horzcat((1 - s.when) * free, s.when * free)
    robust = capped(nis_if_on_time / _SOFT_LIMIT)
    terms = robust**2 * share.T @ ca.horzcat(information[:, :3] @ share, gradient)
    arguments = [velocity, fit_covariance, pose, ends, state_covariance, s.vector]
    return function("doppler", arguments, [summary, terms, information])
