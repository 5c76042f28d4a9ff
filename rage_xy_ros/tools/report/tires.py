"""Each axle's force against its slip angle under the learned curve, the g-g diagram, and the friction circles."""

from collections.abc import Iterable, Mapping
from functools import partial
from html import escape
from itertools import count, cycle, product
from typing import NamedTuple

import casadi as ca
import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.samples import AXLES, WHEELS, Array, Indices
from rage_xy_ros.core.titles import SIDES
from rage_xy_ros.models.tire import PARAMETERS, magic_formula
from rage_xy_ros.models.vehicle import G
from rage_xy_ros.tools.offline.grip import SAME_WEATHER
from rage_xy_ros.tools.offline.stored import laps_text
from rage_xy_ros.tools.report.data import Results
from rage_xy_ros.tools.report.parameters import NOT_LEARNED
from rage_xy_ros.tools.report.timeline import COLOURS, DEGREES, shade

_DOTS = 3000
_CORNERING = 0.3  # of 1 g, or of the most that the run has
_CURVE_COLOURS = (*COLOURS[4:], *COLOURS[:4])  # the first stands out from the dots
_AXLES = {"f": "Front axle", "r": "Rear axle"}
_REACH = [-1.25, 1.25]  # of the grip in use, which noise takes a little past its limit
BY_TIME = {"colorscale": "Viridis", "colorbar": {"title": "time, s", "thickness": 12}}


def dots(results: Results, x: Array, y: Array, first: bool) -> go.Scatter:
    usable = np.flatnonzero((results["status"] < 2) & (results["vx"] > 2) & np.isfinite(x + y))
    kept = usable[:: len(usable) // _DOTS + 1]
    marker = {"size": 3, "color": results.time[kept].astype(np.float32), "coloraxis": "coloraxis", "opacity": 0.7}
    return go.Scatter(x=x[kept], y=y[kept], mode="markers", marker=marker, name="estimates", showlegend=first)


class _Spell(NamedTuple):
    """Laps that had the same weather, and a row that is typical of their later corners."""

    title: str
    row: int


def _spells(results: Results, axle: str) -> list[_Spell]:
    peaks = results[f"peak_grip_{axle}"]
    grip = np.abs(results[f"fy_{axle}"] / results[f"fz_{axle}"])
    rows = np.flatnonzero(results.is_learned(axle) & (grip > _CORNERING * np.nanmax(grip.clip(max=1))) & (peaks > 0))
    laps = results["lap"] if results.has("lap") else np.ones(len(peaks))
    road = results["road_grip"] if results.has("road_grip") else peaks
    groups: list[Indices] = []
    for own in np.split(rows, np.flatnonzero(np.diff(laps[rows])) + 1) if len(rows) else ():
        if groups and abs(np.median(road[own]) / np.median(road[groups[-1]]) - 1) < SAME_WEATHER:
            groups[-1] = np.r_[groups[-1], own]
        else:
            groups.append(own)
    found = []
    for group in groups:
        later = group[len(group) // 2 :]
        title = laps_text(np.unique(laps[group]).astype(int).tolist())
        if laps[0] == laps[-1]:
            title = "{:.0f} to {:.0f} s".format(*results.time[later[[0, -1]]])
        found.append(_Spell(title, later[peaks[later].argsort()[len(later) // 2]]))
    return found


def _curves(results: Results, axle: str, colours: Iterable[str], prefix: str = "") -> list[go.Scatter]:
    """One for each weather, at a usual load in a corner: solid as far as it was learned, and dashed beyond."""
    traces = []
    for (title, row), colour in zip(_spells(results, axle), colours, strict=False):
        curve = [results[f"pacejka_{axle}_{name}"].item(row) for name in PARAMETERS]
        seen = results[f"max_slip_{axle}"].item(row)
        name = f"{prefix}{AXLES[axle]}, {title}"
        for reach, dash, width in ((max(1.6 * seen, 0.1), "dash", 1), (seen, "solid", 2)):
            alpha = np.linspace(-reach, reach, 121)
            grip = np.array(magic_formula(ca.DM(alpha), curve)).ravel()
            style = {"line": {"color": colour, "dash": dash, "width": width}, "showlegend": dash == "solid"}
            traces.append(go.Scatter(x=DEGREES * alpha, y=grip, name=name, legendgroup=name, mode="lines", **style))
    return traces


def tire_plots(results: Results) -> go.Figure:
    axles = _AXLES if results.has("fy_f") else {}
    curves = {axle: _curves(results, axle, cycle(_CURVE_COLOURS)) for axle in axles}
    titles = [title if curves[axle] else f"{title}: {NOT_LEARNED}" for axle, title in axles.items()]
    figure = make_subplots(1, len(axles) + 1, subplot_titles=[*titles, "g-g diagram"], horizontal_spacing=0.07)
    for column, axle in enumerate(axles, start=1):
        grip = results[f"fy_{axle}"] / results[f"fz_{axle}"]
        for trace in (dots(results, DEGREES * results[f"alpha_{axle}"], grip, axle == "f"), *curves[axle]):
            figure.add_trace(trace, 1, column)
        figure.update_xaxes(title="slip angle, deg", row=1, col=column)
        figure.update_yaxes(title="Fy / Fz", title_standoff=2, row=1, col=column)
    column = len(axles) + 1
    figure.add_trace(dots(results, results["ay"] / G, results["ax"] / G, False), 1, column)
    figure.update_xaxes(title="lateral, g (left turns on the left)", autorange="reversed", row=1, col=column)
    figure.update_yaxes(
        title="forward, g", title_standoff=2, scaleanchor=f"x{column if axles else ''}", row=1, col=column
    )
    return figure.update_layout(height=430, coloraxis=BY_TIME, legend={"orientation": "h", "y": -0.2})


def compared_curves(runs: Mapping[str, Results], colours: Mapping[str, str]) -> go.Figure:
    figure = make_subplots(1, len(_AXLES), subplot_titles=list(_AXLES.values()), horizontal_spacing=0.07)
    for (name, results), (column, axle) in product(runs.items(), enumerate(_AXLES, start=1)):
        shades = map(partial(shade, colours[name]), count())
        traces = _curves(results, axle, shades, f"{escape(name)}, ") if results.has("fy_f") else []
        for trace in traces:
            figure.add_trace(trace, 1, column)
        if not traces:
            figure.layout.annotations[column - 1].text += f"; {escape(name)}: {NOT_LEARNED}"
    return figure.update_xaxes(title="slip angle, deg").update_yaxes(title="Fy / Fz").update_layout(height=430)


def friction_circles(results: Results) -> go.Figure:
    """Seen from above. Each force is over what that tyre could give at its load, so the circle is the limit."""
    figure = make_subplots(1, len(WHEELS), subplot_titles=[f"{AXLES[w[0]].title()} {SIDES[w[1]]}" for w in WHEELS])
    turn = np.linspace(0, 2 * np.pi, 73)
    for column, wheel in enumerate(WHEELS, start=1):
        fy = results[f"fy_{wheel}"]
        use = results[f"grip_use_{wheel}"]
        direction = np.arctan2(results[f"fx_{wheel}"], fy)
        shown = np.where(results["traction_status"] == Status.OK, use, np.nan)
        limit = go.Scatter(x=np.cos(turn), y=np.sin(turn), mode="lines", line_color=COLOURS[4], hoverinfo="skip")
        for trace in (dots(results, shown * np.cos(direction), shown * np.sin(direction), False), limit):
            figure.add_trace(trace, 1, column)
        figure.update_xaxes(title="to the left", range=_REACH[::-1], constrain="domain", row=1, col=column)
        anchor = f"x{column}".removesuffix("1")
        figure.update_yaxes(range=_REACH, scaleanchor=anchor, constrain="domain", row=1, col=column)
    figure.update_yaxes(title="forward", title_standoff=2, row=1, col=1)
    return figure.update_layout(height=360, coloraxis=BY_TIME, showlegend=False)
