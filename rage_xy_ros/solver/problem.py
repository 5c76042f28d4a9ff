"""The moving-horizon problem: a window, its arrival cost and its solver, moved on step by step."""

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from rage_xy_ros.core.samples import Array, LearnedValues
from rage_xy_ros.solver.arrival import ParameterWalk, Prior
from rage_xy_ros.solver.columns import Evidence
from rage_xy_ros.solver.formulation import Formulation
from rage_xy_ros.solver.kernel import Kernel
from rage_xy_ros.solver.smoother import Link, Walk
from rage_xy_ros.solver.solver import Solver
from rage_xy_ros.solver.window import Window

Moments = tuple[Array, Array]  # mean and covariance
_WALK_EVERY = 20  # steps; the parameters move too slowly to be worth reopening the whole window in each
# The paper's fixed priors, as shares of the deviations before any data. A tighter one on the state claims more than
# is known, and the gate then rejects sound scans. That on the parameters trades the curves' noise against their lag.
_FIXED_STATE_STD = 0.1
_FIXED_PARAMETER_STD = 0.03


class Listener(Protocol):
    def advanced(self, link: Link) -> None:
        """The window has moved on."""

    def cut(self) -> None:
        """The prior is about to be replaced, so nothing later says anything of the nodes so far."""


class Problem:
    def __init__(self, formulation: Formulation, marginalise: bool, max_iterations: int) -> None:
        self.formulation = formulation
        self._marginalise = marginalise
        self._max_iterations = max_iterations
        self.states = formulation.states
        self.parameters = formulation.parameters
        self.window = window = Window(formulation)
        self.solver = Solver(formulation, window)
        self._walk = ParameterWalk(self.parameters)
        self._initial = np.r_[self.states.column("initial"), self.parameters.column("initial")]
        self._stds = np.r_[self.states.column("std"), self.parameters.column("std")]
        self._fixed = self._stds * np.repeat(
            [_FIXED_STATE_STD, _FIXED_PARAMETER_STD], [len(self.states), len(self.parameters)]
        )
        self._persistent = [variable.name for variable in self.parameters.variables if variable.persistent]
        self.covariance = np.diag(self._stds**2)  # of the newest state and the parameters
        self.outputs, self._new_outputs = np.zeros((2, len(formulation.layout.outputs)))
        known = [window.states[-1], window.parameters, window.inputs[-1], window.conditions]
        arguments = [*known, self.outputs, self.covariance, window.learned]
        self._describe = Kernel(formulation.outputs, arguments, [self._new_outputs])
        self._by_variable = np.zeros((len(formulation.layout.protected), len(self._stds)))
        self._by_hypothesis = np.zeros((len(formulation.layout.protected), len(formulation.hypotheses)))
        self._sensitivity = Kernel(formulation.sensitivity, known[:3], [self._by_variable, self._by_hypothesis])
        # The arguments of the functions that see the step which is about to leave.
        self.settled = [*window.states[:2], window.parameters, window.inputs[1], window.conditions, window.learned]
        self._newly_learned = window.learned.copy()
        self._adapt = Kernel(formulation.adapt, self.settled, [self._newly_learned])
        self.forget()
        self._solved = self._is_rough = False
        self._shifts = 0
        self.listener: Listener | None = None
        self.solver.prior = Prior.from_moments(self._initial, self.covariance)

    def _places(self, parameters: Sequence[str]) -> np.ndarray:
        return np.array([len(self.states) + self.parameters.index[name] for name in parameters], dtype=int)

    def initial_moments(self, parameters: Sequence[str]) -> Moments:
        at = self._places(parameters)
        return self._initial[at], np.diag(self._stds[at] ** 2)

    def moments(self, parameters: Sequence[str]) -> Moments:
        at = self._places(parameters)
        return self.window.parameters[at - len(self.states)], self.covariance[np.ix_(at, at)]

    def set_moments(self, parameters: Sequence[str], moments: Moments) -> None:
        """Replace all that is known of these parameters."""
        self._set_prior(self.solver.prior.moments(), parameters, moments)

    def reopen(self) -> None:
        """After a pit stop. What a crew may have changed keeps its value, and is known no better than that change."""
        if changed := [variable for variable in self.parameters.variables if variable.stop_change]:
            names = [variable.name for variable in changed]
            self.set_moments(names, (self.moments(names)[0], np.diag([one.stop_change**2 for one in changed])))

    def supply(self, learned: Mapping[str, float]) -> None:
        for name, value in learned.items():
            self.window.learned[self.formulation.learned[name]] = value

    def remember(self) -> None:
        """The newest values are sound, so a restart may begin from them."""
        self._sound = self.window.values[-len(self._stds) :].copy(), self.covariance.diagonal().copy()

    def forget(self) -> None:
        self._sound = self._initial, self._stds**2

    def restart(self, states: Mapping[str, float], known: LearnedValues, explained: bool) -> None:
        """Start again from these rough states, what is `known` of some parameters, and else the last sound values.

        If the error is `explained` by a sensor that is now left out, the parameters are as sure as they were then.
        Persistent parameters and the samples are kept; the direct terms are not.
        """
        kept = self.moments(self._persistent)
        n = len(self.states)
        mean = self._sound[0].copy()
        stds = self._stds.copy()
        if explained:
            stds[n:] = np.sqrt(self._sound[1][n:])
        mean[[self.states.index[name] for name in states]] = list(states.values())
        for name in known.keys() & self.parameters.index:
            place = n + self.parameters.index[name]
            mean[place], stds[place] = known[name]
        self.window.states[:] = mean[:n]
        self.window.parameters[:] = mean[n:]
        self.window.direct.fill(0)
        self.window.direct_columns.fill(0)
        self.window.redo_inputs()
        self._is_rough = True
        self.covariance[:] = np.diag(stds**2)
        self._set_prior((mean, self.covariance.copy()), self._persistent, kept)

    def _set_prior(self, whole: Moments, parameters: Sequence[str], part: Moments) -> None:
        if self.listener:
            self.listener.cut()
        mean, covariance = whole
        at = self._places(parameters)
        mean[at] = self.window.parameters[at - len(self.states)] = part[0]
        for matrix in (covariance, self.covariance):
            matrix[at] = matrix[:, at] = 0
            matrix[np.ix_(at, at)] = part[1]
        self.solver.prior = Prior.from_moments(mean, covariance)
        self.solver.clear_columns()
        self._solved = False

    def advance(self) -> None:
        """Move the window on by one step."""
        window = self.window
        solver = self.solver
        self._adapt.run()
        window.learned[:] = self._newly_learned
        window.update_inputs()
        solver.marginalise()  # a fixed prior replaces the result, but the faults' columns go on from it
        prior = None if self._marginalise else self._fixed_prior()
        factors = solver.oldest_factors if self.listener else None
        walk = None
        self._solved = False
        self._shifts = self._shifts + 1
        window.shift()
        solver.shift()
        if prior:
            solver.columns.rebase(solver.prior.moments(), prior, self.formulation.layout.step_s)
            solver.prior = prior
        elif self._shifts % _WALK_EVERY == 0:
            before = solver.prior
            seconds = _WALK_EVERY * self.formulation.layout.step_s
            walk = Walk(before, self._walk.kept(len(self._stds), seconds), self._walk(before, seconds))
            solver.prior = walk.after
            solver.columns.rebase(before.moments(), walk.after, seconds)
        if self.listener and factors is not None and not prior:
            self.listener.advanced(Link(factors, walk))

    def _fixed_prior(self) -> Prior:
        """The paper's, centred on the node that is about to be the oldest."""
        if not self._solved:
            return self.solver.prior
        point = np.concatenate((self.window.states[1], self.window.parameters))
        return Prior(np.diag(self._fixed**-2), -point / self._fixed**2)

    def solve(self) -> int:
        """Returns the iterations used; raises SolveError and leaves the prior alone if it fails."""
        self._solved = False
        self.window.update_inputs()
        iterations = self.solver.solve(self._max_iterations)
        if self._is_rough:  # the weights came from a guess, and would be marginalised as they are
            self._is_rough = False
            self.window.reweigh()
            self.window.update_inputs()
            iterations += self.solver.solve(self._max_iterations)
        self.covariance[:] = self.solver.covariance
        self._solved = True
        return iterations

    def evidence(self) -> Evidence:
        """On each fault and what it would do to the protected outputs, after a solve."""
        self._sensitivity.run()
        return self.solver.evidence(self._by_variable, self._by_hypothesis)

    def describe(self) -> list[float]:
        """The layout's outputs, at the newest node."""
        self._describe.run()
        self.outputs[:] = self._new_outputs
        return self.outputs.tolist()  # type: ignore[no-any-return]
