"""Finding laps and corners, on paths in closed form."""

from dataclasses import replace

import numpy as np
import pytest

from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.core.samples import LapSignals
from rage_xy_ros.estimator.grip.laps import LapCounter, LoopCloser
from rage_xy_ros.tools.report.corners import find_corners, passes
from rage_xy_ros.tools.report.data import Results
from rage_xy_ros.tools.report.laps import aligned, best_lap, find_laps
from tracks import EIGHT, OBLONG, located_by

RING = np.r_[np.zeros(200), np.full(314, 0.01), np.zeros(200), np.full(314, 0.01)]
LENGTH = len(OBLONG)
SPEED = 30.0


def path_of(curvature):
    return np.cumsum(np.exp(1j * np.cumsum(curvature)))


def closed(places):
    closer = LoopCloser(0.0)
    distances = np.r_[0, np.abs(np.diff(places)).cumsum()]
    for distance, place in zip(distances.tolist(), places.tolist(), strict=True):
        closer.add(place, distance)
    return closer


@pytest.mark.parametrize(
    ("curvature", "lines"),
    [
        (np.tile(RING, 4)[:3300] + 2e-5, [0, 1028, 2056, 3084]),
        (np.r_[np.zeros(300), np.full(157, -0.01), np.tile(RING, 2), np.zeros(100)], [440, 1468, 2496]),
        (np.r_[np.full(70, np.pi / 30), np.zeros(300), np.full(157, -0.01), np.tile(RING, 2)], [510, 1538, 2566]),
        (np.r_[np.zeros(500), np.full(31, 0.1), np.zeros(500)], []),
        (np.zeros(2000), []),
    ],
    ids=["with drift", "from the paddock", "after a loop in the paddock", "there and back", "straight"],
)
def test_a_path_closes_where_it_first_comes_back(curvature, lines):
    closer = LoopCloser()
    for distance, place in enumerate(path_of(curvature).tolist()):
        closer.add(place, distance)
    assert closer.crossings == pytest.approx(lines, abs=35)
    assert np.diff(closer.crossings) == pytest.approx(np.diff(lines), rel=0.01)


@pytest.mark.parametrize("length", [30, 85, 300, 5000])
@pytest.mark.parametrize("shape", [OBLONG, EIGHT], ids=["oblong", "eight"])
def test_each_lap_of_a_track_of_any_size_counts_once(shape, length):
    lap = path_of(shape) * length / len(shape)
    lap -= lap[-1] * np.linspace(0, 1, len(lap))
    closer = closed(np.r_[np.tile(lap, 5), lap[:200]])
    assert np.diff(closer.crossings) == pytest.approx(np.full(5, np.abs(np.diff(lap)).sum()), rel=0.03)


@pytest.mark.parametrize("aside_m", [-40, 20, 45])
def test_a_lap_that_ends_in_the_pit_lane_counts(aside_m):
    places = path_of(np.tile(OBLONG, 4))[100:]
    closer = closed(places + 1j * aside_m * np.exp(-(((np.arange(len(places)) - 2 * LENGTH) / 90) ** 2)))
    assert np.diff(closer.crossings) == pytest.approx([LENGTH] * 3, abs=25)
    assert closer.in_the_pit_lane == closer.crossings[2:3]


def test_a_fix_that_wanders_at_rest_is_no_lap():
    closer = LoopCloser(0.0)
    rng = np.random.default_rng(0)
    for k, place in enumerate((rng.normal(0, 3, (5000, 2)) @ [1, 1j]).tolist()):
        closer.add(place, 0.0002 * k)
    assert not closer.crossings


def test_a_measured_position_counts_laps_in_place_of_dead_reckoning():
    counter = LapCounter(mapped=True)
    places = path_of(np.tile(RING, 3)[:2200]) / 111_195
    signals = (LapSignals(latitude=45 + p.imag, longitude=9 + p.real / np.cos(np.radians(45))) for p in places.tolist())
    laps = [counter(signal, 0j, distance) for distance, signal in enumerate(signals)]
    assert np.flatnonzero(np.diff(laps)) == pytest.approx([1028, 2056], abs=6)


def driven(curvature, speed=SPEED, counter=None, parked_s=None, **more):
    """Results with a row for each metre. `parked_s` is by the metre at which the car stands."""
    metres = np.arange(len(curvature), dtype=float)
    speed = speed + 0 * metres
    path = path_of(curvature)
    columns = dict.fromkeys(Estimate._fields, 0 * metres) | {"vx": speed, "ay": speed**2 * curvature}
    columns |= {"x": path.real, "y": path.imag, "heading": curvature.cumsum(), "distance": metres, **more}
    columns |= {} if counter is None else {"lap": counter}
    rows = np.sort(np.r_[metres, [at for at, seconds in (parked_s or {}).items() for _ in range(2 * seconds)]])
    columns = {name: column[rows.astype(int)] for name, column in columns.items()}
    stands = np.r_[np.diff(rows) == 0, False]
    columns["vx"][stands] = 0
    columns["distance"] += 1e-4 * stands.cumsum()  # the estimate creeps
    time = np.r_[0, np.where(stands, 0.5, 1 / speed[rows.astype(int)])[:-1].cumsum()]
    profile = located_by("path" if counter is None else "counter")
    return Results(profile, {}, columns | {"stamp_ns": 1e9 * time}, {}, time, "", False, {})


def oblong(laps):
    return np.tile(OBLONG, 8)[100 : 100 + round(laps * LENGTH)]


def test_the_start_line_stays_put_while_dead_reckoning_drifts():
    curvature = np.tile(RING, 30)
    path = path_of(curvature * 1.004 + 1e-5)
    laps = find_laps(driven(curvature * 1.004, x=path.real, y=path.imag))
    starts = np.cumsum([lap.metres[-1] for lap in laps])
    assert len(laps) >= 28
    assert np.abs(starts - len(RING) * np.arange(1, len(laps) + 1)).max() < 3


def test_time_parked_before_the_start_is_no_lap_time_and_a_standing_start_is_never_the_best():
    speed = np.where(np.arange(len(oblong(3.2))) < LENGTH, 1.1 * SPEED, SPEED)
    laps = find_laps(driven(oblong(3.2), speed, parked_s={0: 60}))
    assert laps[0].time == pytest.approx(LENGTH / SPEED / 1.1, abs=0.6)
    assert [lap.mark for lap in laps] == ["standing start", "", ""]
    assert best_lap(laps) is not laps[0]


@pytest.mark.parametrize(
    "parked_s", [{}, {2 * LENGTH - 40: 20}, {2 * LENGTH + 40: 20}], ids=["through", "before", "after"]
)
def test_laps_into_and_out_of_the_pits_are_marked_and_never_the_best(parked_s):
    metres = np.arange(len(oblong(4.2)))
    speed = np.where(abs(metres - 2 * LENGTH) < LENGTH, 1.5 * SPEED, SPEED)
    laps = find_laps(driven(oblong(4.2), np.where(abs(metres - 2 * LENGTH) < 60, 15, speed), parked_s=parked_s))
    assert [lap.mark for lap in laps] == ["", "in-lap", "out-lap", ""]
    assert not best_lap(laps).mark
    assert laps[1].time + laps[2].time == pytest.approx((2 * LENGTH - 120) / 45 + 8 + sum(parked_s.values()), abs=0.3)


COUNTERS = {
    "sound": lambda laps: laps // 1,
    "drops to zero": lambda laps: laps // 1 * (abs(laps - 2.4) > 0.01),
    "bounces": lambda laps: laps // 1 - (abs(laps - 3.01) < 0.002),
    "ticks in mid-lap": lambda laps: laps // 1 + (laps > 2.5),
    "ticks just before the line": lambda laps: laps // 1 + (laps > 2.8),
    "ticks as the logger starts": lambda laps: laps // 1 + (laps > 0.3),
    "misses a beacon": lambda laps: laps // 1 - (laps >= 3),
}


@pytest.mark.parametrize("name", COUNTERS)
def test_a_counter_is_held_against_the_distance(name):
    laps = find_laps(driven(oblong(5.2), counter=COUNTERS[name](np.arange(len(oblong(5.2))) / LENGTH)))
    assert [lap.time for lap in laps] == pytest.approx([LENGTH / SPEED] * 4, abs=0.05)
    assert len({lap.title for lap in laps}) == 4
    assert [lap.mark for lap in laps[1:3]] == ["line missed" * (name == "misses a beacon")] * 2


def test_a_counter_whose_laps_agree_outweighs_a_path_that_closes_elsewhere():
    counter = np.arange(len(oblong(5.2))) // (0.4 * LENGTH)
    assert len(find_laps(driven(oblong(5.2), counter=counter))) == 11


def test_corners_are_found_in_order_and_their_times_add_up_to_the_laps():
    metres = np.arange(len(oblong(2.2)))
    in_third = abs(metres - LENGTH - 597) < 20
    first, second = find_laps(driven(oblong(2.2), np.where(in_third, 20, SPEED)))
    corners = find_corners(first)
    assert [corner.apex for corner in corners] == pytest.approx([139, 318, 597, 776], abs=4)
    assert {corner.side for corner in corners} == {"left"}
    quick, slow = (passes(lap, corners, first) for lap in (first, second))
    lost = [b.time_s - a.time_s for a, b in zip(quick, slow, strict=True)]
    assert lost == pytest.approx([0, 0, 39 / 20 - 39 / SPEED, 0], abs=0.03)
    assert sum(one.time_s for one in slow) == pytest.approx(second.time)
    assert slow[2].least_speed_kmh == pytest.approx(72)


def test_a_corner_has_its_balance_by_phase_and_its_grip_only_where_that_was_reached():
    along = np.arange(len(oblong(1.2))) % LENGTH
    given = {"alpha_f": np.radians((along - 139) / 40), "grip_use_f": np.where(along < 250, 0.9, 0.5)}
    given |= {f"{name}_{axle}": 0 * along + 1.5 for name in ("peak_grip", "max_slip") for axle in "fr"}
    [lap] = find_laps(driven(oblong(1.2), **given))
    hard, gentle, *_ = passes(lap, find_corners(lap), lap)
    assert (hard.balance_entry_deg, hard.balance_apex_deg, hard.balance_exit_deg) == pytest.approx(
        (-0.7, 0, 0.7), abs=0.15
    )
    assert (hard.grip_used_percent, hard.grip_available) == pytest.approx((90, 1.5))
    assert gentle.stayed_below_the_peak


CHICANE = np.r_[OBLONG[:40], np.repeat([1, -1, -1, 1], 25) / 40, OBLONG[135:]]


@pytest.mark.parametrize("start", [0, 4, 300])
def test_a_run_from_another_start_line_is_aligned_and_no_end_wraps_round(start):
    speed = SPEED - 300 * np.abs(CHICANE)
    [reference] = find_laps(driven(np.tile(CHICANE, 2)[:1100], np.tile(speed, 2)[:1100]))
    [lap] = find_laps(driven(np.tile(CHICANE, 2)[start:][:1100], np.tile(speed, 2)[start:][:1100]))
    lap.channels["vx"][0] = 0
    [moved] = aligned([replace(lap, mark="standing start")], reference)
    assert np.abs(moved.seconds - reference.seconds).max() < 0.05
    assert not (moved.channels["vx"][-30:] < 50).any()
