"""The sliding window's numbers. Its arrays never move, so compiled functions can point at them."""

import numpy as np
from numpy.typing import NDArray

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import SIGNALS, Array
from rage_xy_ros.mhe.inputs import FIELDS, INDEX, NEVER_S, Conditions, inputs_function
from rage_xy_ros.mhe.kernel import Kernel
from rage_xy_ros.mhe.variables import Group
from rage_xy_ros.sensors.vehicle_input import slack_ns

DOPPLER_SIZE = 6  # vx, vy and yaw rate at both ends of a step
_AGES = slice(len(SIGNALS), 2 * len(SIGNALS))


class Window:
    """Node 0 is the oldest. A node's samples and inputs are those of the step that ends at it."""

    def __init__(self, profile: Profile, states: Group, parameters: Group) -> None:
        self.step_ns, self._dt = profile.estimator.step_ns, profile.estimator.step_s
        self.steps = profile.estimator.intervals
        self.end_ns = 0
        nodes, n = self.steps + 1, len(states)
        self.values, self.lower, self.upper = (
            np.r_[np.tile(states.column(what), nodes), parameters.column(what)]
            for what in ("initial", "lower", "upper")
        )
        self.states, self.parameters = self.values[: nodes * n].reshape(nodes, n), self.values[nodes * n :]
        self.inputs = np.zeros((nodes, len(FIELDS)))
        self.doppler = np.zeros((self.steps, DOPPLER_SIZE + 1, DOPPLER_SIZE))
        self.conditions = np.zeros(len(Conditions._fields))
        self._samples = np.zeros((nodes, 3, len(SIGNALS)))  # count, sum of values, sum of times
        self._changed_from = 1  # the first node whose inputs are out of date
        self._untaken_from = 0  # the first step whose new inputs the solver has not seen
        self._delta_m = slice(states.index["delta_m"], nodes * n, n) if "delta_m" in states.index else None
        prepare = inputs_function(profile, states, parameters)
        self._prepare = {
            k: Kernel(
                prepare,
                [self._samples[k], self.inputs[k - 1], self.states[k - 1], self.parameters, self.conditions],
                [self.inputs[k]],
            )
            for k in range(1, nodes)
        }
        self.clear(0)

    @property
    def start_ns(self) -> int:
        return self.end_ns - self.steps * self.step_ns

    @property
    def ages(self) -> Array:
        """Seconds since each signal's last sample, at the newest node."""
        return self.inputs[-1, _AGES]

    @property
    def has_changes(self) -> bool:
        return self._untaken_from < self.steps

    def take_changes(self) -> int:
        """The first step whose inputs have changed since the last call."""
        first, self._untaken_from = self._untaken_from, self.steps
        return first

    def clear(self, end_ns: int) -> None:
        """Forget every measurement."""
        self.end_ns = end_ns
        for array in (self._samples, self.inputs, self.doppler):
            array.fill(0)
        self.inputs[:, _AGES] = NEVER_S
        self._changed_from = 1

    def redo_inputs(self) -> None:
        """After the states were replaced, the weights that came from them must follow."""
        self._changed_from = 1
        self.inputs[0, INDEX["fz_model_f"]] = 0

    def shift(self) -> None:
        """Drop the oldest node and add one whose state continues the last."""
        self.end_ns += self.step_ns
        for array in (self.states, self.inputs, self._samples, self.doppler):
            array[:-1] = array[1:]
        self._samples[-1] = self.doppler[-1] = 0
        self.states[-1, 0] += self._dt * self.states[-1, 3]
        self._changed_from = max(1, min(self._changed_from - 1, self.steps))
        self._untaken_from = max(0, self._untaken_from - 1)

    def locate(self, stamp_ns: int) -> tuple[int, float]:
        """The step that holds a stamp, and how far into it the stamp lies."""
        position = (stamp_ns - self.start_ns) / self.step_ns
        step = min(int(position), self.steps - 1)
        return step, position - step

    def add_samples(self, signals: NDArray[np.uint8], stamps_ns: NDArray[np.int64], values: Array) -> None:
        """Samples must be newer than `start_ns` plus the slack, and no newer than `end_ns` plus it."""
        if not len(signals):
            return
        since = stamps_ns - self.start_ns
        nodes = (since + (self.step_ns - 1 - slack_ns(self.step_ns))) // self.step_ns
        cells, flat = nodes * self._samples[0].size + signals, self._samples.reshape(-1)
        np.add.at(flat, cells, 1.0)
        np.add.at(flat[len(SIGNALS) :], cells, values)
        np.add.at(flat[2 * len(SIGNALS) :], cells, since / self.step_ns - (nodes - 1))
        self._changed_from = min(self._changed_from, int(nodes.min()))

    def remove_signals(self, signals: list[int]) -> None:
        self._samples[:, :, signals] = 0
        self.inputs[0, _AGES][signals] = NEVER_S
        self._changed_from = 1

    def update_inputs(self) -> None:
        if self._changed_from > self.steps:
            return
        self._untaken_from = min(self._untaken_from, self._changed_from - 1)
        for node in range(self._changed_from, self.steps + 1):
            self._prepare[node].run()
        self._changed_from = self.steps + 1
        if self._delta_m:
            self.lower[self._delta_m] = self.inputs[:, INDEX["delta_m_lower"]]
            self.upper[self._delta_m] = self.inputs[:, INDEX["delta_m_upper"]]
