"""What people read in place of the names of sources, signals and statuses."""

import re

from rage_xy_ros.core.samples import AXLES, WHEELS

OUTPUTS = {
    "status": "Velocity",
    "lateral_status": "Lateral forces",
    "longitudinal_status": "Longitudinal forces",
    "traction_status": "Traction",
    "grip_status": "Grip",
}
SIDES = {"l": "left", "r": "right"}
_OF_A_WHEEL = {"wheel": "wheel speed", "brake": "brake pressure", "load": "load cell", "torque": "motor torque"}
_OF_AN_AXLE = {"wheels": "wheel speeds", "loads": "load cells", "tires": "tyre curve", "torque": "motor torque"}
_TITLES = {
    **OUTPUTS,
    **{
        f"{kind}_{wheel}": f"{AXLES[wheel[0]].title()} {SIDES[wheel[1]]} {title}"
        for kind, title in _OF_A_WHEEL.items()
        for wheel in WHEELS
    },
    **{f"{kind}_{axle}": f"{axle.title()} {title}" for kind, title in _OF_AN_AXLE.items() for axle in AXLES.values()},
    **{f"accel_{axis}": f"Accelerometer, {axis}" for axis in "xyz"},
    "gyro_x": "Roll gyro",
    "gyro_y": "Pitch gyro",
    "gyro_z": "Yaw gyro",
    "imu": "IMU",
    "imu_accel": "Accelerometer",
    "engine_rpm": "Engine speed",
    "motion": "Motion model",
    "chassis": "Balance of forces",
    "drivetrain": "Balance of torques",
    "vx": "Forward velocity",
    "vy": "Lateral velocity",
    "fy_f": "Front lateral force",
    "fy_r": "Rear lateral force",
    "fx_rl": "Rear left longitudinal force",
    "fx_rr": "Rear right longitudinal force",
}
_TOGETHER = {"wheel": "wheels", "brake": "brakes", "load": "loads", "torque": "motors", "accel": "accelerometer"}
_NAMED = {"radar": "Radar", "velocity": "Velocity sensor"}


def title(name: str) -> str:
    """The name that a user gave a sensor stays as it is."""
    if len(parts := re.split(r"\+|\.\.", name)) > 1:  # the signals of one message
        kinds = dict.fromkeys(_TOGETHER.get(part.partition("_")[0]) or title(part).lower() for part in parts)
        return sentence(", ".join(kinds))
    kind, _, own = name.partition("_")
    if kind in _NAMED and own:
        return f"{_NAMED[kind]} {own}"
    return _TITLES.get(name) or sentence(name.replace("_", " "))


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
