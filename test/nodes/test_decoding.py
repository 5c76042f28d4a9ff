"""Decoding the car's messages, against what rclpy serialises."""

import pytest

import live
from rage_xy_ros.bags.reader import Bag
from rage_xy_ros.bags.writer import BagWriter
from rage_xy_ros.core.errors import UserError


@pytest.fixture
def round_trip():
    live.needs_ros()
    from rclpy.serialization import serialize_message

    from rage_xy_ros.nodes.decoding import decoder

    return lambda message, cut=0: decoder(type(message))(serialize_message(message)[: -cut or None])


def test_strings_sequences_arrays_and_nested_messages(round_trip):
    from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
    from sensor_msgs.msg import Imu, JointState, PointCloud2, PointField
    from std_msgs.msg import Empty

    imu = Imu(linear_acceleration_covariance=[-1.0] * 9)
    imu.header.frame_id = "imu"
    imu.header.stamp.nanosec = 7
    imu.angular_velocity.z = 0.25
    got = round_trip(imu)
    assert (got.header.stamp.nanosec, got.angular_velocity.z, got.linear_acceleration_covariance[8]) == (7, 0.25, -1)
    got = round_trip(JointState(name=["a", "bcd"], velocity=[1.5, -2.0]))
    assert (got.name, list(got.position), list(got.velocity)) == (["a", "bcd"], [], [1.5, -2.0])
    got = round_trip(PointCloud2(fields=[PointField(name="x", offset=4)], data=b"abc", is_dense=True))
    assert (got.fields[0].name, got.fields[0].offset, bytes(got.data), got.is_dense) == ("x", 4, b"abc", True)
    got = round_trip(DiagnosticArray(status=[DiagnosticStatus(level=b"\2", values=[KeyValue(key="k", value="v")])]))
    assert (got.status[0].level, got.status[0].values[0].value) == (2, "v")
    assert round_trip(Empty()) is not None


def test_a_byte_is_unsigned_live_and_in_a_bag(round_trip, tmp_path):
    from rclpy.serialization import serialize_message
    from std_msgs.msg import Byte, ByteMultiArray

    one = Byte(data=bytes([200]))
    many = ByteMultiArray(data=[bytes([200]), bytes([1])])
    assert (round_trip(one).data, list(round_trip(many).data)) == (200, [200, 1])
    with BagWriter(tmp_path / "bag") as writer:
        writer.write_raw("/byte", "std_msgs/msg/Byte", serialize_message(one), 1)
    with Bag(tmp_path / "bag") as bag:
        assert [message.data for _, message, _ in bag.messages(["/byte"])] == [200]


def test_a_message_that_is_cut_short_is_named(round_trip):
    from sensor_msgs.msg import Imu

    with pytest.raises(UserError, match="no valid Imu"):
        round_trip(Imu(), cut=100)


def test_a_bag_written_with_rclpys_serialiser_is_read_whole(round_trip, tmp_path):
    from rclpy.serialization import serialize_message
    from sensor_msgs.msg import JointState

    sent = [JointState(name=["abcde"[:size]], velocity=[1.5] * count) for size in (1, 5) for count in (0, 1, 2)]
    with BagWriter(tmp_path / "bag") as writer:
        for number, message in enumerate(sent):
            writer.write_raw("/joints", "sensor_msgs/msg/JointState", serialize_message(message), number)
    with Bag(tmp_path / "bag") as bag:
        read = [(got.name, list(got.velocity)) for _, got, _ in bag.messages(["/joints"])]
        assert read == [(message.name, list(message.velocity)) for message in sent]
        assert not bag.warnings
