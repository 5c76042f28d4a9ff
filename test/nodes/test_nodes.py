"""The four executables as processes, over DDS on loopback."""

import json
import signal
import subprocess
from dataclasses import replace

import loggers
import numpy as np
import pytest

import live
from harness import cases
from harness.faults import SINGLE
from harness.runs import Run, rms, run, truth_of
from rage_xy_ros.bags.reader import Bag
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.resources import PROFILES
from rage_xy_ros.estimator.mhe import MovingHorizonEstimator
from rage_xy_ros.messages import wire
from rage_xy_ros.solver import kernel, libraries
from rage_xy_ros.tools.simulation.recording import record
from support import since, until, write_profile


def replay(ears, processes, bag, config, *options):
    player = processes.start("replay", bag, "--config", config, *options)
    ears.wait_for(lambda: player.poll() is not None, 200)
    ears.listen(1.2)


def latest(ears):
    return ears.heard[wire.STATE][-1] if ears.heard[wire.STATE] else None


def assert_same_as_offline(ears, bag, config):
    with Bag(bag) as source:
        offline = run(load_profile(config), source.messages(source.topics))
    state = ears.table(wire.STATE, "vx", "vy")
    shared, ours, theirs = np.intersect1d(state["t"], offline["t"], return_indices=True)
    assert len(shared) > 0.95 * len(offline["t"])
    gaps = np.hypot(*(state[name][ours] - offline[name][theirs] for name in ("vx", "vy")))[shared > shared[0] + 1]
    print(f"live against offline: {rms(gaps):.4f} m/s RMS")
    assert rms(gaps) < 0.02


@pytest.mark.parametrize(
    ("car", "sim_time"), [pytest.param("simulator", "true", marks=pytest.mark.long), ("eav24", "false")]
)
def test_the_nodes_work_together(ears, processes, tmp_path, car, sim_time):
    if car == "eav24":
        live.needs_standins()
    bag = live.make_bag(tmp_path / "bag", car)
    saved = tmp_path / "mounts.json"
    processes.start_nodes(car, "-p", f"use_sim_time:={sim_time}", "-p", f"calibration.file:={saved}")
    replay(ears, processes, bag, car, "--record", tmp_path / "outputs")
    live.assert_working(ears)
    with kernel.recorded() as functions:
        MovingHorizonEstimator(load_profile(car), Health())
    assert ears.diagnostics("solver")[-1][1]["compiled"] == str(None not in map(libraries.load, functions))
    assert (latest(ears).status, latest(ears).reason) == (Status.INVALID, "all inputs are silent")
    assert set(processes.stop().values()) == {0}
    assert json.loads(saved.read_text())["radars"]["front"]["yaw"] == pytest.approx(np.radians(5), abs=2e-3)
    with Bag(tmp_path / "outputs") as outputs:
        assert sum(1 for _ in outputs.messages(["/rage_xy/state"])) > 900
        for topic in ("/rage_xy/twist", "/rage_xy/accel", "/diagnostics"):
            assert sum(1 for _ in outputs.messages([topic])) > 30
        assert outputs.topics["/rage_xy/calibration"].latched


def test_live_and_offline_agree(ears, processes, short_bag):
    processes.start_nodes("simulator")
    replay(ears, processes, short_bag, "simulator")
    assert_same_as_offline(ears, short_bag, "simulator")


@pytest.mark.long
def test_live_and_offline_agree_on_a_real_recording(cases_folder, ears, processes, tmp_path):
    name = next(name for name, case in cases.read_cases(cases_folder).items() if case["rig"] == "nuscenes")
    bag = cases.make_bag(cases_folder, name, tmp_path / "bag")
    processes.start_nodes("nuscenes")
    replay(ears, processes, bag, "nuscenes")
    assert_same_as_offline(ears, bag, "nuscenes")


@pytest.mark.long
def test_the_grip_map_warns_is_saved_and_comes_back(ears, processes, tmp_path):
    messages = list(record(live.DAMP))
    path = tmp_path / "grip.json"

    def play(name, part):
        processes.start_nodes("simulator_position", "-p", f"estimator.grip_file:={path}")
        return processes.start("replay", write_bag(tmp_path / name, part), "--config", "simulator_position")

    player = play("first", messages)
    told = ears.heard[wire.GRIP]
    ears.wait_for(lambda: player.poll() is not None, 180)
    live.assert_warned_of_the_damp(ears)
    assert set(processes.stop().values()) == {0}
    ears.listen(0.5)
    told.clear()
    saved = path.read_bytes()
    play("again", until(messages, 25))
    ears.wait_for(lambda: len(told) > 20 and told[-1].lap_distance > 400)  # the patch is now within the 300 m ahead
    assert not told[-1].is_prior
    assert min(told[-1].grip) < 0.85 * told[-1].road_grip
    told.clear()
    assert ears.call("reset_grip").success
    ears.wait_for(lambda: any(message.is_prior for message in told), 5)
    assert set(processes.stop().values()) == {0}
    assert path.read_bytes() == saved  # half a lap does not confirm that this is the same track


@pytest.mark.long
def test_killed_nodes_rejoin_and_the_services_reset(graph, ears, processes, tmp_path):

    bag = write_bag(tmp_path / "bag", record(replace(live.SCENARIO, duration_s=80, points_per_scan=60)))
    settings = (
        "simulator",
        "-p",
        f"calibration.file:={tmp_path / 'c.json'}",
        "-p",
        f"estimator.tire_file:={tmp_path / 't.json'}",
    )
    processes.start_nodes(*settings)
    processes.start("replay", bag, "--config", "simulator")

    def wait_until_ok():
        ears.listen(0.5)
        ears.wait_for(lambda: latest(ears) and latest(ears).status == Status.OK)

    ears.wait_for(lambda: (tmp_path / "c.json").exists() and (tmp_path / "t.json").exists())
    ears.wait_for(lambda: json.loads((tmp_path / "t.json").read_text())["max_slips"][0] > 0)
    saved = {wire.SENSOR_ERRORS: "radar_front_bend", wire.CAR_FIGURES: "steering_offset"}
    priors = {topic: wire.read_learned(ears.heard[topic][0])[name].std for topic, name in saved.items()}
    for name in graph.NODES:
        processes.running[name].kill()
        processes.running[name].wait()
        ears.listen(0.5)
        ears.heard[wire.STATE].clear()
        for topic in wire.LATCHED_TOPICS:
            ears.heard[topic].clear()
        processes.start_nodes(*settings, names=[name])
        if name == "radar_calibration":
            ears.wait_for(lambda: ears.heard[wire.CALIBRATION])
            assert ears.heard[wire.CALIBRATION][0].mounts[0].yaw == pytest.approx(np.radians(5), abs=3e-3)
        wait_until_ok()
        if topic := {"radar_calibration": wire.SENSOR_ERRORS, "mhe": wire.CAR_FIGURES}.get(name):
            ears.wait_for(lambda topic=topic: ears.heard[topic])
            assert wire.read_learned(ears.heard[topic][0])[saved[topic]].std < priors[topic] / 2
    assert ears.heard[wire.CURVES][-1].front.max_slip > 0
    for messages in ears.heard.values():
        messages.clear()
    assert all(ears.call(name).success for name in ("reset", "reset_car", "reset_tires", "reset_calibration"))
    ears.listen(0.5)
    for topic, name in saved.items():
        assert any(wire.read_learned(message)[name].std == priors[topic] for message in ears.heard[topic])
    assert any("waiting" in message.reason for message in ears.heard[wire.STATE])
    assert any(message.front.peak_grip_std > 0.2 for message in ears.heard[wire.CURVES])
    assert any(message.mounts[0].state == message.mounts[0].NOMINAL for message in ears.heard[wire.CALIBRATION])
    wait_until_ok()
    assert set(processes.stop().values()) == {0}


def test_faults_reach_diagnostics_and_a_refused_calibration_is_kept(ears, processes, lap, tmp_path):
    saved = tmp_path / "c.json"
    saved.write_text("{")
    messages = SINGLE["radar flipped"].inject(SINGLE["steering NaN"].inject(until(since(lap, 4), 8)))
    bag = write_bag(tmp_path / "bag", messages)
    profile = write_profile(
        tmp_path / "p.yaml", f"calibration.file: {saved}\nradars.left.topic: /nothing\nradars.right.doppler_field: v"
    )
    processes.start_nodes(profile)
    replay(ears, processes, bag, profile)
    assert set(processes.stop().values()) == {0}
    assert saved.read_text() == "{"
    for name, words in (
        ("radar_front", "wrong sign"),
        ("radar_left", "nothing arrives on /nothing"),
        ("radar_right", "choose from: x, y, z, doppler"),
        ("steering", "not_finite"),
        ("storage", "cut off"),
    ):
        assert any(words in status.message for status, _ in ears.diagnostics(f": {name}")), name
    state = ears.table(wire.STATE, "status", "vx")
    assert Status.OK not in state["status"]
    assert state["vx"][-1] == pytest.approx([m.vx for t, m, _ in until(lap, 8) if "truth" in t][-1], abs=0.2)


@pytest.mark.long
def test_overload_is_reported_and_survived(ears, processes, lap, short_bag, clean, tmp_path):
    lap_bag = write_bag(tmp_path / "bag", until(lap, 12))
    processes.start_nodes("simulator")
    for rate in (5, 500):
        replay(ears, processes, lap_bag, "simulator", "--rate", rate)
    replay(ears, processes, short_bag, "simulator")  # with the load gone, it must be ok again
    assert Status.OK in [message.status for message in ears.heard[wire.STATE][-200:]]
    state = ears.table(wire.STATE, "status", "vy")
    errors = (state["vy"] - np.interp(state["t"], clean.truth["t"], clean.truth["vy"]))[state["status"] == Status.OK]
    assert np.abs(errors).max() < 0.5
    processes.running["mhe"].send_signal(signal.SIGSTOP)
    replay(ears, processes, lap_bag, "simulator", "--rate", 5)
    processes.running["mhe"].send_signal(signal.SIGCONT)
    ears.wait_for(lambda: any("overrun" in values for _, values in ears.diagnostics("estimator")))
    assert set(processes.stop().values()) == {0}


@pytest.mark.long
def test_a_failed_solve_is_a_warning_and_the_events_executor_can_be_turned_off(ears, processes, short_bag, capfd):
    from rage_xy_ros.msg import RadarFit

    def levels():
        return [(status.level, "solves failed" in status.message) for status, _ in ears.diagnostics("solver")]

    def spoil(fit):
        if fit.points:  # not one of ours
            outlet.publish(RadarFit(header=fit.header, radar=fit.radar, inliers=[9], **unsolvable))

    unsolvable = {"velocities": [0.0] * 3, "covariances": (-1e-3 * np.eye(3)).ravel().tolist()}
    processes.start_nodes("simulator", "-p", "nodes.events_executor:=false", "--log-level", "rage_xy.mhe:=debug")
    outlet = ears.node.create_publisher(RadarFit, "/rage_xy/radar_fits", 10)
    ears.node.create_subscription(RadarFit, "/rage_xy/radar_fits", spoil, 10)
    replay(ears, processes, short_bag, "simulator")
    ears.wait_for(lambda: (b"\1", True) in levels() and levels()[-1] == (b"\0", False), 10)
    assert set(processes.stop().values()) == {0}
    assert "spinning with SingleThreadedExecutor" in capfd.readouterr().err


def test_best_effort_publishers_connect(ears, processes):
    from rclpy.qos import qos_profile_sensor_data
    from sensor_msgs.msg import Imu

    processes.start_nodes("simulator", names=["vehicle_input"])
    outlet = ears.node.create_publisher(Imu, "/imu", qos_profile_sensor_data)
    ears.wait_for(lambda: outlet.publish(Imu()) or any(int(v["received"]) for _, v in ears.diagnostics(": imu")))
    assert ears.diagnostics(": imu")[-1][1]["no_stamp"] != "0"


def test_a_renamed_node_takes_a_params_file_and_describes_its_parameters(graph, processes):
    from rcl_interfaces.srv import DescribeParameters, GetParameters

    with graph.listener("team") as ears:
        arguments = ["-r", "__ns:=/team", "-r", "__node:=observer", "--params-file", PROFILES / "eav24.yaml"]
        processes.start("mhe", "--ros-args", *arguments, "-p", "vehicle.mass_kg:=800")
        names = ["vehicle.mass_kg", "estimator.window_s"]
        values = ears.call("observer/get_parameters", GetParameters, names=names).values
        assert [value.double_value for value in values] == [800, 0.15]
        descriptors = ears.call("observer/describe_parameters", DescribeParameters, names=names).descriptors
        assert "delay" in descriptors[1].description


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "no profile"),
        (["-p", "profile:=eav24", "-p", "vehicle.mas_kg:=800.0"], "did you mean mass_kg?"),
        (["-p", "profile:=simulator", "-p", "imu.type:=acme_msgs/msg/Imu"], "install or build acme_msgs"),
        (["-p", "profile:=simulator", "-p", "qos_overrides./imu.subscription.reliability:=sure"], "ROS refused it"),
        (["-p", "profile:=simulator", "-p", "qos_overrides./imu.subscription.dept:=5"], "did you mean depth?"),
    ],
)
def test_a_node_that_cannot_start_says_why_in_one_line(graph, arguments, words):
    done = subprocess.run(
        [graph.executable("vehicle_input"), "--ros-args", *arguments], capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 2
    assert words in done.stderr
    assert done.stderr.count("\n") == 1


@pytest.mark.long
def test_can_frames_and_one_antenna_give_the_sideslip_live(ears, processes, tmp_path):
    loggers.needs_libraries()
    pytest.importorskip("can_msgs.msg", reason="the stand-in messages are not built; run make test")
    (tmp_path / "car.dbc").write_text(loggers.dbc())
    keys = loggers.keys(loggers.signal_name) | {"can": {"topic": "/can", "dbc": str(tmp_path / "car.dbc")}}
    (profile := tmp_path / "car.yaml").write_text(json.dumps({"/**": {"ros__parameters": keys}}))
    bag = write_bag(tmp_path / "bag", loggers.frame_messages(17))
    processes.start_nodes(profile)
    replay(ears, processes, bag, profile)
    state = Run(ears.table(wire.STATE, "status", "vx", "vy"), truth_of(loggers.driven())).between(6, 16.9)
    assert len(state["t"]) > 1000
    assert rms(state.error("vy")) < 0.15
    assert state.between(15).ok_share > 0.9
