"""Identifying each axle's curve: an extended Kalman filter on the mean Fy / Fz, or `grip`, of short blocks.

The curve's force is carried through the tyre's lag and compared with the estimated one. Nothing is differentiated, so
noise in the slip angle averages out and does not flatten the curve.

The filter holds the curve's slope in place of B. Small slips then move that alone, and are no evidence on the peak.
"""

from dataclasses import replace
from functools import cache
from math import hypot, inf, sqrt
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy.linalg import block_diag

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import AXLES, Array, TireMemory
from rage_xy_ros.core.variables import Variable
from rage_xy_ros.estimator.factors.tires import (
    CURVES,
    at_load,
    identified_names,
    steady_grip,
    tire_parameters,
)
from rage_xy_ros.models import tire
from rage_xy_ros.models.losses import huber
from rage_xy_ros.models.noise import NoiseScale
from rage_xy_ros.models.smooth import clip, ramp, smallest
from rage_xy_ros.solver.kalman import KalmanFilter
from rage_xy_ros.solver.kernel import Kernel
from rage_xy_ros.solver.problem import Problem
from rage_xy_ros.solver.symbols import Symbols, function

_BLOCK_S = 0.1  # short beside a quick steering input; the block before it fills the lag
_CORRELATED_BLOCKS = 5  # so many share the curve's error, and count as one
_OUTLIER = 2.0  # deviations, beyond which a block loses weight and the curve is taken to have changed
_SURPRISE = 0.15  # share of such an innovation by which the deviations of peak and slope grow
# Each pair is where identification starts and where it is in full.
_SHAPE_FROM = (0.08, 0.15)  # share of the peak; a straight shows only the shifts
_SPEED_FROM = (2.0, 3.0)  # wheelbases per second; more slowly, slip angles are mostly geometry and noise
_COMBINED_UP_TO = (0.85, 0.6)  # Fx's share of the peak; beyond it a wheel is about to lock or spin
_PLAUSIBLE, _PLAUSIBLE_SHARE = 0.1, 0.8  # a larger innovation, and share of the grip, is a faulty signal
_USED_MEMORY_S = 10.0  # grip that was used holds the peak up, but must let it fall with the rain
_NIS_SHARE = 0.02  # per block: about five seconds of cornering
_WORST = 7.0  # deviations that one block may count, so that the onset of a fault does not condemn the curve
_SHAPE, _CURVE = slice(4), slice(len(tire.PARAMETERS))
_SLOPE, _PEAK, _SHIFT = map(tire.PARAMETERS.index, ("b", "d", "sh"))
_SAMPLE = ("alpha", "grip", "fx_over_fz", "std", "vx", "load_ratio", "roll_per_metre", "usable", "steer_std")


class _Block(NamedTuple):
    """The first six are means."""

    alpha: float
    grip: float
    fx_over_fz: float
    std: float
    vx: float
    load_ratio: float
    steer_std: float
    predicted: float  # the curve's grip
    sustained: float  # the mean grip, with the block before
    usable: float  # 0 unless both blocks are


def _as_slope(b: Variable, c_times_d: float) -> Variable:
    """The bounds on B hold after each update."""
    scaled = {name: getattr(b, name) * c_times_d for name in ("initial", "std", "process_noise")}
    return replace(b, lower=0, upper=inf, **scaled)


class _Axle:
    def __init__(self, profile: Profile, axle: str, steps: int) -> None:
        self._gated, self._wheelbase = profile.estimator.uses("tire_gating"), profile.vehicle.wheelbase_m
        self._b, *others = tire_parameters(profile, axle)
        self.filter = KalmanFilter([_as_slope(self._b, others[0].initial * others[1].initial), *others])
        self._sensitivities = [self.filter.index[f"{name}_{axle}"] for name in tire.SENSITIVITIES]
        self._block_s = steps * profile.estimator.step_s
        self.samples = np.zeros((2 * steps, len(_SAMPLE)))
        self.samples[:, _SAMPLE.index("load_ratio")] = 1
        self._block, self._jacobian = np.zeros(len(_Block._fields)), np.zeros(len(self.filter.index))
        model = _block_model(tuple(self.filter.index), axle, steps, profile.estimator.step_s)
        self._predict = Kernel(model, [self.filter.mean, self.samples], [self._block, self._jacobian])
        self.reset()

    def reset(self) -> None:
        self.filter.mean[:], self.filter.covariance[:] = self.filter.initial, np.diag(self.filter.prior_stds**2)
        self.max_slip, self._used, self._noise = 0.0, 0.0, NoiseScale(_NIS_SHARE, _NIS_SHARE, 0.0, _WORST**2)

    def update(self, slip_std: float) -> None:
        """`slip_std` is the error that the slip angles of a whole block share."""
        self.filter.predict(self._block_s)
        self._used *= 1 - self._block_s / _USED_MEMORY_S
        self._predict.run()
        block = _Block._make(self._block.tolist())
        if not block.usable:
            return
        of_load = block.load_ratio ** -self.filter.mean.item(self._sensitivities[0])
        peak, weight, on_shape = of_load * self.filter.mean.item(_PEAK), 1.0, 1.0
        self._used = max(self._used, abs(block.sustained) / of_load)
        if self._gated:
            weight = ramp(block.vx / self._wheelbase, *_SPEED_FROM)
            weight *= ramp(abs(block.fx_over_fz) / peak, *_COMBINED_UP_TO)
            on_shape = ramp(abs(block.grip) / peak, *_SHAPE_FROM)
        if weight:
            self._jacobian[_SHAPE] *= on_shape
            self._jacobian[self._sensitivities] *= on_shape
            self._take(block, hypot(slip_std, block.steer_std), weight, weight * on_shape)

    def _take(self, block: _Block, slip_std: float, weight: float, on_shape: float) -> None:
        """A block that is too far out to be fused still counts against the curve."""
        state, innovation, jacobian = self.filter, block.grip - block.predicted, self._jacobian
        std = hypot(block.std, jacobian.item(_SHIFT) * slip_std)
        size = abs(innovation) / sqrt(state.predicted_variance(jacobian) + std**2)
        self._noise.update(size**2, on_shape)
        if self._gated and abs(innovation) > _PLAUSIBLE + _PLAUSIBLE_SHARE * max(abs(block.grip), abs(block.predicted)):
            return
        if size > _OUTLIER:
            for at in (_PEAK, _SLOPE):  # each by its own share in the prediction
                scale = state.mean[at] / state.mean[_PEAK]
                room = max(state.prior_stds[at] ** 2 - state.variances[at], 0)
                state.variances[at] += min(weight * (_SURPRISE * innovation * jacobian[at] * scale**2) ** 2, room)
        state.update(innovation, jacobian, _CORRELATED_BLOCKS * std**2 / (weight * huber((size / _OUTLIER) ** 2)))
        state.mean[_PEAK] = clip(state.mean.item(_PEAK), self._used, state.upper.item(_PEAK))
        c_times_d = state.mean.item(1) * state.mean.item(_PEAK)
        state.mean[_SLOPE] = c_times_d * clip(state.mean.item(_SLOPE) / c_times_d, self._b.lower, self._b.upper)
        self.max_slip = max(self.max_slip, abs(block.alpha) * (on_shape > 0.5))

    @property
    def published(self) -> list[float]:
        """The values of `identified_names`. A curve that keeps missing its points has wider deviations."""
        slope, c, d, *rest = self.filter.mean.tolist()
        scale, variances, covariance = self._noise.on_variance, self.filter.variances, self.filter.covariance
        stds = [sqrt(scale * variances.item(at)) for at in (_PEAK, _SLOPE, *self._sensitivities)]
        shared = [scale * covariance.item(*pair) for pair in zip((_PEAK, _SLOPE), self._sensitivities, strict=True)]
        return [slope / c / d, c, d, *rest, *stds, *shared, self.max_slip, sqrt(self._noise.mean_nis)]

    @property
    def curve(self) -> tuple[Array, Array]:
        """The six Pacejka parameters at the reference load, and their covariance."""
        curve = np.array(self.published[_CURVE])
        from_slope = np.linalg.inv(_slope_jacobian(curve))
        return curve, from_slope @ self.filter.covariance[_CURVE, _CURVE] @ from_slope.T

    def restore(self, curve: Array, covariance: Array) -> None:
        mean, jacobian = [tire.cornering_slope(curve.tolist()), *curve[1:]], _slope_jacobian(curve)
        self.filter.replace(range(_CURVE.stop), mean, jacobian @ covariance @ jacobian.T)


def _slope_jacobian(curve: Array) -> Array:
    """Of the filter's six values by Pacejka's."""
    jacobian = np.eye(len(curve))
    jacobian[_SLOPE, :3] = curve[:3].prod() / curve[:3]
    return jacobian


@cache
def _block_model(names: tuple[str, ...], axle: str, steps: int, dt: float) -> ca.Function:
    """(parameters, two blocks of samples) -> the second as a `_Block`, and the Jacobian of its predicted grip."""
    values, samples = Symbols(names), [Symbols(_SAMPLE) for _ in range(2 * steps)]
    lagged, predicted = samples[0].grip, 0
    named, (b, c, d) = {name: values[name] for name in names}, CURVES[axle][:3]
    named[b] = values[b] / values[c] / values[d]
    for k, s in enumerate(samples[1:], start=1):
        steady = steady_grip(at_load(named, axle, s.load_ratio), axle, s.alpha, s.fx_over_fz, s.roll_per_metre)
        lagged = tire.relaxed(lagged, steady, tire.lag_s(values[f"relaxation_{axle}"], s.vx), dt)
        predicted += (k >= steps) * lagged / steps
    means = [sum(s[name] for s in samples[steps:]) / steps for name in _Block._fields[:6]]
    sustained, usable = sum(s.grip for s in samples) / len(samples), smallest(*(s.usable for s in samples))
    block = ca.vertcat(*means, samples[-1].steer_std, predicted, sustained, usable)
    arguments = [values.vector, ca.vertcat(*(s.vector for s in samples))]
    return function("block", arguments, [block, ca.jacobian(predicted, values.vector).T])


class TireIdentification:
    """Reads the problem's settled nodes, and supplies the curves to it."""

    def __init__(self, profile: Profile, problem: Problem) -> None:
        self._learned, index = problem.window.learned, problem.formulation.learned
        self._steps, self._filled = max(2, round(_BLOCK_S / profile.estimator.step_s)), 0
        self._axles = [_Axle(profile, axle, self._steps) for axle in AXLES]
        self._reads = np.array([[index[f"settled_{name}_{axle}"] for name in _SAMPLE] for axle in AXLES])
        self._writes = np.array([[index[name] for name in identified_names(axle)] for axle in AXLES])
        self._block = np.zeros((self._steps, *self._reads.shape))
        self.restore(None)

    def advance(self, slip_std: float) -> None:
        self._block[self._filled] = self._learned[self._reads]
        self._filled = (self._filled + 1) % self._steps
        if self._filled == 0:
            for number, axle in enumerate(self._axles):
                axle.samples[: self._steps] = axle.samples[self._steps :]
                axle.samples[self._steps :] = self._block[:, number]
                axle.update(slip_std)
            self._learned[self._writes] = [axle.published for axle in self._axles]

    @property
    def memory(self) -> TireMemory:
        curves, covariances = zip(*(axle.curve for axle in self._axles), strict=True)
        max_slips = np.array([axle.max_slip for axle in self._axles])
        return TireMemory(np.concatenate(curves), block_diag(*covariances), max_slips)

    def restore(self, memory: TireMemory | None) -> None:
        """None goes back to the profile's curves. What lies between curve and car is identified anew in any case."""
        for number, axle in enumerate(self._axles):
            axle.reset()
            if memory:
                own = slice(number * _CURVE.stop, (number + 1) * _CURVE.stop)
                axle.restore(memory.parameters[own], memory.covariance[own, own])
                axle.max_slip = float(memory.max_slips[number])
        self._learned[self._writes] = [axle.published for axle in self._axles]


class WindowTires:
    """The same interface for the paper's formulation, in which the window itself estimates the curves."""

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
