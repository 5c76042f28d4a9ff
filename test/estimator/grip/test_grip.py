"""The tyre and the road, told apart on laps whose truth is known."""

import json

import numpy as np
import pytest

from harness.runs import rms
from rage_xy_ros.config import saved_state
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.estimator.factors.curves import IDENTIFIED
from rage_xy_ros.estimator.grip.tracker import GripTracker
from rage_xy_ros.estimator.pit import Fitted
from rage_xy_ros.tools.offline.grip import TireRows, survey, weather_remark
from tracks import OBLONG, PEAK, located_by, rows

LAP = len(OBLONG)
PROFILE = located_by("xy")


def damp(metres):
    return np.where((metres % LAP > 640) & (metres % LAP < 750), 0.75, 1.0)


def shower(metres):
    return np.where(metres > 1.55 * LAP, 0.6, 1.0)


def in_corners(metres):
    return np.all([OBLONG[(metres + shift).astype(int) % LAP] > 0 for shift in (-10, 10)], axis=0)


def drive(table, tracker=None):
    tracker = tracker or GripTracker(PROFILE)
    found = []
    for row in table:
        tracker.add(row)
        found.append([*tracker.published, tracker.filter.is_prior])
    return tracker, dict(zip((*IDENTIFIED, "is_prior"), np.array(found).T, strict=True))


def surveyed(table):
    stamps = [10**18 + 50_000_000 * k for k in range(len(table))]
    return survey(PROFILE, TireRows(stamps, list(table), [Fitted()] * len(table)))


@pytest.fixture(scope="module")
def patchy():
    metres, _, table = rows(3.6, damp)
    return metres, *drive(table)


def test_a_corner_that_is_damp_on_every_lap_has_its_own_peak_from_the_third(patchy):
    metres, _, found = patchy
    peaks = found["tire_d_f"]
    late = in_corners(metres) & (metres > 2 * LAP)
    assert peaks[late] / np.median(peaks[late & (damp(metres) == 1)]) == pytest.approx(damp(metres)[late], abs=0.08)


def test_it_is_published_before_the_car_is_in_it(patchy):
    ahead = patchy[1].road.ahead  # from 550 m
    wet = (ahead.distance > 125) & (ahead.distance < 170)
    dry = ahead.distance > 290
    assert ahead.grip[wet] / ahead.grip[dry].mean() == pytest.approx(0.75, abs=0.06)
    assert ahead.grip_std[wet].max() < ahead.grip_std[:5].min()  # a straight has shown nothing
    assert np.hypot(np.diff(ahead.x), np.diff(ahead.y)) == pytest.approx(5, abs=0.2)


def test_the_peak_is_a_prior_until_the_first_corner(patchy):
    metres, _, found = patchy
    assert found["is_prior"][metres < 200].all()
    assert not found["is_prior"][metres > 300].any()


def test_gentle_corners_leave_the_peak_a_prior():
    assert drive(rows(1, effort=0.25)[2])[1]["is_prior"].all()


def test_after_a_shower_the_peak_follows_within_two_corners_and_is_never_confidently_high_in_one():
    metres, road, table = rows(2.6, shower)
    found = drive(table)[1]
    peaks = found["tire_d_f"]
    corners = in_corners(metres)
    dry = np.median(peaks[corners & (metres > LAP) & (road == 1)])
    assert rms(peaks[corners & (metres > 2 * LAP)] / dry - 0.6) < 0.07
    high = peaks - dry * road > 3 * peaks * found["tire_peak_std_f"]
    assert not high[corners & (metres > LAP + 700)].any()  # the first wet corner begins at 657 m


def test_the_deviation_grows_on_a_long_straight_until_the_peak_is_a_prior_again():
    table = rows(1)[2]
    tracker, before = drive(table[:-150])
    straight = rows(3, effort=0.0, kind="path")[2]
    straight[:, -10:] = table[-151, -10:]
    after = drive(straight, tracker)[1]
    assert after["tire_peak_std_f"][400] > 1.2 * before["tire_peak_std_f"][-1]
    assert after["is_prior"][[0, -1]].tolist() == [0, 1]


def test_saying_that_the_grip_is_unknown_makes_it_a_prior_and_the_next_corner_finds_it():
    metres, _, table = rows(1.85, shower)
    told = metres > 1.55 * LAP
    tracker, dry = drive(table[~told])
    tracker.road.widen()
    tracker.road.widen()
    wet = drive(table[told], tracker)[1]
    assert wet["is_prior"][[0, -1]].tolist() == [1, 0]
    assert 0.24 < wet["tire_peak_std_f"][0] < 0.33
    assert wet["tire_d_f"][-1] / dry["tire_d_f"][-1] == pytest.approx(0.6, abs=0.08)


def test_hindsight_finds_the_damp_corner_on_the_first_lap(patchy):
    metres, road, table = rows(3.6, damp)
    found = surveyed(table)
    first = (in_corners(metres) & (metres < LAP) & (road < 1))[found.ends]
    errors = [
        np.abs(peaks[first] / np.median(peaks[-300:]) - 0.75).mean()
        for peaks in (patchy[2]["tire_d_f"][found.ends], found.values[:, IDENTIFIED.index("tire_d_f")])
    ]
    assert errors[1] < min(0.04, errors[0])
    assert not weather_remark(found)


def test_after_a_shower_the_tyre_that_is_handed_over_is_the_dry_one():
    found = surveyed(rows(3.2, shower)[2])
    assert found.tires.parameters[2] == pytest.approx(PEAK, rel=0.1)
    assert found.wettest == pytest.approx(0.6, abs=0.06)
    assert "lower in part of this driving" in weather_remark(found)


def test_a_saved_map_shows_the_damp_corner_on_the_next_days_first_lap(patchy, tmp_path):
    saved_state.save_map(tmp_path / "grip.json", patchy[1].road.memory)
    tracker = GripTracker(PROFILE)
    tracker.road.restore(saved_state.load_map(tmp_path / "grip.json", PROFILE))
    ahead = drive(rows(0.1, start_m=500.0)[2], tracker)[0].road.ahead
    wet = ahead.grip.argmin()
    assert 657 < ahead.lap_distance + ahead.distance[wet] < 750
    assert ahead.grip[wet] == pytest.approx(0.75, abs=0.06)
    assert 2 * ahead.grip_std[wet] > 0.15  # it may have dried


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"located_by": "counter"}, "other signals under laps"),
        ({"grip": [1.0]}, "differ in length"),
        ({"length_m": 100}, "do not rise within the lap"),
        ({"format_version": 2}, "format_version"),
    ],
)
def test_a_map_that_does_not_fit_is_refused(patchy, tmp_path, change, words):
    saved_state.save_map(path := tmp_path / "grip.json", patchy[1].road.memory)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(UserError, match=words):
        saved_state.load_map(path, PROFILE)


def test_saved_tyres_come_back_whole_as_a_prior(patchy, tmp_path):
    learned = patchy[1].filter.memory
    tracker = GripTracker(PROFILE)
    saved_state.save_tires(tmp_path / "tires.json", learned)
    tracker.filter.restore(saved_state.load_tires(tmp_path / "tires.json", PROFILE))
    restored = tracker.filter.memory
    assert restored.parameters == pytest.approx(learned.parameters)
    assert {"relaxation_f", "rby1_r", "load_sensitivity_f", "slope_x_r"} <= learned.others.keys()
    assert [one.value for one in restored.others.values()] == pytest.approx(
        [one.value for one in learned.others.values()]
    )
    assert tracker.filter.is_prior
