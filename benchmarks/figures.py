"""Printing a measured figure beside its target."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from harness.runs import Run
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.tools.report.integrity import stanford_diagram

_MOST_UNBOUNDED = 0.001


def line(what: str, measured: str, target: str = "", met: bool | np.bool_ = True) -> bool:
    print(f"  {what:52}{measured:40}" + (f"{target}: {'met' if met else 'MISSED'}" if target else ""), flush=True)
    return bool(met)


class Bounds:
    """The errors of the usable estimates, beside their protection levels."""

    def __init__(self, runs: Iterable[Run] = ()) -> None:
        self._parts: list[np.ndarray] = []
        for run in runs:
            self.add(run)

    def add(self, run: Run) -> None:
        columns = np.array([run.axis_error, run["protection_level"], run["alert_limit"]], np.float32)
        self._parts.append(columns[:, run["status"] != Status.INVALID])

    def report(self, diagram: Path | None = None) -> bool:
        error, level, limit = np.hstack(self._parts)
        if diagram:
            stanford_diagram(error, level, limit).update_layout(template="plotly_white").write_html(diagram)
        line("median protection level", f"{np.median(level):.2f} m/s")
        line("worst error of vx or vy marked ok", f"{error[level <= limit].max(initial=0):.2f} m/s")
        line("ok and beyond the alert limit", f"{np.sum((level <= limit) & (error > limit))} of {len(error)}")
        share = np.mean(~(error <= level))
        return line("usable and beyond the protection level", f"{share:.3%}", "under 0.1%", share < _MOST_UNBOUNDED)


def growth_mb(sizes_mb: Sequence[float]) -> float:
    """From the second tenth of a run, when caches have filled, to the last."""
    tenths = np.array_split(np.array(sizes_mb), 10)
    return float(np.median(tenths[-1]) - np.median(tenths[1]))
