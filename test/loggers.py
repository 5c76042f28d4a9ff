"""The simulated car as a logger would have it: channels in a team's own units and signs, and as CAN frames."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from harness.drivers import velocities
from harness.runs import truth_of
from rage_xy_ros.bags.types import new_message
from rage_xy_ros.messages.wire import get_stamp, set_stamp
from rage_xy_ros.tools.simulation.recording import IMU, JOINTS, record
from rage_xy_ros.tools.simulation.scenario import EPOCH_NS, INS_POSITION
from support import LAP

RATIO = 12.0
RADIUS = 0.3085
WHEELS = ("FL", "FR", "RL", "RR")
# By message: each signal's unit and resolution.
MESSAGES = {
    "Gyro": {"Roll Rate": ("deg/s", 0.01), "Pitch Rate": ("deg/s", 0.01), "Yaw Rate": ("deg/s", 0.01)},
    "Accel": {"Accel X": ("G", 0.0005), "Accel Y": ("G", 0.0005), "Accel Z": ("G", 0.0005)},
    "Steering": {"Steering Angle": ("deg", 0.01)},
    "Wheels": {f"Wheel Speed {wheel}": ("km/h", 0.01) for wheel in WHEELS},
    "Gnss": {"GPS Speed": ("km/h", 0.01), "GPS Heading": ("deg", 0.011)},
}
UNITS = {name: unit for signals in MESSAGES.values() for name, (unit, _) in signals.items()}
CAR = {"mass_kg": 760.0, "lf_m": 1.733, "lr_m": 1.382, "yaw_inertia_kgm2": 1100.0, "cog_height_m": 0.3}
CAR |= {"track_front_m": 1.6, "track_rear_m": 1.55, "wheel_radius_m": RADIUS, "driven_axle": "rear"}
CAR |= {"drag_area_m2": 1.25, "lift_area_front_m2": 1.55, "lift_area_rear_m2": 2.35}


def keys(name=lambda channel: channel):
    """The right profile. `name` spells each channel."""
    rad = float(np.radians(1))
    return {
        "vehicle": CAR,
        "imu": {
            "gyro": [*map(name, MESSAGES["Gyro"])],
            "gyro_scale": [rad, -rad, -rad],
            "accel": [*map(name, MESSAGES["Accel"])],
            "accel_scale": [9.81] * 3,
            "position_m": [0.35, 0.0, 0.0],
        },
        "velocities.gnss": {
            "speed_field": name("GPS Speed"),
            "course_field": name("GPS Heading"),
            "scale": 1 / 3.6,
            "position_m": list(INS_POSITION),
        },
        "signals.steering": {"field": name("Steering Angle"), "scale": -rad / RATIO},
        **{
            f"signals.wheel_{w.lower()}": {"field": name(f"Wheel Speed {w}"), "scale": 1 / 3.6 / RADIUS} for w in WHEELS
        },
    }


def needs_libraries():
    return [pytest.importorskip(name) for name in ("pandas", "can", "cantools", "asammdf", "chardet")]


@cache
def driven():
    return list(record(replace(LAP, ins_hz=20, points_per_scan=5, roll_deg_g=1.0)))


@cache
def samples():
    """In order of time: seconds, the message's name, and its values."""
    found = []
    for topic, message, _ in driven():
        seconds = (get_stamp(message) - EPOCH_NS) / 1e9
        if topic == IMU:
            rate = message.angular_velocity
            force = message.linear_acceleration
            found.append((seconds, "Gyro", np.degrees([rate.x, -rate.y, -rate.z])))
            found.append((seconds, "Accel", np.array([force.x, force.y, force.z]) / 9.81))
        elif topic == JOINTS:
            at = [message.name.index(f"wheel_{wheel.lower()}") for wheel in WHEELS]
            found.append((seconds, "Steering", -RATIO * np.degrees([message.position[message.name.index("steering")]])))
            found.append((seconds, "Wheels", 3.6 * RADIUS * np.asarray(message.velocity)[at]))
    for stamp_ns, velocity, heading, _ in velocities(driven()):
        course = (20 - np.degrees(np.angle(velocity) + heading)) % 360
        found.append(((stamp_ns - EPOCH_NS) / 1e9, "Gnss", np.array([3.6 * abs(velocity), course])))
    return sorted(found, key=lambda sample: sample[0])


def truth():
    """On the log's clock."""
    found = truth_of(driven())
    return found | {"t": found["t"] - samples()[0][0]}


def table(until_s=99.0, gyro=lambda rate: rate):
    """CSV with sparse cells, and each unit in brackets."""
    lines = [",".join(["Time (s)", *(f"{name} ({unit})" for name, unit in UNITS.items())])]
    for seconds, message, values in (sample for sample in samples() if sample[0] < until_s):
        cells = dict(zip(MESSAGES[message], values, strict=True))
        cells |= {"Yaw Rate": gyro(cells["Yaw Rate"])} if message == "Gyro" else {}
        lines.append(",".join([f"{seconds:.6f}", *(f"{cells[name]:.4f}" if name in cells else "" for name in UNITS)]))
    return "\n".join(lines) + "\n"


def signal_name(channel):
    return channel.replace(" ", "_")


def dbc():
    lines = ['VERSION ""', "BS_:", "BU_: Logger"]
    for number, (message, signals) in enumerate(MESSAGES.items(), start=1):
        lines.append(f"BO_ {number} {message}: 8 Logger")
        for place, (name, (unit, step)) in enumerate(signals.items()):
            lines.append(f' SG_ {signal_name(name)} : {16 * place}|16@1- ({step},0) [0|0] "{unit}" Logger')
    return "\n".join(lines) + "\n"


def frames(until_s=99.0):
    """Seconds, id and data. They are packed here, and not by the library that unpacks them."""
    for seconds, message, values in (sample for sample in samples() if sample[0] < until_s):
        counts = np.round(values / [step for _, step in MESSAGES[message].values()]).astype("<i2")
        yield seconds, list(MESSAGES).index(message) + 1, counts.tobytes().ljust(8, b"\0")


def frame_messages(until_s=99.0):
    for seconds, number, data in frames(until_s):
        frame = new_message("can_msgs/msg/Frame", id=number, dlc=8, data=np.frombuffer(data, np.uint8))
        yield "/can", set_stamp(frame, stamp_ns := EPOCH_NS + round(seconds * 1e9)), stamp_ns
