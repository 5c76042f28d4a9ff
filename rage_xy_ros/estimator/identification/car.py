"""The factors' slow parameters: a Kalman filter on the means of their slow residuals over short blocks."""

from collections.abc import Collection
from itertools import product
from math import hypot, prod

import numpy as np
from numpy.typing import NDArray

from rage_xy_ros.config.estimated import ENGINE_GAINS, car_parameters, note_bounds
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import MOTORS, WHEELS, Array, Learned, LearnedValues
from rage_xy_ros.estimator.factors.catalogue import APPLIED
from rage_xy_ros.models.losses import capped
from rage_xy_ros.models.noise import NoiseScale
from rage_xy_ros.solver.factor import SlowResidual
from rage_xy_ros.solver.kalman import KalmanFilter
from rage_xy_ros.solver.kernel import Kernel
from rage_xy_ros.solver.problem import Problem

_BLOCK_S = 0.2  # long enough for vibration to average out of the Jacobian, which it would bias
_CORRELATED_BLOCKS = 4.0  # so many share an equation's error, and count as one
_RESIDUAL, _STD, _WEIGHT, _JACOBIAN = range(len(SlowResidual._fields) + 1)
# Both in deviations of the equation. Without excitation, the filter would only fit the noise in the Jacobian.
_EXCITED = 0.3  # by how much a parameter's whole prior must move it
_INFORMATIVE = 0.1  # how uncertain its prediction must still be
_OUTLIER = 2.0  # from which a block loses weight
_FAULT = 6.0  # from which it has none
_RESET_AFTER = 5  # such blocks in a row; then a value that the driving has not confirmed no longer holds
_MOST_CONFIRMED = 75  # blocks; in as many, a fault that passes for a change of a parameter is named, or is over
_RISE = 0.15  # share per block by which an equation's noise scale rises
_FALL = 0.05  # and falls
_FIRST_NIS = 6.0  # it starts as suspect
_ENGINE_LEVEL = 0.5  # the share of a map's error that is its level
_ENGINE_NEIGHBOURS = 0.6  # the rest's correlation
_OWN_AXLE = 0.015  # share of a motor's gain's variance that is its axle's own
_OWN_SIDE = 0.3  # and its side's, which the wheels' slips soon remove
_MOTOR_GAINS = {f"{name}_gain": name.removeprefix("torque_") for name in MOTORS}


class CarIdentification:
    def __init__(self, profile: Profile, health: Health, problem: Problem) -> None:
        self._health = health
        self._problem = problem
        formulation = problem.formulation
        self.parameters = car_parameters(profile)
        self.filter = KalmanFilter(formulation.slow_parameters.variables)
        steps = max(round(_BLOCK_S / formulation.layout.step_s), 1)
        equations = formulation.slow_residuals.size2_out(0)
        self._block = np.zeros((steps, equations, _JACOBIAN + len(self.filter.index)))
        self._kernels = [Kernel(formulation.slow_residuals, problem.settled, [row]) for row in self._block if row.size]
        self._noises = [NoiseScale(_RISE, _FALL, _FIRST_NIS) for _ in range(equations)]
        self._rejections = [0] * equations  # blocks in a row that each has failed
        self._confirmed = np.zeros(len(self.filter.index))  # blocks that fitted each parameter, less those that did not
        self.restored: set[str] = set()  # the parameters that started from a saved value
        self._of_stops = [one.name for one in formulation.slow_parameters.variables if one.starts_known]
        for name in self._of_stops:
            self.filter[name] = Learned(0.0, 0.0)
        self.restore({})

    def restore(self, saved: LearnedValues, only: Collection[str] | None = None, still_holds: bool = False) -> None:
        """Go back to the saved values, and to the profile's where there are none."""
        index = self.filter.index
        self._filled = 0
        start = {name: self.filter.prior(name) for name in index if name in (only or index.keys() - self._of_stops)}
        start |= {name: self.parameters[name].restored(known, still_holds) for name, known in saved.items()}
        self.restored = self.restored - start.keys() | saved.keys()
        covariance = [_correlation(a, b) * start[a].std * start[b].std for a, b in product(start, start)]
        mean = [known.value for known in start.values()]
        places = [index[name] for name in start]
        self.filter.replace(places, mean, np.reshape(covariance, (len(start), -1)))
        self._confirmed[places] = 0
        self._publish()

    def reopen(self, mass_is_known: bool) -> None:
        """After a pit stop."""
        self.filter.reopen(but=["added_mass"] * mass_is_known)
        self._confirmed.fill(0)
        self._publish()

    def set_mass(self, mass_kg: float, added_std_kg: float = 0.0) -> None:
        """As well known as the profile's, and in place of all that was learned of it."""
        self.filter["mass"] = self.filter.prior("mass")
        self.filter["added_mass"] = Learned(self.filter.prior("added_mass").value, added_std_kg)
        self.add_mass(mass_kg - self.filter["mass"].value - self.filter["added_mass"].value)
        self._publish()

    def add_mass(self, mass_kg: float) -> None:
        """It is known, so it moves the prior too."""
        place = self.filter.index["added_mass"]
        self.filter.initial[place] += mass_kg
        self.filter.mean[place] += mass_kg

    def advance(self, now_ns: int) -> None:
        """Take the step that is about to leave the window."""
        if self._kernels:
            self._kernels[self._filled].run()
            self._filled = (self._filled + 1) % len(self._kernels)
            if not self._filled:
                self._take_block()
                self._publish()
                note_bounds(self._health, self.parameters, self.learned, now_ns)

    def _take_block(self) -> None:
        state = self.filter
        means = self._block.sum(axis=0) / len(self._block)
        state.predict(len(self._block) * self._problem.formulation.layout.step_s)
        jacobian = means[:, _JACOBIAN:]
        start = state.mean.copy()
        excited = jacobian * (np.abs(jacobian) * state.prior_stds > _EXCITED * means[:, _STD, None])
        for number, weight in enumerate(self._block[:, :, _WEIGHT].min(axis=0).tolist()):
            if weight > 0:
                residual = means.item(number, _RESIDUAL) + float(jacobian[number].dot(state.mean - start))
                self._update(number, -residual, means.item(number, _STD), excited[number], weight)

    def _update(self, number: int, innovation: float, std: float, jacobian: Array, weight: float) -> None:
        state = self.filter
        scale = self._noises[number]
        predicted = float(state.predicted_variance(jacobian))
        noise = scale.on_variance * std**2
        nis = innovation**2 / (predicted + noise)
        self._rejections[number] = 0 if nis < _FAULT**2 else self._rejections[number] + 1
        vote = -1 if self._rejections[number] else weight
        self._confirmed = (self._confirmed + vote * (jacobian != 0)).clip(0, _MOST_CONFIRMED)
        if self._rejections[number] >= _RESET_AFTER:
            self._forget_unconfirmed(jacobian != 0)
        if not self._rejections[number]:
            scale.update(nis * scale.on_variance, weight * noise / (predicted + noise))
            if predicted > _INFORMATIVE**2 * noise:
                state.update(innovation, jacobian, _CORRELATED_BLOCKS * noise / (weight * capped(nis / _OUTLIER**2)))

    def _forget_unconfirmed(self, failing: NDArray[np.bool_]) -> None:
        """A value gets as long to fail as it has held, so a passing fault does not undo what a stint has shown."""
        outdated = failing & (self._confirmed == 0)
        outdated[[self.filter.index[name] for name in self._of_stops]] = False
        self.filter.forget(np.flatnonzero(outdated))

    def _publish(self) -> None:
        state = self.filter
        self.learned = {name: parameter.published(state.believed(name)) for name, parameter in self.parameters.items()}
        self.applied_delay = self.learned.get("signals_delay", state["signals_delay"]).if_significant(0.0)
        self._problem.supply(dict(zip(self.filter.index, self.filter.mean.tolist(), strict=True)))
        self._problem.supply({f"{name}_std": std for name, (_, std) in self.learned.items()})
        self._problem.supply({f"{name}_std": state[name].std for name in self._of_stops})
        self._problem.supply({"applied_delay": self.applied_delay})
        applied = {name: self._applied(name) for name in APPLIED}
        first = applied["mass"]
        added = applied["added_mass"]
        self.mass = applied["mass"] = Learned(first.value + added.value, hypot(first.std, added.std))
        for name, (value, std) in applied.items():
            self._problem.supply({f"applied_{name}": value, f"applied_{name}_std": std})

    def _applied(self, name: str) -> Learned:
        believed = self.filter.believed(name)
        published = self.learned.get(name, Learned(0.0, 0.0))
        applied = believed.shrunk(self.filter.prior(name).value)
        std = hypot(max(believed.std, published.std), believed.value - applied)
        return Learned(applied, max(std, self.filter.tail_std(name, applied)))


def _correlation(first: str, second: str) -> float:
    if first != second and {first, second} <= _MOTOR_GAINS.keys():
        one = _MOTOR_GAINS[first]
        other = _MOTOR_GAINS[second]
        if one[0] == other[0]:
            return 1 - 2 * _OWN_SIDE
        return prod(1 - _OWN_AXLE - _OWN_SIDE * (place in WHEELS) for place in (one, other)) ** 0.5
    if not (first in ENGINE_GAINS and second in ENGINE_GAINS):
        return float(first == second)
    distance = abs(ENGINE_GAINS.index(first) - ENGINE_GAINS.index(second))
    return _ENGINE_LEVEL + (1 - _ENGINE_LEVEL) * _ENGINE_NEIGHBOURS**distance
