"""The launch files under `ros2 launch`, in whatever Python that runs."""

import os
import re
import shutil
import signal
import subprocess

import pytest

import live
from rage_xy_ros.config.loader import load_profile
from support import write_profile

pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="no ros2 command; it comes with an official ROS 2")
TWO_CARS = """
from ament_index_python import get_package_share_directory
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch_ros.actions import PushRosNamespace, SetParameter

def generate_launch_description():
    ours = get_package_share_directory("rage_xy_ros") + "/launch/rage_xy.launch.py"
    return LaunchDescription([
        GroupAction([PushRosNamespace(car), SetParameter("vehicle_name", car), IncludeLaunchDescription(ours)])
        for car in ("a", "b")
    ])
"""


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    live.needs_ros()
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("ROS_HOME", "~/ros")


def launch(file, *arguments):
    command = ["ros2", "launch", "rage_xy_ros", file, *arguments]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=60)
    assert "Traceback" not in done.stdout
    return done.returncode, done.stdout


@pytest.mark.parametrize(
    ("body", "argument", "words"),
    [
        ("vehicle.mas_kg: 1", "profile:=~/p.yaml", "did you mean mass_kg?"),
        ("vehicle.mas_kg: 1", "overrides_file:=~/p.yaml", "did you mean mass_kg?"),
        ("imu.type: acme_msgs/msg/Imu", "profile:=~/p.yaml", "install or build acme_msgs"),
        ("", "process_prefix:=taskset -c 9999", "process_prefix: taskset"),
        ("", "process_prefix:=tasket", "process_prefix: tasket: No such file"),
    ],
)
def test_what_is_wrong_before_the_start_is_one_line(tmp_path, body, argument, words):
    write_profile(tmp_path / "p.yaml", body)
    code, printed = launch("rage_xy.launch.py", "profile:=simulator", argument)
    [error] = [line for line in printed.splitlines() if not line.startswith("[INFO]")]
    assert code == 1
    assert words in error


@pytest.mark.parametrize(
    ("argument", "words"),
    [
        ("bag:=~/none", "no such bag"),
        ("rate:=0", "not a number from"),
        ("record:=~", "already exists"),
        ("overrides_file:=~/p.yaml", "ROS refused it"),
    ],
)
def test_a_permanent_error_ends_the_launch(short_bag, tmp_path, argument, words):
    write_profile(tmp_path / "p.yaml", "qos_overrides./imu.subscription.reliability: sure")
    code, printed = launch(
        "replay.launch.py", "profile:=simulator", f"bag:={short_bag}", "stop_at_end:=false", argument
    )
    assert code == 1
    assert words in printed
    assert printed.count("process started") == 5


def test_a_replay_ends_with_its_bag(short_bag, tmp_path):
    code, _ = launch("replay.launch.py", "profile:=simulator", f"bag:={short_bag}", "record:=~/outputs")
    assert code == 0
    assert (tmp_path / "outputs" / "metadata.yaml").exists()


def test_two_cars_keep_apart_and_only_a_crash_respawns(graph, tmp_path):
    from rcl_interfaces.srv import GetParameters

    (tmp_path / "team.launch.py").write_text(TWO_CARS)
    log = tmp_path / "log"
    core = min(os.sched_getaffinity(0))
    command = [
        "ros2",
        "launch",
        tmp_path / "team.launch.py",
        "profile:=simulator",
        f"process_prefix:=taskset -c {core}",
    ]

    def pids(name):
        return [int(pid) for pid in re.findall(rf"\[{name}-\d+\]: process started with pid \[(\d+)", log.read_text())]

    def parameters(car, node):
        with graph.listener(f"{car}/rage_xy") as ears:
            answer = ears.call(f"{node}/get_parameters", GetParameters, names=["calibration.file", "vehicle_name"])
        return [value.string_value for value in answer.values]

    with log.open("w") as file, graph.Processes() as processes:
        processes.running["launch"] = subprocess.Popen(
            command, stdout=file, stderr=file, env=os.environ | {"PYTHONUNBUFFERED": "1"}
        )
        for car in "ab":
            assert parameters(car, "mhe") == [str(tmp_path / "ros/rage_xy" / car / "rage_xy-simulator.json"), car]
        assert parameters("a", "radar_buffer")[1] == "a"
        os.kill(pids("radar_buffer")[0], signal.SIGTERM)
        os.kill(pids("mhe")[0], signal.SIGKILL)
        with graph.listener() as ears:
            ears.wait_for(lambda: len(pids("mhe")) == 3)
            ears.listen(1)
        assert parameters("a", "mhe")[1] == "a"
        assert os.sched_getaffinity(pids("mhe")[2]) == {core}
        assert len(pids("radar_buffer")) == 2
        assert processes.running["launch"].poll() is None
        processes.running["launch"].send_signal(signal.SIGINT)
        assert processes.running["launch"].wait(30) == 0


def test_a_nodes_dumped_parameters_load_as_its_profile(ears, processes, tmp_path):
    processes.start_nodes("simulator_no_radars", "-p", "vehicle.mass_kg:=800.0", "-p", "team_name:=a", names=["mhe"])
    ears.wait_for(lambda: ears.diagnostics("solver"))
    command = ["ros2", "param", "dump", "--no-daemon", "--spin-time", "4", "/rage_xy/mhe"]
    (tmp_path / "dump.yaml").write_bytes(subprocess.run(command, capture_output=True, timeout=60, check=True).stdout)
    assert load_profile(tmp_path / "dump.yaml") == load_profile("simulator_no_radars", {"vehicle.mass_kg": 800})
