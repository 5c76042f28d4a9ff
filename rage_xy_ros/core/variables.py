"""What is estimated: named numbers with a prior, in a fixed order."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf

import numpy as np

from rage_xy_ros.core.samples import Array


@dataclass(frozen=True)
class Variable:
    name: str
    std: float  # of its prior
    initial: float = 0.0
    process_noise: float = 0.0  # of a parameter's random walk, per root second
    mean_reverting: bool = False  # whether it drifts back to `initial` when nothing measures it
    linear_range: float = inf  # the largest step for which one linearisation is trusted
    lower: float = -inf
    upper: float = inf
    rate: str = ""  # the state that is its derivative, for the first guess at a new node
    persistent: bool = False  # whether a parameter outlives a restart
    usual_std: float = 0.0  # of a slow parameter that is seldom out by more; `std` is then that of a gross error
    stop_change: float = 0.0  # the deviation of what a crew may change it by, at a pit stop
    starts_known: bool = False  # whether only such a change makes a slow parameter uncertain
    estimated: bool = True  # if not, it is the constant `initial`


class Group:
    def __init__(self, declared: Iterable[Variable]) -> None:
        declared = list(declared)
        self.variables = [variable for variable in declared if variable.estimated]
        self.index = {variable.name: i for i, variable in enumerate(self.variables)}
        self.constants = {variable.name: variable.initial for variable in declared if not variable.estimated}

    def __len__(self) -> int:
        return len(self.variables)

    def column(self, attribute: str) -> Array:
        return np.array([getattr(variable, attribute) for variable in self.variables], dtype=float)
