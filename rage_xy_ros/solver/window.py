"""The sliding window's numbers. Its arrays never move, so compiled functions can point at them."""

from typing import Any

import numpy as np

from rage_xy_ros.core.samples import SECOND, Array, Sample, slack_ns
from rage_xy_ros.solver.factor import NEVER_S, Samples
from rage_xy_ros.solver.formulation import Formulation
from rage_xy_ros.solver.kernel import Kernel

_REFUSED = Samples._fields.index("refused_counts")


class RowShifter:
    """Moves the rows of some arrays up by one, in place. Each last row stays as it was."""

    def __init__(self, *arrays: Array) -> None:
        # As plain memory, since numpy would first ask how the rows overlap.
        self._moves = [(rows[:-1].ravel().data, rows[1:].ravel().data) for rows in arrays]

    def __call__(self) -> None:
        for earlier, later in self._moves:
            earlier[:] = later


class Window:
    """Node 0 is the oldest. A node's samples and inputs are those of the step that ends at it."""

    def __init__(self, formulation: Formulation) -> None:
        layout = formulation.layout
        states = formulation.states
        parameters = formulation.parameters
        self.steps = layout.steps
        self._dt = layout.step_s
        self.step_ns = round(layout.step_s * SECOND)
        self.end_ns = 0
        nodes = self.steps + 1
        n = len(states)
        channels = len(layout.channels)
        self.values, self.lower, self.upper = (
            np.r_[np.tile(states.column(what), nodes), parameters.column(what)]
            for what in ("initial", "lower", "upper")
        )
        self.states = self.values[: nodes * n].reshape(nodes, n)
        self.parameters = self.values[nodes * n :]
        self.input_index = index = formulation.inputs
        self.inputs = np.zeros((nodes, len(index)))
        self.conditions = np.zeros(len(layout.conditions))
        self.learned = np.zeros(len(formulation.learned))
        # Per step, a Hessian and a gradient on these states at both of its ends.
        self.direct_states = np.array([states.index[name] for name in layout.direct])
        self.direct = np.zeros((self.steps, 2 * len(layout.direct) + 1, 2 * len(layout.direct)))
        # Their share of each hypothesis' column.
        self.direct_columns = np.zeros((self.steps, 2 * len(layout.direct) + 2, len(formulation.hypotheses)))
        self._samples = np.zeros((nodes, len(Samples._fields), channels))
        # Views that Python indexes quickly, by node times `_row_size` plus channel.
        cells: list[Any] = [self._samples.ravel()[channels * row :].data for row in range(len(Samples._fields))]
        self._fused = cells[:_REFUSED]
        self._refused = cells[_REFUSED:]
        self._row_size = self._samples[0].size
        self._move_up = RowShifter(self.states, self.inputs, self._samples, self.direct, self.direct_columns)
        self._ages = slice(channels, 2 * channels)
        self.ages = self.inputs[-1, self._ages]  # seconds since each channel's last sample, at the newest node
        # The innovations and then their weights, in the step that is about to leave: no late sample can change it.
        self.oldest_reports = self.inputs[1, len(index) - 2 * len(formulation.reported) :]
        self._rates = [(i, states.index[v.rate]) for i, v in enumerate(states.variables) if v.rate]
        self._bounds = [
            (bounds[states.index[name] : nodes * n : n], self.inputs[:, index[f"{name}_{side}"]])
            for name in formulation.bounded
            for side, bounds in (("lower", self.lower), ("upper", self.upper))
        ]
        self._changed_from = 1  # the first node whose inputs are out of date
        self._untaken_from = self._direct_from = 0  # the first steps with inputs and direct terms new to the solver
        known = [self.parameters, self.conditions, self.learned]
        self._prepare = [
            Kernel(formulation.prepare, [samples, self.inputs[k], self.states[k], *known], [self.inputs[k + 1]])
            for k, samples in enumerate(self._samples[1:])
        ]
        self.clear(0)

    @property
    def start_ns(self) -> int:
        return self.end_ns - self.steps * self.step_ns

    @property
    def has_changes(self) -> bool:
        return self._untaken_from < self.steps or self._direct_from < self.steps

    def take_changes(self) -> int:
        """The first step whose inputs have changed since the last call."""
        first = self._untaken_from
        self._untaken_from = self.steps
        return first

    def take_direct_changes(self) -> int:
        """The same of the direct terms."""
        first = self._direct_from
        self._direct_from = self.steps
        return first

    def clear(self, end_ns: int) -> None:
        """Forget every measurement."""
        self.end_ns = end_ns
        for array in (self._samples, self.inputs, self.direct, self.direct_columns):
            array.fill(0)
        self.inputs[:, self._ages] = NEVER_S
        self._changed_from = 1

    def reweigh(self) -> None:
        """What was learned has changed, and should apply to the whole window."""
        self._changed_from = 1

    def redo_inputs(self) -> None:
        """After the states were replaced, the weights that came from them must follow."""
        self.reweigh()
        self.inputs[0, self.input_index["started"]] = 0

    def shift(self) -> None:
        """Drop the oldest node and add one whose state continues the last."""
        self.end_ns += self.step_ns
        self._move_up()
        self._samples[-1] = self.direct[-1] = self.direct_columns[-1] = 0.0
        for state, rate in self._rates:
            self.states[-1, state] = self.states.item(-1, state) + self._dt * self.states.item(-1, rate)
        self._changed_from = self._changed_from - 1 or 1
        self._untaken_from -= self._untaken_from > 0
        self._direct_from -= self._direct_from > 0

    def locate(self, stamp_ns: int) -> tuple[int, float]:
        """The step that holds a stamp, and how far into it the stamp lies; below 0 for one before the window."""
        position = (stamp_ns - self.start_ns) / self.step_ns
        step = min(max(int(position), 0), self.steps - 1)
        return step, position - step

    def add_direct(self, step: int, terms: Array, moves: Array) -> None:
        """Each hypothesis `moves` the minimum of these terms, by a column on the direct states."""
        moves = np.concatenate((moves, moves))
        coupling = terms.dot(moves)
        self.direct[step] += terms
        self.direct_columns[step, :-1] -= coupling
        self.direct_columns[step, -1] += np.einsum("ij,ij->j", coupling[:-1], moves)
        self._direct_from = min(self._direct_from, step)

    def add_samples(self, samples: list[Sample], refused: bool = False) -> None:
        """They must be newer than `start_ns` plus the slack, and no newer than `end_ns` plus it.

        Refused ones have no effect on the estimate, but their fit is still measured.
        """
        counts, sums, times = self._refused if refused else self._fused
        step_ns = self.step_ns
        slack = slack_ns(self.step_ns) + 1
        last_ns = None
        origin_ns = self.start_ns + slack - step_ns
        for channel, stamp_ns, value in samples:
            if stamp_ns != last_ns:  # those of one message share it
                last_ns = stamp_ns
                node, into_ns = divmod(stamp_ns - origin_ns, step_ns)
                row = node * self._row_size
                when = (into_ns + slack) / step_ns
                if node < self._changed_from:
                    self._changed_from = node
            counts[cell := row + channel] += 1.0
            sums[cell] += value
            times[cell] += when

    def refuse_channels(self, channels: list[int]) -> None:
        """Take back the samples that these have in the window."""
        self._samples[:, _REFUSED:, channels] += self._samples[:, :_REFUSED, channels]
        self._samples[:, :_REFUSED, channels] = 0
        self.inputs[0, self._ages][channels] = NEVER_S
        self._changed_from = 1

    def update_inputs(self) -> None:
        if self._changed_from > self.steps:
            return
        self._untaken_from = min(self._untaken_from, self._changed_from - 1)
        for kernel in self._prepare[self._changed_from - 1 :]:
            kernel.run()
        self._changed_from = self.steps + 1
        for bounds, inputs in self._bounds:
            bounds[:] = inputs
