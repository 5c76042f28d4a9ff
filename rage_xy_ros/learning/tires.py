"""Learning each axle's curve: an extended Kalman filter on the mean force of short blocks.

The curve's force is carried through the tyre's lag and compared with the estimated one. Nothing is differentiated, so
noise in the slip angle averages out and does not flatten the curve.
"""

from functools import cache
from math import hypot

import casadi as ca
import numpy as np
from scipy.linalg import block_diag

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import Array, TireMemory
from rage_xy_ros.mhe.kernel import Kernel, Symbols, function
from rage_xy_ros.mhe.problem import Problem
from rage_xy_ros.mhe.variables import Group
from rage_xy_ros.models import tire
from rage_xy_ros.models.smooth import blend, ramp
from rage_xy_ros.sources.base import AXLES
from rage_xy_ros.sources.tires import CURVES, axle_parameters, steady_grip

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
_SAMPLE = ("alpha", "grip", "pull", "std", "vx", "sway", "usable", "steer_std")
_ALPHA, _GRIP, _PULL, _STD, _VX, _SWAY, _USABLE, _STEER_STD = range(len(_SAMPLE))
_SHAPE, _PEAK, _CURVE = slice(4), 2, slice(len(tire.PARAMETERS))


class _Axle:
    def __init__(self, profile: Profile, axle: str, steps: int) -> None:
        self._gated, self._wheelbase = profile.estimator.uses("tire_gating"), profile.vehicle.wheelbase_m
        self.group = group = Group(axle_parameters(profile, axle))
        self._steered = axle == "f"
        self._initial, self._variances = group.column("initial"), group.column("std") ** 2
        self._lower, self._upper = group.column("lower"), group.column("upper")
        self._walks = group.column("walk") ** 2 * steps * profile.estimator.step_s
        self._fading = 1 - steps * profile.estimator.step_s / _USED_MEMORY_S
        self.mean = self._initial.copy()
        self.reset()
        self.samples, self._predicted = np.zeros((2 * steps, len(_SAMPLE))), np.zeros(1 + len(group))
        model = _block_model(tuple(group.index), axle, steps, profile.estimator.step_s)
        self._predict = Kernel(model, [self.mean, self.samples], [self._predicted])

    def reset(self) -> None:
        self.mean[:], self.covariance, self.max_slip = self._initial, np.diag(self._variances), 0.0
        self._used = self._misfit = 0.0

    def update(self, slip_std: float) -> None:
        """`slip_std` is the error that the slip angles of a whole block share."""
        diagonal = np.einsum("ii->i", self.covariance)
        diagonal += np.minimum(self._walks, np.maximum(self._variances - diagonal, 0))
        self._used *= self._fading
        if not self.samples[:, _USABLE].all():
            return
        alpha, grip, pull, std, vx, *_ = self.samples[len(self.samples) // 2 :].mean(axis=0).tolist()
        self._used = max(self._used, abs(float(self.samples[:, _GRIP].mean())))
        self._predict.run()
        misfit, slope, peak = grip - self._predicted[0], self._predicted[1:].copy(), self.mean[_PEAK]
        weight = shape = 1.0
        if self._gated:
            weight = ramp(vx / self._wheelbase, *_SPEED_FROM) * ramp(abs(pull) / peak, *_COMBINED_UP_TO)
            weight *= abs(misfit) < _PLAUSIBLE + _PLAUSIBLE_SHARE * max(abs(grip), abs(grip - misfit))
            shape = ramp(abs(grip) / peak, *_SHAPE_FROM)
            slope[_SHAPE] *= shape
        if not weight:
            return
        slip_std = hypot(slip_std, self._steered * self.samples.item(-1, _STEER_STD))
        std = hypot(std, slope[CURVES["f"].index("pacejka_f_sh")] * slip_std)
        size = abs(misfit) / (slope @ self.covariance @ slope + std**2) ** 0.5
        if size > _OUTLIER:
            room = max(self._variances[_PEAK] - diagonal[_PEAK], 0)
            diagonal[_PEAK] += min(weight * (_SURPRISE * misfit * slope[_PEAK]) ** 2, room)
        spread = self.covariance @ slope
        variance = slope @ spread + _BLOCKS_PER_ERROR * std**2 * max(1, size / _OUTLIER) / weight
        self.mean[:] = np.clip(self.mean + spread * misfit / variance, self._lower, self._upper)
        self.mean[_PEAK] = min(max(self.mean[_PEAK], self._used), self._upper[_PEAK])
        self.covariance -= np.outer(spread, spread) / variance
        self._misfit += _MISFIT_SHARE * weight * shape * (size**2 - self._misfit)
        if weight * shape > 0.5:
            self.max_slip = max(self.max_slip, abs(alpha))

    @property
    def stds(self) -> tuple[float, float]:
        """Of the peak and of the slope; wider for a curve that keeps missing its points."""
        b, c, d = self.mean[:3]
        gradient, covariance = np.array([c * d, b * d, b * c]), max(self._misfit, 1) * self.covariance[:3, :3]
        return covariance[_PEAK, _PEAK] ** 0.5, (gradient @ covariance @ gradient) ** 0.5


@cache
def _block_model(names: tuple[str, ...], axle: str, steps: int, dt: float) -> ca.Function:
    """(parameters, two blocks of samples) -> the second block's mean Fy / Fz, and its derivatives."""
    values, samples = Symbols(names), [Symbols(_SAMPLE) for _ in range(2 * steps)]
    built, total = samples[0].grip, 0
    for k, s in enumerate(samples[1:], start=1):
        lag = tire.lag_s(values[f"relaxation_{axle}"], s.vx)
        built = blend(built, steady_grip(values, axle, s.alpha, s.pull, s.sway), dt / (lag + dt))
        total += (k >= steps) * built / steps
    arguments = [values.vector, ca.vertcat(*(s.vector for s in samples))]
    return function("block", arguments, [ca.vertcat(total, ca.jacobian(total, values.vector).T)])


class TireLearner:
    """Reads the problem's settled nodes, and writes the curves back among what it has learned."""

    def __init__(self, profile: Profile, problem: Problem) -> None:
        self._learned, index = problem.window.learned, problem.formulation.learned
        self._steps, self._filled = max(2, round(_BLOCK_S / profile.estimator.step_s)), 0
        self._axles = [_Axle(profile, axle, self._steps) for axle in AXLES]
        shared = ("vx", "sway", "usable", "steer_std")
        self._reads = np.array([[index[n if n in shared else f"{n}_{axle}"] for n in _SAMPLE] for axle in AXLES])
        self._block = np.zeros((self._steps, *self._reads.shape))
        self._writes = [
            [
                index[name]
                for name in (*one.group.index, f"peak_grip_{axle}_std", f"slope_{axle}_std", f"max_slip_{axle}")
            ]
            for axle, one in zip(AXLES, self._axles, strict=True)
        ]
        self._publish()

    def advance(self, slip_std: float) -> None:
        self._block[self._filled] = self._learned[self._reads]
        self._filled = (self._filled + 1) % self._steps
        if self._filled == 0:
            for number, axle in enumerate(self._axles):
                axle.samples[: self._steps], axle.samples[self._steps :] = (
                    axle.samples[self._steps :],
                    self._block[:, number],
                )
                axle.update(slip_std)
            self._publish()

    def _publish(self) -> None:
        for places, axle in zip(self._writes, self._axles, strict=True):
            self._learned[places] = (*axle.mean, *axle.stds, axle.max_slip)

    @property
    def memory(self) -> TireMemory:
        parameters: Array = np.concatenate([axle.mean[_CURVE] for axle in self._axles])
        covariance = block_diag(*(axle.covariance[_CURVE, _CURVE] for axle in self._axles))
        return TireMemory(parameters, covariance, np.array([axle.max_slip for axle in self._axles]))

    def restore(self, memory: TireMemory | None) -> None:
        """None goes back to the profile's curves. What lies between curve and car is learned anew in any case."""
        for number, axle in enumerate(self._axles):
            axle.reset()
            if memory:
                own = slice(number * _CURVE.stop, (number + 1) * _CURVE.stop)
                axle.mean[_CURVE], axle.covariance[_CURVE, _CURVE] = memory.parameters[own], memory.covariance[own, own]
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
