"""The factors' equations, gathered into the functions that run at each step."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import nan
from typing import NamedTuple

import casadi as ca
import numpy as np

from rage_xy_ros.core.variables import Group, Variable
from rage_xy_ros.models.smooth import Expr
from rage_xy_ros.solver.factor import Factor, Hypothesis, Node, Samples, SettledStep, Solution, Step
from rage_xy_ros.solver.inputs import FormulationError, Inputs
from rage_xy_ros.solver.symbols import LazySymbols, Record, Symbols, function


@dataclass(frozen=True)
class Layout:
    step_s: float
    steps: int
    channels: Sequence[str]  # of the samples
    conditions: Sequence[str]  # numbers that the caller sets between solves
    supplied: Sequence[str]  # learned values that the caller sets, and that outlive a restart
    outputs: Sequence[str]  # one that no factor gives is NaN
    protected: Sequence[str]  # the outputs whose shift by a fault is wanted
    direct: Sequence[str]  # the first states, on which the caller may add a quadratic cost as numbers


class Stage(NamedTuple):
    """One step's cost is |residuals|^2 / 2."""

    variables: list[Expr]  # a, b, parameters
    inputs: Expr  # at b
    residuals: Expr


class Formulation:
    """Holds no numbers of a run, so any number of problems may share one. Raises FormulationError."""

    def __init__(self, factors: Sequence[Factor], layout: Layout) -> None:
        self.layout = layout
        self.factors = [factor for factor in factors if factor.active]
        self.states = Group(sorted(_declared(factors, "states"), key=lambda state: state.name not in layout.direct))
        self.parameters = Group(_declared(factors, "parameters"))
        self.slow_parameters = Group(variable for factor in factors for variable in factor.slow_parameters())
        self._a, self._b, self._p = (Symbols(g.index, g.constants) for g in (self.states, self.states, self.parameters))
        self._inputs = Inputs(factors)
        self._learned = LazySymbols()
        self._conditions = Symbols(layout.conditions)
        self._updated = Record()

        samples = self._prepare()
        residuals = ca.vertcat(*(one for f in self.factors for one in f.residuals(self._step(f))))
        self.hypotheses = [one for factor in self.factors for one in factor.hypotheses(self._step(factor))]
        for factor in self.factors:
            factor.adapt(self._settled(factor))
        slow_residuals = self._slow_residuals()
        last, covariance, outputs = self._outputs()
        self._inputs.check_reads()
        self.inputs = {name: index for index, name in enumerate(self._inputs.definitions)}
        self.learned = self._learned_index()

        a, b, p, conditions = (symbols.vector for symbols in (self._a, self._b, self._p, self._conditions))
        old = self._inputs.old.vector(self.inputs)
        u = self._inputs.new.vector(self.inputs)
        learned = self._learned.vector(self.learned)
        self.stage = Stage([a, b, p], u, residuals)
        twins = [one._replace(inputs=one.twin) for one in self.hypotheses if one.twin]
        self.normal, self.rows, self.columns = _normal_equations(
            self.stage, self._changes(residuals, self.hypotheses + twins)
        )
        self.prepare = function("prepare", [samples, old, a, p, conditions, learned], [self._inputs.resolved()])
        self.adapt = function(
            "adapt", [a, b, p, u, conditions, learned], [ca.vertcat(*map(self._adapted, self.learned))]
        )
        self.slow_residuals = function("slow_residuals", [a, b, p, u, conditions, learned], [slow_residuals])
        self.outputs = function("outputs", [b, p, u, conditions, last, covariance, learned], [outputs])
        self.sensitivity = function("sensitivity", [b, p, u], self._sensitivity(outputs))

    def _prepare(self) -> Expr:
        """Defines the inputs: the channels' values, their ages, the factors' own, and last the innovations."""
        inputs = self._inputs
        old = self._inputs.old
        dt = self.layout.step_s
        channels = self.layout.channels
        s = Samples._make(Symbols(channels) for _ in Samples._fields)
        inputs.define({c: ca.if_else(s.counts[c] > 0, s.sums[c] / ca.fmax(s.counts[c], 1), old[c]) for c in channels})
        ages = {c: ca.if_else(s.counts[c] > 0, (1 - s.when(c)) * dt, old[f"{c}_age"] + dt) for c in channels}
        inputs.define({f"{name}_age": age for name, age in ages.items()} | {"started": 1.0})
        known = (self._a, self._p, self._conditions, Record(self._learned.__getitem__))
        nodes = []
        for factor in self.factors:
            nodes.append(Node(s, *known, inputs.view(factor, old), inputs.view(factor, inputs.new)))
            factor.prepare(nodes[-1])
            inputs.define(nodes[-1].new, factor)
        innovations = [entry for node in nodes for entry in node.innovations]
        self.reported = [entry[0] for entry in innovations]
        self.bounded = [b for node in nodes for b in node.bounded]
        inputs.define({f"report_{part}_{n}": entry[part] for part in (1, 2) for n, entry in enumerate(innovations)})
        return ca.vertcat(*(row.vector for row in s))

    def _step(self, factor: Factor) -> Step:
        return Step(self._a, self._b, self._p, self._inputs.view(factor, self._inputs.new), self.layout.step_s)

    def _settled(self, factor: Factor) -> SettledStep:
        learned = Record(self._learned.__getitem__)
        return SettledStep(*vars(self._step(factor)).values(), self._conditions, learned, self._updated)  # type: ignore[call-arg]

    def _adapted(self, name: str) -> Expr:
        """A learned value outlives a restart, so one that is not finite must never get in."""
        if name not in self._updated:
            return self._learned[name]
        return ca.if_else(ca.fabs(self._updated[name]) < ca.inf, self._updated[name], self._learned[name])

    def _slow_residuals(self) -> Expr:
        """A column for each: its three parts, and its derivative along each slow parameter."""
        slow = self._learned.vector(self.slow_parameters.index)
        found = [one for factor in self.factors for one in factor.slow_residuals(self._settled(factor))]
        return ca.horzcat(*(ca.vertcat(*one, ca.jacobian(one.residual, slow).T) for one in found))

    def _outputs(self) -> tuple[Expr, Expr, Expr]:
        """Symbols for the last outputs and for the covariance; and the outputs, which include the parameters."""
        size = len(self.states) + len(self.parameters)
        last = Symbols(self.layout.outputs)
        covariance = ca.SX.sym("covariance", size, size)
        given = {name: self._p[name] for name in self.parameters.index}
        known = (self._conditions, last, Record(self._learned.__getitem__), ca.tril2symm(ca.tril(covariance)))
        solutions = {factor: Solution(self._b, self._p, self._step(factor).u, *known) for factor in self.factors}

        def give(factor: Factor, outputs: Iterable[tuple[str, Expr]]) -> None:
            for name, value in outputs:
                if name not in last or given.setdefault(name, value) is not value:
                    raise FormulationError(f"{type(factor).__name__} gives {name}: no output, or one given already")

        for factor, solution in solutions.items():
            give(factor, factor.outputs(solution))
        direct = Record(dict(given).__getitem__)
        for factor, solution in solutions.items():
            give(factor, factor.derived_outputs(solution, direct))
        return last.vector, covariance, ca.vertcat(*(given.get(name, nan) for name in last))

    def _changes(self, values: Expr, hypotheses: list[Hypothesis]) -> Expr:
        """Their derivative by each hypothesis' size."""

        def change(hypothesis: Hypothesis) -> Expr:
            moved = [(self._inputs.new[name], by) for name, by in hypothesis.inputs.items()]
            moved += [(self._a[name], -by) for name, by in hypothesis.jumps.items() if name in self._a]
            return sum((ca.jacobian(values, symbol) * by for symbol, by in moved), ca.SX(values.numel(), 1))

        return ca.horzcat(ca.SX(values.numel(), 0), *map(change, hypotheses))

    def _sensitivity(self, outputs: Expr) -> list[Expr]:
        """Of each protected output, to the state and the parameters, and to each hypothesis through the inputs."""
        given = dict(zip(self.layout.outputs, ca.vertsplit(outputs), strict=True))
        # The output of a state may be filtered, which a lasting fault outlasts.
        values = ca.vertcat(*(self._b[name] if name in self._b else given[name] for name in self.layout.protected))
        return [
            ca.jacobian(values, ca.vertcat(self._b.vector, self._p.vector)).T,
            self._changes(values, self.hypotheses).T,
        ]

    def _learned_index(self) -> dict[str, int]:
        slow = self.slow_parameters.index
        names = dict.fromkeys((*slow, *(f"{name}_std" for name in slow), *self.layout.supplied, *self._updated))
        if unknown := sorted(self._learned.keys() - names):
            raise FormulationError(f"nothing sets these learned values: {', '.join(unknown)}")
        return {name: index for index, name in enumerate(names)}


def _declared(factors: Sequence[Factor], kind: str) -> Iterator[Variable]:
    for factor in factors:
        yield from (replace(v, estimated=v.estimated and factor.active) for v in getattr(factor, kind)())


def _normal_equations(stage: Stage, faults: Expr) -> tuple[ca.Function, np.ndarray, np.ndarray]:
    """The nonzeros of a step's Hessian (lower half) with its gradient at zero as one more row, and where they lie.

    The function's second result is the step's share of the columns of these `faults`.
    """
    variables = ca.vertcat(*stage.variables)
    jacobian = ca.jacobian(stage.residuals, variables)
    at_zero = stage.residuals - jacobian @ variables
    entries = ca.vertcat(ca.tril(jacobian.T @ jacobian), at_zero.T @ jacobian)
    shares = ca.vertcat(jacobian.T @ faults, at_zero.T @ faults, ca.sum1(faults**2))
    rows, columns = entries.sparsity().get_triplet()
    normal = function("normal", [*stage.variables, stage.inputs], [ca.vertcat(*entries.nonzeros()), shares.T])
    return normal, np.array(rows), np.array(columns)
