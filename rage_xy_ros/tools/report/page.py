"""`rage-xy report`: one run's page, and the page that compares two."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from html import escape
from pathlib import Path

import numpy as np

from rage_xy_ros.config.saved_state import load_tires
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.tools.offline.folder import COMPARISON, LEARNED_TIRES, REPORT, claim
from rage_xy_ros.tools.report.data import Results, load_results
from rage_xy_ros.tools.report.grip import grip_map, longitudinal_plots, model_rows
from rage_xy_ros.tools.report.health import HealthSection
from rage_xy_ros.tools.report.html import Markup, Row, asset, flagged, plot, table, write_page
from rage_xy_ros.tools.report.lap_view import grip_by_lap, view_data
from rage_xy_ros.tools.report.laps import Lap, aligned, best_lap, find_laps
from rage_xy_ros.tools.report.parameters import NOT_LEARNED
from rage_xy_ros.tools.report.timeline import DEGREES, motion_timeline
from rage_xy_ros.tools.report.tires import compared_curves, friction_circles, tire_plots

# A lap's statistics: the heading and the format of each.
_STATISTICS = {
    "top": ("Top speed, km/h", ".0f"),
    "lateral": ("Lateral, g", ".2f"),
    "braking": ("Braking, g", ".2f"),
    "drive": ("Drive, g", ".2f"),
    "grip_f": ("Peak grip, front", ".2f"),
    "grip_r": ("Peak grip, rear", ".2f"),
    "balance": ("Understeer, deg", "+.2f"),
    "ok": ("Ok", ".1%"),
}
_SAME_TRACK = 0.03  # share by which two laps' lengths may differ
_ROAD = "<p>Against the first corners of the run. Where the car used little grip, it follows the corners nearby.</p>"
_VIEW = """<div class="view"><div class="beside">
<label>Colour the map by <select id="channel"></select></label> <span id="readout"></span>
<div class="layers"><div id="map"></div><div id="map-cursor"></div></div></div>
<div class="layers"><div id="traces"></div><div id="trace-cursor"></div></div></div>"""


def write_report(folder: Path) -> Path:
    results = load_results(folder)
    claim(folder, REPORT)
    laps, health = find_laps(results), HealthSection(results)
    grip, road = grip_by_lap(laps), grip_map(laps)
    body = [
        f'<p><a href="#health">{flagged("Some sensors or calibrations are out of range.")}</a></p>'
        * bool(health.flags),
        "<p>No whole lap was found, so the drive is shown as one.</p>" * (len(laps) == 1 and not laps[0].whole),
        _laps(laps, best_lap(laps)) if laps else "<p>The car did not move.</p>",
        "<h2>Tyres</h2>",
        "<p>Each curve is for the laps in its name, and is dashed where it is extrapolated.</p>",
        plot(tire_plots(results), "tires"),
        table(("Axle, at the end", "Peak grip", "Largest slip", "The peak is"), _tire_rows(results)),
        _tire_model(results, folder / LEARNED_TIRES),
        _friction_circles(results),
        f"<h2>Grip along the track</h2>{_ROAD}{plot(road, 'road')}" if road else "",
        f"<h2>Grip from lap to lap</h2>{plot(grip, 'grip')}" if grip else "",
        "<h2>Over time</h2><p>Drag to zoom every panel; double-click to go back. Bands are three deviations.</p>",
        plot(motion_timeline(results), "timeline"),
        health.html,
    ]
    return write_page(folder / REPORT, results.name, _facts(results), "\n".join(body))


def write_comparison(first: Path, second: Path) -> Path:
    """It goes into the first folder."""
    runs, best = {letter: load_results(folder) for letter, folder in zip("AB", (first, second), strict=True)}, []
    claim(first, COMPARISON)
    for (letter, results), folder in zip(runs.items(), (first, second), strict=True):
        if not (laps := find_laps(results)):
            raise UserError(f"{folder}: the car did not move, so there is nothing to compare; name another run")
        best.append(replace(best_lap(laps), title=f"{letter}, {best_lap(laps).title.lower()}"))
    best[1] = aligned(best[1], best[0])
    unlike = abs(best[1].metres[-1] / best[0].metres[-1] - 1) > _SAME_TRACK and best[0].whole and best[1].whole
    body = [
        f"<p>{flagged('These laps differ in length. Are they of one track?')}</p>" * bool(unlike),
        _laps(best, best[0]),
        "<h2>Tyres</h2>",
        plot(compared_curves(runs), "tires"),
    ]
    facts = " ".join(f"{letter} is {results.name}: {_facts(results)}" for letter, results in runs.items())
    return write_page(first / COMPARISON, " against ".join(r.name for r in runs.values()), facts, "\n".join(body))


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


def _facts(results: Results) -> str:
    kind = "smoothed with all the data" if results.smoothed else "as they were live; rage-xy run --smooth gives better"
    unfinished = "" if results.summary.get("complete") else " The run did not finish."
    return f"{results.time[-1]:.1f} s, {len(results.time)} estimates, {kind}.{unfinished}"


def _laps(laps: Sequence[Lap], reference: Lap) -> str:
    head = ("", "Time, s", *(title for title, _ in _STATISTICS.values()))
    rows = [_lap_row(number, lap, reference) for number, lap in enumerate(laps)]
    data = f'<script type="application/json" id="lap-data">{view_data(laps, reference)}</script>'
    return f'<div class="laps">{table(head, rows)}</div>{_VIEW}{data}<script>{asset("laps.js")}</script>'


def _lap_row(number: int, lap: Lap, reference: Lap) -> Row:
    name = Markup(f'<label><input type="checkbox" data-lap="{number}"> {escape(lap.title)}</label>')
    time = f"{lap.time:.2f} ({lap.time - reference.time:+.2f})"
    if lap is reference:
        time = Markup(f'<span class="best">{lap.time:.2f}</span>')
    statistics = ((lap.statistics[key], form) for key, (_, form) in _STATISTICS.items())
    return name, time, *("-" if np.isnan(value) else format(value, form) for value, form in statistics)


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
