"""What the nodes log, and that they go on reporting."""

import subprocess
import sys

import live
from rage_xy_ros.core.health import Health


def test_a_fault_is_a_repeated_warning_and_what_any_sound_car_has_is_only_counted(monkeypatch, capfd):
    live.needs_ros()
    from rclpy.logging import get_logger

    from rage_xy_ros.nodes import diagnostics

    health = Health()
    monkeypatch.setattr(diagnostics, "monotonic", lambda: 0.0)
    reporter = diagnostics.Diagnostics("node", health, get_logger("node"))
    for now in (1.0, 2.0, 40.0):
        monkeypatch.setattr(diagnostics, "monotonic", lambda now=now: now)
        health.note("radar_left", "outlier", "left out", None)
        health.note("radar_back", "copy", "of another", None)
        health.note("steering", "frozen", "check it", None)
        everyday, _, fault = reporter.collect()
    assert [(line.split()[0], line.partition("]: ")[2]) for line in capfd.readouterr().err.splitlines()] == [
        ("[INFO]", "radar_back: copy (1x): of another"),
        ("[WARN]", "steering: frozen (1x): check it"),
        ("[WARN]", "steering: frozen (3x): check it"),
    ]
    assert (everyday.level, fault.level) == (everyday.OK, fault.WARN)
    assert [(pair.key, pair.value) for pair in everyday.values] == [("outlier", "3")]


ALWAYS_BUSY = """
import signal, time
from std_msgs.msg import Empty
from rage_xy_ros.nodes.base import StageNode, spin

class Busy(StageNode):
    def __init__(self):
        super().__init__("busy")
        outlet = self.outlet(Empty, "busy")
        self.listen(Empty, "busy", lambda message: (outlet.publish(message), time.sleep(0.002)))
        outlet.publish(Empty())

    def on_report(self):
        signal.raise_signal(signal.SIGINT)
        return []

spin(Busy)
"""


def test_a_node_whose_queue_never_drains_still_reports_and_stops():
    live.needs_ros()
    subprocess.run(
        [sys.executable, "-c", ALWAYS_BUSY, "--ros-args", "-p", "profile:=simulator"], check=True, timeout=60
    )
