"""Checks of stamps: missing, on another clock, or shifted against the IMU. Each corrects the traces too."""

from collections.abc import Callable, Iterator
from math import ceil

import numpy as np
from scipy.integrate import cumulative_trapezoid

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.algebra import quotient
from rage_xy_ros.core.samples import Array
from rage_xy_ros.ingest.drift import MOST_DRIFT
from rage_xy_ros.ingest.mapping import IMU
from rage_xy_ros.tools.bringup.advice import Advice
from rage_xy_ros.tools.bringup.traces import Source, Trace, Traces, grid, second_difference

_OTHER_CLOCK_S = 0.25
_NOTICEABLE_S = 0.025
_LEARNED_S = 0.15  # a shift that the estimator can still follow
_BY_ARRIVAL_S = 0.05  # a shift's deviation, since a driver's latency is unknown
_BY_MOTION_S = 0.01  # and since a car's response is
_SHIFTS = np.arange(-0.35, 0.35, 0.002)
_DRIFT = 3e-4  # s/s, beyond what is learned
_DRIFTED_S = 0.01  # and by how much it must have added up
_DRIFT_PARTS = 8
_SENSORS = ("radars.", "velocities.")


def _is_radar(source: Source) -> bool:
    return source.reader.key.startswith(_SENSORS)


class Timing:
    def __init__(self, traces: Traces, profile: Profile) -> None:
        self._traces = traces
        self._profile = profile
        self._stamped = [source for source in traces.sources if np.isfinite(source.lateness).any()]
        self._shifts = {source.reader.key: 0.0 for source in self._stamped}
        self._stds = dict.fromkeys(self._shifts, _BY_ARRIVAL_S)
        self._common = 0.0

    def align_clocks(self) -> None:
        """Bring every source to the clock that most of them share; in a tie, the one nearest the recorder's."""
        lates = [float(np.nanmedian(source.lateness)) for source in self._stamped]
        if not lates:
            return
        leader = max(lates, key=lambda late: (sum(abs(late - other) < 0.5 for other in lates), -abs(late)))
        prompt = [
            late
            for source, late in zip(self._stamped, lates, strict=True)
            if not _is_radar(source) and abs(late - leader) < 0.5
        ]
        self._common = float(np.median(prompt)) if prompt else leader
        for source, late in zip(self._stamped, lates, strict=True):
            if not -_OTHER_CLOCK_S / 5 < late - self._common < _OTHER_CLOCK_S * (2 if _is_radar(source) else 0.5):
                self._shift(source, late - self._common)

    def align_motion(self, mounts: dict[str, Array]) -> None:
        """Slide each radar, and the steering, against the IMU. Needs sound signs and units."""
        signals = self._traces.signals
        for source in self._stamped:
            if _is_radar(source) and source.names and {"accel_x", "gyro_z"} <= signals.keys():
                for name in source.names & mounts.keys():
                    own = self._traces.radars[name]
                    arm = self._profile.lever_arm(self._profile.sensors[name])
                    in_body = Trace(own.times, own.values @ mounts[name].T)
                    if shift := _speed_shift(in_body, arm, signals["accel_x"], signals["gyro_z"]):
                        self._shift(source, shift)
                        self._stds[source.reader.key] = _BY_MOTION_S
            elif "steering" in source.names and {"steering", "gyro_z"} <= signals.keys():
                self._shift(source, _steering_shift(signals["steering"], signals["gyro_z"]))

    @property
    def all_early(self) -> set[str]:
        """The velocity sensors' offsets, if most are early: a late IMU would make them look so."""
        shifts = {key: shift for key, shift in self._shifts.items() if key.startswith(_SENSORS)}
        early = {f"{key}.time_offset_s" for key, shift in shifts.items() if _NOTICEABLE_S < shift < _LEARNED_S}
        return early if 2 * len(early) > len(shifts) else set()

    def _shift(self, source: Source, seconds: float) -> None:
        self._shifts[source.reader.key] += seconds
        traces = self._traces.radars if _is_radar(source) else self._traces.signals
        for name in source.names & traces.keys():
            traces[name].times += seconds

    def advice(self) -> Iterator[Advice]:
        for source in self._traces.sources:
            missing = float(np.isnan(source.lateness).mean()) if len(source.lateness) else 0
            if missing > 0.02:
                for key in source.reader.keys:
                    yield Advice(f"{key}.stamp", f"{missing:.0%} of the stamps are zero", "arrival")
        if drifting := list(self._drifting()):
            yield from drifting  # no offset can be measured meanwhile
            return
        latest = 0.0
        for source in self._stamped:
            shift = self._shifts[source.reader.key]
            if abs(shift) > _NOTICEABLE_S:
                others = "the other inputs" if source.reader.source == IMU or abs(shift) > 1 else "the IMU"
                size = f"{abs(shift):.3f} s" if abs(shift) > 1 else f"{1e3 * abs(shift):.0f} ms"
                evidence = f"its stamps are {size} {'early' if shift > 0 else 'late'} against {others}"
                for key in source.reader.keys:
                    yield Advice(
                        f"{key}.time_offset_s",
                        evidence,
                        source.reader.time_offset_s + shift,
                        std=self._stds[source.reader.key],
                    )
            latest = max(latest, float(np.nanpercentile(source.lateness, 95)) - shift - self._common)
        if latest > self._profile.estimator.window_s:
            yield Advice("estimator.window_s", f"inputs arrive up to {latest:.3f} s late", ceil(100 * latest + 4) / 100)

    def _drifting(self) -> Iterator[Advice]:
        """Against the clock that most share, among the recorder, the IMU, the radars and the car."""
        rates = {source.reader.key: _drift(source) for source in self._stamped}
        groups = [[r for key, (r, _) in rates.items() if key.startswith(kind)] for kind in ("imu", _SENSORS, "signals")]
        common = float(np.median([0.0, 0.0, *(np.median(group) for group in groups if group)]))
        for source in self._stamped:
            rate, seconds = rates[source.reader.key]
            if abs(rate - common) > MOST_DRIFT:
                evidence = f"{source.reader.key} falls behind by {1e3 * abs(rate - common):.0f} ms a second"
                yield Advice("computer", f"it or its network was overloaded: {evidence}; free a core")
            elif abs(rate - common) > max(_DRIFT, _DRIFTED_S / seconds):
                evidence = f"its clock drifts by {1e3 * (rate - common):+.1f} ms a second; have it follow the others'"
                yield from (Advice(f"{key}.stamp", evidence, "arrival") for key in source.reader.keys)


def _drift(source: Source) -> tuple[float, float]:
    """By how many s/s its clock gains on the recorder's, and over how long. A step is no drift."""
    known = np.isfinite(source.lateness)
    if known.sum() < 4 * _DRIFT_PARTS:
        return 0.0, 1.0
    late, times = (
        np.array([np.median(part) for part in np.array_split(series[known], _DRIFT_PARTS)])
        for series in (source.lateness, source.arrivals)
    )
    steps = np.diff(times)
    rates = -np.diff(late) / np.maximum(steps, 1e-3)
    steady = np.mean(np.sign(rates) == np.sign(np.median(rates))) > 0.8
    return float(np.median(rates)) * steady, max(float(np.median(steps)) * _DRIFT_PARTS, 1e-3)


def _best_shift(cost: Callable[[float], float]) -> float:
    """The shift that fits best, or 0 unless it is good and clearly better than none. A cost of 1 is total."""
    costs = np.array([cost(shift) for shift in _SHIFTS.tolist()])
    return float(_SHIFTS[costs.argmin()]) if costs.min() < min(0.7 * cost(0), 0.4) else 0.0


def _speed_shift(radar: Trace, arm: list[float], accel: Trace, gyro: Trace) -> float:
    rate = np.interp(accel.times, gyro.times, gyro.values[:, 0])
    vy = np.nan_to_num(radar.at(accel.times)[:, 1] - rate * arm[0])
    integral = cumulative_trapezoid(accel.values[:, 0] + rate * vy, accel.times, initial=0) - rate * arm[1]
    times = grid(max(radar.times[0], accel.times[0]), min(radar.times[-1], accel.times[-1]), 0.1)
    seen = second_difference(times, radar.times, radar.values[:, 0])
    excited = np.abs(seen) > 0.3
    if excited.sum() < 10:
        return 0.0

    def cost(shift: float) -> float:
        by_imu = second_difference(times[excited] + shift, accel.times, integral)
        return float(np.percentile(np.abs(1 - by_imu / seen[excited]), 70))

    return _best_shift(cost)


def _steering_shift(steering: Trace, gyro: Trace) -> float:
    """The car may answer the wheel late but never early, so only late steering can be proved."""
    times = grid(gyro.times[0], gyro.times[-1], 0.02)
    heading = cumulative_trapezoid(gyro.values[:, 0], gyro.times, initial=0)
    before, now, after = (np.interp(times + step, gyro.times, heading) for step in (-0.1, 0, 0.1))
    turning_in = before - 2 * now + after

    def cost(shift: float) -> float:
        early, late = (np.interp(times - shift + step, steering.times, steering.values[:, 0]) for step in (-0.05, 0.05))
        steered = late - early
        return 1 - float(quotient(steered @ turning_in, np.linalg.norm(steered) * np.linalg.norm(turning_in)))

    return min(_best_shift(cost), 0.0)
