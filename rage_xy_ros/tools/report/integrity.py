"""The Stanford diagram: each estimate's error against its protection level."""

import numpy as np
import plotly.graph_objects as go

from rage_xy_ros.core.samples import Array

# Both axes are in alert limits, since that limit grows with speed.
_EDGES = np.linspace(0, 3, 91)
_GREY = {"color": "#555", "width": 1}


def stanford_diagram(error: Array, level: Array, limit: Array) -> go.Figure:
    """Of the usable estimates. `error` is the larger of vx's and vy's. What lies further out is drawn at the edge."""
    x = error / limit
    y = level / limit
    top = _EDGES[-1]
    counts, _, _ = np.histogram2d(np.minimum(y, top), np.minimum(x, top), (_EDGES, _EDGES))
    decades = np.arange(len(str(int(counts.max()))))
    figure = go.Figure(
        go.Heatmap(
            x=_EDGES,
            y=_EDGES,
            z=np.log10(np.where(counts > 0, counts, np.nan)).astype(np.float32),
            colorscale="Viridis",
            colorbar={"title": "estimates", "thickness": 12, "tickvals": decades, "ticktext": 10**decades},
            hoverinfo="skip",
        )
    )
    for x0, y0, x1, y1 in ((0, 0, top, top), (0, 1, top, 1), (1, 0, 1, 1)):
        figure.add_shape(type="line", x0=x0, y0=y0, x1=x1, y1=y1, line=_GREY)
    ok = y <= 1
    bounded = x <= y
    for title, chosen, at_x, at_y in (
        ("ok and bounded", ok & bounded, 0.38, 0.85),
        ("degraded and bounded", ~ok & bounded, 1.1, 2.3),
        ("degraded,<br>not bounded", ~ok & ~bounded, 2.4, 1.5),
        ("not bounded", ok & ~bounded & (x <= 1), 0.68, 0.15),
        ("ok and beyond the limit", ok & (x > 1), 2.0, 0.5),
    ):
        text = f"{title}<br>{np.mean(chosen):.3%}"
        figure.add_annotation(x=at_x, y=at_y, text=text, showarrow=False, bgcolor="rgba(255,255,255,0.6)")
    figure.update_xaxes(title="error, in alert limits", range=[0, top])
    figure.update_yaxes(title="protection level, in alert limits", range=[0, top])
    return figure.update_layout(height=520, width=680)
