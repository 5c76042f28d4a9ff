"""One sensor under several names counts once."""

from dataclasses import replace

import numpy as np
import pytest

from harness.faults import FRONT
from rage_xy_ros.config.loader import describe, load_profile
from rage_xy_ros.core.rotations import from_euler_deg
from rage_xy_ros.core.samples import Scan
from rage_xy_ros.radar.copies import Copies
from rage_xy_ros.tools.simulation.recording import record
from support import LAP, bearings, ns, watch

PERIOD_S = 0.06


def scan(rng, name, number, speed=20.0):
    unit = bearings(rng, 60)
    doppler = 0.08 * np.rint((-speed * unit[0] + rng.normal(0, 0.05, 60)) / 0.08)
    return Scan(name, ns(number * PERIOD_S), unit * rng.uniform(5, 80, 60), doppler, 0.0)


def counted(profile, twin, speed=20.0):
    """What the second radar counts as after two seconds. `twin` makes its scan of the first one's."""
    copies = Copies(profile)
    rng = np.random.default_rng(0)
    for number in range(33):
        own = scan(rng, "front", number, speed)
        second = copies.counted_as(twin(own, rng)._replace(radar="back"), own.stamp_ns)
        assert copies.counted_as(own, own.stamp_ns) == "front"
    return second


def some_shuffled(own, rng):
    kept = rng.permutation(60)[:40]
    return own._replace(points=own.points[:, kept].astype("f4"), doppler=own.doppler[kept].astype("f4"))


@pytest.mark.parametrize(
    ("twin", "expected"),
    [
        (lambda own, _: own._replace(stamp_ns=own.stamp_ns + 40_000_000), "front"),
        (some_shuffled, "front"),
        (lambda own, _: own._replace(points=from_euler_deg(0, 0, 30) @ own.points + 1), "front"),
        (lambda own, rng: scan(rng, "", 0)._replace(stamp_ns=own.stamp_ns), "back"),
        (lambda own, rng: own._replace(doppler=own.doppler + rng.normal(0, 0.05, 60)), "back"),
    ],
    ids=["other stamps", "filtered and sorted", "in another frame", "another radar", "the same targets"],
)
def test_a_copy_is_told_by_its_data(profile, twin, expected):
    assert counted(profile, twin) == expected


def test_two_radars_at_rest_are_no_copies(profile):
    assert counted(profile, lambda own, _: own, speed=0.0) == "back"


def test_two_modes_of_one_housing_count_once_and_stand_in_for_each_other():
    profile = load_profile("simulator", {"radars.back.position_m": [1.6, 0, 0.2], "radars.back.yaw_deg": 0})
    copies = Copies(profile)
    rng = np.random.default_rng(0)
    copies.counted_as(scan(rng, "front", 0), ns(0))
    assert [copies.counted_as(scan(rng, "back", 0), ns(at)) for at in (0.5, 1.5)] == ["front", "back"]


@pytest.mark.long
def test_the_copies_of_a_knocked_radar_do_not_outvote_the_sound_one(profile):
    own = {key.rpartition(".")[2]: value for key, value, _ in describe(profile.radars["front"])}
    apart = {name: own | {"topic": f"/{name}", "position_m": [1.6, 0, z]} for name, z in (("a", 0.25), ("b", 0.3))}
    messages = []
    for topic, *rest in record(replace(LAP, knocks=[("front", 15, 2.0)], points_per_scan=80)):
        messages += [(one, *rest) for one in (topic, *("/a", "/b") * (topic in FRONT))]
    result, findings = watch(load_profile("simulator", {"radars": apart, "disabled": ["left", "right"]}), messages)
    assert result.worst_ok_error < 0.5
    assert result.ok_share > 0.6
    assert {source for source, cause in findings if cause == "copy"} == {"radar_a", "radar_b"}
    assert ("radar_back", "knocked") not in findings
