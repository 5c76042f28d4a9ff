"""What a factor declares, and the views in which it writes its equations.

Each method runs once, on symbols. Weights depend on the estimate only through `prepare`, which runs outside the solver,
so each solve is a plain least-squares problem.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import inf, nan
from typing import NamedTuple

import casadi as ca

from rage_xy_ros.core.variables import Variable
from rage_xy_ros.models.smooth import Expr, blend, largest
from rage_xy_ros.solver.symbols import Record, Symbols

STALE_S = 0.15  # without a sample, after which a channel no longer counts as live: 10 Hz, and its jitter
NEVER_S = 1e3


def inputs_of(**names: str) -> Mapping[str, str]:
    """For `Factor.takes`. Each keyword is a factor's class, and its value names that factor's inputs."""
    return {name: factor for factor, listed in names.items() for name in listed.split()}


def _live(inputs: Record, channels: Iterable[str]) -> Expr:
    return largest(*(inputs[f"{name}_age"] for name in channels)) < STALE_S


class Samples(NamedTuple):
    """Totals over one step, by channel. Refused samples do not move the estimate, but have an innovation."""

    counts: Symbols
    sums: Symbols
    times: Symbols  # each from 0 to 1 within the step
    refused_counts: Symbols
    refused_sums: Symbols
    refused_times: Symbols

    def when(self, channel: str) -> Expr:
        """Where in the step the channel's samples lie on average."""
        return self.times[channel] / ca.fmax(self.counts[channel], 1)

    def heard(self, channel: str) -> Expr:
        return self.counts[channel] + self.refused_counts[channel]


@dataclass
class Node:
    """One node's samples, and what was known before them. `prepare` turns them into its `new` inputs.

    Every factor may read each channel's held value, its age in seconds as `NAME_age`, and `old.started`, which is 0 at
    the first node after a start.
    """

    samples: Samples
    x: Symbols  # the previous node's state
    p: Symbols  # the parameters
    conditions: Symbols
    learned: Record
    old: Record  # the previous node's inputs
    new: Record
    innovations: list[tuple[str, Expr, Expr]] = field(default_factory=list)
    bounded: list[str] = field(default_factory=list)

    def live(self, *channels: str) -> Expr:
        return _live(self.new, channels)

    def raw(self, channel: str) -> Expr:
        """The mean of its samples, refused or not; or else its held value."""
        total = self.samples.sums[channel] + self.samples.refused_sums[channel]
        heard = self.samples.heard(channel)
        return ca.if_else(heard > 0, total / ca.fmax(heard, 1), self.new[channel])

    def report(self, source: str, innovation: Expr, present: Expr, used: Expr) -> None:
        """An innovation in units of its expected deviation, and the share of its weight that it was given."""
        self.innovations.append((source, ca.if_else(present > 0, innovation, nan), used))

    def bound(self, state: str, lower: Expr, upper: Expr) -> None:
        self.new[f"{state}_lower"] = lower
        self.new[f"{state}_upper"] = upper
        self.bounded.append(state)


@dataclass
class Step:
    """From the state `a` to the state `b`, with the inputs `u` at `b`."""

    a: Symbols
    b: Symbols
    p: Symbols
    u: Record
    dt: float

    def at(self, state: str, when: Expr = 0.5) -> Expr:
        return blend(self.a[state], self.b[state], when)

    def live(self, *channels: str) -> Expr:
        return _live(self.u, channels)

    def rate(self, state: str) -> Expr:
        return (self.b[state] - self.a[state]) / self.dt

    def random_walk(self, state: str, process_noise: Expr) -> Expr:
        """Its residual. The process noise is per root second."""
        return self.rate(state) * self.dt**0.5 / process_noise


@dataclass
class SettledStep(Step):
    """The step that is about to leave the window. By then, every delayed measurement has been fused."""

    conditions: Symbols
    learned: Record
    updated: Record  # what `adapt` sets here is `learned` from the next step on; it starts at 0 and outlives a restart


class SlowResidual(NamedTuple):
    """One equation in the slow parameters, at a settled step."""

    residual: Expr
    std: Expr  # of the part of its error that lasts about a second
    weight: Expr  # from 0 to 1


class Hypothesis(NamedTuple):
    """One source going wrong in one shape. Each change is that of a fault whose size is one deviation."""

    source: str
    shape: str
    probability: float  # that it began at one of the onsets that are tried, against no fault
    inputs: Mapping[str, Expr] = {}  # by how much each is wrong from the onset on; in terms of `b`, `p` and `u`
    jumps: Mapping[str, Expr] = {}  # or by how much each state jumps at the onset, which no model foresees
    rise_s: float = 0.0  # in which a ramp reaches that size
    memory_s: float = 3.0  # in which the evidence fades: a fault may end, and the models' errors would add up to some
    oldest_s: float = inf  # an onset beyond it is not tried: its shift would outlive the evidence against it
    harmful: float = 1.0  # the share of cases in which the adaptive noise does not cover its error
    twin: Mapping[str, Expr] = {}  # the inputs' changes in a usual event that looks much the same, and is no fault


@dataclass
class Solution:
    """The newest state `x`, its inputs `u`, and the outputs of the solve before."""

    x: Symbols
    p: Symbols
    u: Record
    conditions: Symbols
    last: Symbols
    learned: Record
    covariance: Expr  # of x and p

    def std(self, value: Expr, *more: Expr) -> Expr:
        """`more` are deviations that the covariance does not know of."""
        return ca.sqrt(self.covariance_of(value, value) + sum(term**2 for term in more))

    def covariance_of(self, first: Expr, second: Expr) -> Expr:
        variables = ca.vertcat(self.x.vector, self.p.vector)
        return ca.jacobian(ca.SX(first), variables) @ self.covariance @ ca.jacobian(ca.SX(second), variables).T


class Factor:
    """A sensor or a model. The variables that it declares are open to all; its inputs only to those that take them.

    One that is not active leaves its variables at their initial values, and its inputs at 0.
    """

    active = True
    takes = inputs_of()  # the inputs that it reads of other factors

    def states(self) -> Iterable[Variable]:
        """One set per node."""
        return ()

    def parameters(self) -> Iterable[Variable]:
        """One set per window: whatever changes too slowly to matter within it."""
        return ()

    def slow_parameters(self) -> Iterable[Variable]:
        """Estimated outside the window, from `slow_residuals`. Each is read from `learned`, and so is its NAME_std."""
        return ()

    def prepare(self, node: Node) -> None:
        """Set the inputs that the residuals need."""

    def residuals(self, step: Step) -> Iterable[Expr]:
        """Each in units of its deviation."""
        return ()

    def hypotheses(self, step: Step) -> Iterable[Hypothesis]:
        """How its inputs may be faulty, and how its model may leave its range."""
        return ()

    def adapt(self, step: SettledStep) -> None:
        """Update running statistics, such as a noise scale."""

    def slow_residuals(self, step: SettledStep) -> Iterable[SlowResidual]:
        return ()

    def outputs(self, solution: Solution) -> Iterable[tuple[str, Expr]]:
        return ()

    def derived_outputs(self, solution: Solution, outputs: Record) -> Iterable[tuple[str, Expr]]:
        """Those that follow from all factors' `outputs`."""
        return ()
