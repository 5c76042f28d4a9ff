"""Radar messages other than clouds: `init` drafts their mapping, and that mapping gives the scan that was sent."""

import json

import numpy as np
import pytest
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from harness.faults import ALL_RADARS, FRONT
from harness.runs import truth_of
from rage_xy_ros.bags.reader import Bag
from rage_xy_ros.bags.types import known_types, new_message
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.config.inputs import Radar
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.health import Health
from rage_xy_ros.ingest.mapping import RadarReader
from rage_xy_ros.messages.wire import get_stamp
from rage_xy_ros.tools.bringup import recognise_radars
from rage_xy_ros.tools.bringup.draft import Noted
from rage_xy_ros.tools.bringup.survey import survey
from rage_xy_ros.tools.simulation.sensors import cloud, header
from support import ns, read_rows, until, write_profile

# Only the fields that are read, under the names and types that each maker's definition gives them.
ESR = "uint8 {0}id;uint8 {0}status;float32 {0}angle;float32 {0}range;float32 {0}range_rate"
SRR = "bool {0}status;float32 {0}range_rate;float32 {0}range;float32 {0}angle;float32 {0}amplitude"
ARS = "float32 azimuth_angle;bool invalid_range_rate;float32 elevation_angle;float32 range;float32 range_rate;int8 rcs"
AINSTEIN = "uint16 target_id;float64 snr;float64 range;float64 speed;float64 azimuth;float64 elevation"
TRACK = "geometry_msgs/Point position;geometry_msgs/Vector3 velocity"
TI = "uint16 point_id;float32 x;float32 y;float32 z;float32 range;float32 velocity;float32 bearing;float32 intensity"

RANGES, AZIMUTHS, RATES = np.array([[10, 20, 30, 40, 50], [-0.5, -0.2, 0, 0.3, 0.6], [-8, -9, -10, -9.5, -7]])
POINTS = RANGES * np.array([np.cos(AZIMUTHS), np.sin(AZIMUTHS), 0 * RANGES])
ROWS = list(zip(range(5), RANGES, AZIMUTHS, RATES, POINTS.T, strict=True))


def esr(prefix):
    rows = [(2 * k + 1, 3, -np.degrees(azimuth), far, rate) for k, far, azimuth, rate, _ in ROWS]
    return "delphi_esr_msgs/msg/EsrTrack", ESR.format(prefix), "", [*rows, (60, 0, 0, 0, 81.9), (61, 4, 3, 9, 1)]


def vector(kind, values):
    return new_message(f"geometry_msgs/msg/{kind}", x=values[0], y=values[1], z=values[2])


KINDS = {
    "esr": esr(""),
    "older esr": esr("track_"),
    "srr": (
        "delphi_srr_msgs/msg/SrrTrack",
        SRR.format("can_tx_detect_"),
        "",
        [(True, rate, far, -np.degrees(azimuth), 5) for _, far, azimuth, rate, _ in ROWS] + [(False, 1, 9, 0, 0)],
    ),
    "ars548": (
        "continental_msgs/msg/ContinentalArs548DetectionList",
        ARS,
        "detections",
        [(azimuth, False, 0, far, rate, 3) for _, far, azimuth, rate, _ in ROWS] + [(0, True, 0, 9, 1, 3)],
    ),
    "ainstein": (
        "ainstein_radar_msgs/msg/RadarTargetArray",
        AINSTEIN,
        "targets",
        [(k, 20, far, rate, np.degrees(azimuth), 0) for k, far, azimuth, rate, _ in ROWS],
    ),
    "tracks": (
        "radar_msgs/msg/RadarTracks",
        TRACK,
        "tracks",
        [
            (vector("Point", at), vector("Vector3", rate * at / far + np.cross(at, (0, 0, 1))))
            for _, far, _, rate, at in ROWS
        ],
    ),
    "ti": ("ti_mmwave_rospkg/msg/RadarScan", TI, "", [(k, *at, far, rate, 0, 9) for k, far, _, rate, at in ROWS]),
}


def recorded(path, kind, fields, array, rows):
    """Three scans, 50 ms apart."""
    store = get_typestore(Stores.ROS2_JAZZY)
    item = f"{kind}Item"
    lines = fields.replace(";", "\n")
    own = f"{item.replace('/msg', '')}[] {array}" if array else lines
    store.register(get_types_from_msg(f"std_msgs/Header header\n{own}", kind) | get_types_from_msg(lines, item))
    messages = []
    for start in (ns(0), ns(0.05), ns(0.1)):
        contents = [([store.types[item](*row) for row in rows],)] if array else rows
        for at, content in zip(range(start, ns(1), 300_000), contents, strict=False):
            messages.append(("/radar/front/data", store.types[kind](header(at), *content), at))
    return write_bag(path, messages, store=store)


def reader(**settings):
    return RadarReader("r", Radar(**{"topic": "/t", "type": "a/msg/B", "position_m": [0] * 3, "yaw_deg": 0} | settings))


@pytest.mark.parametrize("name", KINDS)
def test_init_maps_the_common_radars(tmp_path, name):
    with Bag(recorded(tmp_path / "bag", *KINDS[name])) as bag:
        [draft] = recognise_radars.radars(survey(bag)).values()
        settings = {key: value.value if isinstance(value, Noted) else value for key, value in draft.items()}
        radar = reader(**settings | {"position_m": [0, 0, 0], "yaw_deg": 0})
        scans = [scan for _, message, at in bag.messages(bag.topics) if (scan := radar.read(message, at, Health()))]
    assert [scan.stamp_ns for scan in scans[:2]] == [ns(0), ns(0.05)]
    for scan in scans:
        assert scan.points == pytest.approx(POINTS, abs=1e-4)
        assert scan.doppler == pytest.approx(RATES, abs=1e-4)


def test_init_asks_for_the_unit_of_an_unknown_radars_angles(tmp_path):
    with Bag(recorded(tmp_path / "bag", "team_msgs/msg/Targets", *KINDS["ainstein"][1:])) as bag:
        [draft] = recognise_radars.radars(survey(bag)).values()
    assert draft["azimuth_scale"].value == "FILL_IN"
    assert draft["doppler_field"] == "speed"


def test_a_pause_within_a_burst_does_not_split_the_scan_while_its_numbers_rise():
    radar = reader(detections=".", id_field="fx_rl", x_field="vx", y_field="vy", doppler_field="steer")
    sent = [(0, 3), (0.015, 40), (0.03, 62), (0.05, 1), (0.051, 3), (0.1, 3)]
    messages = [new_message("rage_xy_ros/msg/SimulatedTruth", header=header(ns(at)), fx_rl=k) for at, k in sent]
    scans = [scan for message in messages if (scan := radar.read(message, 0, Health()))]
    assert [(scan.stamp_ns, len(scan.doppler)) for scan in scans] == [(ns(0), 3), (ns(0.05), 2)]


def test_a_message_may_hold_an_array_for_each_field():
    radar = reader(detections=".", range_field="position", azimuth_field="effort", doppler_field="velocity")
    arrays = {"position": RANGES, "effort": AZIMUTHS, "velocity": RATES}
    message = new_message("sensor_msgs/msg/JointState", header=header(5), **arrays)
    health = Health()
    assert radar.read(message, 0, health).points == pytest.approx(POINTS)
    message.velocity = RATES[:2]
    assert radar.read(message, 0, health) is None
    assert "differ in length" in health.findings["radar_r", "unreadable"].detail


def test_weak_and_doubtful_points_are_left_out():
    columns = {"x": POINTS[0], "y": POINTS[1], "doppler": RATES, "snr": np.arange(5), "sure": [1, 1, 0.2, 0.9, 0.6]}
    scan = reader(min_strength=1, confidence_field="sure", min_confidence=0.5).read(cloud(5, "", columns), 0, Health())
    assert scan.strength.tolist() == [1, 3, 4]
    assert scan.doppler.tolist() == RATES[[1, 3, 4]].tolist()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "neither PointCloud2 nor RadarScan; map its fields"),
        ({"detections": "targets"}, "radars.r.detections: the message has no usable 'targets'"),
        ({"detections": ".", "x_field": "vx", "y_field": "vy"}, "radars.r.doppler_field: .*choose from: .*yaw_rate"),
    ],
)
def test_a_wrong_mapping_names_its_key(settings, words):
    with pytest.raises(UserError, match=words):
        reader(**settings).read(new_message("rage_xy_ros/msg/SimulatedTruth", header=header(5)), 0, Health())


@pytest.mark.long
def test_a_bag_with_one_message_for_each_track_runs_and_passes_check(rage_xy, lap, tmp_path):
    kind, fields, _, _ = KINDS["older esr"]
    store = known_types.__wrapped__()  # a fresh one, to add to
    messages = []
    store.register(get_types_from_msg("std_msgs/Header header\n" + fields.replace(";", "\n"), kind))
    for topic, message, arrival in until(lap, 13):
        if topic not in ALL_RADARS:
            messages.append((topic, message, arrival))
        elif topic in FRONT:
            stamp = get_stamp(message)
            for k, (x, y, z, rate, _, _) in enumerate(message.data.view("<f4").reshape(-1, 6)[:40].tolist()):
                flat = (-np.degrees(np.arctan2(y, x)), np.hypot(x, y), rate * np.hypot(1, z / np.hypot(x, y)))
                track = store.types[kind](header(stamp + 250_000 * k), k + 1, 3, *flat)
                messages.append((topic, track, arrival - 70_000_000 + 250_000 * k))
    bag = write_bag(tmp_path / "bag", sorted(messages, key=lambda message: message[2]), store=store)
    with Bag(bag) as source:
        [draft] = recognise_radars.radars(survey(source)).values()
    keys = {key: value.value if isinstance(value, Noted) else value for key, value in draft.items()}
    keys = {key: value for key, value in keys.items() if value != "FILL_IN"} | {"wrap_field": "", "wrap_period_mps": 48}
    lines = [f"radars.front.{key}: {json.dumps(value)}" for key, value in keys.items()]
    profile = write_profile(tmp_path / "p.yaml", "\n".join([*lines, "disabled: [left, right, back]"]))
    assert rage_xy("run", bag, "--config", profile, "--out", tmp_path / "out")[0] == 0
    last = read_rows(tmp_path / "out" / "estimates.csv")[-1]
    truth = truth_of(until(lap, 13))
    assert [float(last[name]) for name in ("vx", "vy")] == pytest.approx([truth["vx"][-1], truth["vy"][-1]], abs=0.2)
    code, printed = rage_xy("check", bag, "--config", profile)
    assert code == 0, printed.out
