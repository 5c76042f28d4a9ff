"""When a status was not ok, on which lap, and why."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rage_xy_ros.config.unused import missing_outputs
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.titles import OUTPUTS
from rage_xy_ros.tools.report.data import Results

_NO_REASON = "these results do not say why"


class Episode(NamedTuple):
    start_s: float
    end_s: float
    lap: int
    status: str  # a key of `OUTPUTS`
    level: str
    reason: str

    @property
    def text(self) -> str:
        return f"{OUTPUTS[self.status]} {self.level}: {self.reason}"


def given_statuses(results: Results) -> list[str]:
    """Of the velocity and the forces that the rig can give."""
    names = OUTPUTS.keys() - missing_outputs(results.profile).keys() - {"grip_status"}
    return [name for name in OUTPUTS if name in names and name in results.columns]


def episodes(results: Results) -> list[Episode]:
    """In order. A force's are those that have a reason of their own, beside the velocity's."""
    laps = results["lap"] if results.has("lap") else np.ones(len(results.time))
    found = []
    for status, level, reason, stamps in _recorded(results):
        for start, end in results.time_of(np.reshape(stamps, (-1, 2)).astype(float)).tolist():
            lap = int(laps[results.time[:-1].searchsorted(start)])
            found.append(Episode(start, max(start, end), lap, status, level, reason))
    return sorted(found)


def _recorded(results: Results) -> Iterator[tuple[str, str, str, list[list[int]]]]:
    summary = results.summary
    if "unavailable" in summary:
        yield from (("status", str(one["status"]), str(one["reason"]), one["episodes"]) for one in summary["estimates"])
        yield from ((one["of"], "not ok", str(one["reason"]), one["episodes"]) for one in summary["forces"])
        return
    for status in given_statuses(results):  # a run that was killed, or of a release that kept only the counts
        own = results[status] > (Status.OK if status == "status" else results["status"])
        edges = np.flatnonzero(np.diff(np.r_[0, own, 0])).reshape(-1, 2)
        edges[:, 1] -= 1
        yield status, "not ok", _NO_REASON, results["stamp_ns"][edges].tolist()
