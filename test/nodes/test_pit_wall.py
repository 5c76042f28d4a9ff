"""The monitor in a real terminal, the diagnostic `ready`, and what a crew sets, against the real nodes."""

import json
import re
import subprocess
from dataclasses import replace

import pytest
from terminal import Terminal

import live
from harness import eav24
from harness.faults import SINGLE
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.messages import wire
from rage_xy_ros.tools.simulation.recording import record
from support import LAP, until


def shows(ears, terminal, *patterns):
    """Gives the screen, once all are on it."""
    try:
        ears.wait_for(lambda: all(re.search(pattern, terminal.text, re.MULTILINE) for pattern in patterns), 40)
    finally:
        print(terminal.text)
    return terminal.text


@pytest.mark.long
def test_the_monitor_follows_a_sound_car_which_is_quiet(graph, ears, processes, tmp_path):
    live.needs_standins()
    bag = eav24.write(tmp_path / "bag", replace(LAP, duration_s=18, barriers=True))
    with Terminal(graph.executable("monitor")) as terminal:
        shows(ears, terminal, "NOT READY", "No node reports")
        processes.start_nodes("eav24")
        shows(ears, terminal, "NOT READY", "IMU: silent", "Calibration +front 0%")
        player = processes.start("replay", bag, "--config", "eav24")
        shown = ("^ READY", "Velocity +ok", r"Protection level +\[#+\.+\] 0\.\d\d of 0\.\d\d m/s", "front 100%")
        shows(ears, terminal, *shown, r"Radar front 1\d Hz \d\.\d", r"IMU 2\d\d Hz", "Rear tyre curve")
        ears.heard["diagnostics"].clear()
        shows(ears, terminal, r"Peak grip +front 1\.\d\d \+-0\.\d\d, rear 1\.\d\d \+-0\.\d\d: ok")
        statuses = [status for array in ears.heard["diagnostics"] for status in array.status]
        assert len(statuses) > 100
        # These are of the computer and of the estimates, which a busy machine may lower.
        of_sensors = [one for one in statuses if not one.name.endswith(("estimator", "computer", "status", "ready"))]
        assert [f"{one.name}: {one.message}" for one in of_sensors if one.level != one.OK] == []
        ears.wait_for(lambda: player.poll() is not None)
        shows(ears, terminal, "NOT READY", "Velocity +invalid: all inputs are silent")
        assert terminal.interrupt() == 0


@pytest.mark.long
def test_ready_is_one_diagnostic_that_names_a_faulty_sensor_and_a_dead_node(graph, ears, processes, lap, tmp_path):
    def ready():
        return ears.diagnostics("/rage_xy: ready")[-1:]

    def says(text):
        return any(text in reason for _, values in ready() for reason in values.values())

    processes.start_nodes("simulator")
    check = subprocess.Popen([graph.executable("monitor"), "--wait", "60"], stdout=subprocess.PIPE, text=True)
    bag = write_bag(tmp_path / "bag", SINGLE["steering NaN"].inject(until(lap, 22), 14))
    processes.start("replay", bag, "--config", "simulator")
    ears.wait_for(lambda: check.poll() is not None)
    assert (check.returncode, check.communicate()[0].split()[0]) == (0, "READY")
    ears.wait_for(lambda: says("Steering: not_finite"))
    assert ready()[0][0].level != ready()[0][0].OK
    processes.running["radar_buffer"].kill()
    ears.wait_for(lambda: says("The node radar_buffer does not report"))
    done = subprocess.run([graph.executable("monitor"), "--wait", "0.5"], capture_output=True, text=True)
    assert (done.returncode, done.stdout.split()[:2]) == (1, ["NOT", "READY"])


@pytest.mark.parametrize(("arguments", "fix"), [([], "ssh -t"), (["--namespace", "a b"], "no ROS namespace")])
def test_the_monitor_explains_a_bad_start_in_one_line(graph, arguments, fix):
    done = subprocess.run([graph.executable("monitor"), *arguments], capture_output=True, text=True)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert fix in done.stderr


def test_a_name_is_never_markup_or_a_command_to_the_terminal():
    live.needs_ros()
    from rich.console import Console

    from rage_xy_ros.core.estimate import Status
    from rage_xy_ros.nodes.readiness import Report
    from rage_xy_ros.nodes.screen import Heard, screen

    ready = Report("ready", Status.DEGRADED, "", {"1": "[red]a[/b]\x1b[2J"})
    with (console := Console(width=80)).capture() as drawn:
        console.print(screen(Heard("/car", [ready], [], [])))
    assert "[red]a[/b] [2J" in drawn.get()


@pytest.mark.long
def test_a_crew_sets_the_mass_and_the_tyre_set_on_the_running_node(ears, processes, tmp_path):
    from rcl_interfaces.srv import SetParameters
    from rclpy.parameter import Parameter

    def told(name, value):
        parameter = Parameter(name, value=value).to_parameter_msg()
        return ears.call("mhe/set_parameters", SetParameters, parameters=[parameter]).results[0]

    def pit():
        return next((values for _, values in ears.diagnostics(": pit")[-1:]), {})

    def front():
        ears.listen(0.5)
        return ears.heard[wire.CURVES][-1].front

    processes.start_nodes("simulator", "-p", f"estimator.tire_file:={tmp_path / 'tires.json'}", "-p", "tires.set:=dry")
    processes.start("replay", write_bag(tmp_path / "bag", record(replace(LAP, duration_s=30))), "--config", "simulator")
    ears.wait_for(lambda: ears.heard[wire.CURVES] and ears.heard[wire.CURVES][-1].front.max_slip > 0.02)
    ears.listen(4)  # the corner ends
    learned = front().max_slip
    assert told("tires.set", 2).successful
    assert front().max_slip < learned / 2
    assert told("tires.set", "dry").successful
    assert front().max_slip >= learned
    assert "in kg" in told("vehicle.mass_kg", 79).reason
    assert not told("vehicle.lr_m", 1.0).successful
    assert told("vehicle.mass_kg", 790).successful
    ears.wait_for(lambda: abs(float(pit()["mass_kg"]) - 790) < 8, 5)
    assert pit()["tire_set"] == "dry"
    assert set(processes.stop().values()) == {0}
    assert json.loads((tmp_path / "tires.dry.json").read_text())["max_slips"][0] >= learned
    assert not (tmp_path / "tires.json").exists()


@pytest.mark.long
def test_a_node_that_crashes_keeps_the_mass_and_the_set_that_it_was_told(ears, processes, tmp_path):
    from rcl_interfaces.srv import SetParameters
    from rclpy.parameter import Parameter

    def pit():
        return next((values for _, values in ears.diagnostics(": pit")[-1:]), {})

    settings = ("simulator", "-p", f"calibration.file:={tmp_path / 'c.json'}")
    processes.start_nodes(*settings, names=["mhe"])
    told = [Parameter("vehicle.mass_kg", value=870.0), Parameter("tires.set", value="wet")]
    ears.call("mhe/set_parameters", SetParameters, parameters=[one.to_parameter_msg() for one in told])
    saved = tmp_path / "c.pit.json"
    ears.wait_for(lambda: saved.exists() and "wet" in saved.read_text())
    processes.running["mhe"].kill()
    processes.running["mhe"].wait()
    ears.listen(0.5)
    ears.heard["diagnostics"].clear()
    processes.start_nodes(*settings, names=["mhe"])
    ears.wait_for(pit)
    assert float(pit()["mass_kg"]) == pytest.approx(870)
    assert pit()["tire_set"] == "wet"
