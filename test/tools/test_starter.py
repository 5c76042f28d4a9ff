"""`rage-xy init` on real drivers' habits: what it finds from the driving, and what it leaves to the names."""

import re
from cmath import rect
from dataclasses import replace
from math import degrees, remainder

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from harness import drivers, faults
from harness.drivers import on_topics
from harness.faults import ALL_RADARS, FRONT, Fault
from harness.runs import run
from rage_xy_ros.bags.types import new_message
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.config.car import ASSUMED
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.rotations import from_euler_deg
from rage_xy_ros.tools.bringup.check import check
from rage_xy_ros.tools.simulation.car import Car
from rage_xy_ros.tools.simulation.flaws import FLAWLESS
from rage_xy_ros.tools.simulation.recording import IMU, INS, JOINTS, SIGNALS, TRUTH, radar_topic, record
from rage_xy_ros.tools.simulation.scenario import INS_POSITION, RADARS, Scenario
from rage_xy_ros.tools.simulation.sensors import header
from support import ns, until

DRIVE = Scenario(5, 24, manoeuvre="circuit", ins_hz=20, points_per_scan=80, wrap_period_mps=0)
TRUE_CAR = vars(load_profile("simulator").vehicle)


@pytest.fixture(scope="module")
def drive():
    return list(record(DRIVE))


@pytest.fixture(scope="module")
def basics(drive):
    """At half their rates, since each case writes and reads them anew."""
    return on_topics(drive, IMU)[::2] + on_topics(drive, JOINTS)[::4]


def filled(starter, known):
    """As a user would: each gap gets the car's true value, or loses its line if that is not known."""
    lines = []
    topic = ""
    for line in starter.splitlines():
        topic = line if "topic:" in line else topic
        if gap := re.match(r"\s*(\w+): FILL_IN", line):
            place, yaw, _ = next((RADARS[side] for side in RADARS if side in topic), (INS_POSITION, 0, 0))
            values = known | {"position_m": [0.35, 0, 0] if "imu" in topic else [*place], "yaw_deg": yaw, "scale": 1}
            line = line.replace("FILL_IN", str(values[gap[1]])) if gap[1] in values else ""
        lines.append(line)
    return "\n".join(lines)


@pytest.fixture
def init(rage_xy, tmp_path):
    """Gives the filled profile, and the starter's text."""

    def call(*streams, known=TRUE_CAR):
        messages = sorted((message for stream in streams for message in stream), key=lambda message: message[2])
        bag = write_bag(tmp_path / "bag", messages, store=drivers.store())
        assert rage_xy("init", bag, "--out", tmp_path / "starter.yaml")[0] == 0
        starter = (tmp_path / "starter.yaml").read_text()
        (tmp_path / "car.yaml").write_text(filled(starter, known))
        return load_profile(tmp_path / "car.yaml"), starter

    return call


def into_sensor(roll, pitch, yaw):
    return Rotation.from_euler("xyz", (roll, pitch, yaw), degrees=True).as_matrix().T


IMUS = {
    "x to the right": (into_sensor(0, 0, -90),) * 2,
    "x up": (into_sensor(0, -90, 0),) * 2,
    "down and askew, in g and degrees": (into_sensor(180, 0, 130) / 9.81, into_sensor(180, 0, 130) * degrees(1)),
    "backwards": (into_sensor(0, 0, 180),) * 2,
    "on its side": (into_sensor(-90, 0, 90),) * 2,
    "accelerometer's y negated": (np.diag([1, -1, 1]), np.eye(3)),
    "accelerometer's x negated": (np.diag([-1, 1, 1]), np.eye(3)),
    "yaw rate negated": (np.eye(3), np.diag([1, 1, -1])),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.long] * (k > 2)) for k, name in enumerate(IMUS)]
)
def test_the_imus_axes_come_from_the_driving(init, drive, basics, name):
    profile, _ = init(drivers.imu_in_axes(basics, *IMUS[name]), on_topics(basics, JOINTS), on_topics(drive, INS))
    mount = from_euler_deg(*profile.imu.rpy_deg)
    for scale, published in zip((profile.imu.accel_scale, profile.imu.gyro_scale), IMUS[name], strict=True):
        assert (mount * scale) @ published == pytest.approx(np.eye(3), abs=0.05)


def test_the_driving_overrules_a_drivers_name(init, drive, basics):
    imu = drivers.imu_in_axes(basics, np.eye(3), np.eye(3), "/vectornav/imu")
    body = drivers.twists(drive, "/vectornav/velocity_body", lambda velocity, _: velocity)
    profile, _ = init(imu, body, drivers.twists(drive, "/gps/vel", lambda velocity, _: 1.001 * velocity))
    assert profile.imu.rpy_deg == [0, 0, 0]
    assert [(one.axes, one.roll_deg) for one in profile.velocities.values()] == [("car", 0), ("car", 0)]


def test_names_tell_the_axes_where_the_car_stands(init, drive, basics):
    start = until(drive, 0.5)
    imu = drivers.imu_in_axes(start, np.eye(3), np.eye(3), "/vectornav/imu")
    topics = ("/vectornav/velocity_body", "/ublox_gps_node/fix_velocity", "/vel")
    profile, starter = init(imu, *(drivers.twists(start, topic, lambda velocity, _: velocity) for topic in topics))
    assert profile.imu.rpy_deg == [0, 0, -90]
    found = {one.topic: (one.axes, one.roll_deg) for one in profile.velocities.values()}
    assert [found[topic] for topic in topics] == [("car", 180), ("enu", 0), ("enu", 0)]
    assert starter.count("# assumed") >= 5
    assert "from the driving" not in starter
    assert "tf_static" not in starter


def test_a_velocitys_axes_come_from_the_driving(init, drive, basics):
    changes = {
        "/a": lambda velocity, _: velocity.conjugate(),
        "/b": lambda velocity, heading: velocity * rect(1, heading + 2),
        "/c": lambda velocity, heading: 1j * (velocity * rect(1, heading)).conjugate(),
        "/d": lambda velocity, _: velocity * rect(3.6, -0.5),
    }
    profile, _ = init(basics, *(drivers.twists(drive, topic, change) for topic, change in changes.items()))
    a, b, c, d = profile.velocities.values()
    assert (a.axes, a.roll_deg, a.yaw_deg) == ("car", 180, 0)
    assert (b.axes, c.axes) == ("enu", "ned")
    assert (d.axes, d.roll_deg, d.scale) == ("car", 0, pytest.approx(1 / 3.6))
    assert d.yaw_deg == pytest.approx(degrees(0.5) + DRIVE.actual_flaws.ins[0], abs=0.5)


def test_a_sole_optical_sensor_is_mapped_with_its_unit_and_its_side(init, drive, basics):
    optical = [
        ("/kistler/data", drivers.make(drivers.OPTICAL, header(stamp_ns), 3.6 * v.real, -3.6 * v.imag), at)
        for stamp_ns, v, _, at in drivers.velocities(drive)
    ]
    [sensor] = init(on_topics(basics, IMU), optical)[0].velocities.values()
    assert (sensor.vx_field, sensor.vy_field, sensor.roll_deg) == ("vel_x", "vel_y", 180)
    assert sensor.scale == pytest.approx(1 / 3.6)


def test_neither_a_localiser_nor_our_own_output_nor_a_copy_is_a_sensor(init, drive, basics):
    topics = ("/localization/kinematic_state", "/odometry/filtered", "/rage_xy/twist", "/car/twist", "/ins/twist")
    twists = [drivers.twists(drive, topic, lambda velocity, _: velocity) for topic in topics]
    ours = [("/car/state", new_message("rage_xy_ros/msg/VehicleState"), ns(1))]
    profile, starter = init(basics, on_topics(drive, INS), ours, *twists)
    assert [one.topic for one in profile.velocities.values()] == [INS]
    assert "Left out /localization/kinematic_state: a localiser's output is no sensor" in starter
    assert "Left out /ins/twist: it is the sensor ins again" in starter


def test_a_position_in_the_bodys_frame_is_assumed_and_not_surveyed(init, drive):
    odometry = Fault((INS,), faults.field("child_frame_id", lambda _: "base_link")).inject(until(drive, 0.5))
    _, starter = init(odometry)
    assert "position_m: [0.0, 0.0, 0.0]  # assumed: its frame is base_link" in starter
    assert "origin_m: FILL_IN" in starter
    assert "tf_static" not in starter


def test_a_radars_yaw_sign_unit_and_side_come_from_the_driving(init, drive, basics):
    changes = {"front": (1, 1, 1, -1, 1), "left": (1, -1, -1, 1, 1), "back": (1, 1, 1, 3.6, 1)}
    radars = on_topics(drive, *ALL_RADARS)
    for name, factors in changes.items():
        radars = Fault((radar_topic(name),), faults.cloud(lambda table, by=factors: table * by)).inject(radars)
    profile, _ = init(basics, radars)
    found = {name: (round(one.doppler_scale, 3), one.roll_deg) for name, one in profile.radars.items()}
    assert found == {"front": (-1, 0), "left": (1, 180), "right": (1, 0), "back": (0.278, 0)}
    for name, (_, yaw, _) in RADARS.items():
        assert abs(remainder(profile.radars[name].yaw_deg - yaw, 360)) < 0.6


def test_nebulas_topics_are_one_radar(init, drive, basics):
    profile, starter = init(basics, drivers.ars548(until(drive, 1), "front"), drivers.ars548(until(drive, 1), "back"))
    assert {name: radar.topic for name, radar in profile.radars.items()} == {
        name: f"/sensing/radar/{name}/detection_points" for name in ("front", "back")
    }
    assert starter.count("Left out") == 8


def test_copies_and_velocities_over_the_ground_show_under_any_name(init, drive, basics):
    renamed = {"scan_raw": "/one", "detection_points": "/two", "objects_raw": "/radar_tracks"}
    radar = [(renamed.get(topic.rpartition("/")[2]), *rest) for topic, *rest in drivers.ars548(drive, "front")]
    profile, starter = init(basics, (message for message in radar if message[0]))
    assert [one.topic for one in profile.radars.values()] == ["/two"]
    assert "Left out /radar_tracks: it reads no motion while the car drives" in starter


@pytest.mark.long
def test_a_wrap_period_on_the_list_is_read_scan_by_scan(init, drive, basics):
    radars = [list(drivers.srr520(drive, name, lambda k: 21.4 + 2 * (k % 3))) for name in ("front", "back")]
    profile, _ = init(basics, *radars)
    assert {radar.wrap_field for radar in profile.radars.values()} == {"v_ambiguous"}
    messages = sorted([*on_topics(drive, IMU, JOINTS, TRUTH), *radars[0], *radars[1]], key=lambda message: message[2])
    result = run(profile, messages)
    assert result.between(12).ok_share > 0.9
    assert result.worst_ok_error < 0.5


def test_a_wrap_period_that_nothing_states_comes_from_the_scans(init, drive, basics):
    def wrapped(table):
        table[:, 3] -= 37.5 * np.rint(table[:, 3] / 37.5)
        return table

    profile, _ = init(basics, Fault(FRONT, faults.cloud(wrapped)).inject(on_topics(drive, *FRONT)))
    assert (profile.radars["front"].wrap_field, profile.radars["front"].yaw_deg) == ("", pytest.approx(0, abs=0.6))
    assert profile.radars["front"].wrap_period_mps == pytest.approx(37.5, abs=0.05)


def test_channels_are_mapped_by_their_names(init, drive):
    start = until(drive, 6)
    in_per_cent = Fault((SIGNALS,), faults.field("throttle", lambda throttle: 100 * throttle)).inject(start)
    others = [
        ("/gnss/fix", new_message("sensor_msgs/msg/NavSatFix"), ns(1)),
        ("/control/gear_cmd", new_message("std_msgs/msg/UInt8"), ns(1)),
    ]
    profile, _ = init(in_per_cent, others)
    wanted = load_profile("simulator", {"signals.throttle.scale": 0.01})
    assert profile.signals == wanted.signals
    assert {name: (one.topic, one.field) for name, one in profile.laps.items()} == {
        name: ("/gnss/fix", name) for name in ("latitude", "longitude")
    }
    assert not profile.velocities.keys() - {"ins"}


def test_the_starter_asks_for_all_that_the_forces_rest_on(init, drive):
    _, starter = init(on_topics(until(drive, 0.5), IMU, JOINTS, INS))
    assert {*re.findall(r"(\w+): FILL_IN", starter)} >= {*ASSUMED[:4], "mass_kg", "track_front_m", "driven_axle"}


@pytest.mark.long
@pytest.mark.parametrize("cells", [False, True], ids=["no load cells", "load cells"])
@pytest.mark.parametrize("aero", [True, False], ids=["aerodynamics given", "left unknown"])
def test_a_filled_starter_gives_loads_and_grip_within_their_deviations(init, aero, cells):
    scenario = replace(DRIVE, seed=11, duration_s=45, ins_hz=0, points_per_scan=120)
    messages = [message for message in record(scenario) if cells or message[0] != SIGNALS]
    profile, _ = init(messages, known={key: value for key, value in TRUE_CAR.items() if aero or key not in ASSUMED})
    result = run(profile, messages)
    tires = Car(np.random.default_rng([scenario.seed, 0])).tires
    ok = result["lateral_status"] == 0
    assert ok.mean() > 0.9
    for axle, (_, _, grip, _) in zip("fr", tires, strict=True):
        peak = grip * (1.06 - 0.01 * result.true(f"fz_{axle}") / 1000)
        errors = {f"fz_{axle}": result.error(f"fz_{axle}"), f"peak_grip_{axle}": result[f"peak_grip_{axle}"] - peak}
        for name, error in errors.items():
            assert np.mean(np.abs(error[ok]) > 3 * result[f"{name}_std"][ok]) < 0.01, name
        widest = 0.12 if aero or cells else 0.3  # a deviation must also say something
        assert np.median(result[f"fz_{axle}_std"][ok] / result[f"fz_{axle}"][ok]) < widest


@pytest.mark.long
def test_check_blames_nothing_sound_for_downforce_that_is_not_known(init, tmp_path):
    messages = record(replace(DRIVE, duration_s=40, ins_hz=0, flaws=FLAWLESS))
    known = {key: value for key, value in TRUE_CAR.items() if key not in ASSUMED}
    profile, _ = init((message for message in messages if message[0] != SIGNALS), known=known)
    advice, _ = check(tmp_path / "bag", profile)
    assert not [str(one) for one in advice]
