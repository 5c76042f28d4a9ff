"""The nodes among a team's own: parameters, QoS, frames and the player."""

import signal
import subprocess

import numpy as np
import pytest

import live
from rage_xy_ros.bags.types import new_message
from rage_xy_ros.bags.writer import BagWriter
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.config.parameters import read_settings
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.estimate import Estimate, Status
from rage_xy_ros.messages import wire
from support import ns, until, write_profile

FRONT = "/radar/front/points"


def test_foreign_parameters_get_one_warning_and_our_sections_stay_strict(tmp_path):
    settings = read_settings({"profile": "eav24", "vehicle_name": "a", "vehicle": "b", "radar.front.yaw_deg": 1.0})
    assert settings.warning.endswith("radar.front.yaw_deg (did you mean radars?), vehicle, vehicle_name")
    assert settings.profile == read_settings({"profile": "eav24"}).profile
    with pytest.raises(UserError, match="vehicle: unknown key name"):
        read_settings({"profile": "eav24", "vehicle.name": "a"})
    with pytest.raises(UserError, match="unknown key vehicle_name"):
        read_settings({"profile": write_profile(tmp_path / "p.yaml", "vehicle_name: a")})


def test_an_overrides_file_lies_between_the_profile_and_the_parameters(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "o.yaml").write_text("/**:\n  ros__parameters:\n    vehicle: {mass_kg: 800, lf_m: 1.7}\n")
    car = read_settings({"profile": "eav24", "overrides_file": "~/o.yaml", "vehicle.lf_m": 1.8}).profile.vehicle
    assert (car.lr_m, car.mass_kg, car.lf_m) == (1.382, 800, 1.8)


def test_preflight_gives_the_calibration_file_or_one_line(graph, tmp_path):
    def preflight(body):
        command = [graph.executable("preflight"), f"--profile={write_profile(tmp_path / 'p.yaml', body)}"]
        done = subprocess.run(command, capture_output=True, text=True)
        return done.returncode, *(done.stdout + done.stderr).splitlines()

    assert preflight("calibration.file: /a b") == (0, "/a b")
    for body, words in (("vehicle.mas_kg: 1", "mass_kg?"), ("imu.type: acme_msgs/Imu", "build acme_msgs")):
        code, line = preflight(body)
        assert code == 2
        assert words in line


def test_each_way_to_set_an_inputs_qos_reaches_dds(ears, processes, tmp_path, capfd):
    from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
    from sensor_msgs.msg import PointCloud2

    overrides = tmp_path / "o.yaml"
    overrides.write_text(
        "/**:\n  ros__parameters:\n    qos_overrides./radar/left/points.subscription.reliability: reliable"
    )
    settings = [
        f"overrides_file:={overrides}",
        f"qos_overrides.{FRONT}.subscription.reliability:=reliable",
        "radars.back.qos_durability:=transient_local",
        "vehicle_name:=mine",
    ]
    processes.start_nodes("simulator", *(word for s in settings for word in ("-p", s)), names=["radar_buffer"])
    topics = [f"/radar/{name}/points" for name in ("front", "left", "right", "back")]
    ears.wait_for(lambda: all(map(ears.node.get_subscriptions_info_by_topic, topics)))
    offered = [ears.node.get_subscriptions_info_by_topic(topic)[0].qos_profile for topic in topics]
    assert [qos.reliability == ReliabilityPolicy.RELIABLE for qos in offered] == [True, True, False, False]
    assert [qos.durability == DurabilityPolicy.TRANSIENT_LOCAL for qos in offered] == [False, False, False, True]
    ears.node.create_publisher(PointCloud2, topics[3], 10)
    ears.wait_for(lambda: any("radars.back.qos_durability" in s.message for s, _ in ears.diagnostics(": radar_back")))
    assert capfd.readouterr().err.count("not ours: vehicle_name") == 1


@pytest.mark.parametrize("reliability", ["best_effort", "reliable"])
def test_large_clouds_arrive_or_are_counted_as_lost(ears, processes, reliability):
    """The node is held while 30 MB are sent, which no socket buffer takes."""
    from sensor_msgs.msg import PointCloud2

    settings = ("-p", f"radars.front.qos_reliability:={reliability}", "-p", "radars.front.qos_depth:=100")
    processes.start_nodes("simulator", *settings, names=["radar_buffer"])
    node = processes.running["radar_buffer"]
    outlet = ears.node.create_publisher(PointCloud2, FRONT, 100)
    ears.wait_for(lambda: outlet.get_subscription_count() and ears.diagnostics(": radar_front"))

    def counts():
        values = ears.diagnostics(": radar_front")[-1][1]
        return int(values["received"]), int(values.get("lost", 0))

    outlet.publish(PointCloud2())
    ears.wait_for(lambda: counts() == (1, 0))
    large = PointCloud2(data=bytes(768_000))
    node.send_signal(signal.SIGSTOP)
    for _ in range(40):
        outlet.publish(large)
    node.send_signal(signal.SIGCONT)
    ears.listen(0.5)
    outlet.publish(PointCloud2())  # a gap shows when the next message arrives
    ears.wait_for(lambda: sum(counts()) == 42, 30)
    named = any("radars.front.qos_reliability" in status.message for status, _ in ears.diagnostics(": radar_front"))
    assert named == (counts()[1] > 0) == (reliability == "best_effort")


def test_outputs_in_the_teams_frames_and_a_latched_topic_for_a_late_listener(ears, processes, lap, tmp_path):
    from std_msgs.msg import String

    from rage_xy_ros.nodes.qos import LATCHED

    with BagWriter(tmp_path / "bag") as bag:
        bag.latch("/description", "std_msgs/msg/String")
        bag.write("/description", new_message("std_msgs/msg/String", data="a car"), ns(9))
        for message in (message for message in until(lap, 15) if message[2] > ns(9)):
            bag.write(*message)
    body = "output: {frame_id: car/cog, twist_frame_id: base_link, twist_position_m: [-1.382, 0, -0.3]}"
    processes.start_nodes(write_profile(tmp_path / "p.yaml", body))
    ears.wait_for(lambda: ears.diagnostics("solver"))
    processes.start("replay", tmp_path / "bag")
    ears.wait_for(lambda: ears.heard["twist"])
    ears.node.create_subscription(String, "/description", ears.heard["late"].append, LATCHED)
    ears.wait_for(lambda: ears.heard["late"] and wire.get_stamp(ears.heard["twist"][-1]) > ns(12), 20)
    twist = ears.heard["twist"][-20]
    state = next(message for message in ears.heard[wire.STATE] if message.header.stamp == twist.header.stamp)
    assert abs(state.yaw_rate) > 0.2
    assert twist.twist.twist.linear.y == pytest.approx(state.vy - 1.382 * state.yaw_rate)
    assert np.linalg.eigvalsh(twist.twist.covariance.reshape(6, 6)).min() > 0 > twist.twist.covariance[11]
    frames = {topic: ears.heard[topic][-1].header.frame_id for topic in (*wire.OUTPUT_TYPES, "twist", "accel")}
    assert frames == dict.fromkeys(wire.OUTPUT_TYPES, "car/cog") | {"twist": "base_link", "accel": "base_link"}


def test_odometry_and_transforms_hold_at_the_stacks_frame(graph):
    from rage_xy_ros.nodes.standard import StandardMessages

    output = {"output.twist_frame_id": "base_link", "output.twist_at_origin": True, "vehicle.origin_m": [-2, 0, -0.3]}
    messages = StandardMessages(load_profile("simulator", output))
    stds = dict.fromkeys(("vx_std", "vy_std", "yaw_rate_std", "ax_std", "ay_std"), 0.1)
    motion = {"vx": 30.0, "vy": 1.0, "yaw_rate": 0.5, "ax": 0.0, "ay": 0.0, "vx_vy_covariance": 0.0}
    messages.fill(Estimate(ns(1), Status.OK, x=5.0, y=1.0, heading=np.pi / 2, **motion, **stds), np.zeros(2), np.eye(3))
    odometry = messages.odometry
    pose = messages.pose
    centre = messages.centre
    for stamped, place, turn in (
        (odometry, odometry.pose.pose.position, odometry.pose.pose.orientation),
        (pose, pose.transform.translation, pose.transform.rotation),
    ):
        assert (stamped.header.frame_id, stamped.child_frame_id) == ("odom", "base_link")
        assert wire.get_stamp(stamped) == ns(1)
        assert (place.x, place.y, turn.z, turn.w) == pytest.approx((7, -1, 0.5**0.5, 0.5**0.5))
    assert (odometry.twist.twist.linear.x, odometry.twist.twist.linear.y) == pytest.approx((30, 0))
    shift = centre.transform.translation
    assert (centre.header.frame_id, centre.child_frame_id, shift.x, shift.z) == ("base_link", "cog", 2, 0.3)


@pytest.mark.long
def test_with_no_radar_through_the_nodes(ears, processes, tmp_path):
    processes.start_nodes("simulator_no_radars")
    player = processes.start("replay", live.make_bag(tmp_path / "bag"), "--config", "simulator_no_radars")
    ears.wait_for(lambda: player.poll() is not None)
    ears.listen(1.2)
    live.assert_working_without_radars(ears)


def test_transforms_are_broadcast_if_asked_for(ears, processes, short_bag):
    kind = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs comes with an official ROS 2").TFMessage
    from rage_xy_ros.nodes.qos import LATCHED

    settings = ("output.twist_frame_id:=base_link", "output.publish_tf:=true", "output.publish_static_tf:=true")
    processes.start_nodes("simulator", *(word for setting in settings for word in ("-p", setting)))
    ears.node.create_subscription(kind, "/tf", ears.heard["tf"].append, 100)
    processes.start("replay", short_bag, "--config", "simulator")
    ears.wait_for(lambda: len(ears.heard["tf"]) > 100)
    ears.node.create_subscription(kind, "/tf_static", ears.heard["static"].append, LATCHED)
    ears.wait_for(lambda: ears.heard["static"])
    links = [ears.heard[name][-1].transforms[0] for name in ("tf", "static")]
    assert [(link.header.frame_id, link.child_frame_id) for link in links] == [
        ("odom", "base_link"),
        ("base_link", "cog"),
    ]
