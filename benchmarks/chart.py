"""The manual's plot of one error, by case and method."""

from collections.abc import Mapping
from pathlib import Path

import plotly.graph_objects as go

_MARKERS = (("circle", "#d62728"), ("circle-open", "#d62728"), ("diamond", "#1f77b4"), ("x", "#555555"))
_ROW_PX = 19


def write_chart(path: Path, measure: str, errors: Mapping[str, Mapping[str, float]]) -> None:
    """`errors` are by method, and then by case."""
    figure = go.Figure()
    for (method, by_case), (symbol, colour) in zip(errors.items(), _MARKERS, strict=True):
        marker = {"symbol": symbol, "color": colour, "size": 9}
        figure.add_scatter(x=list(by_case.values()), y=list(by_case), name=method, mode="markers", marker=marker)
    figure.update_xaxes(title=measure, type="log", tickvals=[0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50])
    figure.update_yaxes(autorange="reversed", dtick=1)
    figure.update_layout(template="plotly_white", width=860, height=120 + _ROW_PX * len(by_case), margin={"t": 40})
    figure.update_layout(legend={"orientation": "h", "y": 1, "yanchor": "bottom"})
    figure.write_html(path, config={"displayModeBar": False})
