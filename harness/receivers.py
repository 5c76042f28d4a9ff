"""The simulated car with one GNSS antenna, and the sets of sensors that a car may have."""

from cmath import rect
from typing import Any

from harness.drivers import twists
from rage_xy_ros.core.samples import CAR_SIGNALS
from rage_xy_ros.pipeline import Message

GNSS = "/gnss/velocity"
NORTH = 2.5  # rad, the heading at the start: near enough to half a turn for a course to wrap
RADARS = ["front", "left", "right", "back"]
ANTENNA = {
    "velocities.ins.topic": GNSS,
    "velocities.ins.type": "geometry_msgs/msg/TwistStamped",
    "velocities.ins.axes": "enu",
}
_OF_THE_SIMULATOR = [name for name in CAR_SIGNALS if not name.startswith(("torque", "engine_torque", "accel"))]
# Overrides of the profile simulator_ins.
SENSOR_SETS: dict[str, dict[str, Any]] = {
    "Four radars": {"disabled": ["ins"]},
    "Four radars and one antenna": ANTENNA,
    "vx and vy, as from two antennas": {"disabled": RADARS},
    "One antenna": ANTENNA | {"disabled": RADARS},
    "One antenna, no tilt gyros": ANTENNA | {"disabled": RADARS, "imu.tilt_rates": False},
    "One antenna and the IMU alone": ANTENNA | {"disabled": [*RADARS, *_OF_THE_SIMULATOR]},
    "A speed alone": {"disabled": RADARS, "velocities.ins.speed_field": "twist.twist.linear.x"},
    "Wheels alone": {"disabled": [*RADARS, "ins"]},
}


def with_antenna(messages: list[Message]) -> list[Message]:
    """The GNSS/INS's velocity comes in east and north too."""
    turned = twists(messages, GNSS, lambda velocity, heading: velocity * rect(1, NORTH + heading))
    return sorted([*messages, *turned], key=lambda message: message[2])
