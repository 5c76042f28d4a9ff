"""The MHE's window as one nonlinear program for IPOPT: an independent answer, and a peer for speed."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from rage_xy_ros.core.samples import Array
from rage_xy_ros.solver.arrival import symmetric
from rage_xy_ros.solver.problem import Problem

QUIET = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}


class Snapshot(NamedTuple):
    """A window before it is solved. Each quadratic cost is held as |root x + shift|^2 / 2."""

    values: Array
    lower: Array
    upper: Array
    inputs: Array
    doppler: Array  # per step: root and shift
    prior: Array


def snapshot(problem: Problem) -> Snapshot:
    window = problem.window
    prior = problem.solver.prior
    doppler = np.array([_root(terms[:-1], terms[-1]) for terms in window.direct])
    arrival = _root(symmetric(prior.information), prior.gradient)
    return Snapshot(
        window.values.copy(), window.lower.copy(), window.upper.copy(), window.inputs.copy(), doppler, arrival
    )


def _root(hessian: Array, gradient: Array) -> Array:
    scale = np.sqrt(np.maximum(np.diag(hessian), 1e-30))
    sizes, directions = np.linalg.eigh(hessian / scale / scale[:, None])
    kept = sizes > 1e-12
    roots = np.sqrt(np.where(kept, sizes, 1))
    return np.asarray(np.c_[(directions * roots).T * scale, directions.T @ (gradient / scale) / roots] * kept[:, None])


def step_residuals(problem: Problem) -> ca.Function:
    """(a, b, parameters, inputs, Doppler) -> all residuals of one step."""
    stage = problem.formulation.stage
    doppler = ca.SX.sym("doppler", 6, 7)
    a, b, _ = stage.variables
    residuals = ca.vertcat(stage.residuals, doppler @ ca.vertcat(a[:3], b[:3], 1))
    return ca.Function("step", [*stage.variables, stage.inputs, doppler], [residuals])


class Ipopt:
    def __init__(self, problem: Problem, **options: object) -> None:
        window = problem.window
        step = step_residuals(problem)
        nodes, n = window.states.shape
        self._scale = np.r_[np.tile(problem.states.column("std"), nodes), problem.parameters.column("std")]
        scaled = ca.SX.sym("x", len(self._scale))
        values = scaled * self._scale
        states = ca.reshape(values[: nodes * n], n, nodes)
        parameters = values[nodes * n :]
        size = n + parameters.numel()
        inputs = ca.SX.sym("inputs", window.inputs.shape[1], nodes)
        prior = ca.SX.sym("prior", size + 1, size)
        doppler = [ca.SX.sym("doppler", 7, 6) for _ in range(nodes - 1)]
        cost = ca.sumsqr(prior.T @ ca.vertcat(states[:, 0], parameters, 1))
        for k, terms in enumerate(doppler):
            cost += ca.sumsqr(step(states[:, k], states[:, k + 1], parameters, inputs[:, k + 1], terms.T))
        data = ca.veccat(inputs, *doppler, prior)
        settings = QUIET | {f"ipopt.{name}": value for name, value in options.items()}
        self._solver = ca.nlpsol("window", "ipopt", {"x": scaled, "p": data, "f": cost / 2}, settings)

    def solve(self, window: Snapshot) -> Array:
        data = np.concatenate((window.inputs, window.doppler, window.prior), axis=None)
        bounds = {"lbx": window.lower / self._scale, "ubx": window.upper / self._scale}
        result = self._solver(x0=window.values / self._scale, p=data, **bounds)
        return np.asarray(np.array(result["x"]).ravel() * self._scale)

    @property
    def converged(self) -> bool:
        return bool(self._solver.stats()["success"])
