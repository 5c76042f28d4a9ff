"""Learning each axle's curve: an extended Kalman filter on the mean force of short blocks.

The curve's force is carried through the tyre's lag and compared with the estimated one. Nothing is differentiated, so
noise in the slip angle averages out and does not flatten the curve.
"""

from functools import cache
from math import hypot, sqrt
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy.linalg import block_diag

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import Array, TireMemory
from rage_xy_ros.estimator.factors.base import AXLES
from rage_xy_ros.estimator.factors.curves import CURVES, axle_parameters, steady_grip
from rage_xy_ros.models import tire
from rage_xy_ros.models.smooth import blend, clip, ramp
from rage_xy_ros.solver.kalman import SlowFilter
from rage_xy_ros.solver.kernel import Kernel, Symbols, function
from rage_xy_ros.solver.problem import Problem
from rage_xy_ros.solver.variables import Group

_BLOCK_S = 0.1  # short beside a quick steering input; the block before it fills the lag
_BLOCKS_PER_ERROR = 5  # the curve's error lasts, so this many count as one
_OUTLIER = 2.0  # deviations, beyond which a block loses weight and the grip is taken to have changed
_SURPRISE = 0.15  # share of such a misfit by which the grip's deviation grows
# Each pair is where learning starts and where it is in full.
_SHAPE_FROM = (0.08, 0.15)  # share of the grip; a straight shows only the shifts
_SPEED_FROM = (2.0, 3.0)  # wheelbases per second; more slowly, slip angles are mostly geometry and noise
_COMBINED_UP_TO = (0.85, 0.6)  # Fx's share of the grip; beyond it a wheel is about to lock or spin
_PLAUSIBLE, _PLAUSIBLE_SHARE = 0.1, 0.8  # a larger misfit, and share of the grip, is a faulty signal
_USED_MEMORY_S = 10.0  # grip that was used holds the peak up, but must let it fall with the rain
_MISFIT_SHARE = 0.02  # per block: about five seconds of cornering
_WORST = 7.0  # deviations that one block may count, so that the onset of a fault does not condemn the curve
_SAMPLE = ("alpha", "grip", "pull", "std", "vx", "sway", "usable", "steer_std")
_BESIDE = ("peak_grip_{}_std", "slope_{}_std", "max_slip_{}", "curve_misfit_{}")
_SHAPE, _CURVE = slice(4), slice(len(tire.PARAMETERS))
_PEAK, _SHIFT = map(tire.PARAMETERS.index, ("d", "sh"))


class _Block(NamedTuple):
    """The first five are means."""

    alpha: float
    grip: float
    pull: float
    std: float
    vx: float
    steer_std: float
    predicted: float  # the curve's grip
    held: float  # the mean grip, with the block before
    usable: float  # 0 unless both blocks are


class _Axle:
    def __init__(self, profile: Profile, axle: str, steps: int) -> None:
        self._gated, self._wheelbase = profile.estimator.uses("tire_gating"), profile.vehicle.wheelbase_m
        self._steered, step_s = axle == "f", profile.estimator.step_s
        self.group = group = Group(axle_parameters(profile, axle))
        self.belief, self._fading = SlowFilter(group, steps * step_s), 1 - steps * step_s / _USED_MEMORY_S
        self.samples = np.zeros((2 * steps, len(_SAMPLE)))
        self._block, self._slopes = np.zeros(len(_Block._fields)), np.zeros(len(group))
        model = _block_model(tuple(group.index), axle, steps, step_s)
        self._predict = Kernel(model, [self.belief.mean, self.samples], [self._block, self._slopes])
        self.reset()

    def reset(self) -> None:
        self.belief.mean[:], self.belief.covariance[:] = self.belief.initial, np.diag(self.belief.stds**2)
        self.max_slip = self._used = self._misfit = 0.0

    def update(self, slip_std: float) -> None:
        """`slip_std` is the error that the slip angles of a whole block share."""
        self.belief.wander()
        self._used *= self._fading
        self._predict.run()
        block = _Block._make(self._block.tolist())
        if not block.usable:
            return
        self._used = max(self._used, abs(block.held))
        weight, shape = self._weights(block) if self._gated else (1.0, 1.0)
        if weight:
            self._slopes[_SHAPE] *= shape
            self._take(block, hypot(slip_std, self._steered * block.steer_std), weight, weight * shape)

    def _weights(self, block: _Block) -> tuple[float, float]:
        """Of the block, and of what it says of the curve's shape."""
        peak = self.belief.mean.item(_PEAK)
        weight = ramp(block.vx / self._wheelbase, *_SPEED_FROM) * ramp(abs(block.pull) / peak, *_COMBINED_UP_TO)
        return weight, ramp(abs(block.grip) / peak, *_SHAPE_FROM)

    def _take(self, block: _Block, slip_std: float, weight: float, telling: float) -> None:
        """A block that is too far out to learn from still counts against the curve."""
        misfit, slopes = block.grip - block.predicted, self._slopes
        std = hypot(block.std, slopes.item(_SHIFT) * slip_std)
        size = abs(misfit) / sqrt(slopes.dot(self.belief.covariance).dot(slopes) + std**2)
        self._misfit += _MISFIT_SHARE * telling * (min(size, _WORST) ** 2 - self._misfit)
        if not self._gated or abs(misfit) < _PLAUSIBLE + _PLAUSIBLE_SHARE * max(abs(block.grip), abs(block.predicted)):
            self._correct(misfit, std, size, weight)
            self.max_slip = max(self.max_slip, abs(block.alpha) * (telling > 0.5))

    def _correct(self, misfit: float, std: float, size: float, weight: float) -> None:
        belief, slopes = self.belief, self._slopes
        if size > _OUTLIER:
            room = max(belief.stds[_PEAK] ** 2 - belief.variances[_PEAK], 0)
            belief.variances[_PEAK] += min(weight * (_SURPRISE * misfit * slopes[_PEAK]) ** 2, room)
        spread = belief.covariance.dot(slopes)
        belief.correct(
            spread, misfit, slopes.dot(spread) + _BLOCKS_PER_ERROR * std**2 * max(1, size / _OUTLIER) / weight
        )
        belief.mean[_PEAK] = clip(belief.mean.item(_PEAK), self._used, belief.upper.item(_PEAK))

    @property
    def published(self) -> list[float]:
        """The parameters and `_BESIDE`. A curve that keeps missing its points has wider deviations."""
        b, c, d, *_ = mean = self.belief.mean.tolist()
        gradient, covariance = np.array([c * d, b * d, b * c]), self.belief.covariance[:3, :3]
        variances = (covariance.item(_PEAK, _PEAK), gradient.dot(covariance).dot(gradient))
        return [*mean, *(sqrt(max(self._misfit, 1) * v) for v in variances), self.max_slip, sqrt(self._misfit)]


@cache
def _block_model(names: tuple[str, ...], axle: str, steps: int, dt: float) -> ca.Function:
    """(parameters, two blocks of samples) -> the second as a `_Block`, and the derivatives of its predicted grip."""
    values, samples = Symbols(names), [Symbols(_SAMPLE) for _ in range(2 * steps)]
    built, predicted = samples[0].grip, 0
    for k, s in enumerate(samples[1:], start=1):
        lag = tire.lag_s(values[f"relaxation_{axle}"], s.vx)
        built = blend(built, steady_grip(values, axle, s.alpha, s.pull, s.sway), dt / (lag + dt))
        predicted += (k >= steps) * built / steps
    means = {name: sum(s[name] for s in samples[steps:]) / steps for name in _Block._fields[:5]}
    held, usable = sum(s.grip for s in samples) / len(samples), ca.mmin(ca.vertcat(*(s.usable for s in samples)))
    block = _Block(**means, steer_std=samples[-1].steer_std, predicted=predicted, held=held, usable=usable)
    arguments = [values.vector, ca.vertcat(*(s.vector for s in samples))]
    return function("block", arguments, [ca.vertcat(*block), ca.jacobian(predicted, values.vector).T])


class TireLearner:
    """Reads the problem's settled nodes, and writes the curves back among what it has learned."""

    def __init__(self, profile: Profile, problem: Problem) -> None:
        self._learned, index = problem.window.learned, problem.formulation.learned
        self._steps, self._filled = max(2, round(_BLOCK_S / profile.estimator.step_s)), 0
        self._axles = [_Axle(profile, axle, self._steps) for axle in AXLES]
        shared = ("vx", "sway", "usable", "steer_std")
        self._reads = np.array([[index[n if n in shared else f"{n}_{axle}"] for n in _SAMPLE] for axle in AXLES])
        self._block = np.zeros((self._steps, *self._reads.shape))
        written = (
            (*one.group.index, *(name.format(axle) for name in _BESIDE))
            for axle, one in zip(AXLES, self._axles, strict=True)
        )
        self._writes = np.array([[index[name] for name in names] for names in written])
        self._publish()

    def advance(self, slip_std: float) -> None:
        self._block[self._filled] = self._learned[self._reads]
        self._filled = (self._filled + 1) % self._steps
        if self._filled == 0:
            for number, axle in enumerate(self._axles):
                axle.samples[: self._steps] = axle.samples[self._steps :]
                axle.samples[self._steps :] = self._block[:, number]
                axle.update(slip_std)
            self._publish()

    def _publish(self) -> None:
        self._learned[self._writes] = [axle.published for axle in self._axles]

    @property
    def memory(self) -> TireMemory:
        parameters: Array = np.concatenate([axle.belief.mean[_CURVE] for axle in self._axles])
        covariance = block_diag(*(axle.belief.covariance[_CURVE, _CURVE] for axle in self._axles))
        return TireMemory(parameters, covariance, np.array([axle.max_slip for axle in self._axles]))

    def restore(self, memory: TireMemory | None) -> None:
        """None goes back to the profile's curves. What lies between curve and car is learned anew in any case."""
        for number, axle in enumerate(self._axles):
            axle.reset()
            if memory:
                own = slice(number * _CURVE.stop, (number + 1) * _CURVE.stop)
                axle.belief.replace(range(_CURVE.stop), memory.parameters[own], memory.covariance[own, own])
                axle.max_slip = float(memory.max_slips[number])
        self._publish()


class WindowTires:
    """The same face on the paper's way, in which the window itself learns the curves."""

    def __init__(self, profile: Profile, problem: Problem) -> None:
        self._problem, self._names = problem, CURVES["f"] + CURVES["r"] if profile.has_tire_model else ()
        self._max_slips = [problem.formulation.layout.outputs.index(f"max_slip_{axle}") for axle in AXLES]

    def advance(self, slip_std: float) -> None:
        """The solver has done it."""

    @property
    def memory(self) -> TireMemory:
        return TireMemory(*self._problem.moments(self._names), self._problem.outputs[self._max_slips])

    def restore(self, memory: TireMemory | None) -> None:
        memory = memory or TireMemory(*self._problem.initial_moments(self._names), np.zeros(len(AXLES)))
        self._problem.set_moments(self._names, (memory.parameters, memory.covariance))
        self._problem.outputs[self._max_slips] = memory.max_slips
