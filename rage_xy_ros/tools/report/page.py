"""`rage-xy report`: the page and its tables."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path
from string import Template

import numpy as np
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from rage_xy_ros.core.estimate import Status
from rage_xy_ros.tools.offline.results import REPORT
from rage_xy_ros.tools.report.data import Results, load_results
from rage_xy_ros.tools.report.integrity import stanford_diagram
from rage_xy_ros.tools.report.parameters import NOT_LEARNED, parameter_rows
from rage_xy_ros.tools.report.timeline import DEGREES, timeline
from rage_xy_ros.tools.report.tires import tire_plots

_UNITS = {"vx": "m/s", "vy": "m/s", "yaw_rate": "rad/s", "sideslip": "deg"}
Row = Sequence[str]


def write_report(folder: Path) -> Path:
    results = load_results(folder)
    tables = [
        _table(("Status", "Share", "Reason"), _status_rows(results)),
        _table(("Axle, at the end", "Peak grip", "Largest slip", "The peak is"), _tire_rows(results)),
        _table(("Error against the reference", "RMS", "Largest"), error_rows(results)),
        _table(("Source", "Innovation RMS", "Used"), _fit_rows(results)),
    ]
    findings: list[Row] = [("bag", "warning", "", warning) for warning in results.summary.get("warnings", [])]
    findings += [
        [str(item[key]) for key in ("source", "cause", "count", "detail")]
        for item in results.summary.get("findings", [])
    ]
    page = Template(Path(__file__).with_name("page.html").read_text("utf-8")).substitute(
        title=escape(Path(str(results.summary.get("bag", folder.resolve()))).name),
        facts=escape(
            f"{results.time[-1]:.1f} s, {len(results.time)} estimates"
            + ("" if results.summary.get("complete") else "; the run did not finish")
        ),
        tables="".join(tables),
        integrity=_integrity(results),
        tires=_plot(tire_plots(results), "tires"),
        timeline=_plot(timeline(results), "timeline"),
        learned=_table(("Learned, at the end", "Against the profile"), parameter_rows(results)),
        findings=_table(("Source", "Cause", "Times", "Detail"), findings) or "<p>Nothing.</p>",
        plotly=get_plotlyjs(),
    )
    (folder / REPORT).write_text(page, "utf-8", errors="replace")
    return folder / REPORT


def _integrity(results: Results) -> str:
    """Empty without a reference, and for the results of a release that had no protection level."""
    errors = [np.abs(results.error(name)) for name in ("vx", "vy") if name in results.reference]
    if not (errors and results.has("protection_level")):
        return ""
    error, level = np.fmax.reduce(errors), results["protection_level"]
    if not (known := np.isfinite(error + level)).any():
        return ""
    diagram = stanford_diagram(error[known], level[known], results["alert_limit"][known])
    about = "The larger of the errors in vx and vy, against its bound. The reference's own error counts too."
    return f"<h2>Integrity and availability</h2><p>{about}</p>{_plot(diagram, 'integrity')}"


def _plot(figure: go.Figure, name: str) -> str:
    figure.update_layout(template="plotly_white", margin={"l": 60, "r": 20, "t": 40, "b": 30})
    figure.update_annotations(font_size=14)
    return str(figure.to_html(full_html=False, include_plotlyjs=False, div_id=name, config={"displaylogo": False}))


def _table(head: Row, rows: Iterable[Row]) -> str:
    def cells(row: Row, tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"

    body = "".join(cells(row, "td") for row in rows)
    return f"<table>{cells(head, 'th')}{body}</table>" if body else ""


def _status_rows(results: Results) -> Iterator[Row]:
    counted = [{"status": s.name.lower(), "count": np.sum(results["status"] == s), "reason": ""} for s in Status]
    for entry in results.summary.get("estimates", counted):
        yield str(entry["status"]), f"{entry['count'] / len(results.time):.1%}", str(entry["reason"])
    for entry in results.summary.get("forces", ()):
        yield f"{entry['of']} lowered", f"{entry['count'] / len(results.time):.1%}", str(entry["reason"])


def _fit_rows(results: Results) -> Iterator[Row]:
    for name, fit in results.summary.get("sources", {}).items():
        yield str(name), f"{fit['innovation_rms']:.2f}", f"{fit['used']:.0%}"


def _tire_rows(results: Results) -> Iterator[Row]:
    for axle, name in (("f", "front"), ("r", "rear")) if results.has("peak_grip_f") else ():
        last = np.flatnonzero(np.isfinite(results["peak_grip_f"]))[-1]
        names = (f"peak_grip_{axle}", f"peak_grip_{axle}_std", f"max_slip_{axle}", f"peak_slip_{axle}")
        grip, std, seen, peak = (results[column][last] for column in names)
        verdict = f"{'measured' if seen >= peak else 'extrapolated'}, at {DEGREES * peak:.1f} deg"
        if results.is_learned(axle)[last]:
            yield name, f"{grip:.2f} ± {std:.2f}", f"{DEGREES * seen:.1f} deg", verdict
        else:
            yield name, NOT_LEARNED, f"{DEGREES * seen:.1f} deg", "unknown: drive corners"


def error_rows(results: Results) -> Iterator[Row]:
    """Over the estimates marked ok, or all usable ones if none is."""
    chosen = results["status"] <= results["status"].min()
    for name in results.reference:
        errors = results.error(name)[chosen] * (DEGREES if name == "sideslip" else 1)
        errors, unit = errors[np.isfinite(errors)], _UNITS.get(name, "N")
        if len(errors):
            sizes = (np.sqrt(np.mean(errors**2)), np.abs(errors).max())
            yield name, *(f"{size:.{0 if unit == 'N' else 3}f} {unit}" for size in sizes)
