"""Reading, extending and refusing profiles."""

import codecs

import pytest
import yaml

from rage_xy_ros.api import Estimator
from rage_xy_ros.config.car import Vehicle
from rage_xy_ros.config.loader import dump_profile, flatten, load_profile, shipped_profiles
from rage_xy_ros.config.parameters import read_settings
from rage_xy_ros.config.proportions import check_proportions
from rage_xy_ros.core import limits
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.resources import PROFILES
from support import write_profile

EAV24 = "# Réglages\n" + (PROFILES / "eav24.yaml").read_text("utf-8")


@pytest.mark.parametrize("name", shipped_profiles())
def test_a_shipped_profile_survives_being_written_out(name, tmp_path):
    profile = load_profile(name)
    (tmp_path / "p.yaml").write_text(dump_profile(profile))
    assert load_profile(tmp_path / "p.yaml") == profile
    for _, value in flatten(yaml.safe_load(dump_profile(profile))):  # what ROS cannot hold
        assert value not in (None, [], {})
        assert not isinstance(value, list) or len(set(map(type, value))) == 1


@pytest.mark.parametrize(
    "raw",
    [
        codecs.BOM_UTF8 + EAV24.encode(),
        EAV24.encode("utf-16"),
        EAV24.encode("utf-16-be"),
        EAV24.encode("utf-32"),
        EAV24.encode("cp1252"),
        EAV24.replace("\n", "\r").encode() + b"\x1a",
        EAV24.replace("mass_kg: ", "mass_kg:\N{NO-BREAK SPACE}").encode(),
        ("---\n" + EAV24.replace("760.0", "0760").replace("0.3085", "!!float .3085") + "---\n").encode(),
        EAV24.replace("\n", "\r\n").encode(),
        EAV24.replace("\n", " \t\n").encode(),
        EAV24.replace("760.0", "760").replace("0.0003", "3e-4").replace("[0.363, 0.0, 0.0]", "[0.363,0,0]").encode(),
        EAV24.replace("format_version: 1", 'format_version: "1"').replace("760.0", '"760"').encode(),
        EAV24.replace("/**:", "/team/mhe:").replace('"y"', "y").encode(),
    ],
    ids=[
        *("bom", "utf-16", "utf-16 bare", "utf-32", "code page", "old line ends", "pasted", "markers and tags"),
        *("crlf", "trailing", "numbers", "quoted", "node name"),
    ],
)
def test_a_profile_as_people_save_it(raw, tmp_path):
    (tmp_path / "p.yaml").write_bytes(raw)
    assert load_profile(tmp_path / "p.yaml") == load_profile("eav24")


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("vehicle:\n  mass_kg: 760,5", "vehicle.mass_kg: 760,5 has a decimal comma"),
        ("imu:\n  position_m: [0,36, 0]", "imu.position_m: looks like a decimal comma"),
        ("vehicle:\n\tmass_kg: 760", "mass_kg: 760': a tab"),
        ("vehicle:\n  lf_m: 1\n  lf_m: 2", "vehicle.lf_m: duplicate key"),
        ("vehicle: {lf_m: 1}\nvehicle: {lr_m: 2}", "vehicle: duplicate key"),
        ("[a]: 1", "a key must be a plain name"),
        ("null: 1", "unknown key null"),
        ("imu.accel:", "imu.accel: should be text"),
        ("vehicle:\n  lf_m: 1\nvehicle.lf_m: 2", "vehicle.lf_m: duplicate key"),
        ("vehicle:\n  mas_kg: 760", "vehicle: unknown key mas_kg; did you mean mass_kg?"),
        ("signals.steer: {topic: /a, type: a/B, field: c}", "unknown key steer; did you mean steering?"),
        ("vehicle.mass_kg: -1", "vehicle.mass_kg: .*greater than or equal to 1, but it is -1"),
        ("vehicle.mass_kg: nan", "vehicle.mass_kg: .*finite"),
        ("vehicle.mass_kg: yes", "vehicle.mass_kg: should be a valid number, but it is yes"),
        ("vehicle.mass_kg:", "vehicle.mass_kg: .*valid number"),
        ("vehicle.mass_kg: FILL_IN", "replace FILL_IN with a value at vehicle.mass_kg"),
        ("drivetrain.engine_rpm: [2, 1]", "drivetrain: engine_rpm must rise"),
        ("tires.rear.initial: [99, 1.5, 1, 0, 0, 0]", "tires.rear: each initial value"),
        ("radars.roof: {topic: /a, type: a/B}", "radars.roof.position_m: missing"),
        ("estimator.window_s: 60", "estimator.window_s: .*less than or equal to 2"),
        ("disabled: [frnt]", "disabled: no radar or signal frnt; did you mean front?"),
        ("format_version: 2", "format_version: 2 is newer"),
        ('format_version: "2"', "format_version: 2 is newer"),
        ("format_version: one", "format_version: should be 1, but it is one"),
        ("estimator.max_iterations: 2.5", "max_iterations: should be a whole number"),
        ("imu.position_m: 0.3", r"imu.position_m: should be a list"),
        ("imu.position_m: [0, 0]", r"imu.position_m: .*at least 3"),
        ("imu.position_m: [0, 0, 99]", r"imu.position_m.2: .*less than or equal to 20"),
        ("imu.tilt_rates: maybe", "imu.tilt_rates: should be true or false"),
        ("imu.topic: [a]", "imu.topic: should be text"),
        ("imu.topic: /a b", "imu.topic: should match"),
        ("imu: 5", "imu: should hold keys"),
        ("vehicle_name: car", "unknown key vehicle_name"),
        ("output.twist_position_m: [-1, 0, 0]", "output: .*name its frame in twist_frame_id"),
        ("a: &x [1]\nb: *x", "b: ROS does not read YAML aliases"),
        pytest.param("a: " + "[" * 5000, "nested past the limit", id="deep"),
        pytest.param("#" * limits.FILE_BYTES, "larger than the limit", id="large"),
        pytest.param(
            "\n".join(f"radars.r{i}: {{topic: /a, type: a/B, position_m: [0, 0, 0], yaw_deg: 0}}" for i in range(13)),
            "radars: .*at most 16",
            id="radars",
        ),
    ],
)
def test_a_bad_profile_gets_one_line_with_file_key_and_cause(body, words, tmp_path):
    with pytest.raises(UserError, match=words) as error:
        load_profile(write_profile(tmp_path / "mine.yaml", body))
    assert "mine.yaml" in str(error.value)
    assert "\n" not in str(error.value)


def test_extending_overrides_and_disables(tmp_path):
    write_profile(tmp_path / "base.yaml", "vehicle.mass_kg: 800\ndisabled: [left]", "eav24")
    profile = load_profile(write_profile(tmp_path / "p.yaml", "radars.front.yaw_deg: 2\ndisabled: [gear]", "base.yaml"))
    assert (profile.vehicle.mass_kg, profile.vehicle.lf_m, profile.radars["front"].yaw_deg) == (800, 1.733, 2)
    assert list(profile.radars) == ["front", "right", "back"]
    assert not profile.has_drive_forces


def test_a_loop_of_profiles_and_an_unknown_name_are_refused(tmp_path):
    with pytest.raises(UserError, match="loop"):
        load_profile(write_profile(tmp_path / "p.yaml", "", "p.yaml"))
    with pytest.raises(UserError, match="did you mean eav24"):
        load_profile("eav42")


def test_there_is_no_default_car():
    with pytest.raises(UserError, match=r"vehicle.lf_m: missing; signals.steering needs it"):
        load_profile("radarscenes", {"signals.steering": {"topic": "/a", "type": "a/B", "field": "c"}})


def test_disabled_without_extends_asks_for_it(tmp_path):
    (tmp_path / "p.yaml").write_text("/**:\n  ros__parameters:\n    disabled: [left]\n")
    with pytest.raises(UserError, match=r"disabled: .*add extends: NAME_OR_FILE$"):
        load_profile(tmp_path / "p.yaml")


@pytest.mark.parametrize(
    ("key", "value"),
    [("mass_kg", 1.045), ("yaw_inertia_kgm2", 1.1), ("yaw_inertia_kgm2", 110_000), ("track_rear_m", 0.155)],
)
def test_an_impossible_car_is_named_and_no_sensor_is_blamed(rage_xy, short_bag, tmp_path, key, value):
    file = write_profile(tmp_path / "p.yaml", f"vehicle.{key}: {value}")
    for command, more in (("check", []), ("run", ["--out", tmp_path / "out"]), ("fit", ["--out", tmp_path / "out"])):
        code, printed = rage_xy(command, short_bag, "--config", file, *more)
        [line] = (printed.out + printed.err).splitlines()
        assert code != 0
        assert line.startswith(f"rage-xy: vehicle.{key}: {value} is impossible for a car with")
    for start in (lambda: Estimator(load_profile(file)), lambda: read_settings({"profile": str(file)})):
        with pytest.raises(UserError, match="is impossible"):
            start()


@pytest.mark.parametrize(
    ("half_wheelbase", "mass", "inertia", "track", "radius"),
    [(0.165, 4.5, 0.08, 0.26, 0.05), (0.52, 160, 40, 1.2, 0.14), (3.8, 1050, 6000, 1.0, 0.46), (2, 9000, 3e4, 2, 0.5)],
    ids=["model", "kart", "dragster", "lorry"],
)
def test_an_unusual_car_is_possible(half_wheelbase, mass, inertia, track, radius):
    sizes = {"lf_m": half_wheelbase, "lr_m": half_wheelbase, "track_front_m": track, "wheel_radius_m": radius}
    assert check_proportions(Vehicle(mass_kg=mass, yaw_inertia_kgm2=inertia, **sizes)) is None


def test_a_key_that_is_left_out_stays_unknown_when_the_profile_is_written():
    profile = load_profile("radarscenes")
    assert "lift_area" not in dump_profile(profile)
    assert profile.vehicle.assumption("lift_area_rear_m2").std > 0.5
    assert load_profile("revs").vehicle.assumption("lift_area_rear_m2") is None
