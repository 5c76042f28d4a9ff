"""What happens on a race day with every sensor sound: it is named, nothing is blamed, and the status returns."""

from dataclasses import replace

import numpy as np
import pytest

from harness import faults
from harness.faults import ALL_RADARS, Fault
from harness.runs import Run, rms, wrong_and_ok
from harness.signal_faults import SignalFault
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import SECOND, SIGNAL_INDEX
from rage_xy_ros.ingest.codes import Codes
from rage_xy_ros.ingest.interleaving import Interleaving
from rage_xy_ros.messages.wire import get_stamp, set_stamp
from rage_xy_ros.tools.simulation.recording import IMU, JOINTS, SIGNALS, radar_topic, record
from support import LAP, blames, ns, since, until, watch

EVERY_INPUT = (IMU, JOINTS, SIGNALS, *ALL_RADARS)


def causes(findings):
    return {cause for _, cause in findings}


@pytest.mark.parametrize("step_s", [0.03, 0.09, -0.03, -0.08])
@pytest.mark.long
def test_a_small_step_of_the_clock_under_braking_is_named_and_costs_under_a_second(profile, lap, step_s):
    at = 19.3
    stepped = Fault(EVERY_INPUT, faults.restamp(lambda stamp: stamp + round(step_s * SECOND) * (stamp > ns(at))))
    result, findings = watch(profile, stepped.inject(until(lap, 22)))
    times = result["t"].copy()
    after = np.argmax(np.abs(np.diff(times) - 0.01) > 0.015) + 1
    times[after:] -= step_s
    result = Run(result.estimates | {"t": times}, result.truth)
    assert abs(times[after] - at) < 0.05
    assert ("clock", "gap" if step_s > 0 else "jump") in findings
    assert causes(findings) <= {"gap", "jump", "expired", "outlier", "unplaced"}
    assert result.worst_ok_error < 0.3
    assert result.between(at + 1).ok_share > 0.95


def test_a_gap_in_the_recording_blames_no_clock(profile, lap):
    result, findings = watch(profile, until(lap, 8) + until(since(lap, 9.5), 12))
    assert causes(findings) <= {"jump", "unplaced"}
    assert ("clock", "jump") in findings
    assert result.between(10.5).ok_share > 0.9


@pytest.mark.long
def test_scans_that_are_repeated_under_new_stamps_are_dropped(profile, lap):
    messages = until(lap, 14)
    for topic in ALL_RADARS:
        last = [message for name, message, _ in until(lap, 10.5) if name == topic][-1]
        repeated = Fault((topic,), lambda new, last=last: [replace(last, header=new.header)])
        messages = repeated.inject(messages, 10.5, 12)
    result, findings = watch(profile, messages)
    assert {source for source, cause in findings if cause == "frozen"} == {f"radar_{name}" for name in profile.radars}
    assert causes(findings) <= {"frozen", "silent"}
    assert result.between(11, 12).ok_share == 0
    assert result.between(13).ok_share == 1
    blind, _ = watch(profile, Fault(ALL_RADARS, faults.silence).inject(until(lap, 14), 10.5, 12))
    assert result.between(10).velocity_error == pytest.approx(blind.between(10).velocity_error, abs=0.01)


@pytest.mark.long
def test_scans_of_the_car_itself_are_no_worse_than_none(profile, lap):
    rng = np.random.default_rng(0)

    def own_body(table):
        table = table[:30]
        table[:, 3] = rng.uniform(-20, 20, 30) * (rng.random(30) < 0.5) + rng.normal(0, 0.08, 30)
        return table

    useless, findings = watch(profile, Fault(ALL_RADARS, faults.cloud(own_body)).inject(until(lap, 18.5), 12, 16))
    blind, _ = watch(profile, Fault(ALL_RADARS, faults.silence).inject(until(lap, 18.5), 12, 16))
    assert useless.between(12).velocity_error.max() < 1.1 * blind.between(12).velocity_error.max() + 0.02
    assert useless.between(17).ok_share == 1
    assert ("estimator", "restarted") not in findings
    assert not any("range rate" in finding.detail for finding in findings.values())


@pytest.mark.parametrize("silent", [["left"], ["left", "back"], ["left", "right", "back"]], ids=str)
@pytest.mark.long
def test_the_radars_that_are_left_keep_the_status_ok(profile, lap, silent):
    dead = Fault(tuple(map(radar_topic, silent)), faults.silence)
    result, findings = watch(profile, dead.inject(until(lap, 15), 8))
    assert set(findings) == {(f"radar_{name}", "silent") for name in silent}
    assert result.between(9.2).ok_share == 1
    assert result.worst_ok_error < 0.15
    assert not result.unbounded.any()


@pytest.mark.long
def test_a_limiter_with_the_throttle_open_is_no_fault_and_is_not_learned(profile, lap, clean):
    """In the first corner the driver lifts. Here the pedal stays down, as if the engine were cut instead."""
    cut = Fault((SIGNALS,), faults.field("throttle", lambda _: 1.0))
    result, findings = watch(profile, cut.inject(until(lap, 18), 11.5, 13.5))
    assert not findings
    assert result.between(11).ok_share > 0.95
    assert not wrong_and_ok(result, profile.vehicle.lf_m)
    assert np.all(result.between(15)["longitudinal_status"] == Status.OK)


@pytest.mark.long
@pytest.mark.parametrize("banking_deg", [18, 35])
def test_a_banked_oval_is_ok_and_its_forces_are_right(profile, banking_deg):
    oval = replace(LAP, seed=5, duration_s=28, manoeuvre="oval", banking_deg=banking_deg, points_per_scan=60)
    result, findings = watch(profile, record(oval))
    assert not findings
    assert np.degrees(result.between(1)["bank"].min()) == pytest.approx(-banking_deg, abs=2)
    assert np.all(result.between(10)["lateral_status"] == Status.OK)
    assert rms(result.between(10).error("vy")) < 0.03
    assert rms(result.between(10).error("fy_r")) < 130


@pytest.mark.long
def test_a_faulty_accelerometer_does_not_pass_for_more_bank(profile):
    oval = replace(LAP, duration_s=26, manoeuvre="oval", banking_deg=25, points_per_scan=60)
    result, _ = watch(profile, SignalFault("offset", "accel_y", -8.0).inject(record(oval), 21))
    assert result.between(21.3).ok_share == 0
    assert not wrong_and_ok(result, profile.vehicle.lf_m)


@pytest.mark.long
def test_a_tow_is_no_sensors_fault(profile, lap):
    """The car pulls away and speeds up, in neutral and with its engine idling."""
    towed = Fault((SIGNALS,), lambda message: [replace(message, gear=0, throttle=0.0, engine_rpm=1500.0)])
    result, findings = watch(profile, towed.inject(until(lap, 8)))
    assert not blames(findings)
    assert result.between(3).ok_share == 1
    assert Status.OK not in result.between(3)["longitudinal_status"]


def test_a_second_publisher_is_named(profile, lap):
    turned = faults.imu(faults.times(-1), accel="xy", gyro="xy")
    both = Fault((IMU,), lambda one: [one, set_stamp(turned(faults.copy_of(one))[0], get_stamp(one) + 2_000_000)])
    result, findings = watch(profile, both.inject(until(lap, 5)))
    assert ("imu", "two_publishers") in findings
    assert result.unbounded.sum() <= 5
    assert np.sum((result.velocity_error > 0.3) & (result["status"] == Status.OK)) <= 5


@pytest.mark.parametrize("hertz", [13, 97, 99])
def test_a_vibration_near_half_the_sampling_rate_is_no_second_publisher(hertz):
    watcher = Interleaving()
    values = np.sin(2 * np.pi * hertz * np.arange(6400) / 200 + 1).tolist()
    assert not any(watcher.is_found((0, [0], [v]) for v in values[end - 8 : end]) for end in range(32, 6400, 32))


def screened(profile, name, values):
    health = Health()
    codes = Codes(profile, health)
    return [codes.measured(SIGNAL_INDEX[name], value, ns(k / 100)) for k, value in enumerate(values)], health.findings


@pytest.mark.parametrize("samples", [1, 5])
@pytest.mark.parametrize(
    ("name", "usual", "code"),
    [("wheel_fr", 150.0, 655.35), ("gear", 4, 15), ("steering", -0.02, 0.918), ("brake_rl", 1e5, 6.5535e6)],
)
def test_a_not_available_code_is_dropped_and_counted(profile, name, usual, code, samples):
    used, findings = screened(profile, name, [usual] * 3 + [code] * samples + [usual] * 2)
    assert used == [usual] * 3 + [None] * samples + [usual] * 2
    assert findings[name, "not_available"].count == samples


def test_a_signal_that_goes_on_from_a_jump_is_believed(profile):
    used, findings = screened(profile, "wheel_fl", [200.0, 0.0, 0.0, 190.0, 191.0, 191.0])  # a lock, and its release
    assert used == [200, 0, 0, None, 191, 191]
    assert not findings


def test_a_wheel_speed_that_holds_at_a_crawl_reads_zero_and_a_steady_one_does_not(profile):
    used, findings = screened(profile, "wheel_rl", [4.0, 3.0, *[2.0] * 30, 2.5])
    assert used[2:10] == [2] * 8
    assert used[-3:] == [0, 0, 2.5]
    assert ("wheel_rl", "held") in findings
    for steady in ([1.0, *[2.0] * 30], [31.0, *[30.0] * 30]):
        assert screened(profile, "wheel_rl", steady) == (steady, {})


@pytest.mark.long
def test_a_knocked_radar_cannot_restart_the_estimate_while_the_sound_one_is_silent():
    scenario = replace(LAP, duration_s=24, knocks=[("front", 19.5, -3.0)], points_per_scan=80)
    messages = Fault((radar_topic("back"),), faults.silence).inject(record(scenario), 21, 22)
    result, findings = watch(load_profile("simulator", {"disabled": ["left", "right"]}), messages)
    assert ("estimator", "restarted") not in findings
    assert result.worst_ok_error < 0.3
    assert result.between(22.6).ok_share > 0.9
