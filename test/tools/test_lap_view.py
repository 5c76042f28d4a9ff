"""The report's laps and corners in a real browser, by what they show."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from browser import PHONE, opened

from harness.faults import SINGLE
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.tools import cli
from rage_xy_ros.tools.report.comparison import run_names
from rage_xy_ros.tools.report.data import load_results
from rage_xy_ros.tools.report.laps import best_lap, find_laps
from rage_xy_ros.tools.simulation.recording import record
from rage_xy_ros.tools.simulation.scenario import Scenario
from support import read_rows, until, write_profile

pytestmark = pytest.mark.long
DAMP_M = (560, 720)
CIRCUIT = Scenario(22, 135, manoeuvre="circuit", damp_patches=[(*DAMP_M, 0.7)], points_per_scan=60, barriers=False)
HOSTILE = "<img src=x onerror=alert(1)>"


def run(out, messages, *more, config="simulator"):
    bag = write_bag(out.with_name(f"{out.name} bag"), messages)
    assert cli.main(["run", str(bag), "--config", str(config), "--out", str(out), *more]) == 0
    assert cli.main(["report", str(out)]) == 0
    return out


@pytest.fixture(scope="module")
def stint(tmp_path_factory):
    """Three laps from a standing start, smoothed. The steering is silent for a while in the third."""
    messages = SINGLE["steering NaN"].inject(list(record(CIRCUIT)), 118, 121)
    return run(tmp_path_factory.mktemp("laps") / "monday", messages, "--smooth")


@pytest.fixture(scope="module")
def quicker(tmp_path_factory):
    """A dry run that starts elsewhere, with another profile."""
    folder = tmp_path_factory.mktemp("laps")
    scenario = replace(CIRCUIT, damp_patches=(), record_from_s=20, duration_s=65)
    return run(folder / HOSTILE, record(scenario), config=write_profile(folder / "p.yaml", "vehicle.mass_kg: 765"))


def tick(page, *numbers):
    for number, box in enumerate(page.locator("input[data-lap]").all(), start=1):
        box.set_checked(number in numbers)


def lines(page, row=0):
    """Of one trace: each lap's colour and values."""
    return page.locator(".strip").nth(row).evaluate("(plot) => plot.data.map((one) => [one.line.color, one.y])")


def spot(page, share):
    """Where to point at that share of what the traces show."""
    area = page.locator(".strip .nsewdrag").first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    return box["x"] + share * box["width"], box["y"] + box["height"] / 2


def corner_table(page, caption):
    rows = page.locator("#corners table", has_text=caption).locator("tr").all()
    return [row.locator("td").all_inner_texts()[1:] for row in rows[1:]]


def test_the_map_the_readings_and_the_colours_follow_the_ticks(stint):
    with opened(stint / "report.html") as page:
        colours = [colour for colour, _ in lines(page)]
        page.select_option("#channel", "lost")
        tick(page, 3)
        assert page.inner_text("#map-title").startswith("Lap 3: Time lost")
        assert [colour for colour, _ in lines(page)] == colours[2:]
        tick(page, 1)
        assert page.inner_text("#map-title").startswith("Lap 1: Time lost")
        assert set(re.findall(r"Lap \d:", page.inner_text("#traces"))) == {"Lap 1:"}
        page.goto("about:blank")
        page.go_back()
        assert [box.is_checked() for box in page.locator("input[data-lap]").all()] == [True, False, False]
        assert [colour for colour, _ in lines(page)] == colours[:1]
        tick(page)
        assert page.inner_text("#map-title") == "Tick a lap."


def test_pointing_gives_every_ticked_laps_values_and_moves_the_map(stint):
    laps = find_laps(load_results(stint))
    with opened(stint / "report.html") as page:
        page.mouse.move(*spot(page, 0.4))
        labels = page.locator("#traces > p").all_inner_texts()
        speeds = re.findall(r"Lap \d: ([\d.]+) km/h", labels[0])
        assert [*map(float, speeds)] == pytest.approx([lap.channels["vx"][round(0.4 * 2097)] for lap in laps], abs=2)
        assert all(len(re.findall(r"Lap \d: -?[\d.]+ \S+", label)) == 3 for label in labels)
        point = page.locator("#map .point").nth(round(0.4 * 699)).bounding_box()
        ring = page.locator("#map-cursor").bounding_box()
        for at, size in (("x", "width"), ("y", "height")):
            assert ring[at] + ring[size] / 2 == pytest.approx(point[at] + point[size] / 2, abs=5)
        assert "Start" in page.locator("#map .annotation-text").all_text_contents()


def test_the_map_shows_the_zoomed_part_and_where_time_is_lost(stint):
    with opened(stint / "report.html") as page:
        page.select_option("#channel", "lost")
        page.mouse.move(*spot(page, 0.5))
        page.mouse.down()
        page.mouse.move(*spot(page, 0.75), steps=5)
        page.mouse.up()
        page.wait_for_function("document.getElementById('zoom').value")
        marker = page.locator("#map").evaluate("(plot) => plot.data[0].marker")
        large = np.flatnonzero(np.array(marker["size"]) == max(marker["size"]))
        assert large[[0, -1]] / 699 == pytest.approx([0.5, 0.75], abs=0.01)
        assert len({tuple(plot.evaluate("(p) => p.layout.xaxis.range")) for plot in page.locator(".strip").all()}) == 1
        # The first lap loses seconds at its start, and then keeps up.
        assert np.mean(marker["color"][:30]) > 1
        assert np.abs(np.median(marker["color"][-200:])) < 0.1
        page.mouse.dblclick(*spot(page, 0.5))
        page.wait_for_function("!document.getElementById('zoom').value")


def test_on_a_phone_the_map_has_the_width_and_a_tap_moves_the_cursor(stint):
    with opened(stint / "report.html", PHONE) as page:
        assert page.locator("#map").bounding_box()["width"] > 360
        assert page.evaluate("document.documentElement.scrollWidth") <= 420
        boxes = [one.bounding_box() for one in page.locator("#traces > p, .strip").all()]
        assert all(a["y"] + a["height"] <= b["y"] + 0.5 for a, b in pairwise(boxes))
        page.touchscreen.tap(*spot(page, 0.5))
        metres = float(re.match(r"At (\d+) m", page.inner_text("#readout"))[1])
        assert metres == pytest.approx(best_lap(find_laps(load_results(stint))).metres[-1] / 2, rel=0.02)


def test_the_corner_table_and_its_csv_show_the_damp_corner(stint, rage_xy):
    assert rage_xy("export", stint, "--format", "corners")[0] == 0
    rows = read_rows(stint / "corners.csv")
    second = [row for row in rows if row["lap"] == "2"]
    is_damp = [DAMP_M[0] < float(row["apex_m"]) < DAMP_M[1] for row in second]
    with opened(stint / "report.html") as page:
        lost = corner_table(page, "Time lost")
        grip = corner_table(page, "Grip available")
        flagged = page.locator("#corners table", has_text="Grip available").locator("td:nth-child(3)").all()
        assert [cell.get_attribute("class") == "flag" for cell in flagged] == is_damp
        assert "standing start" in page.inner_text(".laps")
        assert "smoothed with all the data" in page.inner_text("body")
    assert sum(is_damp) == 1
    assert [float(row[0]) for row in lost] == pytest.approx(
        [float(r["time_lost_s"]) for r in rows[: len(lost)]], abs=0.02
    )
    assert float(grip[is_damp.index(True)][1]) == pytest.approx(
        float(second[is_damp.index(True)]["grip_available"]), abs=0.01
    )
    roads = np.array([float(row["road_grip_percent"] or "nan") for row in second])
    assert roads[is_damp] / np.nanmedian(roads) == pytest.approx(0.7, abs=0.08)


def test_a_faulty_sensor_shows_with_its_lap_and_its_reason_in_plain_words(stint):
    with opened(stint / "report.html") as page:
        health = page.inner_text("#health")
        assert re.search(r"Lateral forces\s+not ok\s+[\d.]+%\s+[^\t]*silent[^\t]*\tlap 3", health)
        assert "Lateral velocity" in health  # the reference's table
        assert not re.search(r"\b(\w+_status|radar_front|wheels_rear|steering_gain)\b", health)
        bars = page.locator("#timeline").evaluate(
            "(plot) => plot._fullData.find((one) => one.y[0] == 'Lateral forces').text"
        )
        assert any(text.startswith("lap 3: Lateral forces not ok") for text in bars)
        tick(page, 3)
        shade = page.locator(".strip").first.evaluate(
            "(p) => p.layout.shapes.sort((a, b) => b.x1 - b.x0 - a.x1 + a.x0)[0]"
        )
        length = best_lap(find_laps(load_results(stint))).metres[-1]
        page.mouse.move(*spot(page, (shade["x0"] + shade["x1"]) / 2 / length))
        assert re.search("Lap 3: .* not ok: ", page.inner_text("#readout"))


def test_runs_are_compared_under_their_own_names_and_in_their_own_colours(stint, quicker, rage_xy):
    assert rage_xy("report", stint, quicker, stint)[0] == 0
    slow, quick = (best_lap(find_laps(load_results(folder))) for folder in (stint, quicker))
    with opened(stint / "comparison.html") as page:
        assert page.inner_text("h1") == f"RAGE-XY: monday against {HOSTILE} against monday (2)"
        assert not page.locator("img").count()
        (_, own), (colour, lost), (_, same) = lines(page, 1)
        assert lost[-1] == pytest.approx(quick.time - slow.time, abs=0.01)
        assert lost[-1] < -0.5
        assert np.abs([own, same]).max() < 0.01
        assert min(min(speeds) for _, speeds in lines(page)) > 30
        curves = page.locator("#tires").evaluate("(plot) => plot.data.map((one) => [one.name, one.line.color])")
        assert {of_curve for name, of_curve in curves if "img" in name} == {colour}
        assert re.search(r"vehicle.mass_kg\s+760.0\s+765.0\s+760.0", page.inner_text("body"))
        tick(page, 1, 4)
        page.select_option("#reference", label=f"{HOSTILE}, lap 1")
        assert lines(page, 1)[1] == [colour, pytest.approx([0] * 700)]
        first = find_laps(load_results(stint))[0]
        assert sum(float(row[0]) for row in corner_table(page, "Time lost")) == pytest.approx(
            first.time - quick.time, abs=0.05
        )


def test_a_drive_with_no_whole_lap_is_drawn_as_one(lap, tmp_path):
    with opened(run(tmp_path / "out", until(lap, 16)) / "report.html") as page:
        assert "No whole lap was found" in page.inner_text("body")
        assert page.inner_text("#map-title") == "The drive: Speed, km/h"
        assert "Time lost" not in page.inner_text("#traces")
        assert len(corner_table(page, "Least speed")) == 1


def test_runs_in_folders_of_one_name_are_told_apart(tmp_path):
    assert run_names([tmp_path / "monday" / "out", tmp_path / "friday" / "out"]) == ["monday", "friday"]
    assert run_names([tmp_path / "a" / "x", tmp_path / "b" / "x", tmp_path / "a" / "y"]) == ["a/x", "b/x", "a/y"]
