"""A computer that cannot keep up is named as that, and no clock is blamed."""

from dataclasses import replace

import pytest

from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.core.health import Health
from rage_xy_ros.nodes import load
from rage_xy_ros.tools.bringup.check import check
from rage_xy_ros.tools.simulation.recording import radar_topic, record
from support import LAP, ns, until, watch


def falling_behind(messages, topic, rate):
    """From 5 s, the topic's messages keep their stamps and arrive ever later."""
    late = [(name, message, at + round(rate * max(at - ns(5), 0)) * (name == topic)) for name, message, at in messages]
    return sorted(late, key=lambda message: message[2])


def test_scans_that_fall_behind_are_no_drifting_clock(profile, lap):
    result, findings = watch(profile, until(falling_behind(lap, radar_topic("left"), 0.03), 14))
    assert ("computer", "overloaded") in findings
    assert ("clock", "drift") not in findings
    assert not result.unbounded.any()


@pytest.mark.long
def test_check_advises_no_setting_for_an_overload(profile, tmp_path):
    messages = falling_behind(record(replace(LAP, duration_s=14, points_per_scan=40)), radar_topic("left"), 0.1)
    advice = {one.key: one for one in check(write_bag(tmp_path / "bag", messages), profile)[0]}
    assert "overloaded" in advice["computer"].evidence
    assert not [str(one) for one in advice.values() if one.fix]


@pytest.mark.parametrize(("shares", "named"), [([1, 0.3, 0.9, 0.3], False), ([0.3, 0.9, 0.9], True)])
def test_a_node_is_overloaded_when_it_stays_busy(monkeypatch, shares, named):
    clock = {"now": 0.0, "busy": 0.0}
    monkeypatch.setattr(load, "monotonic", lambda: clock["now"])
    monkeypatch.setattr(load, "_busy_s", lambda: clock["busy"])
    watcher = load.LoadWatch(health := Health())
    for share in shares:
        clock.update(now=clock["now"] + 1, busy=clock["busy"] + share)
        watcher.review()
    assert health.overloaded == named == (("computer", "overloaded") in health.findings)
