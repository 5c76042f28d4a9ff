"""Where a run crossed the start line, in hindsight. Each crossing is held against the distance driven."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rage_xy_ros.core.samples import Array
from rage_xy_ros.estimator.grip.laps import SAME_LENGTH, LoopCloser, whole_laps
from rage_xy_ros.tools.report.data import Results

_MATCHED = 0.4  # share of a lap that is compared each way
_MOST_SHIFT = 0.03  # share that is searched
_SHIFT_M = 0.2  # the search's step
_LEAST_TURN_RAD = 0.5  # less shows no place along the track
SAME_WAY = 0.04  # share of its length by which a flying lap may differ from the usual one
_BOUNCE_M = 5.0  # within which a counter that changes again has not counted another lap


class Way(NamedTuple):
    """The dead-reckoned path, for each row."""

    distance: Array
    heading: Array
    places: Array  # complex
    course: Array  # the track's direction, whatever the grip


class Line(NamedTuple):
    distance: float
    seen: bool = True  # if not, only the distance says that it was there
    in_the_pit_lane: bool = False


def way_of(results: Results) -> Way:
    """The first releases' results have no pose, so theirs is derived here."""
    if results.has("distance"):
        distance = results["distance"]
        heading = results["heading"]
        places = results["x"] + 1j * results["y"]
    else:
        vx, vy, yaw_rate = (np.nan_to_num(results[name]) for name in ("vx", "vy", "yaw_rate"))
        dt = np.diff(results.time, prepend=0)
        distance = np.cumsum(np.hypot(vx, vy) * dt)
        heading = np.cumsum(yaw_rate * dt)
        places = np.cumsum((vx + 1j * vy) * np.exp(1j * heading) * dt)
    return Way(distance, heading, places, heading + np.nan_to_num(results["sideslip"]))


def usual_length(lengths: Array) -> float:
    """That of the lap in which the middle metre was driven, were they sorted. Loops in the paddock hardly count."""
    ordered = np.sort(lengths)
    return float(ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)])


def start_lines(results: Results, way: Way) -> list[Line]:
    if "counter" in results.profile.laps and results.has("lap"):
        changes = way.distance[np.flatnonzero(np.diff(results["lap"])) + 1]
        lines = [Line(float(at)) for at in changes[np.diff(changes, prepend=-np.inf) > _BOUNCE_M]]
        return _held_against(lines, _counted_length(lines, way))
    if results.profile.laps:
        aside = results.summary.get("pit_lane_m", ())
        lines = [Line(at, in_the_pit_lane=at in aside) for at in results.summary.get("start_line_m", ())]
    else:
        lines = _by_the_path(way)
    return _filled(lines, _lap_length(lines))


def _lap_length(lines: list[Line]) -> float:
    """0 if there is no lap. A span that the first lap's length goes into several times has missed the line."""
    spans = np.diff([line.distance for line in lines])
    return usual_length(spans / [max(whole_laps(span, spans[0]), 1) for span in spans]) if len(spans) else 0.0


def _counted_length(lines: list[Line], way: Way) -> float:
    """The counter's own if most of its laps agree, since poor dead reckoning may close anywhere. 0 if nothing tells."""
    spans = np.diff([line.distance for line in lines])
    if not len(spans):
        return 0.0
    agreeing = spans[np.abs(spans / usual_length(spans) - 1) < SAME_WAY]
    if len(agreeing) > 1 and agreeing.sum() >= spans.sum() / 2:
        return usual_length(spans)
    by_path = _lap_length(_by_the_path(way))
    return by_path * bool(by_path < (1 + SAME_LENGTH) * spans.max())


def _held_against(lines: list[Line], length: float) -> list[Line]:
    """A counter's changes, less those that are not a lap from any other, or come too soon."""
    if not length:
        return lines
    confirmed = [one for one in lines if any(whole_laps(abs(o.distance - one.distance), length) for o in lines)]
    kept: list[Line] = []
    for line in confirmed or lines:
        if not (confirmed and kept and line.distance - kept[-1].distance < (1 - SAME_LENGTH) * length):
            kept.append(line)
    return _filled(kept, length)


def _filled(lines: list[Line], length: float) -> list[Line]:
    """With those that were missed, evenly spaced."""
    filled = lines[:1]
    for start, end in pairwise(lines):
        count = whole_laps(end.distance - start.distance, length) if length else 0
        filled += [Line(float(at), seen=False) for at in np.linspace(start.distance, end.distance, count + 1)[1:-1]]
        filled.append(end)
    return filled


def _by_the_path(way: Way) -> list[Line]:
    closer = LoopCloser()
    _, rows = np.unique(way.distance // 1, return_index=True)
    for place, distance in zip(way.places[rows].tolist(), way.distance[rows].tolist(), strict=True):
        closer.add(place, distance)
    lines = [Line(at) for at in closer.crossings[:1]]
    for start, end in pairwise(closer.crossings):  # only their lengths, since the crossings drift from lap to lap
        at = _matched(way, lines[-1].distance + end - start, lines[-1].distance, lines[0].distance)
        lines.append(Line(at, in_the_pit_lane=end in closer.in_the_pit_lane))
    return lines


def _matched(way: Way, line: float, previous: float, first: float) -> float:
    """Dead reckoning puts the line some metres out. The corners around it, held against the last lap's, do not."""
    most = _MOST_SHIFT * (line - previous)
    along = np.linspace(-_MATCHED, _MATCHED, 200) * (line - previous)
    along = along[(previous + along >= first) & (line + along + most < way.distance[-1])]
    shifts = np.arange(-most, most, _SHIFT_M)
    wanted = np.interp(previous + along, way.distance, way.course)
    if len(along) < 10 or np.ptp(wanted) < _LEAST_TURN_RAD:
        return line
    errors = np.interp(line + shifts[:, None] + along, way.distance, way.course) - wanted
    return float(line + shifts[errors.std(axis=1).argmin()])
