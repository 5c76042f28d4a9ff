"""The plain way: robust Doppler fits, a Kalman filter and algebraic forces.

To be fair it gets the same inputs, scan fits and calibration as the MHE, and it allows for the scans' delay.
"""

from collections import deque
from math import atan2, cos, nan, radians, sin, sqrt

import numpy as np

from rage_xy_ros.calibration.extrinsics import nominal_mount
from rage_xy_ros.config.estimated import priors, sensor_parameters
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import Estimate, Status
from rage_xy_ros.core.rotations import from_euler
from rage_xy_ros.core.samples import BRAKES, IMU_SIGNALS, SECOND, SIGNALS, Array, Frame, LearnedValues, Mount, ScanFit
from rage_xy_ros.estimator.corrections import FrameCorrector
from rage_xy_ros.models import vehicle
from rage_xy_ros.pipeline import Pipeline

_SMOOTHING_S = 0.03
_GATE = 25.0


class KalmanBaseline:
    """States: vx, vy, and an offset on each accelerometer axis that takes up both bias and gravity."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._mounts = {name: nominal_mount(name, radar) for name, radar in profile.radars.items()}
        self._x = np.zeros(4)
        self._p = np.diag([1e4, 1e2, 0.1, 0.1])
        self._held = dict.fromkeys(SIGNALS, 0.0)
        self._smooth = dict.fromkeys(SIGNALS, 0.0)
        self._travelled = np.zeros(2)  # the velocity that the IMU alone has added so far
        self._history: deque[tuple[float, ...]] = deque(maxlen=40)
        self._fits: list[ScanFit] = []
        self._last_ns = self._refusals = 0
        self._yaw_accel = 0.0
        self._errors = priors(sensor_parameters(profile))
        self._correct_frame = FrameCorrector(profile.estimator.step_ns, profile.imu.gyro_delay_s)

    @property
    def mounts(self) -> list[Mount]:
        return list(self._mounts.values())

    def set_mount(self, mount: Mount) -> None:
        self._mounts[mount.radar] = mount

    def set_sensor_errors(self, learned: LearnedValues) -> None:
        self._errors = learned
        self._correct_frame.set_imu(learned)

    def add_fit(self, fit: ScanFit) -> None:
        delay, gain = (self._errors[f"radar_{fit.radar}_{kind}"].value for kind in ("delay", "gain"))
        motions = [motion._replace(velocity=motion.velocity / gain) for motion in fit.motions]
        self._fits.append(fit._replace(stamp_ns=fit.stamp_ns - round(delay * SECOND), motions=motions))

    def update(self, frame: Frame) -> Estimate:
        samples = self._correct_frame(frame, 0.0, [mean or 0.0 for mean in frame.means[: len(IMU_SIGNALS)]])
        dt = (frame.stamp_ns - self._last_ns) / SECOND if self._last_ns else 0.01
        self._last_ns = frame.stamp_ns
        rate_before = self._smooth["gyro_z"]
        share = dt / (dt + _SMOOTHING_S)
        for index, name in enumerate(SIGNALS):
            if values := [value for signal, _, value in samples if signal == index]:
                self._held[name] = sum(values) / len(values)
            self._smooth[name] += share * (self._held[name] - self._smooth[name])
        self._yaw_accel += share * ((self._smooth["gyro_z"] - rate_before) / dt - self._yaw_accel)
        self._predict(dt)
        while self._fits:
            self._correct(self._fits.pop(0))
        vx, vy = self._x[:2].tolist()
        motion = {"vx": vx, "vy": vy, "yaw_rate": self._held["gyro_z"], "sideslip": atan2(vy, max(vx, 1))}
        stds = {"vx_std": sqrt(self._p[0, 0]), "vy_std": sqrt(self._p[1, 1])}
        return Estimate(frame.stamp_ns, Status.OK)._replace(**motion, **stds, **self._forces(vx, vy))  # type: ignore[arg-type]

    def _at_cog(self, signals: dict[str, float]) -> tuple[float, float]:
        arm = self._profile.lever_arm(self._profile.imu)
        x, y = vehicle.acceleration_at(arm, 0, 0, signals["gyro_z"], self._yaw_accel)
        return signals["accel_x"] - x, signals["accel_y"] - y

    def _predict(self, dt: float) -> None:
        r = self._held["gyro_z"]
        has_accel = self._profile.has_accelerometer
        step = np.eye(4) + dt * np.array([[0, r, -1, 0], [-r * has_accel, 0, 0, -1], [0] * 4, [0] * 4])
        moved = step @ self._x + dt * np.array([*self._at_cog(self._held), 0, 0]) * has_accel
        self._travelled += moved[:2] - self._x[:2]
        walks = [0.06, 0.06, 0.15, 0.15] if has_accel else [0.1, 0.15, 1.0, 0.1]
        self._x = moved
        self._p = step @ self._p @ step.T + dt * np.diag(np.square(walks))
        self._history.append((self._last_ns, *self._travelled, r))

    def _correct(self, fit: ScanFit) -> None:
        radar = self._profile.radars[fit.radar]
        mount = self._mounts[fit.radar]
        past = np.array(self._history)
        *then, r = (np.interp(fit.stamp_ns, past[:, 0], column) for column in past.T[1:])
        x, y, _ = self._profile.lever_arm(radar)
        predicted = self._x[:2] - (self._travelled - then) + (-r * y, r * x)
        rotation = from_euler(mount.roll, mount.pitch, mount.yaw)[:2]
        for motion in fit.motions:
            measured = rotation @ motion.velocity
            turn = measured[0] ** 2 * (mount.yaw_std**2 + radians(radar.scan_noise_deg) ** 2)
            floor = np.diag([0, turn]) + (radar.scan_noise_mps**2 + (radar.turn_noise_m * r) ** 2) * np.eye(2)
            weight: Array = np.linalg.inv(self._p[:2, :2] + rotation @ motion.covariance @ rotation.T + floor)
            if (measured - predicted) @ weight @ (measured - predicted) < _GATE:
                gain = self._p[:, :2] @ weight
                self._x = self._x + gain @ (measured - predicted)
                self._p = self._p - gain @ self._p[:2]
                self._refusals = 0
                return
        self._refusals += 1
        self._p[[0, 1], [0, 1]] += self._refusals > 8

    def _forces(self, vx: float, vy: float) -> dict[str, float]:
        car = self._profile.vehicle
        train = self._profile.drivetrain
        signals = self._smooth
        if not self._profile.has_tire_model:
            return {}
        ax, ay = self._at_cog(signals)
        steer = self._held["steering"]
        moment = car.yaw_inertia_kgm2 * self._yaw_accel + car.pneumatic_trail_m * car.mass_kg * ay
        fy_f = (car.mass_kg * ay * car.lr_m + moment) / car.wheelbase_m / cos(steer)
        fy_r = (car.mass_kg * ay * car.lf_m - moment) / car.wheelbase_m
        fx = nan
        if train:
            braking = train.brake_gain("f") * sum(signals[name] for name in BRAKES[:2]) / car.wheel_radius_m
            front = braking + car.rolling_resistance * vehicle.axle_loads(car, vx, ax)[0]
            fx = (car.mass_kg * ax + vehicle.aero_drag(car, vx) + fy_f * sin(steer) + front) / 2
        alpha_f, alpha_r = vehicle.slip_angles(car, vx, vy, self._held["gyro_z"], steer)
        return {"fy_f": fy_f, "fy_r": fy_r, "fx_rl": fx, "fx_rr": fx, "alpha_f": alpha_f, "alpha_r": alpha_r}


def baseline_pipeline(profile: Profile) -> Pipeline:
    pipeline = Pipeline(profile)
    pipeline.mhe = KalmanBaseline(profile)  # type: ignore[assignment]
    return pipeline
