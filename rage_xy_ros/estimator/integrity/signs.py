"""What the alarms and the status read of the newest node's inputs."""

from typing import NamedTuple

import numpy as np

from rage_xy_ros.solver.window import Window


class Signs(NamedTuple):
    """Each is set by a factor, in `prepare`, and is 0 on a rig that lacks that factor."""

    accel_y: float
    gyro_z: float
    accel_y_age: float
    gyro_z_age: float
    accel_x_change: float
    accel_y_change: float
    gyro_z_change: float
    accel_x_usual: float
    accel_y_usual: float
    gyro_z_usual: float
    accel_x_variance: float
    wheels_age: float
    wheel_gap: float
    worst_wheel_gap: float
    accel_x_error: float
    torque_excess: float
    rear_wheels_apart: float
    steer_std: float
    steer_missed: float
    steer_excess: float
    force_excess: float
    rear_slip_excess: float
    tire_drift: float
    tire_drift_usual: float
    curve_rms_f: float
    curve_rms_r: float


class SignReader:
    def __init__(self, window: Window) -> None:
        self._inputs = window.inputs[-1]
        self._places = np.array([window.input_index.get(name, window.input_index["zero"]) for name in Signs._fields])

    def __call__(self) -> Signs:
        return Signs._make(self._inputs[self._places].tolist())
