"""Tyres and road in hindsight: the live filter runs over a run's rows forwards, and then backwards."""

from dataclasses import dataclass, field
from math import exp
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import AXLES, Array, GripMap, Indices, TireMemory, elapsed_s
from rage_xy_ros.estimator.factors.curves import IDENTIFIED
from rage_xy_ros.estimator.grip.blocks import ROWS, SAMPLE
from rage_xy_ros.estimator.grip.route import Route
from rage_xy_ros.estimator.grip.tracker import ROW, GripTracker
from rage_xy_ros.estimator.pit import Fitted, TireSets

SAME_WEATHER = 0.12  # share by which the grip may differ within one
SEEN_PERCENTILES = (0.2, 99.8)  # of the slips and loads that a tyre was learned from; beyond lie kerbs and noise
_DRIEST_PERCENTILE = 85  # of the corners; above it lies noise
_CORNERING = 0.3  # Fy / Fz
_PEAKS = [IDENTIFIED.index(f"tire_d_{axle}") for axle in AXLES]
_PEAK_STDS = [IDENTIFIED.index(f"tire_peak_std_{axle}") for axle in AXLES]
_ROAD, _ROAD_STD = map(IDENTIFIED.index, ("road_grip", "road_grip_std"))
_USABLE, _GRIP, _DISTANCE = map(ROW.index, ("usable", "grip_f", "distance"))


@dataclass
class TireRows:
    stamps_ns: list[int] = field(default_factory=list)
    rows: list[Array] = field(default_factory=list)  # each a `tracker.ROW`
    fitted: list[Fitted] = field(default_factory=list)

    def add(self, stamp_ns: int, row: Array, fitted: Fitted) -> None:
        self.fitted.append(fitted)
        self.stamps_ns.append(stamp_ns)
        self.rows.append(row)

    def of_the_last_set(self) -> "TireRows":
        """Only the set that took the last corner counts, and no stop after that corner."""
        rows = np.array(self.rows).reshape(-1, len(ROW))
        corners = np.flatnonzero((rows[:, _USABLE] > 0) & (np.abs(rows[:, _GRIP]) > _CORNERING))
        if not len(corners):
            return self
        last = self.fitted[corners[-1]]
        rows[:, _USABLE] *= [one.tire_set == last.tire_set for one in self.fitted]
        fitted = [Fitted(0, min(one.untold_stops, last.untold_stops)) for one in self.fitted]
        return TireRows(self.stamps_ns, list(rows), fitted)


class Survey(NamedTuple):
    """The arrays have an entry for each block."""

    ends: Indices  # its last row
    seconds: Array
    values: Array  # of `curves.IDENTIFIED`
    priors: NDArray[np.bool_]
    dry: NDArray[np.bool_]  # the corners that had the best weather
    wettest: float  # the worst weather's grip, over that one's
    tires: TireMemory  # on the usual road in the best weather
    misfits: list[float]  # each axle's usual innovation in corners, in claimed deviations
    lap: GripMap | None
    route: Route


def survey(profile: Profile, recorded: TireRows) -> Survey | None:
    """None if there is not one block. The best weather of a run is its driest."""
    tracker = GripTracker(profile)
    rows = np.array(recorded.rows)
    ends = []
    cells = []
    forward = []
    grip = tracker.filter
    sets = TireSets()
    for k, row in enumerate(rows):
        sets.fit(recorded.fitted[k], grip)
        if tracker.add(row) and k >= 2 * ROWS - 1:
            ends.append(k)
            cells.append(tracker.settled_cell)
            forward.append([*grip.published(cells[-1]), grip.is_prior])
    if not ends:
        return None
    final = grip.state.copy()
    lap = tracker.road.memory
    backward = []
    levels = []
    for k, cell in zip(reversed(ends), map(tracker.kept, reversed(cells)), strict=True):
        sets.fit(recorded.fitted[k], grip)
        grip.rows[:] = rows[k + 1 - 2 * ROWS : k + 1, : len(SAMPLE)]
        grip.update(cell, rows.item(k, _DISTANCE) - rows.item(k - ROWS, _DISTANCE), backwards=True)
        backward.append([*grip.published(cell), grip.is_prior])
        levels.append(grip.level)
    grip.state.load(final)
    values, priors = _joined(np.array(forward), np.array(backward[::-1]))
    corners = ~priors & (rows[ends, _USABLE] > 0) & (np.abs(rows[ends, _GRIP]) > _CORNERING)
    dry, level, wettest = _best_weather(np.array(levels[::-1]), corners)
    stamps = np.array(recorded.stamps_ns)
    seconds = elapsed_s(np.r_[0, stamps[:-1]], stamps).cumsum()[ends]
    misfits = [
        float(np.median(values[corners | ~corners.any(), IDENTIFIED.index(f"tire_curve_rms_{a}")])) for a in AXLES
    ]
    tires = grip.memory_in(level)
    return Survey(np.array(ends), seconds, values, priors, dry, wettest, tires, misfits, lap, tracker.route)


def _joined(forward: Array, backward: Array) -> tuple[Array, NDArray[np.bool_]]:
    """Each pass counts by how well it knows the peak. They share data, so the deviations are those of their mixture."""
    first, second = (one[:, _PEAK_STDS].min(axis=1) ** -2 for one in (forward, backward))
    share = (second / (first + second))[:, None]
    values = forward + share * (backward - forward)
    apart = np.sqrt(share * (1 - share)) * (backward - forward)
    for place, std, scale in (
        *((d, s, values[:, d]) for d, s in zip(_PEAKS, _PEAK_STDS, strict=True)),
        (_ROAD, _ROAD_STD, 1),
    ):
        values[:, std] = np.hypot(np.minimum(forward[:, std], backward[:, std]), apart[:, place] / scale)
    return values[:, :-1], forward[:, -1] * backward[:, -1] > 0


def _best_weather(
    levels: Array, corners: NDArray[np.bool_]
) -> tuple[NDArray[np.bool_], tuple[float, float] | None, float]:
    if not corners.any():
        return corners, None, 1.0
    low, high = np.percentile(levels[corners, 0], (100 - _DRIEST_PERCENTILE, _DRIEST_PERCENTILE))
    dry = corners & (levels[:, 0] > high - SAME_WEATHER)
    weather, slope = np.median(levels[dry], axis=0).tolist()
    return dry, (weather, slope), exp(low - weather)


def weather_remark(found: Survey) -> str:
    """Empty unless it changed."""
    return f"The grip was up to {1 - found.wettest:.0%} lower in part of this driving." * (
        found.wettest < 1 - SAME_WEATHER
    )
