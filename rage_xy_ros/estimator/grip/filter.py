"""One extended Kalman filter for both axles' tyres and for the road, so that neither is blamed for the other."""

from dataclasses import replace
from math import exp, sqrt

import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.algebra import inverse
from rage_xy_ros.core.samples import AXLES, WHEELS, Array, Indices, Learned, TireMemory
from rage_xy_ros.core.variables import Variable
from rage_xy_ros.estimator.factors.curves import tire_priors
from rage_xy_ros.estimator.factors.loads import LOAD_ERROR
from rage_xy_ros.estimator.grip import road
from rage_xy_ros.estimator.grip.blocks import ROWS, SAMPLE, Equation, block_model
from rage_xy_ros.estimator.grip.route import Route
from rage_xy_ros.models import tire
from rage_xy_ros.models.losses import capped, huber
from rage_xy_ros.models.noise import NoiseScale
from rage_xy_ros.models.smooth import clip
from rage_xy_ros.models.tire import Tire
from rage_xy_ros.solver.kalman import KalmanFilter
from rage_xy_ros.solver.kernel import Kernel

_CORRELATED_BLOCKS = 6.0  # so many share an equation's error, and count as one
_OUTLIER = 2.0  # deviations, beyond which a block loses weight
_BUMP = 0.02  # the probability that one axle's block is far out, with the road as it was
_BUMP_STDS = 5.0  # how far
_NEGLIGIBLE = 1e-3  # probability of a jump; so small a one is in the road's process noise
_PLAUSIBLE = 0.1  # in force over load; a larger innovation is a faulty signal
_PLAUSIBLE_SHARE = 0.8  # share of the grip that is added to that
_RISE = 0.05  # share per block by which an equation's noise rises: two seconds of cornering
_FALL = 0.02  # and falls: five
_WORST = 3.0  # deviations that one block may count, so that a jump of the road does not pass for noise
_LEAST_NIS = 0.1  # a tidy car's curves fit better than the profile claims, and show the road the sooner for it
_CORNERING = 0.15  # share of the peak, from which a block tells how well the curve fits
_SLIP_OFFSET_STD = 0.005  # of a wheel's slip ratio, by its radius
_SLIP_OFFSET_NOISE = 3e-4  # per root second
_SHOWN_STD = 0.14  # of the grip in this weather, as a share; while it is larger, the peak is a prior
_RESTORED = 0.3  # share of a prior deviation by which a tyre may have changed while the car stood
_MEASURED, _PREDICTED, _STD, _WEIGHT, _SLIP, _USED, _JACOBIAN = range(len(Equation._fields) + 1)
_CURVE = len(tire.PARAMETERS)
_FIELDS = len(Tire._fields)
_SLOPE, _C, _PEAK, _SLOPE_X = map(Tire._fields.index, ("slope", "c", "d", "slope_x"))
_SENSITIVITIES = [Tire._fields.index(name) for name in tire.SENSITIVITIES]
_LATERAL = len(AXLES)


class GripFilter:
    def __init__(self, profile: Profile, row_s: float) -> None:
        self._gated = profile.estimator.uses("tire_gating")
        self._block_s = ROWS * row_s
        self._bounds = [getattr(profile.tires, word) for word in AXLES.values()]
        named = [variable for axle in AXLES for variable in tire_priors(profile, axle)]
        offset = Variable("", _SLIP_OFFSET_STD, process_noise=_SLIP_OFFSET_NOISE, stop_change=_SLIP_OFFSET_STD)
        named += [replace(offset, name=f"slip_offset_{wheel}") for wheel in WHEELS]
        named += road.OWN
        self.state = KalmanFilter([*named, *road.OTHERS])
        self._named = len(named)
        self.road = road.Road(self.state, Route(profile))
        self._tires = self.state.mean[: len(AXLES) * _FIELDS].reshape(len(AXLES), _FIELDS)
        self.rows = np.zeros((2 * ROWS, len(SAMPLE)))
        self._here = np.zeros(1)
        self.rows[:, [SAMPLE.index(f"load_ratio_{axle}") for axle in AXLES]] = 1
        self._equations = np.zeros((_LATERAL + len(WHEELS), _JACOBIAN + len(named)))
        self._sizes = np.zeros((2 * len(AXLES), len(named)))  # each axle's peak and slope
        model = block_model(tuple(one.name for one in named), row_s, profile.vehicle.wheelbase_m, self._gated)
        arguments = [self.state.mean[: len(named)], self._here, self.rows]
        self._model = Kernel(model, arguments, [self._equations, self._sizes])
        self.restore(None)

    def update(self, cell: int | None, metres: float, backwards: bool = False) -> None:
        """Take the block at the end of `rows`, which was driven in this cell."""
        self.road.cell = cell
        self.state.predict(self._block_s)
        self.road.drive(self._block_s * self._has_begun, metres)
        self._evaluate()
        taken = np.flatnonzero(self._equations[:, _WEIGHT] > 0)
        if len(taken) and np.isfinite(self._equations).all():
            self._cover_the_force()
            self._take(taken, backwards)
        self._has_begun |= not self.is_prior

    def _evaluate(self) -> None:
        self._here[0] = self.state.mean[self.road.local].sum()
        self._model.run()

    def _spread(self, named: Array) -> Array:
        """Rows of derivatives by the named variables, as rows for all. The road's local factors act as the weather."""
        jacobian = np.zeros((len(named), len(self.state.mean)))
        jacobian[:, : self._named] = named
        jacobian[:, self.road.local] = named[:, self.road.weather, None]
        return jacobian

    def _cover_the_force(self) -> None:
        """No peak is lower than a force that the axle has held. Else such a misfit would pass for noise."""
        lateral = self._equations[:_LATERAL]
        short = np.flatnonzero((lateral[:, _USED] > 1 + LOAD_ERROR) & (lateral[:, _WEIGHT] > 0))
        if len(short):
            jacobian = self._spread(self._sizes[2 * short])
            jacobian[:, self.road.local] *= self.road.is_on_a_patch
            self.state.update(np.log(lateral[short, _USED]), jacobian, LOAD_ERROR**2 * np.eye(len(short)))
            self._evaluate()

    def _take(self, taken: Indices, backwards: bool) -> None:
        state = self.state
        equations = self._equations[taken]
        jacobian = self._spread(equations[:, _JACOBIAN:])
        places = np.array([*range(self._named), *self.road.local])
        predicted = jacobian[:, places] @ state.covariance[np.ix_(places, places)] @ jacobian[:, places].T
        innovations = equations[:, _MEASURED] - equations[:, _PREDICTED]
        noises, weights = np.zeros((2, len(taken)))
        for k, number in enumerate(taken.tolist()):
            noises[k], weights[k] = self._weigh(
                number, Equation._make(equations[k, :_JACOBIAN].tolist()), predicted.item(k, k)
            )
        lateral = np.flatnonzero((taken < _LATERAL) & (weights > 0))
        if len(lateral):
            spread = predicted[np.ix_(lateral, lateral)]
            self._allow_for_jumps(innovations[lateral], jacobian[lateral], spread, noises[lateral], backwards)
        if (kept := weights > 0).any():
            state.update(innovations[kept], jacobian[kept], np.diag(_CORRELATED_BLOCKS * noises[kept] / weights[kept]))
        for values, bounds in zip(self._tires, self._bounds, strict=True):
            per_b = values.item(_C) * values.item(_PEAK)
            values[_SLOPE] = per_b * clip(values.item(_SLOPE) / per_b, bounds.lower[0], bounds.upper[0])

    def _weigh(self, number: int, equation: Equation, predicted: float) -> tuple[float, float]:
        """Its noise's variance and its weight. A block that is too far out to be fused still counts as a misfit."""
        scale = self._noises[number]
        innovation = equation.measured - equation.predicted
        on_variance = max(scale.mean_nis, _LEAST_NIS if number < _LATERAL else 1.0)
        noise = on_variance * equation.std**2
        nis = innovation**2 / (predicted + noise)
        scale.update(on_variance * min(nis, _WORST**2), equation.weight * (equation.used > _CORNERING))
        most = _PLAUSIBLE + _PLAUSIBLE_SHARE * max(abs(equation.measured), abs(equation.predicted))
        if self._gated and abs(innovation) > most:
            return noise, 0.0
        if number >= _LATERAL:  # an axle's two wheels share most of their errors
            return noise, equation.weight * capped(nis / _OUTLIER**2) / 2
        self.max_slips[number] = max(self.max_slips[number], equation.slip * (equation.weight > 1 / 2))
        return noise, equation.weight * huber(nis / _OUTLIER**2)

    def _allow_for_jumps(
        self, innovations: Array, jacobian: Array, spread: Array, noises: Array, backwards: bool
    ) -> None:
        """Each jump of the road widens the covariance by its size, times its probability given this block."""
        rising = bool(jacobian[:, self.road.weather] @ (innovations / noises) > 0)
        jumps = list(self.road.jumps(rising, backwards))
        moves = np.array(
            [*(jacobian[:, places] @ sizes for _, places, sizes in jumps), *np.diag(_BUMP_STDS * np.sqrt(noises))]
        )
        priors = np.array([*(probability for probability, *_ in jumps), *[_BUMP] * len(noises)])
        scaled = moves @ inverse(spread + np.diag(noises))
        information = 1 + (scaled * moves).sum(axis=1)
        scores = scaled @ innovations
        logs = np.log(priors) + (scores**2 / information - np.log(information)) / 2
        chances = np.exp(logs - np.logaddexp.reduce([0.0, *logs]))
        for chance, prior, (_, places, sizes) in zip(chances, priors, jumps, strict=False):
            if chance - prior > _NEGLIGIBLE:
                self.state.covariance[np.ix_(places, places)] += (chance - prior) * np.outer(sizes, sizes)

    def _variances(self, local: list[int]) -> Array:
        """Of the logarithms of each axle's peak and slope, with these places of the road."""
        places = [*range(self._named), *local]
        jacobian = self._sizes[:, [*range(self._named), *[self.road.weather] * len(local)]]
        return np.asarray(((jacobian @ self.state.covariance[np.ix_(places, places)]) * jacobian).sum(axis=1))

    @property
    def is_prior(self) -> bool:
        """Whether no corner has shown the grip lately. The axle that has come nearer its peak speaks for the road."""
        return bool(self._variances([])[::2].min() > _SHOWN_STD**2)

    def published(self, cell: int | None) -> list[float]:
        """The values of `curves.IDENTIFIED`, in this cell."""
        self.road.cell = cell
        grip, share = self.road.here()
        stds = np.sqrt(self._variances(self.road.local)).tolist()
        of_slopes = exp(self.state.mean.item(self.road.slope))
        found = list[float]()
        for number, values in enumerate(self._tires.tolist()):
            found += Tire._make(values).on_road(grip, of_slopes)
            found += stds[2 * number : 2 * number + 2]
            found += (sqrt(self.state.variances.item(number * _FIELDS + at)) for at in _SENSITIVITIES)
            found += (self.max_slips[number], sqrt(self._noises[number].mean_nis))
        return [*found, grip, grip * share]

    @property
    def level(self) -> tuple[float, float]:
        """The logarithms of the weather's factors on the peaks and on the slopes."""
        return self.state.mean.item(self.road.weather), self.state.mean.item(self.road.slope)

    @property
    def memory(self) -> TireMemory:
        return self.memory_in(None)

    def memory_in(self, level: tuple[float, float] | None) -> TireMemory:
        """On the usual road, in today's weather or in that of another `level`."""
        weather, slope = level or self.level
        of_peaks = exp(weather + self.road.usual)
        of_slopes = exp(slope)
        scales = np.ones((len(AXLES), _FIELDS))
        scales[:, _PEAK] = of_peaks
        scales[:, [_SLOPE, _SLOPE_X]] = of_slopes
        values = self._tires * scales
        curves = self._curve_places
        covariance = self.state.given([self.road.weather, self.road.slope], scales.size) * np.outer(scales, scales)
        six = values[:, :_CURVE].copy()
        six[:, _SLOPE] /= six[:, _C] * six[:, _PEAK]
        for own, bounds in zip(six, self._bounds, strict=True):
            own[:] = np.clip(own, bounds.lower, bounds.upper)
        to_b = np.linalg.inv(_slope_jacobian(six))
        others = {
            name: Learned(values.item(at), sqrt(covariance.item(at, at)))
            for name, at in self.state.index.items()
            if at < scales.size and at not in curves and covariance.item(at, at)
        }
        return TireMemory(
            six.ravel(), to_b @ covariance[np.ix_(curves, curves)] @ to_b.T, np.array(self.max_slips), others
        )

    @property
    def _curve_places(self) -> list[int]:
        return [number * _FIELDS + at for number in range(len(AXLES)) for at in range(_CURVE)]

    def reopen(self) -> None:
        """After a pit stop."""
        self.state.reopen()
        self._evaluate()

    def restore(self, memory: TireMemory | None) -> None:
        """None goes back to the profile's tyres. The map stays as it is."""
        state = self.state
        named = range(self._named)
        state.replace(named, state.initial[named], np.diag(state.prior_stds[named] ** 2))
        self._noises = [NoiseScale(_RISE, _FALL) for _ in self._equations]
        self.max_slips = memory.max_slips.tolist() if memory else [0.0] * len(AXLES)
        self._has_begun = memory is not None  # until then, the tyres' prior covers the weather
        self.road.start(unknown=self._has_begun)
        if memory:
            six = memory.parameters.reshape(len(AXLES), _CURVE).copy()
            jacobian = _slope_jacobian(six)
            six[:, _SLOPE] *= six[:, _C] * six[:, _PEAK]
            state.replace(self._curve_places, six.ravel(), jacobian @ memory.covariance @ jacobian.T)
            for name, (value, std) in memory.others.items():
                if name in state.index and (prior := state.prior(name).std):
                    at = state.index[name]
                    state[name] = Learned(
                        clip(value, state.lower[at], state.upper[at]), clip(std, _RESTORED * prior, prior)
                    )
        self._evaluate()


def _slope_jacobian(curves: Array) -> Array:
    """Of both axles' first six values by their Pacejka parameters."""
    jacobian = np.eye(curves.size)
    for number, curve in enumerate(curves):
        jacobian[number * _CURVE, number * _CURVE : number * _CURVE + 3] = curve[:3].prod() / curve[:3]
    return jacobian
