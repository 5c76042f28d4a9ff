"""Pit stops: noticed by the estimator, or told by the crew."""

import argparse
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from harness.runs import play
from rage_xy_ros.api import Estimator, UserError
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.estimate import Estimate, Status
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import LOADS
from rage_xy_ros.estimator.pit import FuelGauge, Pit
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.tools.offline.events import event
from rage_xy_ros.tools.offline.stored import read_table
from rage_xy_ros.tools.simulation.car import RADIUS
from rage_xy_ros.tools.simulation.motion import drive
from rage_xy_ros.tools.simulation.recording import record
from rage_xy_ros.tools.simulation.scenario import Scenario, Service
from support import blames, ns, peak_at, since, until

SERVICE = Service(fuel_kg=80, radii=(1.0, 1.03, 1.03, 1.03), peak=0.8, slope=0.8)
STINT = Scenario(7, 85, manoeuvre="circuit", pit_stops=[28], services=[SERVICE], points_per_scan=60)
NO_CELLS = {"disabled": list(LOADS)}
FUEL = {"signals.fuel": {"topic": "/fuel", "type": "sensor_msgs/msg/JointState", "joint": "fuel", "field": "position"}}


def follow(pit, times, speeds):
    """The times at which it says that a stop begins."""
    steps = np.arange(0, times[-1], 0.05)
    speeds = np.interp(steps, times, speeds)
    estimates = (
        Estimate(ns(t), vx=v, distance=d) for t, v, d in zip(steps, speeds, np.nancumsum(speeds) / 20, strict=True)
    )
    return [(e.stamp_ns - ns(0)) / 1e9 for e in estimates if pit.follow(e)]


@pytest.mark.parametrize(
    ("times", "speeds", "stops"),
    [
        ([0, 30, 35, 40], [0, 0, 20, 20], []),
        ([0, 4, 4.5, 9], [20, 0, 0, 20], []),
        ([0, 4, 30, 34], [20, 0, 0, 20], [5.4]),
        ([0, 5, 5.1, 8, 8.1, 12], [20, 20, np.nan, np.nan, 20, 20], []),
        ([0, 5, 5.1, 60, 60.1, 62], [20, 20, np.nan, np.nan, 20, 20], [60.1]),
    ],
    ids=["before the start", "a moment", "a stop", "a short gap", "a gap with room for one"],
)
def test_a_stop_is_noticed_once(profile, times, speeds, stops):
    pit = Pit(profile, Health())
    assert follow(pit, times, speeds) == pytest.approx(stops, abs=0.15)
    assert pit.fitted.untold_stops == len(stops)


def test_tyres_are_reopened_only_as_the_car_leaves_and_not_if_the_crew_has_named_them(profile):
    parked = Pit(profile, Health())
    told = Pit(profile, Health())
    follow(parked, [0, 4, 30], [20, 0, 0])
    told.tell_tires("wet")
    follow(told, [0, 4, 30, 34], [20, 0, 0, 20])
    assert (parked.stops, told.stops) == (1, 1)
    assert (parked.fitted, told.fitted) == ((0, 0), (1, 0))


def test_a_fuel_gauge_follows_a_refuel_and_the_burn_but_not_slosh_or_a_dropout(profile):
    gauge = FuelGauge(profile, health := Health())
    times = np.arange(0, 200, 0.1)
    true = 30 - 0.03 * times + 50 * np.clip((times - 100) / 5, 0, 1)
    moving = abs(times - 105) > 10
    read = np.where(abs(times - 50) < 2, 0, true + 4 * np.sin(times) * moving)
    changes = [gauge.change(value, 0.1, moves, 0) for value, moves in zip(read.tolist(), moving.tolist(), strict=True)]
    assert np.abs(30 + np.cumsum(changes) - true).max() < 1.5
    assert gauge.works
    assert gauge.change(65_000.0, 0.1, False, 0) == 0
    assert ("fuel", "out_of_range") in health.findings
    assert not gauge.works


def test_a_fuel_gauge_that_is_stuck_does_not_vouch_for_the_mass(profile):
    gauge = FuelGauge(replace(profile, vehicle=replace(profile.vehicle, fuel_kg=10.0)), Health())
    assert sum(gauge.change(40.0, 1.0, True, 0) for _ in range(100)) == 30
    assert not gauge.works


@cache
def stint():
    """Its messages, when the crew is done, and the true mass and slip ratio of a rear wheel."""
    moments = drive(STINT, np.random.default_rng([STINT.seed, 0]))
    times, masses, rates, grounds = np.array(
        [(m.time, m.car.mass, m.car.omega[3], m.car.vx + 0.775 * m.car.yaw_rate) for m in moments]
    ).T
    slips = rates * RADIUS * SERVICE.radii[3] / np.maximum(grounds, 1) - 1
    return list(record(STINT)), times[np.diff(masses).argmax() + 1], (times, masses, slips)


@pytest.mark.parametrize(
    ("keys", "told", "mass_error_kg"),
    [({}, False, 25), (NO_CELLS, False, 80), (NO_CELLS, True, 2), (NO_CELLS | FUEL, False, 25)],
    ids=["untold", "untold with no load cells", "told", "by the fuel signal"],
)
@pytest.mark.long
def test_after_a_refuel_and_a_change_of_tyres_what_is_ok_is_within_its_deviation(keys, told, mass_error_kg):
    messages, done_s, (times, masses, slips) = stint()
    pipeline = Pipeline(load_profile("simulator", keys))
    before = play(pipeline, until(messages, done_s))
    if told:
        pipeline.mhe.set_mass(masses.max())
        pipeline.mhe.fit_tires("wet")
    run = play(pipeline, since(messages, done_s))
    run.truth |= {
        name: np.interp(run.truth["t"], times, true) for name, true in (("mass", masses), ("slip_ratio_rr", slips))
    }
    run = run.between(run["t"][run.true("vx") > 5][0])
    covered = {"status": ("vx", "vy"), "lateral_status": ("mass", "fy_f", "fy_r", "fz_f", "fz_r")}
    for status, names in (covered | {"longitudinal_status": ("fx_rl",), "traction_status": ("slip_ratio_rr",)}).items():
        is_ok = run[status] == Status.OK
        assert is_ok.mean() > 0.93, status
        for name in names:
            assert np.mean(is_ok & (np.abs(run.error(name)) > 3 * run[f"{name}_std"])) < 0.01, name
    assert abs(run.error("mass")[-1]) < mass_error_kg
    assert run["grip_status"][0] == Status.DEGRADED
    assert peak_at(run, 4000)[-1] / np.nanmedian(peak_at(before.between(20, 28), 4000)) == pytest.approx(0.8, abs=0.08)
    assert not blames(pipeline.health.findings)


@pytest.mark.long
def test_each_set_keeps_its_own_curves(profile, lap):
    pipeline = Pipeline(profile)
    play(pipeline, until(lap, 15))
    mhe = pipeline.mhe
    fresh = Pipeline(profile).mhe.tires.memory
    learned = mhe.tires.memory
    assert np.abs(learned.parameters / (fresh.parameters + 1e-9) - 1)[[0, 2]].max() > 0.02
    mhe.fit_tires("wet")
    assert mhe.tires.memory.parameters == pytest.approx(fresh.parameters, rel=0.02)
    assert not mhe.tires.memory.max_slips.any()
    mhe.fit_tires("")
    assert mhe.tires.memory.parameters == pytest.approx(learned.parameters, rel=0.02)
    assert mhe.tires.memory.max_slips == pytest.approx(learned.max_slips)


def test_the_api_refuses_what_cannot_be_this_cars(profile):
    with pytest.raises(UserError, match="380 to 1140, in kg"):
        Estimator(profile).set_mass(80)
    with pytest.raises(UserError, match="cannot name a tyre set"):
        Estimator(profile).fit_tires("../wet")


@pytest.mark.parametrize(
    "text", ["time=90,mass=790,tires=wet", "Time = 1:30; Tyres=wet  mass=790.0", "time=0:01:30 mass=790 tires=wet"]
)
def test_an_event_is_read_as_people_type_it(text):
    assert event(text)[1:] == (np.inf, 90, 790, "wet")


@pytest.mark.parametrize(
    "text", ["lap=5", "mass=790", "lap=5,time=3,mass=790", "lap=5,mass=790,5", "lap=2,fuel=3", "lap=1,lap=2,tires=a"]
)
def test_an_event_that_is_not_clear_is_refused(text):
    with pytest.raises(argparse.ArgumentTypeError, match="is not like"):
        event(text)


@pytest.mark.long
def test_offline_events_come_by_time_or_by_lap_in_both_passes_and_choose_the_exported_set(rage_xy, tmp_path):
    messages, done_s, _ = stint()
    events = [f"time={done_s},mass=830,tires=wet", "lap=2,mass=840", "lap=9,tires=dry"]
    arguments = [write_bag(tmp_path / "bag", messages), "--config", "simulator", "--out", out := tmp_path / "out"]
    assert "--event lap=2,mass=8: 8.0 cannot be" in rage_xy("run", *arguments, "--event", "lap=2,mass=8")[1].err
    code, printed = rage_xy("run", *arguments, "--smooth", *(f"--event={one}" for one in events))
    assert code == 0
    assert "--event lap=9,tires=dry never came" in printed.out
    for name in ("estimates.csv", "smoothed.csv"):
        stamps, columns = read_table(out / name)
        assert columns["mass"][stamps.searchsorted(ns(done_s + 0.5))] == pytest.approx(830, abs=1)
        assert columns["mass"][np.argmax(columns["lap"] == 2) + 20] == pytest.approx(840, abs=3)
    assert "several tyre sets" in rage_xy("export", out, "--format", "tir")[1].err
    assert rage_xy("report", out)[0] == 0
