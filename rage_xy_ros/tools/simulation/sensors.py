"""The simulated car's sensors, with biases, gain errors, vibration, clutter and traffic."""

from collections.abc import Sequence
from copy import copy
from math import cos, radians, sin
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from rage_xy_ros.bags.types import known_types, new_message
from rage_xy_ros.core.samples import SECOND, WHEEL_SPEEDS, Array
from rage_xy_ros.tools.simulation.drives import MOTOR_JOINTS
from rage_xy_ros.tools.simulation.motion import Moment
from rage_xy_ros.tools.simulation.scenario import INS_NOISE_MPS, INS_POSITION, POSITION_NOISE_M, RADARS, Scenario
from rage_xy_ros.tools.simulation.scenery import Scenery, unit

_IMU_AHEAD_M = 0.35
_GHOSTS = 0.1
_CORRELATION = 0.75  # share of a scan's error of direction that the next keeps
_BIN_MPS = 0.08
_CLOUD_FIELDS = ("x", "y", "z", "doppler", "wrap_period", "snr")


def header(stamp_ns: int, frame: str = "") -> Any:
    types = known_types().types
    return types["std_msgs/msg/Header"](types["builtin_interfaces/msg/Time"](*divmod(stamp_ns, SECOND)), frame)


def vector(values: Array) -> Any:
    return known_types().types["geometry_msgs/msg/Vector3"](*values.tolist())


def cloud(stamp_ns: int, frame: str, columns: dict[str, Array]) -> Any:
    table = np.column_stack(list(columns.values())).astype("<f4")
    fields = [known_types().types["sensor_msgs/msg/PointField"](name, 4 * i, 7, 1) for i, name in enumerate(columns)]
    sizes = {"height": 1, "width": len(table), "point_step": 4 * len(columns), "row_step": table.nbytes}
    data = table.reshape(-1).view(np.uint8)
    return new_message("sensor_msgs/msg/PointCloud2", header=header(stamp_ns, frame), fields=fields, data=data, **sizes)


class Sensors:
    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._scenario = scenario
        self._rng = rng
        self._flaws = flaws = scenario.actual_flaws
        onto_car = Rotation.from_euler("xyz", flaws.imu_turned_deg, degrees=True).as_matrix()
        self._imu_map = np.array(flaws.imu_gains)[:, None] * block_diag(onto_car.T, onto_car.T)
        self._imu_bias = rng.normal(0, np.repeat([0.1, 0.002], 3))
        self._scenery = Scenery(scenario, rng)
        self._turned = dict.fromkeys(RADARS, np.zeros(3))
        self._ins_rng = np.random.default_rng([scenario.seed, 8])
        self._motor_rng = np.random.default_rng([scenario.seed, 9])
        self.motor_gains = self._motor_rng.uniform(0.97, 1.03, len(MOTOR_JOINTS.get(scenario.drive, ())))
        self._imu = new_message("sensor_msgs/msg/Imu")
        self._imu_noise = np.repeat([0.7, 0.008], 3)
        self._imu_drift = np.repeat([2e-4, 5e-6], 3)
        self.steering_offset = rng.normal(0, 0.002) + radians(flaws.steering_offset_deg)
        self._wheel_gains, self.brake_gains, self._load_gains = (
            rng.uniform(1 - e, 1 + e, 4) for e in (0.003, 0.04, 0.03)
        )

    def imu(self, stamp_ns: int, now: Moment) -> Any:
        car = now.car
        noise = self._rng.standard_normal((2, 6))
        force = (car.ax - _IMU_AHEAD_M * car.yaw_rate**2, car.ay + now.extra_ay + _IMU_AHEAD_M * car.yaw_accel, now.az)
        self._imu_bias += self._imu_drift * noise[0]
        shaking = now.controls.shaking * (0.12 + abs(car.vx) / 75)
        values = self._imu_map @ [*force, *now.rates] + self._imu_bias + shaking * self._imu_noise * noise[1]
        message = copy(self._imu)  # it shares the fields that stay zero
        message.header = header(stamp_ns, "imu")
        message.linear_acceleration = vector(values[:3])
        message.angular_velocity = vector(values[3:])
        return message

    def joints(self, stamp_ns: int, now: Moment) -> Any:
        position = np.zeros(5)
        velocity = np.zeros(5)
        position[0] = self._flaws.steering_gain * now.controls.steer + self.steering_offset + self._rng.normal(0, 1e-4)
        grown = 1 + self._flaws.tire_growth * (now.car.vx / 70) ** 2
        speeds = now.car.omega * self._wheel_gains / grown + self._rng.normal(0, 0.08, 4)
        velocity[1:] = np.where(np.abs(speeds) > 0.5, speeds, 0)
        joints = {"name": ["steering", *WHEEL_SPEEDS], "position": position, "velocity": velocity}
        return new_message("sensor_msgs/msg/JointState", header=header(stamp_ns), **joints)

    def signals(self, stamp_ns: int, now: Moment) -> Any:
        car = now.car
        rng = self._rng
        flaws = self._flaws
        warmth = 1 + flaws.brake_swing * np.sin(now.time / 6 + np.array([0, 1.5]))
        bites = warmth * flaws.axle_brakes
        return new_message(
            "rage_xy_ros/msg/SimulatedSignals",
            header=header(stamp_ns),
            gear=car.drive.gear * (not now.controls.neutral),
            throttle=now.controls.throttle,
            engine_rpm=car.drive.rpm + rng.normal(0, 15),
            brake_pressure=np.repeat(np.divide(car.pressures, bites), 2) * self.brake_gains + rng.normal(0, 8e3, 4),
            wheel_load=car.fz * self._load_gains + rng.normal(0, 100, 4),
        )

    def motors(self, stamp_ns: int, now: Moment) -> Any:
        names = [f"motor_{place}" for place in MOTOR_JOINTS[self._scenario.drive]]
        effort = now.car.drive.shaft_torques * self.motor_gains + self._motor_rng.normal(0, 0.4, len(names))
        return new_message("sensor_msgs/msg/JointState", header=header(stamp_ns), name=names, effort=effort)

    def ins(self, stamp_ns: int, now: Moment) -> Any:
        yaw_deg, gain, late_s = self._flaws.ins
        velocity = gain * np.array(_into_sensor(_velocity_at(INS_POSITION, now), radians(yaw_deg), 0, 0))
        message = new_message("nav_msgs/msg/Odometry", header=header(stamp_ns + round(late_s * SECOND), "map"))
        message.child_frame_id = "ins"
        message.twist.covariance[:15:7] = INS_NOISE_MPS**2
        message.twist.twist.linear = vector(velocity + self._ins_rng.normal(0, INS_NOISE_MPS, 3))
        return message

    def position(self, stamp_ns: int, now: Moment) -> Any:
        x, y = np.array([now.car.place.real, now.car.place.imag]) + self._ins_rng.normal(0, POSITION_NOISE_M, 2)
        point = new_message("geometry_msgs/msg/Point", x=x, y=y)
        return new_message("geometry_msgs/msg/PointStamped", header=header(stamp_ns, "map"), point=point)

    def fuel(self, stamp_ns: int, now: Moment) -> Any:
        """A level in kg, which sloshes."""
        level = np.array([round(now.car.fuel_kg * (1 + 0.01 * now.car.lean_y), 1)])
        return new_message("sensor_msgs/msg/JointState", header=header(stamp_ns), name=["fuel"], position=level)

    def truth(self, stamp_ns: int, now: Moment) -> Any:
        car = now.car
        motion = {"vx": car.vx, "vy": now.vy, "yaw_rate": car.yaw_rate, "steer": now.controls.steer, "grip": now.grip}
        forces = {"fy_f": car.fy[0] + car.fy[1], "fy_r": car.fy[2] + car.fy[3], "fx_rl": car.fx[2], "fx_rr": car.fx[3]}
        loads = {"fz_f": car.fz[0] + car.fz[1], "fz_r": car.fz[2] + car.fz[3]}
        return new_message("rage_xy_ros/msg/SimulatedTruth", header=header(stamp_ns), **motion, **forces, **loads)

    def wheel_truth(self, stamp_ns: int, now: Moment) -> Any:
        forces = {name: np.array(getattr(now.car, name)) for name in ("fx", "fy", "fz")}
        return new_message("rage_xy_ros/msg/SimulatedWheels", header=header(stamp_ns), **forces)

    def radar(self, name: str, stamp_ns: int, now: Moment) -> Any:
        scenario = self._scenario
        rng = self._rng
        position, nominal_yaw, _ = RADARS[name]
        velocity = _velocity_at(scenario.radar_positions.get(name, position), now)
        azimuth, elevation, distance, doppler = self._scenery.returns(name, velocity, now)
        count = len(doppler)
        real = scenario.barriers
        # Real returns have heavy tails, weak ones are noisier, and a scan's error lasts into the next ones.
        snr = np.clip(30 - 10 * np.log10(distance) + (rng.normal(0, 4, count) if real else 0), 6, 40)
        blur, kept = (10 ** ((16 - snr) / 50), _CORRELATION) if real else (1.0, 0.0)
        doppler += rng.normal(0, 0.015) + blur * (0.05 if real else 0.07) * rng.standard_t(2.5 if real else 4, count)
        doppler = np.where(rng.random(count) < _GHOSTS, rng.uniform(-70, 70, count), doppler)
        self._turned[name] = turned = kept * self._turned[name] + rng.normal(0, 0.03 * (1 - kept**2) ** 0.5, 3)
        angles = np.array([*scenario.mount_deg(name, now.time), 0]) + turned
        ahead, left, up = _into_sensor(unit(azimuth + radians(nominal_yaw), elevation).T, *np.radians(angles).tolist())
        azimuth = np.arctan2(left, ahead)
        azimuth += radians(self._flaws.bends_deg.get(name, 0)) * np.sin(2 * azimuth)
        doppler *= self._flaws.doppler_gains.get(name, 1)
        azimuth += blur * 0.005 * rng.standard_t(2.5, count) if real else rng.normal(0, 0.003, count)
        seen = unit(azimuth, np.arcsin(up) + blur * rng.normal(0, 0.005, count))
        doppler = _BIN_MPS * np.rint(doppler / _BIN_MPS) if real else doppler
        if period := scenario.wrap_period_mps:
            doppler -= period * np.rint(doppler / period)
        table = np.column_stack((seen * distance[:, None], doppler, np.full(count, period), snr))
        return cloud(stamp_ns, f"radar_{name}", dict(zip(_CLOUD_FIELDS, table[rng.permutation(count)].T, strict=True)))


def _velocity_at(position: Sequence[float], now: Moment) -> Array:
    p, q, r = now.rates
    x, y, z = position
    return np.array([now.car.vx + q * z - r * y, now.vy + r * x - p * z, p * y - q * x])


def _into_sensor(vectors: Array, yaw: float, pitch: float, roll: float) -> tuple[Array, Array, Array]:
    """Undoes the three turns one by one, which is far quicker than scipy."""
    x, y, z = vectors
    x, y = cos(yaw) * x + sin(yaw) * y, cos(yaw) * y - sin(yaw) * x
    z, x = cos(pitch) * z + sin(pitch) * x, cos(pitch) * x - sin(pitch) * z
    return x, cos(roll) * y + sin(roll) * z, cos(roll) * z - sin(roll) * y
