"""The simulator's car as an EAV-24 would publish it: its topics, types, units and rates."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore

from rage_xy_ros.bags.part import Topic
from rage_xy_ros.bags.types import known_types, parse_definitions
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.samples import WHEELS
from rage_xy_ros.messages.wire import get_stamp
from rage_xy_ros.tools.simulation import recording, sensors
from rage_xy_ros.tools.simulation.scenario import Scenario

_STANDINS = Path(__file__).with_name("standins")
_FORWARD_RIGHT_DOWN = np.array([1, -1, -1])


@cache
def store() -> Typestore:
    types = get_typestore(Stores.EMPTY)
    definitions = dict(known_types().fielddefs)
    for path in _STANDINS.glob("*/msg/*.idl"):
        definitions |= parse_definitions(Topic("", path.read_text("utf-8"), is_idl=True))
    types.register(definitions)
    return types


def record(scenario: Scenario) -> Iterator[recording.Message]:
    radars = load_profile("eav24").radars
    scenario = replace(scenario, radar_positions={name: radar.position_m for name, radar in radars.items()})
    for topic, message, arrival_ns in recording.record(scenario):
        yield from ((*translated, arrival_ns) for translated in _translate(topic, message))


def write(path: Path, scenario: Scenario) -> Path:
    return write_bag(path, record(scenario), store=store())


def _translate(topic: str, message: Any) -> Iterator[tuple[str, Any]]:
    types = store().types
    stamp_ns = get_stamp(message)

    def can(kind: str, *values: float) -> tuple[str, Any]:
        stamp = types["a2rl_bs_msgs/msg/Timestamp"](stamp_ns)
        return f"/a2rl/eav24_bsu/{kind.lower()}", types[f"eav24_bsu_msgs/msg/{kind}"](stamp, *map(float, values))

    if topic == recording.IMU:
        vectors = (message.linear_acceleration, message.angular_velocity)
        readings = (sensors.vector(_FORWARD_RIGHT_DOWN * (v.x, v.y, v.z)) for v in vectors)
        yield "/vectornav/raw/imu", types["vectornav_msgs/msg/ImuGroup"](message.header, *readings)
    elif topic == recording.JOINTS:
        yield can("Wheels_Speed_01", *np.abs(message.velocity[1:]))
        if stamp_ns % 10_000_000 < 4_000_000:  # two in five, for 100 Hz
            yield can("PSA_Status_01", 62.3 * message.position[0])
    elif topic == recording.SIGNALS:
        yield can("ICE_Status_01", message.gear, 100 * message.throttle)
        yield can("ICE_Status_02", message.engine_rpm)
        yield can("Badenia_560_Wheel_Load", *message.wheel_load / 9.81)
        for wheel, pressure in zip(WHEELS, message.brake_pressure, strict=True):
            yield can(f"CBA_Status_{wheel.upper()}", pressure)
    elif topic == recording.TRUTH:
        yield topic, message
    else:
        x, y, z, doppler, period, snr = message.data.view("<f4").reshape(-1, 6).T
        unused = dict.fromkeys(("rcs", "confidence"), np.ones(len(x)))
        fields = {"x": -y, "y": x, "z": z, "velocity": doppler, "snr": snr, **unused, "velocity_interval": period}
        yield f"/sensor/{message.header.frame_id}/points", sensors.cloud(stamp_ns, message.header.frame_id, fields)
