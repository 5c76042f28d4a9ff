"""The car's own figures, as the regression on the settled nodes has them."""

from collections.abc import Collection

import numpy as np

from rage_xy_ros.config.figures import ENGINE_GAINS, car_figures, note_bounds
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import Learned, LearnedValues
from rage_xy_ros.solver.problem import Problem
from rage_xy_ros.solver.regression import Regression

_CLEARLY = 2.0  # deviations; a delay that may be none is not applied, since each late sample reopens a step
_ENGINE_LEVEL, _ENGINE_NEIGHBOURS = 0.5, 0.6  # the share of a map's error that is its level; the rest's correlation


class CarLearner:
    def __init__(self, profile: Profile, health: Health, problem: Problem) -> None:
        self._health, self._problem = health, problem
        self.figures, self._regression = car_figures(profile), Regression(problem)
        self.learned: LearnedValues = {}
        self.restore({})

    def advance(self, now_ns: int) -> None:
        if self._regression.advance():
            self._publish()
            note_bounds(self._health, self.figures, self.learned, now_ns)

    def restore(self, saved: LearnedValues, only: Collection[str] | None = None) -> None:
        """Go back to the saved values, and to the profile's where there are none."""
        slow = [v for v in self._problem.formulation.slow.variables if only is None or v.name in only]
        start = {variable.name: Learned(variable.initial, variable.std) for variable in slow}
        start |= {name: self.figures[name].restored(known) for name, known in saved.items()}
        mean, stds = np.array(list(start.values())).reshape(-1, 2).T
        correlation = np.array([[_correlation(a, b) for a in start] for b in start]).reshape(len(start), len(start))
        self._regression.replace(
            [self._regression.index[name] for name in start], mean, correlation * np.outer(stds, stds)
        )
        self._publish()

    def __getitem__(self, name: str) -> Learned:
        return self._regression[name]

    def _publish(self) -> None:
        self.learned = {name: figure.published(self[name]) for name, figure in self.figures.items()}
        delay = self.learned.get("signals_delay", Learned(0.0, 0.0))
        self.applied_delay = delay.value * (abs(delay.value) > _CLEARLY * delay.std)
        gain = self.learned.get("steering_gain", Learned(1.0, 0.0))
        stds = {f"{name}_std": std for name, (_, std) in self.learned.items()}
        self._problem.tell(stds | {"applied_delay": self.applied_delay, "applied_steering_gain": gain.shrunk(1.0)})


def _correlation(first: str, second: str) -> float:
    if not (first in ENGINE_GAINS and second in ENGINE_GAINS):
        return float(first == second)
    apart = abs(ENGINE_GAINS.index(first) - ENGINE_GAINS.index(second))
    return _ENGINE_LEVEL + (1 - _ENGINE_LEVEL) * _ENGINE_NEIGHBOURS**apart
