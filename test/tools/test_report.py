"""The report page, and its errors against a reference."""

import json
import re
import shutil
import socket

import numpy as np
import pytest
from browser import drawn

from harness.faults import SINGLE
from harness.runs import rms
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.tools import cli
from rage_xy_ros.tools.report.data import load_results
from rage_xy_ros.tools.report.health import error_rows
from rage_xy_ros.tools.report.integrity import stanford_diagram
from rage_xy_ros.tools.report.timeline import _extremes
from support import until, write_profile

HOSTILE = "</script><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def results(lap, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    bag = write_bag(folder / "<b>lap & $title", SINGLE["radar twice"].inject(until(lap, 15), 5, 6))
    assert cli.main(["run", str(bag), "--config", "simulator", "--out", str(folder / "out")]) == 0
    summary = json.loads((folder / "out" / "summary.json").read_text())
    summary["findings"].append(summary["findings"][0] | {"source": HOSTILE, "cause": HOSTILE, "detail": HOSTILE})
    (folder / "out" / "summary.json").write_text(json.dumps(summary))
    assert cli.main(["report", str(folder / "out")]) == 0
    return folder / "out"


def test_the_page_is_self_contained_and_keeps_text_as_text(results):
    page = (results / "report.html").read_text("utf-8")
    assert "&lt;b&gt;lap &amp; $title" in page
    assert "<img src=x" not in page
    assert "&lt;img src=x" in page
    assert not re.search(r"<(script|link)[^>]* (src|href)=", re.sub(r"(?s)<script>.*?</script>", "", page))


def test_it_renders_in_a_browser(results):
    page, _ = drawn(results / "report.html")
    for title in (
        "Front axle",
        "g-g diagram",
        "Sideslip",
        "Peak grip, Fy",
        "Split of the rear",
        "Radar calibration",
        "Status",
        "Faults",
        "Fit of the radars",
        "Front longitudinal force",
        "Share of the grip",
        "Slip ratios",
        "Velocity error",
        "protection level, in alert limits",
    ):
        assert re.search(rf"<text[^>]*>{title}", page), title
    assert page.count('class="js-line"') > 30
    assert page.count('class="point"') > 3000
    assert '<img src="x"' not in page


_LEAVING = """
await new Promise((done) => setTimeout(done, 2000));
const titles = [...document.querySelectorAll(".modebar-btn")].map((button) => button.dataset.title);
const servers = [...document.querySelectorAll(".js-plotly-plot")].map((plot) => plot._context.plotlyServerURL);
const links = [...document.querySelectorAll("a, form")].map((link) => link.getAttribute("href") ?? link.outerHTML);
const blocked = new Promise((done) => document.addEventListener("securitypolicyviolation", (e) => done(e.blockedURI)));
fetch("%s").catch(() => null);
const picture = await Plotly.toImage(document.getElementById("tires"));
return { titles, servers, links, blocked: await blocked, picture: picture.slice(0, 14) };
"""


@pytest.mark.parametrize("page", ["report.html", "comparison.html"])
def test_nothing_in_a_page_leads_off_the_machine(rage_xy, results, page):
    rage_xy("report", results, results)
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/data"
        _, told = drawn(results / page, _LEAVING % address)
    assert "Zoom" in told["titles"]
    assert not [title for title in told["titles"] if re.search("share|cloud|studio|plotly", title, re.IGNORECASE)]
    assert set(told["servers"]) == {""}
    assert not [link for link in told["links"] if not link.startswith("#")]
    assert told["blocked"] == address
    assert told["picture"] == "data:image/png"


def test_errors_are_those_against_the_truth(results, clean):
    table = {name: float(size.split()[0]) for name, size, _ in error_rows(load_results(results))}
    part = clean.between(0.6, 15)
    assert table["Lateral velocity"] == pytest.approx(rms(part.error("vy")), abs=0.001)
    assert table["Rear lateral force"] == pytest.approx(rms(part.error("fy_r")), abs=2)


def test_the_stanford_diagram_counts_each_region():
    error, level = np.array([[0.1, 0.2], [0.1, 0.3], [0.4, 0.7], [0.3, 0.2], [9.0, 0.4]]).T
    notes = [note.text for note in stanford_diagram(error, level, np.full(5, 0.5)).layout.annotations]
    assert dict(note.rsplit("<br>", 1) for note in notes) == {
        "ok and bounded": "40.000%",
        "degraded and bounded": "20.000%",
        "degraded,<br>not bounded": "0.000%",
        "not bounded": "20.000%",
        "ok and beyond the limit": "20.000%",
    }


def test_a_reference_is_moved_to_the_centre_of_gravity(results, tmp_path):
    folder = shutil.copytree(results, tmp_path / "out")
    write_profile(folder / "profile.yaml", "reference.position_m: [2, 0, 0]")
    plain = load_results(results).reference
    ahead = load_results(folder).reference
    assert ahead["vy"] == pytest.approx(plain["vy"] - 2 * plain["yaw_rate"], nan_ok=True)


def test_a_run_without_forces_or_reference_gets_a_report(rage_xy, short_bag, tmp_path):
    profile = write_profile(tmp_path / "p.yaml", "disabled: [steering, gear]")
    rage_xy("run", short_bag, "--config", profile, "--out", tmp_path / "out")
    (tmp_path / "out" / "reference.csv").unlink()
    assert rage_xy("report", tmp_path / "out")[0] == 0
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "Lateral velocity" in page
    assert "Front axle" not in page
    assert "in alert limits" not in page
    assert "holds no estimates.csv" in rage_xy("report", tmp_path)[1].err


def test_what_is_still_the_profiles_is_not_shown_as_a_result(rage_xy, short_bag, results, tmp_path):
    rage_xy("run", short_bag, "--config", "simulator", "--out", tmp_path)
    rage_xy("report", tmp_path)
    straight, cornered = ((folder / "report.html").read_text("utf-8") for folder in (tmp_path, results))
    for words in ("<td>front</td><td>not learned", "Front axle: not learned"):
        assert words in straight
        assert words not in cornered
    assert "learned curve" not in straight
    assert "<td>The steering ratio</td><td>not learned" in straight


def test_what_is_out_of_range_is_flagged(results):
    page = (results / "report.html").read_text("utf-8")
    assert "Out of range: Radar front" in page
    assert '<span class="flag">duplicate</span>' in page


def test_thinning_an_hour_keeps_its_spikes():
    values = np.sin(np.arange(360_000) / 999)
    values[[7, 123_457]] = (9, -9)
    values[200_000:200_500] = np.nan
    kept = _extremes(values)
    assert len(kept) <= 6000
    assert {7, 123_457} <= set(kept)
    assert np.isnan(values[kept]).any()
