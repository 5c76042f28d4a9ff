"""A car with a motor on each wheel, from `init` to the report."""

from dataclasses import replace

import pytest
import yaml

from rage_xy_ros.bags.reader import Bag
from rage_xy_ros.bags.types import new_message
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.samples import WHEEL_MOTORS, WHEELS
from rage_xy_ros.tools.bringup.check import check
from rage_xy_ros.tools.simulation.recording import MOTORS, record
from support import LAP, read_rows, until, write_profile

PROFILE = "simulator_wheel_motors"


@pytest.fixture(scope="module")
def messages():
    return list(record(replace(LAP, drive="wheel_motors", duration_s=23, points_per_scan=40)))


@pytest.fixture(scope="module")
def bag(messages, tmp_path_factory):
    return write_bag(tmp_path_factory.mktemp("motors") / "lap", messages)


def as_numbers(messages):
    """One topic for each inverter, as a CAN bridge gives them."""
    for topic, message, arrival_ns in messages:
        if topic != MOTORS:
            yield topic, message, arrival_ns
            continue
        for wheel, torque in zip(WHEELS, message.effort, strict=True):
            yield f"/inverter_{wheel}/actual_torque", new_message("std_msgs/msg/Float64", data=torque), arrival_ns


@pytest.mark.parametrize("style", [list, as_numbers])
def test_init_recognises_them(rage_xy, messages, tmp_path, style):
    out = tmp_path / "starter.yaml"
    _, printed = rage_xy("init", write_bag(tmp_path / "bag", style(until(messages, 1))), "--out", out)
    starter = yaml.safe_load(out.read_text())["/**"]["ros__parameters"]
    assert {name for name in starter["signals"] if "torque" in name} == set(WHEEL_MOTORS)
    assert "fr" in str(starter["signals"]["torque_fr"].values())
    assert starter["vehicle"]["driven_axle"] == "all"
    assert "signals.gear" not in printed.out


@pytest.mark.long
@pytest.mark.parametrize(
    "wrong",
    [
        {},
        {"torque_fr": -1.0},
        {"torque_rl": 2.5},
        {"torque_fl": -1.0, "torque_rl": -1.0},
        dict.fromkeys(WHEEL_MOTORS, 7.0),
    ],
    ids=["sound", "one sign", "one scale", "one side's signs", "at the wheels"],
)
def test_check_tests_their_signs_and_scales(bag, wrong):
    advice, _ = check(bag, load_profile(PROFILE, {f"signals.{name}.scale": scale for name, scale in wrong.items()}))
    assert {one.key: one.value for one in advice} == {
        f"signals.{name}.scale": pytest.approx(1, abs=0.2) for name in wrong
    }


@pytest.mark.long
def test_fit_learns_their_gains(rage_xy, bag, tmp_path):
    low = write_profile(
        tmp_path / "low.yaml", "\n".join(f"signals.{name}.scale: 0.8" for name in WHEEL_MOTORS), PROFILE
    )
    assert rage_xy("fit", bag, "--config", low, "--out", tmp_path / "fitted.yaml")[0] == 0
    fitted = load_profile(tmp_path / "fitted.yaml")
    assert [fitted.signals[name].scale for name in WHEEL_MOTORS] == pytest.approx([1] * 4, abs=0.08)


def test_a_run_has_each_wheel_in_its_table_its_bag_and_its_report(rage_xy, messages, tmp_path):
    out = tmp_path / "results"
    rage_xy("run", write_bag(tmp_path / "bag", until(messages, 4)), "--config", PROFILE, "--out", out, "--mcap")
    with Bag(out / "outputs") as outputs:
        *_, (_, message, _) = outputs.messages(["/rage_xy/wheel_forces"])
    row = read_rows(out / "estimates.csv")[-1]
    assert message.fl.fx > 300
    for wheel in WHEELS:
        for name in ("fx", "fy", "fz", "alpha", "grip_use"):
            assert getattr(getattr(message, wheel), name) == pytest.approx(float(row[f"{name}_{wheel}"]), rel=1e-5)
    rage_xy("report", out)
    assert "Friction circles" in (out / "report.html").read_text("utf-8")
