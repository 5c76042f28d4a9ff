"""The raw signals and the radars' motion, summed up over short, overlapping windows."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.algebra import inverse, quotient
from rage_xy_ros.core.samples import SECOND, SIGNALS, Array, Frame
from rage_xy_ros.estimator.factors.parity import RadarMotion
from rage_xy_ros.estimator.factors.radar import Candidate

WINDOW_NS = SECOND // 5  # long enough for each radar to give a rate, and for vibration to average out
EVERY_NS = SECOND // 10
COLUMNS = (*SIGNALS, "radar_speed", "radar_acceleration")
_VAGUE = np.diag([1e-4, 1e-4, 1.0])  # information before any scan: one radar cannot tell the yaw rate, about 1 rad/s
_LEAST_SPREAD_S2 = 1e-4  # of the samples' times, for a rate


class Summary(NamedTuple):
    """One number for each of COLUMNS; 0 where there was no sample."""

    samples: Array
    mean: Array
    rate: Array
    low: Array
    high: Array


class SignalWindows:
    def __init__(self) -> None:
        self._frames: list[Frame] = []  # since the last window; the samples before them follow
        self._signals = np.zeros(0, np.intp)
        self._stamps_ns = np.zeros(0, np.int64)
        self._values = np.zeros(0)

    def add(self, frame: Frame) -> None:
        self._frames.append(frame)

    def _since(self, start_ns: int) -> None:
        frames = self._frames
        self._frames = []
        kept = (self._stamps_ns >= start_ns).nonzero()[0]
        self._signals = np.concatenate([self._signals[kept], *[frame.signals for frame in frames]])
        self._stamps_ns = np.concatenate([self._stamps_ns[kept], *[frame.stamps_ns for frame in frames]])
        self._values = np.concatenate([self._values[kept], *[frame.values for frame in frames]])

    def close(self, end_ns: int) -> Summary:
        self._since(end_ns - WINDOW_NS)
        size = len(COLUMNS)
        since_ns = self._stamps_ns - (end_ns - WINDOW_NS // 2)
        inside = (np.abs(since_ns) <= WINDOW_NS // 2).nonzero()[0]
        signals = self._signals[inside]
        times = since_ns[inside] / SECOND
        values = self._values[inside]
        count = np.bincount(signals, minlength=size).astype(float)
        some = np.maximum(count, 1)
        mean, when, square, product = (
            np.bincount(signals, part, size) / some for part in (values, times, times * times, times * values)
        )
        rate = (product - when * mean) / np.maximum(square - when * when, _LEAST_SPREAD_S2)
        low = np.zeros(size)
        low[signals] = values  # any sample will do to start from
        high = low.copy()
        np.minimum.at(low, signals, values)
        np.maximum.at(high, signals, values)
        return Summary(count, np.minimum(np.maximum(mean - rate * when, low), high), rate, low, high)


class RadarWindows:
    """From believed scans and nothing else."""

    def __init__(self, profile: Profile) -> None:
        self._arms = {name: profile.lever_arm(radar) for name, radar in profile.sensors.items()}
        self._scans: dict[str, dict[int, Candidate]] = {name: {} for name in profile.sensors}

    def add(self, radar: str, stamp_ns: int, road: Candidate) -> None:
        self._scans[radar][stamp_ns] = road

    def close(self, end_ns: int) -> RadarMotion:
        timed: dict[str, list[tuple[float, Candidate]]] = {}
        for name, scans in self._scans.items():
            self._scans[name] = scans = {at: scan for at, scan in scans.items() if at > end_ns - WINDOW_NS}
            timed[name] = [((at - end_ns + WINDOW_NS // 2) / SECOND, s) for at, s in scans.items() if at <= end_ns]
        along = self._rate(timed, 0)
        across = self._rate(timed, 1)
        if along is None or across is None:
            return RadarMotion()
        times, terms = zip(*[(time, scan.information) for scans in timed.values() for time, scan in scans], strict=True)
        total, moment = np.dot(((1.0,) * len(times), times), np.concatenate(terms).reshape(-1, 12)).reshape(2, 4, 3)
        covariance = inverse(total[:3] + _VAGUE)
        speed, sideways, yaw_rate = covariance.dot(total[3] - along[0] * moment[0] - across[0] * moment[1]).tolist()
        (of_speed, _, _), (_, of_sideways, mixed), (_, _, of_yaw_rate) = covariance.tolist()
        x = across[2]
        y = along[2]
        at_centre = of_sideways + 2 * x * mixed + x * x * of_yaw_rate
        levels = (speed, sqrt(of_speed), sideways + x * yaw_rate, sqrt(at_centre), yaw_rate, sqrt(of_yaw_rate))
        return RadarMotion(1.0, *levels, *along[:2], *across[:2], x, y)

    def _rate(self, timed: dict[str, list[tuple[float, Candidate]]], axis: int) -> tuple[float, float, float] | None:
        """Its value, its deviation, and where it holds. Each radar is held against itself, so no mount matters."""
        information = total = place = 0.0
        for name, scans in timed.items():
            if len(scans) > 1:
                weight = mean_time = mean = square = product = 0.0
                for time, scan in scans:
                    w = scan.noise_std[axis] ** -2
                    value = scan.measured[axis]
                    weight = weight + w
                    mean_time = mean_time + w * time
                    mean = mean + w * value
                    square = square + w * time * time
                    product = product + w * time * value
                own = square - mean_time * mean_time / weight
                information = information + own
                place = place + own * self._arms[name][1 - axis]
                total += product - mean_time * mean / weight
        variance = quotient(1.0, information)
        return (total * variance, sqrt(variance), place * variance) if variance > 0 else None
