"""`rage-xy init` and `rage-xy check`."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from harness import eav24, faults
from harness.faults import SEVERE, SINGLE, Fault
from harness.signal_faults import SignalFault
from harness.sound_cars import draw_car
from rage_xy_ros.bags.types import new_message
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.config.loader import flatten, load_profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.health import SEE_CHECK
from rage_xy_ros.estimator.integrity.isolation.causes import Cause, Kind
from rage_xy_ros.estimator.integrity.isolation.search import RADARS, Diagnosis
from rage_xy_ros.estimator.mhe import MovingHorizonEstimator
from rage_xy_ros.tools.bringup.check import check
from rage_xy_ros.tools.bringup.remedies import remedies
from rage_xy_ros.tools.simulation.flaws import FLAWLESS
from rage_xy_ros.tools.simulation.recording import IMU, JOINTS, record
from rage_xy_ros.tools.simulation.scenario import Scenario
from rage_xy_ros.tools.simulation.sensors import header, vector
from support import LAP, ns, since, until, write_profile


@pytest.fixture(scope="module")
def lap_bag(tmp_path_factory):
    """With sparse scans, since each check reads it several times."""
    return write_bag(tmp_path_factory.mktemp("check") / "lap", record(replace(LAP, duration_s=23, points_per_scan=40)))


def transform(parent, child, position, yaw_deg=0):
    x, y, z, w = Rotation.from_euler("z", yaw_deg, degrees=True).as_quat()
    rotation = new_message("geometry_msgs/msg/Quaternion", x=x, y=y, z=z, w=w)
    pose = new_message("geometry_msgs/msg/Transform", translation=vector(np.array(position, float)), rotation=rotation)
    return new_message(
        "geometry_msgs/msg/TransformStamped", header=header(0, parent), child_frame_id=child, transform=pose
    )


def test_init_takes_mounts_from_tf_and_marks_the_rest(rage_xy, lap, tmp_path):
    links = [
        transform("base_link", "rack", (1, 0, 0), 90),
        transform("rack", "radar_left", (0.4, -0.7, 0.3)),
        transform("base_link", "imu", (1.75, 0, 0)),
    ]
    tf = ("/tf_static", new_message("tf2_msgs/msg/TFMessage", transforms=links), ns(0))
    bag = write_bag(tmp_path / "bag\n#", [tf, *until(lap, 1)])
    out = tmp_path / "p.yaml"
    code, printed = rage_xy("init", bag, "--out", out)
    assert code == 0
    assert re.search(r"/imu .* 250.0 Hz", printed.out)
    assert "x, y, z, doppler" in printed.out
    with pytest.raises(UserError, match=r"FILL_IN.*vehicle.origin_m.*radars.front.yaw_deg.*signals.steering.scale"):
        load_profile(out)
    answers = {"origin_m": "[-1.4, 0, 0]", "position_m": "[0, 0, 0]", "driven_axle": "rear"}
    out.write_text(re.sub(r"(\w+): FILL_IN", lambda m: f"{m[1]}: {answers.get(m[1], 1)}", out.read_text()))
    profile = load_profile(out)
    assert profile.lever_arm(profile.radars["left"]) == pytest.approx([0.3, 0.4, 0.3])
    assert profile.radars["left"].yaw_deg == 90
    assert profile.lever_arm(profile.imu) == pytest.approx([0.35, 0, 0])
    assert profile.maps("steering", "wheel_rr")
    assert "already exists" in rage_xy("init", bag, "--out", out)[1].err
    assert load_profile(out) == profile


def test_init_recognises_the_eav24_in_both_dialects(rage_xy, tmp_path):
    messages = list(eav24.record(Scenario(duration_s=0.5)))
    rage_xy("init", write_bag(tmp_path / "base", messages, store=eav24.store()), "--out", tmp_path / "base.yaml")
    assert load_profile(tmp_path / "base.yaml") == load_profile("eav24")
    assert "FILL_IN" not in (tmp_path / "base.yaml").read_text()
    store = eav24.store.__wrapped__()  # a fresh one, to add to
    kind = "sd_can_msgs/msg/PsaStatus01"
    constants, fields = store.fielddefs["eav24_bsu_msgs/msg/PSA_Status_01"]
    store.register({kind: (constants, [store.fielddefs["sensor_msgs/msg/Imu"][1][0], *fields[1:]])})
    bridged = [m for m in messages if "a2rl" not in m[0]] + [
        ("/team/can/psa_status_01", new_message(kind, store), ns(1))
    ]
    rage_xy("init", write_bag(tmp_path / "can", bridged, store=store), "--out", tmp_path / "can.yaml")
    [(name, signal)] = load_profile(tmp_path / "can.yaml").signals.items()
    assert (name, signal.topic) == ("steering", "/team/can/psa_status_01")
    assert (signal.type, signal.stamp) == (kind, "header.stamp")
    assert signal.scale == pytest.approx(1 / 62.3)


@pytest.mark.long
def test_check_passes_a_sound_profile_and_fails_a_bad_one(rage_xy, lap_bag, tmp_path):
    code, printed = rage_xy("check", lap_bag, "--config", "simulator")
    assert code == 0
    assert "All is well" in printed.out
    code, printed = rage_xy(
        "check", lap_bag, "--config", write_profile(tmp_path / "p.yaml", "signals.steering.scale: -1")
    )
    assert code == 1
    assert "set signals.steering.scale: 1.0" in printed.out


@pytest.mark.parametrize(
    ("key", "wrong", "right", "tolerance"),
    [
        ("imu.gyro_scale", [1, 1, -1], [1, 1, 1], 0),
        ("imu.gyro_scale", [57.29578] * 3, [1, 1, 1], 1e-4),
        ("imu.accel_scale", [-1, 1, 1], [1, 1, 1], 0),
        ("imu.accel_scale", [1, -1, 1], [1, 1, 1], 0),
        ("imu.accel_scale", [1 / 9.81] * 3, [1, 1, 1], 1e-4),
        ("imu.rpy_deg", [0, 0, 90], [0, 0, 0], 4),
        ("imu.time_offset_s", 37, 0, 0.005),
        ("signals.steering.scale", 57.29578, 1, 1e-4),
        ("signals.steering.scale", 15, 1, 0.25),
        ("signals.steering.offset", 0.04, 0, 0.005),
        ("signals.wheel_fl.scale", 9.5493, 1, 1e-4),
        ("signals.wheel_rr.scale", -1, 1, 0),
        ("signals.brake_fl.scale", 1e-5, 1, 1e-4),
        ("signals.load_rl.scale", 1 / 9.81, 1, 1e-4),
        ("signals.throttle.scale", 100, 1, 1e-4),
        ("radars.back.doppler_scale", -1, 1, 0),
        ("radars.left.yaw_deg", 0, 90, 0.2),
        ("radars.left.roll_deg", 180, 0, 0),
        ("radars.front.pitch_deg", 8, -0.5, 0.2),
        ("radars.front.time_offset_s", -37, 0, 0.015),
        ("radars.right.time_offset_s", 0.06, 0, 0.015),
    ],
)
@pytest.mark.long
def test_check_names_the_key_and_the_value_to_set(lap_bag, key, wrong, right, tolerance):
    [advice], _ = check(lap_bag, load_profile("simulator", {key: wrong}))
    assert advice.key == key
    assert advice.value == pytest.approx(right, abs=tolerance)


@pytest.mark.long
def test_following_the_advice_removes_several_faults_at_once(lap, tmp_path):
    for fault in (
        SEVERE["imu upside down"],
        SEVERE["all radars flipped"],
        SINGLE["wheels in km/h"],
        SINGLE["joints 37 s ahead"],
    ):
        lap = fault.inject(lap)
    bag = write_bag(tmp_path / "bag", lap)
    fixes = {advice.key: advice.value for advice in check(bag, load_profile("simulator"))[0]}
    assert fixes["imu.accel_scale"] == fixes["imu.gyro_scale"] == [1, -1, -1]
    assert check(bag, load_profile("simulator", dict(flatten(fixes))))[0] == []


@pytest.mark.parametrize(
    ("fault", "key", "value"),
    [
        (SINGLE["radar stamps zero"], "radars.front.stamp", "arrival"),
        (SINGLE["radar ego-compensated"], "radars.front.doppler_field", None),
        (SINGLE["radar silent"], "radars.front.topic", None),
        (SINGLE["steering NaN"], "signals.steering.joint", None),
        (SEVERE["all radars wrap with no period"], "radars.left.wrap_period_mps", pytest.approx(48, abs=0.5)),
        (
            Fault((JOINTS,), faults.restamp(lambda stamp: stamp + 10**8)),
            "signals.steering.time_offset_s",
            pytest.approx(-0.1, abs=0.03),
        ),
    ],
)
@pytest.mark.long
def test_check_finds_faults_of_the_data(profile, lap, tmp_path, fault, key, value):
    advice, _ = check(write_bag(tmp_path / "bag", fault.inject(lap)), profile)
    assert {item.key: item.value for item in advice}[key] == value


@pytest.mark.long
@pytest.mark.parametrize(("wrong", "disabled"), [([0.4, 0.0, 0.2], []), ([1.6, -1.0, 0.2], ["left", "right"])])
def test_check_names_a_wrong_lever_arm(lap_bag, wrong, disabled):
    [advice], _ = check(lap_bag, load_profile("simulator", {"radars.front.position_m": wrong, "disabled": disabled}))
    assert advice.key == "radars.front.position_m"
    assert advice.value == pytest.approx([1.6, 0.0, 0.2], abs=0.15)


@pytest.mark.long
def test_an_advised_value_comes_with_an_honest_uncertainty(lap_bag):
    [advice], _ = check(lap_bag, load_profile("simulator", {"signals.steering.scale": 15}))
    assert abs(advice.value - 1) < 2.5 * advice.std
    assert "this value is rough: good to about" in str(advice)
    assert re.search(r"set signals.steering.scale: \d\.\d{1,3}$", str(advice))


@pytest.mark.long
def test_check_says_when_the_driving_hardly_shows_the_steering_ratio(profile, lap_bag):
    assert any("hardly shows signals.steering.scale" in note for note in check(lap_bag, profile)[1])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long
def test_check_advises_nothing_on_a_sound_car(tmp_path, seed):
    car = draw_car(seed, 60)
    exact = replace(car.scenario, flaws=FLAWLESS)  # time offsets and a steering zero are worth advice
    advice, _ = check(write_bag(tmp_path / "bag", record(exact)), load_profile("simulator", car.settings))
    assert not [str(one) for one in advice]


@pytest.mark.long
def test_check_wants_a_straight_and_a_window_that_holds_the_delay(profile, lap, lap_bag, tmp_path):
    [advice], _ = check(write_bag(tmp_path / "bag", until(since(lap, 10.3), 14)), profile)
    assert "straight driving" in advice.evidence
    [advice], _ = check(lap_bag, load_profile("simulator", {"estimator.window_s": 0.05}))
    assert advice.key == "estimator.window_s"
    assert 0.1 < advice.value < 0.16


@pytest.mark.parametrize(
    ("section", "key", "names"),
    [("signals", "joint", ("wheel_fl", "wheel_fr")), ("radars", "topic", ("left", "right"))],
)
@pytest.mark.long
def test_check_exchanges_what_is_swapped(profile, lap_bag, section, key, names):
    right = {f"{section}.{name}.{key}": getattr(getattr(profile, section)[name], key) for name in names}
    [advice], _ = check(lap_bag, load_profile("simulator", dict(zip(right, reversed(right.values()), strict=True))))
    assert "swapped" in advice.evidence
    assert advice.settings == right


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (SignalFault("frozen", "steering"), "frozen"),
        (SignalFault("scale", "load_rl", 0.1), "was tried and does not remove"),
    ],
    ids=str,
)
@pytest.mark.long
def test_check_advises_no_value_for_a_fault_that_begins_in_mid_run(profile, lap, tmp_path, fault, words):
    [advice], _ = check(write_bag(tmp_path / "bag", fault.inject(until(lap, 16), 11)), profile)
    assert fault.signal in advice.key
    assert words in advice.evidence
    assert "set " not in str(advice)


@pytest.mark.long
def test_check_names_the_clock_that_drifts(profile, lap, tmp_path):
    [advice], _ = check(write_bag(tmp_path / "bag", faults.drifting(IMU, -0.002).inject(until(lap, 14))), profile)
    assert "drift" in advice.evidence
    assert advice.settings == {"imu.stamp": "arrival"}


def test_check_does_not_send_the_user_to_itself(profile, short_bag, monkeypatch):
    def with_a_finding(self, frame):
        self._health.note("estimator", "restarted", f"IMU and radars drifted apart{SEE_CHECK}", frame.stamp_ns)
        return update(self, frame)

    update = MovingHorizonEstimator.update
    monkeypatch.setattr(MovingHorizonEstimator, "update", with_a_finding)
    [advice], _ = check(short_bag, profile)
    assert str(advice).endswith("IMU and radars drifted apart")


def test_check_says_the_same_on_one_core_and_passes_on_the_bags_warnings(profile, lap, tmp_path, monkeypatch):
    bag = write_bag(tmp_path / "bag", until(lap, 5))
    (bag / "metadata.yaml").unlink()
    on_two = check(bag, profile)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0})
    assert check(bag, profile) == on_two
    assert "metadata.yaml is missing" in on_two[1][0]


@pytest.mark.long
def test_check_does_not_pass_what_run_distrusts_nor_turn_a_radar_in_traffic(tmp_path):
    scenario = replace(LAP, duration_s=16, points_per_scan=40, traffic=[("front", 5, 16, 1.0)])
    alone = load_profile("simulator", {"disabled": ["left", "right", "back"]})
    advice, _ = check(write_bag(tmp_path / "bag", record(scenario)), alone)
    assert advice
    assert not any(item.settings for item in advice)


@pytest.mark.parametrize("kind", [Kind.ERRATIC, Kind.FROZEN])
def test_a_diagnosis_on_the_radars_that_has_no_factor_gets_no_value(profile, kind):
    [advice] = remedies(profile, Diagnosis(Cause(kind, RADARS), (), 25))
    assert (advice.key, advice.settings) == ("radars", {})
