"""`rage-xy report`: one run's page."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from rage_xy_ros.config.saved_state import load_tires
from rage_xy_ros.tools.offline.folder import LEARNED_TIRES, REPORT, claim
from rage_xy_ros.tools.report.data import Results, load_results
from rage_xy_ros.tools.report.grip import grip_map, longitudinal_plots, model_rows
from rage_xy_ros.tools.report.health import HealthSection
from rage_xy_ros.tools.report.html import Row, flagged, plot, table, write_page
from rage_xy_ros.tools.report.lap_view import Entry, grip_by_lap, lap_view
from rage_xy_ros.tools.report.laps import Lap, best_lap, find_laps
from rage_xy_ros.tools.report.parameters import NOT_LEARNED
from rage_xy_ros.tools.report.timeline import COLOURS, DEGREES, motion_timeline, shade
from rage_xy_ros.tools.report.tires import friction_circles, tire_plots

_TICKED = 4  # laps at first
_ROAD = "<p>Against the first corners of the run. Where the car used little grip, it follows the corners nearby.</p>"


def write_report(folder: Path) -> Path:
    results = load_results(folder)
    claim(folder, REPORT)
    laps = find_laps(results)
    health = HealthSection(results)
    grip = grip_by_lap(laps)
    road = grip_map(laps)
    body = [
        f'<p><a href="#health">{flagged("Some sensors or calibrations are out of range.")}</a></p>'
        * bool(health.flags),
        _laps(laps),
        "<h2>Tyres</h2>",
        "<p>Each curve is for the laps in its name, and is dashed where it is extrapolated.</p>",
        plot(tire_plots(results), "tires"),
        table(("Axle, at the end", "Peak grip", "Largest slip", "The peak is"), _tire_rows(results)),
        _tire_model(results, folder / LEARNED_TIRES),
        _friction_circles(results),
        f"<h2>Grip along the track</h2>{_ROAD}{plot(road, 'road')}" if road else "",
        f"<h2>Grip from lap to lap</h2>{plot(grip, 'grip')}" if grip else "",
        "<h2>Over time</h2>",
        "<p>Drag to zoom every panel; double-click to go back. Bands are three deviations, and grey is not ok.</p>",
        plot(motion_timeline(results), "timeline"),
        health.html,
    ]
    return write_page(folder / REPORT, results.name, facts(results), "\n".join(body))


def _tire_model(results: Results, path: Path) -> str:
    if not (path.is_file() and (memory := load_tires(path, results.profile)).others):
        return ""
    figure = longitudinal_plots(results, memory)
    rows = table(("One tyre, at the end", "Front", "Rear"), model_rows(results, memory))
    return rows + (plot(figure, "longitudinal") if figure else "")


def _friction_circles(results: Results) -> str:
    if not (results.has("fx_fl") and results.has("grip_use_fl")):
        return ""
    about = "<p>Each tyre's force while it is ok, over its peak grip at that load. The circle is the limit.</p>"
    return f"<h2>Friction circles</h2>{about}{plot(friction_circles(results), 'circles')}"


def facts(results: Results) -> str:
    kind = "smoothed with all the data" if results.smoothed else "as they were live; rage-xy run --smooth gives better"
    unfinished = "" if results.summary.get("complete") else " The run did not finish."
    return f"{results.time[-1]:.1f} s, {len(results.time)} estimates, {kind}.{unfinished}"


def _laps(laps: Sequence[Lap]) -> str:
    if not laps:
        return "<p>The car did not move.</p>"
    best = best_lap(laps)
    ticked = sorted(laps, key=lambda lap: (bool(lap.mark), lap.time))[:_TICKED]
    entries = [
        Entry(
            lap,
            shade(COLOURS[k % len(COLOURS)], k // len(COLOURS)),
            any(lap is one for one in (best, *ticked)),
            lap is best,
        )
        for k, lap in enumerate(laps)
    ]
    about = "<p>No whole lap was found, so the drive is shown as one.</p>" * (not best.whole)
    return about + "<p>No lap was a flying lap, so none is the best.</p>" * bool(best.mark) + lap_view(entries, best)


def _tire_rows(results: Results) -> Iterator[Row]:
    for axle, name in (("f", "front"), ("r", "rear")) if results.has("peak_grip_f") else ():
        last = np.flatnonzero(np.isfinite(results["peak_grip_f"]))[-1]
        names = (f"peak_grip_{axle}", f"peak_grip_{axle}_std", f"max_slip_{axle}", f"peak_slip_{axle}")
        grip, std, seen, peak = (results[column][last] for column in names)
        basis = f"{'measured' if seen >= peak else 'extrapolated'}, at {DEGREES * peak:.1f} deg"
        if results.is_learned(axle)[last]:
            yield name, f"{grip:.2f} ± {std:.2f}", f"{DEGREES * seen:.1f} deg", basis
        else:
            yield name, NOT_LEARNED, f"{DEGREES * seen:.1f} deg", "unknown: drive corners"
