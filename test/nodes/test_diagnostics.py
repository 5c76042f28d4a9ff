"""What the nodes log."""

import live
from rage_xy_ros.core.health import Health


def test_a_fault_is_a_repeated_warning_and_an_everyday_finding_is_said_once(monkeypatch, capfd):
    live.needs_ros()
    from rclpy.logging import get_logger

    from rage_xy_ros.nodes import diagnostics

    health = Health()
    monkeypatch.setattr(diagnostics, "monotonic", lambda: 0.0)
    reporter = diagnostics.Diagnostics("node", health, get_logger("node"))
    for now in (1.0, 2.0, 40.0):
        monkeypatch.setattr(diagnostics, "monotonic", lambda now=now: now)
        health.note("radar_left", "outlier", "left out", None)
        health.note("steering", "frozen", "check it", None)
        reporter.collect()
    assert [(line.split()[0], line.partition("]: ")[2]) for line in capfd.readouterr().err.splitlines()] == [
        ("[INFO]", "radar_left: outlier (1x): left out"),
        ("[WARN]", "steering: frozen (1x): check it"),
        ("[WARN]", "steering: frozen (3x): check it"),
    ]
