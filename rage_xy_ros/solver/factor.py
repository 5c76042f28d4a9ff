"""What a source of information declares, and the views in which it writes its equations.

Each method runs once, on symbols. Weights depend on the estimate only through `prepare`, which runs outside the solver,
so each solve is a plain least-squares problem.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import nan
from typing import NamedTuple

import casadi as ca

from rage_xy_ros.models.smooth import Expr, blend
from rage_xy_ros.solver.kernel import Record, Symbols
from rage_xy_ros.solver.variables import Variable

STALE_S = 0.15  # without a sample, after which a channel no longer counts as live: 10 Hz, and its jitter
NEVER_S = 1e3
SAMPLE_ROWS = ("count", "sum", "time", "refused_count", "refused_sum")  # per channel and step


def _live(inputs: Record | Symbols, channels: Iterable[str]) -> Expr:
    return ca.mmax(ca.vertcat(*(inputs[f"{name}_age"] for name in channels))) < STALE_S


class Node:
    """One node's samples, and what was known before them. `prepare` turns them into its `new` inputs.

    They start with each channel's held value, and its age in seconds as `NAME_age`.
    """

    def __init__(
        self, channels: Sequence[str], x: Symbols, p: Symbols, conditions: Symbols, learned: Record, dt: float
    ) -> None:
        self.x, self.p, self.conditions = x, p, conditions  # the previous node's state; the parameters
        self.learned = learned
        self.samples = [Symbols(channels) for _ in SAMPLE_ROWS]
        self.counts, self._sums, self._times, self._refused_counts, self._refused_sums = self.samples
        self.old, self.new = Record(lazy=True), Record()
        self.reports: list[tuple[str, Expr, Expr]] = []
        self.bounded: list[str] = []
        for name in channels:
            self.new[name] = ca.if_else(self.counts[name] > 0, self._sums[name] / self._count(name), self.old[name])
        for name in channels:
            age = f"{name}_age"
            self.new[age] = ca.if_else(self.counts[name] > 0, (1 - self.when(name)) * dt, self.old[age] + dt)
        self.new.started = 1.0  # so `old.started` is 0 at the first node after a start
        self.new.zero = 0.0  # stands for the inputs of a source that is not active

    def _count(self, channel: str) -> Expr:
        return ca.fmax(self.counts[channel], 1)

    def live(self, *channels: str) -> Expr:
        return _live(self.new, channels)

    def when(self, channel: str) -> Expr:
        """Where in the step the channel's samples lie on average, from 0 to 1."""
        return self._times[channel] / self._count(channel)

    def heard(self, channel: str) -> Expr:
        """How many samples came, whether or not they may be used."""
        return self.counts[channel] + self._refused_counts[channel]

    def raw(self, channel: str) -> Expr:
        """Their mean, or the held value."""
        total = self._sums[channel] + self._refused_sums[channel]
        return ca.if_else(self.heard(channel) > 0, total / ca.fmax(self.heard(channel), 1), self.new[channel])

    def report(self, source: str, innovation: Expr, present: Expr, used: Expr) -> None:
        """An innovation in units of its expected deviation, and the share of its weight that it was given."""
        self.reports.append((source, ca.if_else(present > 0, innovation, nan), used))

    def bound(self, state: str, lower: Expr, upper: Expr) -> None:
        self.new[f"{state}_lower"], self.new[f"{state}_upper"] = lower, upper
        self.bounded.append(state)


@dataclass
class Step:
    """From the state `a` to the state `b`, with the inputs `u` at `b`."""

    a: Symbols
    b: Symbols
    p: Symbols
    u: Symbols
    dt: float

    def at(self, state: str, when: Expr = 0.5) -> Expr:
        return blend(self.a[state], self.b[state], when)

    def live(self, *channels: str) -> Expr:
        return _live(self.u, channels)

    def rate(self, state: str) -> Expr:
        return (self.b[state] - self.a[state]) / self.dt

    def walk(self, state: str, per_root_second: Expr) -> Expr:
        """The residual of a random walk."""
        return self.rate(state) * self.dt**0.5 / per_root_second


@dataclass
class Hindsight(Step):
    """The step that is about to leave the window, in which the latest sensor has had its say.

    `new` is what has been learned, and `old` the same a step ago; each starts at zero and outlives a restart.
    """

    conditions: Symbols
    old: Record
    new: Record


class Evidence(NamedTuple):
    """One equation that the slow variables must satisfy at a settled step. They enter it as the view's `old`."""

    misfit: Expr
    std: Expr  # of the part of its error that lasts about a second
    usable: Expr  # from 0 to 1


@dataclass
class Solution:
    """The newest state `x`, its inputs `u`, and the outputs of the solve before."""

    x: Symbols
    p: Symbols
    u: Symbols
    conditions: Symbols
    last: Symbols
    learned: Record
    covariance: Expr  # of x and p
    given: dict[str, Expr]  # the outputs of the sources before

    def std(self, value: Expr, *more: Expr) -> Expr:
        """`more` are deviations that the covariance does not know of."""
        return ca.sqrt(self.covariance_of(value, value) + sum(term**2 for term in more))

    def covariance_of(self, first: Expr, second: Expr) -> Expr:
        variables = ca.vertcat(self.x.vector, self.p.vector)
        return ca.jacobian(ca.SX(first), variables) @ self.covariance @ ca.jacobian(ca.SX(second), variables).T


class Source:
    """A sensor or a model. One that is not active only lends its variables' initial values to the others."""

    active = True

    def states(self) -> Iterable[Variable]:
        """One set per node."""
        return ()

    def parameters(self) -> Iterable[Variable]:
        """One set per window: whatever changes too slowly to matter within it."""
        return ()

    def slow(self) -> Iterable[Variable]:
        """What is learned from `evidence`, outside the window. Each is read as a learned value."""
        return ()

    def prepare(self, node: Node) -> None:
        """Set the inputs that the residuals need. It may read those of the sources before it."""

    def residuals(self, step: Step) -> Iterable[Expr]:
        """Each in units of its deviation."""
        return ()

    def learn(self, view: Hindsight) -> None:
        """Update what is learned outside the solver. A value that no source sets is left for the caller to write."""

    def evidence(self, view: Hindsight) -> Iterable[Evidence]:
        return ()

    def outputs(self, solution: Solution) -> Iterable[tuple[str, Expr]]:
        return ()
