"""Stamps that jump, stall, bunch and stray."""

from copy import deepcopy
from itertools import count

import numpy as np
import pytest

from harness import faults
from harness.faults import ALL_RADARS, SEVERE, SINGLE, Fault
from harness.runs import play, rms, run
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.messages.wire import get_stamp, set_stamp
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.tools.simulation.recording import IMU, JOINTS, SIGNALS, TRUTH
from support import ns, since, until, watch

EVERYTHING = (IMU, JOINTS, SIGNALS, TRUTH, *ALL_RADARS)


def assert_healthy(part):
    assert part.ok_share > 0.98
    assert rms(part.velocity_error) < 0.04


def delayed(messages, topic, arrival):
    moved = [(name, message, arrival(at) if name == topic else at) for name, message, at in messages]
    return sorted(moved, key=lambda entry: entry[2])


def test_a_looping_bag_resets_once_per_jump(profile, lap):
    pipeline = Pipeline(profile)
    runs = [play(pipeline, until(lap, 7)) for _ in range(3)]
    assert pipeline.health.findings["clock", "jump"].count == 2
    for again in runs:
        assert again.worst_ok_error < 0.1
        assert_healthy(again.between(1))


def test_a_reset_mid_stream_recovers(profile, lap):
    pipeline = Pipeline(profile)
    play(pipeline, until(lap, 12))
    pipeline.mhe.reset()
    after = play(pipeline, until(since(lap, 12), 16))
    assert after["status"][0] == Status.INVALID
    assert_healthy(after.between(13))


@pytest.mark.parametrize("topic", [IMU, JOINTS, ALL_RADARS[0]])
@pytest.mark.parametrize("seconds", [-5, 0.3, 3600])
def test_one_stray_message_resets_nothing(known, lap, topic, seconds):
    messages = until(since(lap, 5), 9)
    at = next(i for i, message in enumerate(messages) if message[0] == topic and message[2] > ns(8))
    _, message, arrival = messages[at]
    messages[at] = (topic, set_stamp(deepcopy(message), get_stamp(message) + round(seconds * SECOND)), arrival)
    result, findings = watch(known, messages)
    assert ("clock", "jump") not in findings
    assert np.diff(result["t"]) == pytest.approx(0.01)
    assert result.worst_ok_error < 0.15
    assert_healthy(result.between(7.5))


def test_the_estimates_do_not_depend_on_the_date_or_on_the_arrival_clock(profile, lap, clean):
    years = 10**8 * SECOND
    old = Fault(EVERYTHING, faults.restamp(lambda stamp: stamp - years)).inject(until(lap, 5))
    result = run(profile, [(topic, message, 0) for topic, message, _ in old])
    assert result["vy"] == pytest.approx(clean["vy"][: len(result["vy"])], abs=1e-3, nan_ok=True)


@pytest.mark.parametrize("jump_s", [0, 3600])
def test_a_pause_or_a_jump_costs_no_work_and_recovers(profile, lap, jump_s):
    later = since(lap, 16 if jump_s == 0 else 6)
    later = list(Fault(EVERYTHING, faults.restamp(lambda stamp: stamp + jump_s * SECOND)).inject(later))
    pipeline = Pipeline(profile)
    play(pipeline, until(lap, 6))
    after = play(pipeline, later[:3000])
    assert len(after["t"]) < 460
    assert after["status"][0] == Status.INVALID
    assert after.worst_ok_error < 0.2
    assert_healthy(after.between(after["t"][0] + 1))


def test_an_imu_dropout_is_invalid_within_100_ms_and_recovers(profile, lap):
    result = run(profile, SEVERE["imu silent"].inject(until(lap, 14), 11, 11.5))
    assert set(result.between(11.1, 11.495)["status"]) == {Status.INVALID}
    assert np.diff(result["t"]).max() < 0.07
    assert result.worst_ok_error < 0.1
    assert_healthy(result.between(12.2))


def test_zero_stamps_on_every_fourth_scan_are_counted(profile, lap):
    scans = count()
    fault = Fault(faults.FRONT, faults.restamp(lambda stamp: stamp if next(scans) % 4 else 0))
    result, findings = watch(profile, fault.inject(until(lap, 6)))
    assert findings["radar_front", "no_stamp"].count == -(-next(scans) // 4)
    assert_healthy(result.between(1))


def test_arrival_time_can_stand_in_for_the_stamp(lap):
    profile = load_profile("simulator", {"radars.front.stamp": "arrival", "radars.front.time_offset_s": -0.085})
    result, findings = watch(profile, SINGLE["radar stamps zero"].inject(until(lap, 9)))
    assert ("radar_front", "no_stamp") not in findings
    assert_healthy(result.between(1))


@pytest.mark.parametrize(("name", "key"), [("radar 37 s ahead", "radars.front"), ("imu 37 s ahead", "imu")])
def test_another_clock_is_reported_not_followed_and_can_be_configured(profile, lap, name, key):
    fault = (SINGLE | SEVERE)[name]
    messages = list(fault.inject(until(lap, 5)))
    result, findings = watch(profile, messages)
    assert result["t"].max() < 5
    assert "add about -3" in findings[fault.culprit, "off_clock"].detail
    result, findings = watch(load_profile("simulator", {f"{key}.time_offset_s": -37}), messages)
    assert not findings
    assert_healthy(result.between(1))


def test_scans_that_come_before_the_imu_wait_for_it(known, lap):
    messages = until(since(lap, 5), 12)
    for topic in (IMU, JOINTS, SIGNALS):
        messages = delayed(messages, topic, lambda at: at + SECOND // 5)
    result, findings = watch(known, messages)
    assert not findings
    assert_healthy(result.between(8))


def test_late_signals_enter_at_their_own_stamps(profile, lap):
    result, findings = watch(profile, delayed(until(lap, 14), JOINTS, lambda at: at + SECOND // 25))
    assert not findings
    assert rms(result.between(5).error("fy_f")) < 130
    assert_healthy(result.between(5))


@pytest.mark.long
@pytest.mark.parametrize("equal_stamps", [False, True])
def test_imu_bursts_are_normal_operation(profile, lap, equal_stamps):
    burst = SECOND // 50
    messages = until(lap, 14)
    if equal_stamps:
        messages = Fault((IMU,), faults.restamp(lambda stamp: stamp // (burst // 2) * (burst // 2))).inject(messages)
    result, findings = watch(profile, delayed(messages, IMU, lambda at: -(-at // burst) * burst))
    assert not findings
    assert_healthy(result.between(5))


@pytest.mark.parametrize("silent_s", [(0, 8), (6, 6.4), (6, 9)], ids=["late start", "quick restart", "slow restart"])
def test_no_radar_is_blamed_for_the_time_that_frames_were_absent(known, lap, silent_s):
    messages = Fault((IMU, JOINTS, SIGNALS), faults.silence).inject(until(lap, 11), *silent_s)
    result, findings = watch(known, messages)
    of_radars = [finding for (source, _), finding in findings.items() if source.startswith("radar")]
    assert any(finding.cause == "unplaced" for finding in of_radars)
    assert not any("time_offset_s" in finding.detail for finding in of_radars)
    assert_healthy(result.between(10))
