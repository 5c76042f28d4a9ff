"""Who is at fault when a scan and the estimate differ: the radar, or the motion model that carried the estimate?

A radar's own noise shows as a difference from what all radars have just said. The model's shows as an error that one
scan after another shares. Each scales the deviation that the profile gives.
"""

from collections import deque
from dataclasses import dataclass, field
from math import sqrt
from statistics import median

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.estimator.factors.radar import Candidate
from rage_xy_ros.models.smooth import clip
from rage_xy_ros.solver.problem import Problem

_RECENT_NS = SECOND // 5  # longer ago, the estimate has been corrected since
# Shares by which a running mean moves with each scan.
_RADAR_LOSE, _RADAR_REGAIN = 0.15, 0.04  # half a second down, two seconds back
_PASS_SHARE, _USUAL_SHARE, _SIZE_SHARE = 0.1, 0.03, 0.05
_MOST_WIDENING = 6.0  # a radar that is worse than that is faulty, and the gate must still reject it
_SURPRISE = 4.0  # deviations
_LAG_NS = SECOND // 12  # between the two innovations: as far as the model must carry the estimate past the last scan
_LEAST_SIZE = 0.01  # of the innovations' mean square, for data without noise
_MOST_PRODUCT = 4.0  # of two innovations; bounds what one outlier does
_TOLERATED = 0.1  # their correlation; a walk that is too large leaves none, and so it shrinks
_MODEL_RATE = 2.0  # per second, of the logarithm of the walk, for each unit of correlation
# Logarithms, of the profile's walks. The velocity's is a good IMU's and only rises; the acceleration's is a race car's.
_VELOCITY_RANGE, _ACCELERATION_RANGE = (0.0, 2.5), (-2.5, 1.0)


@dataclass
class _Radar:
    misfit: float = 0.0  # mean square, against the other radars
    widening: float = 1.0
    passed: float = 1.0  # share of its scans
    usual: list[float] = field(default_factory=lambda: [0.0, 0.0])  # its error along x and y: its mount's doing


class _Axis:
    """The motion model along x or y. It writes three learned values, which the sources read."""

    def __init__(self, axis: str, profile: Profile, problem: Problem) -> None:
        self._learned, index = problem.window.learned, problem.formulation.learned
        self._scale, self._excess, self._scatter = (
            index[f"{n}_{axis}"] for n in ("walk_scale", "excess", "radar_scatter")
        )
        self._range = _VELOCITY_RANGE if profile.has_accelerometer else _ACCELERATION_RANGE
        self._history: deque[tuple[int, float]] = deque()
        self._size = 1.0

    def reset(self) -> None:
        self._learned[[self._scale, self._excess, self._scatter]] = 0
        self._history.clear()

    def end_calm(self) -> bool:
        """Returns whether the walk had been narrowed."""
        narrowed = self._learned.item(self._scale) < 0
        if narrowed:
            self._learned[self._scale] = 0
        return bool(narrowed)

    def add(self, stamp_ns: int, innovation: float, scatter: float, agreement: float) -> None:
        """`scatter` is by how much, in m/s, the radars disagree beyond what the profile allows them."""
        history, learned = self._history, self._learned
        seconds = max(stamp_ns - history[-1][0], 0) / SECOND if history else 0
        history.append((stamp_ns, innovation))
        while len(history) > 1 and stamp_ns - history[1][0] >= _LAG_NS:
            history.popleft()
        self._size += _SIZE_SHARE * (innovation**2 - self._size)
        learned[self._excess], learned[self._scatter] = sqrt(max(self._size - 1, 0)), scatter
        then_ns, then = history[0]
        if _LAG_NS <= stamp_ns - then_ns < _LAG_NS + _RECENT_NS:
            # Against their own size: a walk that is far too large makes every innovation look small.
            product = innovation * then / clip(self._size, _LEAST_SIZE, 1.0)
            shared = agreement * clip(product, -_MOST_PRODUCT, _MOST_PRODUCT) - _TOLERATED
            learned[self._scale] = clip(learned.item(self._scale) + _MODEL_RATE * seconds * shared, *self._range)


class NoiseLearner:
    def __init__(self, profile: Profile, problem: Problem) -> None:
        self._enabled, self._window = profile.estimator.uses("earned_weights"), problem.window
        self._axes = [_Axis(axis, profile, problem) for axis in "xy"]
        self._radars = {name: _Radar() for name in profile.radars}
        self._last: dict[str, tuple[int, Candidate]] = {}

    def reset(self) -> None:
        for axis in self._axes:
            axis.reset()
        self.restart()

    def restart(self) -> None:
        """The estimate was at fault, not the scans that it rejected."""
        for radar in self._radars.values():
            radar.passed = 1.0
        self._last.clear()

    def widening(self, name: str) -> float:
        return self._radars[name].widening

    def weight(self, name: str) -> float:
        """What lies beyond a radar's usual noise lasts, so its scans do not average it away.

        And where most of them are rejected, one that passes may be traffic that happens to fit.
        """
        return (self._radars[name].passed / self._radars[name].widening) ** 2

    def add(self, name: str, stamp_ns: int, road: Candidate | None) -> None:
        if not self._enabled:
            return
        radar = self._radars[name]
        radar.passed += _PASS_SHARE * ((road is not None) - radar.passed)
        if (road is None or road.innovation > _SURPRISE) and sum(axis.end_calm() for axis in self._axes):
            self._window.reweigh()
        if road is None:
            return
        recent = {other: scan for other, (at, scan) in self._last.items() if abs(stamp_ns - at) < _RECENT_NS}
        self._last[name] = (stamp_ns, road)
        if recent:
            self._judge(radar, road, list(recent.values()))
            self._judge_model(radar, stamp_ns, road, recent | {name: road})

    def _judge(self, radar: _Radar, road: Candidate, recent: list[Candidate]) -> None:
        along, across = zip(*[scan.errors for scan in recent], strict=True)
        x, y = (road.errors[0] - median(along)) / road.claimed[0], (road.errors[1] - median(across)) / road.claimed[1]
        misfit = (x * x + y * y) / 2 / (1 + 1 / len(recent))
        radar.misfit += (_RADAR_LOSE if misfit > radar.misfit else _RADAR_REGAIN) * (misfit - radar.misfit)
        radar.widening = clip(sqrt(radar.misfit), 1.0, _MOST_WIDENING)

    def _judge_model(self, radar: _Radar, stamp_ns: int, road: Candidate, recent: dict[str, Candidate]) -> None:
        widenings, scatter = [self._radars[name].widening for name in recent], [0.0, 0.0]
        for widening, scan in zip(widenings, recent.values(), strict=True):
            if widening > 1:
                scatter = [total + (widening - 1) * std for total, std in zip(scatter, scan.claimed, strict=True)]
        agreement = median(widenings) ** -2
        for i, axis in enumerate(self._axes):
            radar.usual[i] += _USUAL_SHARE * (road.errors[i] - radar.usual[i])
            axis.add(stamp_ns, (road.errors[i] - radar.usual[i]) / road.spread[i], scatter[i] / len(recent), agreement)
