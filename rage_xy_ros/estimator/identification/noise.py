"""Adaptive noise from the scans' innovations: each radar's measurement noise, and the motion's process noise.

A radar's own noise shows as a difference from the other radars' latest innovations. Process noise shows as an
innovation that one radar after another shares.
"""

from collections import deque
from math import hypot, inf, sqrt
from statistics import median

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import CRAWL_MPS, SECOND
from rage_xy_ros.estimator.factors.motion import ADAPTED_BY_SCANS, RADAR_SCATTER
from rage_xy_ros.estimator.factors.radar import Candidate, ScanScales
from rage_xy_ros.models.noise import NoiseScale
from rage_xy_ros.models.radar import CORRELATED_SCANS
from rage_xy_ros.models.smooth import clip
from rage_xy_ros.solver.problem import Problem

_RECENT_NS = SECOND // 5  # longer ago, the estimate has been corrected since
# Shares by which a running mean moves with each scan.
_RISE = 0.15  # of a radar's noise scale: half a second up
_FALL = 0.04  # two seconds down
_ACCEPTED_SHARE = 0.1
_BIAS_SHARE = 0.03
_NIS_SHARE = 0.05
_CORRELATED_SHARE = 0.1  # of its error: over half a second
_STANDING_SHARE = 0.005  # and ten seconds, which is its mount's
_MEAN_SCANS = 2 / _CORRELATED_SHARE - 1  # by which that mean divides the variance of white noise
_CORRELATED_RISE = 0.05
_CORRELATED_FALL = 0.01
_WORST_MPS = 0.25  # a radar that scatters more than that is faulty, and the gate must still reject it
_NEAR_MISS_MPS = 3 * _WORST_MPS  # a rejected scan that is no further out may show noise
_SURPRISE = 4.0  # deviations
_LAG_NS = SECOND // 12  # between the two innovations: as far as the model must carry the estimate past the last scan
_LEAST_NIS = 0.01  # for data without noise
_MOST_PRODUCT = 4.0  # of two innovations; bounds what one outlier does
_TOLERATED = 0.1  # their correlation; process noise that is too large leaves none, and so it shrinks
_ADAPTATION_RATE = 2.0  # per second, of the logarithm of the process noise, for each unit of correlation
# Logarithms of its scale. The velocity's noise is a good IMU's and only rises; the acceleration's is a race car's.
_VELOCITY_RANGE = (0.0, 2.5)
_ACCELERATION_RANGE = (-2.5, 1.0)


class _MeasurementNoise:
    """Of one radar along x or y, as scales on the deviation that its fit claims."""

    def __init__(self) -> None:
        self._single = NoiseScale(_RISE, _FALL, 0.0)
        self._mean = NoiseScale(_CORRELATED_RISE, _CORRELATED_FALL, 0.0)
        self._recent = self._standing = 0.0
        self.usual_weight = 0.0  # one over the variance that it claims
        self.scale = 1.0  # of one scan's error
        self.correlated = 1.0  # of white noise that would leave the same error in a mean of scans
        self.correlated_mps = 0.0  # what is left in that mean, beyond the claimed noise
        self.bias = 0.0  # of its innovations, in deviations, from its mount's error

    def add(self, axis: int, scan: Candidate, others: "list[_Radar]") -> None:
        total = mean = variance = 0.0
        for other in others:
            weight = other.road.innovation_std[axis] ** -2
            total = total + weight
            mean = mean + weight * other.road.innovation[axis]
            variance += (weight * other.road.claimed_std[axis]) ** 2
        claimed_std = scan.claimed_std[axis]
        error = (scan.innovation[axis] - mean / total) / hypot(claimed_std, sqrt(variance) / total)
        most = max(_WORST_MPS / claimed_std, 2.0)
        error = clip(error, -2 * most, 2 * most)
        self._standing += _STANDING_SHARE * (error - self._standing)
        self._recent += _CORRELATED_SHARE * (error - self._standing - self._recent)
        self._single.update(error**2)
        self._mean.update(self._recent**2 * _MEAN_SCANS)
        self.scale = min(self._single.on_std, most)
        self.correlated = max(self._mean.on_std, self._single.on_std)
        self.usual_weight += _CORRELATED_SHARE * (claimed_std**-2 - self.usual_weight)  # so vague scans count little
        self.correlated_mps = sqrt((self._mean.on_variance - 1) / _MEAN_SCANS / max(self.usual_weight, claimed_std**-2))


class _Radar:
    road: Candidate  # its last scan that was fused

    def __init__(self) -> None:
        self.x = _MeasurementNoise()
        self.y = _MeasurementNoise()
        self.accepted = 1.0  # share of its scans
        self.road_ns = -inf


class _ProcessNoise:
    """Along x or y. It supplies ADAPTED_BY_SCANS."""

    def __init__(self, axis: str, profile: Profile, problem: Problem) -> None:
        self._learned = problem.window.learned
        index = problem.formulation.learned
        self._scale, self._excess = (index[f"{name}_{axis}"] for name in ADAPTED_BY_SCANS)
        self._range = _VELOCITY_RANGE if profile.has_accelerometer else _ACCELERATION_RANGE
        self._history: deque[tuple[int, float]] = deque()
        self._noise = NoiseScale(_NIS_SHARE, _NIS_SHARE)

    def reset(self) -> None:
        self._learned[[self._scale, self._excess]] = 0
        self._history.clear()

    def undo_narrowing(self) -> bool:
        """Returns whether it was below the profile's."""
        before = self._learned.item(self._scale)
        self._learned[self._scale] = max(before, 0)
        return bool(before < 0)

    def add(self, stamp_ns: int, innovation: float, own: _MeasurementNoise, scales: list[float]) -> None:
        """`innovation` is in deviations. `scales` are those of all radars' correlated errors."""
        own.bias += _BIAS_SHARE * (innovation - own.bias)
        history = self._history
        learned = self._learned
        innovation = innovation - own.bias
        seconds = max(stamp_ns - history[-1][0], 0) / SECOND if history else 0
        history.append((stamp_ns, innovation))
        while len(history) > 1 and stamp_ns - history[1][0] >= _LAG_NS:
            history.popleft()
        self._noise.update(innovation**2)
        learned[self._excess] = sqrt(self._noise.on_variance - 1)
        then_ns, then = history[0]
        if _LAG_NS <= stamp_ns - then_ns < _LAG_NS + _RECENT_NS:
            # Against their own size: process noise that is far too large makes every innovation look small.
            product = innovation * then / clip(self._noise.mean_nis, _LEAST_NIS, 1.0)
            excess = clip(product, -_MOST_PRODUCT, _MOST_PRODUCT) / median(scales) ** 2 - _TOLERATED
            learned[self._scale] = clip(learned.item(self._scale) + _ADAPTATION_RATE * seconds * excess, *self._range)


class ScanNoise:
    def __init__(self, profile: Profile, problem: Problem) -> None:
        self._enabled = profile.estimator.uses("earned_weights")
        self._window = problem.window
        self._axes = [_ProcessNoise(axis, profile, problem) for axis in "xy"]
        self._scatter = problem.formulation.learned[RADAR_SCATTER]
        self._radars = {name: _Radar() for name in profile.sensors}

    def reset(self) -> None:
        for axis in self._axes:
            axis.reset()
        self._window.learned[self._scatter] = 0
        self.restart()

    def restart(self) -> None:
        """The estimate was at fault, not the scans that it rejected."""
        for radar in self._radars.values():
            radar.accepted = 1.0
            radar.road_ns = -inf

    def scales(self, name: str) -> ScanScales:
        x = self._radars[name].x
        y = self._radars[name].y
        shared = (self._window.learned.item(self._scatter) / 2) ** 2 * _MEAN_SCANS
        return ScanScales(
            scale_x=x.scale,
            scale_y=y.scale,
            correlated_x=sqrt(x.correlated**2 + shared * x.usual_weight),
            correlated_y=sqrt(y.correlated**2 + shared * y.usual_weight),
        )

    def weight(self, name: str) -> float:
        """A scan that passes where most fail may be traffic."""
        return self._radars[name].accepted ** 2

    def add(self, name: str, stamp_ns: int, road: Candidate | None, nearest: Candidate) -> None:
        if not self._enabled:
            return
        radar = self._radars[name]
        radar.accepted += _ACCEPTED_SHARE * ((road is not None) - radar.accepted)
        if (road is None or road.innovation_rms > _SURPRISE) and sum(axis.undo_narrowing() for axis in self._axes):
            self._window.reweigh()
        recent = [one for one in self._radars.values() if abs(stamp_ns - one.road_ns) < _RECENT_NS]
        others = [one for one in recent if one is not radar]
        if recent and (road or (others and hypot(*nearest.innovation) < _NEAR_MISS_MPS)):
            radar.x.add(0, road or nearest, others or recent)
            radar.y.add(1, road or nearest, others or recent)
        if road:
            radar.road_ns = stamp_ns
            radar.road = road
            self._adapt_process(radar, stamp_ns, [*others, radar])

    def _adapt_process(self, radar: _Radar, stamp_ns: int, recent: list[_Radar]) -> None:
        # Radars of one make share errors as large as those that set them apart, along whichever axis the scene has it.
        scatter = median([hypot(one.x.correlated_mps, one.y.correlated_mps) for one in recent])
        # At a crawl the scene does not change, so neither does a scan's error.
        standing = 2 * min([std for one in recent for std in one.road.noise_std]) / sqrt(CORRELATED_SCANS)
        standing /= 1 + (radar.road.measured[0] / CRAWL_MPS) ** 2
        self._window.learned[self._scatter] = min(hypot(scatter, standing), _WORST_MPS)
        x, y = radar.road.innovation
        x_std, y_std = radar.road.innovation_std
        self._axes[0].add(stamp_ns, x / x_std, radar.x, [one.x.correlated for one in recent])
        self._axes[1].add(stamp_ns, y / y_std, radar.y, [one.y.correlated for one in recent])
