"""Files that a release wrote, which every later commit must open whole. Never write them again."""

import json
import shutil
from pathlib import Path

import pytest
import yaml

from rage_xy_ros.bags.reader import Bag
from rage_xy_ros.bags.types import known_types, parse_definitions
from rage_xy_ros.config import saved_state
from rage_xy_ros.config.estimated import car_parameters, sensor_parameters
from rage_xy_ros.config.loader import describe, flatten, load_profile
from rage_xy_ros.tools.report.data import load_results
from support import read_rows

RELEASES = sorted((Path(__file__).parent / "released").iterdir())
WITH_FIT = [folder for folder in RELEASES if folder.name != "0d9cea1"]  # which had no `rage-xy fit`


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


def written_and_loaded(file):
    written = dict(flatten(yaml.safe_load(file.read_text())["/**"]["ros__parameters"]))
    written.pop("extends", None)
    return written, {name: value for name, value, _ in describe(load_profile(file))}


def test_the_profile_keeps_every_value(release):
    written, loaded = written_and_loaded(release / "profile.yaml")
    assert len(written) > 200
    assert written.items() <= loaded.items()


@pytest.mark.parametrize("release", WITH_FIT, ids=lambda path: path.name)
def test_a_fitted_profile_keeps_every_value(release):
    written, loaded = written_and_loaded(release / "fitted.yaml")
    assert len(written) > 48
    assert written.items() <= loaded.items()


@pytest.mark.parametrize("release", WITH_FIT, ids=lambda path: path.name)
@pytest.mark.parametrize(
    ("kind", "parameters"), [("sensor_errors", sensor_parameters), ("car_figures", car_parameters)]
)
def test_the_learned_values_all_return(release, kind, parameters):
    profile = load_profile(release / "profile.yaml")
    file = release / f"calibration.{kind}.json"
    saved = {name: (entry["value"], entry["std"]) for name, entry in json.loads(file.read_text())["figures"].items()}
    assert len(saved) > 10
    assert saved_state.load_parameters(file, profile, parameters(profile)) == saved


def test_areas_that_were_learned_with_their_keys_left_out_return():
    folder = RELEASES[0].with_name("500bb82") / "no_aero"
    profile = load_profile(folder / "profile.yaml")
    file = folder / "calibration.car_figures.json"
    saved = json.loads(file.read_text())["figures"]
    loaded = saved_state.load_parameters(file, profile, car_parameters(profile))
    for name in ("lift_area_f", "lift_area_r", "drag_area"):
        assert loaded[name] == (saved[name]["value"], saved[name]["std"])


def test_the_calibration_and_the_tyres_keep_every_value(release):
    profile = load_profile(release / "profile.yaml")
    radars, tires = (json.loads((release / name).read_text()) for name in ("calibration.json", "tires.json"))
    mounts = saved_state.load_calibration(release / "calibration.json", profile)
    assert [mount.radar for mount in mounts] == list(radars["radars"]) == list(profile.sensors)
    for mount in mounts:
        for name in ("yaw", "pitch", "roll", "yaw_std", "pitch_std"):
            assert getattr(mount, name) == radars["radars"][mount.radar][name]
    loaded = saved_state.load_tires(release / "tires.json", profile)
    assert loaded.parameters.tolist() == tires["front"] + tires["rear"]
    assert (loaded.covariance.tolist(), loaded.max_slips.tolist()) == (tires["covariance"], tires["max_slips"])


def test_the_results_get_a_report(release, rage_xy, tmp_path):
    folder = shutil.copytree(release / "results", tmp_path / "results")
    rows = read_rows(next(filter(Path.exists, (folder / "smoothed.csv", folder / "estimates.csv"))))
    assert load_results(folder)["vx"][-1] == float(rows[-1]["vx"])
    assert rage_xy("report", folder)[0] == 0
    assert f"{len(rows)} estimates" in (folder / "report.html").read_text("utf-8")


def test_a_new_run_keeps_the_columns_and_the_summary(release, rage_xy, tmp_path):
    assert rage_xy("run", release / "lap", "--config", release / "profile.yaml", "--out", tmp_path)[0] == 0
    old, new = (read_rows(folder / "estimates.csv") for folder in (release / "results", tmp_path))
    assert old[0].keys() <= new[0].keys()
    assert [row["stamp_ns"] for row in new] == [row["stamp_ns"] for row in old]
    old, new = (json.loads((folder / "summary.json").read_text()) for folder in (release / "results", tmp_path))
    assert old.keys() <= new.keys()
    assert new["messages"] == old["messages"]


@pytest.mark.parametrize("name", ["lap", "results/outputs", "between_nodes"])
def test_bags_of_our_messages_still_match_their_definitions(release, name):
    with Bag(release / name) as bag:
        assert sum(1 for _ in bag.messages(bag.topics)) == sum(topic.count for topic in bag.topics.values()) > 0
        assert not bag.warnings
        for topic in bag.topics.values():
            for kind, (_, fields) in parse_definitions(topic).items():
                assert known_types().fielddefs[kind][1] == fields, kind
