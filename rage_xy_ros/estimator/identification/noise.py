"""Adaptive noise from the scans' innovations: each radar's measurement noise, and the motion's process noise.

A radar's own noise shows as a difference from the other radars' latest innovations. Process noise shows as an
innovation that one scan after another shares. Each scales the deviation that the profile gives.
"""

from collections import deque
from dataclasses import dataclass, field
from math import sqrt
from statistics import median

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.estimator.factors.motion import ADAPTED_BY_SCANS
from rage_xy_ros.estimator.factors.radar import Candidate
from rage_xy_ros.models.noise import NoiseScale
from rage_xy_ros.models.smooth import clip
from rage_xy_ros.solver.problem import Problem

_RECENT_NS = SECOND // 5  # longer ago, the estimate has been corrected since
# Shares by which a running mean moves with each scan.
_RISE, _FALL = 0.15, 0.04  # of a radar's noise scale: half a second up, two seconds down
_ACCEPTED_SHARE, _BIAS_SHARE, _NIS_SHARE = 0.1, 0.03, 0.05
_MOST_NOISE_SCALE = 6.0  # a radar that is worse than that is faulty, and the gate must still reject it
_SURPRISE = 4.0  # deviations
_LAG_NS = SECOND // 12  # between the two innovations: as far as the model must carry the estimate past the last scan
_LEAST_NIS = 0.01  # for data without noise
_MOST_PRODUCT = 4.0  # of two innovations; bounds what one outlier does
_TOLERATED = 0.1  # their correlation; process noise that is too large leaves none, and so it shrinks
_ADAPTATION_RATE = 2.0  # per second, of the logarithm of the process noise, for each unit of correlation
# Logarithms of its scale. The velocity's noise is a good IMU's and only rises; the acceleration's is a race car's.
_VELOCITY_RANGE, _ACCELERATION_RANGE = (0.0, 2.5), (-2.5, 1.0)


@dataclass
class _Radar:
    noise: NoiseScale = field(default_factory=lambda: NoiseScale(_RISE, _FALL, 0.0))
    scale: float = 1.0
    accepted: float = 1.0  # share of its scans
    bias: list[float] = field(default_factory=lambda: [0.0, 0.0])  # its mean innovation, from its mount's error


class _ProcessNoise:
    """Along x or y. It supplies ADAPTED_BY_SCANS."""

    def __init__(self, axis: str, profile: Profile, problem: Problem) -> None:
        self._learned, index = problem.window.learned, problem.formulation.learned
        self._scale, self._excess, self._scatter = (index[f"{name}_{axis}"] for name in ADAPTED_BY_SCANS)
        self._range = _VELOCITY_RANGE if profile.has_accelerometer else _ACCELERATION_RANGE
        self._history: deque[tuple[int, float]] = deque()
        self._noise = NoiseScale(_NIS_SHARE, _NIS_SHARE)

    def reset(self) -> None:
        self._learned[[self._scale, self._excess, self._scatter]] = 0
        self._history.clear()

    def undo_narrowing(self) -> bool:
        """Returns whether it was below the profile's."""
        before = self._learned.item(self._scale)
        self._learned[self._scale] = max(before, 0)
        return bool(before < 0)

    def add(self, stamp_ns: int, innovation: float, scatter: float, agreement: float) -> None:
        """`scatter` is by how much, in m/s, the radars disagree beyond what the profile allows them."""
        history, learned = self._history, self._learned
        seconds = max(stamp_ns - history[-1][0], 0) / SECOND if history else 0
        history.append((stamp_ns, innovation))
        while len(history) > 1 and stamp_ns - history[1][0] >= _LAG_NS:
            history.popleft()
        self._noise.update(innovation**2)
        learned[self._excess], learned[self._scatter] = sqrt(self._noise.on_variance - 1), scatter
        then_ns, then = history[0]
        if _LAG_NS <= stamp_ns - then_ns < _LAG_NS + _RECENT_NS:
            # Against their own size: process noise that is far too large makes every innovation look small.
            product = innovation * then / clip(self._noise.mean_nis, _LEAST_NIS, 1.0)
            excess = agreement * clip(product, -_MOST_PRODUCT, _MOST_PRODUCT) - _TOLERATED
            learned[self._scale] = clip(learned.item(self._scale) + _ADAPTATION_RATE * seconds * excess, *self._range)


class ScanNoise:
    def __init__(self, profile: Profile, problem: Problem) -> None:
        self._enabled, self._window = profile.estimator.uses("earned_weights"), problem.window
        self._axes = [_ProcessNoise(axis, profile, problem) for axis in "xy"]
        self._radars = {name: _Radar() for name in profile.radars}
        self._last: dict[str, tuple[int, Candidate]] = {}

    def reset(self) -> None:
        for axis in self._axes:
            axis.reset()
        self.restart()

    def restart(self) -> None:
        """The estimate was at fault, not the scans that it rejected."""
        for radar in self._radars.values():
            radar.accepted = 1.0
        self._last.clear()

    def noise_scale(self, name: str) -> float:
        return self._radars[name].scale

    def weight(self, name: str) -> float:
        """Excess noise is correlated, so it counts again. A scan that passes where most fail may be traffic."""
        return (self._radars[name].accepted / self._radars[name].scale) ** 2

    def add(self, name: str, stamp_ns: int, road: Candidate | None) -> None:
        if not self._enabled:
            return
        radar = self._radars[name]
        radar.accepted += _ACCEPTED_SHARE * ((road is not None) - radar.accepted)
        if (road is None or road.innovation_rms > _SURPRISE) and sum(axis.undo_narrowing() for axis in self._axes):
            self._window.reweigh()
        if road is None:
            return
        recent = {other: scan for other, (at, scan) in self._last.items() if abs(stamp_ns - at) < _RECENT_NS}
        self._last[name] = (stamp_ns, road)
        if recent:
            self._adapt_radar(radar, road, list(recent.values()))
            self._adapt_process(radar, stamp_ns, road, recent | {name: road})

    def _adapt_radar(self, radar: _Radar, road: Candidate, recent: list[Candidate]) -> None:
        x, y = ((road.innovation[i] - median(s.innovation[i] for s in recent)) / road.claimed_std[i] for i in (0, 1))
        radar.noise.update((x * x + y * y) / 2 / (1 + 1 / len(recent)))
        radar.scale = min(radar.noise.on_std, _MOST_NOISE_SCALE)

    def _adapt_process(self, radar: _Radar, stamp_ns: int, road: Candidate, recent: dict[str, Candidate]) -> None:
        scaled = [(self._radars[name].scale, scan.claimed_std) for name, scan in recent.items()]
        agreement = median(scale for scale, _ in scaled) ** -2
        for i, axis in enumerate(self._axes):
            radar.bias[i] += _BIAS_SHARE * (road.innovation[i] - radar.bias[i])
            scatter = sum([(scale - 1) * stds[i] for scale, stds in scaled]) / len(scaled)
            axis.add(stamp_ns, (road.innovation[i] - radar.bias[i]) / road.innovation_std[i], scatter, agreement)
