"""What other stacks send and expect: their reports in `rage-xy init`, Humble's bags, and dumped parameters."""

import numpy as np
import pytest
import yaml
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from rage_xy_ros.bags.reader import Bag
from rage_xy_ros.bags.types import new_message
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.config.loader import dump_profile, load_profile
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import SIGNALS
from rage_xy_ros.ingest.mapping import signal_readers
from rage_xy_ros.tools.simulation.sensors import header, vector
from support import ns

HEADER = "std_msgs/Header header"
STAMP = "builtin_interfaces/Time stamp"
# Only the fields that are read, with a value for each.
AUTOWARE = {
    "autoware_vehicle_msgs/msg/SteeringReport": (STAMP, {"float32 steering_tire_angle": 0.125}),
    "autoware_vehicle_msgs/msg/GearReport": (STAMP, {"uint8 report": 4}),
    "autoware_vehicle_msgs/msg/VelocityReport": (HEADER, {"float32 longitudinal_velocity": 9.0}),
}
RAPTOR = {
    "raptor_dbw_msgs/msg/SteeringReport": (HEADER, {"float32 steering_wheel_angle": 0.125}),
    "raptor_dbw_msgs/msg/GearReport": (HEADER, {"uint8 trans_curr_gear": 3}),
    "raptor_dbw_msgs/msg/AcceleratorPedalReport": (HEADER, {"float32 pedal_output": 50.0}),
    "raptor_dbw_msgs/msg/Brake2Report": (HEADER, {"float32 brake_pressure": 20.0}),
    "raptor_dbw_msgs/msg/WheelSpeedReport": (
        HEADER,
        {"float32 front_left": 1.0, "float32 front_right": 2.0, "float32 rear_left": 3.0, "float32 rear_right": 4.0},
    ),
}
FILLED = {"origin_m": [-1.4, 0, -0.3], "position_m": [0, 0, 0], "driven_axle": "rear", "mass_kg": 900}


def stack_bag(path, reports):
    store = get_typestore(Stores.ROS2_JAZZY)
    messages = []
    for kind, (first, fields) in reports.items():
        store.register(get_types_from_msg("\n".join([first, *fields]), kind))
    for k in range(1, 10):
        head = header(ns(k / 100), "base_link")
        imu = new_message("sensor_msgs/msg/Imu", header=head, linear_acceleration=vector(np.array([0, 0, 9.8])))
        odometry = new_message("nav_msgs/msg/Odometry", header=header(ns(k / 100), "map"), child_frame_id="base_link")
        command = new_message("geometry_msgs/msg/TwistStamped", header=head)
        sent = {"/imu": imu, "/novatel/odom": odometry, "/cmd_vel": command}
        for kind, (first, fields) in reports.items():
            values = {field.split()[1]: value for field, value in fields.items()}
            values |= {"header": head} if first == HEADER else {"stamp": head.stamp}
            sent[f"/vehicle/{kind.rsplit('/', 1)[1].lower()}"] = new_message(kind, store, **values)
        messages += [(topic, message, ns(k / 100)) for topic, message in sent.items()]
    return write_bag(path, messages, store=store), {topic: message for topic, message, _ in messages}


@pytest.mark.parametrize(
    ("reports", "signals", "lacking"),
    [
        (AUTOWARE, {"steering": 0.125, "gear": 3}, "signals.wheel_fl"),
        (RAPTOR, {"gear": 3, "throttle": 0.5, "brake_fr": 2e6, "brake_rl": 2e6, "wheel_rl": 3}, "signals.engine_rpm"),
    ],
    ids=["Autoware", "raptor_dbw"],
)
def test_init_maps_a_stacks_reports_in_its_frame(rage_xy, tmp_path, reports, signals, lacking):
    bag, examples = stack_bag(tmp_path / "bag", reports)
    out = tmp_path / "p.yaml"
    code, printed = rage_xy("init", bag, "--out", out)
    assert code == 0
    assert f"add {lacking}" in printed.out
    assert "lack the front slip angle" not in printed.out
    lines = out.read_text().splitlines()
    out.write_text("\n".join(line.replace("FILL_IN", str(FILLED.get(line.split(":")[0].strip(), 1))) for line in lines))
    profile = load_profile(out)
    read = {}
    for reader in signal_readers(profile.signals):
        _, stamp_ns, indices, values = reader.read(examples[reader.topic], 0, Health())
        read |= {SIGNALS[index]: value for index, value in zip(indices, values, strict=True) if stamp_ns == ns(0.09)}
    assert {name: read[name] for name in signals} == pytest.approx(signals)
    speed_only = {one.topic: one.speed_only for one in profile.velocities.values()}
    assert speed_only == {"/novatel/odom": False} | ({"/vehicle/velocityreport": True} if reports is AUTOWARE else {})
    assert profile.output.twist_frame_id == "base_link"
    assert profile.twist_position == FILLED["origin_m"]


def test_the_outputs_can_be_written_for_a_stock_humble_and_replaced(rage_xy, short_bag, tmp_path):
    for _ in range(2):
        assert rage_xy("run", short_bag, "--config", "simulator", "--out", tmp_path, "--sqlite3", "--overwrite")[0] == 0
    stated = yaml.safe_load((tmp_path / "outputs" / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert stated["storage_identifier"] == "sqlite3"
    # Humble reads the QoS as text, and refuses the lists of later versions.
    assert all(
        isinstance(t["topic_metadata"]["offered_qos_profiles"], str) for t in stated["topics_with_message_count"]
    )
    with Bag(tmp_path / "outputs") as bag:
        assert bag.topics["/rage_xy/state"].count > 390


def test_dumped_parameters_load_as_the_same_profile(tmp_path):
    profile = load_profile("simulator_no_radars", {"drivetrain.differential": "open"})
    parameters = yaml.safe_load(dump_profile(profile))["/**"]["ros__parameters"]
    parameters |= {"profile": "simulator", "overrides_file": "", "use_sim_time": False, "team": {"car": 7}}
    (tmp_path / "dump.yaml").write_text(yaml.safe_dump({"/rage_xy/mhe": {"ros__parameters": parameters}}))
    assert load_profile(tmp_path / "dump.yaml") == profile
