"""The data of the track map and the traces, which `laps.js` draws; and grip from lap to lap."""

import json
from collections.abc import Sequence
from html import escape

import numpy as np
import plotly.graph_objects as go

from rage_xy_ros.core.samples import Array
from rage_xy_ros.tools.report.laps import CHANNELS, Lap, time_lost
from rage_xy_ros.tools.report.timeline import COLOURS

_SHOWN = 4  # laps at first, beside the reference


def _numbers(values: Array, digits: int) -> list[float | None]:
    return [None if value != value else value for value in values.round(digits).tolist()]


def view_data(laps: Sequence[Lap], reference: Lap) -> str:
    """JSON that is safe inside a script element. Time is lost against the `reference`."""
    given = [channel for channel in CHANNELS if any(channel.column in lap.channels for lap in laps)]
    channels = [{"name": one.column, "title": f"{one.title}, {one.unit}"} for one in given]
    if len(laps) > 1:
        channels.insert(1, {"name": "lost", "title": f"Time lost to {escape(reference.title)}, s"})
    quickest, entries = sorted(lap.time for lap in laps)[:_SHOWN][-1], []
    for lap in laps:
        stretch = reference.metres[-1] / lap.metres[-1] if lap.whole and reference.whole else 1.0
        series = {name: _numbers(values, 2) for name, values in lap.channels.items()}
        series |= {"lost": _numbers(time_lost(lap, reference), 3), "metres": _numbers(stretch * lap.metres, 1)}
        series |= {"x": _numbers(lap.path.real, 1), "y": _numbers(lap.path.imag, 1)}
        shown = lap is reference or lap.time <= quickest
        entries.append({"title": escape(lap.title), "shown": shown, "reference": lap is reference, **series})
    return json.dumps({"channels": channels, "laps": entries, "colours": COLOURS}, separators=(",", ":")).replace(
        "<", r"\u003c"
    )


def grip_by_lap(laps: Sequence[Lap]) -> go.Figure | None:
    if len(laps) < 2 or np.isnan([lap.statistics["grip_f"] for lap in laps]).all():
        return None
    figure, numbers = go.Figure(), list(range(1, len(laps) + 1))
    for axle, name, colour in (("f", "front", COLOURS[0]), ("r", "rear", COLOURS[1])):
        figure.add_scatter(x=numbers, y=[lap.statistics[f"grip_{axle}"] for lap in laps], name=name, line_color=colour)
    figure.update_xaxes(tickvals=numbers, ticktext=[lap.title.split()[-1] for lap in laps], title="lap")
    return figure.update_yaxes(title="peak Fy / Fz in the corners").update_layout(height=260)
