"""The tyre files, the grip map and the limits of acceleration, read as other programs read them."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from browser import drawn
from scipy.spatial import KDTree

from harness.limits import car_of, lateral_limit
from harness.runs import rms
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.estimator.factors.curves import nominal_load
from rage_xy_ros.tools import cli
from rage_xy_ros.tools.export.learned import learn
from rage_xy_ros.tools.offline.stored import read_table
from rage_xy_ros.tools.simulation.motion import drive
from rage_xy_ros.tools.simulation.recording import record
from rage_xy_ros.tools.simulation.scenario import Scenario
from support import LAP, read_rows

DAMP = Scenario(22, 125, manoeuvre="circuit", damp_patches=[(560, 720, 0.75)], position_hz=20, points_per_scan=150)
SHOWER = replace(DAMP, damp_patches=(), grip_changes=[(52, 0.6)], duration_s=145, points_per_scan=60)


def results_of(scenario, folder, *options):
    bag = write_bag(folder / "bag", record(scenario))
    profile = "simulator" + "_position" * bool(scenario.position_hz)
    assert cli.main(["run", str(bag), "--config", profile, "--out", str(folder / "out"), *options]) == 0
    return folder / "out"


@pytest.fixture(scope="module")
def results(lap_bag, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tires")
    assert cli.main(["run", str(lap_bag), "--config", "simulator", "--out", str(folder)]) == 0
    for kind in ("tir", "ggv"):
        assert cli.main(["export", str(folder), "--format", kind]) == 0
    return folder


def coefficients(path):
    return {key: float(value) for key, value in re.findall(r"^(\w+) += ([-\d][^ \n]*)", path.read_text(), re.M)}


def mf52(p, kappa, alpha, load):
    """Fx and Fy over the load, with no camber and no shifts, as Pacejka's book has them."""

    def angle(b, c, e, x):
        return c * np.arctan(b * x - e * (b * x - np.arctan(b * x)))

    extra = load / p["FNOMIN"] - 1
    dx = p["PDX1"] + p["PDX2"] * extra
    dy = p["PDY1"] + p["PDY2"] * extra
    kx = (p["PKX1"] + p["PKX2"] * extra) * np.exp(p["PKX3"] * extra)
    ky = p["PKY1"] * p["FNOMIN"] * np.sin(2 * np.arctan(load / p["PKY2"] / p["FNOMIN"])) / load
    bx = p["RBX1"] * np.cos(np.arctan(p["RBX2"] * kappa))
    by = p["RBY1"] * np.cos(np.arctan(p["RBY2"] * alpha))
    gx = np.cos(angle(bx, p["RCX1"], p["REX1"], alpha))
    gy = np.cos(angle(by, p["RCY1"], p["REY1"], kappa + p["RHY1"])) / np.cos(angle(by, p["RCY1"], p["REY1"], p["RHY1"]))
    fx = dx * np.sin(angle(kx / p["PCX1"] / dx, p["PCX1"], p["PEX1"], kappa))
    return gx * fx, gy * dy * np.sin(angle(ky / p["PCY1"] / dy, p["PCY1"], p["PEY1"], alpha))


@pytest.mark.parametrize(("axle", "name"), [("f", "front.tir"), ("r", "rear.tir")])
def test_the_file_is_the_estimators_own_tyre_in_iso_signs(results, axle, name):
    car = learn(results, [])
    for kappa, alpha, load in np.random.default_rng(0).uniform([-0.3, -0.3, 0.2], [0.3, 0.3, 2.2], (30, 3)):
        read = mf52(coefficients(results / name), kappa, -alpha, load * nominal_load(car.profile, axle) / 2)
        own = car.tire(axle).fx(kappa, alpha, load), car.tire(axle).fy(kappa, alpha, load)
        assert read == pytest.approx(own, abs=3e-3)


def test_two_corners_give_the_simulated_tyre_where_it_was_driven(results):
    b, c, d, e = car_of(LAP).tires[0]
    alpha = np.linspace(0, 0.06, 20)
    true = 1.01 * d * np.sin(c * np.arctan(b * alpha - e * (b * alpha - np.arctan(b * alpha))))  # at 2,500 N
    assert rms(mf52(coefficients(results / "front.tir"), 0.0, -alpha, 2500.0)[1] - true) < 0.06


def test_the_file_says_what_it_is_and_what_was_not_identified(results):
    text = (results / "rear.tir").read_text("ascii")
    for line in (
        r"FITTYP += 6",
        r"PROPERTY_FILE_FORMAT += 'PAC2002'",
        r"PKY1 .* \$ identified",
        r"PDY3 .* not identified",
    ):
        assert re.search(f"^{line}$", text, re.M), line
    for words in ("slip angles up to", "for loads from", "for slip ratios from", "is extrapolated"):
        assert words in text
    assert max(map(len, text.splitlines())) < 199


def test_the_ggv_passes_its_readers_checks_and_contains_what_the_car_drove(results):
    ggv, machines = (np.loadtxt(results / name, delimiter=",") for name in ("ggv.csv", "ax_max_machines.csv"))
    assert (ggv.shape[1], machines.shape[1]) == (3, 2)
    assert 0 < ggv[:, 1:].min() <= ggv[:, 1:].max() <= 50
    assert 0 <= machines[:, 1].min() <= machines[:, 1].max() <= 20
    states = (
        (now.car.vx, now.car.ax, now.car.ay, now.car.drag / now.car.mass)
        for now in drive(LAP, np.random.default_rng([LAP.seed, 0]))
    )
    vx, ax, ay, drag = np.array(list(states)).T
    ax += drag * vx**2
    assert np.hypot(ax / np.interp(vx, *ggv.T[:2]), ay / np.interp(vx, *ggv.T[::2])).max() < 1
    assert 0.8 < np.percentile(ax / np.interp(vx, *machines.T), 99) < 1.05


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["grip"], "needs a whole lap"),
        (["tir", "--laps", "1-3"], "has no lap 3; it has lap 1"),
        (["mat", "--laps", "1"], "leave --laps out"),
    ],
)
def test_what_the_run_cannot_give_is_refused_in_one_line(rage_xy, results, arguments, words):
    code, printed = rage_xy("export", results, "--format", *arguments)
    assert (code, printed.err.count("\n")) == (2, 1)
    assert words in printed.err


@pytest.mark.parametrize("kind", ["tir", "grip", "ggv"])
def test_a_tyre_that_was_not_learned_is_never_exported(rage_xy, short_bag, tmp_path, kind):
    assert rage_xy("run", short_bag, "--config", "simulator", "--out", tmp_path)[0] == 0
    before = set(tmp_path.iterdir())
    code, printed = rage_xy("export", tmp_path, "--format", kind)
    assert (code, set(tmp_path.iterdir())) == (2, before)
    assert "the tyres were not learned" in printed.err


def test_a_teams_own_tyre_file_is_kept_and_ours_go_with_their_run(rage_xy, results, short_bag, tmp_path):
    folder = shutil.copytree(results, tmp_path / "copy")
    (folder / "rear.tir").write_text("from the rig")
    assert "is not replaced" in rage_xy("export", folder, "--format", "tir")[1].err
    assert rage_xy("run", short_bag, "--config", "simulator", "--out", folder, "--overwrite")[0] == 0
    assert [path.read_text() for path in folder.glob("*.tir")] == ["from the rig"]
    assert not (folder / "ggv.csv").exists()


def test_samples_that_were_cut_off_are_refused(rage_xy, results, tmp_path):
    path = shutil.copytree(results, tmp_path / "copy") / "tire_samples.csv"
    path.write_bytes(path.read_bytes()[:-5000])
    assert "is cut off or edited" in rage_xy("export", path.parent, "--format", "tir")[1].err


@pytest.mark.long
@pytest.mark.parametrize("seed", [40, 41])
def test_the_ggv_is_within_a_tenth_of_the_true_limit_on_a_skidpad(rage_xy, tmp_path, seed):
    skidpad = Scenario(seed, 45, manoeuvre="skidpad", points_per_scan=100)
    folder = results_of(skidpad, tmp_path)
    assert rage_xy("export", folder, "--format", "ggv")[0] == 0
    speed = float(read_rows(folder / "estimates.csv")[-1]["vx"])
    ggv = np.loadtxt(folder / "ggv.csv", delimiter=",")
    assert np.interp(speed, *ggv.T[::2]) == pytest.approx(lateral_limit(skidpad, speed), rel=0.1)


@pytest.mark.long
def test_the_map_the_smoother_and_the_report_show_the_damp_corner(rage_xy, tmp_path):
    folder = results_of(DAMP, tmp_path, "--smooth")
    assert rage_xy("export", folder, "--format", "grip")[0] == 0
    moments = drive(DAMP, np.random.default_rng([DAMP.seed, 0]))
    time, x, y, ay, road = np.array([(m.time, m.car.place.real, m.car.place.imag, m.car.ay, m.grip) for m in moments]).T
    corners = np.abs(ay) > 11 * road
    table = np.genfromtxt(folder / "grip.csv", delimiter=",", names=True)
    nearest = KDTree(np.c_[table["x"], table["y"]]).query(np.c_[x, y][corners])[1]
    error = table["grip"][nearest] - road[corners]
    assert rms(error[road[corners] < 1]) < 0.06
    assert rms(error) < 0.04
    assert np.mean(np.abs(error) > 3 * table["grip_std"][nearest]) < 0.03

    places = np.loadtxt(folder / "grip_tpamap.csv", delimiter=";")
    friction = json.loads((folder / "grip_tpadata.json").read_text())
    at_corners = np.array([friction[str(k)][0] for k in KDTree(places).query(np.c_[x, y][corners])[1]])
    assert rms(at_corners / car_of(DAMP).tires[0][2] - road[corners]) < 0.08

    def first_lap_error(name):
        stamps, columns = read_table(folder / name)
        grip = np.interp(time, (stamps - stamps[0]) / 1e9, np.nan_to_num(columns["road_grip"]))
        return rms((grip / np.median(grip[corners & (road == 1)]) - road)[corners & (road < 1) & (time < 40)])

    assert first_lap_error("smoothed.csv") < 0.7 * first_lap_error("estimates.csv")
    assert rage_xy("report", folder)[0] == 0
    script = 'const [one] = document.getElementById("road")._fullData; return [one.marker.cmin, one.marker.cmax];'
    page, (least, most) = drawn(folder / "report.html", script)
    assert least / most == pytest.approx(0.72, abs=0.06)
    for words in ("Grip along the track", "front, laps 1 to 4", "Relaxation length"):
        assert words in page


@pytest.mark.long
def test_after_a_shower_each_output_says_which_road_it_is_for(rage_xy, tmp_path):
    folder = results_of(SHOWER, tmp_path)
    true_peak = car_of(SHOWER).tires[0][2]
    assert "drier road of lap 1" in rage_xy("export", folder, "--format", "tir")[1].err
    assert coefficients(folder / "front.tir")["PDY1"] == pytest.approx(true_peak, rel=0.1)
    assert not rage_xy("export", folder, "--format", "tir", "--laps", "3, 4")[1].err
    assert coefficients(folder / "front.tir")["PDY1"] == pytest.approx(0.6 * true_peak, rel=0.1)
    assert rage_xy("report", folder, folder)[0] == 0
    page = (folder / "comparison.html").read_text("utf-8")
    for words in (f"{folder.name}, front, lap 1", f"{folder.name} (2), rear, laps 2 to 4"):
        assert words in page


@pytest.mark.long
def test_fit_saves_the_dry_tyre_and_says_so(rage_xy, tmp_path):
    wet = replace(LAP, manoeuvre="autocross", duration_s=40, grip_changes=[(22, 0.6)], points_per_scan=60)
    bag = write_bag(tmp_path / "bag", record(wet))
    out = tmp_path / "fitted.yaml"
    assert "those of the drier road" in rage_xy("fit", bag, "--config", "simulator", "--out", out)[1].out
    assert load_profile(out).tires.front.initial[2] == pytest.approx(car_of(wet).tires[0][2], rel=0.06)
