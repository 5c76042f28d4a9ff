"""The track coloured by its grip, and what the tyre model holds beside the lateral curves."""

from collections.abc import Iterator, Sequence

import casadi as ca
import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from rage_xy_ros.config.estimated import OBSERVED
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.samples import AXLES, TireMemory
from rage_xy_ros.estimator.factors.curves import remembered_tire, tire_priors
from rage_xy_ros.tools.offline.grip import SEEN_PERCENTILES
from rage_xy_ros.tools.report.data import Results
from rage_xy_ros.tools.report.html import Row
from rage_xy_ros.tools.report.laps import Lap
from rage_xy_ros.tools.report.parameters import NOT_LEARNED
from rage_xy_ros.tools.report.timeline import COLOURS
from rage_xy_ros.tools.report.tires import BY_TIME, dots

_LEAST_SPAN = 30.0  # per cent of the colour scale, so that an even road does not look patchy
_REACH = 0.15  # of the slip ratio
_FIELDS = {
    "slope": "Cornering stiffness over load, per rad",
    "slope_x": "Slip stiffness over load",
    "peak_ratio": "Longitudinal peak over the lateral one",
    "load_sensitivity": "Load sensitivity of the peak",
    "stiffness_sensitivity": "Load sensitivity of the cornering stiffness",
    "rby1": "Combined slip: lateral force lost to slip ratio (RBY1)",
    "rbx1": "Combined slip: longitudinal force lost to slip angle (RBX1)",
    "relaxation": "Relaxation length, m",
}


def grip_map(laps: Sequence[Lap]) -> go.Figure | None:
    """Of the last lap, which knows what all the others have shown."""
    if not laps or "road_grip" not in (lap := laps[-1]).channels:
        return None
    grip = lap.channels["road_grip"]
    most = np.nanmax(grip, initial=100.0)
    scale = {"colorscale": "Viridis", "cmin": np.nanmin(grip, initial=most - _LEAST_SPAN), "cmax": most}
    marker = {"size": 8, "color": grip, "colorbar": {"title": "grip, %", "thickness": 12}, **scale}
    about = {"customdata": lap.metres, "hovertemplate": "%{marker.color:.0f} % at %{customdata:.0f} m<extra></extra>"}
    figure = go.Figure(go.Scatter(x=lap.path.real, y=lap.path.imag, mode="markers", marker=marker, **about))
    figure.update_xaxes(visible=False).update_yaxes(visible=False, scaleanchor="x")
    return figure.update_layout(title=lap.title, height=400)


def model_rows(results: Results, memory: TireMemory) -> Iterator[Row]:
    tires = [(*remembered_tire(results.profile, memory, axle), tire_priors(results.profile, axle)) for axle in AXLES]
    for field, title in _FIELDS.items():
        known = ([getattr(part, field) for part in one] for one in tires)
        yield title, *(f"{v:.3g} ± {std:.2g}" if std < OBSERVED * prior.std else NOT_LEARNED for v, std, prior in known)


def longitudinal_plots(results: Results, memory: TireMemory) -> go.Figure | None:
    """The left wheels' points, under the curve in pure slip at the nominal load."""
    if not all(results.has(f"{name}_{axle}l") for name in ("fx", "fz", "slip_ratio") for axle in AXLES):
        return None
    figure = make_subplots(1, len(AXLES), subplot_titles=[f"{word.title()} left wheel" for word in AXLES.values()])
    name = f"curve in the weather of lap {results['lap'][-1]:.0f}"
    for column, axle in enumerate(AXLES, start=1):
        slips = np.where(results["traction_status"] == Status.OK, results[f"slip_ratio_{axle}l"], np.nan)
        traction = results[f"fx_{axle}l"] / np.maximum(results[f"fz_{axle}l"], 1)
        figure.add_trace(dots(results, 100 * slips, traction, False), 1, column)
        wheel, stds = remembered_tire(results.profile, memory, axle)
        if stds.slope_x < OBSERVED * tire_priors(results.profile, axle).slope_x.std:
            seen = np.nanpercentile(np.r_[slips, 0], SEEN_PERCENTILES)
            for dash, (least, most) in {"dash": [-_REACH, _REACH], "solid": seen.tolist()}.items():
                curve = wheel.fx(ca.DM(ratios := np.linspace(least, most, 61)), 0.0, 1.0).full().ravel()
                style = {"line": {"color": COLOURS[4], "dash": dash}, "showlegend": (column, dash) == (1, "solid")}
                figure.add_trace(go.Scatter(x=100 * ratios, y=curve, name=name, mode="lines", **style), 1, column)
    figure.update_xaxes(title="slip ratio, %", range=[-100 * _REACH, 100 * _REACH]).update_yaxes(
        title="Fx / Fz", range=[-2.2, 2.2]
    )
    return figure.update_layout(height=400, coloraxis=BY_TIME, legend={"orientation": "h", "y": -0.2})
