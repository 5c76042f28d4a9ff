"""A run's laps, in hindsight: where each begins, and its channels against distance."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rage_xy_ros.core.samples import Array
from rage_xy_ros.estimator.grip.laps import LoopCloser
from rage_xy_ros.models.vehicle import G
from rage_xy_ros.tools.report.data import Results
from rage_xy_ros.tools.report.timeline import DEGREES

POINTS = 700  # along a lap
_MATCHED, _MOST_SHIFT, _SHIFT_M = 0.4, 0.03, 0.2  # shares of a lap: compared each way, and searched; its step
_LEAST_TURN_RAD = 0.5  # less shows no place along the track
_CORNERING_MPS2 = 3.0
_PEAK_PERCENTILE = 99.5  # above it lie kerbs and noise
_FULL_LAP = 0.9  # share of the usual length, below which a lap was cut short and cannot be the best


class Channel(NamedTuple):
    column: str
    title: str
    unit: str
    scale: float = 1.0


CHANNELS = (
    Channel("vx", "Speed", "km/h", 3.6),
    Channel("throttle", "Throttle", "%", 100),
    Channel("brake_pressure", "Brake", "bar", 1e-5),
    Channel("steer", "Steering", "deg", DEGREES),
    Channel("ay", "Lateral acceleration", "g", 1 / G),
    Channel("understeer", "Balance, understeer up", "deg", DEGREES),
    Channel("sideslip", "Sideslip", "deg", DEGREES),
    Channel("grip_use_f", "Front grip in use", "%", 100),
    Channel("grip_use_r", "Rear grip in use", "%", 100),
    Channel("road_grip", "Grip of the road", "%", 100),
)


@dataclass
class Lap:
    title: str
    whole: bool  # if not, it is a drive with no laps
    metres: Array  # from its start, evenly spaced
    seconds: Array
    path: Array  # complex; it starts at zero, heading east
    channels: dict[str, Array]
    statistics: dict[str, float]

    @property
    def time(self) -> float:
        return float(self.seconds[-1])


class _Run:
    """Results of any release: what the newer ones have as columns is derived here."""

    def __init__(self, results: Results) -> None:
        self.results, self.time, usable = results, results.time, results["status"] < 2
        vx, vy, yaw_rate = (np.nan_to_num(results[name]) for name in ("vx", "vy", "yaw_rate"))
        dt = np.minimum(np.diff(self.time, prepend=0), 0.1)
        if results.has("distance"):
            self.distance, self.heading, self.path = (
                results["distance"],
                results["heading"],
                results["x"] + 1j * results["y"],
            )
        else:
            self.distance, self.heading = np.cumsum(np.hypot(vx, vy) * dt), np.cumsum(yaw_rate * dt)
            self.path = np.cumsum((vx + 1j * vy) * np.exp(1j * self.heading) * dt)
        self.course = self.heading + np.nan_to_num(results["sideslip"])  # the track's direction, whatever the grip
        columns = results.columns | {"understeer": (results["alpha_f"] - results["alpha_r"]) * np.sign(results["ay"])}
        self.columns = {name: np.where(usable, column, np.nan) for name, column in columns.items() if name in _USED}

    def lines(self) -> list[tuple[float, int]]:
        """The distance at each crossing of the start line, and the number of the lap that begins there."""
        if "counter" in self.results.profile.laps and self.results.has("lap"):
            changes = np.flatnonzero(np.diff(self.results["lap"])) + 1
            return [(float(self.distance[k]), int(self.results["lap"][k])) for k in changes]
        found = self.results.summary.get("start_line_m") if self.results.profile.laps else self._by_the_path()
        return [(float(distance), number) for number, distance in enumerate(found or (), start=1)]

    def _by_the_path(self) -> list[float]:
        closer, (_, rows) = LoopCloser(), np.unique(self.distance // 1, return_index=True)
        for place, distance in zip(self.path[rows].tolist(), self.distance[rows].tolist(), strict=True):
            closer.add(place, distance)
        lines = closer.crossings[:1]
        for start, end in pairwise(closer.crossings):  # only their lengths, since the crossings drift from lap to lap
            lines.append(self._matched(lines[-1] + end - start, lines[-1], lines[0]))
        return lines

    def _matched(self, line: float, previous: float, first: float) -> float:
        """Dead reckoning puts the line some metres out. The corners around it, held against the last lap's, do not."""
        most = _MOST_SHIFT * (line - previous)
        along = np.linspace(-_MATCHED, _MATCHED, 200) * (line - previous)
        along = along[(previous + along >= first) & (line + along + most < self.distance[-1])]
        shifts = np.arange(-most, most, _SHIFT_M)
        wanted = np.interp(previous + along, self.distance, self.course)
        if len(along) < 10 or np.ptp(wanted) < _LEAST_TURN_RAD:
            return line
        errors = np.interp(line + shifts[:, None] + along, self.distance, self.course) - wanted
        return float(line + shifts[errors.std(axis=1).argmin()])

    def lap(self, title: str, start: float, end: float, whole: bool) -> Lap:
        metres = np.linspace(start, end, POINTS * (1 if whole else 4))
        moved = np.r_[np.diff(self.distance) > 0, True]  # the last row of each stop
        at = np.interp(metres, self.distance[moved], np.flatnonzero(moved))
        rows, every = slice(int(at[0]), int(at[-1]) + 1), np.arange(len(self.time))
        path = np.interp(at, every, self.path)
        path = (path - path[0]) * np.exp(-1j * np.interp(at[0], every, self.heading))
        path -= whole * path[-1] * np.linspace(0, 1, len(path))  # the drift, spread over the lap
        given = [one for one in CHANNELS if np.isfinite(self.columns.get(one.column, np.nan)).any()]
        channels = {one.column: one.scale * np.interp(at, every, self.columns[one.column]) for one in given}
        seconds = np.interp(at, every, self.time)
        return Lap(title, whole, metres - start, seconds - seconds[0], path, channels, self._statistics(rows))

    def _statistics(self, rows: slice) -> dict[str, float]:
        vx, ax, ay, understeer = (self.columns[name][rows] for name in ("vx", "ax", "ay", "understeer"))
        cornering = np.abs(ay) > _CORNERING_MPS2
        statistics = {"top": 3.6 * _of(vx, 100), "balance": DEGREES * _of(understeer[cornering], 50)}
        statistics |= {
            name: _of(part, _PEAK_PERCENTILE) / G
            for name, part in (("lateral", np.abs(ay)), ("braking", -ax), ("drive", ax))
        }
        for axle in "fr":
            learned = self.results.is_learned(axle)[rows] & cornering
            statistics[f"grip_{axle}"] = _of(self.columns[f"peak_grip_{axle}"][rows][learned], 50)
        return statistics | {"ok": float(np.mean(self.results["status"][rows] == 0))}


_USED = {*(channel.column for channel in CHANNELS), "ax", "peak_grip_f", "peak_grip_r"}


def _of(values: Array, percentile: float) -> float:
    finite = values[np.isfinite(values)]
    return float(np.percentile(finite, percentile)) if len(finite) else np.nan


def find_laps(results: Results) -> list[Lap]:
    """The whole laps; or else the drive as one; or none, if the car has not moved."""
    run = _Run(results)
    laps = [run.lap(f"Lap {number}", a, b, True) for (a, number), (b, _) in pairwise(run.lines()) if b > a]
    return laps or ([run.lap("The drive", 0, run.distance[-1], False)] if run.distance[-1] > 1 else [])


def best_lap(laps: list[Lap]) -> Lap:
    usual = np.median([lap.metres[-1] for lap in laps])
    return min((lap for lap in laps if lap.metres[-1] > _FULL_LAP * usual), key=lambda lap: lap.time)


def time_lost(lap: Lap, against: Lap) -> Array:
    """Seconds behind at each of its points. Laps are matched by their share of the way, and drives by distance."""
    ratio = against.metres[-1] / lap.metres[-1] if lap.whole and against.whole else 1.0
    return np.asarray(lap.seconds - np.interp(ratio * lap.metres, against.metres, against.seconds, right=np.nan))


def aligned(lap: Lap, other: Lap) -> Lap:
    """The same lap, begun where the other begins: two runs need not have found the same start line."""
    if not (lap.whole and other.whole):
        return lap
    # Its last point is its first again, so a shift goes round the others.
    own, wanted = (np.fft.rfft(np.nan_to_num(one.channels["ay"][:-1])) for one in (lap, other))
    shift = int(np.fft.irfft(own * wanted.conj(), POINTS - 1).argmax())
    order = (np.arange(POINTS) + shift) % (POINTS - 1)
    seconds = np.r_[0, np.diff(lap.seconds)[order[:-1]].cumsum()]
    path = lap.path[order] - lap.path[shift]
    path *= np.exp(1j * np.angle(np.vdot(path, other.path)))
    return replace(lap, seconds=seconds, path=path, channels={name: one[order] for name, one in lap.channels.items()})
