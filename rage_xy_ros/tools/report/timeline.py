"""Everything against time, in plots whose panels zoom together."""

from collections.abc import Iterator
from fnmatch import fnmatch
from html import escape
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.samples import WHEELS, Array
from rage_xy_ros.core.titles import OUTPUTS, sentence, title
from rage_xy_ros.tools.offline.summary import noteworthy
from rage_xy_ros.tools.report.data import Results
from rage_xy_ros.tools.report.parameters import PANELS, estimated_parameters, unit_of
from rage_xy_ros.tools.report.statuses import episodes, given_statuses

COLOURS = ("#1f6fb4", "#d9730d", "#2b8a57", "#8a4fb3", "#b5384a", "#6b6b6b")
_GREY = "#aaaaaa"
_SHADES = ((0, 0.0), (255, 0.35), (0, 0.4), (255, 0.18), (0, 0.2), (0, 0.6))  # towards white or black, by what share
# The status that covers a column, by the start of its name.
_STATUSES = {
    "fy_": "lateral_status",
    "fx_": "longitudinal_status",
    "grip_use": "traction_status",
    "slip_ratio": "traction_status",
    "peak_grip": "grip_status",
}
DEGREES = 180 / np.pi
_BUCKETS = 3000
_SLOW_BUCKETS = 300
_OF_VELOCITY = ("radar_", "velocity_")
_PANEL_PX = 185


class Panel(NamedTuple):
    title: str
    traces: list[go.Scatter]
    axis: dict[str, Any]


def shade(colour: str, number: int) -> str:
    """0 is the colour itself, and the others are in turn lighter and darker."""
    towards, share = _SHADES[number and (number - 1) % (len(_SHADES) - 1) + 1]
    return "#" + bytes(round(part + share * (towards - part)) for part in bytes.fromhex(colour[1:])).hex()


def _bars(label: str, spans_s: Array) -> go.Scatter:
    spans_s = spans_s.reshape(-1, 2)
    x = np.r_[np.column_stack((spans_s, np.full(len(spans_s), np.nan))).ravel(), np.nan]
    style = {"marker": {"size": 5, "color": COLOURS[4]}, "line": {"width": 5, "color": COLOURS[4]}, "showlegend": False}
    return go.Scatter(x=x, y=[label] * len(x), name="", mode="lines+markers", **style)


def _extremes(values: Array, count: int = _BUCKETS) -> np.ndarray:
    """Indices that keep each bucket's lowest and highest value, so that no spike is thinned away."""
    width = -(-len(values) // count)
    if width <= 4:
        return np.arange(len(values))
    buckets = np.pad(values, (0, -len(values) % width), "edge").reshape(-1, width)
    picks = [np.nan_to_num(buckets, nan=np.inf).argmin(axis=1), np.nan_to_num(buckets, nan=-np.inf).argmax(axis=1)]
    return np.unique(np.minimum(np.arange(len(buckets)) * width + np.array(picks), len(values) - 1))


class _Timeline:
    def __init__(self, results: Results) -> None:
        self.results = results
        self.valid = results["status"] < 2

    def line(self, name: str, values: Array, colour: str, buckets: int = _BUCKETS, **style: Any) -> go.Scatter:
        kept = _extremes(values, buckets)
        x = self.results.time[kept].astype(np.float32)
        y = values[kept].astype(np.float32)
        return go.Scatter(
            x=x, y=y, name=escape(name, quote=False), mode="lines", line={"color": colour, "width": 1.2, **style}
        )

    def band(self, centre: Array, std: Array, colour: str) -> list[go.Scatter]:
        known = np.flatnonzero(np.isfinite(centre + std) & self.valid)
        stride = len(known) // _BUCKETS + 1
        kept = known[::stride]
        outline = [np.zeros((2, 0))]
        for piece in np.split(kept, np.flatnonzero(np.diff(kept) > 5 * stride) + 1):  # one shape between gaps
            time = self.results.time[piece]
            reach = 3 * std[piece]
            edges = (
                np.r_[time, time[::-1], np.nan],
                np.r_[centre[piece] + reach, (centre[piece] - reach)[::-1], np.nan],
            )
            outline.append(np.array(edges))
        x, y = np.hstack(outline).astype(np.float32)
        style = {"fill": "toself", "fillcolor": colour, "opacity": 0.2, "hoverinfo": "skip", "showlegend": False}
        return [go.Scatter(x=x, y=y, mode="none", **style)]

    def estimates(self, heading: str, names: dict[str, str], scale: float = 1.0) -> Panel:
        """A peak grip that is still the profile's is left out."""
        results = self.results
        traces = []
        for (name, label), colour in zip(names.items(), COLOURS, strict=False):
            shown = self.valid & results.is_learned(name[-1]) if name.startswith("peak_grip") else self.valid
            values = np.where(shown, scale * results[name], np.nan)
            if f"{name}_std" in results.columns:
                traces += self.band(values, scale * results[f"{name}_std"], colour)
            traces.append(self.line(label, values, colour))
            if (not_ok := self._status_of(name) != Status.OK).any():
                grey = self.line(f"{label}, not ok", np.where(not_ok, values, np.nan), _GREY, width=2.5)
                traces.append(grey.update(showlegend=False, hoverinfo="skip"))
            if name in results.reference:
                traces.append(
                    self.line(f"{label}, reference", scale * results.reference[name], "#222", dash="dot", width=0.7)
                )
        return Panel(heading, traces, {})

    def _status_of(self, column: str) -> Array:
        given = given_statuses(self.results) + ["grip_status"] * self.results.has("grip_status")
        covering = (name for start, name in _STATUSES.items() if column.startswith(start) and name in given)
        return self.results[next(covering, "status")]

    def errors(self, heading: str, names: tuple[str, ...]) -> Iterator[Panel]:
        known = [name for name in names if name in self.results.reference and self.results.has(name)]
        if known:
            errors = [self.results.error(name) for name in known]
            traces = [self.line(*entry) for entry in zip(known, errors, COLOURS, strict=False)]
            yield Panel(heading, traces, _robust_range(np.concatenate(errors)))

    def calibration(self) -> Iterator[Panel]:
        for angle in ("yaw", "pitch"):
            traces = []
            for number, (name, radar) in enumerate(self.results.profile.sensors.items()):
                source = self.results.profile.source(name)
                change = DEGREES * self.results[f"{source}_{angle}"] - getattr(radar, f"{angle}_deg")
                colour = COLOURS[number % len(COLOURS)]
                if angle == "yaw":
                    std = DEGREES * self.results[f"{source}_yaw_std"]
                    traces += self.band(change, np.where(self.results[f"{source}_progress"] > 0, std, np.nan), colour)
                traces.append(self.line(name, change, colour))
            yield Panel(f"Radar calibration: {angle} from the profile's, deg", traces, {})

    def learned(self) -> Iterator[Panel]:
        results = self.results
        parameters = estimated_parameters(self.results)
        for kind, patterns in PANELS.items():
            chosen = [one for one in parameters if any(fnmatch(one.name, pattern) for pattern in patterns)]
            traces = []
            for number, one in enumerate(chosen):
                colour = COLOURS[number % len(COLOURS)]
                change = unit_of(one)[1] * (results[one.name] - one.initial)
                dash = "solid" if number < len(COLOURS) else "dot"
                traces.append(self.line(sentence(one.title), change, colour, _SLOW_BUCKETS, dash=dash))
            if chosen:
                yield Panel(f"Learned: {kind}, from the profile's, {unit_of(chosen[0])[0]}", traces, {})

    def fits(self) -> Iterator[Panel]:
        for kind, of_radars in (("radars and velocity sensors", True), ("other sources", False)):
            chosen = {
                name: fit for name, fit in self.results.fits.items() if name.startswith(_OF_VELOCITY) == of_radars
            }
            traces = []
            for number, (name, (stamps, sizes)) in enumerate(chosen.items()):
                dash = "solid" if number < len(COLOURS) else "dot"
                time = self.results.time_of(stamps)
                line = {"color": COLOURS[number % len(COLOURS)], "width": 1.2, "dash": dash}
                traces.append(go.Scatter(x=time, y=sizes, name=escape(title(name)), mode="lines", line=line))
            if traces:
                yield Panel(f"Fit of the {kind}: innovation RMS, where 1 is as expected", traces, {"type": "log"})

    def statuses(self) -> Panel:
        """A row for each output, with a bar wherever it was not ok."""
        results = self.results
        traces = []
        found = episodes(results)
        names = given_statuses(results)
        for name in names:
            own = [one for one in found if one.status in (name, "status")]
            texts = [escape(f"lap {one.lap}: {one.text}") for one in own for _ in range(3)]
            bars = _bars(OUTPUTS[name], np.array([(one.start_s, one.end_s) for one in own]))
            traces.append(bars.update(text=texts, hovertemplate="%{text}<extra></extra>"))
        rows = {"categoryarray": [OUTPUTS[name] for name in reversed(names)], "range": [-0.5, len(names) - 0.5]}
        return Panel("Status: where each output was not ok. Point for the reason", traces, {"type": "category", **rows})

    def faults(self) -> Iterator[Panel]:
        traces = []
        for finding in (one for one in noteworthy(self.results.summary) if one["episodes"]):
            label = escape(f"{title(str(finding['source']))[:28]}: {finding['cause'].replace('_', ' ')}")
            traces.append(_bars(label, self.results.time_of(np.array(finding["episodes"], dtype=float))))
        if traces:
            yield Panel("Faults", traces, {"type": "category", "tickfont": {"size": 10}})

    def panels(self) -> Iterator[Panel]:
        results = self.results
        yield self.statuses()
        yield self.estimates("Forward velocity, m/s", {"vx": "vx"})
        for panel, values in (
            (self.estimates("Lateral velocity, m/s", {"vy": "vy"}), results["vy"]),
            (self.estimates("Sideslip, deg", {"sideslip": "sideslip"}, DEGREES), DEGREES * results["sideslip"]),
        ):
            yield panel._replace(axis=_robust_range(values[self.valid]))
        yield from self.errors("Velocity error against the reference, m/s", ("vx", "vy"))
        if results.has("fy_f"):
            yield self.estimates("Lateral forces, N", {"fy_f": "front", "fy_r": "rear"})
            yield self.estimates("Peak grip, Fy / Fz, once learned", {"peak_grip_f": "front", "peak_grip_r": "rear"})
        if results.has("fx_rl"):
            yield self.estimates("Rear longitudinal forces, N", {"fx_rl": "left", "fx_rr": "right"})
            split = self.line(
                "right - left", np.where(self.valid, results["fx_rr"] - results["fx_rl"], np.nan), COLOURS[2]
            )
            yield Panel("Split of the rear force, N", [split], {})
        if results.has("fx_fl"):
            yield self.estimates("Front longitudinal forces, N", {"fx_fl": "left", "fx_fr": "right"})
        elif results.has("fx_f"):
            yield self.estimates("Front longitudinal force, N", {"fx_f": "front"})
        if results.has("fx_f"):
            yield self.estimates("Share of the grip in use", {"grip_use_f": "front", "grip_use_r": "rear"})
        if wheels := {f"slip_ratio_{wheel}": wheel for wheel in WHEELS if results.has(f"slip_ratio_{wheel}")}:
            slips = np.concatenate([100 * results[name][self.valid] for name in wheels])
            yield self.estimates("Slip ratios, %", wheels, 100)._replace(axis=_robust_range(slips))
        yield from self.errors("Force error against the reference, N", ("fy_f", "fy_r", "fx_rl", "fx_rr"))


def _robust_range(values: Array) -> dict[str, Any]:
    """Keeps the wide first moments of a run from squashing the rest; a double click shows all."""
    finite = np.abs(values[np.isfinite(values)])
    size = 1.3 * float(np.percentile(finite, 99.8)) if len(finite) else 0
    return {"range": [-size, size]} if size else {}


def motion_timeline(results: Results) -> go.Figure:
    return _figure(results, list(_Timeline(results).panels()))


def health_timeline(results: Results) -> go.Figure:
    of = _Timeline(results)
    return _figure(results, [*of.faults(), *of.fits(), *of.calibration(), *of.learned()])


def _figure(results: Results, panels: list[Panel]) -> go.Figure:
    heights = [
        max(1.0, len(panel.traces) / 8) if panel.title.startswith(("Faults", "Fit", "Learned")) else 1.0
        for panel in panels
    ]
    titles = [panel.title for panel in panels]
    figure = make_subplots(
        len(panels),
        1,
        shared_xaxes=True,
        subplot_titles=titles,
        vertical_spacing=0.3 / sum(heights),
        row_heights=heights,
    )
    for row, panel in enumerate(panels, start=1):
        suffix = str(row) if row > 1 else ""
        for trace in panel.traces:
            figure.add_trace(trace.update(legend=f"legend{suffix}"), row, 1)
        figure.update_yaxes(row=row, col=1, **panel.axis)
        top = figure.layout[f"yaxis{suffix}"].domain[1]
        figure.update_layout({f"legend{suffix}": {"y": top, "yanchor": "top", "x": 1.01}})
    figure.update_xaxes(showticklabels=True, ticksuffix=" s", range=[0, max(results.time[-1], 1)])
    return figure.update_layout(height=_PANEL_PX * sum(heights) + 60, hovermode="x")
