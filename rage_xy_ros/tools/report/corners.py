"""A lap's corners, and what each lap did in each."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from rage_xy_ros.core.samples import AXLES, Array
from rage_xy_ros.tools.report.laps import Lap, along, percentile

NOT_REACHED = "not reached"
_SMOOTHING_S = 0.25  # at the lap's mean speed: a correction of the steering is over sooner, and a chicane's half is not
_OWN_PEAK = 0.5  # share by which the curvature must fall between two corners that turn the same way
_ENDS = 0.25  # share of the apex's curvature, at which a corner begins and ends
_LEAST_TURN_RAD = 0.2
_LEAST_LATERAL = 0.3  # share of the lap's most; less is a kink that is taken flat
_SHOWS_THE_PEAK = 200 / 3  # per cent of the grip; less says little of it
_USED_PERCENTILE = 90  # above it lies noise
_GRIP_PERCENTILE = 20  # a corner is as quick as its worst part


class Corner(NamedTuple):
    """In metres along the reference lap. The sections, from one braking point to the next, make up the whole lap."""

    section_start: float
    entry: float
    apex: float
    exit: float
    section_end: float
    side: str


class Pass(NamedTuple):
    """One lap through one corner. NaN is what the run does not show."""

    time_s: float  # in its section
    least_speed_kmh: float
    balance_entry_deg: float
    balance_apex_deg: float
    balance_exit_deg: float
    grip_used_percent: float  # of the axle that used more
    grip_available: float  # the weaker axle's peak, as Fy / Fz
    road_grip_percent: float

    @property
    def stayed_below_the_peak(self) -> bool:
        return bool(np.isnan(self.grip_available) and np.isfinite(self.grip_used_percent))


def find_corners(lap: Lap) -> list[Corner]:
    metres = lap.metres
    width = _SMOOTHING_S / lap.time * len(lap.metres)
    curvature = gaussian_filter1d(np.gradient(lap.channels["course"], metres), width)
    lateral = gaussian_filter1d(np.abs(np.nan_to_num(lap.channels["ay"])), width)
    turns = []
    for sign, side in ((1, "left"), (-1, "right")):
        bend = np.r_[0, np.maximum(sign * curvature, 0), 0]  # the line may lie in a corner
        bend *= np.linspace(1, 1 + 1e-6, len(bend))  # of two equal peaks, each would count as the higher
        peaks, about = find_peaks(bend, prominence=0)
        apexes = peaks[about["prominences"] > _OWN_PEAK * bend[peaks]].tolist()
        valleys = [0, *(a + int(bend[a:b].argmin()) for a, b in pairwise(apexes)), len(bend) - 1]
        for apex, (before, after) in zip(apexes, pairwise(valleys), strict=False):
            straight = np.r_[before, after, np.flatnonzero(bend < _ENDS * bend[apex])]
            first = straight[straight < apex].max()
            last = straight[straight > apex].min() - 2
            turned = bend[first + 1 : last + 2].cumsum() * metres[1]
            if turned[-1] > _LEAST_TURN_RAD and lateral[first : last + 1].max() > _LEAST_LATERAL * lateral.max():
                turns.append((first, first + int(turned.searchsorted(turned[-1] / 2)), last, side))
    turns.sort()
    speed = np.nan_to_num(lap.channels["vx"])
    between = [a[2] + int(speed[a[2] : max(b[0], a[2]) + 1].argmax()) for a, b in pairwise(turns)]
    sections = pairwise([0, *between, len(metres) - 1])
    return [
        Corner(*metres[[start, *points, end]].tolist(), side)  # type: ignore[call-arg]
        for (*points, side), (start, end) in zip(turns, sections, strict=False)
    ]


def passes(lap: Lap, corners: Sequence[Corner], reference: Lap) -> list[Pass]:
    return [_pass(lap, corner, along(lap, reference)) for corner in corners]


def _pass(lap: Lap, corner: Corner, metres: Array) -> Pass:
    def channel(name: str, start: float = corner.entry, end: float = corner.exit) -> Array:
        return lap.channels.get(name, np.nan * metres)[(metres >= start) & (metres <= end)]

    # Entry and exit have the outer two thirds of their sides.
    ends = [corner.entry, (corner.entry + 2 * corner.apex) / 3, (corner.exit + 2 * corner.apex) / 3, corner.exit]
    entry, apex, leaving = (percentile(channel("understeer", start, end), 50) for start, end in pairwise(ends))
    used = np.fmax(*(channel(f"grip_use_{axle}") for axle in AXLES))
    peak = np.fmin(*(channel(f"peak_grip_{axle}") for axle in AXLES))
    most_used = percentile(used, _USED_PERCENTILE)
    shown = (used > _SHOWS_THE_PEAK) & np.isfinite(peak) & (most_used > _SHOWS_THE_PEAK)
    start_s, end_s = np.interp([corner.section_start, corner.section_end], metres, lap.seconds, right=np.nan)
    return Pass(
        time_s=float(end_s - start_s),
        least_speed_kmh=percentile(channel("vx"), 0),
        balance_entry_deg=entry,
        balance_apex_deg=apex,
        balance_exit_deg=leaving,
        grip_used_percent=most_used,
        grip_available=percentile(peak[shown], _GRIP_PERCENTILE),
        road_grip_percent=percentile(channel("road_grip")[shown], _GRIP_PERCENTILE),
    )
