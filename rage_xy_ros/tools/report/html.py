"""The pieces of a page. All text is escaped here, so none that a user wrote becomes markup."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from string import Template

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from rage_xy_ros.core.files import write_text

Row = Sequence[str]


class Markup(str):
    """A cell that is already HTML."""


def flagged(text: str) -> Markup:
    return Markup(f'<span class="flag">{escape(text)}</span>')


def table(head: Row, rows: Iterable[Row]) -> str:
    def cells(row: Row, tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{c if isinstance(c, Markup) else escape(c)}</{tag}>" for c in row) + "</tr>"

    body = "".join(cells(row, "td") for row in rows)
    return f"<table>{cells(head, 'th')}{body}</table>" if body else ""


def plot(figure: go.Figure, name: str) -> str:
    figure.update_layout(template="plotly_white", margin={"l": 60, "r": 20, "t": 40, "b": 30})
    figure.update_annotations(font_size=14)
    # On a phone it scrolls sideways, since its panels' labels would else overprint.
    return f'<div class="wide">{figure.to_html(full_html=False, include_plotlyjs=False, div_id=name)}</div>'


def asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")


def write_page(path: Path, title: str, facts: str, body: str) -> Path:
    texts = {"title": escape(title), "facts": escape(facts), "body": body, "plotly": get_plotlyjs()}
    write_text(path, Template(asset("page.html")).substitute(texts))
    return path
