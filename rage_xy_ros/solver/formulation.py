"""The sources' equations, gathered into the functions that run at each step."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import nan
from typing import NamedTuple

import casadi as ca
import numpy as np

from rage_xy_ros.models.smooth import Expr
from rage_xy_ros.solver.factor import Hindsight, Node, Solution, Source, Step
from rage_xy_ros.solver.kernel import Record, Symbols, function
from rage_xy_ros.solver.variables import Group, Variable

Equation = tuple[list[Expr], Expr]  # arguments and result


@dataclass(frozen=True)
class Layout:
    step_s: float
    steps: int
    channels: Sequence[str]  # of the samples
    conditions: Sequence[str]  # numbers that the caller sets between solves
    outputs: Sequence[str]  # one that no source gives is NaN
    direct: Sequence[str]  # states on which the caller may add a quadratic cost as numbers


class Stage(NamedTuple):
    """One step's cost is |residuals|^2 / 2."""

    variables: list[Expr]  # a, b, parameters
    inputs: Expr  # at b
    residuals: Expr


class Formulation:
    """Holds no numbers of a run, so any number of problems may share one."""

    def __init__(self, sources: Sequence[Source], layout: Layout) -> None:
        self.layout, self.sources = layout, [source for source in sources if source.active]
        self.states, self.parameters = Group(_declared(sources, "states")), Group(_declared(sources, "parameters"))
        self.slow = Group(variable for source in sources for variable in source.slow())
        self._learned = Record(lazy=True)
        prepare, self.stage = self._prepare(), self._stage()
        self.normal, self.rows, self.columns = _normal_equations(self.stage)
        view, describe = self._hindsight(), self._describe()
        evidence = self._evidence(view)
        # Only now is it known which learned values the sources read or set. They are each function's last argument.
        self.learned = {name: index for index, name in enumerate(dict.fromkeys((*self._learned, *view.new)))}
        old = ca.vertcat(*(self._learned[name] for name in self.learned))
        new = ca.vertcat(*((view.new if name in view.new else view.old)[name] for name in self.learned))
        settled = [view.a.vector, view.b.vector, view.p.vector, view.u.vector, view.conditions.vector]
        equations = {"prepare": prepare, "learn": (settled, new), "evidence": (settled, evidence), "describe": describe}
        self.prepare, self.learn, self.evidence, self.describe = (
            function(name, [*arguments, old], [result]) for name, (arguments, result) in equations.items()
        )

    def _prepare(self) -> Equation:
        """(samples, previous inputs, previous state, parameters, conditions) -> inputs."""
        x, p, conditions = self.states.symbols(), self.parameters.symbols(), Symbols(self.layout.conditions)
        node = Node(self.layout.channels, x, p, conditions, self._learned, self.layout.step_s)
        for source in self.sources:
            source.prepare(node)
        self.reported = [name for name, _, _ in node.reports]
        self.bounded = node.bounded
        # The innovations and their weights come last.
        for part in (1, 2):
            for number, report in enumerate(node.reports):
                node.new[f"report_{part}_{number}"] = report[part]
        self.inputs = {name: index for index, name in enumerate(node.new)}
        if unset := set(node.old) - self.inputs.keys():
            raise AttributeError(f"no source sets {sorted(unset)}")
        old, new = (ca.vertcat(*(record[name] for name in self.inputs)) for record in (node.old, node.new))
        samples = ca.vertcat(*(row.vector for row in node.samples))
        return [samples, old, x.vector, p.vector, conditions.vector], new

    def _step(self) -> Step:
        a, b, p = self.states.symbols(), self.states.symbols(), self.parameters.symbols()
        return Step(a, b, p, Symbols(self.inputs), self.layout.step_s)

    def _stage(self) -> Stage:
        step = self._step()
        residuals = ca.vertcat(*(residual for source in self.sources for residual in source.residuals(step)))
        return Stage([step.a.vector, step.b.vector, step.p.vector], step.u.vector, residuals)

    def _hindsight(self) -> Hindsight:
        view = Hindsight(
            **vars(self._step()), conditions=Symbols(self.layout.conditions), old=self._learned, new=Record()
        )
        for source in self.sources:
            source.learn(view)
        return view

    def _evidence(self, view: Hindsight) -> Expr:
        """A column for each equation: its three parts, and the misfit's slope along each slow variable."""
        slow = ca.vertcat(*(self._learned[name] for name in self.slow.index))
        found = [one for source in self.sources for one in source.evidence(view)]
        return ca.horzcat(*(ca.vertcat(*one, ca.jacobian(one.misfit, slow).T) for one in found))

    def _describe(self) -> Equation:
        """(state, parameters, inputs, conditions, last outputs, covariance) -> outputs."""
        names, size = self.layout.outputs, len(self.states) + len(self.parameters)
        given = (Symbols(self.inputs), Symbols(self.layout.conditions), Symbols(names))
        views, stored = (self.states.symbols(), self.parameters.symbols(), *given), ca.SX.sym("covariance", size, size)
        solution = Solution(*views, self._learned, ca.tril2symm(ca.tril(stored)), {})
        solution.given.update({name: solution.p[name] for name in self.parameters.index})
        for source in self.sources:
            solution.given.update(source.outputs(solution))
        results = ca.vertcat(*(solution.given.get(name, nan) for name in names))
        return [*(view.vector for view in views), stored], results


def _declared(sources: Sequence[Source], kind: str) -> Iterator[Variable]:
    for source in sources:
        yield from (replace(v, estimated=v.estimated and source.active) for v in getattr(source, kind)())


def _normal_equations(stage: Stage) -> tuple[ca.Function, np.ndarray, np.ndarray]:
    """The nonzeros of a step's Hessian (lower half) with its gradient at zero as one more row, and where they lie."""
    variables = ca.vertcat(*stage.variables)
    jacobian = ca.jacobian(stage.residuals, variables)
    gradient = jacobian.T @ (stage.residuals - jacobian @ variables)
    entries = ca.vertcat(ca.tril(jacobian.T @ jacobian), gradient.T)
    rows, columns = entries.sparsity().get_triplet()
    normal = function("normal", [*stage.variables, stage.inputs], [ca.vertcat(*entries.nonzeros())])
    return normal, np.array(rows), np.array(columns)
