"""The yaw gyro against the path that GNSS shows, which needs no mount, no radius and no steering ratio."""

from collections.abc import Iterator
from math import degrees, radians

import numpy as np

from rage_xy_ros.config.inputs import Imu
from rage_xy_ros.core.rotations import from_euler_deg
from rage_xy_ros.tools.bringup.advice import Advice
from rage_xy_ros.tools.bringup.driving import PATH_SPAN_S, Driving, if_shown, is_near, regress

_WRONG_GAIN = 0.1  # share; sideslip and a bank move it by less, and the estimator learns a few per cent
_WRONG_BIAS = radians(2)  # per second; less is learned
_CLEAR_STDS = 15.0  # the path must explain the gyro well, or it is another axis that turns
_UNITS = (1.0, degrees(1), radians(1))


def gyro_advice(driving: Driving, imu: Imu) -> Iterator[Advice]:
    (gain, bias), stds = regress(driving.mean("gyro_z", PATH_SPAN_S), driving.path_rate, np.ones(len(driving.times)))
    is_yaw = driving.yaw_axis == 2 and if_shown(gain, stds[0], _CLEAR_STDS)
    has_gain = abs(gain - 1) > _WRONG_GAIN + stds[0] * _CLEAR_STDS
    has_bias = abs(bias) > _WRONG_BIAS + stds[1] * _CLEAR_STDS
    if not (is_yaw and (has_gain or has_bias)):
        return
    exact = next(
        (np.sign(gain) * unit for unit in _UNITS if is_near(abs(gain), unit) and (unit != 1 or gain < 0)), None
    )
    gain = exact or gain if has_gain else 1.0
    rotation = from_euler_deg(*imu.rpy_deg)
    axis = int(np.abs(rotation[2]).argmax())
    scale = list(imu.gyro_scale)
    offset = list(imu.gyro_offset)
    scale[axis] = float(scale[axis] / gain)
    offset[axis] = round(float(offset[axis] - has_bias * bias * np.sign(rotation[2, axis])) / float(gain), 4) + 0.0
    plus = f", plus {degrees(bias):.3g} degrees per second" * bool(has_bias)
    evidence = f"the yaw gyro reads {gain:.3g} times the turning of the GNSS path{plus}"
    beside = {"imu.gyro_offset": offset} if offset != imu.gyro_offset else {}
    yield Advice("imu.gyro_scale", evidence, scale, beside) if has_gain else Advice("imu.gyro_offset", evidence, offset)
