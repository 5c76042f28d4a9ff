"""Fault isolation names the true cause of any fault in any signal, and nothing else."""

from dataclasses import replace

import numpy as np
import pytest

from harness import faults
from harness.faults import Fault
from harness.runs import rms, run, wrong_and_ok
from harness.signal_faults import SignalFault, draw
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.samples import DRIVETRAIN_SIGNALS, IMU_SIGNALS, SECOND
from rage_xy_ros.ingest.drift import DriftWatch
from rage_xy_ros.messages.wire import get_stamp
from rage_xy_ros.tools.simulation.recording import IMU, JOINTS, SIGNALS, radar_topic, record
from support import LAP, ns, since, until, watch


@pytest.fixture(scope="module")
def autocross():
    """A flawed car, through corners both ways with braking between them."""
    return list(record(replace(LAP, manoeuvre="autocross", duration_s=24, points_per_scan=40, flaws=None)))


def verdicts(findings):
    """An IMU axis that freezes is caught by its repeats, before it can contradict anything."""
    causes = {"contradicted": None, "frozen": "frozen"}
    return {source: causes[cause] or found.verdict for (source, cause), found in findings.items() if cause in causes}


@pytest.mark.long
def test_a_flawed_car_is_not_faulty(profile, autocross):
    result, findings = watch(profile, autocross)
    assert not findings
    assert np.mean(result.between(6)["longitudinal_status"] == Status.OK) > 0.9


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.long
def test_any_fault_in_any_signal_at_any_moment_gets_its_verdict(profile, autocross, seed):
    rng = np.random.default_rng(seed)
    fault = draw(rng)
    moment = rng.choice([0, rng.uniform(5, 10)])
    print(f"{fault} at {moment:.2f} s")
    result, findings = watch(profile, fault.inject(autocross, moment))
    assert verdicts(findings) == dict.fromkeys(fault.signals, fault.verdict)
    wrong = wrong_and_ok(result, profile.vehicle.lf_m)
    if not fault.signals.isdisjoint((*DRIVETRAIN_SIGNALS, "wheel_rl", "wheel_rr")):
        # A wrong split of the drive moves the lateral forces too, and no alarm covers that: it gets the rear's second.
        assert wrong.pop("lateral forces", 0) <= 100
    assert not wrong
    assert result.between(18).ok_share > 0.9 or not fault.signals.isdisjoint(IMU_SIGNALS)
    assert np.mean(result.unbounded) < 0.003


@pytest.mark.parametrize(
    "fault",
    [
        SignalFault("frozen", "steering"),
        SignalFault("dead", "steering"),
        SignalFault("swapped", "wheel_fr", 0, "wheel_rr"),
    ],
    ids=str,
)
@pytest.mark.long
def test_at_speed_where_little_shows_it(profile, lap, fault):
    result, findings = watch(profile, fault.inject(lap, 11.3 if fault.kind == "frozen" else 0))
    assert verdicts(findings) == dict.fromkeys(fault.signals, fault.verdict)
    assert not wrong_and_ok(result, profile.vehicle.lf_m)


@pytest.mark.parametrize("fault", [SignalFault("frozen", "load_fl"), SignalFault("flipped", "steering")], ids=str)
@pytest.mark.long
def test_a_verdict_is_lifted_when_the_signal_is_sound_again(profile, autocross, fault):
    result, findings = watch(profile, fault.inject(until(autocross, 20), 8, 12))
    assert fault.signal in verdicts(findings)
    assert result["lateral_status"][result["t"].searchsorted(11.9)] > Status.OK == result["lateral_status"][-1]


@pytest.mark.long
def test_a_verdict_is_not_lifted_only_because_its_cause_was_the_wrong_one(profile, lap):
    """On the straight, this offset looks like a wrapped value. The corner disproves that, and half hides the offset."""
    result = run(profile, SignalFault("offset", "accel_y", 6.0).inject(until(lap, 23.3), 18.3))
    assert Status.OK not in result.between(19.3)["lateral_status"]
    assert not result.unbounded.any()


@pytest.mark.long
def test_a_steering_zero_that_moves_is_named_and_learned_anew(profile, lap, clean):
    result, findings = watch(profile, SignalFault("offset", "steering", 0.03).inject(until(lap, 20), 15))
    assert verdicts(findings) == {"steering": "offset"}
    assert result["lateral_status"][-1] == Status.OK
    assert result["steering_offset"][-1] == pytest.approx(clean["steering_offset"][-1] + 0.03, abs=0.002)
    assert not wrong_and_ok(result, profile.vehicle.lf_m)


@pytest.mark.parametrize(
    ("moment", "scale"), [(15, 0.99), (15, 1.015), (10.5, 1.1)], ids=["straight, slow", "straight, fast", "outer wheel"]
)
@pytest.mark.long
def test_rear_wheels_that_differ_as_no_tyres_would_leave_no_wrong_split_ok(profile, lap, clean, moment, scale):
    result = run(profile, SignalFault("scale", "wheel_rr", scale).inject(until(lap, moment + 3), moment))
    astray = np.abs(result.error("fx_rr")) > np.maximum(3 * result["fx_rr_std"], 400)
    moved = result["fx_rr"] - clean["fx_rr"][: len(result["t"])]
    assert np.sum(np.abs(moved) > 200) > 50  # the fault is large enough to matter
    for status in ("lateral_status", "longitudinal_status", "traction_status"):
        assert np.sum(astray & (result[status] == Status.OK)) < 15
        assert np.all(clean.between(moment, moment + 3)[status] == Status.OK)


@pytest.mark.long
def test_a_wheel_speed_that_was_out_for_a_while_has_not_taught_the_radii(profile, lap, clean):
    result = run(profile, SignalFault("scale", "wheel_rr", 1.1).inject(until(lap, 19), 13, 16)).between(17.5, 18.9)
    assert rms(result["fx_rr"] - clean.between(17.5, 18.9)["fx_rr"]) < 100
    assert np.all(result["longitudinal_status"] == Status.OK)


@pytest.mark.parametrize("scale", [3.0, 9.55])
@pytest.mark.long
def test_a_jump_of_the_wheel_speeds_has_not_taught_the_torques(profile, lap, clean, scale):
    """No torque turns a wheel up so fast, so none may be inferred from it."""
    jump = Fault((JOINTS,), faults.field("velocity", faults.times(scale), slice(5)))
    result = run(profile, jump.inject(until(lap, 18.5), 14, 14.9)).between(16.5, 18.4)
    assert rms(result["fx_rr"] - clean.between(16.5, 18.4)["fx_rr"]) < 100
    assert np.all(result["longitudinal_status"] == Status.OK)


@pytest.mark.long
def test_a_rear_tyre_of_another_size_is_learned_and_nothing_is_wrong_and_ok_meanwhile(profile, lap):
    result = run(profile, SignalFault("scale", "wheel_rr", 0.99).inject(until(lap, 20), 15))
    assert not wrong_and_ok(result, profile.vehicle.lf_m)
    assert result["longitudinal_status"][-1] == Status.OK
    assert abs(result.error("fx_rr")[-1]) < 300


@pytest.mark.long
def test_the_end_of_a_corner_excuses_little_of_a_wrong_wheel_speed(profile, lap):
    result = run(profile, SignalFault("swapped", "wheel_fr", 0, "wheel_rr").inject(until(lap, 16), 14, 15.3))
    assert not wrong_and_ok(result, profile.vehicle.lf_m)


@pytest.mark.long
def test_a_locked_differential_is_no_fault(profile, autocross):
    def locked(message):
        message.velocity[3:] = message.velocity[3:].mean() * np.array([1, 1.001])
        return [message]

    assert not verdicts(watch(profile, Fault((JOINTS,), locked).inject(until(autocross, 14)))[1])


def thinned(topic, period_s):
    return Fault((topic,), lambda message: [message] * (get_stamp(message) % round(period_s * SECOND) < SECOND // 100))


@pytest.mark.long
def test_a_signal_that_is_too_slow_is_named_and_one_at_10_hz_is_not_wrong(profile, lap):
    result, findings = watch(profile, thinned(SIGNALS, 0.25).inject(until(lap, 8)))
    assert {cause for _, cause in findings} == {"too_slow"}
    assert "4." in findings["gear", "too_slow"].detail
    assert Status.OK not in result.between(3)["longitudinal_status"]
    assert result.between(3).ok_share == 1
    assert not wrong_and_ok(run(profile, thinned(SIGNALS, 0.1).inject(until(lap, 16))), profile.vehicle.lf_m)


@pytest.mark.parametrize("topic", [IMU, JOINTS, radar_topic("left")])
@pytest.mark.long
def test_a_clock_that_drifts_is_named_before_it_does_harm(profile, lap, topic):
    result, findings = watch(profile, faults.drifting(topic, -0.002).inject(until(lap, 14)))
    assert findings["clock", "drift"].episodes[0][0] < ns(13)
    assert not wrong_and_ok(result, profile.vehicle.lf_m)
    assert not result.unbounded.any()


@pytest.mark.parametrize(
    ("rate", "step_ms", "found"), [(0, 0, 0), (1e-4, 0, 0), (0, 40, 0), (-1e-3, 0, -1e-3), (0.01, 0, 0.01)]
)
def test_a_drift_is_neither_jitter_nor_a_step(rate, step_ms, found):
    watcher = DriftWatch()
    rng = np.random.default_rng(0)
    rates = []
    for time in np.arange(0, 60, 0.06):
        now_ns = ns(round(time + rng.uniform(0.07, 0.1), 2))
        watcher.add(ns(time * (1 + rate) + 1e-3 * step_ms * (time > 20)), now_ns, SECOND // 100)
        rates.append(watcher.rate)
    assert rates[-1] == pytest.approx(found, rel=0.3)
    assert found or not any(rates)


def test_swapped_radars_are_not_called_flipped(profile, lap):
    other = {radar_topic("left"): radar_topic("right"), radar_topic("right"): radar_topic("left")}
    _, findings = watch(profile, [(other.get(topic, topic), *rest) for topic, *rest in until(since(lap, 4), 8)])
    assert {key for key in findings if key[1] != "outlier"} == {("radar_left", "swapped"), ("radar_right", "swapped")}


def test_a_radar_that_repeats_a_scan_is_frozen(profile, lap):
    scans = []
    frozen = Fault(faults.FRONT, faults.cloud(lambda table: scans.append(table) or scans[0]))
    assert ("radar_front", "frozen") in watch(profile, frozen.inject(until(lap, 9), 6))[1]
