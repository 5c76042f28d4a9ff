"""The table of laps, and the data from which `laps.js` draws the map, the traces and the corners."""

import json
from collections.abc import Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from rage_xy_ros.core.samples import Array
from rage_xy_ros.tools.report.corners import NOT_REACHED, Pass, find_corners, passes
from rage_xy_ros.tools.report.html import Markup, Row, asset, table
from rage_xy_ros.tools.report.laps import CHANNELS, Lap, along
from rage_xy_ros.tools.report.timeline import COLOURS

_EVERY = 3  # of a lap's points
_DAMP = 0.9  # share of the lap's usual road grip, below which a corner's is flagged
# The heading and the format of each of a lap's statistics, and of each measure of a corner.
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
_MEASURES = {
    "least_speed_kmh": ("Least speed, km/h", ".1f"),
    "balance_entry_deg": ("Understeer on entry, deg", "+.2f"),
    "balance_apex_deg": ("Understeer at the apex, deg", "+.2f"),
    "balance_exit_deg": ("Understeer on exit, deg", "+.2f"),
    "grip_used_percent": ("Grip used, %", ".0f"),
    "grip_available": ("Grip available, Fy / Fz", ".2f"),
    "road_grip_percent": ("Grip of the road, %", ".0f"),
}
_OF_THE_PEAK = ("grip_available", "road_grip_percent")


class Entry(NamedTuple):
    lap: Lap
    colour: str
    ticked: bool  # at first
    is_best: bool  # of its run


def lap_view(entries: Sequence[Entry], reference: Lap) -> str:
    head = ("", "Time, s", "", *(title for title, _ in _STATISTICS.values()))
    rows = [_row(number, entry) for number, entry in enumerate(entries)]
    data = json.dumps(_data(entries, reference), separators=(",", ":")).replace("<", r"\u003c")
    scripts = f'<script type="application/json" id="lap-data">{data}</script><script>{asset("laps.js")}</script>'
    return f'<div class="laps">{table(head, rows)}</div>{asset("laps.html")}{scripts}'


def _row(number: int, entry: Entry) -> Row:
    lap = entry.lap
    box = f'<input type="checkbox" autocomplete="off" data-lap="{number}" style="accent-color: {entry.colour}">'
    name = Markup(f'<label style="color: {entry.colour}">{box} {escape(lap.title)}</label>')
    is_best = entry.is_best and lap.whole and not lap.mark
    time = Markup(f'<span class="best">{lap.time:.2f}</span>') if is_best else f"{lap.time:.2f}"
    notes = ("best" * is_best, lap.mark, lap.tire_set and f"tyres {lap.tire_set}")
    statistics = (_cell(lap.statistics[key], form) for key, (_, form) in _STATISTICS.items())
    return name, time, ", ".join(filter(None, notes)), *statistics


def _cell(value: float, form: str) -> str:
    return "-" if np.isnan(value) else format(value, form)


def _numbers(values: Array, digits: int) -> list[float | None]:
    return [None if value != value else value for value in values[::_EVERY].round(digits).tolist()]


def _data(entries: Sequence[Entry], reference: Lap) -> dict[str, Any]:
    given = [one for one in CHANNELS if any(one.column in entry.lap.channels for entry in entries)]
    corners = find_corners(reference)
    laps: list[dict[str, Any]] = []
    for lap, colour, ticked, _ in entries:
        metres = along(lap, reference)
        laps.append(
            {
                "title": lap.title,
                "colour": colour,
                "ticked": ticked,
                "length": float(metres[-1]),
                "seconds": _numbers(lap.seconds, 3),
                "x": _numbers(lap.path.real, 1),
                "y": _numbers(lap.path.imag, 1),
                "channels": {
                    c.column: _numbers(lap.channels[c.column], c.digits) for c in given if c.column in lap.channels
                },
                "troubles": [{"from": round(metres[a]), "to": round(metres[b]), "text": t} for a, b, t in lap.troubles],
                "corners": _corner_cells(passes(lap, corners, reference)),
            }
        )
    measured = {key for lap in laps for corner in lap["corners"] for key in _MEASURES if corner[key] != "-"}
    return {
        "channels": [{"name": one.column, "title": one.title, "unit": one.unit, "digits": one.digits} for one in given],
        "corners": [corner._asdict() for corner in corners],
        "measures": [{"name": key, "title": title} for key, (title, _) in _MEASURES.items() if key in measured],
        "laps": laps,
        "reference": next(number for number, entry in enumerate(entries) if entry.lap is reference),
    }


def _corner_cells(of_lap: Sequence[Pass]) -> list[dict[str, Any]]:
    roads = [one.road_grip_percent for one in of_lap if np.isfinite(one.road_grip_percent)]
    least = _DAMP * np.median(roads) if roads else 0.0
    return [
        {key: _cell(getattr(one, key), form) for key, (_, form) in _MEASURES.items()}
        | dict.fromkeys(_OF_THE_PEAK * one.stayed_below_the_peak, NOT_REACHED)
        | {"flagged": _OF_THE_PEAK * bool(one.road_grip_percent < least)}
        for one in of_lap
    ]


def grip_by_lap(laps: Sequence[Lap]) -> go.Figure | None:
    if len(laps) < 2 or np.isnan([lap.statistics["grip_f"] for lap in laps]).all():
        return None
    figure = go.Figure()
    numbers = list(range(1, len(laps) + 1))
    for axle, name, colour in (("f", "front", COLOURS[0]), ("r", "rear", COLOURS[1])):
        figure.add_scatter(x=numbers, y=[lap.statistics[f"grip_{axle}"] for lap in laps], name=name, line_color=colour)
    figure.update_xaxes(tickvals=numbers, ticktext=[lap.title.split()[-1] for lap in laps], title="lap")
    return figure.update_yaxes(title="peak Fy / Fz in the corners").update_layout(height=260)
