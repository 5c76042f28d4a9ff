"""A GNSS/INS or an optical sensor, beside the radars and in their place."""

from copy import deepcopy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from harness.drivers import twists
from harness.faults import SEVERE, SINGLE
from harness.runs import play, rms, run, truth_of
from harness.scenarios import TRIALS, missed, score
from rage_xy_ros.api import Estimator, UserError, load_profile
from rage_xy_ros.bags.types import new_message
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.samples import WHEEL_SPEEDS
from rage_xy_ros.messages.wire import get_stamp
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.tools.simulation.recording import INS, record
from support import LAP, blames, ns, read_rows, since, until, watch, write_profile

ALONE = "simulator_no_radars"
BESIDE = "simulator_ins"


@cache
def driven(hz=20, ins=(0.0, 1.0, 0.0)):
    return list(record(replace(LAP, ins_hz=hz, flaws=replace(LAP.flaws, ins=ins), points_per_scan=60)))


def changed(messages, change, start=0, end=99):
    """`change` alters a copy of each of the sensor's messages in that time, or returns another."""
    for topic, message, arrival in messages:
        if topic == INS and ns(start) <= arrival < ns(end):
            message = deepcopy(message)
            message = change(message) or message
        yield topic, message, arrival


def jump(message):
    message.twist.twist.linear.y += 1.5


def freeze(message):
    message.twist.twist.linear.x = 50.0
    message.twist.twist.linear.y = 0.1


def degrade(message):
    message.twist.covariance[:15:7] = 4.0
    message.twist.twist.linear.y += np.sin(message.header.stamp.nanosec)


@pytest.mark.long
def test_it_carries_a_radar_blackout_of_25_seconds():
    scenario = replace(TRIALS["dry"].scenario, seed=3, ins_hz=20, blackouts=[(25, 50)], duration_s=52)
    part = run(load_profile(BESIDE), record(scenario)).between(25, 50)
    assert part.ok_share > 0.999
    assert rms(part.error("vy")) < 0.03
    assert not part.unbounded.any()


@pytest.mark.long
def test_with_no_radar_the_forces_and_curves_hold_their_limits():
    trial = TRIALS["dry"].seeded(4)
    result, findings = watch(load_profile(ALONE), record(replace(trial.scenario, ins_hz=20)))
    result.estimates |= {
        f"radar_{n}_{a}": 0 * result["t"] for n in ("front", "left", "right", "back") for a in ("yaw", "pitch")
    }
    limits = {name: limit for name, limit in trial.limits.items() if not name.startswith(("mount", "vx_less"))}
    assert not missed(score(trial, result), limits)
    assert result.between(10).ok_share > 0.99
    assert not blames(findings)


@pytest.mark.long
def test_its_yaw_gain_and_delay_are_estimated():
    pipeline = Pipeline(load_profile(BESIDE, {"velocities.ins.gain_std": 0.01}))
    result = play(pipeline, driven(ins=(1.5, 1.015, 0.035)))
    assert np.degrees(pipeline.mhe.mounts[-1].yaw) == pytest.approx(1.5, abs=0.05)
    assert result.worst_ok_error < 0.3
    assert pipeline.learned["velocity_ins_gain"].value == pytest.approx(1.015, abs=0.004)
    assert pipeline.learned["velocity_ins_delay"].value == pytest.approx(0.035, abs=0.005)


@pytest.mark.parametrize("profile", [pytest.param(BESIDE, marks=pytest.mark.long), ALONE])
@pytest.mark.parametrize(("fault", "cause"), [(jump, "jumped"), (freeze, "frozen"), (degrade, "no_fix")])
def test_a_faulty_one_is_left_out_and_named(profile, fault, cause):
    result, findings = watch(load_profile(profile), changed(until(driven(), 16.5), fault, 12, 15))
    assert ("velocity_ins", cause) in findings
    assert all(line.startswith("velocity_ins") for line in blames(findings))
    assert result.between(11).velocity_error.max() < 0.35
    assert not result.unbounded.any()
    assert result.between(12.5, 15).ok_share == (profile == BESIDE)
    assert result.between(16).ok_share == 1


@pytest.mark.long
def test_a_quick_one_is_thinned_and_no_worse():
    pipeline = Pipeline(load_profile(ALONE))
    quick = play(pipeline, until(driven(hz=250), 14)).between(6)
    assert pipeline.mhe.supervisor.fits.overall()["velocity_ins"].samples < 30 * 14
    assert quick.ok_share == 1
    assert rms(quick.velocity_error) < 0.025


@pytest.mark.long
def test_a_speed_alone_holds_vx_in_a_slide_and_confirms_no_vy():
    def speed(message):
        return new_message(
            "geometry_msgs/msg/PointStamped",
            header=message.header,
            point=new_message(
                "geometry_msgs/msg/Point", x=3.6 * np.hypot(message.twist.twist.linear.x, message.twist.twist.linear.y)
            ),
        )

    keys = {"velocities.ins.speed_field": "point.x", "velocities.ins.scale": 1 / 3.6}
    drift = replace(LAP, manoeuvre="drift", duration_s=12, grip_changes=[(0, 0.6)], ins_hz=20, points_per_scan=60)
    result, findings = watch(load_profile(BESIDE, keys), changed(record(drift), speed))
    assert np.abs(result["sideslip"][100:]).max() > 0.3
    assert rms(result.between(7).error("vx")) < 0.03
    assert not any(source == "velocity_ins" for source, _ in findings)
    alone = run(load_profile(ALONE, keys), changed(until(driven(), 14), speed)).between(6)
    assert set(alone["status"]) == {Status.DEGRADED}
    assert rms(alone.error("vx")) < 0.12
    assert np.median(alone["protection_level"] / alone["vy_std"]) < 5


def test_the_other_standard_types_need_no_keys_and_a_validity_field_is_obeyed():
    def stamped(message):
        message.twist.twist.angular.x = float(not ns(7) < message.header.stamp.sec * 10**9 < ns(9))
        return new_message("geometry_msgs/msg/TwistStamped", header=message.header, twist=message.twist.twist)

    def with_covariance(message):
        return new_message("geometry_msgs/msg/TwistWithCovarianceStamped", header=message.header, twist=message.twist)

    lap = until(driven(), 9.5)
    assert run(load_profile(ALONE), changed(lap, with_covariance)).between(6).ok_share == 1
    result, findings = watch(
        load_profile(ALONE, {"velocities.ins.valid_field": "twist.angular.x"}), changed(lap, stamped)
    )
    assert result.between(6, 8).ok_share == 1 > result.between(8.5, 9).ok_share
    assert ("velocity_ins", "no_fix") in findings


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"disabled": ["ins", *WHEEL_SPEEDS]}, "map a radar, another sensor under velocities, or wheel speeds"),
        ({"velocities.ins.vx_field": "x"}, "give both vx_field and vy_field"),
        ({"velocities.ins.topic": "/imu"}, "holds no twist; set vx_field"),
    ],
)
def test_bad_settings_are_named(settings, words):
    with pytest.raises(UserError, match=words):
        run(load_profile(ALONE, settings), until(driven(), 0.1))


def test_the_api_takes_a_velocity():
    estimator = Estimator(load_profile(ALONE))
    rng = np.random.default_rng(0)
    for k in range(200):
        if k % 5 == 0:
            estimator.add_velocity("ins", ns(k / 100), *rng.normal((8, 0), 0.03))
        estimate = estimator.add_imu(ns(k / 100), rng.normal((0, 0, 9.81), 0.1), rng.normal(0, 0.002, 3))
    assert estimate.vx == pytest.approx(8, abs=0.05)
    assert estimate.status == Status.OK


@pytest.mark.long
def test_check_fit_run_and_report_treat_it_as_a_radar(rage_xy, tmp_path):
    bag = write_bag(tmp_path / "bag", since(driven(ins=(1.5, 1.0, 0.035)), 0))
    assert rage_xy("check", bag, "--config", ALONE)[0] == 0
    for wrong, fix in (("scale: 3.6", "velocities.ins.scale: 1.0"), ("roll_deg: 180", "velocities.ins.roll_deg: 0")):
        profile = write_profile(tmp_path / "p.yaml", f"velocities.ins.{wrong}", ALONE)
        assert f"set {fix}" in rage_xy("check", bag, "--config", profile)[1].out
    assert rage_xy("fit", bag, "--config", ALONE, "--out", tmp_path / "fitted.yaml")[0] == 0
    fitted = load_profile(tmp_path / "fitted.yaml").velocities["ins"]
    assert fitted.yaw_deg == pytest.approx(1.5, abs=0.05)
    assert fitted.time_offset_s == pytest.approx(-0.035, abs=0.005)
    assert rage_xy("run", bag, "--config", ALONE, "--out", tmp_path / "out")[0] == 0
    assert rage_xy("report", tmp_path / "out")[0] == 0
    last = read_rows(tmp_path / "out" / "estimates.csv")[-1]
    assert float(last["velocity_ins_yaw"]) == pytest.approx(0.026, abs=0.001)


@pytest.mark.parametrize("name", ["accel y flipped", "gyro flipped"])
@pytest.mark.long
def test_a_sole_one_is_not_blamed_for_a_fault_of_the_imu(name):
    result, findings = watch(load_profile(ALONE), (SINGLE | SEVERE)[name].inject(until(driven(), 17), start=12))
    assert ((SINGLE | SEVERE)[name].culprit, "contradicted") in findings
    assert result.worst_ok_error < 0.6
    assert not any(line.startswith("velocity_ins") for line in blames(findings))
    assert result.between(14).velocity_error.max() < 0.5


def without_vy(message):
    message.twist.twist.linear.y = message.twist.covariance[7] = 0.0


@pytest.mark.parametrize("radars", [["front"], []], ids=["beside a radar", "alone"])
def test_a_vy_that_is_always_zero_is_a_speed(radars):
    profile = load_profile(
        BESIDE, {"disabled": [name for name in ("front", "left", "right", "back") if name not in radars]}
    )
    result, findings = watch(profile, changed(until(driven(), 15), without_vy))
    assert np.abs(result.true("vy")).max() > 0.8
    assert result.worst_ok_error < 0.3
    assert result.between(2).ok_share > 0.9 if radars else result.between(3).ok_share == 0
    assert ("velocity_ins", "speed_only") in findings
    assert not blames(findings)


def in_a_map(message):
    linear = message.twist.twist.linear
    seconds = message.header.stamp.sec % 100 + message.header.stamp.nanosec / 1e9
    turned = complex(linear.x, linear.y) * np.exp(0.3j * seconds)
    linear.x = turned.real
    linear.y = turned.imag


def test_a_course_that_fits_nothing_still_serves_as_a_speed():
    profile = load_profile(BESIDE, {"velocities.ins.axes": "enu"})
    pipeline = Pipeline(profile)
    result = play(pipeline, changed(until(driven(), 13), in_a_map))
    assert pipeline.mhe.supervisor.fits.overall()["velocity_ins"].used > 0.95
    assert result.between(1).ok_share > 0.98
    assert not blames(pipeline.health.findings)


@pytest.mark.long
def test_check_names_a_maps_axes(rage_xy, tmp_path):
    bag = write_bag(
        tmp_path / "bag",
        sorted(
            [*driven(), *twists(driven(), "/enu", lambda v, heading: v * np.exp(1j * heading))],
            key=lambda message: message[2],
        ),
    )
    code, printed = rage_xy(
        "check", bag, "--config", write_profile(tmp_path / "p.yaml", "velocities.ins.topic: /enu", BESIDE)
    )
    assert code == 1
    assert "velocities.ins.axes: its velocity turns with the heading, so it is east and north" in printed.out


@pytest.mark.long
def test_one_in_the_maps_axes_is_named_so_and_costs_the_radars_nothing():
    lap = until(driven(), 25)
    truth = truth_of(lap)
    headings = 0.2 + cumulative_trapezoid(truth["yaw_rate"], truth["t"], initial=0)

    def east_and_north(message):
        linear = message.twist.twist.linear
        seconds = (get_stamp(message) - ns(0)) / 1e9
        turned = complex(linear.x, linear.y) * np.exp(1j * np.interp(seconds, truth["t"], headings))
        linear.x = turned.real
        linear.y = turned.imag

    result, findings = watch(load_profile(BESIDE), changed(lap, east_and_north))
    assert ("velocity_ins", "map_axes") in findings
    assert all(line.startswith("velocity_ins") for line in blames(findings))
    assert result.between(3).ok_share > 0.98


@pytest.mark.long
def test_a_speed_that_is_republished_counts_once():
    first = {}

    def held(message):
        linear = message.twist.twist.linear
        linear.x = first.setdefault(get_stamp(message) // 200_000_000, linear.x)
        linear.y = 0.0

    result, findings = watch(load_profile(BESIDE), changed(until(driven(hz=50), 16), held))
    assert ("velocity_ins", "held") in findings
    assert result.between(3).ok_share > 0.98
    assert rms(result.between(3).error("vx")) < 0.03


@pytest.mark.long
def test_a_sole_one_whose_heading_drifts_is_held_against_the_imu():
    def drifting(message):
        linear = message.twist.twist.linear
        seconds = (get_stamp(message) - ns(15)) / 1e9
        linear.y += np.radians(0.7) * seconds * linear.x

    result = run(load_profile(ALONE), changed(until(driven(), 18), drifting, 15))
    assert result.between(15).axis_error.max() > 1
    assert result.worst_ok_error < 0.5


def test_after_an_outage_the_calibration_has_forgotten_how_badly_it_fitted():
    rng = np.random.default_rng(0)

    def losing_its_fix(message):
        message.twist.twist.linear.x += rng.normal(0, 0.3)

    pipeline = Pipeline(load_profile(ALONE))
    play(pipeline, changed(changed(until(driven(), 14), losing_its_fix, 4, 5), degrade, 5, 7))
    assert pipeline.learned["imu_yaw"].std < np.radians(0.5)  # from the first corner
