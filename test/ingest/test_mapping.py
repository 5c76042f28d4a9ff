"""Cloud decoding and field mapping, on seeded random layouts and messages."""

import struct

import numpy as np
import pytest

from rage_xy_ros.bags.types import new_message
from rage_xy_ros.config.inputs import Imu, Radar, Signal
from rage_xy_ros.core import limits
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.health import Health
from rage_xy_ros.ingest.mapping import ImuReader, RadarReader, signal_readers
from rage_xy_ros.tools.simulation.sensors import cloud, header, vector

FORMATS = {1: "b", 2: "B", 3: "h", 4: "H", 5: "i", 6: "I", 7: "f", 8: "d"}
ANY = {"topic": "/t", "type": "a/msg/B"}


def radar(**settings):
    return RadarReader("r", Radar(**ANY, position_m=[0, 0, 0], yaw_deg=0, **settings))


def read(reader, message, health=None):
    return reader.read(message, 77, health or Health())


@pytest.mark.parametrize("seed", range(40))
def test_any_cloud_layout_gives_the_same_detections(seed):
    rng = np.random.default_rng(seed)
    height = int(rng.integers(1, 4))
    width = int(rng.integers(1, 9))
    order = rng.choice(["<", ">"])
    kinds = {name: rng.choice([7, 8]) for name in "xyz"} | {"v": rng.choice([3, 7, 8]), "a": 1, "b": 4}
    values = {name: rng.integers(0, 99, height * width) for name in kinds}
    fields = []
    step = 0
    for name in rng.permutation(list(kinds)).tolist():
        step += int(rng.integers(0, 5))
        fields.append(
            new_message("sensor_msgs/msg/PointField", name=name, offset=step, datatype=int(kinds[name]), count=1)
        )
        step += struct.calcsize(FORMATS[kinds[name]])
    step += int(rng.integers(0, 9))
    row = width * step + int(rng.integers(0, 17))
    data = bytearray(rng.bytes(height * row))
    for field in fields:
        for i, value in enumerate(values[field.name].tolist()):
            struct.pack_into(
                order + FORMATS[field.datatype], data, i // width * row + i % width * step + field.offset, value
            )
    sizes = {"height": height, "width": width, "point_step": step, "row_step": row, "is_bigendian": order == ">"}
    message = new_message(
        "sensor_msgs/msg/PointCloud2",
        header=header(5),
        fields=fields[::-1],
        data=np.frombuffer(data, np.uint8),
        **sizes,
    )
    scan = read(radar(doppler_field="v", doppler_scale=-0.5), message)
    assert scan.points.tolist() == [values[axis].tolist() for axis in "xyz"]
    assert scan.doppler.tolist() == (-0.5 * values["v"]).tolist()


def point(**columns):
    return cloud(5, "", {name: np.array([value]) for name, value in columns.items()})


def test_a_boresight_along_y_is_turned_onto_x():
    scan = read(radar(boresight="y", wrap_field="p"), point(x=1, y=10, z=2, doppler=3, p=40))
    assert (scan.points.ravel().tolist(), scan.period.tolist()) == ([10, -1, 2], [40])


def test_a_radar_scan_is_read_like_a_cloud():
    hit = new_message(
        "radar_msgs/msg/RadarReturn", range=2.0, azimuth=np.pi / 2, elevation=np.pi / 6, doppler_velocity=-4.0
    )
    scan = read(radar(), new_message("radar_msgs/msg/RadarScan", header=header(5), returns=[hit]))
    assert scan.points.ravel() == pytest.approx([0, 3**0.5, 1])
    assert scan.doppler.tolist() == [-4]


def test_a_missing_doppler_field_lists_those_present():
    with pytest.raises(UserError, match=r"radars.r.doppler_field: .*'doppler'.*x, y, z, range_rate"):
        read(radar(), point(x=1, y=1, z=1, range_rate=1))


@pytest.mark.parametrize(("width", "complaint"), [(2, "fewer bytes"), (limits.POINTS_PER_SCAN + 1, "exceed the limit")])
def test_an_impossible_cloud_is_counted_and_not_fatal(width, complaint):
    message = point(x=1, y=1, z=1, doppler=1)
    health = Health()
    message.width = width
    assert read(radar(), message, health) is None
    assert complaint in health.findings["radar_r", "unreadable"].detail


@pytest.mark.parametrize("seed", range(20))
def test_paths_joints_scales_and_offsets(seed):
    rng = np.random.default_rng(seed)
    names = rng.permutation(list("abcd")).tolist()
    position = rng.normal(size=4)
    stamp = int(rng.integers(10**12, 10**18))
    scale, offset, shift = rng.normal(size=3)
    index = rng.integers(4)
    message = new_message("sensor_msgs/msg/JointState", header=header(stamp), name=names, position=position)
    common = ANY | {"scale": scale, "offset": offset, "time_offset_s": shift}
    signals = {
        "steering": Signal(field="position", joint=names[index], **common),
        "wheel_fl": Signal(field="position", joint="absent", **common),
        "gear": Signal(field=f"position[{index}]", **common),
    }
    [reader] = signal_readers(signals)
    assert read(reader, message)[1:] == (stamp + round(shift * 1e9), (6, 11), [position[index] * scale + offset] * 2)


@pytest.mark.parametrize(
    ("stamp", "expected"),
    [("header.stamp", 3 * 10**9), ("arrival", 77), ("vx", 1_500_000_000), ("header.stamp.sec", 3)],
)
def test_every_kind_of_stamp(stamp, expected):
    [reader] = signal_readers({"gear": Signal(**ANY, field="vy", stamp=stamp)})
    assert read(reader, new_message("rage_xy_ros/msg/SimulatedTruth", header=header(3 * 10**9), vx=1.5))[1] == expected


@pytest.mark.parametrize("field", ["vz", "vx[0]", "header", "__class__", "a..b"])
def test_a_wrong_path_lists_the_fields_present(field):
    [reader] = signal_readers({"gear": Signal(**ANY, field=field)})
    with pytest.raises(UserError, match=r"signals.gear.field: .*vx, vy, yaw_rate"):
        read(reader, new_message("rage_xy_ros/msg/SimulatedTruth"))


def test_imu_axes_units_and_a_missing_accelerometer():
    """The message has a zero quaternion, zero covariances and no frame, none of which matters."""
    readings = {
        "linear_acceleration": vector(np.array([1.0, 2, 3])),
        "angular_velocity": vector(np.array([np.nan, 5, 6])),
    }
    message = new_message("sensor_msgs/msg/Imu", header=header(5), **readings)
    reader = ImuReader(Imu(**ANY, accel_scale=[2, -2, -2], rpy_deg=[0, 0, 90]))
    assert read(reader, message)[3] == pytest.approx([4, 2, -6, -5, np.nan, 6], nan_ok=True)
    message.linear_acceleration_covariance[0] = -1
    assert read(reader, message)[2] == (3, 4, 5)
