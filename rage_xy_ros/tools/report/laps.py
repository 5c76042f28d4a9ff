"""A run's laps: their channels against distance, and which of them were flying laps."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.samples import AXLES, Array
from rage_xy_ros.models.vehicle import G
from rage_xy_ros.tools.report.data import Results
from rage_xy_ros.tools.report.lines import SAME_WAY, Line, start_lines, usual_length, way_of
from rage_xy_ros.tools.report.statuses import Episode, episodes
from rage_xy_ros.tools.report.timeline import DEGREES

POINTS = 2098  # along a lap; a page draws every third, which includes the last
_CORNERING_MPS2 = 3.0
_PEAK_PERCENTILE = 99.5  # above it lie kerbs and noise
_AT_REST_MPS = 0.2
_ON_THE_LINE_M = 5.0  # a car's length: within it, a car that stands has not begun the lap
_SLOW_LINE = 0.55  # share of the quickest crossing, below which one was under the pit limiter; rain leaves more
_NEAR_THE_PITS = 0.25  # share of a lap, from either end
_LONGEST_GAP_S = 1.0  # in the data, after which a lap's distances are not to be trusted
_SLIVER = 0.02  # share of a lap


class Channel(NamedTuple):
    column: str
    title: str
    unit: str
    scale: float = 1.0
    digits: int = 0


CHANNELS = (
    Channel("vx", "Speed", "km/h", 3.6, 1),
    Channel("throttle", "Throttle", "%", 100),
    Channel("brake_pressure", "Brake", "bar", 1e-5, 1),
    Channel("steer", "Steering", "deg", DEGREES, 2),
    Channel("ay", "Lateral acceleration", "g", 1 / G, 2),
    Channel("understeer", "Balance, understeer up", "deg", DEGREES, 2),
    Channel("sideslip", "Sideslip", "deg", DEGREES, 2),
    Channel("grip_use_f", "Front grip in use", "%", 100),
    Channel("grip_use_r", "Rear grip in use", "%", 100),
    Channel("road_grip", "Grip of the road", "%", 100),
)
# What the corners need beside those. The peaks are NaN unless they are ok.
_SCALES = {one.column: one.scale for one in CHANNELS} | {"course": 1.0, "peak_grip_f": 1.0, "peak_grip_r": 1.0}


@dataclass
class Lap:
    title: str
    number: int
    whole: bool  # if not, it is a drive with no laps
    metres: Array  # from its start, evenly spaced
    seconds: Array
    path: Array  # complex; it starts at zero, heading east
    channels: dict[str, Array]
    statistics: dict[str, float]
    troubles: list[tuple[int, int, str]]  # from and to which point something was not ok; what, and why
    tire_set: str
    mark: str = ""  # why it is no flying lap

    @property
    def time(self) -> float:
        return float(self.seconds[-1])


class _Run:
    def __init__(self, results: Results) -> None:
        self._results = results
        self._time = results.time
        self.way = way_of(results)
        self._episodes = episodes(results)
        self._speed = np.hypot(results["vx"], results["vy"])
        self._moving = np.flatnonzero(self._speed > _AT_REST_MPS)
        understeer = (results["alpha_f"] - results["alpha_r"]) * np.sign(results["ay"])
        columns = results.columns | {"understeer": understeer}
        usable = results["status"] != Status.INVALID
        self._columns = {name: np.where(usable, columns[name], np.nan) for name in (*_SCALES, "ax") if name in columns}
        self._columns["course"] = self.way.course
        grip_is_ok = results.columns.get("grip_status", results["lateral_status"]) == Status.OK
        for axle in AXLES:
            self._columns[f"peak_grip_{axle}"][~(grip_is_ok & results.is_learned(axle))] = np.nan

    def _rows_at(self, metres: Array | float) -> Array:
        """With their fractions. Where the car stood, it is the row at which it set off."""
        moved = np.r_[np.diff(self.way.distance) > 0, True]
        return np.asarray(np.interp(metres, self.way.distance[moved], np.flatnonzero(moved)))

    def _setting_off(self, start: float) -> int | None:
        """The last row at which the car stood on this line, if it did."""
        near = np.abs(self.way.distance - start) < _ON_THE_LINE_M
        stood = np.flatnonzero(near & (self._speed <= _AT_REST_MPS))
        return int(stood[-1]) if len(stood) else None

    def laps(self, lines: Sequence[Line]) -> list[Lap]:
        distances = np.array([line.distance for line in lines])
        speeds = np.interp(distances, self.way.distance, np.nan_to_num(self._speed))
        in_pits = (speeds < _SLOW_LINE * speeds.max()) | [line.in_the_pit_lane for line in lines]
        usual = usual_length(np.diff(distances))
        laps = []
        seen = Counter[int]()
        for k, (start, end) in enumerate(pairwise(lines)):
            set_off = self._setting_off(start.distance) if k == 0 else None
            at = self._rows_at(np.linspace(start.distance, end.distance, POINTS))
            lap = self._lap(np.maximum(at, set_off or 0), end.distance - start.distance, k + 1)
            stops = self._stops(at)
            marks = {
                "standing start": set_off is not None,
                "out-lap": set_off is None and (in_pits[k] or (stops < _NEAR_THE_PITS).any()),
                "in-lap": in_pits[k + 1] or (stops > 1 - _NEAR_THE_PITS).any(),
                "stopped": (np.abs(stops - 1 / 2) <= 1 / 2 - _NEAR_THE_PITS).any(),
                "line missed": not (start.seen and end.seen),
                "data lost": np.diff(self._time[int(at[0]) : int(at[-1]) + 2]).max(initial=0) > _LONGEST_GAP_S,
            }
            lap.mark = ", ".join(mark for mark, holds in marks.items() if holds)
            lap.mark = lap.mark or "off the usual length" * bool(abs(lap.metres[-1] / usual - 1) > SAME_WAY)
            lap.title += chr(ord("a") + seen[lap.number] % 26) * bool(seen[lap.number])
            seen[lap.number] += 1
            laps.append(lap)
        return laps

    def _stops(self, at: Array) -> Array:
        """As shares of the lap."""
        rows = np.arange(int(at[0]), int(at[-1]))
        return np.asarray(np.interp(rows[self._speed[rows] <= _AT_REST_MPS], at, np.linspace(0, 1, len(at))))

    def drive(self) -> list[Lap]:
        """From when it first moved until it last did."""
        length = float(self.way.distance[-1])
        if not (len(self._moving) > 1 and length > 1):
            return []
        at = self._rows_at(np.linspace(0, length, 4 * (POINTS - 1) + 1)).clip(*self._moving[[0, -1]])
        return [replace(self._lap(at, length, 1, whole=False), title="The drive")]

    def _lap(self, at: Array, length: float, place: int, whole: bool = True) -> Lap:
        results = self._results
        way = self.way
        every = np.arange(len(self._time))
        rows = slice(int(at[0]), int(at[-1]) + 1)
        path = np.interp(at, every, way.places)
        path = (path - path[0]) * np.exp(-1j * np.interp(at[0], every, way.heading))
        path -= whole * path[-1] * np.linspace(0, 1, len(path))  # the drift, spread over the lap
        given = {"vx", "ay", *(name for name in _SCALES if np.isfinite(self._columns.get(name, np.nan)).any())}
        seconds = np.interp(at, every, self._time)
        middle = at[len(at) // 2]
        number = int(np.median(results["lap"][at.astype(int)])) if results.has("lap") else place
        sets = [
            one["name"] for one in results.summary.get("tire_sets", ()) if one["from_m"] <= way.distance[int(middle)]
        ]
        return Lap(
            title=f"Lap {number}",
            number=number,
            whole=whole,
            metres=np.linspace(0, length, len(at)),
            seconds=seconds - seconds[0],
            path=path,
            channels={name: _SCALES[name] * np.interp(at, every, self._columns[name]) for name in given},
            statistics=self._statistics(rows),
            troubles=_troubles(self._episodes, seconds),
            tire_set=str(sets[-1]) if sets else "",
        )

    def _statistics(self, rows: slice) -> dict[str, float]:
        vx, ax, ay, understeer = (self._columns[name][rows] for name in ("vx", "ax", "ay", "understeer"))
        cornering = np.abs(ay) > _CORNERING_MPS2
        return {
            "top": 3.6 * percentile(vx, 100),
            "balance": DEGREES * percentile(understeer[cornering], 50),
            "lateral": percentile(np.abs(ay), _PEAK_PERCENTILE) / G,
            "braking": percentile(-ax, _PEAK_PERCENTILE) / G,
            "drive": percentile(ax, _PEAK_PERCENTILE) / G,
            **{f"grip_{a}": percentile(self._columns[f"peak_grip_{a}"][rows][cornering], 50) for a in AXLES},
            "ok": float(np.mean(self._results["status"][rows] == Status.OK)),
        }


def _troubles(found: Sequence[Episode], seconds: Array) -> list[tuple[int, int, str]]:
    return [
        (max(int(seconds.searchsorted(one.start_s)) - 1, 0), int(seconds[:-1].searchsorted(one.end_s)), one.text)
        for one in found
        if one.end_s >= seconds[0] and one.start_s <= seconds[-1]
    ]


def percentile(values: Array, share: float) -> float:
    """Of those that are finite; NaN if none is."""
    finite = values[np.isfinite(values)]
    return float(np.percentile(finite, share)) if len(finite) else np.nan


def find_laps(results: Results) -> list[Lap]:
    """The whole laps; or else the drive as one; or none, if the car has not moved."""
    run = _Run(results)
    lines = start_lines(results, run.way)
    return run.laps(lines) if len(lines) > 1 else run.drive()


def best_lap(laps: Sequence[Lap]) -> Lap:
    """The quickest flying lap. With none, it is the quickest of the usual length, and has a mark."""
    usual = usual_length(np.array([lap.metres[-1] for lap in laps]))
    return min(laps, key=lambda lap: (bool(lap.mark), abs(lap.metres[-1] / usual - 1) > SAME_WAY, lap.time))


def along(lap: Lap, reference: Lap) -> Array:
    """Its points on the reference's metres. Laps are matched by their share of the way, and drives by distance."""
    return np.linspace(0, reference.metres[-1], len(lap.metres)) if lap.whole and reference.whole else lap.metres


def aligned(laps: Sequence[Lap], reference: Lap) -> list[Lap]:
    """A run's laps, begun where the reference begins: two runs need not have found the same start line."""
    best = best_lap(laps)
    if not (best.whole and reference.whole):
        return list(laps)
    # A lap's last point is its first again, so a shift goes round the others.
    own, wanted = (np.fft.rfft(np.nan_to_num(one.channels["ay"][:-1])) for one in (best, reference))
    shift = int(np.fft.irfft(own * wanted.conj(), POINTS - 1).argmax())
    return [_shifted(lap, shift, reference) for lap in laps]


def _shifted(lap: Lap, shift: int, reference: Lap) -> Lap:
    order = np.r_[shift : POINTS - 1, : shift + 1] if shift else np.arange(POINTS)
    path = lap.path[order] - lap.path[shift]
    channels = {name: values[order] for name, values in lap.channels.items()}
    channels["course"] = np.r_[0, np.diff(lap.channels["course"])[order[:-1]].cumsum()]
    # A standing start does not go on from its own end, so a sliver that has come round would be a spike.
    wrapped = np.arange(POINTS) >= POINTS - 1 - shift if shift else np.zeros(POINTS, bool)
    sliver = min(wrapped, ~wrapped, key=np.sum)
    if lap.mark and sliver.mean() < _SLIVER:
        channels |= {name: np.where(sliver, np.nan, channels[name]) for name in channels.keys() - {"course"}}
    moved = [((a - shift) % (POINTS - 1), b - a, text) for a, b, text in lap.troubles]
    return replace(
        lap,
        seconds=np.r_[0, np.diff(lap.seconds)[order[:-1]].cumsum()],
        path=path * np.exp(1j * np.angle(np.vdot(path, reference.path))),
        channels=channels,
        troubles=[(first, min(first + count, POINTS - 1), text) for first, count, text in moved],
    )
