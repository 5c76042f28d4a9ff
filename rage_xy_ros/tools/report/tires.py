"""Each axle's force against its slip angle under the learned curve, the g-g diagram, and the friction circles."""

from collections.abc import Mapping
from itertools import product

import casadi as ca
import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.samples import AXLES, WHEELS, Array
from rage_xy_ros.models.tire import PARAMETERS, SENSITIVITIES, at_load, magic_formula
from rage_xy_ros.models.vehicle import G
from rage_xy_ros.tools.report.data import Results
from rage_xy_ros.tools.report.parameters import NOT_LEARNED
from rage_xy_ros.tools.report.timeline import COLOURS, DEGREES

_DOTS = 3000
_AXLES = {"f": "Front axle", "r": "Rear axle"}
_SIDES = {"l": "left", "r": "right"}
_REACH = [-1.25, 1.25]  # of the grip in use, which noise takes a little past its limit
_BY_TIME = {"colorscale": "Viridis", "colorbar": {"title": "time, s", "thickness": 12}}


def _dots(results: Results, x: Array, y: Array, first: bool) -> go.Scatter:
    usable = np.flatnonzero((results["status"] < 2) & (results["vx"] > 2) & np.isfinite(x + y))
    kept = usable[:: len(usable) // _DOTS + 1]
    marker = {"size": 3, "color": results.time[kept].astype(np.float32), "coloraxis": "coloraxis", "opacity": 0.7}
    return go.Scatter(x=x[kept], y=y[kept], mode="markers", marker=marker, name="estimates", showlegend=first)


def _curves(results: Results, axle: str) -> list[go.Scatter]:
    """The last curve, at the usual load in a corner: solid as far as it was learned, and dashed beyond."""
    last = np.flatnonzero(np.isfinite(results[f"pacejka_{axle}_d"]))[-1]
    if not results.is_learned(axle)[last]:
        return []
    curve = [float(results[f"pacejka_{axle}_{name}"][last]) for name in PARAMETERS]
    if results.has(f"load_sensitivity_{axle}"):
        loads, turning = results[f"fz_{axle}"], np.nan_to_num(results[f"fy_{axle}"]) ** 2
        usual = np.average(np.nan_to_num(loads), weights=turning + 1e-9)
        curve = at_load(curve, usual / loads[last], *(results[f"{name}_{axle}"][last] for name in SENSITIVITIES))
    seen = float(results[f"max_slip_{axle}"][last])
    traces = []
    for name, reach, dash in (("extrapolated", max(1.6 * seen, 0.1), "dash"), ("learned curve", seen, "solid")):
        alpha = np.linspace(-reach, reach, 121)
        grip = np.array(magic_formula(ca.DM(alpha), curve)).ravel()
        line = {"color": COLOURS[4], "dash": dash, "width": 2 if dash == "solid" else 1}
        traces.append(go.Scatter(x=DEGREES * alpha, y=grip, name=name, mode="lines", line=line, showlegend=axle == "f"))
    return traces


def tire_plots(results: Results) -> go.Figure:
    axles = _AXLES if results.has("fy_f") else {}
    curves = {axle: _curves(results, axle) for axle in axles}
    titles = [title if curves[axle] else f"{title}: {NOT_LEARNED}" for axle, title in axles.items()]
    figure = make_subplots(1, len(axles) + 1, subplot_titles=[*titles, "g-g diagram"], horizontal_spacing=0.07)
    for column, axle in enumerate(axles, start=1):
        grip = results[f"fy_{axle}"] / results[f"fz_{axle}"]
        for trace in (_dots(results, DEGREES * results[f"alpha_{axle}"], grip, axle == "f"), *curves[axle]):
            figure.add_trace(trace, 1, column)
        figure.update_xaxes(title="slip angle, deg", row=1, col=column)
        figure.update_yaxes(title="Fy / Fz", title_standoff=2, row=1, col=column)
    column = len(axles) + 1
    figure.add_trace(_dots(results, results["ay"] / G, results["ax"] / G, False), 1, column)
    figure.update_xaxes(title="lateral, g (left turns on the left)", autorange="reversed", row=1, col=column)
    figure.update_yaxes(
        title="forward, g", title_standoff=2, scaleanchor=f"x{column if axles else ''}", row=1, col=column
    )
    return figure.update_layout(height=430, coloraxis=_BY_TIME, legend={"orientation": "h", "y": -0.2})


def compared_curves(runs: Mapping[str, Results]) -> go.Figure:
    figure = make_subplots(1, len(_AXLES), subplot_titles=list(_AXLES.values()), horizontal_spacing=0.07)
    coloured = zip(runs.items(), COLOURS, strict=False)
    for ((name, results), colour), (column, axle) in product(coloured, enumerate(_AXLES, start=1)):
        traces = _curves(results, axle) if results.has("fy_f") else []
        for trace in traces:
            figure.add_trace(trace.update(name=f"{name}, {trace.name}", line_color=colour), 1, column)
        if not traces:
            figure.layout.annotations[column - 1].text += f"; {name}: {NOT_LEARNED}"
    return figure.update_xaxes(title="slip angle, deg").update_yaxes(title="Fy / Fz").update_layout(height=430)


def friction_circles(results: Results) -> go.Figure:
    """Seen from above. Each force is over what that tyre could give at its load, so the circle is the limit."""
    figure = make_subplots(1, len(WHEELS), subplot_titles=[f"{AXLES[w[0]].title()} {_SIDES[w[1]]}" for w in WHEELS])
    turn = np.linspace(0, 2 * np.pi, 73)
    for column, wheel in enumerate(WHEELS, start=1):
        fy, use = results[f"fy_{wheel}"], results[f"grip_use_{wheel}"]
        direction = np.arctan2(results[f"fx_{wheel}"], fy)
        shown = np.where(results["traction_status"] == Status.OK, use, np.nan)
        limit = go.Scatter(x=np.cos(turn), y=np.sin(turn), mode="lines", line_color=COLOURS[4], hoverinfo="skip")
        for trace in (_dots(results, shown * np.cos(direction), shown * np.sin(direction), False), limit):
            figure.add_trace(trace, 1, column)
        figure.update_xaxes(title="to the left", range=_REACH[::-1], constrain="domain", row=1, col=column)
        anchor = f"x{column}".removesuffix("1")
        figure.update_yaxes(range=_REACH, scaleanchor=anchor, constrain="domain", row=1, col=column)
    figure.update_yaxes(title="forward", title_standoff=2, row=1, col=1)
    return figure.update_layout(height=360, coloraxis=_BY_TIME, showlegend=False)
